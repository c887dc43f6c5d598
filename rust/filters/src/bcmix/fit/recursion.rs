//! The BCMIX filter with derivatives, four hypotheses at a time.
//! It prunes as the streaming one does.

use volshift_numerics::distribution::DualDistribution;
use volshift_numerics::optimize::{Dual, Terms, Wide};
use volshift_numerics::simd::*;
use volshift_numerics::{Job, Result, vectorized_by_four};

use crate::bcmix::BcmixParams;
use crate::bcmix::kernel::LIGHTEST;
use crate::estimation::VARIANCES;

const WIDTH: usize = 4;
/// The job is asked whether to go on after this many numbers have been updated.
const NUMBERS_PER_CHECK: usize = 1 << 16;

/// The parameters that are searched over.
pub(super) struct Coefficients<'a, const N: usize> {
    pub change_rate: Dual<N>,
    pub alpha: &'a [Dual<N>],
    pub leverage: Dual<N>,
    pub beta: &'a [Dual<N>],
    pub dof: Option<Dual<N>>,
}

/// Four hypotheses. A slot that is not in use has no weight.
#[derive(Clone)]
struct Block<S: Simd, const N: usize> {
    slots: f64x4<S>,
    age: f64x4<S>,
    weight: Wide<S, N>,
    /// ν̂²
    level: Wide<S, N>,
    /// h, then the squares and factors that further lags need.
    past: Vec<Wide<S, N>>,
    /// β, then V row after row.
    regression: Vec<Wide<S, N>>,
    /// The log density of the latest residual, with the slopes of the whole log score.
    exponent: Wide<S, N>,
}

/// The coefficients, in every lane.
struct Rule<S: Simd, const N: usize> {
    prior_dof: f64,
    intercept: Wide<S, N>,
    after_rise: Wide<S, N>,
    after_fall: Wide<S, N>,
    memory: Wide<S, N>,
    further_alpha: Vec<Wide<S, N>>,
    further_beta: Vec<Wide<S, N>>,
    /// dof − 2
    room: Option<Wide<S, N>>,
    /// For each age, the log peak of the forecast's distribution and its derivative by the
    /// distribution's dof.
    peaks: Vec<[f64; 2]>,
    /// Scratch: Vx.
    leaning: Vec<Wide<S, N>>,
}

/// Pushes the log score of each value. `design` holds their regressors, one row after another, and
/// `fixed` the prior and the pruning rule.
#[inline(never)]
pub(super) fn run<const N: usize>(
    model: &Coefficients<N>,
    fixed: &BcmixParams,
    (values, design): (&[f64], &[f64]),
    terms: &mut Terms<N>,
    job: &Job,
) -> Result<()> {
    let size = fixed.regressors();
    let rows_per_check = NUMBERS_PER_CHECK.div_ceil(fixed.keep * (size + 2).pow(2));
    vectorized_by_four!(simd => {
        let mut rule = Rule::new(simd, model, fixed, values.len());
        let newborn = Block::newborn(simd, model, fixed);
        let mut blocks = newborn.first_row(fixed.keep + 1);
        for (row, &value) in values.iter().enumerate() {
            if row % rows_per_check == 0 {
                job.check()?;
            }
            for block in &mut blocks {
                rule.learn(block, value, &design[row * size..][..size]);
            }
            terms.push(weigh(simd, &mut blocks));
            let slot = if row < fixed.keep { row + 1 } else { lightest_old(simd, &blocks, fixed.recent) };
            renew(simd, &mut blocks, slot, &newborn, model.change_rate);
        }
        Ok(())
    })
}

/// Finishes Bayes' rule but for its division, and gives the row's log score.
#[inline(always)]
fn weigh<S: Simd, const N: usize>(simd: S, blocks: &mut [Block<S, N>]) -> Dual<N> {
    let mut highest = f64x4::splat(simd, f64::MIN);
    for block in blocks.iter() {
        highest =
            block.weight.value.simd_gt(0.0).select(highest.max(block.exponent.value), highest);
    }
    let highest = highest.reduce_max();
    let mut total = Wide::splat(simd, Dual::ZERO);
    for block in blocks {
        let density = exp((block.exponent.value - highest).max(-250.0).min(0.0));
        block.weight = block.weight * block.exponent.chain(density, density);
        total = total + block.weight;
    }
    total.sum().ln() + highest
}

#[inline(always)]
fn lightest_old<S: Simd, const N: usize>(simd: S, blocks: &[Block<S, N>], recent: usize) -> usize {
    let (mut lightest, mut slots) = (f64x4::splat(simd, f64::INFINITY), f64x4::splat(simd, 0.0));
    for block in blocks {
        let weight = block.weight.value;
        let lighter =
            block.age.simd_gt(recent as f64) & weight.simd_gt(0.0) & weight.simd_lt(lightest);
        lightest = lighter.select(weight, lightest);
        slots = lighter.select(block.slots, slots);
    }
    let lane = lightest.simd_eq(lightest.reduce_min()).to_bitmask().trailing_zeros();
    slots[lane as usize % WIDTH] as usize
}

/// Puts a new hypothesis in `slot`, with the others' mean past, and shares out the other weight.
#[inline(always)]
fn renew<S: Simd, const N: usize>(
    simd: S,
    blocks: &mut [Block<S, N>],
    slot: usize,
    newborn: &Block<S, N>,
    change_rate: Dual<N>,
) {
    let (zero, home) = (Wide::splat(simd, Dual::ZERO), slot / WIDTH);
    let born = blocks[home].slots.simd_eq(slot as f64);
    blocks[home].weight = zero.select(born, blocks[home].weight);
    let mut kept = zero;
    for block in blocks.iter() {
        kept = kept + block.weight;
    }
    let share = Wide::splat(simd, kept.sum()).recip();
    for lag in 0..newborn.past.len() {
        let mut total = zero;
        for block in blocks.iter() {
            total = total + block.weight * block.past[lag];
        }
        let mean = Wide::splat(simd, total.sum()) * share;
        blocks[home].past[lag] = mean.select(born, blocks[home].past[lag]);
    }
    let share = share * Wide::splat(simd, 1.0 - change_rate);
    for block in blocks.iter_mut() {
        let in_use = block.weight.value.simd_gt(0.0);
        block.weight = block.weight * share;
        block.weight.value = in_use.select(block.weight.value.max(LIGHTEST), zero.value);
    }
    let block = &mut blocks[home];
    block.age = born.select(zero.value, block.age);
    block.weight = newborn.weight.select(born, block.weight);
    block.level = newborn.level.select(born, block.level);
    for (own, prior) in block.regression.iter_mut().zip(&newborn.regression) {
        *own = prior.select(born, *own);
    }
}

impl<S: Simd, const N: usize> Block<S, N> {
    fn newborn(simd: S, model: &Coefficients<N>, fixed: &BcmixParams) -> Self {
        let constant = |value| Wide::constant(f64x4::splat(simd, value));
        Self {
            slots: f64x4::load_array(simd, [0.0, 1.0, 2.0, 3.0]),
            age: f64x4::splat(simd, 0.0),
            weight: Wide::splat(simd, model.change_rate),
            level: constant(fixed.prior_variance),
            past: vec![constant(1.0); model.alpha.len() + model.beta.len().saturating_sub(1)],
            regression: fixed.coefficient_prior().into_iter().map(constant).collect(),
            exponent: constant(0.0),
        }
    }

    /// Room for so many hypotheses, with all the weight on the first.
    fn first_row(&self, hypotheses: usize) -> Vec<Self> {
        let block = |first: usize| {
            let weight = f64x4::from_fn(self.age.token(), |lane| f64::from(first + lane == 0));
            Self {
                slots: self.slots + first as f64,
                weight: Wide::constant(weight),
                ..self.clone()
            }
        };
        (0..hypotheses).step_by(WIDTH).map(block).collect()
    }
}

impl<S: Simd, const N: usize> Rule<S, N> {
    fn new(simd: S, model: &Coefficients<N>, fixed: &BcmixParams, rows: usize) -> Self {
        let splat = |dual| Wide::splat(simd, dual);
        let further = |lags: &[Dual<N>]| lags.iter().skip(1).copied().map(splat).collect();
        let lags: Dual<N> = model.alpha.iter().chain(model.beta).copied().sum();
        let peak = |age: usize| {
            let seen = age as f64 + fixed.prior_dof - 2.0;
            let tail =
                model.dof.map_or(seen, |dof| seen * (dof.value - 2.0) / (seen + dof.value - 2.0));
            let peak =
                DualDistribution::new(Some(Dual { value: tail + 2.0, slopes: [1.0] })).log_peak;
            [peak.value, peak.slopes[0]]
        };
        Self {
            prior_dof: fixed.prior_dof,
            intercept: splat(1.0 - lags - 0.5 * model.leverage),
            after_rise: splat(model.alpha[0]),
            after_fall: splat(model.alpha[0] + model.leverage),
            memory: splat(model.beta.first().copied().unwrap_or(Dual::ZERO)),
            further_alpha: further(model.alpha),
            further_beta: further(model.beta),
            room: model.dof.map(|dof| splat(dof - 2.0)),
            peaks: (0..rows).map(peak).collect(),
            leaning: vec![splat(Dual::ZERO); fixed.regressors()],
        }
    }

    /// Scores a value under a block's hypotheses, and updates them by it.
    #[inline(always)]
    fn learn(&mut self, block: &mut Block<S, N>, value: f64, x: &[f64]) {
        let (simd, factor) = (block.age.token(), block.past[0]);
        let value = f64x4::splat(simd, value);
        let (error, variance, own_share);
        let squared = if x.is_empty() {
            (error, variance, own_share) = (value, block.level * factor, factor);
            Wide::constant(value * value)
        } else {
            let (miss, spread) = self.regress(&mut block.regression, factor, value, x);
            (error, variance, own_share) =
                (miss.value, block.level * spread, factor * factor * spread.recip());
            miss.chain(error * error, error + error)
        };
        let precision = variance.value.max(VARIANCES.0).min(VARIANCES.1).recip();
        let z2 = squared.value * precision;
        let squared_residual = squared.chain(z2, precision).and(variance, -z2 * precision);
        let root = precision.sqrt();
        block.weight = block.weight.chain(block.weight.value * root, root);

        // k − 2 and n − 2 of the manual, and how the latter moves with dof.
        let seen = block.age + (self.prior_dof - 2.0);
        let (tail, yielding) = match self.room {
            Some(room) => {
                let share = seen / (seen + room.value);
                (share * room.value, share * share)
            }
            None => (seen, seen),
        };
        let [mut peak, mut peak_slope] = [[0.0; WIDTH]; 2];
        for lane in 0..WIDTH {
            [peak[lane], peak_slope[lane]] = self.peaks[block.age[lane] as u32 as usize];
        }
        let (power, surprise) = (tail.mul_add(0.5, 1.5), z2 / tail);
        let (fall, stiffness) = (ln_1p(surprise), power / (tail + z2));
        let log_density = f64x4::load_array(simd, peak) - power * fall;
        block.exponent =
            squared_residual.chain(log_density, -stiffness).and(variance, precision * -0.5);

        // The level grows by a factor; heavy tails discount a large shock.
        let step = (seen + 1.0).recip();
        let growth = match self.room {
            Some(room) => {
                let by_tail =
                    f64x4::load_array(simd, peak_slope) - fall * 0.5 + stiffness * surprise;
                block.exponent = block.exponent.and(room, by_tail * yielding);
                let damping = (z2 + room.value).recip();
                let discount = (room.value + 3.0) * damping;
                let by_residual = discount * room.value * damping * step;
                let by_room = z2 * (-discount + 1.0) * damping * step;
                squared_residual
                    .chain(z2.mul_add(discount, seen) * step, by_residual)
                    .and(room, by_room)
            }
            None => squared_residual.chain((z2 + seen) * step, step),
        };
        block.level = block.level * growth;
        block.age += 1.0;
        self.advance(&mut block.past, squared_residual * own_share * growth.recip(), error);
    }

    /// Moves h on, given the row's squared error over ν̂².
    #[inline(always)]
    fn advance(&self, past: &mut [Wide<S, N>], square: Wide<S, N>, error: f64x4<S>) {
        let reaction = self.after_fall.select(error.simd_lt(0.0), self.after_rise);
        let mut next = self.intercept + reaction * square + self.memory * past[0];
        if past.len() > 1 {
            let factor = past[0];
            let (squares, factors) = past[1..].split_at_mut(self.further_alpha.len());
            let kinds =
                [(squares, &self.further_alpha, square), (factors, &self.further_beta, factor)];
            for (lags, coefficients, mut newest) in kinds {
                for (lag, &coefficient) in lags.iter_mut().zip(coefficients) {
                    next = next + coefficient * *lag;
                    std::mem::swap(lag, &mut newest);
                }
            }
        }
        past[0] = next;
    }

    /// One step of recursive least squares. Gives the forecast error and q = h + x′Vx.
    #[inline(always)]
    fn regress(
        &mut self,
        regression: &mut [Wide<S, N>],
        factor: Wide<S, N>,
        value: f64x4<S>,
        x: &[f64],
    ) -> (Wide<S, N>, Wide<S, N>) {
        let (size, zero) = (x.len(), Wide::splat(value.token(), Dual::ZERO));
        let (coefficients, matrix) = regression.split_at_mut(size);
        let (mut error, mut doubt) = (Wide::constant(value), zero);
        for i in 0..size {
            let mut row = zero;
            for j in 0..size {
                row = row + matrix[i * size + j] * x[j];
            }
            self.leaning[i] = row;
            doubt = doubt + row * x[i];
            error = error - coefficients[i] * x[i];
        }
        let spread = factor + doubt.select(doubt.value.simd_gt(0.0), zero);
        let inverse = spread.recip();
        for i in 0..size {
            let gain = self.leaning[i] * inverse;
            coefficients[i] = coefficients[i] + gain * error;
            for j in 0..=i {
                matrix[i * size + j] = matrix[i * size + j] - gain * self.leaning[j];
                matrix[j * size + i] = matrix[i * size + j];
            }
        }
        (error, spread)
    }
}
