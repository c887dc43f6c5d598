//! The order of a recursion, and the past values that it keeps.

use serde::Deserialize;
use volshift_numerics::optimize::Dual;
use volshift_numerics::{Result, check};

/// The most lags of either kind that a fit estimates.
pub const MAX_ORDER: usize = 30;

/// How many lags a variance recursion has.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq)]
pub struct Order {
    pub squares: usize,
    pub variances: usize,
}

impl Default for Order {
    fn default() -> Self {
        Self { squares: 1, variances: 1 }
    }
}

impl Order {
    pub(crate) fn checked(self) -> Result<Self> {
        check::size("order[0], the lags of squared returns,", self.squares, 1..=MAX_ORDER)?;
        check::size("order[1], the lags of variance,", self.variances, 0..=MAX_ORDER)?;
        Ok(self)
    }
}

/// Past values, newest first.
#[derive(Clone)]
pub(crate) struct Lags<const N: usize>(Vec<Dual<N>>);

impl<const N: usize> Lags<N> {
    pub fn new(first: Dual<N>, count: usize) -> Self {
        Self(vec![first; count])
    }

    /// Gives the sum of the values times `weights`, and then makes room for `newest`.
    #[inline(always)]
    pub fn weigh_and_push(&mut self, weights: &[Dual<N>], mut newest: Dual<N>) -> Dual<N> {
        let mut sum = Dual::ZERO;
        for (past, &weight) in self.0.iter_mut().zip(weights) {
            sum += weight * *past;
            std::mem::swap(past, &mut newest);
        }
        sum
    }
}
