//! Ticks into bars, and bars into returns.

use volshift_numerics::{Result, check, require};

use super::{NO_TIME, Options, Tick, Values};
use crate::saved::v1;
use crate::time::{DAY, Grid};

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
pub struct OpenBar {
    start: i64,
    length: u64,
    /// The time of the tick that gave its close.
    latest: i64,
    candle: Candle,
    starts_at_midnight: bool,
}

/// A closed bar, measured against the one before.
#[derive(Clone, Copy, Debug)]
pub struct Bar {
    pub time: Option<i64>,
    /// The time of the latest earlier bar that had one.
    pub time_before: Option<i64>,
    pub price: Option<f64>,
    /// `None` for the first price.
    pub change: Option<Change>,
    /// Whether its first tick was at midnight in UTC, which is how a date is often stamped.
    pub starts_at_midnight: bool,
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

#[derive(Clone, Debug)]
pub struct Bars {
    open: Option<OpenBar>,
    /// That of `every`.
    grid: Option<Grid>,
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
    /// Stands for no open bar: no tick belongs to it.
    const NONE: Self = Self {
        start: 0,
        length: 0,
        latest: 0,
        candle: Candle { close: 0.0, high: 0.0, low: 0.0 },
        starts_at_midnight: false,
    };

    pub fn start(&self) -> i64 {
        self.start
    }

    /// Adds a checked tick if it belongs here, which is all that most ticks need.
    #[inline(always)]
    pub fn absorb(&mut self, values: Values, tick: Tick) -> bool {
        let Some(time) = tick.time else { return false };
        let belongs = time >= self.start && time.abs_diff(self.start) < self.length;
        if belongs && !tick.value.is_nan() {
            self.add(tick, time, values);
        }
        belongs
    }

    #[inline(always)]
    fn add(&mut self, tick: Tick, time: i64, values: Values) {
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
    pub fn new(options: &Options) -> Self {
        let grid = options.every.map(|every| Grid::new(every, options.zone.as_ref()));
        Self { open: None, grid, last_time: None, last_close: None }
    }

    pub fn last_close(&self) -> Option<f64> {
        self.last_close
    }

    /// The close of the open bar, or else of the latest closed one.
    pub fn latest_price(&self) -> Option<f64> {
        self.open.map(|bar| bar.candle.close).or(self.last_close)
    }

    /// Whether there is an open bar whose interval does not run past `time`.
    #[inline]
    pub fn is_due(&self, time: Option<i64>) -> bool {
        self.open.is_some_and(|bar| {
            time.is_none_or(|time| time >= bar.start && time.abs_diff(bar.start) >= bar.length)
        })
    }

    /// Multiplies the prices that it holds, unless that takes one out of range.
    pub fn rebase(&mut self, options: &Options, factor: f64) -> Result<()> {
        let mut rebased = self.clone();
        let candle = rebased.open.iter_mut().map(|bar| &mut bar.candle);
        let prices = candle.flat_map(|Candle { close, high, low }| [close, high, low]);
        prices.chain(&mut rebased.last_close).for_each(|price| *price *= factor);
        rebased.validate(options).map(|()| *self = rebased)
    }

    /// The start of the open bar.
    pub fn open_start(&self) -> Option<i64> {
        self.open.map(|bar| bar.start)
    }

    /// Whether the open bar's first tick was at midnight in UTC. Only a book saves that.
    pub fn opened_at_midnight(&self) -> bool {
        self.open.is_some_and(|bar| bar.starts_at_midnight)
    }

    pub fn set_opened_at_midnight(&mut self, is_so: bool) {
        self.open.iter_mut().for_each(|bar| bar.starts_at_midnight = is_so);
    }

    /// The stamp of the latest closed bar.
    pub fn last_time(&self) -> Option<i64> {
        self.last_time
    }

    /// [`OpenBar::absorb`], if there is one.
    #[inline]
    pub fn absorb(&mut self, options: &Options, tick: Tick) -> bool {
        self.open.as_mut().is_some_and(|bar| bar.absorb(options.values, tick))
    }

    /// A copy of the open bar, to absorb ticks elsewhere.
    #[inline]
    pub fn lend(&self) -> OpenBar {
        self.open.unwrap_or(OpenBar::NONE)
    }

    /// Adopts the copy that it last lent.
    #[inline]
    pub fn take_back(&mut self, bar: OpenBar) {
        self.open = self.open.map(|_| bar);
    }

    /// Takes a checked tick that [`absorb`](Self::absorb) did not.
    pub fn advance(&mut self, options: &Options, tick: Tick) -> Event {
        if tick.value.is_nan() {
            return if options.every.is_some() { Event::Nothing } else { Event::Missing };
        }
        let starts_at_midnight = tick.time.is_some_and(|time| time % DAY == 0);
        let (Some(grid), Some(time)) = (&mut self.grid, tick.time) else {
            if tick.time.is_some() && tick.time < self.last_time {
                return Event::Late;
            }
            return Event::Closed(self.close(
                options,
                tick.time,
                Candle::new(tick),
                starts_at_midnight,
            ));
        };
        let (start, length) = grid.interval(time, options.offset);
        if Some(start) <= self.open_start().or(self.last_time) {
            return Event::Late;
        }
        let closed = self.flush(options, None);
        self.open = Some(OpenBar {
            start,
            length,
            latest: time,
            candle: Candle::new(tick),
            starts_at_midnight,
        });
        closed.map_or(Event::Nothing, Event::Closed)
    }

    /// Closes the open bar, unless its interval runs past `time`.
    pub fn flush(&mut self, options: &Options, time: Option<i64>) -> Option<Bar> {
        let is_due = self.is_due(time);
        let bar = self.open.take_if(|_| is_due)?;
        Some(self.close(options, Some(bar.start), bar.candle, bar.starts_at_midnight))
    }

    fn close(
        &mut self,
        options: &Options,
        time: Option<i64>,
        candle: Candle,
        starts_at_midnight: bool,
    ) -> Bar {
        let is_sum = options.values == Values::Returns;
        let elapsed = time.zip(self.last_time).map(|(now, before)| now.abs_diff(before));
        let every = options.every.map(i64::unsigned_abs);
        let previous = if is_sum { Some(0.0) } else { self.last_close };
        let intervals = match (&mut self.grid, self.last_time, time) {
            (Some(grid), Some(before), Some(now)) => {
                let (from, to) = (grid.position(before), grid.position(now));
                grid.intervals(from, to)
            }
            _ => 1,
        };
        let change = previous.map(|previous| {
            let (ret, range) = measure(options.values, previous, candle);
            Change { ret, range, intervals, seconds: elapsed.or(every).map(|ns| ns as f64 / 1e9) }
        });
        let time_before = self.last_time;
        self.last_time = time.or(time_before);
        self.last_close = (!is_sum).then_some(candle.close);
        Bar { time, time_before, price: self.last_close, change, starts_at_midnight }
    }

    pub fn saved(&self) -> v1::Bars {
        let open = self.open.map(
            |OpenBar { start, latest, candle: Candle { close, high, low }, .. }| v1::OpenBar {
                start,
                latest,
                close,
                high,
                low,
            },
        );
        v1::Bars { open, last_time: self.last_time, last_close: self.last_close }
    }

    pub fn restore(saved: v1::Bars, options: &Options) -> Result<Self> {
        let mut bars = Self::new(options);
        (bars.last_time, bars.last_close) = (saved.last_time, saved.last_close);
        bars.open = saved.open.map(|v1::OpenBar { start, latest, close, high, low }| {
            let length =
                bars.grid.as_mut().map_or(0, |grid| grid.interval(start, options.offset).1);
            OpenBar {
                start,
                length,
                latest,
                candle: Candle { close, high, low },
                starts_at_midnight: false,
            }
        });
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
            // A zone's rules may have been corrected since the state was saved.
            Some(_) if options.zone.is_some() => true,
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
