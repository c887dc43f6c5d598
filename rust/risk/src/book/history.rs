//! What a book remembers of how its symbols moved together.

use volshift_numerics::{Result, require};

use super::scenarios::Scenarios;
use crate::saved::{v1, v2};

/// What a closed bar adds to the history.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    pub key: i64,
    /// The return over its forecast volatility; 0 if it was not judged.
    pub shock: f64,
    /// Only in a book with horizons.
    pub ret: Option<Return>,
}

#[derive(Clone, Copy, Debug)]
pub struct Return {
    /// None for a daily bar.
    pub half_hour: Option<i64>,
    pub date: i64,
    pub size: f64,
}

#[derive(Clone, Debug)]
pub struct History {
    /// Shocks by bar.
    pub bars: Scenarios,
    /// Returns summed by half-hour, a night in the one that ends it, and by local date.
    pub half_hours: Scenarios,
    pub dates: Scenarios,
}

impl History {
    pub fn new(window: usize) -> Result<Self> {
        let empty = Scenarios::new(window)?;
        Ok(Self { bars: empty.clone(), half_hours: empty.clone(), dates: empty })
    }

    pub fn clear(&mut self) {
        [&mut self.bars, &mut self.half_hours, &mut self.dates]
            .into_iter()
            .for_each(Scenarios::clear);
    }

    /// Records a bar of one of `members`.
    pub fn record(&mut self, entry: Entry, member: usize, members: usize) {
        self.bars.record(entry.key, entry.shock, member, members);
        self.record_return(entry, member, members);
    }

    #[inline]
    pub fn record_return(&mut self, entry: Entry, member: usize, members: usize) {
        if let Some(Return { half_hour, date, size }) = entry.ret {
            self.dates.record(date, size, member, members);
            if let Some(half_hour) = half_hour {
                self.half_hours.record(half_hour, size, member, members);
            }
        }
    }

    pub fn saved(&self) -> v2::History {
        let (half_hours, dates) = (self.half_hours.saved().kept, self.dates.saved().kept);
        v2::History { bars: self.bars.saved(), half_hours, dates }
    }

    pub fn restore(saved: v2::History, members: usize, has_horizons: bool) -> Result<Self> {
        let v2::History { bars, half_hours, dates } = saved;
        require!(
            has_horizons || (half_hours.is_empty() && dates.is_empty()),
            "a book without horizons keeps no returns"
        );
        let window = bars.window;
        let restore = |kept| Scenarios::restore(v1::Scenarios { window, kept }, members);
        Ok(Self {
            bars: restore(bars.kept)?,
            half_hours: restore(half_hours)?,
            dates: restore(dates)?,
        })
    }
}
