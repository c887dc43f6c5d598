//! One row of MS-CGARCH, with the regimes in vector lanes.

use volshift_numerics::check::{MAX_VARIANCE, MIN_VARIANCE};
use volshift_numerics::simd::*;
use volshift_numerics::student::{MAX_SQUARED_SHOCK, Student};

use super::MsCgarchParams;
use crate::markov::NEGLIGIBLE;

pub const WIDTH: usize = 4;
type Lane = [f64; WIDTH];

/// The parameters of four regimes. Spare lanes repeat the last regime, and have no probability.
#[derive(Clone, Debug)]
#[repr(align(32))]
pub struct Constants {
    large: [Lane; 3],
    small: [Lane; 3],
    gamma: Lane,
    leverage: Lane,
    /// A unit law's density is peak·(1 + z²·spread)^power.
    peak: Lane,
    spread: Lane,
    power: Lane,
}

/// The state of four regimes.
#[derive(Clone, Copy, Debug)]
#[repr(align(32))]
pub struct Regimes {
    pub variance: Lane,
    /// The probabilities of the latest row, and of the next.
    pub filtered: Lane,
    pub predicted: Lane,
}

impl Constants {
    pub fn new(params: &MsCgarchParams, laws: &[Student], block: usize) -> Self {
        let lane = |of: &dyn Fn(usize) -> f64| {
            std::array::from_fn(|lane| of((block * WIDTH + lane).min(laws.len() - 1)))
        };
        Self {
            large: std::array::from_fn(|k| lane(&|j| params.large[j][k])),
            small: std::array::from_fn(|k| lane(&|j| params.small[j][k])),
            gamma: lane(&|j| params.gamma[j]),
            leverage: lane(&|j| params.leverage_of(j)),
            peak: lane(&|j| laws[j].log_peak().exp()),
            spread: lane(&|j| (laws[j].dof() - 2.0).recip()),
            power: lane(&|j| -0.5 * (laws[j].dof() + 1.0)),
        }
    }

    /// The variances that follow `variance` and `value`.
    #[inline(always)]
    pub fn advance<S: Simd>(&self, variance: f64x4<S>, value: f64) -> f64x4<S> {
        let simd = variance.token();
        let square = value * value;
        let decay = exp(load(simd, &self.gamma) * -value.abs());
        // 1 − tanh(γ|y|/2)
        let small_share = (decay + decay) / (decay + 1.0);
        let large = component(&self.large, square, variance);
        let small = component(&self.small, square, variance);
        let fallen = load(simd, &self.leverage) * if value < 0.0 { square } else { 0.0 };
        let next = small.mul_add(small_share, large.mul_add(-small_share + 1.0, fallen));
        next.max(MIN_VARIANCE).min(MAX_VARIANCE)
    }
}

#[inline(always)]
pub fn load<S: Simd>(simd: S, lane: &Lane) -> f64x4<S> {
    f64x4::load_array_ref(simd, lane)
}

#[inline(always)]
fn component<S: Simd>(row: &[Lane; 3], square: f64, variance: f64x4<S>) -> f64x4<S> {
    let simd = variance.token();
    let driven = load(simd, &row[1]).mul_add(square, load(simd, &row[0]));
    load(simd, &row[2]).mul_add(variance, driven)
}

/// Takes a value; gives its log score and the next variance.
///
/// `transition` holds, for each block, the chances of reaching it from each regime in turn.
#[inline(always)]
pub fn step<S: Simd>(
    simd: S,
    constants: &[Constants],
    transition: &[Lane],
    is_normal: bool,
    blocks: &mut [Regimes],
    value: f64,
) -> (f64, f64) {
    // Each density is scale·e^exponent. Until Bayes' rule is done, `filtered` holds the
    // probability times the scale, and `predicted` the exponent.
    let mut largest = f64x4::splat(simd, f64::NEG_INFINITY);
    for (regimes, constants) in blocks.iter_mut().zip(constants) {
        let (variance, prior) = (load(simd, &regimes.variance), load(simd, &regimes.predicted));
        let precision = variance.recip();
        let shock = (precision * (value * value)).min(MAX_SQUARED_SHOCK);
        let exponent = if is_normal {
            shock * -0.5
        } else {
            load(simd, &constants.power) * ln_1p(shock * load(simd, &constants.spread))
        };
        let possible = prior.simd_gt(NEGLIGIBLE);
        let scaled = prior * load(simd, &constants.peak) * precision.sqrt();
        largest = possible.select(exponent.max(largest), largest);
        regimes.filtered = possible.select(scaled, f64x4::splat(simd, 0.0)).to_array();
        regimes.predicted = exponent.to_array();
        regimes.variance = constants.advance(variance, value).to_array();
    }
    let largest = largest.reduce_max();
    let mut total = f64x4::splat(simd, 0.0);
    for regimes in blocks.iter_mut() {
        let joint = load(simd, &regimes.filtered) * exp(load(simd, &regimes.predicted) - largest);
        regimes.filtered = joint.to_array();
        total += joint;
    }
    let total = total.reduce_sum();
    for regimes in blocks.iter_mut() {
        regimes.filtered = (load(simd, &regimes.filtered) / total).to_array();
    }

    let count = transition.len() / blocks.len();
    let mut variance = f64x4::splat(simd, 0.0);
    for block in 0..blocks.len() {
        let mut predicted = f64x4::splat(simd, 0.0);
        for (from, chances) in transition[block * count..][..count].iter().enumerate() {
            let filtered = blocks[from / WIDTH].filtered[from % WIDTH];
            predicted = load(simd, chances).mul_add(filtered, predicted);
        }
        blocks[block].predicted = predicted.to_array();
        variance = predicted.mul_add(load(simd, &blocks[block].variance), variance);
    }
    (largest + total.ln(), variance.reduce_sum())
}
