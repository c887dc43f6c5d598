//! How heavy each tail of a series is, which makes a short differ from a long.

use volshift_numerics::order::{greater, lesser};
use volshift_numerics::vectorized;

use crate::constants::ShapeConstants;
use crate::sums::{limit, sum, within};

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
        let [squares, lower, upper] = vectorized!(_simd => moments(returns, constants, clip));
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
fn moments(returns: &[f64], constants: &ShapeConstants, clip: f64) -> [f64; 3] {
    let limit = limit(returns, clip).unwrap_or(f64::MAX);
    let mut variance = sum([returns], |[ret]| within(ret, limit).powi(2)) / returns.len() as f64;
    if !variance.is_normal() {
        return [0.0; 3];
    }
    let (rate, floor) = (1.0 / constants.memory, f64::MIN_POSITIVE);
    let mut standardised = Vec::with_capacity(returns.len());
    standardised.extend(returns.iter().map(|&ret| {
        let after = (1.0 - rate) * variance + (rate * within(ret, limit).powi(2) + floor);
        std::mem::replace(&mut variance, after)
    }));
    for (own, &ret) in standardised.iter_mut().zip(returns) {
        *own = within(within(ret, limit) / own.sqrt(), constants.clip);
    }
    let all = [&standardised[..]];
    [
        sum(all, |[u]| u * u),
        -sum(all, |[u]| u * u * lesser(u, 0.0)),
        sum(all, |[u]| u * u * greater(u, 0.0)),
    ]
}
