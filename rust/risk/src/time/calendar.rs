//! When a market is known to be shut, and which weekdays it has been seen to trade on.

use std::sync::Arc;

use volshift_numerics::{Result, check, require};

use super::DAY;

/// The most holidays, and the most closures.
pub const MAX_CLOSURES: usize = 100_000;
/// Dates are within this many days of the epoch, as times are.
pub const MAX_DATE: i64 = i64::MAX / DAY;
/// A weekday is usual if it had a bar within so many days.
const RECENT: i64 = 21;
/// No market is expected to stay shut for longer than this many days.
pub const LONGEST_HOLIDAY: i64 = 16;

#[derive(Debug, PartialEq)]
pub struct Calendar {
    /// In days since the epoch.
    holidays: Arc<[i64]>,
    /// From one wall time up to another: the holidays, and what early closes cut from their days.
    closures: Vec<(i64, i64)>,
}

impl Calendar {
    /// Both must be in order.
    pub fn new(holidays: Vec<i64>, closures: Vec<(i64, i64)>) -> Result<Self> {
        let count = holidays.len().max(closures.len());
        check::size("the number of a calendar's closures", count, 0..=MAX_CLOSURES)?;
        let ends = closures.iter().flat_map(|&(start, end)| [start, end]);
        require!(ends.is_sorted() && holidays.is_sorted(), "a calendar must be in order");
        Ok(Self { holidays: holidays.into(), closures })
    }

    pub fn holidays(&self) -> &Arc<[i64]> {
        &self.holidays
    }

    pub fn closures(&self) -> &[(i64, i64)] {
        &self.closures
    }

    pub fn is_holiday(&self, date: i64) -> bool {
        self.holidays.binary_search(&date).is_ok()
    }

    /// Those that end after a wall time.
    pub fn closures_after(&self, wall: i64) -> &[(i64, i64)] {
        &self.closures[self.closures.partition_point(|&(_, end)| end <= wall)..]
    }

    pub fn is_shut(&self, wall: i64) -> bool {
        self.closures_after(wall).first().is_some_and(|&(start, _)| start <= wall)
    }
}

/// Whether there is a calendar, and it has the market shut.
#[inline]
pub fn is_shut(calendar: Option<&Calendar>, wall: i64) -> bool {
    calendar.is_some_and(|calendar| calendar.is_shut(wall))
}

/// 0 for a Monday.
pub fn weekday(date: i64) -> usize {
    (date + 3).rem_euclid(7) as usize
}

/// The dates of a series' latest bars.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Dates {
    /// The latest, and the one before it.
    pub last: Option<[i64; 2]>,
    /// The latest on each weekday.
    pub weekdays: [Option<i64>; 7],
}

impl Dates {
    /// Takes a later date than any so far.
    pub fn add(&mut self, date: i64) {
        self.last = Some([date, self.last.map_or(date - 1, |[last, _]| last)]);
        self.weekdays[weekday(date)] = Some(date);
    }

    fn is_recent(&self, weekday: usize) -> bool {
        self.weekdays[weekday].zip(self.last).is_some_and(|(own, [last, _])| last - own <= RECENT)
    }

    pub fn has_weekends(&self) -> bool {
        self.is_recent(5)
    }

    /// Monday to Thursday always count. A Sunday counts only in place of Friday or beside Saturday,
    /// since otherwise it is the evening on which Monday's trading begins.
    fn is_usual(&self, weekday: usize) -> bool {
        match weekday {
            4 => self.is_recent(4) || !self.is_recent(6),
            5 => self.has_weekends(),
            6 => self.is_recent(6) && (self.has_weekends() || !self.is_recent(4)),
            _ => true,
        }
    }

    /// The trading date that is expected after another.
    pub fn after(&self, date: i64, calendar: Option<&Calendar>) -> i64 {
        let is_open = |&next: &i64| {
            self.is_usual(weekday(next)) && !calendar.is_some_and(|own| own.is_holiday(next))
        };
        (date + 1..=date + LONGEST_HOLIDAY).find(is_open).unwrap_or(date + 1)
    }

    pub fn validate(&self) -> Result<()> {
        let mut all = self.last.iter().flatten().chain(self.weekdays.iter().flatten());
        require!(all.all(|date| date.unsigned_abs() <= MAX_DATE as u64 + 2), "a date is malformed");
        Ok(())
    }
}
