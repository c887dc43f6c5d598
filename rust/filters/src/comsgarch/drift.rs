//! What one regime does to the spot variance over a time step, with the exact mean at any length.

use volshift_numerics::check::{MAX_VARIANCE, bounded_variance};
use volshift_numerics::student::MAX_SQUARED_RESIDUAL;

/// Three straight lines in the spot variance, each as (constant, slope).
#[derive(Clone, Copy, Debug, Default)]
pub struct Drift {
    /// The return's variance.
    variance: (f64, f64),
    /// The next spot variance if nothing moves.
    decayed: (f64, f64),
    /// What an innovation of unit square adds to that.
    response: (f64, f64),
}

impl Drift {
    pub fn new(omega: f64, decay: f64, jump: f64, noise: f64, dt: f64) -> Self {
        let reversion = decay - jump;
        let x = reversion * dt;
        let (reverted, decayed) = (-(-x).exp_m1(), -(-decay * dt).exp_m1());
        let exposure = reverted / reversion;
        // (dt − exposure)/reversion, which cancels to nothing over a short step.
        let built_up = if x < 0.01 {
            let series = (3..=8).rev().fold(1.0, |tail, k| 1.0 - x * tail / f64::from(k));
            0.5 * dt * dt * series
        } else {
            (dt - exposure) / reversion
        };
        let times_omega = |time: f64| (omega * time).clamp(0.0, MAX_VARIANCE);
        Self {
            variance: (times_omega(built_up) + noise, exposure),
            decayed: (times_omega(decayed / decay), 1.0 - decayed),
            response: (times_omega(exposure - decayed / decay), (decayed - reverted).max(0.0)),
        }
    }

    /// The variance of the step's return.
    #[inline]
    pub fn variance(&self, spot: f64) -> f64 {
        bounded_variance(self.variance.0 + self.variance.1 * spot)
    }

    /// The spot variance after the step, given the return's square over its variance.
    #[inline]
    pub fn advance(&self, spot: f64, squared_residual: f64) -> f64 {
        let response =
            (self.response.0 + self.response.1 * spot) * squared_residual.min(MAX_SQUARED_RESIDUAL);
        bounded_variance(self.decayed.0 + self.decayed.1 * spot + response)
    }
}
