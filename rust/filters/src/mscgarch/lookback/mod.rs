//! MS-CGARCH in hindsight. Every regime's variance follows from the values alone, so the regimes
//! are a plain hidden Markov chain, and smoothing is exact.

mod likelihood;
mod pace;
mod sampler;

pub use sampler::sample;
use volshift_numerics::table::Table;
use volshift_numerics::{Job, Result};

use super::MsCgarch;
use crate::lookback::Present;
use crate::lookback::hidden::Hidden;
use crate::{Context, Contexts, Filter, Needs};

/// `regime_0`… and the most likely `regime` of each row, from the model's starting state.
pub fn smooth(model: &MsCgarch, values: &[f64], job: &Job) -> Result<Table> {
    let present = Present::new(values, Contexts::NONE, Needs::NOTHING)?;
    let mut filter = model.restarted();
    let start: Vec<_> = filter.each(|regimes| regimes.predicted).collect();
    present.check_regimes(start.len())?;
    let mut scores = Vec::with_capacity(present.rows.len() * start.len());
    job.in_batches(present.rows.len(), |batch| {
        for value in present.rows[batch].iter().map(|&row| values[row]) {
            scores.extend(filter.regime_scores(value));
            filter.step(value, Context::NONE);
        }
    })?;
    let moves = &model.params().transition_matrix()[..];
    Ok(Hidden { start: &start, scores: &scores, moves }.smooth(job)?.table(&present))
}
