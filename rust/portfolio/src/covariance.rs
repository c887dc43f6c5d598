//! The covariance matrix of factors: the forecast's weighted products, at their own volatilities.

use nalgebra::DMatrix;
use volshift_numerics::simd::baseline;
use volshift_numerics::{Job, Result, check};

use crate::Market;
use crate::coverage::{Now, is_constant, is_stale};
use crate::sample::{Part, Sample};
use crate::sums::{clipped, dot, limit};

/// The most factors in a matrix, which then takes 200 MB.
pub const MAX_COVARIANCE: usize = 5_000;
/// The most successive rows that are added up to catch news that comes late to one market.
const MAX_OVERLAP: usize = 4;
/// The columns that are made between two looks at whether to stop.
const BLOCK: usize = 128;

/// The matrix, column after column. A factor without a forecast has NaN, and one that is young or
/// stale moves with no other.
pub fn covariance(market: &Market, job: &Job) -> Result<Vec<f64>> {
    let (constants, count) = (market.constants, market.factors.len());
    check::size("the number of symbols in a covariance matrix", count, 0..=MAX_COVARIANCE)?;
    let known = market.factors.iter().enumerate().filter_map(|(index, factor)| {
        let volatility = factor.volatility.filter(|&volatility| volatility > 0.0)?;
        Some(market.leg(index, 1.0 / volatility, volatility))
    });
    let mut legs: Vec<_> = known.collect();
    let now = Now::of(&legs, constants);
    legs.retain(|leg| !is_stale(leg.history, leg.latest, now, constants));
    let (sample, _) = Sample::for_forecast(legs, market.horizon, constants);

    let volatilities = market.factors.iter().map(|factor| {
        factor.volatility.unwrap_or(if is_constant(factor.history, constants) {
            0.0
        } else {
            f64::NAN
        })
    });
    let volatilities: Vec<_> = volatilities.collect();
    let mut matrix = DMatrix::from_fn(count, count, |a, b| 0.0 * volatilities[a] * volatilities[b]);
    let columns = unit_columns(&sample, market, job)?;
    let rows = columns.transpose();
    for first in (0..sample.legs.len()).step_by(BLOCK) {
        job.check()?;
        let width = BLOCK.min(sample.legs.len() - first);
        let products = rows.rows(0, first + width) * columns.columns(first, width);
        for (column, b) in sample.legs[first..first + width].iter().enumerate() {
            for (row, a) in sample.legs[..first + column].iter().enumerate() {
                let own = products[(row, column)].clamp(-1.0, 1.0) * (a.volatility * b.volatility);
                (matrix[(a.factor, b.factor)], matrix[(b.factor, a.factor)]) = (own, own);
            }
        }
    }
    (0..count).for_each(|index| matrix[(index, index)] = volatilities[index].powi(2));
    Ok(matrix.data.into())
}

/// How many successive rows are added up. Products of such sums count neighbouring rows as the
/// forecast does, and unlike its own always make a positive semi-definite matrix.
fn overlap(part: &Part, days: usize) -> usize {
    // Sums of k rows count the product of neighbours 1 − 1/k times.
    let mean = part
        .table
        .lags(days)
        .map_or(0.0, |lags| lags.iter().sum::<f64>() / lags.len().max(1) as f64);
    ((1.0 / (1.0 - mean)).round() as usize).min(MAX_OVERLAP)
}

/// A column for each leg, such that the product of two is their correlation, averaged over the memories.
fn unit_columns(sample: &Sample, market: &Market, job: &Job) -> Result<DMatrix<f64>> {
    let days = market.horizon.unwrap_or(1);
    let length = |part: &Part| part.table.rows() + overlap(part, days) - 1;
    let height = sample.parts.iter().map(|part| part.memories.len() * length(part)).sum();
    let (mut columns, mut top) = (DMatrix::zeros(height, sample.legs.len()), 0);
    let (mut scratch, mut cut) = (Vec::new(), Vec::new());
    for part in &sample.parts {
        let (seasons, overlap, length) =
            (part.seasons(&sample.shares), overlap(part, days), length(part));
        for memory in &part.memories {
            let weights = part.weights(memory, seasons.as_deref());
            for (leg, column) in columns.as_mut_slice().chunks_mut(height).enumerate() {
                job.check()?;
                let (returns, own) =
                    (part.table.column(leg, &mut scratch), &mut column[top..top + length]);
                let returns =
                    clipped(returns, limit(baseline(), returns, market.constants.clip), &mut cut);
                for (row, (&ret, weight)) in returns.iter().zip(&weights).enumerate() {
                    let weighted = ret * weight.sqrt();
                    own[row..row + overlap].iter_mut().for_each(|sum| *sum += weighted);
                }
                let squares = dot(baseline(), own, own);
                let factor =
                    if squares.is_normal() { memory.weight.sqrt() / squares.sqrt() } else { 0.0 };
                own.iter_mut().for_each(|sum| *sum *= factor);
            }
            top += length;
        }
    }
    Ok(columns)
}
