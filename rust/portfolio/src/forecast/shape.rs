//! How heavy each tail of a series is, which makes a short differ from a long.

use volshift_numerics::simd::*;
use volshift_numerics::vectorized;

use crate::constants::ShapeConstants;
use crate::sums::{clipped, dot, fold, limit, total};

/// Each tail's third moment starts from that of this many normal returns, so that a short series
/// shows little shape.
const PRIOR_ROWS: f64 = 50.0;
const NORMAL_TAIL: f64 = 0.797_884_560_802_865_4;

/// A third of the logarithm of each tail's third moment, in standardised returns.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tails {
    pub lower: f64,
    pub upper: f64,
}

impl Tails {
    pub fn of(returns: &[f64], constants: &ShapeConstants, clip: f64) -> Self {
        let [squares, lower, upper] = vectorized!(simd => moments(simd, returns, constants, clip));
        let rows = returns.len() as f64;
        let tail = |cubes: f64| {
            let own =
                if squares > 0.0 { cubes / (squares / rows).powf(1.5) } else { rows * NORMAL_TAIL };
            ((own + PRIOR_ROWS * NORMAL_TAIL) / (rows + PRIOR_ROWS)).ln() / 3.0
        };
        Self { lower: tail(lower), upper: tail(upper) }
    }
}

/// The sums of the standardised returns' squares, and of their cubes on each side.
#[inline(always)]
fn moments<S: Simd>(simd: S, returns: &[f64], constants: &ShapeConstants, clip: f64) -> [f64; 3] {
    let mut scratch = Vec::new();
    let returns = clipped(returns, limit(simd, returns, clip), &mut scratch);
    let mut variance = dot(simd, returns, returns) / returns.len() as f64;
    if !variance.is_normal() {
        return [0.0; 3];
    }
    let (rate, keep) = (1.0 / constants.memory, 1.0 - 1.0 / constants.memory);
    // First what each return adds to the running mean square, and then that mean before each.
    let added = returns.iter().map(|&ret| rate * ret * ret + f64::MIN_POSITIVE);
    let mut before: Vec<_> = added.collect();
    let (fours, rest) = before.as_chunks_mut();
    // Four rows at a time, so that few steps wait for the one before.
    for four in fours {
        let [a, b, c, d] = *four;
        let (two, twice) = (keep * a + b, keep * keep);
        let third = twice * variance + two;
        *four = [variance, keep * variance + a, third, keep * third + c];
        variance = twice * twice * variance + (twice * two + (keep * c + d));
    }
    for own in rest {
        (*own, variance) = (variance, keep * variance + *own);
    }
    let (zero, least) = (f64x8::splat(simd, 0.0), f64x8::splat(simd, f64::MIN_POSITIVE));
    let most = f64x8::splat(simd, constants.clip);
    let lanes = fold(
        simd,
        [returns, &before],
        #[inline(always)]
        |[squares, lower, upper], [ret, before]| {
            let u = (ret / before.max(least).sqrt()).min(most).max(-most);
            [squares + u * u, lower - u * u * u.min(zero), upper + u * u * u.max(zero)]
        },
    );
    lanes.map(total)
}
