//! Lag coefficients and lagged values, the latest first.

use std::ops::RangeInclusive;

use volshift_numerics::{Result, check, require};

/// The most lags of any one kind.
pub const MAX_ORDER: usize = 100;

/// Checks non-negative coefficients, of which there are at least `fewest`.
pub fn check_coefficients(name: &str, values: &[f64], fewest: usize) -> Result<()> {
    check::size(&format!("the length of {name}"), values.len(), fewest..=MAX_ORDER)?;
    values.iter().try_for_each(|&value| check::coefficient(name, value))
}

/// Checks coefficients of either sign.
pub fn check_signed(
    name: &str,
    values: &[f64],
    count: RangeInclusive<usize>,
    most: f64,
) -> Result<()> {
    check::size(&format!("the length of {name}"), values.len(), count)?;
    values.iter().try_for_each(|&value| check::between(name, value, -most..=most))
}

/// Checks a leverage term, which may be negative so long as a fall still adds no negative variance.
pub fn check_leverage(leverage: f64, alpha: f64) -> Result<()> {
    check::between("leverage", leverage, -check::MAX_COEFFICIENT..=check::MAX_COEFFICIENT)?;
    require!(
        leverage >= -alpha,
        "leverage must be at least minus the coefficient of the last squared return, {:?}, \
         got {leverage:?}",
        -alpha
    );
    Ok(())
}

/// Checks saved squares, of which there must be `count`.
pub(crate) fn check_squares(values: &[f64], count: usize) -> Result<()> {
    require!(values.len() == count, "expected {count} lags, got {}", values.len());
    values.iter().try_for_each(|&value| check::between("a lag", value, 0.0..=check::MAX_VARIANCE))
}

/// Puts `latest` first and drops the oldest.
#[inline(always)]
pub fn push<T: Copy>(lags: &mut [T], latest: T) {
    let mut carried = latest;
    for lag in lags {
        carried = std::mem::replace(lag, carried);
    }
}

/// `start` + Σ coefficient·lag, over the shorter of the two.
#[inline(always)]
pub fn weigh(start: f64, coefficients: &[f64], lags: &[f64]) -> f64 {
    coefficients.iter().zip(lags).fold(start, |sum, (coefficient, lag)| sum + coefficient * lag)
}
