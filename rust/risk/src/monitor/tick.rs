//! What comes in: one tick, or columns of them.

use volshift_numerics::{Error, Result, check, require};

use super::{Options, Values};

/// Stands for a missing time in a column of epoch nanoseconds.
pub const NO_TIME: i64 = i64::MIN;

/// One observation. A number that is absent or missing is NaN.
#[derive(Clone, Copy, Debug)]
pub struct Tick {
    pub value: f64,
    /// Epoch nanoseconds.
    pub time: Option<i64>,
    pub high: f64,
    pub low: f64,
    /// Whether `time` came without a zone, and so is what the clocks show in the monitor's.
    pub naive: bool,
}

impl Tick {
    pub fn untimed(value: f64) -> Self {
        Self { value, time: None, high: f64::NAN, low: f64::NAN, naive: false }
    }

    pub fn at(value: f64, time: i64) -> Self {
        Self { time: Some(time), ..Self::untimed(value) }
    }

    /// Refuses a tick that a monitor with these options cannot take.
    #[inline]
    pub fn check(&self, options: &Options, needs_time: bool) -> Result<()> {
        let lowest =
            if options.values == Values::Prices { 0.0 } else { (-check::MAX_VALUE).next_down() };
        let is_bad = |number: f64| (number <= lowest) | (number > check::MAX_VALUE);
        let bad_range = match options.values {
            Values::Returns => !(self.high.is_nan() & self.low.is_nan()),
            _ => is_bad(self.high) | is_bad(self.low),
        };
        let bad_time = match self.time {
            Some(time) => time <= NO_TIME + options.every.unwrap_or(0),
            None => needs_time & !self.value.is_nan(),
        };
        if is_bad(self.value) | bad_range | bad_time { self.explain(options) } else { Ok(()) }
    }

    #[cold]
    fn explain(&self, options: &Options) -> Result<()> {
        let is_price = options.values == Values::Prices;
        let own_name = if is_price { "price" } else { "value" };
        for (name, number) in [(own_name, self.value), ("high", self.high), ("low", self.low)] {
            require!(
                !(is_price && number <= 0.0),
                "{name} must be positive, got {number:?}; for a series that can be zero or \
                 negative, use values=\"levels\" or \"returns\""
            );
            check::observation(name, number)?;
        }
        require!(
            options.values != Values::Returns || (self.high.is_nan() && self.low.is_nan()),
            "high and low go with prices or levels, not with values=\"returns\""
        );
        Err(Error::Input(match self.time {
            Some(time) => {
                format!("time must be in a bar that starts after the year 1677, got {time}")
            }
            None if options.every.is_some() => "time is needed to form bars with every".into(),
            None => "time is needed by a model that takes dt".into(),
        }))
    }
}

/// Columns of ticks. A missing time is [`NO_TIME`].
#[derive(Clone, Copy, Debug, Default)]
pub struct Ticks<'a> {
    pub values: &'a [f64],
    pub times: Option<&'a [i64]>,
    pub highs: Option<&'a [f64]>,
    pub lows: Option<&'a [f64]>,
    pub naive: bool,
}

impl Ticks<'_> {
    #[inline]
    pub fn at(&self, row: usize) -> Tick {
        Tick {
            value: self.values[row],
            time: self.times.map(|times| times[row]).filter(|&time| time != NO_TIME),
            high: self.highs.map_or(f64::NAN, |highs| highs[row]),
            low: self.lows.map_or(f64::NAN, |lows| lows[row]),
            naive: self.naive,
        }
    }

    /// [`Tick::check`] for each row.
    pub fn check(&self, options: &Options, needs_time: bool) -> Result<()> {
        let rows = self.values.len();
        let lengths =
            [self.times.map(<[_]>::len), self.highs.map(<[_]>::len), self.lows.map(<[_]>::len)];
        require!(
            lengths.into_iter().flatten().all(|length| length == rows),
            "columns must have one length"
        );
        (0..rows).try_for_each(|row| {
            self.at(row).check(options, needs_time).map_err(|error| error.at_row(row))
        })
    }
}
