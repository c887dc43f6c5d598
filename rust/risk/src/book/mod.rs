//! A book: a monitor for each symbol, and the risk of the positions held in them.

mod batch;
mod closed;
mod history;
mod horizon;
mod ledger;
mod member;
mod overlap;
mod portfolio;
mod positions;
mod replay;
mod saving;
mod scenarios;
mod share;
mod symbol;
mod zones;

use std::collections::HashMap;

use history::History;
pub use ledger::Journal;
use ledger::Ledger;
use member::Member;
pub use portfolio::{Holding, PortfolioRisk};
pub use positions::{Position, Positions};
pub use symbol::Symbol;
use volshift_numerics::table::{Column, Kind, flag};
use volshift_numerics::{Result, check, require};
pub use zones::Zones;

use crate::monitor::{Monitor, Reading, Rows, Side, Tick};

/// The most symbols, and the most positions.
pub const MAX_SYMBOLS: usize = 1_000_000;

#[derive(Clone, Debug)]
pub struct Book {
    /// A monitor that has taken nothing, of which each new symbol gets a copy.
    blank: Monitor,
    /// In order of first sight.
    members: Vec<Member>,
    places: HashMap<Symbol<'static>, usize>,
    positions: Positions,
    zones: Zones,
    history: History,
    ledger: Ledger,
    seed: u64,
}

/// Rows of many symbols.
#[derive(Clone, Debug)]
pub struct BookRows {
    pub symbols: Vec<Symbol<'static>>,
    /// Each row's index into `symbols`.
    pub codes: Vec<u32>,
    pub rows: Rows,
}

impl Book {
    /// A book of monitors set up like `monitor`, which keeps `window` scenarios.
    ///
    /// `seed` picks the draws that stand in for a symbol's history before it was ready.
    pub fn new(mut monitor: Monitor, window: usize, seed: u64) -> Result<Self> {
        require!(
            monitor.options().side == Side::Long,
            "side is not for a book: the sign of each position gives its side"
        );
        monitor.reset();
        Ok(Self {
            blank: monitor,
            members: Vec::new(),
            places: HashMap::new(),
            positions: Positions::new(),
            zones: Zones::default(),
            history: History::new(window)?,
            ledger: Ledger::default(),
            seed,
        })
    }

    /// The monitor that a new symbol starts with, unless it has a zone of its own.
    pub fn blank(&self) -> &Monitor {
        &self.blank
    }

    pub fn window(&self) -> usize {
        self.history.bars.window()
    }

    /// The symbols seen, in no useful order.
    pub fn symbols(&self) -> impl ExactSizeIterator<Item = &Symbol<'static>> {
        self.members.iter().map(|member| &member.symbol)
    }

    pub fn monitors(&self) -> impl Iterator<Item = &Monitor> {
        self.members.iter().map(|member| &member.monitor)
    }

    pub fn monitor(&self, symbol: &Symbol) -> Option<&Monitor> {
        Some(&self.members[self.place(symbol)?].monitor)
    }

    /// Any symbol that it knows, which shows the kind of them all.
    pub fn example_symbol(&self) -> Option<&Symbol<'static>> {
        let zoned = || self.zones.iter().next().map(|(symbol, _)| symbol);
        self.symbols().next().or(self.positions.keys().next()).or_else(zoned)
    }

    /// Forgets every tick. The positions stay.
    pub fn reset(&mut self) {
        (self.members, self.places, self.ledger) = Default::default();
        self.history.clear();
    }

    /// Takes a tick, and gives a reading if it closed a bar of its symbol.
    pub fn update(&mut self, symbol: &Symbol, tick: Tick) -> Result<Option<&Reading>> {
        tick.check(self.blank.options(), self.blank.needs_time())?;
        let place = match self.place(symbol) {
            Some(place) => place,
            None if tick.value.is_nan() => {
                symbol.check(self.example_symbol())?;
                let place =
                    |time| if tick.naive { self.blank_of(symbol).instant(time) } else { time };
                let tick = Tick { time: tick.time.map(place), naive: false, ..tick };
                return Ok(self.blank.update_checked(tick));
            }
            None => self.admit_blank(symbol)?,
        };
        let (has_zones, members) = (self.has_zones(), self.members.len());
        let given = self.members[place].apply(has_zones, |monitor| monitor.update_checked(tick));
        if let Some((_, Some(entry))) = given {
            self.history.record(entry, place, members);
        }
        Ok(given.map(|(reading, _)| reading))
    }

    /// Each symbol's latest bar, then its `position`, `ready`, `count` and `late`.
    pub fn snapshot(&self) -> BookRows {
        let places = self.by_symbol((0..self.members.len()).collect());
        let members = || places.iter().map(|&place| &self.members[place]);
        let mut rows = Rows::with_capacity(self.blank.layout(), places.len());
        for Member { monitor, .. } in members() {
            let blank = || Reading { time: monitor.last_time(), ..Reading::default() };
            match monitor.latest() {
                Some(latest) if latest.time.is_some() => rows.push(latest),
                Some(latest) => rows.push(&Reading { time: monitor.last_time(), ..latest.clone() }),
                None => rows.push(&blank()),
            }
        }
        let column = |name: &str, kind, cell: &dyn Fn(&Member) -> f64| Column {
            values: members().map(cell).collect(),
            ..Column::new(name, kind)
        };
        let own = [
            column("position", Kind::Real, &|one| {
                let held = self.positions.get(&one.symbol);
                held.map_or(0.0, |held| {
                    held.exposure(one.monitor.latest_price()).unwrap_or(f64::NAN)
                })
            }),
            column("ready", Kind::Flag, &|one| flag(one.monitor.ready())),
            column("count", Kind::Integer, &|one| one.monitor.count() as f64),
            column("late", Kind::Integer, &|one| one.monitor.late() as f64),
        ];
        let common = self.blank.layout().common_columns();
        rows.table.columns.splice(common..common, own);
        BookRows { symbols: self.names(&places), codes: (0..places.len() as u32).collect(), rows }
    }

    #[inline]
    fn place(&self, symbol: &Symbol) -> Option<usize> {
        let places: &HashMap<Symbol, usize> = &self.places;
        places.get(symbol).copied()
    }

    fn names(&self, places: &[usize]) -> Vec<Symbol<'static>> {
        places.iter().map(|&place| self.members[place].symbol.clone()).collect()
    }

    fn by_symbol(&self, mut places: Vec<usize>) -> Vec<usize> {
        places.sort_by_key(|&place| &self.members[place].symbol);
        places
    }

    /// Adds a symbol that is not yet a member, and gives its place.
    fn admit_blank(&mut self, symbol: &Symbol) -> Result<usize> {
        self.admit(symbol, self.blank_of(symbol).clone(), None)
    }

    fn admit(
        &mut self,
        symbol: &Symbol,
        monitor: Monitor,
        ready_since: Option<i64>,
    ) -> Result<usize> {
        let place = self.members.len();
        symbol.check(self.example_symbol())?;
        check_room(place + 1)?;
        self.places.insert(symbol.to_static(), place);
        self.members.push(Member::new(symbol, monitor, ready_since));
        Ok(place)
    }

    /// Removes the members after the first `count`, which must have no part in the history.
    fn truncate(&mut self, count: usize) {
        for member in self.members.drain(count..) {
            self.places.remove(&member.symbol);
        }
    }
}

/// Refuses more symbols than a book can hold.
pub fn check_room(symbols: usize) -> Result<()> {
    check::size("the number of symbols", symbols, 0..=MAX_SYMBOLS)
}
