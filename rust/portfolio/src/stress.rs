//! The moves that follow from those that a scenario names, by regression on the weighted rows.

use nalgebra::{DMatrix, DVector};
use volshift_numerics::{Job, Result, check};

use crate::covariance::{Series, unit_columns};
use crate::coverage::{Now, is_constant, is_stale};
use crate::sample::Sample;
use crate::{MAX_COVARIANCE, Market};

/// A shock takes the memories of this horizon, so that a market which learns of it a day late
/// follows.
const DAYS: usize = 10;
/// The ridge on the named factors' correlations, for each one after the first.
const RIDGE: f64 = 0.002;
/// The followers whose columns are made at a time.
const CHUNK: usize = 256;

/// Fills in the gains that are `None`. One stays so if its history can't show how it follows.
pub fn propagate(market: &Market, gains: &mut [Option<f64>], job: &Job) -> Result<()> {
    let (market, constants) = (Market { horizon: Some(DAYS), ..market.clone() }, market.constants);
    let named = gains.iter().flatten().count();
    if named == gains.len() {
        return Ok(());
    }
    let mut legs = Vec::new();
    for (index, gain) in gains.iter_mut().enumerate() {
        // Those that are named weigh as much as the rest, when rows are matched.
        let alike = if gain.is_some() { named } else { market.factors.len() - named };
        if is_constant(market.factors[index].history, constants) {
            gain.get_or_insert(0.0);
        } else {
            legs.push(market.leg(index, 1.0 / alike as f64, 1.0));
        }
    }
    let now = Now::of(&legs, constants);
    legs.retain(|leg| !is_stale(leg.history, leg.latest, now, constants));
    let (sample, _) = Sample::for_forecast(legs, market.horizon, constants);
    let (leaders, followers): (Vec<_>, Vec<_>) =
        (0..sample.legs.len()).partition(|&leg| gains[sample.legs[leg].factor].is_some());
    if leaders.is_empty() || followers.is_empty() {
        return Ok(());
    }
    check::size("the number of symbols that others follow", leaders.len(), 0..=MAX_COVARIANCE)?;
    let columns_of = |legs: &[usize]| {
        unit_columns(&sample, &Vec::from_iter(legs.iter().copied().map(Series::Leg)), &market, job)
    };
    let (columns, sizes) = columns_of(&leaders)?;
    let shocks = leaders.iter().zip(sizes).map(|(&leg, size)| {
        let factor = sample.legs[leg].factor;
        let ret = market.factors[factor].moves.ret(gains[factor].unwrap_or(0.0));
        if size.is_normal() { ret / size } else { 0.0 }
    });
    let shocks = DVector::from_iterator(leaders.len(), shocks);
    let ridge = RIDGE * (leaders.len() - 1) as f64 + 1e-14;
    let solve = |products: DMatrix<f64>, target: DVector<f64>| {
        let count = products.nrows();
        let factor = (products + DMatrix::identity(count, count) * ridge).cholesky();
        factor.map_or_else(|| DVector::zeros(count), |factor| factor.solve(&target))
    };
    // The mix of rows that gives the shocks, by the smaller of two equal systems.
    let mix = match columns.ncols() <= columns.nrows() {
        true => &columns * solve(columns.transpose() * &columns, shocks),
        false => solve(&columns * columns.transpose(), &columns * shocks),
    };
    for chunk in followers.chunks(CHUNK) {
        let (columns, sizes) = columns_of(chunk)?;
        for ((&leg, size), column) in chunk.iter().zip(sizes).zip(columns.column_iter()) {
            let factor = sample.legs[leg].factor;
            gains[factor] = Some(market.factors[factor].moves.gain(size * column.dot(&mix)));
        }
    }
    Ok(())
}
