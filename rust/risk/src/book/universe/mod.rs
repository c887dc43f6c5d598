//! The symbols of a book, each with its monitor. They know nothing of positions.

mod batch;
mod closed;
mod member;
mod share;
mod zones;

use std::collections::{HashMap, HashSet};

pub use batch::Closed;
pub use member::{Member, Past};
use volshift_numerics::Result;
use volshift_numerics::table::{Column, Kind, flag};
use volshift_portfolio::Moves;
pub use zones::Zones;

use super::{BookRows, Symbol, check_room};
use crate::monitor::{Monitor, Reading, Rows, Values};

#[derive(Clone, Debug)]
pub struct Universe {
    /// A monitor that has taken nothing, and a past with nothing in it. A new symbol gets copies.
    pub blank: Monitor,
    no_past: Past,
    /// In order of first sight.
    pub members: Vec<Member>,
    places: HashMap<Symbol<'static>, usize>,
    pub zones: Zones,
    /// The symbols that the portfolio's record follows, seen or not.
    followed: HashSet<Symbol<'static>>,
}

impl Universe {
    pub fn new(blank: Monitor, no_past: Past) -> Self {
        let (members, places, zones, followed) = Default::default();
        Self { blank, no_past, members, places, zones, followed }
    }

    pub fn clear(&mut self) {
        (self.members, self.places, self.followed) = Default::default();
    }

    pub fn moves(&self) -> Moves {
        if self.blank.options().values == Values::Prices {
            Moves::Logarithmic
        } else {
            Moves::Linear
        }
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
        let mut member = Member::new(symbol, self.blank_of(symbol).clone(), self.no_past.clone());
        member.set_followed(self.followed.contains(&member.symbol));
        self.admit(member)
    }

    pub fn admit(&mut self, member: Member) -> Result<usize> {
        let place = self.members.len();
        member.symbol.check(self.members.first().map(|first| &first.symbol))?;
        check_room(place + 1)?;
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
