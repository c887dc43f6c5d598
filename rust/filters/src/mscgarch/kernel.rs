//! One row of MS-CGARCH, with the regimes in vector lanes.

use volshift_numerics::check::{MAX_VARIANCE, MIN_VARIANCE};
use volshift_numerics::simd::*;
use volshift_numerics::student::{MAX_SQUARED_SHOCK, Student};
use volshift_numerics::table::flag;

use super::MsCgarchParams;
use crate::markov::NEGLIGIBLE;

/// A total density under this may owe something to the floor of `exp`.
const FAINTEST: f64 = 1e-150;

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
    is_normal: bool,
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
            is_normal: params.dof.is_none(),
        }
    }

    /// 1 − tanh(γ|y|/2): the weight of the small-shock component.
    #[inline(always)]
    pub fn small_share<S: Simd>(&self, simd: S, value: f64) -> f64x4<S> {
        let decay = exp(load(simd, &self.gamma) * -value.abs());
        (decay + decay) / (decay + 1.0)
    }

    /// The variances that follow `variance` and `value`.
    #[inline(always)]
    pub fn advance<S: Simd>(
        &self,
        variance: f64x4<S>,
        value: f64,
        small_share: f64x4<S>,
    ) -> f64x4<S> {
        let (simd, square) = (variance.token(), value * value);
        let large = component(&self.large, square, variance);
        let small = component(&self.small, square, variance);
        let fallen = load(simd, &self.leverage) * (square * flag(value < 0.0));
        let next = small.mul_add(small_share, large.mul_add(-small_share + 1.0, fallen));
        next.max(MIN_VARIANCE).min(MAX_VARIANCE)
    }

    /// Each regime's density at `value`, as (scale, exponent): scale·e^exponent.
    #[inline(always)]
    fn density<S: Simd>(&self, variance: f64x4<S>, value: f64) -> (f64x4<S>, f64x4<S>) {
        let (simd, precision) = (variance.token(), variance.recip());
        let shock = (precision * (value * value)).min(MAX_SQUARED_SHOCK);
        let exponent = if self.is_normal {
            shock * -0.5
        } else {
            load(simd, &self.power) * ln_1p(shock * load(simd, &self.spread))
        };
        (load(simd, &self.peak) * precision.sqrt(), exponent)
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

/// Takes a value for any number of regimes; gives its log score and the next variance.
///
/// `transition` holds, for each block, the chances of reaching it from each regime in turn.
#[inline(always)]
pub fn step<S: Simd>(
    simd: S,
    constants: &[Constants],
    transition: &[Lane],
    blocks: &mut [Regimes],
    value: f64,
) -> (f64, f64) {
    // Until Bayes' rule is done, `filtered` holds the probability times the density's scale, and
    // `predicted` its exponent.
    let mut largest = f64x4::splat(simd, f64::NEG_INFINITY);
    for (regimes, constants) in blocks.iter_mut().zip(constants) {
        let (variance, prior) = (load(simd, &regimes.variance), load(simd, &regimes.predicted));
        let (scale, exponent) = constants.density(variance, value);
        let possible = prior.simd_gt(NEGLIGIBLE);
        largest = possible.select(exponent.max(largest), largest);
        regimes.filtered = possible.select(prior * scale, f64x4::splat(simd, 0.0)).to_array();
        regimes.predicted = exponent.to_array();
        regimes.variance =
            constants.advance(variance, value, constants.small_share(simd, value)).to_array();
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

/// What one row leaves: its log score, the next variance, and the filtered probabilities.
pub type Outcome = (f64, f64, Lane);

/// Takes `ROWS` values for up to four regimes, with the same results at any `ROWS`.
///
/// A row is one long chain of waits, so each stage is done for all the rows before the next begins.
#[inline(always)]
pub fn step_few<S: Simd, const ROWS: usize>(
    simd: S,
    constants: &Constants,
    transition: &[Lane],
    state: &mut Regimes,
    values: &[f64; ROWS],
) -> [Outcome; ROWS] {
    let zero = f64x4::splat(simd, 0.0);
    let (mut shares, mut before, mut after) = ([zero; ROWS], [zero; ROWS], [zero; ROWS]);
    for row in 0..ROWS {
        shares[row] = constants.small_share(simd, values[row]);
    }
    let mut variance = load(simd, &state.variance);
    for row in 0..ROWS {
        before[row] = variance;
        variance = constants.advance(variance, values[row], shares[row]);
        after[row] = variance;
    }
    let (mut densities, mut exponents, mut largest) = ([zero; ROWS], [zero; ROWS], [0.0; ROWS]);
    for row in 0..ROWS {
        (densities[row], exponents[row]) = constants.density(before[row], values[row]);
        largest[row] = exponents[row].reduce_max();
    }
    for row in 0..ROWS {
        densities[row] *= exp(exponents[row] - largest[row]);
    }

    let mut outcomes = [(0.0, 0.0, [0.0; WIDTH]); ROWS];
    let mut predicted = load(simd, &state.predicted);
    let mut chances = [zero; WIDTH];
    for (lanes, from) in chances.iter_mut().zip(transition) {
        *lanes = load(simd, from);
    }
    for row in 0..ROWS {
        let mut joint = predicted * densities[row];
        if joint.reduce_sum() < FAINTEST {
            // The regime that fits best is all but impossible: rescale by the best of the others.
            let possible = predicted.simd_gt(NEGLIGIBLE);
            largest[row] =
                possible.select(exponents[row], f64x4::splat(simd, f64::MIN)).reduce_max();
            let scaled = predicted * constants.density(before[row], values[row]).0;
            joint = possible.select(scaled, zero) * exp(exponents[row] - largest[row]);
        }
        let total = joint.reduce_sum();
        let reached = chances[0].mul_add(joint[0], chances[1] * joint[1])
            + chances[2].mul_add(joint[2], chances[3] * joint[3]);
        predicted = reached / total;
        outcomes[row] = (total, (predicted * after[row]).reduce_sum(), (joint / total).to_array());
    }
    for row in 0..ROWS {
        outcomes[row].0 = largest[row] + outcomes[row].0.ln();
    }
    *state = Regimes {
        variance: variance.to_array(),
        filtered: outcomes[ROWS - 1].2,
        predicted: predicted.to_array(),
    };
    outcomes
}
