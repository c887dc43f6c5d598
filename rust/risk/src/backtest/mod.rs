//! Judges Value-at-Risk and expected shortfall forecasts against the returns that followed.

mod coverage;
mod distributions;
mod diurnal;
pub mod ranking;
pub mod rivals;
mod shortfall;
mod time_of_day;

use serde::Serialize;
use volshift_numerics::{Job, Result, check, require};
pub use volshift_portfolio::tail_size;

use coverage::{Coverage, CoverageTests};
use distributions::Binomial;
pub use diurnal::diurnal_volatility;
use shortfall::Shortfall;
pub use time_of_day::by_time_of_day;

/// The fewest rows that can be backtested.
pub const MIN_ROWS: usize = 2;
/// The most breach histories that a p-value may be simulated from.
pub const MAX_SIMULATIONS: usize = 10_000_000;

/// Returns, and the forecasts made before each. A row with a NaN is skipped.
#[derive(Clone, Copy)]
pub struct Forecasts<'a> {
    pub returns: &'a [f64],
    pub var: &'a [f64],
    pub es: Option<&'a [f64]>,
    pub level: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Test {
    pub statistic: f64,
    pub p_value: f64,
}

/// What a backtest found. `None` marks a test that the rows leave undefined.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Scorecard {
    pub observations: usize,
    pub breaches: usize,
    pub expected: f64,
    pub traffic_light: &'static str,
    pub pinball: f64,
    pub fz0: Option<f64>,
    pub kupiec: Option<Test>,
    pub independence: Option<Test>,
    pub conditional_coverage: Option<Test>,
    pub dynamic_quantile: Option<Test>,
    pub shortfall: Option<Test>,
}

/// Backtests `forecasts`. With no `simulations`, the coverage tests take χ² p-values.
pub fn backtest(
    forecasts: Forecasts,
    simulations: usize,
    seed: u64,
    job: &Job,
) -> Result<Scorecard> {
    check::size("simulations", simulations, 0..=MAX_SIMULATIONS)?;
    forecasts.validate()?;
    let chance = 1.0 - forecasts.level;
    let mut tested_var = Vec::with_capacity(forecasts.var.len());
    let (mut breaches, mut pinball) = (Vec::new(), 0.0);
    let mut shortfall = Shortfall::new(chance);
    for row in forecasts.tested_rows() {
        let (loss, var) = (-forecasts.returns[row], forecasts.var[row]);
        if loss > var {
            breaches.push(tested_var.len());
        }
        tested_var.push(var);
        pinball += chance * (var - loss) + (loss - var).max(0.0);
        if let Some(es) = forecasts.es {
            shortfall.add(loss, var, es[row]).map_err(|error| error.at_row(row))?;
        }
    }
    let observations = tested_var.len();
    require!(
        observations >= MIN_ROWS,
        "a backtest needs at least {MIN_ROWS} rows with a return and a forecast, got {observations}"
    );
    let CoverageTests { kupiec, independence, conditional_coverage, dynamic_quantile } =
        Coverage::new(tested_var, chance).test(&breaches, simulations, seed, job)?;
    Ok(Scorecard {
        observations,
        breaches: breaches.len(),
        expected: observations as f64 * chance,
        traffic_light: traffic_light(Binomial::new(observations, chance), breaches.len()),
        pinball: pinball / observations as f64,
        fz0: forecasts.es.map(|_| shortfall.fz0()),
        kupiec,
        independence,
        conditional_coverage,
        dynamic_quantile,
        shortfall: forecasts.es.map(|_| shortfall.test()),
    })
}

/// The Basel zone: yellow from where a true VaR does as well 95% of the time, red from 99.99%.
fn traffic_light(dist: Binomial, breaches: usize) -> &'static str {
    match dist.cdf(breaches) {
        confidence if breaches == 0 || confidence < 0.95 => "green",
        confidence if confidence < 0.9999 => "yellow",
        _ => "red",
    }
}

impl Forecasts<'_> {
    fn validate(&self) -> Result<()> {
        check::level(self.level)?;
        check::observations("returns", self.returns)?;
        let rows = self.returns.len();
        for (name, losses) in [("var", Some(self.var)), ("es", self.es)] {
            let Some(losses) = losses else { continue };
            let length = losses.len();
            require!(length == rows, "{name} must have {rows} rows, as returns has, got {length}");
            check::observations(name, losses)?;
            // A strong drift can make a VaR negative now and then, but not most of the time.
            let negative = losses.iter().filter(|&&loss| loss < 0.0).count();
            let positive = losses.iter().filter(|&&loss| loss > 0.0).count();
            require!(
                negative <= positive,
                "{name} must be a positive loss, but {negative} of its {length} values are \
                 negative: it has the wrong sign, so pass -{name}"
            );
        }
        Ok(())
    }

    fn tested_rows(&self) -> impl Iterator<Item = usize> {
        (0..self.returns.len()).filter(|&row| {
            !(self.returns[row] + self.var[row] + self.es.map_or(0.0, |es| es[row])).is_nan()
        })
    }
}
