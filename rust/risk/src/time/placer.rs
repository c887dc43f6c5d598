//! Wall times into instants. The hour that autumn repeats goes by order of arrival.

use volshift_numerics::{Result, require};

use super::{Cursor, Zone};
use crate::saved::v2;

/// Places the times of one series.
#[derive(Clone, Copy, Debug, Default)]
pub struct Placer {
    /// The latest instant so far, and the step that led to it.
    latest: Option<i64>,
    step: u64,
    cursor: Cursor,
}

impl Placer {
    #[inline]
    pub fn place(&mut self, zone: &Zone, wall: i64) -> i64 {
        let (first, second) = self.cursor.instants(Some(zone), wall);
        self.choose(first, second)
    }

    /// [`place`](Self::place) for a series that runs newest first. Do not mix the two.
    pub fn place_backwards(&mut self, zone: &Zone, wall: i64) -> i64 {
        let (first, second) = self.cursor.instants(Some(zone), wall);
        !self.choose(!second, !first)
    }

    #[inline]
    fn choose(&mut self, first: i64, second: i64) -> i64 {
        let instant =
            if first != second && self.has_turned(first, second) { second } else { first };
        if Some(instant) > self.latest {
            self.step = self.latest.map_or(0, |latest| instant.abs_diff(latest));
            self.latest = Some(instant);
        }
        instant
    }

    /// Whether the clocks have gone back. A small step back is a late tick, and a tie is the
    /// repeated hour only among hourly bars.
    #[cold]
    fn has_turned(&self, first: i64, second: i64) -> bool {
        let fold = second.abs_diff(first);
        self.latest.is_some_and(|latest| {
            (latest > first && latest.abs_diff(first) >= fold / 4)
                || (latest == first && self.step == fold)
        })
    }

    /// The latest instant so far, and the step that led to it.
    pub fn pace(&self) -> Option<(i64, u64)> {
        Some((self.latest?, self.step))
    }

    /// Goes on from what [`pace`](Self::pace) gave.
    pub fn at_pace((latest, step): (i64, u64)) -> Self {
        Self { latest: Some(latest), step, cursor: Cursor::default() }
    }

    pub(crate) fn saved(&self) -> Option<v2::Placer> {
        self.latest.map(|latest| v2::Placer { latest, step: self.step })
    }

    pub(crate) fn restore(saved: Option<v2::Placer>, zone: Option<&Zone>) -> Result<Self> {
        let Some(v2::Placer { latest, step }) = saved else { return Ok(Self::default()) };
        require!(zone.is_some(), "times were placed without a zone");
        Ok(Self { latest: Some(latest), step, cursor: Cursor::default() })
    }
}
