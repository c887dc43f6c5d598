//! What tells one variance equation from another.

use std::fmt::Debug;

use volshift_numerics::Result;
use volshift_numerics::optimize::Dual;
use volshift_numerics::simd::*;

use super::{Params, Recursion};
use crate::Contexts;

/// Just under the logarithm of the largest variance.
pub(super) const MAX_LOG_VARIANCE: f64 = 575.6;

/// What a level says of the errors' spread.
pub struct ErrorScale<S: Simd> {
    pub log_variance: f64x4<S>,
    /// The derivative of that.
    pub by_level: f64x4<S>,
    /// 1/σ
    pub sharpness: f64x4<S>,
}

/// A variance equation, with any parameter that it alone has.
pub trait Equation: Copy + Debug + Send + Sync {
    /// Whether the level is σ², and a size the squared error.
    const IS_VARIANCE: bool = false;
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

    /// |error|^power, kept finite. Mark it `#[inline(always)]`, and `spread` too.
    fn magnitude<S: Simd>(error: f64x4<S>, power: f64) -> f64x4<S>;

    fn spread<S: Simd>(level: f64x4<S>, power: f64) -> ErrorScale<S>;

    /// The expected variance of each coming error, where it has a formula.
    fn expected_variances(
        filter: &Recursion<Self>,
        horizon: usize,
        contexts: Contexts,
    ) -> Option<Vec<f64>>;
}
