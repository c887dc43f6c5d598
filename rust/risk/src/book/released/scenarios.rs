//! A number for each symbol at each of the latest times.

use std::collections::VecDeque;

use volshift_numerics::{Result, check, require};

use crate::book::MAX_WINDOW;
use crate::saved::v1;

/// Residuals stop here, so that no loss overflows.
const MAX_RESIDUAL: f64 = 1e50;

#[derive(Clone, Debug)]
pub struct Scenario {
    pub time: i64,
    /// By member. Those past its end did not trade.
    pub residuals: Vec<f64>,
}

/// The scenarios of the `window` latest times, oldest first, in whatever order the bars closed.
#[derive(Clone, Debug)]
pub struct Scenarios {
    window: usize,
    kept: VecDeque<Scenario>,
}

impl Scenarios {
    pub fn new(window: usize) -> Self {
        Self { window, kept: VecDeque::new() }
    }

    pub fn window(&self) -> usize {
        self.window
    }

    pub fn kept(&self) -> &VecDeque<Scenario> {
        &self.kept
    }

    pub fn clear(&mut self) {
        self.kept.clear();
    }

    /// How many scenarios are older than `time`.
    pub fn count_before(&self, time: i64) -> usize {
        match self.kept.front() {
            Some(oldest) if oldest.time < time => self.kept.partition_point(|one| one.time < time),
            _ => 0,
        }
    }

    /// Records a bar of one of `members`. Its bars that share a time add up.
    pub fn record(&mut self, time: i64, residual: f64, member: usize, members: usize) {
        let Some(residuals) = self.residuals_at(time).filter(|_| residual != 0.0) else { return };
        if member >= residuals.capacity() {
            // Doubling, as a vector would, could waste as much memory as the history takes.
            residuals.reserve_exact(members.max(member + member / 8) - residuals.len());
        }
        residuals.resize(residuals.len().max(member + 1), 0.0);
        residuals[member] = (residuals[member] + residual).clamp(-MAX_RESIDUAL, MAX_RESIDUAL);
    }

    /// The scenario of `time`, made if it is new; none if the window has moved past it.
    fn residuals_at(&mut self, time: i64) -> Option<&mut Vec<f64>> {
        let is_newest = self.kept.back().is_some_and(|newest| newest.time == time);
        let mut place = if is_newest { self.kept.len() - 1 } else { self.count_before(time) };
        if self.kept.get(place).is_none_or(|found| found.time != time) {
            let mut residuals = Vec::new();
            if self.kept.len() == self.window {
                place = place.checked_sub(1)?;
                residuals = self.kept.pop_front()?.residuals;
                residuals.clear();
            }
            self.kept.insert(place, Scenario { time, residuals });
        }
        Some(&mut self.kept[place].residuals)
    }

    pub fn saved(&self) -> v1::Scenarios {
        let kept = self.kept.iter().map(|scenario| (scenario.time, scenario.residuals.clone()));
        v1::Scenarios { window: self.window, kept: kept.collect() }
    }

    pub fn restore(saved: v1::Scenarios, members: usize) -> Result<Self> {
        let kept = saved.kept.into_iter().map(|(time, residuals)| Scenario { time, residuals });
        let scenarios = Self { window: saved.window, kept: kept.collect() };
        scenarios.validate(members).map(|()| scenarios)
    }

    fn validate(&self, members: usize) -> Result<()> {
        check::size("window", self.window, self.kept.len().max(1)..=MAX_WINDOW)?;
        let in_order = self.kept.iter().is_sorted_by(|a, b| a.time < b.time);
        let fits = |Scenario { residuals, .. }: &Scenario| {
            residuals.len() <= members
                && residuals.iter().all(|residual| residual.abs() <= MAX_RESIDUAL)
        };
        require!(in_order && self.kept.iter().all(fits), "the scenarios are out of order or range");
        Ok(())
    }
}
