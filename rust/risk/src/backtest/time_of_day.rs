//! Whether breaches fall evenly over the day.

use volshift_numerics::gamma::chi_squared_p_value;
use volshift_numerics::table::{Column, Kind, Table};
use volshift_numerics::{Result, require};

use super::{Forecasts, Test};
use crate::monitor::NO_TIME;
use crate::time::minute_of_week;

/// Neighbouring half-hours are joined until they expect this many breaches, as the χ² distribution
/// needs.
const LEAST_EXPECTED: f64 = 5.0;

/// The `minute`, `observations`, `breaches` and `expected` of each half-hour that has backtested
/// rows, given the rows' wall times; and Pearson's test that all have one rate of breaches.
pub fn by_time_of_day(forecasts: Forecasts, walls: &[i64]) -> Result<(Table, Option<Test>)> {
    forecasts.validate()?;
    require!(walls.len() == forecasts.returns.len(), "time must have as many rows as returns");
    let mut counts = [[0.0; 2]; 48];
    for row in forecasts.tested_rows().filter(|&row| walls[row] != NO_TIME) {
        let [observations, breaches] = &mut counts[minute_of_week(walls[row]) % 1440 / 30];
        *observations += 1.0;
        *breaches += f64::from(-forecasts.returns[row] > forecasts.var[row]);
    }
    let whole = ["minute", "observations", "breaches"].map(|name| Column::new(name, Kind::Integer));
    let mut table = Table { columns: whole.into() };
    table.columns.push(Column::new("expected", Kind::Real));
    for (half_hour, [rows, breaches]) in counts.into_iter().enumerate() {
        if rows > 0.0 {
            table.push(&[30.0 * half_hour as f64, rows, breaches, rows * (1.0 - forecasts.level)]);
        }
    }
    Ok((table, evenness(&counts)))
}

fn evenness(counts: &[[f64; 2]]) -> Option<Test> {
    let add = |a: [f64; 2], b: &[f64; 2]| [a[0] + b[0], a[1] + b[1]];
    let [rows, breaches] = counts.iter().fold([0.0; 2], add);
    let rate = breaches / rows;
    let (mut groups, mut open) = (Vec::new(), [0.0; 2]);
    for count in counts {
        open = add(open, count);
        if open[0] * rate >= LEAST_EXPECTED {
            groups.push(std::mem::take(&mut open));
        }
    }
    let last = groups.last_mut()?;
    *last = add(*last, &open);
    let term = |&[rows, breaches]: &[f64; 2]| (breaches - rows * rate).powi(2) / (rows * rate);
    let statistic = groups.iter().map(term).sum::<f64>() / (1.0 - rate);
    (groups.len() > 1 && rate < 1.0)
        .then(|| Test { statistic, p_value: chi_squared_p_value(groups.len() - 1, statistic) })
}
