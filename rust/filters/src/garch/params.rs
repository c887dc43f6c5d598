//! The parameters of GARCH and its kin.

use serde::{Deserialize, Serialize};
use volshift_numerics::distribution::AnyDistribution;
use volshift_numerics::optimize::Dual;
use volshift_numerics::{Result, check, require};

use super::{Equation, GarchParams, Gjr};
use crate::estimation::MAX_ORDER;
use crate::filter::observable;
use crate::{MAX_REGRESSORS, lags};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Params<E> {
    pub omega: f64,
    pub alpha: Vec<f64>,
    pub beta: Vec<f64>,
    #[serde(flatten)]
    pub equation: E,
    pub leverage: f64,
    /// The constant of the mean, to which `ar` adds.
    pub mean: f64,
    pub ar: Vec<f64>,
    pub dof: Option<f64>,
    pub skew: f64,
    pub shape: Option<f64>,
    /// The first forecast before its regressors, and every lag. `None` is the long-run level.
    pub variance: Option<f64>,
    pub variance_coef: Vec<f64>,
}

impl GarchParams {
    /// A normal GARCH(1, 1) about zero.
    pub fn new(omega: f64, alpha: f64, beta: f64) -> Self {
        Self { omega, alpha: vec![alpha], beta: vec![beta], equation: Gjr {}, ..Self::default() }
    }
}

impl<E: Equation> Params<E> {
    pub fn dist(&self) -> AnyDistribution {
        AnyDistribution::new(self.dof, self.skew, self.shape)
    }

    pub fn persistence(&self) -> f64 {
        E::persistence(self)
    }

    pub(super) fn level_of(&self, variance: f64) -> f64 {
        E::level::<0>(Dual::constant(variance), Dual::constant(self.equation.power())).value
    }

    pub(super) fn starting_level(&self) -> f64 {
        self.equation.bounded(match self.variance {
            Some(variance) => self.level_of(variance),
            None => self.omega / (1.0 - self.persistence()),
        })
    }

    /// What the values before the first are taken to be. It is 0 where there is no such mean.
    pub(super) fn long_run_mean(&self) -> f64 {
        let room = 1.0 - self.ar.iter().sum::<f64>();
        if room > 0.0 { observable(self.mean / room) } else { 0.0 }
    }

    #[inline]
    pub(super) fn mean_after(&self, past_values: &[f64]) -> f64 {
        observable(lags::weigh(self.mean, &self.ar, past_values))
    }

    /// Checks the coefficients of a level that must stay positive.
    pub(super) fn check_positive_terms(&self) -> Result<()> {
        // With no constant it is an EWMA, which has no long-run level to start from.
        if self.omega != 0.0 || self.variance.is_none() {
            check::variance("omega", self.omega)?;
        }
        lags::check_coefficients("alpha", &self.alpha, 1)?;
        lags::check_coefficients("beta", &self.beta, 0)
    }

    pub fn validate(&self) -> Result<()> {
        E::validate(self)?;
        check::between("mean", self.mean, -check::MAX_VALUE..=check::MAX_VALUE)?;
        lags::check_signed("ar", &self.ar, 0..=MAX_ORDER, check::MAX_COEFFICIENT)?;
        lags::check_signed("variance_coef", &self.variance_coef, 0..=MAX_REGRESSORS, 1e300)?;
        AnyDistribution::check(self.dof, self.skew, self.shape)?;
        require!(
            self.variance.is_some() || self.persistence() < 1.0,
            "{} must be under 1 unless a starting variance is given, got {:?}",
            E::PERSISTENCE,
            self.persistence()
        );
        self.variance.map_or(Ok(()), |variance| check::variance("variance", variance))
    }
}
