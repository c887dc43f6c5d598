//! One symbol of a book.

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
#[derive(Clone, Debug, Default)]
pub struct Record {
    /// The time from which it has had a forecast, and so a real history.
    pub ready_since: Option<i64>,
}

impl Record {
    /// Takes a reading, and gives its part in the scenarios. A bar without a time has none.
    pub fn take(&mut self, reading: &Reading) -> Option<Entry> {
        // The row of a missing value is no bar.
        reading.gap?;
        let time = reading.time?;
        let shock = reading.ret.zip(reading.judged.volatility).map(|(ret, scale)| ret / scale);
        self.ready_since = (self.ready_since)
            .or(shock.and(Some(time)))
            .or(reading.next.volatility.and(Some(time.saturating_add(1))));
        let is_real = self.ready_since.is_some_and(|since| since <= time);
        Some(Entry { time, shock: shock.filter(|_| is_real).unwrap_or(0.0) })
    }
}
