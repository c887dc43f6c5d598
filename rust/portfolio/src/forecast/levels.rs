//! A factor's VaR and ES at any level, in its own volatilities.

use volshift_numerics::mixture::Risk;
use volshift_numerics::student::Student;

use crate::{Factor, Market};

/// A factor's own figure counts as at least this part of the Student-t's. A model with a mean can
/// give one under zero, which has no logarithm.
const LEAST: f64 = 0.01;

pub struct Level {
    /// The Student-t's figures at the level.
    unit: Risk,
    /// The tracked levels around it: each one's index, weight and Student-t figures.
    around: Vec<(usize, f64, Risk)>,
}

impl Level {
    /// Between tracked levels a factor's ratio to the Student-t is interpolated in the logarithm
    /// of the tail's probability, and beyond them it is the nearest one's.
    pub fn new(market: &Market, level: f64) -> Self {
        let unit = |level| Risk::of_unit(Student::new(Some(market.dof)), level);
        let tracked = || market.levels.iter().copied().enumerate();
        if let Some((index, _)) = tracked().find(|(_, own)| (own - level).abs() < 1e-12) {
            // The Student-t's figures cancel, and take long to find.
            let one = Risk { value_at_risk: 1.0, expected_shortfall: 1.0 };
            return Self { unit: one, around: vec![(index, 1.0, one)] };
        }
        let below = tracked().filter(|&(_, own)| own < level).max_by(|a, b| a.1.total_cmp(&b.1));
        let above = tracked().filter(|&(_, own)| own > level).min_by(|a, b| a.1.total_cmp(&b.1));
        let depth = |level: f64| (1.0 - level).ln();
        let around = match (below, above) {
            (Some((lower, low)), Some((higher, high))) => {
                let along = (depth(level) - depth(low)) / (depth(high) - depth(low));
                vec![(lower, 1.0 - along, unit(low)), (higher, along, unit(high))]
            }
            _ => Vec::from_iter(below.or(above).map(|(index, own)| (index, 1.0, unit(own)))),
        };
        Self { unit: unit(level), around }
    }

    pub fn of(&self, factor: &Factor) -> Risk {
        let volatility = factor.volatility.filter(|&volatility| volatility > 0.0);
        let Some(volatility) = volatility.filter(|_| !self.around.is_empty()) else {
            return self.unit;
        };
        let figure = |pick: fn(&Risk) -> f64| {
            let each = self.around.iter().map(|(index, weight, unit)| {
                weight * (pick(&factor.risks[*index]) / volatility / pick(unit)).max(LEAST)
            });
            pick(&self.unit) * each.sum::<f64>()
        };
        Risk {
            value_at_risk: figure(|risk| risk.value_at_risk),
            expected_shortfall: figure(|risk| risk.expected_shortfall),
        }
    }
}
