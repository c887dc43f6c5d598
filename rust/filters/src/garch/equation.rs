//! What tells one variance equation from another.

use std::fmt::Debug;

use volshift_numerics::Result;
use volshift_numerics::optimize::Dual;

use super::{Params, Recursion};
use crate::Contexts;

/// A variance equation, with any parameter that it alone has.
pub trait Equation: Copy + Debug + Send + Sync {
    /// Whether the level is ln σ² and sizes are in units of σ. Otherwise both are powers.
    const IS_LOGARITHMIC: bool = false;
    /// What is taken from each size.
    const CENTRE: f64 = 0.0;
    /// [`persistence`](Self::persistence) in words.
    const PERSISTENCE: &str;

    /// The power of an error that gives its size.
    fn power(self) -> f64;

    /// Checks `omega`, `alpha`, `beta`, `leverage` and its own parameter.
    fn validate(params: &Params<Self>) -> Result<()>;

    /// The share of a rise in the level that is expected to last a row.
    fn persistence(params: &Params<Self>) -> f64;

    /// What the size of a rise is multiplied by, and then that of a fall.
    fn reactions<const N: usize>(alpha: Dual<N>, leverage: Dual<N>, power: Dual<N>)
    -> [Dual<N>; 2];

    fn level<const N: usize>(variance: Dual<N>, power: Dual<N>) -> Dual<N>;

    /// Brings a level into its range. Never gives NaN.
    fn bounded(self, level: f64) -> f64;

    /// The variance at a bounded level.
    fn variance(self, level: f64) -> f64;

    /// Finite and not negative.
    fn size(self, error: f64, variance: f64) -> f64;

    /// The expected variance of each coming error, where it has a formula.
    fn expected_variances(
        filter: &Recursion<Self>,
        horizon: usize,
        contexts: Contexts,
    ) -> Option<Vec<f64>>;
}
