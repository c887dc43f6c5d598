//! The usual VaR methods that need no fit. Each row's forecast uses only the rows before it.

use volshift_numerics::mixture::Risk;
use volshift_numerics::student::Student;
use volshift_numerics::table::{Column, Table};
use volshift_numerics::{Error, Job, Result, check};

use super::tail_size;

/// The longest window of returns.
pub const MAX_WINDOW: usize = 1_000_000;
const RISKMETRICS_DECAY: f64 = 0.94;

/// RiskMetrics: normal, with a weighted mean of squared returns as the variance.
///
/// Forecasts start after `window` returns, by when the first one's weight is long gone.
pub fn riskmetrics(returns: &[f64], level: f64, window: usize, job: &Job) -> Result<Table> {
    let mut table = empty_table(returns, level, window)?;
    let unit = Risk::of_unit(Student::NORMAL, level);
    let mut variance = returns.first().map_or(0.0, |first| first * first);
    job.in_batches(returns.len(), |rows| {
        for row in rows {
            let volatility = check::bounded_variance(variance).sqrt();
            push(&mut table, (row >= window).then(|| unit.scaled(0.0, volatility)));
            variance += (1.0 - RISKMETRICS_DECAY) * (returns[row].powi(2) - variance);
        }
    })?;
    Ok(table)
}

/// Historical simulation: the least and the mean loss in the tail of the last `window` returns.
pub fn historical(returns: &[f64], level: f64, window: usize, job: &Job) -> Result<Table> {
    let mut table = empty_table(returns, level, window)?;
    let tail = tail_size(window, level).unwrap_or(1);
    let mut sorted: Vec<f64> = Vec::with_capacity(window + 1);
    let place = |sorted: &[f64], value: f64| sorted.partition_point(|&other| other < value);
    job.in_batches(returns.len(), |rows| {
        for row in rows {
            let risk = (row >= window).then(|| Risk {
                value_at_risk: -sorted[tail - 1],
                expected_shortfall: -sorted[..tail].iter().sum::<f64>() / tail as f64,
            });
            push(&mut table, risk);
            sorted.insert(place(&sorted, returns[row]), returns[row]);
            if row >= window {
                sorted.remove(place(&sorted, returns[row - window]));
            }
        }
    })?;
    Ok(table)
}

fn empty_table(returns: &[f64], level: f64, window: usize) -> Result<Table> {
    check::level(level)?;
    check::size("window", window, 1..=MAX_WINDOW)?;
    check::observations("returns", returns)?;
    if let Some(row) = returns.iter().position(|value| value.is_nan()) {
        return Err(Error::Input("a return must not be missing".into()).at_row(row));
    }
    let columns = ["var", "es"].map(|name| Column::real(name, Vec::new()));
    Ok(Table::with_capacity(columns.into(), returns.len()))
}

fn push(table: &mut Table, risk: Option<Risk>) {
    table.push(&risk.map_or([f64::NAN; 2], |risk| [risk.value_at_risk, risk.expected_shortfall]));
}
