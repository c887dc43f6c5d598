//! The parameters of MS-CGARCH.

use serde::{Deserialize, Serialize};
use volshift_numerics::distribution::AnyDistribution;
use volshift_numerics::{Result, check, require};

use crate::saved::v1;
use crate::{lags, markov};

/// Every field has one entry a regime.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MsCgarchParams {
    /// The constant and the coefficients of y² and H after a large shock.
    pub large: Vec<[f64; 3]>,
    /// The same after a small one.
    pub small: Vec<[f64; 3]>,
    pub gamma: Vec<f64>,
    /// `transition[i][j]` is the chance of moving from regime i to j.
    pub transition: Vec<Vec<f64>>,
    pub leverage: Option<Vec<f64>>,
    pub dof: Option<Vec<f64>>,
    pub variances: Option<Vec<f64>>,
    pub skew: Option<Vec<f64>>,
    /// Each regime's recursion runs on the values less its own mean.
    pub means: Option<Vec<f64>>,
}

impl From<v1::MsCgarchParams> for MsCgarchParams {
    fn from(saved: v1::MsCgarchParams) -> Self {
        let v1::MsCgarchParams { large, small, gamma, transition, leverage, dof, variances } =
            saved;
        Self { large, small, gamma, transition, leverage, dof, variances, skew: None, means: None }
    }
}

impl MsCgarchParams {
    pub fn regimes(&self) -> usize {
        self.large.len()
    }

    pub fn leverage_of(&self, regime: usize) -> f64 {
        self.leverage.as_ref().map_or(0.0, |leverage| leverage[regime])
    }

    pub fn dof_of(&self, regime: usize) -> Option<f64> {
        self.dof.as_ref().map(|dof| dof[regime])
    }

    pub fn skew_of(&self, regime: usize) -> f64 {
        self.skew.as_ref().map_or(0.0, |skew| skew[regime])
    }

    pub fn mean_of(&self, regime: usize) -> f64 {
        self.means.as_ref().map_or(0.0, |means| means[regime])
    }

    pub fn dist_of(&self, regime: usize) -> AnyDistribution {
        AnyDistribution::new(self.dof_of(regime), self.skew_of(regime), None)
    }

    /// As given, or else the fixed point under `small`, or else its constant.
    pub fn starting_variance(&self, regime: usize) -> f64 {
        let [constant, alpha, beta] = self.small[regime];
        let room =
            1.0 - alpha - beta - self.dist_of(regime).fallen_share() * self.leverage_of(regime);
        let default = if room > 0.0 { check::bounded_variance(constant / room) } else { constant };
        self.variances.as_ref().map_or(default, |variances| variances[regime])
    }

    /// The transition matrix row after row, each scaled to sum to one exactly.
    pub fn transition_matrix(&self) -> Vec<f64> {
        let mut matrix = self.transition.concat();
        markov::normalise_rows(&mut matrix, self.regimes());
        matrix
    }

    pub fn validate(&self) -> Result<()> {
        let regimes = self.regimes();
        markov::check_regimes(regimes)?;
        markov::check_length("small", self.small.len(), regimes)?;
        markov::check_length("gamma", self.gamma.len(), regimes)?;
        markov::check_square("transition", &self.transition, regimes)?;
        let optional = [
            ("leverage", &self.leverage),
            ("dof", &self.dof),
            ("variances", &self.variances),
            ("skew", &self.skew),
            ("means", &self.means),
        ];
        for (name, values) in optional {
            markov::check_length(name, values.as_ref().map_or(regimes, Vec::len), regimes)?;
        }
        (0..regimes).try_for_each(|regime| self.validate_regime(regime))
    }

    fn validate_regime(&self, regime: usize) -> Result<()> {
        for (name, row) in [("large", self.large[regime]), ("small", self.small[regime])] {
            check::variance(&format!("{name}[{regime}][0]"), row[0])?;
            check::coefficient(&format!("{name}[{regime}][1]"), row[1])?;
            check::coefficient(&format!("{name}[{regime}][2]"), row[2])?;
            lags::check_leverage(self.leverage_of(regime), row[1])?;
        }
        check::between("gamma", self.gamma[regime], 0.0..=1e150)?;
        AnyDistribution::check(self.dof_of(regime), self.skew_of(regime), None)?;
        check::between("means", self.mean_of(regime), -check::MAX_VALUE..=check::MAX_VALUE)?;
        check::variance("variances", self.starting_variance(regime))?;
        let row = &self.transition[regime];
        row.iter().try_for_each(|&chance| check::between("transition", chance, 0.0..=1.0))?;
        let total: f64 = row.iter().sum();
        require!(
            (total - 1.0).abs() <= 1e-6,
            "row {regime} of transition must sum to 1, got {total:?}"
        );
        Ok(())
    }
}
