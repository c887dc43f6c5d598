//! Which of the candidate breaks to keep: those that the likelihood pays for.

use volshift_numerics::optimize::Minimum;
use volshift_numerics::{Job, Result};

use super::Design;
use super::piecewise::{Garch, Piecewise};
use crate::lookback::arg_max;

#[derive(Clone, Debug)]
pub struct Trial {
    /// In order.
    pub breaks: Vec<usize>,
    pub fit: Minimum,
    /// The log-likelihood, less a penalty for each break.
    pub merit: f64,
}

#[derive(Clone, Copy)]
pub struct Judge<'a> {
    pub design: &'a Design,
    pub garch: Garch,
    pub job: &'a Job<'a>,
}

impl Judge<'_> {
    pub fn trial(&self, breaks: &[usize]) -> Result<Trial> {
        let mut breaks = breaks.to_vec();
        breaks.sort_unstable();
        let fit = Piecewise::new(self.design, &breaks, self.job).fit(self.garch)?;
        let penalty = 0.5 * (self.design.size + 2) as f64 * (self.design.values.len() as f64).ln();
        self.job.advance(self.cost())?;
        Ok(Trial { merit: -fit.value - penalty * breaks.len() as f64, breaks, fit })
    }

    /// A trial in the smoother's units of progress, which are rows.
    fn cost(&self) -> u64 {
        self.design.values.len() as u64 / 10
    }

    /// The best of: no candidate, the first, the first two…
    pub fn leading(&self, candidates: &[usize]) -> Result<Trial> {
        self.job.expect((candidates.len() as u64 + 1) * self.cost());
        let mut trials = self.job.map(candidates.len() + 1, |k| self.trial(&candidates[..k]))?;
        Ok(trials.swap_remove(arg_max(trials.iter().map(|trial| trial.merit))))
    }

    /// The same, after which each candidate from the last up is dropped or added if that pays: a
    /// burst can outrank a real break.
    pub fn revised(&self, candidates: &[usize]) -> Result<Trial> {
        self.job.expect(candidates.len() as u64 * self.cost());
        let mut best = self.leading(candidates)?;
        for &candidate in candidates.iter().rev() {
            let mut breaks = best.breaks.clone();
            match breaks.binary_search(&candidate) {
                Ok(place) => _ = breaks.remove(place),
                Err(place) => breaks.insert(place, candidate),
            }
            let garch = match self.garch {
                Garch::Open(_) => Garch::From([best.fit.x[0], best.fit.x[1]]),
                given => given,
            };
            let other = Judge { garch, ..*self }.trial(&breaks)?;
            if other.merit > best.merit {
                best = other;
            }
        }
        Ok(best)
    }

    /// The choice when a and b cannot rise to stand in for breaks, since they are held where the
    /// `likely` ones put them. They are free again in the result.
    pub fn without_spurious_persistence(
        &self,
        candidates: &[usize],
        likely: &[usize],
    ) -> Result<Trial> {
        self.job.expect(2 * self.cost());
        let within = self.trial(likely)?.fit.x;
        let held = Judge { garch: Garch::Held([within[0], within[1]]), ..*self };
        self.trial(&held.revised(candidates)?.breaks)
    }
}
