//! The Student-t distribution scaled to variance 1, with the normal distribution as its limit.

use std::f64::consts::{FRAC_1_SQRT_2, PI};

use super::{Distribution, Score, Scoring, symmetric_quantile};
use crate::optimize::Dual;
use crate::random::{self, Rng};
use crate::simd::*;

/// ln √(2π)
pub const LN_SQRT_2PI: f64 = 0.918_938_533_204_672_8;

/// Γ(x + ¾)/(Γ(x + ¼)·√(πx)) in powers of 1/x²: a Chebyshev fit, within 1e-14 for x ≥ 1.75.
const GAMMA_RATIO: [f64; 12] = [
    0.564_189_583_547_765_7,
    0.008_815_462_234_520_155,
    -0.001_308_543_908_807_401_2,
    0.000_678_946_071_401_721_6,
    -0.000_730_246_907_342_346_6,
    0.001_295_417_486_684_153_8,
    -0.003_064_421_010_110_999_6,
    0.007_632_770_150_139_054,
    -0.016_334_490_038_382_11,
    0.025_671_187_255_679_746,
    -0.025_212_260_495_958_393,
    0.011_398_192_658_119_824,
];

/// The square of Γ((n+1)/2)/(Γ(n/2)·√π) as one polynomial in n − 2 over another: a minimax fit,
/// within 3e-15 for any n ≥ 2.
const SQUARED_RATIO: ([f64; 8], [f64; 7]) = (
    [
        696.714_085_358_463,
        1_511.933_446_326_217,
        1_378.092_635_043_868_8,
        687.512_382_945_717_8,
        204.198_364_591_272_05,
        36.401_619_213_708_6,
        3.639_543_071_609_846_7,
        0.159_154_943_091_894_98,
    ],
    [
        2_786.856_341_433_858,
        4_337.424_333_817_494,
        2_820.414_364_717_765_2,
        985.720_823_140_441_1,
        196.541_233_673_208_3,
        21.367_923_552_383_225,
        1.0,
    ],
);

/// (Γ((n+1)/2)/Γ(n/2))²/π in each lane, given n − 2 from 0 to 1e40.
///
/// The root is left to the caller, who has one to take anyway.
#[inline(always)]
pub fn squared_gamma_ratio<S: Simd, V: Lanes<S>>(tail: V) -> V {
    short_polynomial(tail, &SQUARED_RATIO.0) / short_polynomial(tail, &SQUARED_RATIO.1)
}

/// A distribution with mean 0 and variance 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Student {
    dof: f64,
    log_peak: f64,
}

impl Student {
    pub const NORMAL: Self = Self { dof: f64::INFINITY, log_peak: -LN_SQRT_2PI };

    /// `dof` must be over 2; `None` gives the normal distribution.
    pub fn new(dof: Option<f64>) -> Self {
        let Some(dof) = dof.filter(|dof| dof.is_finite()) else { return Self::NORMAL };
        let x = 0.5 * dof + 0.75;
        let series = GAMMA_RATIO.iter().rev().fold(0.0, |sum, term| sum / (x * x) + term);
        Self { dof, log_peak: (series * dof / (dof + 1.0) * (x / (dof - 2.0)).sqrt()).ln() }
    }

    /// The degrees of freedom, infinite for the normal distribution.
    pub fn dof(self) -> f64 {
        self.dof
    }

    pub fn is_normal(self) -> bool {
        self.dof == f64::INFINITY
    }

    /// The log density at 0.
    pub fn log_peak(self) -> f64 {
        self.log_peak
    }

    /// The log density of an error whose square is `squared`, under this distribution scaled to
    /// `variance`.
    #[inline]
    pub fn log_score(self, squared: f64, variance: f64) -> f64 {
        self.log_density_at_square((squared / variance).min(MAX_SQUARED_RESIDUAL))
            - 0.5 * variance.ln()
    }

    /// [`log_score`](Self::log_score) in lanes. Each lane's result is the same at any width.
    #[inline(always)]
    pub fn log_scores<S: Simd, V: Lanes<S>>(self, squared: V, variance: V) -> V {
        let residual = (squared / variance).min(MAX_SQUARED_RESIDUAL);
        let misfit = if self.is_normal() {
            residual
        } else {
            ln_1p(residual * (self.dof - 2.0).recip()) * (self.dof + 1.0)
        };
        (misfit + ln(variance)).mul_add(-0.5, self.log_peak)
    }

    #[inline]
    fn log_density_at_square(self, squared: f64) -> f64 {
        if self.is_normal() {
            self.log_peak - 0.5 * squared
        } else {
            self.log_peak - 0.5 * (self.dof + 1.0) * (squared / (self.dof - 2.0)).ln_1p()
        }
    }

    pub fn density(self, z: f64) -> f64 {
        self.log_density_at_square(z * z).exp()
    }

    /// P(Z ≤ z), to nearly full relative precision in the lower tail.
    pub fn cdf(self, z: f64) -> f64 {
        let tail = self.tail(z.abs().min(1e140));
        if z > 0.0 { 1.0 - tail } else { tail }
    }

    /// E[Z; Z ≤ z].
    pub fn partial_mean(self, z: f64) -> f64 {
        let z = z.abs().min(1e140);
        let stretch = if self.is_normal() { 1.0 } else { 1.0 + (z * z - 1.0) / (self.dof - 1.0) };
        -stretch * self.density(z)
    }

    /// The inverse of [`cdf`](Self::cdf), for a probability strictly between 0 and 1.
    pub fn quantile(self, probability: f64) -> f64 {
        symmetric_quantile(self, probability)
    }

    pub fn draw(self, rng: &mut Rng) -> f64 {
        let z = random::normal(rng);
        if self.is_normal() {
            return z;
        }
        z * ((0.5 * self.dof - 1.0) / random::gamma(rng, 0.5 * self.dof)).sqrt()
    }

    /// P(Z > z) for z ≥ 0.
    fn tail(self, z: f64) -> f64 {
        let n = self.dof;
        if self.is_normal() {
            return 0.5 * libm::erfc(z * FRAC_1_SQRT_2);
        }
        let ratio = z * z / (n - 2.0);
        if n > 2000.0 {
            // The fraction below cancels digits here; Hill's (1970) map to a normal deviate does
            // not.
            let (a, b) = (n - 0.5, 48.0 * (n - 0.5) * (n - 0.5));
            let y = (a * ratio.ln_1p()).min(1600.0);
            let high = (((0.4 * y + 3.3) * y + 24.0) * y + 85.5) / (0.8 * y * y + 100.0 + b);
            return Self::NORMAL.tail(((y + 3.0 - high) / b + 1.0) * y.sqrt());
        }
        let front = z * self.density(z);
        let x = 1.0 / (1.0 + ratio);
        if x < (n + 2.0) / (n + 5.0) {
            front / n * beta_fraction(0.5 * n, 0.5, x)
        } else {
            0.5 - front * beta_fraction(0.5, 0.5 * n, ratio * x)
        }
    }
}

impl Distribution for Student {
    type Scoring = StudentScoring;

    #[inline]
    fn log_density(self, z: f64) -> f64 {
        self.log_density_at_square((z * z).min(MAX_SQUARED_RESIDUAL))
    }

    #[inline]
    fn log_density_of(self, error: f64, variance: f64) -> f64 {
        self.log_score(error * error, variance)
    }

    fn cdf(self, z: f64) -> f64 {
        Student::cdf(self, z)
    }

    fn quantile(self, probability: f64) -> f64 {
        Student::quantile(self, probability)
    }

    fn partial_mean(self, z: f64) -> f64 {
        Student::partial_mean(self, z)
    }

    fn partial_square(self, z: f64) -> f64 {
        let z = z.clamp(-1e140, 1e140);
        self.cdf(z) + z * self.partial_mean(z) * (1.0 + (self.dof - 2.0).recip())
    }

    fn half_moments(self, power: f64) -> [f64; 2] {
        if power >= self.dof {
            return [f64::INFINITY; 2];
        }
        // Z is a normal draw over the root of a gamma one. Past 1e7 the two ln Γ would cancel.
        let mixing = if self.dof > 1e7 {
            0.0
        } else {
            let half = 0.5 * self.dof;
            0.5 * power * (half - 1.0).ln() + ln_gamma(half - 0.5 * power) - ln_gamma(half)
        };
        let normal = 2f64.powf(0.5 * power) * ln_gamma(0.5 * (power + 1.0)).exp() / PI.sqrt();
        [0.5 * normal * mixing.exp(); 2]
    }

    fn kurtosis(self) -> f64 {
        if self.dof > 4.0 { 3.0 + 6.0 / (self.dof - 4.0) } else { f64::INFINITY }
    }

    fn draw(self, rng: &mut Rng) -> f64 {
        Student::draw(self, rng)
    }

    fn mirrored(self) -> Self {
        self
    }

    fn scoring(self) -> StudentScoring {
        let dof = (!self.is_normal()).then_some(Dual { value: self.dof, slopes: [1.0] });
        let log_peak = dof.map_or(Dual::constant(self.log_peak), log_peak);
        StudentScoring { dof: dof.map(|dof| dof.value), log_peak }
    }
}

#[derive(Clone, Copy)]
pub struct StudentScoring {
    dof: Option<f64>,
    log_peak: Dual<1>,
}

impl Scoring for StudentScoring {
    #[inline(always)]
    fn score<S: Simd>(&self, residual: f64x4<S>) -> Score<f64x4<S>> {
        let (square, zero) = (residual * residual, f64x4::splat(residual.token(), 0.0));
        let Some(dof) = self.dof else {
            let log_density = square.mul_add(-0.5, self.log_peak.value);
            return Score { log_density, by_residual: -residual, by_parameters: [zero; 2] };
        };
        let (power, surprise) = (0.5 * (dof + 1.0), square * (dof - 2.0).recip());
        let (fall, stiffness) = (ln_1p(surprise), (square + (dof - 2.0)).recip() * power);
        let by_dof = stiffness.mul_add(surprise, fall.mul_add(-0.5, self.log_peak.slopes[0]));
        Score {
            log_density: fall.mul_add(-power, self.log_peak.value),
            by_residual: stiffness * residual * -2.0,
            by_parameters: [by_dof, zero],
        }
    }
}

/// ln Γ((n+1)/2) − ln Γ(n/2) − ½ ln(π(n−2)), without the cancellation of those three at large n.
pub fn log_peak<const N: usize>(dof: Dual<N>) -> Dual<N> {
    const SERIES: [f64; 5] =
        [-1.0 / 8.0, 1.0 / 192.0, -1.0 / 640.0, 17.0 / 14336.0, -31.0 / 18432.0];
    let (mut half, mut shift) = (0.5 * dof, Dual::ONE);
    while half.value < 16.0 {
        shift *= half / (half + 0.5);
        half += 1.0;
    }
    let inverse = half.recip();
    let series = SERIES.iter().rev().fold(Dual::ZERO, |sum, &term| sum * inverse.square() + term);
    series * inverse + 0.5 * (shift.square() * half / (PI * (dof - 2.0))).ln()
}

/// Squared standardised errors are capped here, so that every log score is finite.
pub const MAX_SQUARED_RESIDUAL: f64 = 1e250;

/// The continued fraction of the incomplete beta function Iₓ(a, b), by Lentz's method.
fn beta_fraction(a: f64, b: f64, x: f64) -> f64 {
    let mut upper = 1.0;
    let mut lower = 1.0 / (1.0 - (a + b) * x / (a + 1.0));
    let mut value = lower;
    for term in 1..500 {
        let m = f64::from(term);
        let middle = a + 2.0 * m;
        let even = m * (b - m) * x / ((middle - 1.0) * middle);
        let odd = -(a + m) * (a + b + m) * x / (middle * (middle + 1.0));
        for numerator in [even, odd] {
            lower = 1.0 / (1.0 + numerator * lower);
            upper = 1.0 + numerator / upper;
            value *= lower * upper;
        }
        if (lower * upper - 1.0).abs() < 1e-15 {
            break;
        }
    }
    value
}

/// ln Γ(x) for positive x.
pub fn ln_gamma(x: f64) -> f64 {
    libm::lgamma(x)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_peak_matches_the_gamma_function() {
        for n in [2.0001, 2.5, 3.0, 4.7, 9.0, 30.0] {
            let ratio = (ln_gamma(0.5 * n + 0.5) - ln_gamma(0.5 * n)).exp() / PI.sqrt();
            let square = crate::vectorized!(simd => {
                squared_gamma_ratio(f64x4::splat(simd, n - 2.0))[0]
            });
            assert!((square.sqrt() / ratio - 1.0).abs() < 5e-14);
            let peak = Student::new(Some(n)).density(0.0);
            assert!((peak * (n - 2.0).sqrt() / ratio - 1.0).abs() < 5e-14);
        }
    }

    #[test]
    fn the_peak_with_derivatives_is_the_same() {
        for dof in [2.05, 5.0, 31.9, 32.1, 500.0, 1e7] {
            let got = log_peak(Dual::<0>::constant(dof)).value;
            assert!((got - Student::new(Some(dof)).log_peak()).abs() < 1e-13, "{dof}");
        }
    }

    #[test]
    fn three_degrees_have_a_closed_form() {
        let dist = Student::new(Some(3.0));
        for z in [-9.0f64, -1.7, -0.2, 0.0, 0.6, 4.0] {
            let exact = 0.5 + (z / (1.0 + z * z) + z.atan()) / PI;
            assert!((dist.cdf(z) / exact - 1.0).abs() < 1e-12);
            assert!((dist.quantile(exact) - z).abs() < 1e-10);
        }
    }
}
