//! The distributions of standardised errors, which all have mean 0 and variance 1.
//!
//! A distribution is one file, with a [`Distribution`] and its [`Scoring`], and one line in the
//! list below.

mod dual;
mod ged;
mod side_by_side;
mod skewed;
pub mod student;
#[cfg(test)]
mod tests;

pub use dual::{DualDistribution, Scorer};
pub use ged::Ged;
pub use side_by_side::SideBySide;
pub use skewed::Skewed;
pub use student::Student;

use crate::random::Rng;
use crate::simd::*;
use crate::{Result, check, require, vectorized_by_four};

/// Standardised errors are capped here, so that every log density is finite.
const MAX_RESIDUAL: f64 = 1e125;

/// The distribution of a standardised error Z.
pub trait Distribution: Copy {
    type Scoring: Scoring;

    /// Finite for any z.
    fn log_density(self, z: f64) -> f64;

    /// P(Z ≤ z), to nearly full relative precision in the lower tail.
    fn cdf(self, z: f64) -> f64;

    /// The inverse of [`cdf`](Self::cdf), for a probability strictly between 0 and 1.
    fn quantile(self, probability: f64) -> f64;

    /// E[Z; Z ≤ z].
    fn partial_mean(self, z: f64) -> f64;

    /// E[Z²; Z ≤ z].
    fn partial_square(self, z: f64) -> f64;

    /// E[|Z|^`power`] over the rises and over the falls. Infinite where it does not exist.
    fn half_moments(self, power: f64) -> [f64; 2];

    /// E[Z⁴]. Infinite where it does not exist.
    fn kurtosis(self) -> f64;

    fn draw(self, rng: &mut Rng) -> f64;

    /// The distribution of −Z.
    fn mirrored(self) -> Self;

    /// What gives the derivatives of the log density.
    fn scoring(self) -> Self::Scoring;

    fn density(self, z: f64) -> f64 {
        self.log_density(z).exp()
    }

    /// The log density of an error, under this distribution scaled to `variance`.
    #[inline]
    fn log_density_of(self, error: f64, variance: f64) -> f64 {
        self.log_density(error / variance.sqrt()) - 0.5 * variance.ln()
    }
}

/// A distribution with the constants that its derivatives need.
pub trait Scoring: Copy {
    /// Mark it `#[inline(always)]`, as any kernel.
    fn score<S: Simd>(&self, residual: f64x4<S>) -> Score<f64x4<S>>;
}

/// A log density and its derivatives.
#[derive(Clone, Copy, Debug, Default)]
pub struct Score<T> {
    pub log_density: T,
    pub by_residual: T,
    /// By `dof` and `skew`, or by `shape`.
    pub by_parameters: [T; 2],
}

macro_rules! dists {
    ($($name:ident),+) => {
        /// Any of the distributions.
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub enum AnyDistribution {
            $($name($name)),+
        }

        /// The [`Scoring`] of any of the distributions.
        #[derive(Clone, Copy)]
        pub enum AnyScoring {
            $($name(<$name as Distribution>::Scoring)),+
        }

        $(impl From<$name> for AnyDistribution {
            #[inline]
            fn from(dist: $name) -> Self {
                Self::$name(dist)
            }
        })+

        impl Scoring for AnyScoring {
            #[inline(always)]
            fn score<S: Simd>(&self, residual: f64x4<S>) -> Score<f64x4<S>> {
                let residual = residual.max(-MAX_RESIDUAL).min(MAX_RESIDUAL);
                match self {
                    $(Self::$name(scoring) => scoring.score(residual)),+
                }
            }
        }

        impl Distribution for AnyDistribution {
            type Scoring = AnyScoring;

            dists!(@forward [$($name),+] log_density(z: f64) -> f64);
            dists!(@forward [$($name),+] cdf(z: f64) -> f64);
            dists!(@forward [$($name),+] quantile(probability: f64) -> f64);
            dists!(@forward [$($name),+] partial_mean(z: f64) -> f64);
            dists!(@forward [$($name),+] partial_square(z: f64) -> f64);
            dists!(@forward [$($name),+] half_moments(power: f64) -> [f64; 2]);
            dists!(@forward [$($name),+] draw(rng: &mut Rng) -> f64);

            #[inline]
            fn log_density_of(self, error: f64, variance: f64) -> f64 {
                match self {
                    $(Self::$name(dist) => dist.log_density_of(error, variance)),+
                }
            }

            fn kurtosis(self) -> f64 {
                match self {
                    $(Self::$name(dist) => dist.kurtosis()),+
                }
            }

            fn mirrored(self) -> Self {
                match self {
                    $(Self::$name(dist) => dist.mirrored().into()),+
                }
            }

            fn scoring(self) -> AnyScoring {
                match self {
                    $(Self::$name(dist) => AnyScoring::$name(dist.scoring())),+
                }
            }
        }
    };
    (@forward [$($name:ident),+] $method:ident($argument:ident: $kind:ty) -> $output:ty) => {
        #[inline]
        fn $method(self, $argument: $kind) -> $output {
            match self {
                $(Self::$name(dist) => dist.$method($argument)),+
            }
        }
    };
}

dists!(Student, Skewed, Ged);

impl AnyDistribution {
    /// The distribution that a model's arguments name, once they have passed
    /// [`check`](Self::check).
    pub fn new(dof: Option<f64>, skew: f64, shape: Option<f64>) -> Self {
        match (dof, shape) {
            (_, Some(shape)) => Ged::new(shape).into(),
            (Some(dof), None) if skew != 0.0 => Skewed::new(dof, skew).into(),
            _ => Student::new(dof).into(),
        }
    }

    /// The `dof`, `skew` and `shape` from which [`new`](Self::new) builds this distribution.
    pub fn arguments(self) -> (Option<f64>, f64, Option<f64>) {
        match self {
            Self::Student(dist) => ((!dist.is_normal()).then(|| dist.dof()), 0.0, None),
            Self::Skewed(dist) => (Some(dist.dof()), dist.skew(), None),
            Self::Ged(dist) => (None, 0.0, Some(dist.shape())),
        }
    }

    pub fn check(dof: Option<f64>, skew: f64, shape: Option<f64>) -> Result<()> {
        check::dof("dof", dof)?;
        require!(skew.abs() < 1.0, "skew must be over -1 and under 1, got {skew:?}");
        require!(
            skew == 0.0 || dof.is_some(),
            "skew needs dof, as it is that of a skewed Student-t distribution, got skew {skew:?} alone"
        );
        require!(
            shape.is_none() || dof.is_none(),
            "give dof for Student-t errors or shape for GED errors, not both"
        );
        shape.map_or(Ok(()), |shape| check::between("shape", shape, Ged::SHAPES))
    }

    /// E[Z²; Z < 0]: the share of the variance that falls carry.
    pub fn fallen_share(self) -> f64 {
        if self == self.mirrored() { 0.5 } else { self.partial_square(0.0) }
    }
}

impl AnyScoring {
    /// Scores a whole number of vectors of residuals, into series of their length.
    pub fn score_all(&self, residuals: &[f64], scores: Score<&mut [f64]>) {
        let Score { log_density, by_residual, by_parameters: [first, second] } = scores;
        let mut series = [log_density, by_residual, first, second].map(|all| all.as_chunks_mut().0);
        vectorized_by_four!(simd => for (at, residuals) in residuals.as_chunks().0.iter().enumerate() {
            let score = self.score(f64x4::load_array_ref(simd, residuals));
            series[0][at] = score.log_density.to_array();
            series[1][at] = score.by_residual.to_array();
            series[2][at] = score.by_parameters[0].to_array();
            series[3][at] = score.by_parameters[1].to_array();
        });
    }
}

/// The quantile of a symmetric distribution, by solving its cdf.
fn symmetric_quantile(dist: impl Distribution, probability: f64) -> f64 {
    if probability >= 0.5 {
        return if probability == 0.5 { 0.0 } else { -symmetric_quantile(dist, 1.0 - probability) };
    }
    // Chebyshev's inequality gives the lower end.
    let bracket = (-probability.sqrt().recip(), 0.0);
    crate::mixture::bracketed_root(probability, bracket, -1.0, |z| (dist.cdf(z), dist.density(z)))
}
