//! Sums over a column of returns, in eight lanes so that every CPU adds in the same order.
//!
//! None is fused, so a long and a short in the same prices cancel exactly.

use volshift_numerics::order::{greater, lesser};
use volshift_numerics::simd::*;

const LANES: usize = 8;
/// The most times that a limit is lowered.
const ROUNDS: usize = 4;

/// Folds the rows of slices, as long as the first and padded with zeros, into `M` sets of lanes.
#[inline(always)]
pub fn fold<S: Simd, const N: usize, const M: usize>(
    simd: S,
    slices: [&[f64]; N],
    step: impl Fn([f64x8<S>; M], [f64x8<S>; N]) -> [f64x8<S>; M],
) -> [[f64; LANES]; M] {
    let (length, zero) = (slices[0].len(), f64x8::splat(simd, 0.0));
    let (whole, mut lanes, mut row) = (length / LANES, [zero; M], [zero; N]);
    let mut chunks = [&[][..]; N];
    for at in 0..N {
        chunks[at] = &slices[at].as_chunks::<LANES>().0[..whole];
    }
    for chunk in 0..whole {
        for at in 0..N {
            row[at] = f64x8::from_slice(simd, &chunks[at][chunk]);
        }
        lanes = step(lanes, row);
    }
    for at in 0..N {
        let rest = &slices[at][whole * LANES..length];
        let padded: [f64; LANES] = std::array::from_fn(|lane| rest.get(lane).map_or(0.0, |&x| x));
        row[at] = f64x8::from_slice(simd, &padded);
    }
    step(lanes, row).map(
        #[inline(always)]
        |lanes| lanes.into(),
    )
}

#[inline(always)]
pub fn total([a, b, c, d, e, f, g, h]: [f64; LANES]) -> f64 {
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}

/// The sum of a term that is zero in a row of zeros.
#[inline(always)]
pub fn sum<S: Simd, const N: usize>(
    simd: S,
    slices: [&[f64]; N],
    term: impl Fn([f64x8<S>; N]) -> f64x8<S>,
) -> f64 {
    total(
        fold(
            simd,
            slices,
            #[inline(always)]
            |[sum], row| [sum + term(row)],
        )[0],
    )
}

#[inline(always)]
pub fn dot<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    sum(
        simd,
        [a, b],
        #[inline(always)]
        |[a, b]| a * b,
    )
}

#[inline(always)]
pub fn add_scaled(sums: &mut [f64], column: &[f64], factor: f64) {
    sums.iter_mut().zip(column).for_each(|(sum, ret)| *sum += ret * factor);
}

/// The size past which a column's returns are cut, if any is: `clip` times the mean size of those
/// that are not zero. One bad price would otherwise drown its symbol's correlations for a year.
#[inline(always)]
pub fn limit<S: Simd>(simd: S, column: &[f64], clip: f64) -> Option<f64> {
    let [largest, sizes] = fold(
        simd,
        [column],
        #[inline(always)]
        |[most, sum], [ret]| [most.max(ret.abs()), sum + ret.abs()],
    );
    limit_from(column, clip, [largest, sizes])
}

/// In one pass, a column's [`limit`] and the sums of its uncut squares under three sets of weights.
#[inline(always)]
pub fn limit_and_squares<S: Simd>(
    simd: S,
    column: &[f64],
    clip: f64,
    [a, b, c]: [&[f64]; 3],
) -> (Option<f64>, [f64; 3]) {
    let [largest, sizes, a, b, c] = fold(
        simd,
        [column, a, b, c],
        #[inline(always)]
        |[most, sum, first, second, third], [ret, a, b, c]| {
            let (size, square) = (ret.abs(), ret * ret);
            [
                most.max(size),
                sum + size,
                first + square * a,
                second + square * b,
                third + square * c,
            ]
        },
    );
    (limit_from(column, clip, [largest, sizes]), [total(a), total(b), total(c)])
}

#[inline(always)]
fn limit_from(column: &[f64], clip: f64, [largest, sizes]: [[f64; LANES]; 2]) -> Option<f64> {
    let largest = largest.into_iter().fold(0.0, greater);
    if largest * column.len() as f64 <= clip * total(sizes) {
        None
    } else {
        lowered(column, clip, largest)
    }
}

#[cold]
fn lowered(column: &[f64], clip: f64, largest: f64) -> Option<f64> {
    let moves = column.iter().filter(|&&ret| ret != 0.0).count() as f64;
    // What is cut also swelled the mean.
    let lower = |limit: f64, _| {
        limit.min(clip * column.iter().map(|ret| lesser(ret.abs(), limit)).sum::<f64>() / moves)
    };
    Some((0..ROUNDS).fold(largest, lower)).filter(|&limit| limit < largest)
}

/// A column with no return over `limit`.
#[inline(always)]
pub fn clipped<'a>(column: &'a [f64], limit: Option<f64>, scratch: &'a mut Vec<f64>) -> &'a [f64] {
    let Some(limit) = limit else { return column };
    scratch.clear();
    scratch.extend(column.iter().map(|&ret| greater(lesser(ret, limit), -limit)));
    scratch
}
