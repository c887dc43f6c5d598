//! Hansen's (1994) skewed t.
//!
//! U = shift + stretch·Z is a Student-t distribution whose lower half is narrowed to 1 − skew times
//! its width, and its upper half widened to 1 + skew. `shift` and `stretch` are Hansen's a and b.

use std::f64::consts::FRAC_PI_2;

use super::student::{StudentScoring, log_peak};
use super::{Distribution, Score, Scoring, Student};
use crate::optimize::Dual;
use crate::random::{self, Rng};
use crate::simd::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Skewed {
    halves: Student,
    skew: f64,
    shift: f64,
    stretch: f64,
}

/// The mean and the standard deviation of U.
pub(super) fn constants<const N: usize>(dof: Dual<N>, skew: Dual<N>) -> [Dual<N>; 2] {
    let shift = 4.0 * skew * log_peak(dof).exp() * (dof - 2.0) / (dof - 1.0);
    [shift, (1.0 + 3.0 * skew.square() - shift.square()).sqrt()]
}

impl Skewed {
    /// `dof` must be over 2, and `skew` over −1 and under 1.
    pub fn new(dof: f64, skew: f64) -> Self {
        let [shift, stretch] =
            constants::<0>(Dual::constant(dof), Dual::constant(skew)).map(|one| one.value);
        Self { halves: Student::new(Some(dof)), skew, shift, stretch }
    }

    pub fn dof(self) -> f64 {
        self.halves.dof()
    }

    pub fn skew(self) -> f64 {
        self.skew
    }

    /// Hansen's a and b.
    pub(super) fn shift_and_stretch(self) -> (f64, f64) {
        (self.shift, self.stretch)
    }

    /// U at Z = z.
    #[inline]
    fn raw(self, z: f64) -> f64 {
        self.stretch * z + self.shift
    }

    /// The mass, mean and square of Z up to a `z` in the lower half.
    fn lower_moments(self, z: f64) -> [f64; 3] {
        let Self { halves, skew, shift, stretch } = self;
        let width = 1.0 - skew;
        let t = self.raw(z) / width;
        let mass = width * halves.cdf(t);
        let mean = width.powi(2) * halves.partial_mean(t);
        let square = width.powi(3) * halves.partial_square(t);
        let centred = square - 2.0 * shift * mean + shift * shift * mass;
        [mass, (mean - shift * mass) / stretch, centred / (stretch * stretch)]
    }

    /// E[Z^`power`; Z > 0], by double-exponential quadrature on each side of the mode.
    fn upper_moment(self, power: f64) -> f64 {
        const STEP: f64 = 1.0 / 32.0;
        let mode = (-self.shift / self.stretch).max(0.0);
        let height = |z: f64| power * z.ln() + self.log_density(z);
        let term = |node: i32| {
            let t = f64::from(node) * STEP;
            let (reach, weight) = (FRAC_PI_2 * t.sinh(), FRAC_PI_2 * t.cosh());
            let share = (1.0 + (-2.0 * reach).exp()).recip();
            let before = height(mode * share).exp() * 2.0 * mode * share * (1.0 - share);
            weight * (before + (height(mode + reach.exp()) + reach).exp())
        };
        STEP * (-128..=188).map(term).sum::<f64>()
    }
}

impl Distribution for Skewed {
    type Scoring = SkewedScoring;

    #[inline]
    fn log_density(self, z: f64) -> f64 {
        self.log_density_of(z, 1.0)
    }

    #[inline]
    fn log_density_of(self, error: f64, variance: f64) -> f64 {
        let steepness = self.stretch / variance.sqrt();
        let raw = steepness * error + self.shift;
        self.halves.log_density(raw / (1.0 + self.skew * raw.signum())) + steepness.ln()
    }

    fn cdf(self, z: f64) -> f64 {
        if self.raw(z) > 0.0 {
            return 1.0 - self.mirrored().cdf(-z);
        }
        (1.0 - self.skew) * self.halves.cdf(self.raw(z) / (1.0 - self.skew))
    }

    fn quantile(self, probability: f64) -> f64 {
        let (lower, upper) = (1.0 - self.skew, 1.0 + self.skew);
        let raw = if probability < 0.5 * lower {
            lower * self.halves.quantile(probability / lower)
        } else {
            -upper * self.halves.quantile(((1.0 - probability) / upper).min(0.5))
        };
        (raw - self.shift) / self.stretch
    }

    fn partial_mean(self, z: f64) -> f64 {
        if self.raw(z) > 0.0 { self.mirrored().partial_mean(-z) } else { self.lower_moments(z)[1] }
    }

    fn partial_square(self, z: f64) -> f64 {
        if self.raw(z) > 0.0 {
            return 1.0 - self.mirrored().partial_square(-z);
        }
        self.lower_moments(z)[2]
    }

    fn half_moments(self, power: f64) -> [f64; 2] {
        if power >= self.halves.dof() {
            [f64::INFINITY; 2]
        } else if power == 2.0 {
            [self.mirrored(), self].map(|dist| dist.partial_square(0.0))
        } else {
            [self, self.mirrored()].map(|dist| dist.upper_moment(power))
        }
    }

    fn kurtosis(self) -> f64 {
        let Self { halves, skew, shift, stretch } = self;
        if halves.dof() <= 4.0 {
            return f64::INFINITY;
        }
        let raw = |order: i32| {
            let sides = (1.0 + skew).powi(order + 1) - (skew - 1.0).powi(order + 1);
            sides * halves.half_moments(f64::from(order))[0]
        };
        let lower = shift * (4.0 * raw(3) - shift * (6.0 * raw(2) - 3.0 * shift * shift));
        (raw(4) - lower) / stretch.powi(4)
    }

    fn draw(self, rng: &mut Rng) -> f64 {
        let size = self.halves.draw(rng).abs();
        let is_lower = 2.0 * random::uniform(rng) < 1.0 - self.skew;
        let raw = size * if is_lower { self.skew - 1.0 } else { self.skew + 1.0 };
        (raw - self.shift) / self.stretch
    }

    fn mirrored(self) -> Self {
        Self { skew: -self.skew, shift: -self.shift, ..self }
    }

    fn scoring(self) -> SkewedScoring {
        let dof = Dual { value: self.halves.dof(), slopes: [1.0, 0.0] };
        let [shift, stretch] = constants(dof, Dual { value: self.skew, slopes: [0.0, 1.0] });
        let halves = self.halves.scoring();
        SkewedScoring { halves, skew: self.skew, shift, stretch, log_stretch: stretch.ln() }
    }
}

#[derive(Clone, Copy)]
pub struct SkewedScoring {
    halves: StudentScoring,
    skew: f64,
    shift: Dual<2>,
    stretch: Dual<2>,
    log_stretch: Dual<2>,
}

impl Scoring for SkewedScoring {
    #[inline(always)]
    fn score<S: Simd>(&self, residual: f64x4<S>) -> Score<f64x4<S>> {
        let Self { halves, skew, shift, stretch, log_stretch } = self;
        let (simd, raw) = (residual.token(), residual.mul_add(stretch.value, shift.value));
        let narrowing = raw.simd_lt(0.0).select(
            f64x4::splat(simd, (1.0 - skew).recip()),
            f64x4::splat(simd, (1.0 + skew).recip()),
        );
        let t = raw * narrowing;
        let half = halves.score(t);
        let by_raw = half.by_residual * narrowing;
        let raw_by_dof = residual.mul_add(stretch.slopes[0], shift.slopes[0]);
        let raw_by_skew = residual.mul_add(stretch.slopes[1], shift.slopes[1]) - t.abs();
        Score {
            log_density: half.log_density + log_stretch.value,
            by_residual: by_raw * stretch.value,
            by_parameters: [
                by_raw.mul_add(raw_by_dof, half.by_parameters[0] + log_stretch.slopes[0]),
                by_raw.mul_add(raw_by_skew, log_stretch.slopes[1]),
            ],
        }
    }
}
