//! Ticks into bars, and bars into returns.

use volshift_numerics::{Result, check, require};

use super::{NO_TIME, Options, Tick, Values};
use crate::saved::v1;

/// A change under this share of the price is rounding, and counts as none.
const ROUNDING: f64 = 1e-14;
/// Returns summed within a bar stop here.
const MAX_SUM: f64 = 2.0 * check::MAX_VALUE;

/// A bar, open or closed. With returns for values, its prices are their running sum.
#[derive(Clone, Copy, Debug)]
struct Candle {
    close: f64,
    high: f64,
    low: f64,
}

#[derive(Clone, Copy, Debug)]
struct OpenBar {
    start: i64,
    /// The time of the tick that gave its close.
    latest: i64,
    candle: Candle,
}

/// A closed bar, measured against the one before.
#[derive(Clone, Copy, Debug)]
pub struct Bar {
    pub time: Option<i64>,
    pub price: Option<f64>,
    /// `None` for the first price.
    pub change: Option<Change>,
}

#[derive(Clone, Copy, Debug)]
pub struct Change {
    pub ret: f64,
    /// From the lowest to the highest of the bar's prices and the previous close.
    pub range: f64,
    pub intervals: u64,
    pub seconds: Option<f64>,
}

/// What a tick did.
pub enum Event {
    /// It joined or opened a bar, or was missing and has no row.
    Nothing,
    Late,
    /// It was missing, and its row is kept.
    Missing,
    Closed(Bar),
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Bars {
    open: Option<OpenBar>,
    /// The stamp and the close of the latest closed bar.
    last_time: Option<i64>,
    last_close: Option<f64>,
}

impl Candle {
    #[inline]
    fn new(tick: Tick) -> Self {
        let mut candle = Self { close: tick.value, high: tick.value, low: tick.value };
        candle.reach(tick.high);
        candle.reach(tick.low);
        candle
    }

    /// Widens the range to a price, unless that is NaN.
    #[inline]
    fn reach(&mut self, price: f64) {
        self.high = if price > self.high { price } else { self.high };
        self.low = if price < self.low { price } else { self.low };
    }
}

impl OpenBar {
    #[inline]
    fn absorb(&mut self, tick: Tick, time: i64, values: Values) {
        let candle = &mut self.candle;
        if values == Values::Returns {
            candle.close = (candle.close + tick.value).clamp(-MAX_SUM, MAX_SUM);
            return candle.reach(candle.close);
        }
        if time >= self.latest {
            (self.latest, candle.close) = (time, tick.value);
        }
        candle.reach(tick.value);
        candle.reach(tick.high);
        candle.reach(tick.low);
    }
}

impl Bars {
    /// The start of the open bar.
    pub fn open_start(&self) -> Option<i64> {
        self.open.map(|bar| bar.start)
    }

    /// The stamp of the latest closed bar.
    pub fn last_time(&self) -> Option<i64> {
        self.last_time
    }

    /// Adds a checked tick to the open bar if it belongs there, which is all that most ticks need.
    #[inline]
    pub fn absorb(&mut self, options: &Options, tick: Tick) -> bool {
        let (Some(bar), Some(time), Some(every)) = (&mut self.open, tick.time, options.every)
        else {
            return false;
        };
        let belongs = time >= bar.start && time.abs_diff(bar.start) < every as u64;
        if belongs && !tick.value.is_nan() {
            bar.absorb(tick, time, options.values);
        }
        belongs
    }

    /// Takes a checked tick that [`absorb`](Self::absorb) did not.
    pub fn advance(&mut self, options: &Options, tick: Tick) -> Event {
        if tick.value.is_nan() {
            return if options.every.is_some() { Event::Nothing } else { Event::Missing };
        }
        let Some(time) = options.every.and(tick.time) else {
            if tick.time.is_some() && tick.time < self.last_time {
                return Event::Late;
            }
            return Event::Closed(self.close(options, tick.time, Candle::new(tick)));
        };
        let start = options.interval_start(time);
        if Some(start) <= self.open_start().or(self.last_time) {
            return Event::Late;
        }
        let closed = self.flush(options, None);
        self.open = Some(OpenBar { start, latest: time, candle: Candle::new(tick) });
        closed.map_or(Event::Nothing, Event::Closed)
    }

    /// Closes the open bar, unless its interval runs past `time`.
    pub fn flush(&mut self, options: &Options, time: Option<i64>) -> Option<Bar> {
        let every = i128::from(options.every?);
        let has_ended = |bar: &mut OpenBar| {
            time.is_none_or(|time| i128::from(time) - i128::from(bar.start) >= every)
        };
        let bar = self.open.take_if(has_ended)?;
        Some(self.close(options, Some(bar.start), bar.candle))
    }

    fn close(&mut self, options: &Options, time: Option<i64>, candle: Candle) -> Bar {
        let is_sum = options.values == Values::Returns;
        let elapsed = time.zip(self.last_time).map(|(now, before)| now.abs_diff(before));
        let every = options.every.map(i64::unsigned_abs);
        let previous = if is_sum { Some(0.0) } else { self.last_close };
        let change = previous.map(|previous| {
            let (ret, range) = measure(options.values, previous, candle);
            let intervals = elapsed.zip(every).map_or(1, |(elapsed, every)| elapsed / every);
            Change { ret, range, intervals, seconds: elapsed.or(every).map(|ns| ns as f64 / 1e9) }
        });
        self.last_time = time.or(self.last_time);
        self.last_close = (!is_sum).then_some(candle.close);
        Bar { time, price: self.last_close, change }
    }

    pub fn saved(&self) -> v1::Bars {
        let open =
            self.open.map(|OpenBar { start, latest, candle: Candle { close, high, low } }| {
                v1::OpenBar { start, latest, close, high, low }
            });
        v1::Bars { open, last_time: self.last_time, last_close: self.last_close }
    }

    pub fn restore(saved: v1::Bars, options: &Options) -> Result<Self> {
        let open = saved.open.map(|v1::OpenBar { start, latest, close, high, low }| OpenBar {
            start,
            latest,
            candle: Candle { close, high, low },
        });
        let bars = Self { open, last_time: saved.last_time, last_close: saved.last_close };
        bars.validate(options).map(|()| bars)
    }

    fn validate(&self, options: &Options) -> Result<()> {
        let lowest = if options.values == Values::Prices { 0f64.next_up() } else { -MAX_SUM };
        let candle =
            self.open.iter().flat_map(|bar| [bar.candle.low, bar.candle.close, bar.candle.high]);
        for price in candle.clone().chain(self.last_close) {
            check::between("a price", price, lowest..=MAX_SUM)?;
        }
        let on_grid = |time: i64| match options.every {
            Some(every) => time.rem_euclid(every) == options.offset.rem_euclid(every),
            None => self.open.is_none(),
        };
        let mut stamps = self.last_time.into_iter().chain(self.open_start());
        let in_order = candle.is_sorted() && stamps.clone().is_sorted_by(|a, b| a < b);
        require!(
            in_order && stamps.all(|time| time != NO_TIME && on_grid(time)),
            "the bars are out of order"
        );
        Ok(())
    }
}

/// The return and the range from the previous close.
#[inline]
fn measure(values: Values, previous: f64, mut candle: Candle) -> (f64, f64) {
    candle.reach(previous);
    let Candle { close, high, low } = candle;
    let distance = |from: f64, to: f64| match values {
        Values::Prices if (to / from).is_normal() => (to / from).ln(),
        Values::Prices => to.ln() - from.ln(),
        _ => to - from,
    };
    let size = if values == Values::Returns { high - low } else { close.abs() };
    let ret =
        if (close - previous).abs() < ROUNDING * size { 0.0 } else { distance(previous, close) };
    let is_bare = high - low == (close - previous).abs();
    (ret, if is_bare { ret.abs() } else { distance(low, high) })
}
