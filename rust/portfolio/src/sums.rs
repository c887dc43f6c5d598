//! Sums over a column of returns, in eight lanes so that every CPU adds in the same order.
//!
//! None is fused, so a long and a short in the same prices cancel exactly. All are inlined into
//! their callers' `vectorized!` blocks.

use volshift_numerics::order::{greater, lesser};

const LANES: usize = 8;
/// The most times that a limit is lowered.
const ROUNDS: usize = 4;

/// Folds the rows of slices of one length into lanes.
#[inline(always)]
fn in_lanes<const N: usize>(
    slices: [&[f64]; N],
    step: impl Fn(f64, [f64; N]) -> f64,
) -> [f64; LANES] {
    let (length, mut lanes) = (slices[0].len(), [0.0; LANES]);
    let whole = length / LANES;
    let chunks: [_; N] = std::array::from_fn(|at| &slices[at].as_chunks::<LANES>().0[..whole]);
    for chunk in 0..whole {
        for lane in 0..LANES {
            lanes[lane] = step(lanes[lane], std::array::from_fn(|at| chunks[at][chunk][lane]));
        }
    }
    for row in whole * LANES..length {
        lanes[0] = step(lanes[0], std::array::from_fn(|at| slices[at][row]));
    }
    lanes
}

#[inline(always)]
pub fn sum<const N: usize>(slices: [&[f64]; N], term: impl Fn([f64; N]) -> f64) -> f64 {
    let [a, b, c, d, e, f, g, h] = in_lanes(slices, |sum, row| sum + term(row));
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}

#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum([a, b], |[a, b]| a * b)
}

#[inline(always)]
pub fn add_scaled(sums: &mut [f64], column: &[f64], factor: f64) {
    sums.iter_mut().zip(column).for_each(|(sum, ret)| *sum += ret * factor);
}

#[inline(always)]
pub fn within(ret: f64, limit: f64) -> f64 {
    greater(lesser(ret, limit), -limit)
}

/// The size past which a column's returns are cut, if any is: `clip` times the mean size of those
/// that are not zero. One bad price would otherwise drown its symbol's correlations for a year.
#[inline(always)]
pub fn limit(column: &[f64], clip: f64) -> Option<f64> {
    let largest = in_lanes([column], |most, [ret]| greater(most, ret.abs()));
    let (largest, mut total) =
        (largest.into_iter().fold(0.0, greater), sum([column], |[ret]| ret.abs()));
    if largest * column.len() as f64 <= clip * total {
        return None;
    }
    let (moves, mut limit) = (sum([column], |[ret]| if ret == 0.0 { 0.0 } else { 1.0 }), largest);
    // What is cut also swelled the mean.
    for _ in 0..ROUNDS {
        limit = lesser(limit, clip * total / moves);
        total = sum([column], |[ret]| lesser(ret.abs(), limit));
    }
    (limit < largest).then_some(limit)
}
