//! What a book remembers of how its symbols moved together.

use volshift_numerics::{Result, require};

use super::scenarios::Scenarios;
use crate::book::universe::Member;
use crate::saved::{v1, v2};
use crate::time::{DAY, HALF_HOUR, later};

/// A return enters the horizons' history as at most this many volatilities, so that one bad tick
/// cannot drown its symbol's correlations.
const MAX_RESIDUAL: f64 = 10.0;

/// What a closed bar adds to the history.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    pub key: i64,
    /// The return over its forecast volatility; 0 if it was not backtested.
    pub residual: f64,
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

impl Entry {
    /// That of a member's latest bar, if it has a time. `ready_since` is the key from which the
    /// member has had a forecast, and so a real history.
    pub fn of(member: &mut Member, ready_since: &mut Option<i64>, has_zones: bool) -> Option<Self> {
        let reading = member.monitor.latest()?;
        let (time, ret, volatility) = (reading.time?, reading.ret, reading.backtested.volatility);
        let (is_ready, has_horizons) =
            (reading.next.volatility.is_some(), !reading.horizons.is_empty());
        let (key, residual) =
            (member.key(time, has_zones), ret.zip(volatility).map(|(ret, unit)| ret / unit));
        *ready_since =
            ready_since.or(residual.and(Some(key))).or(is_ready.then_some(key.saturating_add(1)));
        let is_real = ready_since.is_some_and(|since| since <= key);
        let ret = ret.filter(|_| is_real && has_horizons).map(|ret| Return {
            half_hour: (!member.monitor.is_daily())
                .then_some(later(time, -time.rem_euclid(HALF_HOUR))),
            date: member.date(time),
            size: volatility
                .map_or(ret, |unit| ret.clamp(-MAX_RESIDUAL * unit, MAX_RESIDUAL * unit)),
        });
        Some(Self { key, residual: residual.filter(|_| is_real).unwrap_or(0.0), ret })
    }
}

impl Member {
    #[inline]
    fn date(&mut self, time: i64) -> i64 {
        let wall = self.wall(time);
        later(wall, -wall.rem_euclid(DAY))
    }

    /// What its bar at `time` shares with those of other symbols that it meets: that time, or for
    /// daily bars in a book that `has_zones`, the local date.
    #[inline]
    pub(super) fn key(&mut self, time: i64, has_zones: bool) -> i64 {
        if has_zones && self.monitor.is_daily() { self.date(time) } else { time }
    }
}

#[derive(Clone, Debug)]
pub struct History {
    /// Residuals by bar.
    pub bars: Scenarios,
    /// Returns summed by half-hour, a night in the one that ends it, and by local date.
    pub half_hours: Scenarios,
    pub dates: Scenarios,
}

impl History {
    pub fn new(window: usize) -> Self {
        let empty = Scenarios::new(window);
        Self { bars: empty.clone(), half_hours: empty.clone(), dates: empty }
    }

    pub fn clear(&mut self) {
        [&mut self.bars, &mut self.half_hours, &mut self.dates]
            .into_iter()
            .for_each(Scenarios::clear);
    }

    /// Records a bar of one of `members`.
    pub fn record(&mut self, entry: Entry, member: usize, members: usize) {
        self.bars.record(entry.key, entry.residual, member, members);
        self.record_return(entry, member, members);
    }

    /// Adds bars, in order of time. Each has a rank, its index into `places`.
    pub fn record_all(&mut self, places: &[usize], marks: &[(u32, Option<Entry>)], members: usize) {
        let entries = marks.iter().filter_map(|&(rank, entry)| Some((entry?, rank)));
        // Keys that later ones of this call would push out again are passed over.
        let mut least = None;
        let keys = entries.clone().rev().map(|(entry, _)| entry.key);
        let is_lower = |&key: &i64| {
            let before = least.replace(least.map_or(key, |least: i64| least.min(key)));
            before != least
        };
        let oldest = keys.filter(is_lower).nth(self.bars.window());
        for (entry, rank) in entries {
            let place = places[rank as usize];
            if Some(entry.key) > oldest {
                self.bars.record(entry.key, entry.residual, place, members);
            }
            self.record_return(entry, place, members);
        }
    }

    #[inline]
    fn record_return(&mut self, entry: Entry, member: usize, members: usize) {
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
