//! Looking ahead from a filter's state: the distribution of a sum of returns, variances, and sample
//! paths.

use volshift_numerics::mixture::{Mixture, Moments, Risk};
use volshift_numerics::random::{self, Rng};
use volshift_numerics::table::Table;
use volshift_numerics::{Job, Result, check, require};

use crate::filter::observable;
use crate::{Context, Contexts, Filter, Model, Simulation};

const MAX_PATHS: usize = 10_000_000;
const MAX_SIMULATED_STEPS: usize = 2_000_000_000;
/// Paths are split into this many random streams, whatever the number of threads.
const STREAMS: usize = 32;

/// The size and seed of a simulation.
#[derive(Clone, Copy, Debug)]
pub struct Sampling {
    pub paths: usize,
    pub seed: u64,
}

impl Sampling {
    pub const MAX_HORIZON: usize = 100_000;
    pub const MAX_ROWS: usize = 100_000_000;
}

/// The distribution of the sum of the coming returns.
#[derive(Clone, Debug)]
pub enum Forecast {
    Exact(Mixture),
    /// Simulated sums, in rising order.
    Simulated(Vec<f64>),
}

/// So many place a quantile to within about a tenth of its tail's probability.
const PATHS_IN_A_TAIL: f64 = 100.0;

impl Forecast {
    pub fn moments(&self) -> Moments {
        match self {
            Self::Exact(mixture) => mixture.moments(),
            Self::Simulated(sums) => {
                let weight = 1.0 / sums.len() as f64;
                Moments::of_mixture(
                    sums.iter().map(|&mean| (weight, Moments { mean, variance: 0.0 })),
                )
            }
        }
    }

    pub fn cdf(&self, x: f64) -> Result<f64> {
        require!(!x.is_nan(), "x must be a number, got NaN");
        Ok(match self {
            Self::Exact(mixture) => mixture.cdf(x),
            Self::Simulated(sums) => {
                sums.partition_point(|&sum| sum <= x) as f64 / sums.len() as f64
            }
        })
    }

    pub fn quantile(&self, probability: f64) -> Result<f64> {
        require!(
            (1e-100..1.0).contains(&probability),
            "q must be over 0 (at least 1e-100) and under 1, got {probability:?}"
        );
        Ok(match self {
            Self::Exact(mixture) => mixture.quantile(probability),
            Self::Simulated(sums) => sums[tail_length(sums, probability) - 1],
        })
    }

    /// The paths that a tail of this probability needs, if it holds no more than the furthest one.
    pub fn paths_needed(&self, tail: f64) -> Option<f64> {
        let is_thin = matches!(self, Self::Simulated(sums) if tail_length(sums, tail) == 1);
        is_thin.then(|| (PATHS_IN_A_TAIL / tail).round())
    }

    pub fn risk(&self, level: f64) -> Result<Risk> {
        check::level(level)?;
        Ok(match self {
            Self::Exact(mixture) => mixture.risk(level),
            Self::Simulated(sums) => {
                let tail = &sums[..tail_length(sums, 1.0 - level)];
                let expected_shortfall = -tail.iter().sum::<f64>() / tail.len() as f64;
                Risk { value_at_risk: -tail[tail.len() - 1], expected_shortfall }
            }
        })
    }
}

/// The fewest of the lowest sums that hold `probability`; 1 − 0.99 of 10,000 is 100, not 101.
fn tail_length(sums: &[f64], probability: f64) -> usize {
    ((probability * sums.len() as f64 - 1e-6).ceil() as usize).clamp(1, sums.len())
}

/// The distribution of the sum of the next `horizon` returns: exact for one, simulated beyond.
pub fn forecast(
    model: &Model,
    horizon: usize,
    contexts: Contexts,
    sampling: Sampling,
    job: &Job,
) -> Result<Forecast> {
    check_request(model, horizon, contexts, sampling)?;
    if horizon == 1 {
        let mut mixture = Mixture::default();
        require!(model.moments(contexts.at(0)).is_some(), "dt must be positive, got 0");
        model.predict(contexts.at(0), 1.0, &mut mixture);
        return Ok(Forecast::Exact(mixture));
    }
    let batches = walk_paths(model, horizon, contexts, sampling, job, |paths| vec![0.0; paths], {
        |sums: &mut Vec<f64>, path, _, _: &Mixture, value| sums[path] += value
    })?;
    let mut sums = batches.concat();
    sums.sort_unstable_by(f64::total_cmp);
    Ok(Forecast::Simulated(sums))
}

/// The variance of each of the next `horizon` returns, given what is known now.
pub fn variance_path(
    model: &Model,
    horizon: usize,
    contexts: Contexts,
    sampling: Sampling,
    job: &Job,
) -> Result<Vec<f64>> {
    check_request(model, horizon, contexts, sampling)?;
    if let Some(path) = model.exact_variance_path(horizon, contexts) {
        return Ok(path);
    }
    // Averaging each step's forecast moments is far less noisy than averaging squared draws.
    // Means are taken about the first, so that a large one does not swamp the variance.
    let first = model.moments(contexts.at(0));
    let centre = first.map_or(0.0, |moments| moments.mean);
    let empty = |_| vec![[0.0; 2]; horizon];
    let batches = walk_paths(model, horizon, contexts, sampling, job, empty, {
        |sums: &mut Vec<[f64; 2]>, _, step, dist: &Mixture, _| {
            let Moments { mean, variance } = dist.moments();
            sums[step][0] += mean - centre;
            sums[step][1] += variance + (mean - centre).powi(2);
        }
    })?;
    let average = |step: usize, moment: usize| {
        batches.iter().map(|sums| sums[step][moment]).sum::<f64>() / sampling.paths as f64
    };
    let later = (1..horizon).map(|step| (average(step, 1) - average(step, 0).powi(2)).max(0.0));
    Ok([first.map_or(0.0, |moments| moments.variance)].into_iter().chain(later).collect())
}

/// Draws the `rows` rows that follow, with the model's hidden state.
pub fn simulate(
    model: &Model,
    rows: usize,
    contexts: Contexts,
    seed: u64,
    job: &Job,
) -> Result<Table> {
    check::size("n", rows, 0..=Sampling::MAX_ROWS)?;
    check_contexts(model, rows, contexts)?;
    let cells = rows * (2 + model.own_columns().len());
    check::size("n times the number of columns", cells, 0..=5 * Sampling::MAX_ROWS)?;
    model.simulate(Simulation { rows, contexts, rng: &mut random::stream(seed, 0), job })
}

fn check_request(model: &Model, horizon: usize, contexts: Contexts, size: Sampling) -> Result<()> {
    check::size("horizon", horizon, 1..=Sampling::MAX_HORIZON)?;
    check::size("paths", size.paths, 1..=MAX_PATHS)?;
    check_contexts(model, horizon, contexts)
}

fn check_contexts(model: &Model, rows: usize, contexts: Contexts) -> Result<()> {
    contexts.check_ahead(model.needs(), rows)?;
    if rows > 0 {
        model.admit(contexts.at(0))?;
    }
    let known = rows == 0 || contexts.dt.is_some() || model.moments(contexts.at(0)).is_some();
    require!(known, "dt is needed: the filter has not yet seen a time step that it could assume");
    Ok(())
}

/// Draws the next value from the filter's own forecast, left in `dist`, and feeds it back.
///
/// A row in which no time passes has no forecast: its `dist` is empty and its value 0.
pub(crate) fn draw_next(
    filter: &mut impl Filter,
    context: Context,
    dist: &mut Mixture,
    rng: &mut Rng,
) -> Result<f64> {
    filter.admit(context)?;
    filter.prepare(context);
    dist.components.clear();
    if filter.moments(context).is_none() {
        return Ok(0.0);
    }
    filter.predict(context, 1.0, dist);
    let value = observable(dist.draw(rng));
    filter.absorb(value, context);
    Ok(value)
}

/// Walks every path, calling `record(batch, path, step, distribution, value)`, and gives the
/// batches.
fn walk_paths<T: Send>(
    model: &Model,
    horizon: usize,
    contexts: Contexts,
    Sampling { paths, seed }: Sampling,
    job: &Job,
    new_batch: impl Fn(usize) -> T + Sync,
    record: impl Fn(&mut T, usize, usize, &Mixture, f64) + Sync,
) -> Result<Vec<T>> {
    check::size("paths times horizon", paths * horizon, 1..=MAX_SIMULATED_STEPS)?;
    job.expect(paths as u64);
    job.map(STREAMS, |stream| {
        let count = paths / STREAMS + usize::from(stream < paths % STREAMS);
        let mut rng = random::stream(seed, stream as u64);
        let (mut batch, mut dist) = (new_batch(count), Mixture::default());
        for path in 0..count {
            let mut filter = model.clone();
            for step in 0..horizon {
                if step % 64 == 63 {
                    job.check()?;
                }
                let value = draw_next(&mut filter, contexts.at(step), &mut dist, &mut rng)
                    .map_err(|why| why.at_row(step))?;
                record(&mut batch, path, step, &dist, value);
            }
            job.advance(1)?;
        }
        Ok(batch)
    })
}
