//! Candidate breaks from the BCMIX smoother, the most convincing first.

use std::ops::Range;

use serde::Deserialize;
use volshift_filters::Contexts;
use volshift_filters::bcmix::{Bcmix, BcmixParams, lookback};
use volshift_numerics::optimize::Matrix;
use volshift_numerics::table::Table;
use volshift_numerics::{Job, Result};

use crate::arg_max;
use crate::design::Design;
use crate::garch::Garch;
use crate::likelihood::Piecewise;
use crate::search::FORGETFUL;

/// A rate of change at which the smoother proposes more than it should.
const EAGER_RATE: f64 = 0.005;
/// A neighbourhood less likely than this to hold a change gives no candidate.
const FAINTEST: f64 = 0.2;
/// The prior of a level has so heavy an upper tail that its scale can be that of the calm
/// stretches: this quantile of the variances in windows of so many rows.
const PRIOR_DOF: f64 = 3.0;
const CALM_SHARE: f64 = 0.25;
const WINDOW: usize = 30;
/// The smoother's time grows with the square of its hypotheses, and proposals need few.
const KEEP: usize = 7;
const RECENT: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Ranking {
    /// By the chance of a change within a neighbourhood, at whose mode the break is put.
    Posterior,
    /// By the squared distance between the smoothed parameters on either side (Lai and Xing).
    Difference,
}

/// The rows no farther than `reach` from `row`.
pub fn around(row: usize, reach: usize, rows: usize) -> Range<usize> {
    row.saturating_sub(reach)..rows.min(row + reach + 1)
}

/// Up to `count` changes that a smoother sees if it expects many, and little memory.
pub fn by_posterior(design: &Design, student: bool, count: usize, job: &Job) -> Result<Vec<usize>> {
    let smoothed = smooth(design, Garch::start(FORGETFUL, student), EAGER_RATE, job)?;
    Ok(likeliest(&smoothed.columns[1].values, design.shortest(), count))
}

/// Up to `count` rows across which the parameters differ most, smoothed as `found` suggests.
pub fn by_difference(
    design: &Design,
    found: &Piecewise,
    count: usize,
    job: &Job,
) -> Result<Vec<usize>> {
    let rate = found.segments.len() as f64 / design.rows() as f64;
    let mut smoothed = smooth(design, found.garch, rate, job)?;
    smoothed.columns.remove(1);
    Ok(steepest(&smoothed, design.shortest(), count))
}

/// Each row's level, chance of a change, and coefficients.
fn smooth(design: &Design, garch: Garch, rate: f64, job: &Job) -> Result<Table> {
    let (rows, size) = (design.rows(), design.size);
    let window = WINDOW.max(5 * size).min(rows);
    let variance = |index: usize| design.least_squares(index * window..(index + 1) * window).1;
    let mut variances: Vec<_> = (0..rows / window).map(variance).filter(|&v| v > 1e-12).collect();
    variances.sort_unstable_by(f64::total_cmp);
    let calm = *variances.get((CALM_SHARE * variances.len() as f64) as usize).unwrap_or(&1e-12);
    // The coefficients are known as well as one row would tell them.
    let moments = design.moments(0..rows, |_| 1.0) / rows as f64;
    let unit = Matrix::identity(size, size);
    let covariance = (moments + 1e-6 * &unit).cholesky().map_or(unit, |root| root.inverse()) * calm;
    let entry = |i: usize, j: usize| covariance[(i.max(j), i.min(j))];
    let [rise, fall] = garch.reactions;
    let model = Bcmix::new(BcmixParams {
        leverage: fall - rise,
        dof: garch.dof,
        recent: RECENT,
        keep: KEEP,
        coef_mean: design.least_squares(0..rows).0,
        coef_cov: (0..size).map(|i| (0..size).map(|j| entry(i, j)).collect()).collect(),
        ..BcmixParams::new(rate, rise, garch.beta, calm, PRIOR_DOF)
    })?;
    let contexts = Contexts { x: &design.x, regressors: size, dt: None };
    lookback::smooth(&model, &design.values, contexts, job)
}

/// Up to `count` rows, at least `spacing` from each other and from the ends.
fn likeliest(chances: &[f64], spacing: usize, count: usize) -> Vec<usize> {
    let (rows, mut left) = (chances.len(), chances.to_vec());
    left.iter_mut().take(spacing).for_each(|chance| *chance = 0.0);
    left.iter_mut().rev().take(spacing - 1).for_each(|chance| *chance = 0.0);
    let mass = |left: &[f64], row| left[around(row, spacing, rows)].iter().sum::<f64>();
    let mut masses: Vec<_> = (0..rows).map(|row| mass(&left, row)).collect();
    let mut chosen = Vec::new();
    while chosen.len() < count {
        let centre = arg_max(masses.iter().copied());
        if !(masses[centre] > FAINTEST) {
            break;
        }
        let window = around(centre, spacing, rows);
        let mode = window.start + arg_max(left[window].iter().copied());
        chosen.push(mode);
        left[around(mode, spacing - 1, rows)].fill(0.0);
        around(mode, 2 * spacing, rows).for_each(|row| masses[row] = mass(&left, row));
    }
    chosen
}

/// The same from a column for each parameter.
fn steepest(parameters: &Table, spacing: usize, count: usize) -> Vec<usize> {
    let rows = parameters.rows();
    let distance = |row: usize| {
        let paths = parameters.columns.iter().map(|column| &column.values);
        paths.map(|path| (path[row + spacing - 1] - path[row - spacing]).powi(2)).sum::<f64>()
    };
    let inner = spacing..(rows + 1).saturating_sub(spacing);
    let mut left: Vec<_> =
        (0..rows).map(|row| if inner.contains(&row) { distance(row) } else { 0.0 }).collect();
    let mut chosen = Vec::new();
    while chosen.len() < count {
        let row = arg_max(left.iter().copied());
        if !(left[row] > 0.0) {
            break;
        }
        chosen.push(row);
        left[around(row, spacing - 1, rows)].fill(0.0);
    }
    chosen
}
