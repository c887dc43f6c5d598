//! COMS-GARCH in hindsight: a smoother on the filter's collapsed variances, and the Gibbs sampler
//! and reSAVE on the likelihood in which one spot variance follows one path of regimes.

mod moves;
mod prior;
mod resave;
mod sampler;
mod trellis;

pub use resave::{Resaved, resave};
pub use sampler::sample;
use volshift_numerics::table::{Column, Table};
use volshift_numerics::{Job, Result};

use super::{ComsGarch, ComsGarchParams};
use crate::filter::observable;
use crate::lookback::Present;
use crate::lookback::hidden::{Hidden, Moves, Smoothed, pause};
use crate::markov::Transitions;
use crate::{Context, Contexts, Filter, Needs};

/// Returns and the times that they span.
#[derive(Clone, Debug, Default)]
struct Steps {
    values: Vec<f64>,
    dt: Vec<f64>,
}

/// The filter's pass over a series.
#[derive(Clone, Debug, Default)]
struct Filtered {
    log_likelihood: f64,
    /// Each regime's log density of a row and its spot variance after it, one row after another.
    scores: Vec<f64>,
    spots: Vec<f64>,
}

impl Steps {
    /// The rows that the filter scores, each with the time and the returns held over to it.
    fn read(params: &ComsGarchParams, values: &[f64], dt: &[f64]) -> Result<(Self, Present)> {
        let contexts = Contexts { dt: Some(dt), ..Contexts::NONE };
        let mut present = Present::new(values, contexts, Needs { dt: true, ..Needs::NOTHING })?;
        present.check_regimes(params.regimes())?;
        present.rows.clear();
        let (mut steps, mut held_value, mut held_dt) = (Self::default(), 0.0, 0.0);
        for (row, (&value, &dt)) in
            values.iter().zip(dt).enumerate().filter(|row| !row.1.1.is_nan())
        {
            held_dt = observable(held_dt + dt);
            if value.is_nan() {
                continue;
            }
            held_value = observable(held_value + value);
            if held_dt > 0.0 || params.noise > 0.0 {
                steps.push(std::mem::take(&mut held_value), std::mem::take(&mut held_dt));
                present.rows.push(row);
            }
        }
        Ok((steps, present))
    }

    fn push(&mut self, value: f64, dt: f64) {
        self.values.push(value);
        self.dt.push(dt);
    }

    fn len(&self) -> usize {
        self.values.len()
    }

    fn filter(&self, params: &ComsGarchParams, job: &Job) -> Result<Filtered> {
        let (mut filter, mut found) =
            (ComsGarch::start(params.clone().into()), Filtered::default());
        for (row, (&value, &dt)) in self.values.iter().zip(&self.dt).enumerate() {
            pause(job, row)?;
            found.log_likelihood +=
                filter.step(value, Context { dt: Some(dt), ..Context::NONE }).unwrap_or(0.0);
            let score = |variance| filter.dist.log_score(value * value, variance);
            found.scores.extend(filter.scratch.iter().map(|ahead| score(ahead.variance)));
            found.spots.extend(&filter.state.spots);
        }
        Ok(found)
    }

    /// The smoothed regimes, and each regime's spot variance after each row.
    fn smooth(&self, params: &ComsGarchParams, job: &Job) -> Result<(Smoothed, Vec<f64>)> {
        let Filtered { scores, spots, .. } = self.filter(params, job)?;
        let ComsGarch { state, time_step, .. } = ComsGarch::start(params.clone().into());
        let moves = Timed { transitions: time_step.transitions, dt: &self.dt };
        Ok((Hidden { start: &state.probabilities, scores: &scores, moves }.smooth(job)?, spots))
    }

    /// The smoother's best path, with a site before the first row. There must be one.
    fn best_sites(&self, params: &ComsGarchParams, job: &Job) -> Result<Vec<u8>> {
        let mut path = self.smooth(params, job)?.0.path;
        path.insert(0, path[0]);
        Ok(path)
    }
}

struct Timed<'a> {
    transitions: Transitions,
    dt: &'a [f64],
}

impl Moves for Timed<'_> {
    fn leading_to(&mut self, row: usize) -> &[f64] {
        self.transitions.set(self.dt[row]);
        self.transitions.matrix()
    }
}

/// `regime_0`…, the most likely `regime`, and `spot_volatility`, from the model's starting state.
pub fn smooth(model: &ComsGarch, values: &[f64], dt: &[f64], job: &Job) -> Result<Table> {
    let (params, size) = (model.params(), model.params().regimes());
    let (steps, present) = Steps::read(params, values, dt)?;
    let (smoothed, spots) = steps.smooth(params, job)?;
    let rows = smoothed.probabilities.chunks_exact(size).zip(spots.chunks_exact(size));
    let mean = |(chances, spots): (&[f64], &[f64])| {
        chances.iter().zip(spots).map(|(chance, spot)| chance * spot).sum::<f64>().sqrt()
    };
    let mut table = smoothed.table(&present);
    table.columns.push(Column::real("spot_volatility", present.scatter(rows.map(mean))));
    Ok(table)
}
