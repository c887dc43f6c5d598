//! The Student-t law scaled to variance 1, with the normal law as its limit.

use std::f64::consts::FRAC_1_SQRT_2;

use crate::mixture::bracketed_root;
use crate::random::{self, Rng};
use crate::simd::{Lanes, Simd, ln, ln_1p, polynomial};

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

/// Γ((n+1)/2)/(Γ(n/2)·√π) as `factor·√root`, for any n ≥ 2 in each lane.
///
/// The root is left to the caller, who has one to take anyway.
#[inline(always)]
pub fn gamma_ratio<S: Simd, V: Lanes<S>>(dof: V) -> (V, V) {
    // Γ's recurrence moves n up by 2, into the range of the fit; one division serves both steps.
    let x = dof.mul_add(0.5, 0.75);
    let inverse = (x * (dof + 1.0)).recip();
    let inverse_x = inverse * (dof + 1.0);
    (polynomial(inverse_x * inverse_x, &GAMMA_RATIO) * (dof * x * inverse), x)
}

/// A law with mean 0 and variance 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Student {
    dof: f64,
    log_peak: f64,
}

impl Student {
    pub const NORMAL: Self = Self { dof: f64::INFINITY, log_peak: -LN_SQRT_2PI };

    /// `dof` must be over 2; `None` gives the normal law.
    pub fn new(dof: Option<f64>) -> Self {
        let Some(dof) = dof.filter(|dof| dof.is_finite()) else { return Self::NORMAL };
        let x = 0.5 * dof + 0.75;
        let series = GAMMA_RATIO.iter().rev().fold(0.0, |sum, term| sum / (x * x) + term);
        Self { dof, log_peak: (series * dof / (dof + 1.0) * (x / (dof - 2.0)).sqrt()).ln() }
    }

    /// The degrees of freedom, infinite for the normal law.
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

    /// The log density of an error whose square is `squared`, under this law scaled to `variance`.
    #[inline]
    pub fn log_score(self, squared: f64, variance: f64) -> f64 {
        self.log_density((squared / variance).min(MAX_SQUARED_SHOCK)) - 0.5 * variance.ln()
    }

    /// [`log_score`](Self::log_score) in lanes. Each lane's result is the same at any width.
    #[inline(always)]
    pub fn log_scores<S: Simd, V: Lanes<S>>(self, squared: V, variance: V) -> V {
        let shock = (squared / variance).min(MAX_SQUARED_SHOCK);
        let misfit = if self.is_normal() {
            shock
        } else {
            ln_1p(shock * (self.dof - 2.0).recip()) * (self.dof + 1.0)
        };
        (misfit + ln(variance)).mul_add(-0.5, self.log_peak)
    }

    #[inline]
    fn log_density(self, squared: f64) -> f64 {
        if self.is_normal() {
            self.log_peak - 0.5 * squared
        } else {
            self.log_peak - 0.5 * (self.dof + 1.0) * (squared / (self.dof - 2.0)).ln_1p()
        }
    }

    pub fn density(self, z: f64) -> f64 {
        self.log_density(z * z).exp()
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
        if probability >= 0.5 {
            return if probability == 0.5 { 0.0 } else { -self.quantile(1.0 - probability) };
        }
        // Chebyshev's inequality gives the lower end.
        let bracket = (-probability.sqrt().recip(), 0.0);
        bracketed_root(probability, bracket, -1.0, |z| (self.cdf(z), self.density(z)))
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
            // The fraction below cancels digits here; Hill's (1970) map to a normal deviate does not.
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

/// Squared standardised errors are capped here, so that every log score is finite.
pub const MAX_SQUARED_SHOCK: f64 = 1e250;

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
    use std::f64::consts::PI;

    use super::*;
    use crate::simd::{SimdBase, f64x4};

    #[test]
    fn the_peak_matches_the_gamma_function() {
        for n in [2.0001, 2.5, 3.0, 4.7, 9.0, 30.0] {
            let ratio = (ln_gamma(0.5 * n + 0.5) - ln_gamma(0.5 * n)).exp() / PI.sqrt();
            let (factor, root) = crate::vectorized!(simd => {
                let (factor, root) = gamma_ratio(f64x4::splat(simd, n));
                (factor[0], root[0])
            });
            assert!((factor * root.sqrt() / ratio - 1.0).abs() < 5e-14);
            let peak = Student::new(Some(n)).density(0.0);
            assert!((peak * (n - 2.0).sqrt() / ratio - 1.0).abs() < 5e-14);
        }
    }

    #[test]
    fn three_degrees_have_a_closed_form() {
        let law = Student::new(Some(3.0));
        for z in [-9.0f64, -1.7, -0.2, 0.0, 0.6, 4.0] {
            let exact = 0.5 + (z / (1.0 + z * z) + z.atan()) / PI;
            assert!((law.cdf(z) / exact - 1.0).abs() < 1e-12);
            assert!((law.quantile(exact) - z).abs() < 1e-10);
        }
    }
}
