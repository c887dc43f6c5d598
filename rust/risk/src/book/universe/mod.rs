//! The symbols of a book, each with its monitor. They know nothing of positions.

mod batch;
mod closed;
mod member;
mod models;
mod overrides;
mod plans;
mod share;

use std::collections::{BTreeSet, HashMap, HashSet};

pub use batch::Closed;
use member::moves;
pub use member::{Member, Past};
use models::Models;
use overrides::Overrides;
use plans::BookPlans;
use volshift_numerics::table::{Column, Kind, flag};
use volshift_numerics::{Result, require};
use volshift_portfolio::{Factor, Quote};

use super::{BookRows, Symbol, check_room};
use crate::monitor::{Monitor, Reading, Rows, Ticks};

#[derive(Clone, Debug)]
pub struct Universe {
    /// A monitor that has taken nothing, and a past with nothing in it. A new symbol gets copies.
    pub blank: Monitor,
    no_past: Past,
    /// In order of first sight.
    pub members: Vec<Member>,
    places: HashMap<Symbol<'static>, usize>,
    overrides: Overrides,
    plans: BookPlans,
    pub models: Models,
    /// The names of rates that have not been seen, and are to come.
    pub expected: BTreeSet<Symbol<'static>>,
    pub seed: u64,
    /// The symbols that the portfolio's record follows, seen or not.
    followed: HashSet<Symbol<'static>>,
}

impl Universe {
    pub fn new(blank: Monitor, no_past: Past, seed: u64) -> Self {
        let (members, places, overrides, plans, models, expected, followed) = Default::default();
        Self { blank, no_past, members, places, overrides, plans, models, expected, seed, followed }
    }

    pub fn clear(&mut self) {
        (self.members, self.places, self.expected, self.followed) = Default::default();
    }

    /// The symbols that have been seen, and those that are expected.
    pub fn known(&self) -> impl Iterator<Item = &Symbol<'static>> {
        self.members.iter().map(|member| &member.symbol).chain(&self.expected)
    }

    /// That of a symbol that has not been seen.
    pub fn no_quote(&self, symbol: &Symbol) -> Quote {
        Quote { level: None, moves: moves(self.options_of(symbol)), clock: None }
    }

    pub fn no_factor(&self, symbol: &Symbol) -> Factor<'_> {
        let Past::Own(history, _) = &self.no_past else {
            unreachable!("its pool picked this method")
        };
        let (latest, volatility, risks, bar_length, next_time) = Default::default();
        Factor {
            history,
            latest,
            moves: self.no_quote(symbol).moves,
            volatility,
            risks,
            own_events: 1.0,
            span: 1.0,
            bar_length,
            next_time,
        }
    }

    /// Refuses ticks that it can't take. Each has a code, its index into `symbols`.
    pub fn check(
        &self,
        symbols: &[Symbol],
        codes: &[u32],
        ticks: Ticks,
        needs_time: bool,
    ) -> Result<()> {
        require!(codes.len() == ticks.values.len(), "columns must have one length");
        let highest = codes.iter().fold(0, |highest, &code| code.max(highest));
        require!(codes.is_empty() || (highest as usize) < symbols.len(), "a code has no symbol");
        if !self.has_own_values() {
            return ticks.check(self.blank.options(), needs_time);
        }
        ticks.check_lengths()?;
        let options = Vec::from_iter(symbols.iter().map(|symbol| self.options_of(symbol)));
        codes.iter().enumerate().try_for_each(|(row, &code)| {
            ticks
                .at(row)
                .check(options[code as usize], needs_time)
                .map_err(|error| error.at_row(row))
        })
    }

    #[inline]
    pub fn place(&self, symbol: &Symbol) -> Option<usize> {
        let places: &HashMap<Symbol, usize> = &self.places;
        places.get(symbol).copied()
    }

    pub fn member(&self, symbol: &Symbol) -> Option<&Member> {
        Some(&self.members[self.place(symbol)?])
    }

    pub fn monitor(&self, symbol: &Symbol) -> Option<&Monitor> {
        Some(&self.member(symbol)?.monitor)
    }

    pub fn names(&self, places: &[usize]) -> Vec<Symbol<'static>> {
        places.iter().map(|&place| self.members[place].symbol.clone()).collect()
    }

    pub fn by_symbol(&self, mut places: Vec<usize>) -> Vec<usize> {
        places.sort_by_key(|&place| &self.members[place].symbol);
        places
    }

    pub fn is_followed(&self, symbol: &Symbol) -> bool {
        self.followed.contains(&symbol.to_static())
    }

    /// The symbols that are followed and have not been seen, in ascending order.
    pub fn absent(&self) -> Vec<Symbol<'static>> {
        let absent: BTreeSet<_> =
            self.followed.iter().filter(|one| self.place(one).is_none()).collect();
        absent.into_iter().cloned().collect()
    }

    /// Drops the other members, which changes places.
    pub fn retain(&mut self, is_kept: impl FnMut(&Member) -> bool) {
        let count = self.members.len();
        self.members.retain(is_kept);
        if self.members.len() < count {
            self.places =
                self.members.iter().map(|member| member.symbol.clone()).zip(0..).collect();
        }
    }

    /// Gives all that it knows of a symbol to one that it has not seen.
    pub fn rename(&mut self, old: &Symbol<'static>, new: &Symbol<'static>) {
        let (place, options) = (self.places.remove(old), self.overrides.of_symbols.remove(old));
        if let Some(place) = place {
            self.members[place].symbol = new.clone();
            self.places.insert(new.clone(), place);
            self.overrides.of_symbols.remove(new);
            self.followed.remove(new);
        }
        self.overrides.of_symbols.extend(options.map(|options| (new.clone(), options)));
        if self.followed.remove(old) {
            self.followed.insert(new.clone());
        }
        if let Some(model) = self.models.given.remove(old) {
            self.models.given.insert(new.clone(), model);
            self.lay_out_models();
        }
        self.plans.rename(old, new);
        place.into_iter().for_each(|place| self.plans.equip(&mut self.members[place]));
    }

    /// Has these symbols, and no others, keep a trail of their bars.
    pub fn follow(&mut self, symbols: HashSet<Symbol<'static>>) {
        for symbol in self.followed.symmetric_difference(&symbols) {
            if let Some(&place) = self.places.get(symbol) {
                self.members[place].set_followed(symbols.contains(symbol));
            }
        }
        self.followed = symbols;
    }

    /// Adds a symbol that is not yet a member, and gives its place.
    pub fn admit_blank(&mut self, symbol: &Symbol) -> Result<usize> {
        let mut member = Member::new(symbol, self.new_monitor(symbol)?, self.no_past.clone());
        member.set_followed(self.followed.contains(&member.symbol));
        self.admit(member)
    }

    pub fn admit(&mut self, mut member: Member) -> Result<usize> {
        let place = self.members.len();
        member.symbol.check(self.members.first().map(|first| &first.symbol))?;
        check_room(place + 1)?;
        self.plans.equip(&mut member);
        self.places.insert(member.symbol.clone(), place);
        self.members.push(member);
        Ok(place)
    }

    /// Removes the members after the first `count`, which must have no part in the history.
    fn truncate(&mut self, count: usize) {
        for member in self.members.drain(count..) {
            self.places.remove(&member.symbol);
        }
    }

    /// Each symbol's latest bar, then its `position`, `ready`, `count` and `late`.
    pub fn snapshot(&self, position: &dyn Fn(&Member) -> f64) -> BookRows {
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
            column("position", Kind::Real, position),
            column("ready", Kind::Flag, &|one| flag(one.monitor.ready())),
            column("count", Kind::Integer, &|one| one.monitor.count() as f64),
            column("late", Kind::Integer, &|one| one.monitor.late() as f64),
        ];
        let common = self.blank.layout().common_columns();
        rows.table.columns.splice(common..common, own);
        BookRows { symbols: self.names(&places), codes: (0..places.len() as u32).collect(), rows }
    }
}
