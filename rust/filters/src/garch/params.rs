//! The parameters of GARCH.

use serde::{Deserialize, Serialize};
use volshift_numerics::{Result, check, require};

use crate::lags;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct GarchParams {
    pub omega: f64,
    pub alpha: Vec<f64>,
    pub beta: Vec<f64>,
    pub leverage: f64,
    pub mean: f64,
    pub dof: Option<f64>,
    /// The first forecast, and every lag before it. `None` is the long-run variance.
    pub variance: Option<f64>,
}

impl GarchParams {
    /// A normal GARCH(1, 1) about zero.
    pub fn new(omega: f64, alpha: f64, beta: f64) -> Self {
        let (alpha, beta) = (vec![alpha], vec![beta]);
        Self { omega, alpha, beta, leverage: 0.0, mean: 0.0, dof: None, variance: None }
    }

    pub fn persistence(&self) -> f64 {
        self.alpha.iter().chain(&self.beta).sum::<f64>() + 0.5 * self.leverage
    }

    pub fn starting_variance(&self) -> f64 {
        self.variance.unwrap_or(check::bounded_variance(self.omega / (1.0 - self.persistence())))
    }

    pub fn validate(&self) -> Result<()> {
        // With no constant it is an EWMA, which has no long-run variance to start from.
        if self.omega != 0.0 || self.variance.is_none() {
            check::variance("omega", self.omega)?;
        }
        lags::check_coefficients("alpha", &self.alpha, 1)?;
        lags::check_coefficients("beta", &self.beta, 0)?;
        lags::check_leverage(self.leverage, self.alpha[0])?;
        check::between("mean", self.mean, -check::MAX_VALUE..=check::MAX_VALUE)?;
        check::dof("dof", self.dof)?;
        require!(
            self.variance.is_some() || self.persistence() < 1.0,
            "alpha + beta + leverage/2 must be under 1 unless a starting variance is given, got {:?}",
            self.persistence()
        );
        self.variance.map_or(Ok(()), |variance| check::variance("variance", variance))
    }
}
