//! Forecasts of the return over whole trading days, renewed at every bar.
//!
//! The pool forgets within hours what a day's forecast needs, so these rest on sums of squares
//! with memories from a quarter of a day to a year.

mod constants;
mod days;
mod record;

pub use constants::{Blend, HorizonConstants};
use days::Days;
use record::Record;
use volshift_filters::state;
use volshift_numerics::check::{self, MAX_VARIANCE, bounded_variance};
use volshift_numerics::order::{greater, lesser};
use volshift_numerics::{Result, require};

use super::Outlook;
use super::schedule::SpanConstants;
use super::setup::Setup;
use crate::saved::v2;
use crate::time::{DAY, HOUR, time_traded, trading_time};

/// The memories in days: six of the variances, then two of the trends.
const MEMORIES: [f64; 8] = [0.25, 1.0, 4.0, 16.0, 64.0, 256.0, 1.0, 5.0];
/// A night has much of a day's variance but is one draw, so in the first memories no bar weighs
/// more than this share of a day.
const SHORT_MEMORIES: usize = 3;
const MOST_OF_A_DAY: f64 = 0.1;
/// A night's jump is cut short in these, since it foretells little of the next days.
const JUMP_MEMORIES: usize = 5;
/// No closure weighs more than this many days in any memory.
const MOST_DAYS: f64 = 3.0;
/// A thin market's memories are of at least so many days, and bars.
const THIN_MEMORY: f64 = 8.0;
/// The variances that the trends are measured in, and that daily forecasts revert to.
const TREND_UNIT: usize = 3;
const LONG_RUN: usize = 5;
/// The trading days before the first forecast, and before the first checkpoint.
const FIRST_FORECAST: u64 = 2;
const FIRST_CHECKPOINT: u64 = 4;

/// A bar, as the horizons take it.
pub struct Move {
    pub wall: Option<i64>,
    pub ret: f64,
    pub season: f64,
    /// The monitor's scale before it, as a variance net of the seasonality.
    pub scale: Option<f64>,
    /// Whether the market was shut before it, and whether it trades on weekends.
    pub is_night: bool,
    pub has_weekends: bool,
}

/// The decayed sums of squared returns, of squared seasons, and of returns.
#[derive(Clone, Copy, Debug)]
struct Sums {
    squares: [f64; 6],
    seasons: [f64; 6],
    trends: [f64; 2],
}

volshift_filters::same_fields!(Sums, v2::Sums, { squares, seasons, trends });

/// A day's volatility under each memory, and the two trends.
struct Past {
    volatilities: [f64; 6],
    trends: [f64; 2],
}

#[derive(Clone, Debug)]
pub struct Horizons {
    days: Days,
    /// From the end of the monitor's warm-up.
    sums: Option<Sums>,
    /// The sum of all returns.
    total: f64,
    zeros_in_a_row: u64,
    records: Vec<Record>,
    /// The rest follows from the above and the setup.
    length: i64,
    blends: Vec<Blend>,
    /// The days that a bar counts for, what it leaves of each sum, and a day's squared seasons.
    age: f64,
    decays: [f64; 8],
    daily_seasons: Option<f64>,
    /// Whether its bars are too few for the seasonality. A bar's season is then the time that it
    /// spans.
    is_thin: bool,
    raw: Vec<f64>,
}

impl Horizons {
    pub fn new(setup: &Setup, constants: &HorizonConstants, length: i64) -> Self {
        let horizons = &setup.options.horizons;
        let mut new = Self {
            days: Days::default(),
            sums: None,
            total: 0.0,
            zeros_in_a_row: 0,
            records: horizons
                .iter()
                .map(|&days| Record::new(setup, constants.margin(days, length == DAY)))
                .collect(),
            length,
            blends: horizons.iter().map(|&days| constants.blend(days)).collect(),
            age: 0.0,
            decays: [0.0; 8],
            daily_seasons: None,
            is_thin: false,
            raw: Vec::new(),
        };
        new.begin_day(setup);
        new
    }

    fn begin_day(&mut self, setup: &Setup) {
        let (bars, seasons) = self.days.usual().unzip();
        self.age = bars.map_or(self.length as f64 / DAY as f64, f64::recip);
        self.decays = MEMORIES.map(|memory| (-self.age / memory).exp());
        let is_few = |rule: &SpanConstants| bars.is_some_and(|bars| bars < rule.thin);
        self.is_thin = self.length <= HOUR && setup.constants.spans.as_ref().is_some_and(is_few);
        self.daily_seasons = if self.is_thin { Some(1.0) } else { seasons };
    }

    /// The share of a usual day's variance that a bar of some season has.
    pub fn share_of_day(&self, season: f64) -> Option<f64> {
        Some(season * season / self.days.usual()?.1)
    }

    pub fn is_thin(&self) -> bool {
        self.is_thin
    }

    /// The days that a bar counts for.
    pub fn bar_age(&self) -> f64 {
        self.age
    }

    /// Moves on to a bar. Gives its squared season as the sums count it, and its trading time.
    #[inline]
    fn advance(&mut self, setup: &Setup, bar: &Move) -> (f64, i64) {
        let (variance, walls) = (bar.season * bar.season, self.days.wall().zip(bar.wall));
        let is_spanned = setup.constants.spans.is_some() && self.length < DAY;
        let time = match walls {
            Some((from, to)) if is_spanned => {
                time_traded(from, to, self.length, self.is_thin, bar.has_weekends)
            }
            _ => trading_time(
                walls.map_or(self.length, |(from, to)| to.saturating_sub(from)),
                self.length,
            ),
        };
        let (before, was_thin) = (self.daily_seasons, self.is_thin);
        // A long closure is no part of a usual day.
        let most = before
            .filter(|_| is_spanned && !was_thin)
            .map_or(f64::MAX, |day| day * (1.0 + time as f64 / DAY as f64));
        if self.days.advance(bar.wall, time, lesser(variance, most), is_spanned) {
            self.begin_day(setup);
            // The sums count days, so that they outlast any change in the seasonality's unit.
            if let (Some(sums), Some(before), Some(now), true) =
                (&mut self.sums, before, self.daily_seasons, is_spanned)
            {
                sums.seasons = sums.seasons.map(|sum| (sum * now / before).clamp(1e-80, 1e80));
            }
        }
        let days = time.max(self.length) as f64 / DAY as f64;
        match (self.is_thin, self.daily_seasons) {
            (true, _) => (days, time),
            (false, Some(day)) if was_thin => (days * day, time),
            _ => (variance, time),
        }
    }

    /// Counts the bars that passed before their length was known.
    pub fn credit(&mut self, bars: usize) {
        self.days = Days::after(self.length * bars as i64);
    }

    pub fn start(&mut self, wall: Option<i64>) {
        self.days.start(wall);
    }

    /// Takes every return, also one across a gap that the pool skips.
    #[inline]
    pub fn learn(&mut self, setup: &Setup, constants: &HorizonConstants, bar: Move) {
        self.zeros_in_a_row = if bar.ret == 0.0 { self.zeros_in_a_row + 1 } else { 0 };
        // A stalled price is a market that is shut.
        if self.zeros_in_a_row > setup.constants.calibration.rest_after {
            return;
        }
        let (variance, time) = self.advance(setup, &bar);
        let Some(scale) = bar.scale else { return };
        let warm_up = setup.constants.scale.warm_up as f64;
        let sums = self.sums.get_or_insert_with(|| {
            let unit = self.days.usual().filter(|_| self.is_thin).map_or(1.0, |(_, day)| day);
            let seasons = (warm_up / unit).clamp(1e-80, 1e80);
            Sums { squares: [warm_up * scale; 6], seasons: [seasons; 6], trends: [0.0; 2] }
        });
        let clip = setup.constants.scale.clip * scale.sqrt() * bar.season;
        let ret = bar.ret.clamp(-clip, clip);
        let share_of =
            |days: f64| self.daily_seasons.map_or(1.0, |day| lesser(days * day / variance, 1.0));
        let (mut weights, mut decays, mut cut) = ([share_of(MOST_OF_A_DAY), 1.0], self.decays, ret);
        if self.is_thin {
            let age = lesser(time as f64 / DAY as f64, 1.0);
            (weights[0], decays) =
                (1.0, MEMORIES.map(|memory| (-age / memory.max(THIN_MEMORY)).exp()));
        } else if let Some(rule) = setup.constants.spans.as_ref().filter(|_| bar.is_night) {
            let most =
                rule.jump * (variance * sums.squares[TREND_UNIT] / sums.seasons[TREND_UNIT]).sqrt();
            (weights[1], cut) = (share_of(MOST_DAYS), ret.clamp(-most, most));
        }
        for i in 0..6 {
            let (weight, own) = (
                weights[usize::from(i >= SHORT_MEMORIES)],
                if i < JUMP_MEMORIES { cut } else { ret },
            );
            sums.squares[i] = bounded_variance(decays[i] * sums.squares[i] + weight * own * own);
            sums.seasons[i] = decays[i] * sums.seasons[i] + weight * variance;
        }
        // In a thin market the last days' trend is one return.
        let lean = if self.is_thin { 0.0 } else { cut };
        sums.trends = [0, 1].map(|i| decays[6 + i] * sums.trends[i] + lean);
        self.total += ret;
        for (record, &days) in self.records.iter_mut().zip(&setup.options.horizons) {
            record.judge(
                setup,
                constants,
                self.days.now(),
                self.total,
                self.is_thin.then_some(days),
            );
        }
    }

    /// Fills an outlook for each horizon, given the next bar's.
    #[inline]
    pub fn look_ahead(
        &mut self,
        setup: &Setup,
        constants: &HorizonConstants,
        next: &Outlook,
        outlooks: &mut [Outlook],
    ) {
        self.raw.clear();
        let (Some(past), Some(next_volatility)) = (self.past(), next.volatility) else { return };
        let horizons = setup.options.horizons.iter().zip(&self.blends).zip(&self.records);
        for (((&days, blend), record), outlook) in horizons.zip(outlooks) {
            let raw = if self.length == DAY {
                let reversion = past.volatilities[LONG_RUN] / next_volatility;
                (days as f64).sqrt()
                    * next_volatility
                    * reversion.powf(constants.long_run_weight(days))
            } else {
                self.blended(blend, &past, next_volatility)
            };
            self.raw.push(raw);
            if self.length == DAY && days == 1 {
                outlook.clone_from(next);
            } else {
                record.forecast(raw, outlook);
            }
        }
    }

    /// What the sums say, once there can be a forecast.
    #[inline]
    fn past(&self) -> Option<Past> {
        let (sums, seasons) = (self.sums.as_ref()?, self.daily_seasons?);
        let volatilities: [f64; 6] = std::array::from_fn(|i| {
            bounded_variance(sums.squares[i] / sums.seasons[i] * seasons).sqrt()
        });
        let trends = [0, 1].map(|i| {
            // The sum in its own standard deviations, bent to stay within ±3.
            let (sum, unit) = (sums.trends[i], volatilities[TREND_UNIT]);
            sum / (0.5 * MEMORIES[6 + i] * unit * unit + sum * sum / 9.0).sqrt()
        });
        (self.days.now().0 >= FIRST_FORECAST).then_some(Past { volatilities, trends })
    }

    /// A horizon's volatility from intraday bars, before its backtest steers it.
    #[inline]
    fn blended(&self, blend: &Blend, past: &Past, next_volatility: f64) -> f64 {
        let mean: f64 = (0..6).map(|i| blend.weights[i] * past.volatilities[i]).sum();
        let lean = 1.0 + blend.trends[0] * past.trends[0] + blend.trends[1] * past.trends[1];
        // The next bar is part of the horizon, and it alone feels a move beyond the clip.
        greater(blend.factor * mean * lean, if self.is_thin { 0.0 } else { next_volatility })
    }

    /// That of one day, whether or not it is tracked.
    pub fn day_volatility(&self, constants: &HorizonConstants, next: f64) -> Option<f64> {
        Some(self.blended(&constants.blend(1), &self.past()?, next))
    }

    /// Keeps the forecasts just made, where a checkpoint is free.
    #[inline]
    pub fn keep(&mut self, setup: &Setup) {
        let now = self.days.now();
        if now.0 >= FIRST_CHECKPOINT {
            let records = self.records.iter_mut().zip(&setup.options.horizons);
            for ((record, &days), &raw) in records.zip(&self.raw) {
                record.keep(days, now, self.age, self.total, raw);
            }
        }
    }

    pub fn saved(&self) -> v2::Horizons {
        v2::Horizons {
            days: self.days.into(),
            sums: self.sums.map(Into::into),
            total: self.total,
            zeros_in_a_row: self.zeros_in_a_row,
            records: self.records.iter().map(Record::saved).collect(),
        }
    }

    /// These new horizons in a saved state.
    pub fn restore(self, saved: v2::Horizons, setup: &Setup) -> Result<Self> {
        let v2::Horizons { days, sums, total, zeros_in_a_row, records } = saved;
        require!(records.len() == self.records.len(), "the records do not match the horizons");
        let (days, sums) = (Days::from(days), sums.map(Sums::from));
        days.validate()?;
        state::check_count(zeros_in_a_row)?;
        check::between("the sum of returns", total, -MAX_VARIANCE..=MAX_VARIANCE)?;
        if let Some(Sums { squares, seasons, trends }) = &sums {
            state::check_variances(squares, 6)?;
            seasons.iter().try_for_each(|&sum| check::between("a sum", sum, 1e-80..=1e80))?;
            trends.iter().try_for_each(|&sum| check::between("a trend", sum, -1e140..=1e140))?;
        }
        let records =
            self.records.into_iter().zip(records).map(|(fresh, saved)| fresh.restore(saved, setup));
        let records = records.collect::<Result<_>>()?;
        let mut horizons = Self { days, sums, total, zeros_in_a_row, records, ..self };
        horizons.begin_day(setup);
        Ok(horizons)
    }
}
