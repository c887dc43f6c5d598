//! The data of a fit: checked, without its missing rows, and in units near 1.

use volshift_numerics::{Result, check, require};

use super::Warning;

const FEWEST_ROWS: usize = 20;
const ROWS_PER_PARAMETER: usize = 3;
/// The most rows times parameters, which keeps the matrix of scores within 2 GB.
const MAX_SCORES: usize = 250_000_000;
/// Under this, the variances of a fitted filter would leave their range.
const SMALLEST_SCALE: f64 = 1e-100;

/// What a model does about the mean of the values.
#[derive(Clone, Copy, PartialEq)]
pub enum Mean {
    Zero,
    /// It has one mean, so the sample's can be taken out beforehand.
    Constant,
    Modelled,
}

pub struct Sample {
    /// The values present, less `centre`, over `scale`. Their mean square is 1.
    pub values: Vec<f64>,
    pub centre: f64,
    pub scale: f64,
    pub warnings: Vec<Warning>,
}

impl Sample {
    pub fn fewest_rows(parameters: usize) -> usize {
        FEWEST_ROWS.max(ROWS_PER_PARAMETER * parameters)
    }

    /// Prepares `values` for a model with so many parameters.
    pub fn new(values: &[f64], parameters: usize, model: Mean) -> Result<Self> {
        check::observations("values", values)?;
        let mut values = values.to_vec();
        values.retain(|value| !value.is_nan());
        let rows = values.len();
        let (fewest, most) = (Self::fewest_rows(parameters), MAX_SCORES / parameters);
        require!(rows >= fewest, "this fit needs at least {fewest} values, got {rows}");
        require!(rows <= most, "this fit takes at most {most} values, got {rows}");

        let mean = values.iter().sum::<f64>() / rows as f64;
        let spread = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / rows as f64;
        let varies = values.iter().any(|value| (value - values[0]).abs() > 1e-12 * mean.abs());
        require!(varies, "values must vary, but the series is constant at {:?}", values[0]);
        let centre = if model == Mean::Constant { mean } else { 0.0 };
        let scale = (spread + (mean - centre).powi(2)).sqrt();
        require!(
            scale >= SMALLEST_SCALE,
            "values must have a root mean square of at least {SMALLEST_SCALE:e}, got {scale:e}"
        );

        let warnings = doubts(&values, mean, spread, model != Mean::Zero);
        let shrink = scale.recip();
        values.iter_mut().for_each(|value| *value = (*value - centre) * shrink);
        Ok(Self { values, centre, scale, warnings })
    }

    /// The unit of the variances.
    pub fn variance(&self) -> f64 {
        self.scale * self.scale
    }

    pub fn log_variance(&self) -> f64 {
        2.0 * self.scale.ln()
    }
}

/// Signs that these are not the returns that a volatility model expects.
fn doubts(values: &[f64], mean: f64, spread: f64, has_mean: bool) -> Vec<Warning> {
    let rows = values.len();
    let mut warnings = Vec::new();
    let steps: f64 = values.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)).sum();
    let wanders = steps < 0.25 * spread * rows as f64;
    let positive = values.iter().all(|&value| value > 0.0);
    if wanders || (positive && !has_mean) {
        let sign = if wanders { "each is close to the one before" } else { "all are positive" };
        warnings.push(Warning::serious(format!(
            "values look like prices, not returns ({sign}): pass differences of their logarithms"
        )));
    } else if !has_mean && mean * mean > spread {
        warnings.push(Warning::serious(format!(
            "the mean of the values, {mean:.3e}, exceeds their spread, and this model takes it as \
             0: subtract it first"
        )));
    }
    let zeros = values.iter().filter(|&&value| value == 0.0).count();
    if 5 * zeros > rows {
        warnings.push(Warning::serious(format!(
            "{zeros} of {rows} values are zero, which draws the fitted variance towards zero: \
             drop stale prices, or use longer bars"
        )));
    }
    if rows < 100 {
        warnings.push(Warning::serious(format!(
            "{rows} values are few for a volatility model: estimates and errors are rough"
        )));
    }
    warnings
}
