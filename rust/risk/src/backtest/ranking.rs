//! Which of several forecasts has the least loss, and which could be as good.

use rand::RngExt;
use serde::Serialize;
use volshift_numerics::student::Student;
use volshift_numerics::{Job, Result, check, random, require};

pub const MAX_FORECASTS: usize = 100;
const MIN_ROWS: usize = 20;
const RESAMPLES: usize = 5000;

/// One forecast's result.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Rank {
    pub mean_loss: f64,
    /// Diebold and Mariano's test against the best; `None` for that one.
    pub dm_p_value: Option<f64>,
    /// That at which it leaves Hansen, Lunde and Nason's model confidence set.
    pub mcs_p_value: f64,
}

/// Ranks forecasts by their `losses`, which are for the same rows.
pub fn rank(losses: &[&[f64]], seed: u64, job: &Job) -> Result<Vec<Rank>> {
    check::size("the number of forecasts", losses.len(), 2..=MAX_FORECASTS)?;
    let rows = losses[0].len();
    require!(losses.iter().all(|own| own.len() == rows), "columns must have one length");
    require!(rows >= MIN_ROWS, "the forecasts must have {MIN_ROWS} rows in common, got {rows}");
    losses.iter().try_for_each(|own| check::observations("a loss", own))?;
    let means = Vec::from_iter(losses.iter().map(|own| own.iter().sum::<f64>() / rows as f64));
    let best = (0..means.len()).min_by(|&a, &b| means[a].total_cmp(&means[b])).unwrap_or(0);
    let tests = job.map(losses.len(), |one| Ok(diebold_mariano(losses[one], losses[best])))?;
    let set = confidence_set(&means, &resampled_errors(losses, &means, seed, job)?, job)?;
    let rank = |one: usize| Rank {
        mean_loss: means[one],
        dm_p_value: (one != best).then_some(tests[one]),
        mcs_p_value: set[one],
    };
    Ok((0..losses.len()).map(rank).collect())
}

/// Two-sided, with Newey and West's variance: losses cluster as volatility does.
fn diebold_mariano(own: &[f64], other: &[f64]) -> f64 {
    let rows = own.len() as f64;
    let mean = own.iter().zip(other).map(|(a, b)| a - b).sum::<f64>() / rows;
    let centred = Vec::from_iter(own.iter().zip(other).map(|(a, b)| a - b - mean));
    let lags = (1.5 * rows.cbrt()) as usize;
    let term = |lag: usize| {
        let products: f64 = centred.iter().zip(&centred[lag..]).map(|(a, b)| a * b).sum();
        products * if lag == 0 { 1.0 } else { 2.0 * (1.0 - lag as f64 / (lags + 1) as f64) }
    };
    let error = (0..=lags).map(term).sum::<f64>().max(0.0).sqrt() / rows;
    if !(error > 0.0) {
        return f64::from(mean == 0.0);
    }
    // That variance rests on about so many independent sums.
    let dof = (1.5 * rows / (lags + 1) as f64).max(2.5);
    let statistic = -mean.abs() / error * ((dof - 2.0) / dof).sqrt();
    (2.0 * Student::new(Some(dof)).cdf(statistic)).min(1.0)
}

/// For each resample of the stationary bootstrap, how far each mean loss is from the sample's.
fn resampled_errors(
    losses: &[&[f64]],
    means: &[f64],
    seed: u64,
    job: &Job,
) -> Result<Vec<Vec<f64>>> {
    let rows = losses[0].len();
    let running = |(own, mean): (&&[f64], &f64)| {
        let sums = own.iter().scan(0.0, |sum, loss| {
            *sum += loss - mean;
            Some(*sum)
        });
        Vec::from_iter([0.0].into_iter().chain(sums))
    };
    let sums = Vec::from_iter(losses.iter().zip(means).map(running));
    let staying = (1.0 - (rows as f64).sqrt().floor().recip()).ln();
    job.expect(RESAMPLES as u64);
    job.map(RESAMPLES, |index| {
        let (mut rng, mut totals) = (random::stream(seed, index as u64), vec![0.0; sums.len()]);
        let mut left = rows;
        while left > 0 {
            let length = (random::uniform(&mut rng).ln() / staying) as usize;
            let (start, length) = (rng.random_range(0..rows), length.saturating_add(1).min(left));
            // A block that passes the end goes on from the start, and a whole column sums to 0.
            let end = (start + length) % rows;
            totals.iter_mut().zip(&sums).for_each(|(total, own)| *total += own[end] - own[start]);
            left -= length;
        }
        job.advance(1)?;
        Ok(totals.into_iter().map(|total| total / rows as f64).collect())
    })
}

/// Drops the worst in turn, by the largest studentised difference between any two that are left.
fn confidence_set(means: &[f64], errors: &[Vec<f64>], job: &Job) -> Result<Vec<f64>> {
    let count = means.len();
    let precision = |at: usize| {
        let squares: f64 =
            errors.iter().map(|own| (own[at / count] - own[at % count]).powi(2)).sum();
        (squares / errors.len() as f64).sqrt().max(f64::MIN_POSITIVE.sqrt()).recip()
    };
    let precisions = Vec::from_iter((0..count * count).map(precision));
    let (mut left, mut p_values, mut highest) = (Vec::from_iter(0..count), vec![1.0; count], 0.0);
    while left.len() > 1 {
        job.check()?;
        let pairs = || left.iter().flat_map(|&a| left.iter().map(move |&b| (a, b)));
        let score =
            |own: &[f64], (a, b): (usize, usize)| (own[a] - own[b]) * precisions[a * count + b];
        let worst = pairs().max_by(|&a, &b| score(means, a).total_cmp(&score(means, b)));
        let worst = worst.expect("two are left");
        let statistic = score(means, worst);
        let beyond = errors.iter().filter(|own| pairs().any(|pair| score(own, pair) >= statistic));
        highest = f64::max(highest, beyond.count() as f64 / errors.len() as f64);
        p_values[worst.0] = highest;
        left.retain(|&one| one != worst.0);
    }
    Ok(p_values)
}
