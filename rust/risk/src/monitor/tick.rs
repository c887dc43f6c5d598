//! What comes in: one tick, or columns of them.

use volshift_numerics::{Error, Result, check, require};

use super::{Options, Values};

/// Stands for a missing time in a column of epoch nanoseconds.
pub const NO_TIME: i64 = i64::MIN;
/// The most rows that are reserved on a guess.
const MOST_RESERVED: i64 = 1 << 18;

/// No high or low is further from its close than by this factor. One in pence is.
const WIDEST: f64 = 8.0;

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
        let is_bad = out_of_range(options);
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

/// Whether a bar's high and low can be right: they enclose its close, and are in its units.
/// One that is missing is not held against them. A close under zero is a level, of any range.
#[inline]
pub fn is_sound_range(close: f64, high: f64, low: f64) -> bool {
    !(high < close || low > close || is_wild_range(close, high, low))
}

/// The second of those.
#[inline]
pub fn is_wild_range(close: f64, high: f64, low: f64) -> bool {
    close > 0.0 && [high, low].iter().any(|&end| end > WIDEST * close || WIDEST * end < close)
}

/// The test that refuses a value, a high or a low. NaN passes it.
#[inline]
fn out_of_range(options: &Options) -> impl Fn(f64) -> bool + Copy {
    let lowest =
        if options.values == Values::Prices { 0.0 } else { (-check::MAX_VALUE).next_down() };
    move |number| (number <= lowest) | (number > check::MAX_VALUE)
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

    /// Room for the rows that they give, so that columns seldom have to move as they grow.
    pub(super) fn likely_bars(&self, options: &Options) -> usize {
        let rows = self.values.len();
        match (options.every, self.times) {
            (None, _) => rows,
            (Some(every), Some([first, .., last])) => {
                let intervals = (last.saturating_sub(*first) / every).saturating_add(2);
                rows.min(intervals.clamp(0, MOST_RESERVED) as usize)
            }
            _ => 0,
        }
    }

    pub fn check_lengths(&self) -> Result<()> {
        let rows = self.values.len();
        let lengths =
            [self.times.map(<[_]>::len), self.highs.map(<[_]>::len), self.lows.map(<[_]>::len)];
        require!(
            lengths.into_iter().flatten().all(|length| length == rows),
            "columns must have one length"
        );
        Ok(())
    }

    /// [`Tick::check`] for each row.
    pub fn check(&self, options: &Options, needs_time: bool) -> Result<()> {
        self.check_lengths()?;
        if self.is_plainly_sound(options) && (self.times.is_some() || !needs_time) {
            return Ok(());
        }
        (0..self.values.len()).try_for_each(|row| {
            self.at(row).check(options, needs_time).map_err(|error| error.at_row(row))
        })
    }

    /// Whether all that is given is in range, which is quicker to see column by column.
    fn is_plainly_sound(&self, options: &Options) -> bool {
        fn none<T: Copy>(column: Option<&[T]>, is_bad: impl Fn(T) -> bool) -> bool {
            !column.unwrap_or_default().iter().fold(false, |any, &cell| any | is_bad(cell))
        }
        let is_bad = out_of_range(options);
        let earliest = NO_TIME + options.every.unwrap_or(0);
        [Some(self.values), self.highs, self.lows].into_iter().all(|column| none(column, is_bad))
            && none(self.times, |time| time <= earliest)
            && (options.values != Values::Returns || self.highs.or(self.lows).is_none())
    }
}
