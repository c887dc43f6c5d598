//! One row of MS-CGARCH, with the regimes in vector lanes.

use volshift_numerics::check::{MAX_VARIANCE, MIN_VARIANCE};
use volshift_numerics::distribution::SideBySide;
use volshift_numerics::simd::*;

use super::MsCgarchParams;
use crate::Cells;
use crate::markov::NEGLIGIBLE;

/// A total density under this may owe something to the floor of `exp`.
pub const FAINTEST: f64 = 1e-150;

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
    means: Lane,
    dists: SideBySide,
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

/// What a value does to four variances: each becomes `constant` + `persistence`·itself.
#[derive(Clone, Copy)]
pub struct Drive<S: Simd> {
    constant: f64x4<S>,
    persistence: f64x4<S>,
}

impl<S: Simd> Drive<S> {
    #[inline(always)]
    pub fn advance(self, variance: f64x4<S>) -> f64x4<S> {
        self.persistence.mul_add(variance, self.constant).max(MIN_VARIANCE).min(MAX_VARIANCE)
    }
}

impl Constants {
    pub fn new(params: &MsCgarchParams, block: usize) -> Self {
        let last = params.regimes() - 1;
        Self::of(std::array::from_fn(|lane| (params, (block * WIDTH + lane).min(last))))
    }

    /// From each lane's filter and regime.
    pub fn of(regimes: [(&MsCgarchParams, usize); WIDTH]) -> Self {
        let lane = |of: &dyn Fn(&MsCgarchParams, usize) -> f64| regimes.map(|(one, j)| of(one, j));
        Self {
            large: std::array::from_fn(|k| lane(&|one, j| one.large[j][k])),
            small: std::array::from_fn(|k| lane(&|one, j| one.small[j][k])),
            gamma: lane(&|one, j| one.gamma[j]),
            leverage: lane(&MsCgarchParams::leverage_of),
            means: lane(&MsCgarchParams::mean_of),
            dists: SideBySide::new(regimes.map(|(one, j)| (one.dof_of(j), one.skew_of(j)))),
        }
    }

    /// Each lane's value less its regime's mean.
    #[inline(always)]
    pub fn errors<S: Simd>(&self, values: f64x4<S>) -> f64x4<S> {
        values - load(values.token(), &self.means)
    }

    #[inline(always)]
    pub fn drive<S: Simd>(&self, errors: f64x4<S>) -> Drive<S> {
        let (simd, square) = (errors.token(), errors * errors);
        // 1 − tanh(γ|e|/2) is the weight of the small-shock component.
        let decay = exp(load(simd, &self.gamma) * -errors.abs());
        let small_share = (decay + decay) / (decay + 1.0);
        let large_share = -small_share + 1.0;
        let large = load(simd, &self.large[1]).mul_add(square, load(simd, &self.large[0]));
        let small = load(simd, &self.small[1]).mul_add(square, load(simd, &self.small[0]));
        let fallen = load(simd, &self.leverage) * (errors.min(0.0) * errors);
        Drive {
            constant: small.mul_add(small_share, large.mul_add(large_share, fallen)),
            persistence: load(simd, &self.small[2])
                .mul_add(small_share, load(simd, &self.large[2]) * large_share),
        }
    }

    /// Each regime's density at its error, as (scale, exponent): scale·e^exponent.
    #[inline(always)]
    pub fn density<S: Simd>(&self, errors: f64x4<S>, variance: f64x4<S>) -> (f64x4<S>, f64x4<S>) {
        self.dists.density(errors, variance)
    }
}

#[inline(always)]
pub fn load<S: Simd>(simd: S, lane: &Lane) -> f64x4<S> {
    f64x4::load_array_ref(simd, lane)
}

/// The numerator of Bayes' rule in four regimes, weight·e^exponent, kept apart from underflow.
#[derive(Clone, Copy)]
struct Evidence<S: Simd> {
    /// The prior times the density's scale; 0 in a regime that is all but impossible.
    weight: f64x4<S>,
    exponent: f64x4<S>,
}

impl<S: Simd> Evidence<S> {
    /// Also gives the largest exponent among the possible regimes.
    #[inline(always)]
    fn new(prior: f64x4<S>, (scale, exponent): (f64x4<S>, f64x4<S>)) -> (Self, f64) {
        let (simd, possible) = (prior.token(), prior.simd_gt(NEGLIGIBLE));
        let weight = possible.select(prior * scale, f64x4::splat(simd, 0.0));
        let largest = possible.select(exponent, f64x4::splat(simd, f64::MIN)).reduce_max();
        (Self { weight, exponent }, largest)
    }

    /// The joint density of the row and each regime, over e^`largest`.
    #[inline(always)]
    fn joint(self, largest: f64) -> f64x4<S> {
        self.weight * exp(self.exponent - largest)
    }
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
    // Until Bayes' rule is done, `filtered` and `predicted` hold the two parts of the evidence.
    let mut largest = f64::MIN;
    for (regimes, constants) in blocks.iter_mut().zip(constants) {
        let (variance, prior) = (load(simd, &regimes.variance), load(simd, &regimes.predicted));
        let errors = constants.errors(f64x4::splat(simd, value));
        let (evidence, own_largest) = Evidence::new(prior, constants.density(errors, variance));
        largest = largest.max(own_largest);
        regimes.filtered = evidence.weight.to_array();
        regimes.predicted = evidence.exponent.to_array();
        regimes.variance = constants.drive(errors).advance(variance).to_array();
    }
    let mut total = f64x4::splat(simd, 0.0);
    for regimes in blocks.iter_mut() {
        let (weight, exponent) = (load(simd, &regimes.filtered), load(simd, &regimes.predicted));
        let joint = Evidence { weight, exponent }.joint(largest);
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
    let [mut errors, mut before, mut after] = [[zero; ROWS]; 3];
    let mut drives = [Drive { constant: zero, persistence: zero }; ROWS];
    for row in 0..ROWS {
        errors[row] = constants.errors(f64x4::splat(simd, values[row]));
        drives[row] = constants.drive(errors[row]);
    }
    let mut variance = load(simd, &state.variance);
    for row in 0..ROWS {
        before[row] = variance;
        variance = drives[row].advance(variance);
        after[row] = variance;
    }
    let (mut scales, mut exponents, mut largest) = ([zero; ROWS], [zero; ROWS], [0.0; ROWS]);
    for row in 0..ROWS {
        (scales[row], exponents[row]) = constants.density(errors[row], before[row]);
        largest[row] = exponents[row].reduce_max();
    }
    // Under equal priors the evidence need not wait for the row before.
    let mut densities = [zero; ROWS];
    for row in 0..ROWS {
        let evidence = Evidence { weight: scales[row], exponent: exponents[row] };
        densities[row] = evidence.joint(largest[row]);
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
            let evidence;
            (evidence, largest[row]) = Evidence::new(predicted, (scales[row], exponents[row]));
            joint = evidence.joint(largest[row]);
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

/// [`step_few`] for as many whole batches as `values` holds. Gives the rows that it took. The cells
/// of volatility get variances, not yet bounded.
#[inline(always)]
pub fn step_many<S: Simd>(
    simd: S,
    constants: &Constants,
    transition: &[Lane],
    state: &mut Regimes,
    values: &[f64],
    cells: &mut Cells,
) -> usize {
    let mut row = 0;
    for batch in values.as_chunks::<16>().0 {
        for (log_score, variance, filtered) in step_few(simd, constants, transition, state, batch) {
            (cells.log_score[row], cells.next_volatility[row]) = (log_score, variance);
            cells.own.iter_mut().zip(filtered).for_each(|(column, chance)| column[row] = chance);
            row += 1;
        }
    }
    row
}
