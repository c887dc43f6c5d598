//! The record to and from its saved types. The trails are saved with their members.

use volshift_numerics::{Result, require};

use super::{Held, Last, Period, Record};
use crate::book::universe::Universe;
use crate::book::{Position, Symbol};
use crate::saved::v3;

impl Record {
    pub fn saved(&self) -> v3::Record {
        let period = |Period { after, held }: &Period| v3::Period {
            after: *after,
            positions: held.iter().map(|one| (one.symbol.saved(), one.position.saved())).collect(),
        };
        let last = self.last.map(|Last { time, date }| (time, date));
        v3::Record { last, periods: self.periods.iter().map(period).collect() }
    }

    /// `universe` has its members, with their trails.
    pub fn restore(saved: v3::Record, universe: &mut Universe) -> Result<Self> {
        let held = |(symbol, position)| Held {
            symbol: Symbol::restore(symbol),
            position: Position::restore(position),
            place: None,
        };
        let period = |v3::Period { after, positions }| Period {
            after,
            held: positions.into_iter().map(held).collect(),
        };
        let last = saved.last.map(|(time, date)| Last { time, date });
        let record = Self {
            last,
            periods: saved.periods.into_iter().map(period).collect(),
            is_current: false,
        };
        let is_sound = |Period { held, .. }: &Period| {
            held.is_sorted_by(|a, b| a.symbol < b.symbol)
                && held.iter().all(|one| one.position.is_sound())
        };
        let followed: std::collections::HashSet<_> = record.symbols().cloned().collect();
        let mut members = universe.members.iter();
        let has_trails =
            members.all(|member| member.trail().is_some() == followed.contains(&member.symbol));
        require!(
            has_trails && record.periods.iter().all(is_sound),
            "the portfolio's record is malformed"
        );
        universe.follow(followed);
        Ok(record)
    }
}
