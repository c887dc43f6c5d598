//! One symbol of a book.

use super::Symbol;
use super::history::{Entry, Return};
use crate::monitor::{Monitor, Reading};
use crate::time::{Cursor, DAY, HALF_HOUR, later};

/// A return enters the horizons' history as at most this many volatilities, so that one bad tick
/// cannot drown its symbol's correlations.
const MAX_SHOCK: f64 = 10.0;

#[derive(Clone, Debug)]
pub struct Member {
    pub symbol: Symbol<'static>,
    pub monitor: Monitor,
    /// The key from which it has had a forecast, and so a real history.
    pub ready_since: Option<i64>,
    cursor: Cursor,
}

impl Member {
    pub fn new(symbol: &Symbol, monitor: Monitor, ready_since: Option<i64>) -> Self {
        Self { symbol: symbol.to_static(), monitor, ready_since, cursor: Cursor::default() }
    }

    #[inline]
    pub fn wall(&mut self, time: i64) -> i64 {
        self.cursor.wall(self.monitor.zone(), time)
    }

    #[inline]
    fn date(&mut self, time: i64) -> i64 {
        let wall = self.wall(time);
        later(wall, -wall.rem_euclid(DAY))
    }

    /// What its bar at `time` shares with those of other symbols that it meets: that time, or for
    /// daily bars in a book that `has_zones`, the local date.
    #[inline]
    pub fn key(&mut self, time: i64, has_zones: bool) -> i64 {
        if has_zones && self.monitor.is_daily() { self.date(time) } else { time }
    }

    /// Acts on the monitor, and gives any reading with its part in the history.
    #[inline]
    pub fn apply(
        &mut self,
        has_zones: bool,
        act: impl FnOnce(&mut Monitor) -> Option<&Reading>,
    ) -> Option<(&Reading, Option<Entry>)> {
        // The row of a missing value is no bar.
        let is_bar = act(&mut self.monitor)?.gap.is_some();
        let entry = if is_bar { self.entry(has_zones) } else { None };
        Some((self.monitor.last_given(is_bar), entry))
    }

    /// The latest bar's part in the history. A bar without a time has none.
    fn entry(&mut self, has_zones: bool) -> Option<Entry> {
        let reading = self.monitor.latest()?;
        let (time, ret, volatility) = (reading.time?, reading.ret, reading.judged.volatility);
        let (is_ready, has_horizons) =
            (reading.next.volatility.is_some(), !reading.horizons.is_empty());
        let (key, shock) =
            (self.key(time, has_zones), ret.zip(volatility).map(|(ret, unit)| ret / unit));
        self.ready_since =
            self.ready_since.or(shock.and(Some(key))).or(is_ready.then_some(key.saturating_add(1)));
        let is_real = self.ready_since.is_some_and(|since| since <= key);
        let ret = ret.filter(|_| is_real && has_horizons).map(|ret| Return {
            half_hour: (!self.monitor.is_daily())
                .then_some(later(time, -time.rem_euclid(HALF_HOUR))),
            date: self.date(time),
            size: volatility.map_or(ret, |unit| ret.clamp(-MAX_SHOCK * unit, MAX_SHOCK * unit)),
        });
        Some(Entry { key, shock: shock.filter(|_| is_real).unwrap_or(0.0), ret })
    }
}
