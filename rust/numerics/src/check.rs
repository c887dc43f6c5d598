//! Argument checks with uniform wording, and the range that all arithmetic stays in.

use std::ops::RangeInclusive;

use crate::order::{greater, lesser};
use crate::{Result, require};

/// The largest magnitude of an observation.
pub const MAX_VALUE: f64 = 1e100;
/// Variances stay between these, far outside any real use, so that none reaches zero or infinity.
pub const MIN_VARIANCE: f64 = 1e-250;
pub const MAX_VARIANCE: f64 = 1e250;
/// The largest coefficient that has no units.
pub const MAX_COEFFICIENT: f64 = 1e6;
/// The most degrees of freedom; past this a Student-t distribution is normal to nine digits.
pub const MAX_DOF: f64 = 1e9;

/// Accepts an observation, or NaN for a missing one.
#[inline]
pub fn observation(name: &str, value: f64) -> Result<()> {
    if value.abs() > MAX_VALUE { refuse_observation(name, value) } else { Ok(()) }
}

#[cold]
fn refuse_observation(name: &str, value: f64) -> Result<()> {
    between(name, value, -MAX_VALUE..=MAX_VALUE)
}

/// [`observation`] for each row of a series.
pub fn observations(name: &str, values: &[f64]) -> Result<()> {
    // No early exit, so that the common case vectorises.
    if values.iter().fold(false, |bad, value| bad | (value.abs() > MAX_VALUE)) {
        for (row, &value) in values.iter().enumerate() {
            observation(name, value).map_err(|error| error.at_row(row))?;
        }
    }
    Ok(())
}

pub fn between(name: &str, value: f64, range: RangeInclusive<f64>) -> Result<()> {
    let (low, high) = (range.start(), range.end());
    require!(range.contains(&value), "{name} must be between {low:?} and {high:?}, got {value:?}");
    Ok(())
}

pub fn size(name: &str, value: usize, range: RangeInclusive<usize>) -> Result<()> {
    let (low, high) = (range.start(), range.end());
    require!(range.contains(&value), "{name} must be between {low} and {high}, got {value}");
    Ok(())
}

/// A positive quantity in squared units.
pub fn variance(name: &str, value: f64) -> Result<()> {
    require!(value > 0.0, "{name} must be positive, got {value:?}");
    between(name, value, MIN_VARIANCE..=MAX_VARIANCE)
}

/// A non-negative coefficient without units.
pub fn coefficient(name: &str, value: f64) -> Result<()> {
    between(name, value, 0.0..=MAX_COEFFICIENT)
}

/// Degrees of freedom of a Student-t distribution that has a variance; `None` stands for the normal
/// distribution.
pub fn dof(name: &str, value: Option<f64>) -> Result<()> {
    let Some(value) = value else { return Ok(()) };
    require!(
        value > 2.0 && value <= MAX_DOF,
        "{name} must be over 2 and at most {MAX_DOF:e}, got {value:?}"
    );
    Ok(())
}

/// A confidence level.
pub fn level(value: f64) -> Result<()> {
    require!(
        value > 0.5 && value < 1.0,
        "level must be a confidence level over 0.5 and under 1, such as 0.99, got {value:?}"
    );
    Ok(())
}

/// The most confidence levels that one call or monitor tracks.
pub const MAX_LEVELS: usize = 32;

/// Confidence levels whose column names differ.
pub fn levels(values: &[f64]) -> Result<()> {
    size("the number of levels", values.len(), 0..=MAX_LEVELS)?;
    for (index, &value) in values.iter().enumerate() {
        level(value)?;
        let label = crate::table::level_label(value);
        let repeated = values[..index].iter().any(|&v| crate::table::level_label(v) == label);
        require!(!repeated, "levels must differ in their first six digits, got {value:?} twice");
    }
    Ok(())
}

/// Brings a computed variance into its range. Never gives NaN.
#[inline(always)]
pub fn bounded_variance(variance: f64) -> f64 {
    greater(lesser(variance, MAX_VARIANCE), MIN_VARIANCE)
}
