//! Intraday seasonality: how volatility follows the time of day and of the week, and how much
//! passes in a night or an outage. It needs no calendar, for it learns the market's hours from its
//! bars.

mod hours;
mod profile;
mod trust;
mod week;

use std::sync::Arc;

use hours::{Hours, Stretch, intervals_in, stretches};
pub use profile::FirstVariances;
use profile::{Pattern, Profile, Slots};
use serde::{Deserialize, Serialize};
use trust::Trust;
use volshift_filters::{same_fields, state};
use volshift_numerics::order::greater;
use volshift_numerics::{Result, check};

use crate::saved::v2;
use crate::time::{Calendar, DAY, Grid, HALF_HOUR, Zone, is_shut, later, minute_of_week};

/// A longer gap is taken to go on as it began.
const LONGEST_WALK_DAYS: i64 = 14;
/// The memory of the mean log variance, in days' worth of bars.
const MEAN_DAYS: f64 = 10.0;
/// Bars since a break are counted up to this.
const LONG_AGO: u64 = 128;
const MAX_LOG_VARIANCE: f64 = 60.0;
/// A day's variance, night and all, as so much trading: between a share's and a currency's.
const WHOLE_DAY: i64 = DAY / 2;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SeasonalityConstants {
    pub first_variances: FirstVariances,
    /// What a day adds to a weight's variance, as a share of its first, and to the level's.
    pub drift: f64,
    pub level_drift: f64,
    /// The first variance of how far a table is believed, and what a day adds to it.
    pub trust_variance: f64,
    pub trust_drift: f64,
    /// Of the Student-t whose score it learns from.
    pub dof: f64,
    /// What an interval counts for while the market is shut.
    pub shut: f64,
    /// The factor on the VaR and ES of the bar after a break, for its heavier tail.
    pub break_tail: f64,
}

same_fields!(SeasonalityConstants, v2::SeasonalityConstants, {
    first_variances, drift, level_drift, trust_variance, trust_drift, dof, shut, break_tail,
});

impl SeasonalityConstants {
    /// The Student-t's score in its log variance, at a squared move over that variance. One wild
    /// move cannot make it large.
    #[inline]
    fn score(&self, square: f64) -> f64 {
        0.5 * ((self.dof + 1.0) / (1.0 + (self.dof - 2.0) / square) - 1.0)
    }

    /// The variance of that score.
    #[inline]
    fn information(&self) -> f64 {
        0.5 * self.dof / (self.dof + 3.0)
    }

    pub fn validate(&self) -> Result<()> {
        for variance in self.first_variances.all() {
            check::between("a first variance of the clock", variance, 0.0..=10.0)?;
        }
        check::between("the clock's drift", self.drift, 0.0..=1.0)?;
        check::between("the clock's level_drift", self.level_drift, 0.0..=100.0)?;
        check::between("the clock's trust_variance", self.trust_variance, 0.0..=10.0)?;
        check::between("the clock's trust_drift", self.trust_drift, 0.0..=1.0)?;
        check::between("the clock's dof", self.dof, 2.1..=1000.0)?;
        check::between("the clock's shut", self.shut, 0.0..=1.0)?;
        check::between("the clock's break_tail", self.break_tail, 1.0..=10.0)
    }
}

/// What the seasonality makes of one bar.
#[derive(Clone, Copy, Debug)]
pub struct Timing {
    /// The factor on its volatility, and the further one on its VaR and ES.
    pub season: f64,
    pub tail: f64,
    /// Its start on the grid's axis and in wall-clock time, and the intervals that its return
    /// spans.
    position: i64,
    pub wall: i64,
    intervals: u64,
    since_break: u64,
    slots: Slots,
    pattern: Pattern,
    /// Before the mean is taken off.
    log_variance: f64,
    /// The share of the variance that `slots` account for. The rest is trading that went unseen.
    share: f64,
}

impl Timing {
    /// Whether it is the first bar after the market was shut.
    #[inline]
    pub fn spans_break(&self) -> bool {
        self.since_break == 0
    }
}

#[derive(Clone, Debug)]
pub struct Seasonality {
    grid: Grid,
    hours: Hours,
    profile: Profile,
    trust: Trust,
    calendar: Option<Arc<Calendar>>,
    /// The latest bar's position, and how many bars it came after a break's own.
    position: Option<i64>,
    since_break: u64,
    /// The mean log variance, which is taken off, and the bars in it.
    mean: f64,
    bars: u64,
    /// The bar that is expected next, and its start. Both follow from the rest.
    next: Option<(Timing, i64)>,
}

impl Seasonality {
    pub fn new(constants: &SeasonalityConstants, length: i64, zone: Option<&Zone>) -> Self {
        Self {
            grid: Grid::new(length, zone),
            hours: Hours::new(length),
            profile: Profile::new(constants, length),
            trust: Trust::new(constants),
            calendar: None,
            position: None,
            since_break: LONG_AGO,
            mean: 0.0,
            bars: 0,
            next: None,
        }
    }

    pub fn set_calendar(
        &mut self,
        constants: &SeasonalityConstants,
        calendar: Option<Arc<Calendar>>,
    ) {
        self.calendar = calendar;
        self.expect(constants);
    }

    /// The whole days that the bar which is expected next spans.
    pub fn days_to_next(&self) -> u64 {
        self.next().map_or(0, |next| next.intervals / (DAY / self.grid.length) as u64)
    }

    /// Whether the market usually trades at a wall time.
    pub fn is_open(&self, wall: i64) -> bool {
        self.hours.is_open(minute_of_week(wall))
    }

    /// The share of a date's usual hours that come from a wall time on.
    pub fn share_after(&self, wall: i64) -> f64 {
        let halves = (0..48).map(|half| later(wall, half * HALF_HOUR - wall.rem_euclid(DAY)));
        let open = Vec::from_iter(halves.filter(|&half| self.is_open(half)));
        open.iter().filter(|&&half| half >= wall).count() as f64 / open.len().max(1) as f64
    }

    #[inline]
    pub fn next(&self) -> Option<&Timing> {
        self.next.as_ref().map(|(timing, _)| timing)
    }

    #[inline]
    pub fn next_time(&self) -> Option<i64> {
        self.next.as_ref().map(|&(_, time)| time)
    }

    /// The timing of a bar that has come, from what was known before it.
    #[inline]
    pub fn timing(&mut self, constants: &SeasonalityConstants, time: i64) -> Timing {
        let position = self.grid.position(time);
        match self.next {
            Some((timing, _)) if timing.position == position => timing,
            _ => {
                let intervals = self.position.map_or(1, |last| self.grid.intervals(last, position));
                self.weigh(constants, position, intervals)
            }
        }
    }

    #[inline]
    fn weigh(&mut self, constants: &SeasonalityConstants, position: i64, intervals: u64) -> Timing {
        let (length, wall) = (self.grid.length, self.grid.wall(position));
        let is_break =
            |empty: f64| empty >= 1.5 && empty * length as f64 >= 0.95 * HALF_HOUR as f64;
        let (at_rest, unseen) =
            if intervals > 1 { self.weigh_empty(intervals - 1) } else { (0.0, 0.0) };
        // An outage is no break to the market: no news piles up, and no opening follows.
        let since_break = if is_break(at_rest) { 0 } else { LONG_AGO.min(self.since_break + 1) };
        let slots = Slots::at(minute_of_week(wall), length)
            .since_break(since_break)
            .after_rest((at_rest + 0.5) as u64);
        let (pattern, gap) = self.profile.weights(&slots);
        let (mut log_variance, mut share) = (self.trust.believed(&pattern) + gap, 1.0);
        if intervals > 1 {
            let own = log_variance.exp() * (1.0 + constants.shut * at_rest);
            (log_variance, share) = ((own + unseen).ln(), own / (own + unseen));
        }
        let log_variance = log_variance.clamp(-MAX_LOG_VARIANCE, MAX_LOG_VARIANCE);
        Timing {
            season: (0.5 * (log_variance - self.mean)).exp(),
            tail: if is_break((intervals - 1) as f64) { constants.break_tail } else { 1.0 },
            position,
            wall,
            intervals,
            since_break,
            slots,
            pattern,
            log_variance,
            share,
        }
    }

    /// Of the empty intervals after the latest bar: how many the market spent at rest, and the
    /// variance of those in which it usually trades.
    fn weigh_empty(&mut self, empty: u64) -> (f64, f64) {
        let (length, first) = (self.grid.length, self.first_empty());
        let walked = empty.min(intervals_in(LONGEST_WALK_DAYS, length));
        let (mut at_rest, mut unseen) = (0.0, 0.0);
        for Stretch { wall, count } in stretches(&mut self.grid, first, walked) {
            let middle = minute_of_week(wall.saturating_add(count as i64 / 2 * length));
            let missed = if is_shut(self.calendar.as_deref(), wall) {
                0.0
            } else {
                self.hours.missed(middle)
            };
            at_rest += count as f64 * (1.0 - missed);
            if missed > 0.0 {
                let (pattern, _) = self.profile.weights(&Slots::at(middle, length));
                unseen += count as f64 * missed * self.trust.believed(&pattern).exp();
            }
        }
        let repeats = empty as f64 / walked as f64;
        (at_rest * repeats, unseen * repeats)
    }

    #[inline]
    fn first_empty(&self) -> i64 {
        self.grid.step(self.position.unwrap_or_default(), 1)
    }

    /// Takes a bar's move net of its season, and the variance that the pool forecast for that.
    #[inline]
    pub fn learn(
        &mut self,
        constants: &SeasonalityConstants,
        timing: &Timing,
        net: f64,
        variance: f64,
    ) {
        // The weights learn as if they were believed in full.
        let doubted = timing.pattern.iter().sum::<f64>() - self.trust.believed(&timing.pattern);
        let square = net * net * (-doubted).exp();
        self.profile.learn(constants, &timing.slots, timing.share, square, variance);
        let days = self.grid.length as f64 / DAY as f64;
        self.trust.learn(constants, &timing.pattern, net * net / variance, days);
    }

    /// Whether a run of bars has come after lone ones, such as daily closes. It then starts afresh,
    /// and gives the factor from the variance of one of those to that of a usual bar.
    #[inline]
    pub fn thicken(&mut self, constants: &SeasonalityConstants) -> Option<f64> {
        self.hours.have_thickened().then(|| {
            let (grid, position, calendar) =
                (self.grid.clone(), self.position, self.calendar.take());
            let fresh = Self::new(constants, grid.length, None);
            let factor = (grid.length as f64 / WHOLE_DAY as f64).min(1.0);
            *self = Self { grid, position, calendar, ..fresh };
            self.expect(constants);
            factor
        })
    }

    /// Moves on to a bar, whether or not it was learned from.
    #[inline]
    pub fn advance(&mut self, constants: &SeasonalityConstants, timing: &Timing) {
        let first_empty = self.first_empty();
        let empty = (first_empty, timing.intervals - 1);
        self.hours.learn(&mut self.grid, empty, timing.wall, self.calendar.as_deref());
        (self.position, self.since_break) = (Some(timing.position), timing.since_break);
        self.bars += 1;
        let rate =
            greater(1.0 / self.bars as f64, self.grid.length as f64 / (MEAN_DAYS * DAY as f64));
        let shift = rate * (timing.log_variance - self.mean);
        self.mean += shift;
        self.profile.shift_level(shift);
        self.expect(constants);
    }

    #[inline]
    fn expect(&mut self, constants: &SeasonalityConstants) {
        self.next = self.position.map(|last| {
            let intervals =
                self.hours.intervals_to_next(&mut self.grid, last, self.calendar.as_deref());
            let position = self.grid.step(last, intervals);
            (self.weigh(constants, position, intervals), self.grid.instant(position))
        });
    }

    pub fn saved(&self) -> v2::Seasonality {
        let Self { position, since_break, mean, bars, .. } = *self;
        let (hours, profile) = (self.hours.saved(), self.profile.saved());
        v2::Seasonality {
            hours,
            profile,
            trust: self.trust.into(),
            position,
            since_break,
            mean,
            bars,
        }
    }

    /// This new seasonality in a saved state.
    pub fn restore(self, saved: v2::Seasonality, constants: &SeasonalityConstants) -> Result<Self> {
        let v2::Seasonality { hours, profile, trust, position, since_break, mean, bars } = saved;
        let trust = Trust::from(trust);
        trust.validate(constants)?;
        state::check_count(bars)?;
        state::check_count(since_break)?;
        check::between(
            "the seasonality's mean",
            mean,
            -MAX_LOG_VARIANCE - 1.0..=MAX_LOG_VARIANCE + 1.0,
        )?;
        let hours = Hours::restore(hours, self.grid.length)?;
        let profile = Profile::restore(profile, constants, self.grid.length)?;
        let mut seasonality =
            Self { hours, profile, trust, position, since_break, mean, bars, ..self };
        seasonality.expect(constants);
        Ok(seasonality)
    }
}
