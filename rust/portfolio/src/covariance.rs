//! The covariance matrix of factors: the forecast's weighted products, at their own volatilities.

use nalgebra::DMatrix;
use volshift_numerics::simd::baseline;
use volshift_numerics::{Job, Result, check};

use crate::Market;
use crate::coverage::{Now, is_constant, is_stale};
use crate::sample::{Part, Sample};
use crate::sums::{add_scaled, clipped, dot, limit};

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
    let all: Vec<_> = (0..sample.legs.len()).map(Series::Leg).collect();
    let (columns, _) = unit_columns(&sample, &all, market, job)?;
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

#[derive(Clone, Copy)]
pub(crate) enum Series {
    /// An index into the sample's legs.
    Leg(usize),
    /// The sum of all the legs, times their exposures.
    Gain,
}

/// A column for each series, such that the product of two is their correlation, averaged over the
/// memories. Also the size of each one's returns, in a unit that is the same for all.
pub(crate) fn unit_columns(
    sample: &Sample,
    wanted: &[Series],
    market: &Market,
    job: &Job,
) -> Result<(DMatrix<f64>, Vec<f64>)> {
    let days = market.horizon.unwrap_or(1);
    let length = |part: &Part| part.table.rows() + overlap(part, days) - 1;
    let height = sample.parts.iter().map(|part| part.memories.len() * length(part)).sum();
    let (mut columns, mut top) = (DMatrix::zeros(height, wanted.len()), 0);
    let (mut cut, mut sizes) = (Vec::new(), vec![1.0; wanted.len()]);
    let unit = sample.legs.iter().fold(f64::MIN_POSITIVE, |most, leg| most.max(leg.exposure.abs()));
    for part in &sample.parts {
        let (seasons, overlap, length) =
            (part.seasons(&sample.shares), overlap(part, days), length(part));
        let roots = |memory| part.weights(memory, seasons.as_deref()).into_iter().map(f64::sqrt);
        let roots: Vec<Vec<_>> =
            part.memories.iter().map(|memory| roots(memory).collect()).collect();
        let each = columns.as_mut_slice().chunks_mut(height).zip(wanted).zip(&mut sizes);
        for ((column, series), size) in each {
            job.check()?;
            let mut returns = vec![0.0; part.table.rows()];
            let mut add = |leg: usize, times: f64| {
                let own = part.table.column(leg);
                let most = limit(baseline(), own, market.constants.clip);
                add_scaled(&mut returns, clipped(own, most, &mut cut), times);
            };
            match *series {
                Series::Leg(leg) => add(leg, 1.0),
                Series::Gain => sample
                    .legs
                    .iter()
                    .enumerate()
                    .for_each(|(leg, own)| add(leg, own.exposure / unit)),
            }
            let blocks = column[top..].chunks_mut(length).zip(&part.memories).zip(&roots);
            for ((own, memory), roots) in blocks {
                for (row, (ret, root)) in returns.iter().zip(roots).enumerate() {
                    own[row..row + overlap].iter_mut().for_each(|sum| *sum += ret * root);
                }
                let squares = dot(baseline(), own, own);
                let factor =
                    if squares.is_normal() { memory.weight.sqrt() / squares.sqrt() } else { 0.0 };
                own.iter_mut().for_each(|sum| *sum *= factor);
                *size *= squares.powf(0.5 * memory.weight);
            }
        }
        top += length * part.memories.len();
    }
    Ok((columns, sizes))
}
