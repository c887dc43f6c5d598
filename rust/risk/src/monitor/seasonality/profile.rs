//! The variance at each time: a sum of log weights, learned by a diagonal Kalman filter.

use serde::{Deserialize, Serialize};
use volshift_filters::same_fields;
use volshift_numerics::check::{self, bounded_variance};
use volshift_numerics::order::{greater, lesser};
use volshift_numerics::{Result, require};

use super::SeasonalityConstants;
use crate::saved::v2;
use crate::time::{DAY, HALF_HOUR, HOUR, MINUTE};

/// The tables, in the order of [`FirstVariances`].
const TABLES: usize = 8;
const SLOTS: [usize; TABLES] = [12, 48, 288, 60, 168, 7, 1, 16];
const STARTS: [u16; TABLES] = [0, 12, 60, 348, 408, 576, 583, 584];
const WEIGHTS: usize = 600;
/// The place of a weight that stays 0, for a table that does not apply.
const NOWHERE: u16 = WEIGHTS as u16;
const MAX_WEIGHT: f32 = 8.0;
/// The level's first variance, and the factor within which it is held to the pool's.
const LEVEL_DOUBT: f64 = 0.5;
const LEVEL_BAND: f64 = 20.0;

/// The first so many are the pattern of the day and the week.
pub const PATTERN_TABLES: usize = 6;
pub type Pattern = [f64; PATTERN_TABLES];

/// How far each table's weights may at first lie from 0.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FirstVariances {
    pub two_hours: f64,
    pub half_hour: f64,
    pub five_minutes: f64,
    pub minute_of_hour: f64,
    pub hour_of_week: f64,
    pub since_break: f64,
    pub after_break: f64,
    pub intervals: f64,
}

same_fields!(FirstVariances, v2::FirstVariances, {
    two_hours, half_hour, five_minutes, minute_of_hour, hour_of_week, since_break, after_break,
    intervals,
});

impl FirstVariances {
    pub fn all(&self) -> [f64; TABLES] {
        [
            self.two_hours,
            self.half_hour,
            self.five_minutes,
            self.minute_of_hour,
            self.hour_of_week,
            self.since_break,
            self.after_break,
            self.intervals,
        ]
    }
}

/// The place of a bar's weight in each table.
#[derive(Clone, Copy, Debug)]
pub struct Slots([u16; TABLES]);

#[inline]
fn place(table: usize, slot: Option<u16>) -> u16 {
    slot.map_or(NOWHERE, |slot| STARTS[table] + slot)
}

impl Slots {
    /// Those of a bar that starts in a minute of the week.
    #[inline]
    pub fn at(minute: usize, length: i64) -> Self {
        let (of_week, is_short) = (minute as u16, length < HALF_HOUR);
        let of_day = of_week % 1440;
        Self([
            place(0, Some(of_day / 120)),
            place(1, (length < 2 * HOUR).then_some(of_day / 30)),
            place(2, is_short.then_some(of_day / 5)),
            place(3, is_short.then_some(of_day % 60)),
            place(4, Some(of_week / 60)),
            NOWHERE,
            NOWHERE,
            NOWHERE,
        ])
    }

    /// Adds that it is so many bars after a break's own, which is bar 0.
    #[inline]
    pub fn since_break(mut self, bars: u64) -> Self {
        self.0[5] = place(5, (1..128).contains(&bars).then(|| bars.ilog2() as u16));
        self.0[6] = place(6, (bars == 0).then_some(0));
        self
    }

    /// Adds that its return spans so many intervals in which the market was at rest.
    #[inline]
    pub fn after_rest(mut self, intervals: u64) -> Self {
        let slot = (intervals > 0).then(|| intervals.saturating_add(1).ilog2().min(15) as u16);
        self.0[7] = place(7, slot);
        self
    }
}

#[derive(Clone, Debug)]
pub struct Profile {
    /// Each weight and its variance. Single precision halves a large book's memory.
    weights: [(f32, f32); WEIGHTS + 1],
    /// The variance net of the seasonality, which soaks up the slow movement of volatility; and the
    /// variance of its log. It is unknown during the monitor's warm-up.
    level: Option<(f64, f64)>,
    /// What each table's variance, and the level's, grows by at a visit.
    drifts: [f64; TABLES],
    level_drift: f64,
}

impl Profile {
    pub fn new(constants: &SeasonalityConstants, length: i64) -> Self {
        let first = constants.first_variances.all();
        let mut weights = [(0.0, 0.0); _];
        for table in 0..TABLES {
            weights[usize::from(STARTS[table])..][..SLOTS[table]].fill((0.0, first[table] as f32));
        }
        let visit = |period: i64, width: i64| {
            period as f64 / DAY as f64 * (length as f64 / width as f64).min(1.0)
        };
        let days_between_visits = [
            visit(DAY, 2 * HOUR),
            visit(DAY, HALF_HOUR),
            visit(DAY, 5 * MINUTE),
            visit(HOUR, MINUTE),
            visit(7 * DAY, HOUR),
            0.1,
            1.0,
            1.0,
        ];
        let drifts = std::array::from_fn(|i| first[i] * constants.drift * days_between_visits[i]);
        let level_drift = constants.level_drift * length as f64 / DAY as f64;
        Self { weights, level: None, drifts, level_drift }
    }

    /// A bar's weights in the tables of the pattern, and the sum of those that a gap adds.
    #[inline]
    pub fn weights(&self, slots: &Slots) -> (Pattern, f64) {
        let [pattern @ .., after_break, intervals]: [f64; TABLES] =
            std::array::from_fn(|table| f64::from(self.weights[usize::from(slots.0[table])].0));
        (pattern, after_break + intervals)
    }

    /// Takes the square of a move net of the seasonality, the pool's variance for it, and the share
    /// of the seasonality's variance that came from the weights in `slots`.
    #[inline]
    pub fn learn(
        &mut self,
        constants: &SeasonalityConstants,
        slots: &Slots,
        share: f64,
        square: f64,
        pool_variance: f64,
    ) {
        let (level, doubt) = self.level.unwrap_or((pool_variance, LEVEL_DOUBT));
        let level = lesser(greater(level, pool_variance / LEVEL_BAND), pool_variance * LEVEL_BAND);
        let doubt = lesser(doubt + self.level_drift, LEVEL_DOUBT);
        let (mut weights, mut variances) = ([0.0; TABLES], [0.0; TABLES]);
        for table in 0..TABLES {
            (weights[table], variances[table]) = self.weights[usize::from(slots.0[table])];
        }
        let first = constants.first_variances.all();
        let variances: [f64; TABLES] = std::array::from_fn(|table| {
            let drifted = lesser(f64::from(variances[table]) + self.drifts[table], first[table]);
            if slots.0[table] == NOWHERE { 0.0 } else { drifted }
        });
        let (score, information) = (constants.score(square / level), constants.information());
        let gain =
            1.0 / (1.0 + information * (doubt + share * share * variances.iter().sum::<f64>()));
        let learned: [(f32, f32); TABLES] = std::array::from_fn(|table| {
            let exposed = share * variances[table];
            let moved = weights[table] + (exposed * score * gain) as f32;
            let variance = variances[table] - exposed * exposed * information * gain;
            (moved.clamp(-MAX_WEIGHT, MAX_WEIGHT), variance as f32)
        });
        for table in 0..TABLES {
            self.weights[usize::from(slots.0[table])] = learned[table];
        }
        let level = bounded_variance(level * (doubt * score * gain).exp());
        self.level = Some((level, doubt - doubt * doubt * information * gain));
    }

    /// Keeps the level in step when the log variance that counts as 1 rises by a small `shift`.
    #[inline]
    pub fn shift_level(&mut self, shift: f64) {
        if let Some((level, _)) = &mut self.level {
            *level = bounded_variance(*level * (1.0 + shift * (1.0 + 0.5 * shift)));
        }
    }

    pub fn saved(&self) -> v2::Profile {
        v2::Profile { weights: self.weights[..WEIGHTS].to_vec(), level: self.level }
    }

    pub fn restore(
        saved: v2::Profile,
        constants: &SeasonalityConstants,
        length: i64,
    ) -> Result<Self> {
        let is_sound = |&(weight, variance): &(f32, f32)| {
            weight.abs() <= MAX_WEIGHT && (0.0..=10.0).contains(&variance)
        };
        require!(
            saved.weights.len() == WEIGHTS && saved.weights.iter().all(is_sound),
            "the seasonality's weights are malformed"
        );
        if let Some((level, doubt)) = saved.level {
            check::variance("the seasonality's level", level)?;
            check::between("the variance of the seasonality's level", doubt, 0.0..=LEVEL_DOUBT)?;
        }
        let mut profile = Self { level: saved.level, ..Self::new(constants, length) };
        profile.weights[..WEIGHTS].copy_from_slice(&saved.weights);
        Ok(profile)
    }
}
