//! The parameters of COMS-GARCH.

use serde::{Deserialize, Serialize};
use volshift_numerics::{Result, check, require};

use crate::markov;

/// Per unit of `dt`, with one entry a regime.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ComsGarchParams {
    pub omega: Vec<f64>,
    pub decay: Vec<f64>,
    pub jump: Vec<f64>,
    /// `rates[i][j]` is the rate of switching from regime i to j. The diagonal is ignored.
    pub rates: Vec<Vec<f64>>,
    /// A variance added to every return, however short its step.
    pub noise: f64,
    pub dof: Option<f64>,
}

impl ComsGarchParams {
    pub fn regimes(&self) -> usize {
        self.omega.len()
    }

    /// The level to which the spot variance reverts in a regime.
    pub fn long_run_variance(&self, regime: usize) -> f64 {
        check::bounded_variance(self.omega[regime] / (self.decay[regime] - self.jump[regime]))
    }

    pub fn validate(&self) -> Result<()> {
        let regimes = self.regimes();
        markov::check_regimes(regimes)?;
        markov::check_length("decay", self.decay.len(), regimes)?;
        markov::check_length("jump", self.jump.len(), regimes)?;
        markov::check_square("rates", &self.rates, regimes)?;
        for regime in 0..regimes {
            let (decay, jump) = (self.decay[regime], self.jump[regime]);
            check::variance("omega", self.omega[regime])?;
            check::between("decay", decay, 1e-100..=check::MAX_VALUE)?;
            require!(
                jump >= 0.0 && jump < decay,
                "jump must be at least 0 and under decay, {decay:?}, got {jump:?}"
            );
            for (to, &rate) in self.rates[regime].iter().enumerate() {
                if to != regime {
                    check::between("rates", rate, 0.0..=check::MAX_VALUE)?;
                }
            }
        }
        check::between("noise", self.noise, 0.0..=check::MAX_VARIANCE)?;
        check::dof("dof", self.dof)
    }
}
