//! Exact variances of the coming rows.

use volshift_numerics::check::{self, MAX_VARIANCE};

use super::{Equation, Recursion};
use crate::{Contexts, Filter, lags};

impl<E: Equation> Recursion<E> {
    /// The coming levels, if each error has the `size` of its level and this mean `reaction`.
    /// `None` if a regressor is then refused.
    pub(super) fn levels_ahead(
        &self,
        horizon: usize,
        contexts: Contexts,
        reaction: f64,
        size: impl Fn(f64) -> f64,
    ) -> Option<Vec<f64>> {
        let mut filter = self.clone();
        let step = |row| {
            filter.admit(contexts.at(row)).ok()?;
            let level = filter.level(contexts.at(row));
            filter.level = filter.after(level, size(level), reaction);
            Some(level)
        };
        (0..horizon).map(step).collect()
    }

    /// The expected variances, where the level is the variance itself.
    pub(super) fn linear_variances(
        &self,
        horizon: usize,
        contexts: Contexts,
        reaction: f64,
    ) -> Option<Vec<f64>> {
        // The lowest path is the one without errors. If it is refused, so may others be.
        self.levels_ahead(horizon, contexts, 0.0, |_| 0.0)?;
        self.levels_ahead(horizon, contexts, reaction, |level| level)
    }
}

/// Turns the variances of the coming errors into those of the values, which an AR mean adds to.
pub(super) fn through_autoregression(mut variances: Vec<f64>, ar: &[f64]) -> Vec<f64> {
    if ar.is_empty() {
        return variances;
    }
    // The covariances of the lagged values, and of each with the next.
    let (mut lagged, mut with_next) = (vec![vec![0.0; ar.len()]; ar.len()], vec![0.0; ar.len()]);
    for variance in &mut variances {
        for (covariance, row) in with_next.iter_mut().zip(&lagged) {
            *covariance = lags::weigh(0.0, ar, row).clamp(-MAX_VARIANCE, MAX_VARIANCE);
        }
        *variance = check::bounded_variance(lags::weigh(*variance, ar, &with_next));
        lagged.rotate_right(1);
        lagged[0].copy_from_slice(&with_next);
        lags::push(&mut with_next, *variance);
        lagged.iter_mut().zip(&with_next).for_each(|(row, &newest)| lags::push(row, newest));
    }
    variances
}
