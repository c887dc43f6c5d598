//! A book: a monitor for each symbol, and the risk of the positions held in them.

mod batch;
mod closed;
mod member;
mod portfolio;
mod saving;
mod scenarios;
mod symbol;

use std::collections::{BTreeMap, HashMap};

use member::{Member, Record};
pub use portfolio::{Holding, PortfolioRisk};
use scenarios::Scenarios;
pub use symbol::Symbol;
use volshift_numerics::table::{Column, Kind, flag};
use volshift_numerics::{Result, check, require};

use crate::monitor::{Monitor, NO_TIME, Reading, Rows, Side, Tick};

/// The most symbols, and the most positions.
pub const MAX_SYMBOLS: usize = 1_000_000;

type Positions = BTreeMap<Symbol<'static>, f64>;

#[derive(Clone, Debug)]
pub struct Book {
    /// A monitor that has taken nothing, of which each new symbol gets a copy.
    blank: Monitor,
    /// In order of first sight.
    members: Vec<Member>,
    places: HashMap<Symbol<'static>, usize>,
    /// Money exposures, none of them zero. Their symbols need not have been seen.
    positions: Positions,
    scenarios: Scenarios,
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
            scenarios: Scenarios::new(window)?,
            seed,
        })
    }

    /// The monitor that a new symbol starts with.
    pub fn blank(&self) -> &Monitor {
        &self.blank
    }

    pub fn window(&self) -> usize {
        self.scenarios.window()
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

    pub fn positions(&self) -> &Positions {
        &self.positions
    }

    /// Any symbol that it knows, which shows the kind of them all.
    pub fn example_symbol(&self) -> Option<&Symbol<'static>> {
        self.symbols().next().or(self.positions.keys().next())
    }

    /// Sets a money exposure: negative if short, and 0 to close it.
    pub fn set_position(&mut self, symbol: &Symbol, value: f64) -> Result<()> {
        symbol.check(self.example_symbol())?;
        require!(
            value.abs() <= check::MAX_VALUE,
            "the position in {symbol} must be a number of at most 1e100 in size, got {value:?}"
        );
        let symbol = symbol.to_static();
        if value == 0.0 {
            self.positions.remove(&symbol);
        } else {
            let count = self.positions.len() + usize::from(!self.positions.contains_key(&symbol));
            check::size("the number of positions", count, 0..=MAX_SYMBOLS)?;
            self.positions.insert(symbol, value);
        }
        Ok(())
    }

    /// Forgets every tick. The positions stay.
    pub fn reset(&mut self) {
        (self.members, self.places) = Default::default();
        self.scenarios.clear();
    }

    /// Takes a tick, and gives a reading if it closed a bar of its symbol.
    pub fn update(&mut self, symbol: &Symbol, tick: Tick) -> Result<Option<&Reading>> {
        tick.check(self.blank.options(), self.blank.needs_time())?;
        let place = match self.place(symbol) {
            Some(place) => place,
            None if tick.value.is_nan() => {
                symbol.check(self.example_symbol())?;
                return Ok(self.blank.update_checked(tick));
            }
            None => self.admit(symbol, self.blank.clone(), Record::default())?,
        };
        let members = self.members.len();
        let Member { monitor, record, .. } = &mut self.members[place];
        let reading = monitor.update_checked(tick);
        if let Some(entry) = reading.and_then(|reading| record.take(reading)) {
            self.scenarios.record(entry, place, members);
        }
        Ok(reading)
    }

    /// Each symbol's latest bar, then its `position`, `ready`, `count` and `late`.
    pub fn snapshot(&self) -> BookRows {
        let places = self.by_symbol((0..self.members.len()).collect());
        let mut rows = Rows::with_capacity(&self.blank.options().levels, places.len());
        let bar_cells = rows.table.columns.len();
        rows.table.columns.extend([
            Column::new("position", Kind::Real),
            Column::new("ready", Kind::Flag),
            Column::new("count", Kind::Integer),
            Column::new("late", Kind::Integer),
        ]);
        let mut cells = Vec::new();
        for Member { symbol, monitor, .. } in places.iter().map(|&place| &self.members[place]) {
            let position = self.positions.get(symbol).copied().unwrap_or(0.0);
            cells.clear();
            if let Some(latest) = monitor.latest() {
                let levels = monitor.options().levels.len();
                latest.cells(levels, |cell| cells.push(cell.unwrap_or(f64::NAN)));
            }
            cells.resize(bar_cells, f64::NAN);
            cells.extend([position, flag(monitor.ready())]);
            cells.extend([monitor.count() as f64, monitor.late() as f64]);
            rows.times.push(monitor.last_time().unwrap_or(NO_TIME));
            rows.table.push(&cells);
        }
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
    fn admit(&mut self, symbol: &Symbol, monitor: Monitor, record: Record) -> Result<usize> {
        let place = self.members.len();
        symbol.check(self.example_symbol())?;
        check_room(place + 1)?;
        self.places.insert(symbol.to_static(), place);
        self.members.push(Member { symbol: symbol.to_static(), monitor, record });
        Ok(place)
    }

    /// Removes the members after the first `count`, which must have no part in the scenarios.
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
