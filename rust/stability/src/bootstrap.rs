//! The distribution of the statistics in series simulated from the fitted model, where nothing
//! breaks.

use serde::Deserialize;
use volshift_numerics::random::{self, Rng};
use volshift_numerics::{Error, Job, Result, check};

use crate::splits::Splits;
use crate::{Paths, Reduced};

/// The streams before this one serve a model's `simulate`, and the simulation of an EMM fit.
const FIRST_STREAM: u64 = 3;
/// A series that cannot be tested is drawn again, up to this many times in all.
const ATTEMPTS: usize = 3;

#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Bootstrap {
    /// How many series to simulate; 0 for none.
    pub series: usize,
    pub seed: u64,
}

impl Bootstrap {
    pub const MAX_SERIES: usize = 100_000;

    /// Checks the size, and announces the splits of the data and of every simulated series.
    pub(crate) fn begin(&self, splits: &Splits, job: &Job) -> Result<()> {
        check::size("bootstrap", self.series, 0..=Self::MAX_SERIES)?;
        job.expect((1 + self.series as u64) * splits.sizes.len() as u64);
        Ok(())
    }

    /// Short sides make the limit distributions rough, but not the bootstrap's.
    pub(crate) fn warn_if_short(&self, splits: &Splits, reliable: usize) -> Option<String> {
        splits.warn_if_short(reliable).filter(|_| self.series == 0)
    }

    /// Gives each test of `paths` its replicates. `replicate` simulates one series and tests it.
    pub(crate) fn run(
        &self,
        paths: &mut Paths,
        job: &Job,
        replicate: impl Fn(&mut Rng) -> Result<Paths> + Sync,
    ) -> Result<()> {
        let outcomes = job.map(self.series, |index| {
            let rng = &mut random::stream(self.seed, FIRST_STREAM + index as u64);
            for _ in 0..ATTEMPTS {
                match replicate(rng) {
                    Ok(own) => return Ok(own.tests.iter().map(|t| Reduced::of(&t.path)).collect()),
                    Err(Error::Input(_)) => job.expect(paths.index.len() as u64),
                    Err(other) => return Err(other),
                }
            }
            Ok(Vec::new())
        })?;
        for (at, test) in paths.tests.iter_mut().enumerate() {
            let reduced = outcomes.iter().filter_map(|outcome| *outcome.get(at)?);
            test.replicates = reduced.map(|reduced| reduced.statistics).collect();
        }
        let fewest = paths.tests.iter().map(|test| test.replicates.len()).min().unwrap_or(0);
        if fewest < self.series {
            paths.warnings.push(format!(
                "{} of {} simulated series lack a statistic, and are left out of its p-values",
                self.series - fewest,
                self.series
            ));
        }
        Ok(())
    }
}
