//! How the variances of six memories are blended for each horizon.

use serde::{Deserialize, Serialize};
use volshift_filters::same_fields;
use volshift_numerics::{Result, check, require};

use crate::saved::v2;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct HorizonConstants {
    pub one_day: Blend,
    pub ten_days: Blend,
    /// With daily bars, the pool's weight at ten days. The long-run variance has the rest.
    pub pool_weight: f64,
    /// The step of each level's log multiplier.
    pub rate: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Blend {
    pub factor: f64,
    /// The log multiplier that VaR and ES start from.
    pub margin: f64,
    /// For memories of ¼, 1, 4, 16, 64 and 256 days.
    pub weights: [f64; 6],
    /// For the trends of 1 and 5 days.
    pub trends: [f64; 2],
}

same_fields!(HorizonConstants, v2::HorizonConstants, {
    one_day, ten_days, pool_weight, rate,
});
same_fields!(Blend, v2::Blend, { factor, margin, weights, trends });

/// 0 at one day and 1 at ten.
fn reach(days: usize) -> f64 {
    (days as f64).log10()
}

impl HorizonConstants {
    /// The blend for any horizon, √days included. Past ten days weight goes on moving to slow
    /// memories.
    pub fn blend(&self, days: usize) -> Blend {
        let (near, far) = (&self.one_day, &self.ten_days);
        let between = |near: f64, far: f64, reach: f64| near + (far - near) * reach;
        let (reach, within) = (reach(days), reach(days).min(1.0));
        let weights: [f64; 6] =
            std::array::from_fn(|i| between(near.weights[i], far.weights[i], reach).max(0.0));
        let total: f64 = weights.iter().sum();
        Blend {
            factor: between(near.factor, far.factor, within) * (days as f64).sqrt(),
            margin: between(near.margin, far.margin, within),
            weights: weights.map(|weight| weight / total),
            trends: [0, 1].map(|i| between(near.trends[i], far.trends[i], within)),
        }
    }

    /// The log multiplier that a horizon's VaR and ES start from.
    pub fn margin(&self, days: usize, is_daily: bool) -> f64 {
        match (is_daily, days) {
            (true, 1) => 0.0,
            (true, _) => self.one_day.margin,
            (false, _) => self.blend(days).margin,
        }
    }

    /// With daily bars, the weight of the long-run variance.
    pub fn long_run_weight(&self, days: usize) -> f64 {
        ((1.0 - self.pool_weight) * reach(days)).min(1.0)
    }

    pub fn validate(&self) -> Result<()> {
        for Blend { factor, margin, weights, trends } in [self.one_day, self.ten_days] {
            check::between("a horizon's factor", factor, 0.1..=10.0)?;
            check::between("a horizon's margin", margin, -1.0..=1.0)?;
            require!(
                weights.iter().all(|&weight| weight >= 0.0)
                    && (weights.iter().sum::<f64>() - 1.0).abs() < 1e-6,
                "a horizon's weights must be at least 0 and sum to 1, got {weights:?}"
            );
            for trend in trends {
                check::between("a horizon's weight of a trend", trend, -0.15..=0.15)?;
            }
        }
        check::between("the horizons' pool_weight", self.pool_weight, 0.0..=1.0)?;
        check::between("the horizons' rate", self.rate, 0.0..=1.0)
    }
}
