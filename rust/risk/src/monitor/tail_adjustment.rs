//! The tail adjustment: on daily bars, recent ranges and trends say more about the tail than about
//! the variance, so they move VaR and ES alone.

use serde::{Deserialize, Serialize};
use volshift_filters::{same_fields, state};
use volshift_numerics::check::{self, MAX_VARIANCE};
use volshift_numerics::simd::*;
use volshift_numerics::{Result, vectorized_by_four};

use super::{MEAN_SIZE, Side};
use crate::saved::v2;

/// The memories, in moves, of the ranges, the trends, and the means that set ranges against
/// returns.
const WIDTHS: [f64; 4] = [2.0, 8.0, 32.0, 128.0];
const TRENDS: [f64; 3] = [1.0, 5.0, 25.0];
const LONG_RUN: f64 = 512.0;
const WIDER_SHARE: f64 = 32.0;
/// √(2T − 1), which gives each trend a variance of 1.
const TREND_UNITS: [f64; 4] = [1.0, 3.0, 7.0, 0.0];
const MAX_RESIDUAL: f64 = 4.0;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TailConstants {
    pub long: TailWeights,
    pub short: TailWeights,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TailWeights {
    pub constant: f64,
    pub widths: [f64; 4],
    pub trends: [f64; 3],
}

/// Running means over the bars that moved.
#[derive(Clone, Copy, Debug, Default)]
pub struct TailAdjustment {
    moves: u64,
    ranges: [f64; 4],
    usual_range: f64,
    usual_size: f64,
    /// The share of bars whose range was more than their return: 0 for closes alone.
    wider: f64,
    trends: [f64; 3],
}

same_fields!(TailConstants, v2::TailConstants, { long, short });
same_fields!(TailWeights, v2::TailWeights, { constant, widths, trends });
same_fields!(TailAdjustment, v2::TailAdjustment, { moves, ranges, usual_range, usual_size, wider, trends });

impl TailConstants {
    pub fn validate(&self) -> Result<()> {
        let sides = [&self.long, &self.short].into_iter();
        sides
            .flat_map(|side| side.widths.iter().chain(&side.trends).chain([&side.constant]))
            .try_for_each(|&weight| {
                check::between("a weight of the tail adjustment (tilt)", weight, -1.0..=1.0)
            })
    }
}

impl TailAdjustment {
    /// Takes a move, its range, and the volatility that was forecast for it.
    #[inline]
    pub fn learn(&mut self, ret: f64, range: f64, volatility: Option<f64>) {
        self.moves += 1;
        let least_rate = 1.0 / self.moves as f64;
        let follow = |mean: &mut f64, value: f64, memory: f64| {
            *mean += (value - *mean) * least_rate.max(1.0 / memory);
        };
        let residual =
            volatility.map_or(0.0, |unit| (ret / unit).clamp(-MAX_RESIDUAL, MAX_RESIDUAL));
        self.ranges.iter_mut().zip(WIDTHS).for_each(|(mean, memory)| follow(mean, range, memory));
        self.trends
            .iter_mut()
            .zip(TRENDS)
            .for_each(|(mean, memory)| follow(mean, residual, memory));
        follow(&mut self.usual_range, range, LONG_RUN);
        follow(&mut self.usual_size, ret.abs(), LONG_RUN);
        follow(&mut self.wider, f64::from(range > ret.abs() * (1.0 + 1e-9)), WIDER_SHARE);
        if self.wider < 1e-300 {
            self.wider = 0.0;
        }
    }

    /// The factor on the VaR and ES of a bar of this volatility.
    #[inline]
    pub fn factor(&self, constants: &TailConstants, side: Side, volatility: f64) -> f64 {
        let weights = if side == Side::Long { &constants.long } else { &constants.short };
        let unit = self.usual_size / self.usual_range / (MEAN_SIZE * volatility);
        // `max` comes first, as it turns a NaN into the bound.
        let widths = self.ranges.map(|range| f64::min((range * unit).max(0.2), 5.0));
        let pad = |[a, b, c]: [f64; 3]| [a, b, c, 0.0];
        let exponent = vectorized_by_four!(simd => {
            let lanes = |values: [f64; 4]| f64x4::load_array_ref(simd, &values);
            let width = (ln(lanes(widths)) * lanes(weights.widths)).reduce_sum();
            // 2·tanh(x/2)
            let growth = exp(lanes(pad(self.trends)) * lanes(TREND_UNITS));
            let trend = (growth - 1.0) / (growth + 1.0) * lanes(pad(weights.trends));
            self.wider * width + 2.0 * trend.reduce_sum()
        });
        (weights.constant + exponent).exp()
    }

    pub fn validate(&self) -> Result<()> {
        state::check_count(self.moves)?;
        for &mean in self.ranges.iter().chain([&self.usual_range, &self.usual_size]) {
            check::between("a mean range", mean, 0.0..=MAX_VARIANCE)?;
        }
        check::between("a share", self.wider, 0.0..=1.0 + 1e-9)?;
        self.trends.iter().try_for_each(|&trend| check::between("a trend", trend, -5.0..=5.0))
    }
}
