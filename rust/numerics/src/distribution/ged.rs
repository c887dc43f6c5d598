//! The generalised error distribution: a density in proportion to exp(−|z/width|^shape).
//!
//! A shape of 2 is the normal distribution and 1 Laplace's. |Z/width|^shape has a gamma distribution.

use std::ops::RangeInclusive;

use super::student::ln_gamma;
use super::{Distribution, Score, Scoring, symmetric_quantile};
use crate::gamma;
use crate::optimize::Dual;
use crate::random::{self, Rng};
use crate::simd::*;

/// The logarithm of the most that a log density falls.
const MAX_LOG_FALL: f64 = 575.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ged {
    shape: f64,
    log_width: f64,
    log_peak: f64,
}

/// ln width, and the log density at 0.
fn constants<const N: usize>(shape: Dual<N>) -> [Dual<N>; 2] {
    let mass = shape.recip().ln_gamma();
    let log_width = 0.5 * (mass - (3.0 / shape).ln_gamma());
    [log_width, (0.5 * shape).ln() - log_width - mass]
}

impl Ged {
    pub const SHAPES: RangeInclusive<f64> = 0.1..=500.0;

    pub fn new(shape: f64) -> Self {
        let [log_width, log_peak] = constants(Dual::<0>::constant(shape)).map(|one| one.value);
        Self { shape, log_width, log_peak }
    }

    pub fn shape(self) -> f64 {
        self.shape
    }

    /// ln |z/width|^shape
    #[inline]
    fn log_fall(self, z: f64) -> f64 {
        (self.shape * (z.abs().ln() - self.log_width)).min(MAX_LOG_FALL)
    }

    /// E[|Z|^`power`; Z > |z|].
    fn beyond(self, power: f64, z: f64) -> f64 {
        let order = (power + 1.0) / self.shape;
        let whole = power * self.log_width + ln_gamma(order) - ln_gamma(self.shape.recip());
        0.5 * whole.exp() * gamma::tail(order, self.log_fall(z))
    }
}

impl Distribution for Ged {
    type Scoring = GedScoring;

    #[inline]
    fn log_density(self, z: f64) -> f64 {
        self.log_peak - self.log_fall(z).exp()
    }

    fn cdf(self, z: f64) -> f64 {
        if z > 0.0 { 1.0 - self.beyond(0.0, z) } else { self.beyond(0.0, z) }
    }

    fn quantile(self, probability: f64) -> f64 {
        symmetric_quantile(self, probability)
    }

    fn partial_mean(self, z: f64) -> f64 {
        -self.beyond(1.0, z)
    }

    fn partial_square(self, z: f64) -> f64 {
        if z > 0.0 { 1.0 - self.beyond(2.0, z) } else { self.beyond(2.0, z) }
    }

    fn half_moments(self, power: f64) -> [f64; 2] {
        [self.beyond(power, 0.0); 2]
    }

    fn kurtosis(self) -> f64 {
        2.0 * self.beyond(4.0, 0.0)
    }

    fn draw(self, rng: &mut Rng) -> f64 {
        // As a mixture of uniform distributions, since a gamma draw of a small shape would
        // underflow.
        let reach = random::gamma(rng, 1.0 + self.shape.recip()).powf(self.shape.recip());
        self.log_width.exp() * reach * (2.0 * random::uniform(rng) - 1.0)
    }

    fn mirrored(self) -> Self {
        self
    }

    fn scoring(self) -> GedScoring {
        let [log_width, log_peak] = constants(Dual { value: self.shape, slopes: [1.0] });
        GedScoring { shape: self.shape, log_width, log_peak }
    }
}

#[derive(Clone, Copy)]
pub struct GedScoring {
    shape: f64,
    log_width: Dual<1>,
    log_peak: Dual<1>,
}

impl Scoring for GedScoring {
    #[inline(always)]
    fn score<S: Simd>(&self, residual: f64x4<S>) -> Score<f64x4<S>> {
        let Self { shape, log_width, log_peak } = *self;
        let (size, zero) = (residual.abs().max(1e-150), f64x4::splat(residual.token(), 0.0));
        let log_size = ln(size) - log_width.value;
        let fall = exp((log_size * shape).min(MAX_LOG_FALL));
        let by_shape = -fall * (log_size - shape * log_width.slopes[0]) + log_peak.slopes[0];
        Score {
            log_density: -fall + log_peak.value,
            by_residual: residual
                .simd_eq(0.0)
                .select(zero, (fall * shape / size).copysign(-residual)),
            by_parameters: [by_shape, zero],
        }
    }
}
