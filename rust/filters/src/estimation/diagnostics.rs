//! Tests of what a fitted model has left in its standardised errors.

use nalgebra::{DMatrix, DVector};
use serde::Serialize;
use volshift_numerics::gamma::chi_squared_p_value;
use volshift_numerics::table::flag;
use volshift_numerics::{Job, Result, check, require};

use super::ROWS_PER_CHECK;

const MAX_LAGS: usize = 250;

/// A χ² test. It has no statistic if the data leave that undefined.
#[derive(Clone, Debug, Serialize)]
pub struct Diagnostic {
    pub test: &'static str,
    pub statistic: Option<f64>,
    pub p_value: Option<f64>,
}

/// Tests `errors` of these `volatilities`, in which NaN is missing. The mean has `ar` fitted lags.
pub fn diagnostics(
    errors: &[f64],
    volatilities: &[f64],
    lags: usize,
    ar: usize,
    job: &Job,
) -> Result<Vec<Diagnostic>> {
    let pairs = errors.iter().zip(volatilities).map(|(error, spread)| (*error, error / spread));
    let (errors, residuals): (Vec<f64>, Vec<f64>) = pairs.filter(|pair| !pair.1.is_nan()).unzip();
    check::size("lags", lags, 1..=MAX_LAGS)?;
    let rows = residuals.len();
    require!(rows >= 2 * lags + 2, "{lags} lags need {} values, got {rows}", 2 * lags + 2);
    // No statistic depends on units, and in these no power overflows.
    let (errors, residuals) = (within_one(errors), within_one(residuals));
    let squares: Vec<f64> = residuals.iter().map(|residual| residual * residual).collect();
    let lagged: Vec<&[f64]> = (1..=lags).map(|lag| &squares[lags - lag..rows - lag]).collect();
    let signs = [|e| flag(e < 0.0), |e: f64| e.min(0.0), |e: f64| e.max(0.0)]
        .map(|of| errors[..rows - 1].iter().copied().map(of).collect::<Vec<_>>());
    let tests = [
        ("ljung_box", ljung_box(&residuals, lags, job)?, lags.saturating_sub(ar)),
        ("ljung_box_squares", ljung_box(&squares, lags, job)?, lags),
        ("arch_lm", explained(&squares[lags..], &lagged, job)?, lags),
        ("sign_bias", explained(&squares[1..], &signs.each_ref().map(Vec::as_slice), job)?, 3),
    ];
    let judged = tests.map(|(test, statistic, dof)| {
        let statistic = Some(statistic).filter(|statistic| statistic.is_finite());
        let p_value = statistic.filter(|_| dof > 0).map(|value| chi_squared_p_value(dof, value));
        Diagnostic { test, statistic, p_value }
    });
    Ok(judged.into())
}

fn within_one(mut series: Vec<f64>) -> Vec<f64> {
    let largest = series.iter().fold(f64::MIN_POSITIVE, |most, value| most.max(value.abs()));
    series.iter_mut().for_each(|value| *value /= largest);
    series
}

fn mean(series: &[f64]) -> f64 {
    series.iter().sum::<f64>() / series.len() as f64
}

fn ljung_box(series: &[f64], lags: usize, job: &Job) -> Result<f64> {
    let (rows, centred) =
        (series.len(), DVector::from_column_slice(series).add_scalar(-mean(series)));
    let (variance, mut sum) = (centred.norm_squared(), 0.0);
    for lag in 1..=lags {
        job.check()?;
        let correlation =
            centred.rows(lag, rows - lag).dot(&centred.rows(0, rows - lag)) / variance;
        sum += correlation * correlation / (rows - lag) as f64;
    }
    Ok(rows as f64 * (rows + 2) as f64 * sum)
}

/// The rows times R², for least squares of `target` on a constant and `regressors`.
fn explained(target: &[f64], regressors: &[&[f64]], job: &Job) -> Result<f64> {
    let (rows, count) = (target.len(), regressors.len());
    let all: Vec<_> = regressors.iter().chain([&target]).map(|one| (*one, mean(one))).collect();
    let mut moments = DMatrix::zeros(count + 1, count + 1);
    for first in (0..rows).step_by(ROWS_PER_CHECK) {
        job.check()?;
        let height = ROWS_PER_CHECK.min(rows - first);
        let block =
            DMatrix::from_fn(height, count + 1, |row, at| all[at].0[first + row] - all[at].1);
        moments += block.tr_mul(&block);
    }
    // Each regressor in turn is taken out of the others and the target, unless it adds nothing.
    let wholes = moments.diagonal();
    for at in 0..count {
        let column = moments.column(at).into_owned();
        if column[at] > 1e-12 * wholes[at] {
            moments.ger(-column[at].recip(), &column, &column, 1.0);
        }
    }
    Ok(rows as f64 * (1.0 - moments[(count, count)] / wholes[count]))
}
