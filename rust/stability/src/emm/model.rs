//! The asymmetric stochastic volatility model of Harvey and Shephard (1996).

use serde::{Deserialize, Serialize};
use volshift_numerics::table::{Column, Table};
use volshift_numerics::{Job, Result, check, random, require};

use crate::splits::check_now_and_then;

const MAX_ROWS: usize = 100_000_000;
/// Far past any real use, and within the range of every variance.
const MAX_LOG_VARIANCE: f64 = 500.0;
const MAX_SIGMA: f64 = 100.0;

/// y = σε, with ln σ² ← `omega` + `persistence`·ln σ² + `sigma`·η. The normal innovation η has
/// `correlation` with the ε before it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Model {
    pub omega: f64,
    pub persistence: f64,
    pub sigma: f64,
    pub correlation: f64,
}

impl Model {
    pub const NAMES: [&str; 4] = ["omega", "persistence", "sigma", "correlation"];

    pub fn check(&self) -> Result<()> {
        let Self { persistence, sigma, correlation, .. } = *self;
        require!(
            persistence.abs() < 1.0,
            "persistence must be over -1 and under 1, got {persistence:?}"
        );
        let range = -MAX_LOG_VARIANCE..=MAX_LOG_VARIANCE;
        check::between("omega / (1 - persistence), the mean log variance,", self.level(), range)?;
        check::between("sigma", sigma, 0.0..=MAX_SIGMA)?;
        check::between("correlation", correlation, -1.0..=1.0)
    }

    /// In the order of [`NAMES`](Self::NAMES).
    pub fn to_array(self) -> [f64; 4] {
        [self.omega, self.persistence, self.sigma, self.correlation]
    }

    /// The mean of ln σ².
    pub(super) fn level(&self) -> f64 {
        self.omega / (1.0 - self.persistence)
    }

    /// The standard deviation of ln σ².
    pub(super) fn spread(&self) -> f64 {
        self.sigma / (1.0 - self.persistence.powi(2)).sqrt()
    }

    /// The model of the same returns with `shift` added to their log variance.
    pub(super) fn shifted(self, shift: f64) -> Self {
        Self { omega: self.omega + (1.0 - self.persistence) * shift, ..self }
    }

    /// The returns alone of [`simulate`](Self::simulate).
    pub(super) fn values(&self, rows: usize, seed: u64, job: &Job) -> Result<Vec<f64>> {
        Ok(self.simulate(rows, seed, job)?.columns.swap_remove(0).values)
    }

    /// `value`, `volatility` and `log_variance`, starting from the stationary distribution.
    pub fn simulate(&self, rows: usize, seed: u64, job: &Job) -> Result<Table> {
        self.check()?;
        check::size("n", rows, 0..=MAX_ROWS)?;
        let columns =
            ["value", "volatility", "log_variance"].map(|name| Column::real(name, vec![]));
        let mut table = Table::with_capacity(columns.into(), rows);
        let mut rng = random::stream(seed, 0);
        let own_share = (1.0 - self.correlation.powi(2)).sqrt();
        let mut log_variance = self.level() + self.spread() * random::normal(&mut rng);
        for row in 0..rows {
            check_now_and_then(job, row)?;
            let innovation = random::normal(&mut rng);
            let volatility = check::bounded_variance(log_variance.exp()).sqrt();
            table.push(&[volatility * innovation, volatility, log_variance]);
            let news = self.correlation * innovation + own_share * random::normal(&mut rng);
            log_variance = self.omega + self.persistence * log_variance + self.sigma * news;
        }
        Ok(table)
    }
}
