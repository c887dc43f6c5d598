//! Whether the losses still fit the VaR and the ES: an e-backtest (Wang, Wang and Ziegel).

use serde::{Deserialize, Serialize};
use volshift_numerics::mixture::Risk;
use volshift_numerics::{Result, check};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct HealthConstants {
    /// It judges the tracked level that is nearest to this.
    pub level: f64,
    /// The share that each of three bets stakes on a bar.
    pub stakes: [f64; 3],
    /// Right forecasts alarm at most once in so many bars.
    pub threshold: f64,
}

impl HealthConstants {
    pub fn validate(&self) -> Result<()> {
        check::level(self.level)?;
        self.stakes.iter().try_for_each(|&one| check::between("a stake", one, 0.0..=1.0))?;
        check::between("the health's threshold", self.threshold, 2.0..=1e12)
    }
}

/// The Shiryaev–Roberts statistic of each bet.
#[derive(Clone, Copy, Debug, Default)]
pub struct Health(pub [f64; 3]);

impl Health {
    /// Takes a loss and its forecast. Gives the health, from 0 to 1, and whether it is an alarm.
    #[inline]
    pub fn learn(
        &mut self,
        rule: &HealthConstants,
        level: f64,
        loss: f64,
        risk: Risk,
    ) -> (f64, bool) {
        let excess = loss - risk.value_at_risk;
        let expected = (1.0 - level) * (risk.expected_shortfall - risk.value_at_risk);
        let evidence = if excess > 0.0 { (excess / expected.max(0.0)).min(1e30) } else { 0.0 };
        for (sum, stake) in self.0.iter_mut().zip(rule.stakes) {
            *sum = (*sum + 1.0) * (1.0 - stake + stake * evidence);
        }
        if self.mean() >= rule.threshold {
            *self = Self::default();
            return (0.0, true);
        }
        (self.figure(rule), false)
    }

    #[inline]
    fn mean(&self) -> f64 {
        (self.0[0] + self.0[1] + self.0[2]) / 3.0
    }

    #[inline]
    pub fn figure(&self, rule: &HealthConstants) -> f64 {
        (1.0 - self.mean().max(1.0).ln() / rule.threshold.ln()).max(0.0)
    }

    pub fn validate(&self) -> Result<()> {
        self.0.iter().try_for_each(|&sum| check::between("the health", sum, 0.0..=1e13))
    }
}
