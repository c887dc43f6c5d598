//! The one optimiser interface: minimisation over a [`Region`], and errors at the minimum.
//!
//! Write an [`Objective`] that gives its exact gradient, by hand or as a [`Sum`] of [`Dual`]
//! numbers, and hand it to a [`Minimizer`]. Scale it like a negative log-likelihood, so that a
//! change of 1 matters and one of 1e-8 does not, and keep its arguments near 1 in size.
//!
//! ```
//! use volshift_numerics::optimize::{Minimizer, Region};
//!
//! let mut bowl = |x: &[f64], gradient: &mut [f64]| {
//!     gradient.copy_from_slice(&[2.0 * (x[0] - 3.0), 2.0 * (x[1] + 1.0)]);
//!     Ok((x[0] - 3.0).powi(2) + (x[1] + 1.0).powi(2))
//! };
//! let region = Region::new([(0.0, 10.0), (0.0, 10.0)]);
//! let found = Minimizer::default().minimize(&mut bowl, &region, &[5.0, 5.0])?;
//! assert!(found.converged && (found.x[0] - 3.0).abs() < 1e-9 && found.x[1] == 0.0);
//! # Ok::<(), volshift_numerics::Error>(())
//! ```

mod curvature;
mod dual;
mod nelder_mead;
mod quasi_newton;
mod region;
mod sum;
#[cfg(test)]
mod tests;
mod wide;

pub use curvature::{Covariance, hessian};
pub use dual::{Dual, LogProduct, digamma};
pub use nelder_mead::NelderMead;
pub use quasi_newton::Minimizer;
pub use region::Region;
pub use sum::{LogLikelihood, Negated, Sum, Terms, gradient, outer};
pub use wide::Wide;

use crate::Result;

pub type Matrix = nalgebra::DMatrix<f64>;

/// A function to minimise. Any closure with the signature of [`evaluate`](Self::evaluate) is one.
pub trait Objective {
    /// The value at `x`, with its gradient written to `gradient`.
    ///
    /// A value that is not finite rejects `x`. An error, such as an interruption, ends the search.
    fn evaluate(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64>;

    /// A cheap stand-in for the Hessian to start from, such as the outer product of the scores.
    fn curvature(&mut self, _x: &[f64]) -> Result<Option<Matrix>> {
        Ok(None)
    }

    /// The size of any jumps in the value. Within it, a step is judged by the slope at its end, and
    /// the Hessian is averaged over a wide span.
    fn jumps(&self) -> f64 {
        0.0
    }

    /// For a coordinate in which the slope has small jumps, the span over which its curvature is
    /// averaged.
    fn kink_span(&self, _index: usize) -> Option<f64> {
        None
    }
}

impl<F: FnMut(&[f64], &mut [f64]) -> Result<f64>> Objective for F {
    fn evaluate(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        self(x, gradient)
    }
}

/// Where a search ended.
#[derive(Clone, Debug)]
pub struct Minimum {
    pub x: Vec<f64>,
    /// Infinite if the start itself was rejected.
    pub value: f64,
    /// Whether the tolerance was met, as opposed to the search stalling or running out of steps.
    pub converged: bool,
    pub iterations: usize,
    /// The last estimate of the Hessian, positive definite: a warm start for a like problem.
    pub curvature: Option<Matrix>,
    /// The Hessian itself, if it was measured to confirm this minimum.
    pub hessian: Option<Matrix>,
}
