//! Steering each level's VaR toward the share of breaches that it promises.

use volshift_filters::{same_fields, state};
use volshift_numerics::{Result, check, require};

use super::constants::CalibrationConstants;
use crate::saved::v1;

#[derive(Clone, Debug)]
pub struct Calibration {
    /// θ: each level's VaR and ES are multiplied by e^θ.
    log_multipliers: Vec<f64>,
    zeros_in_a_row: u64,
}

same_fields!(Calibration, v1::Calibration, { log_multipliers, zeros_in_a_row });

impl Calibration {
    pub fn new(levels: usize) -> Self {
        Self { log_multipliers: vec![0.0; levels], zeros_in_a_row: 0 }
    }

    #[inline]
    pub fn multiplier(&self, level: usize) -> f64 {
        self.log_multipliers[level].exp()
    }

    /// Takes a backtested bar: its return, and each level with whether it was breached.
    #[inline]
    pub fn learn(
        &mut self,
        constants: &CalibrationConstants,
        ret: f64,
        breaches: impl Iterator<Item = (f64, bool)>,
    ) {
        self.zeros_in_a_row = if ret == 0.0 { self.zeros_in_a_row + 1 } else { 0 };
        // A stalled price says nothing about the tail, and would wear the VaR down.
        if self.zeros_in_a_row > constants.rest_after {
            return;
        }
        for (theta, (level, breached)) in self.log_multipliers.iter_mut().zip(breaches) {
            let moved = *theta + constants.rate * (f64::from(breached) - (1.0 - level));
            *theta = moved.clamp(-constants.limit, constants.limit);
        }
    }

    pub fn validate(&self, constants: &CalibrationConstants, levels: usize) -> Result<()> {
        require!(self.log_multipliers.len() == levels, "the calibration does not match the levels");
        let range = -constants.limit..=constants.limit;
        self.log_multipliers
            .iter()
            .try_for_each(|&theta| check::between("θ", theta, range.clone()))?;
        state::check_count(self.zeros_in_a_row)
    }
}
