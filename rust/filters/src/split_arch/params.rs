//! The parameters of Split-ARCH.

use serde::{Deserialize, Serialize};
use volshift_numerics::distribution::{AnyDistribution, Distribution};
use volshift_numerics::{Result, check, require};

use crate::lags;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SplitArchParams {
    pub omega: f64,
    pub alpha: Vec<f64>,
    pub shock_omega: Vec<f64>,
    pub shock_beta: Vec<f64>,
    pub threshold: f64,
    pub dof: Option<f64>,
    pub skew: f64,
    /// The first forecast, and every lag before it. `None` is the stationary variance.
    pub variance: Option<f64>,
}

impl SplitArchParams {
    pub fn dist(&self) -> AnyDistribution {
        AnyDistribution::new(self.dof, self.skew, None)
    }

    /// P(ε² > threshold): how often a row is a shock.
    pub fn shock_probability(&self) -> f64 {
        let (dist, edge) = (self.dist(), -self.threshold.sqrt());
        dist.cdf(edge) + dist.mirrored().cdf(edge)
    }

    pub fn persistence(&self) -> f64 {
        let shock_beta: f64 = self.shock_beta.iter().sum();
        self.alpha.iter().sum::<f64>() + self.shock_probability() * shock_beta
    }

    /// The unconditional variance, where it is finite.
    pub fn stationary_variance(&self) -> Option<f64> {
        let constant = self.omega + self.shock_probability() * self.shock_omega.iter().sum::<f64>();
        let persistence = self.persistence();
        (persistence < 1.0).then(|| check::bounded_variance(constant / (1.0 - persistence)))
    }

    pub fn validate(&self) -> Result<()> {
        check::variance("omega", self.omega)?;
        lags::check_coefficients("alpha", &self.alpha, 1)?;
        lags::check_coefficients("shock_beta", &self.shock_beta, 0)?;
        let (constants, slopes) = (self.shock_omega.len(), self.shock_beta.len());
        require!(
            constants == slopes,
            "shock_omega and shock_beta must have the same length, got {constants} and {slopes}"
        );
        for &constant in &self.shock_omega {
            check::between("shock_omega", constant, 0.0..=check::MAX_VARIANCE)?;
        }
        check::coefficient("threshold", self.threshold)?;
        AnyDistribution::check(self.dof, self.skew, None)?;
        require!(
            self.variance.is_some() || self.persistence() < 1.0,
            "alpha + shock_beta times the chance of a shock must be under 1 unless a starting \
             variance is given, got {:?}",
            self.persistence()
        );
        self.variance.map_or(Ok(()), |variance| check::variance("variance", variance))
    }
}
