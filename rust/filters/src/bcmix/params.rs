//! The parameters of BCMIX.

use serde::{Deserialize, Serialize};
use volshift_numerics::{Result, check, require};

pub use crate::MAX_REGRESSORS;
use crate::lags;

pub const MAX_KEEP: usize = 10_000;
/// Each hypothesis holds a covariance matrix; this bounds their entries taken together.
const MAX_ENTRIES: usize = 1 << 21;
/// The prior variance of an autoregressive coefficient, unless `coef_cov` gives one.
const DEFAULT_AR_VARIANCE: f64 = 0.25;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct BcmixParams {
    pub change_rate: f64,
    pub alpha: Vec<f64>,
    pub beta: Vec<f64>,
    pub prior_variance: f64,
    pub prior_dof: f64,
    pub leverage: f64,
    pub dof: Option<f64>,
    pub intercept: bool,
    pub ar: usize,
    /// For the intercept, then the lags, then any exogenous regressors. Either may be empty.
    pub coef_mean: Vec<f64>,
    pub coef_cov: Vec<Vec<f64>>,
    pub recent: usize,
    pub keep: usize,
    pub adaptive: bool,
}

impl BcmixParams {
    /// Order (1, 1), with normal errors about zero.
    pub fn new(
        change_rate: f64,
        alpha: f64,
        beta: f64,
        prior_variance: f64,
        prior_dof: f64,
    ) -> Self {
        Self {
            change_rate,
            alpha: vec![alpha],
            beta: vec![beta],
            prior_variance,
            prior_dof,
            leverage: 0.0,
            dof: None,
            intercept: false,
            ar: 0,
            coef_mean: Vec::new(),
            coef_cov: Vec::new(),
            recent: 10,
            keep: 20,
            adaptive: false,
        }
    }

    /// The number of coefficients.
    #[inline]
    pub fn regressors(&self) -> usize {
        self.endogenous().max(self.coef_mean.len()).max(self.coef_cov.len())
    }

    #[inline]
    fn endogenous(&self) -> usize {
        usize::from(self.intercept) + self.ar
    }

    pub fn persistence(&self) -> f64 {
        self.alpha.iter().chain(&self.beta).sum::<f64>() + 0.5 * self.leverage
    }

    /// The prior mean z, then the prior V = `coef_cov`/`prior_variance` row after row.
    pub fn coefficient_prior(&self) -> Vec<f64> {
        let size = self.regressors();
        let mean = (0..size).map(|i| *self.coef_mean.get(i).unwrap_or(&0.0));
        let lagged = usize::from(self.intercept)..self.endogenous();
        let covariance = |i: usize, j: usize| match self.coef_cov.is_empty() {
            false => 0.5 * self.coef_cov[i][j] + 0.5 * self.coef_cov[j][i],
            true if i != j => 0.0,
            true if lagged.contains(&i) => DEFAULT_AR_VARIANCE,
            true => self.prior_variance,
        };
        let scaled =
            (0..size * size).map(|at| covariance(at / size, at % size) / self.prior_variance);
        mean.chain(scaled.map(|entry| entry.clamp(-check::MAX_VARIANCE, check::MAX_VARIANCE)))
            .collect()
    }

    pub fn validate(&self) -> Result<()> {
        let rate = self.change_rate;
        require!(
            (0.0..1.0).contains(&rate),
            "change_rate must be at least 0 and under 1, got {rate:?}"
        );
        lags::check_coefficients("alpha", &self.alpha, 1)?;
        lags::check_coefficients("beta", &self.beta, 0)?;
        lags::check_leverage(self.leverage, self.alpha[0])?;
        let persistence = self.persistence();
        require!(
            persistence < 1.0,
            "alpha + beta + leverage/2 must be under 1, got {persistence:?}"
        );
        check::variance("prior_variance", self.prior_variance)?;
        check::dof("prior_dof", Some(self.prior_dof))?;
        check::dof("dof", self.dof)?;
        check::size("keep", self.keep, 1..=MAX_KEEP)?;
        check::size("recent (at most keep)", self.recent, 1..=self.keep)?;
        check::size("ar", self.ar, 0..=MAX_REGRESSORS)?;
        self.validate_regression()
    }

    fn validate_regression(&self) -> Result<()> {
        let size = self.regressors();
        check::size("the number of regressors", size, 0..=MAX_REGRESSORS)?;
        check::size("keep times the regressors squared", self.keep * size * size, 0..=MAX_ENTRIES)?;
        let length = self.coef_mean.len();
        require!(
            length == 0 || length == size,
            "coef_mean must have {size} entries (intercept, lags, then x), got {length}"
        );
        for &mean in &self.coef_mean {
            check::between("coef_mean", mean, -check::MAX_VALUE..=check::MAX_VALUE)?;
        }
        let cov = &self.coef_cov;
        if cov.is_empty() {
            return Ok(());
        }
        let is_square = cov.len() == size && cov.iter().all(|row| row.len() == size);
        require!(is_square, "coef_cov must be {size} by {size} (intercept, lags, then x)");
        for (i, j) in (0..size * size).map(|at| (at / size, at % size)) {
            check::between("coef_cov", cov[i][j], -check::MAX_VARIANCE..=check::MAX_VARIANCE)?;
            let slack = 1e-8 * cov[i][i].abs().sqrt() * cov[j][j].abs().sqrt();
            require!(
                !((cov[i][j] - cov[j][i]).abs() > slack),
                "coef_cov must be symmetric, got {:?} and {:?}",
                cov[i][j],
                cov[j][i]
            );
        }
        let is_covariance = covariance_root(&cov.concat(), size).1;
        require!(is_covariance, "coef_cov must be positive semi-definite, got {cov:?}");
        Ok(())
    }
}

/// A lower triangle L with LL′ = `matrix`, and whether that held: Cholesky, allowing zero pivots.
pub(super) fn covariance_root(matrix: &[f64], size: usize) -> (Vec<f64>, bool) {
    let (mut root, mut exact) = (vec![0.0; size * size], true);
    for j in 0..size {
        for i in j..size {
            let known: f64 = (0..j).map(|k| root[i * size + k] * root[j * size + k]).sum();
            let rest = matrix[i * size + j] - known;
            let scale = matrix[i * size + i].abs().sqrt() * matrix[j * size + j].abs().sqrt();
            if i == j && rest > 1e-14 * scale {
                root[j * size + j] = rest.sqrt();
            } else if root[j * size + j] > 0.0 {
                root[i * size + j] = rest / root[j * size + j];
            } else {
                exact &= rest.abs() <= 1e-6 * scale;
            }
        }
    }
    (root, exact)
}
