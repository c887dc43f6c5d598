//! One symbol of a book.

use serde::{Deserialize, Serialize};
use volshift_numerics::table::{Column, Kind};
use volshift_numerics::{Result, require};

use super::Symbol;
use super::scenarios::Entry;
use crate::monitor::{Monitor, Reading};

#[derive(Clone, Debug)]
pub struct Member {
    pub symbol: Symbol<'static>,
    pub monitor: Monitor,
    pub record: Record,
}

/// What a book remembers of a symbol's bars, beside the monitor's own state.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Record {
    /// The time from which it has had a forecast, and so a real history.
    pub ready_since: Option<i64>,
    /// The cells of its latest bar, as [`Reading::cells`] gives them; empty before the first.
    pub latest: Vec<f64>,
}

impl Record {
    /// Takes a reading, and gives its part in the scenarios. A bar without a time has none.
    pub fn take(&mut self, reading: &Reading, levels: usize) -> Option<Entry> {
        // The row of a missing value is no bar.
        reading.gap?;
        self.latest.clear();
        reading.cells(levels, |cell| self.latest.push(cell.unwrap_or(f64::NAN)));
        let time = reading.time?;
        let shock = reading.ret.zip(reading.judged.volatility).map(|(ret, scale)| ret / scale);
        self.ready_since = (self.ready_since)
            .or(shock.and(Some(time)))
            .or(reading.next.volatility.and(Some(time.saturating_add(1))));
        let is_real = self.ready_since.is_some_and(|since| since <= time);
        Some(Entry { time, shock: shock.filter(|_| is_real).unwrap_or(0.0) })
    }

    pub fn validate(&self, columns: &[Column]) -> Result<()> {
        let fits = |(cell, column): (&f64, &Column)| {
            !(cell.abs() > if column.kind == Kind::Real { f64::MAX } else { u64::MAX as f64 })
        };
        let is_whole = [0, columns.len()].contains(&self.latest.len());
        require!(
            is_whole && self.latest.iter().zip(columns).all(fits),
            "a latest bar is malformed"
        );
        Ok(())
    }
}
