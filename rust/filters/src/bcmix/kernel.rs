//! One row of BCMIX, with the hypotheses in vector lanes.

use volshift_numerics::check::{MAX_VALUE, MAX_VARIANCE, MIN_VARIANCE, bounded_variance};
use volshift_numerics::simd::*;
use volshift_numerics::student::gamma_ratio;
use volshift_numerics::vectorized;

use super::BcmixParams;
use super::hypotheses::{Block, Hypotheses, Lane, Layout, WIDTH};
use crate::lags;

/// Weights stop here, so that times a density they cannot all underflow.
pub const LIGHTEST: f64 = 1e-150;
pub const MAX_COEFFICIENT: f64 = MAX_VALUE;
/// Caps e²/(v·(n − 2)) where it could overflow later products.
const MAX_SURPRISE: f64 = 1e200;

/// The blocks that go through each stage together: all of them, at the default `keep`.
const GROUP: usize = 3;

/// What drives a row. An adaptive filter brings its own rate and coefficients.
#[derive(Clone, Copy)]
pub struct Rule<'a> {
    pub params: &'a BcmixParams,
    pub change_rate: f64,
    pub alpha: &'a [f64],
    pub beta: &'a [f64],
    /// [`BcmixParams::coefficient_prior`]
    pub prior: &'a [f64],
    /// The slot to drop, instead of the lightest.
    pub drop: Option<usize>,
}

#[inline(always)]
pub fn load<S: Simd>(simd: S, lane: &Lane) -> f64x8<S> {
    f64x8::load_array_ref(simd, lane)
}

/// Holds lanes within ±`limit`, NaN included.
#[inline(always)]
fn within<S: Simd>(lanes: f64x8<S>, limit: f64) -> f64x8<S> {
    lanes.max_precise(-limit).min(limit)
}

impl Hypotheses {
    /// Takes a value and all its regressors, and gives its log score.
    pub(super) fn step(&mut self, rule: &Rule, value: f64, x: &[f64]) -> f64 {
        if self.extras.is_empty() {
            vectorized!(simd => self.step_in::<_, false>(simd, rule, value, x))
        } else {
            vectorized!(simd => self.step_in::<_, true>(simd, rule, value, x))
        }
    }

    #[inline(always)]
    fn step_in<S: Simd, const EXTRAS: bool>(
        &mut self,
        simd: S,
        rule: &Rule,
        value: f64,
        x: &[f64],
    ) -> f64 {
        let (layout, used) = (self.layout, self.summary.len.div_ceil(WIDTH));
        let stride = if EXTRAS { layout.stride() } else { 0 };
        let mut largest = f64x8::splat(simd, f64::NEG_INFINITY);
        // A block's work is one long chain of waits; short stages over a few blocks overlap them.
        for (group, blocks) in self.blocks[..used].chunks_mut(GROUP).enumerate() {
            let extras = &mut self.extras[group * GROUP * stride..];
            let mut fits = [const { None }; GROUP];
            for (index, (block, fit)) in blocks.iter().zip(&mut fits).enumerate() {
                let extras = &mut extras[index * stride..][..stride];
                *fit = Some(Fit::new::<EXTRAS>(simd, rule.params, layout, block, extras, value, x));
            }
            for (block, fit) in blocks.iter_mut().zip(fits.iter().flatten()) {
                let exponent = fit.tail.mul_add(-0.5, -1.5) * ln_1p(fit.surprise);
                let exponent = load(simd, &block.weight)
                    .simd_gt(0.0)
                    .select(exponent, f64x8::splat(simd, f64::MIN));
                (block.exponent, largest) = (exponent.to_array(), largest.max(exponent));
            }
            for (block, fit) in blocks.iter_mut().zip(fits.iter().flatten()) {
                let (ratio, root) = gamma_ratio(fit.tail + 2.0);
                block.weight =
                    (load(simd, &block.weight) * ratio * (root * fit.precision).sqrt()).to_array();
            }
            for (index, (block, fit)) in blocks.iter_mut().zip(fits.iter().flatten()).enumerate() {
                learn::<S, EXTRAS>(
                    rule,
                    layout,
                    block,
                    &mut extras[index * stride..][..stride],
                    fit,
                );
            }
        }
        let largest = largest.reduce_max();

        let mut total = f64x8::splat(simd, 0.0);
        for block in &mut self.blocks[..used] {
            let joint = load(simd, &block.weight) * exp(load(simd, &block.exponent) - largest);
            block.weight = joint.to_array();
            total += joint;
        }
        let total = total.reduce_sum();

        let slot = if self.summary.len <= rule.params.keep {
            self.summary.len += 1;
            self.summary.len - 1
        } else if let Some(slot) = rule.drop {
            slot
        } else {
            self.lightest_old(simd, rule.params.recent as f64)
        };
        self.replace::<S, EXTRAS>(simd, rule, slot, total);
        self.summary.rows += 1;
        largest + total.ln()
    }

    /// The slot of the lightest hypothesis older than `recent` rows.
    #[inline(always)]
    fn lightest_old<S: Simd>(&self, simd: S, recent: f64) -> usize {
        let mut lightest = f64x8::splat(simd, f64::INFINITY);
        let (mut slots, mut found) = (slot_numbers(simd), f64x8::splat(simd, 0.0));
        for block in &self.blocks {
            let weight = load(simd, &block.weight);
            let eligible =
                load(simd, &block.age).simd_gt(recent) & slots.simd_lt(self.summary.len as f64);
            let lighter = eligible & weight.simd_lt(lightest);
            lightest = lighter.select(weight, lightest);
            found = lighter.select(slots, found);
            slots += WIDTH as f64;
        }
        let lane = lightest.simd_eq(lightest.reduce_min()).to_bitmask().trailing_zeros();
        found[lane as usize % WIDTH] as usize
    }

    /// Renormalises the others, whose weights summed to `total` with this slot's, and puts the
    /// hypothesis of a change at the next row in `slot`.
    #[inline(always)]
    fn replace<S: Simd, const EXTRAS: bool>(
        &mut self,
        simd: S,
        rule: &Rule,
        slot: usize,
        total: f64,
    ) {
        let (len, rate) = (self.summary.len, rule.change_rate);
        let blocks = &mut self.blocks[..len.div_ceil(WIDTH)];
        let zero = f64x8::splat(simd, 0.0);
        let [mut kept, mut factor, mut level, mut variance] = [zero; 4];
        let (mut slots, scale) = (slot_numbers(simd), total.recip());
        for block in blocks.iter_mut() {
            let stays = slots.simd_lt(len as f64) & slots.simd_ne(slot as f64);
            let weight = stays.select((load(simd, &block.weight) * scale).max(LIGHTEST), zero);
            let (own_level, own_factor) = (load(simd, &block.level), load(simd, &block.factor));
            kept += weight;
            factor = weight.mul_add(own_factor, factor);
            level = weight.mul_add(own_level, level);
            variance = weight.mul_add((own_level * own_factor).min(MAX_VARIANCE), variance);
            block.weight = weight.to_array();
            slots += WIDTH as f64;
        }
        let scale = kept.reduce_sum().recip();
        let factor = bounded_variance(factor.reduce_sum() * scale);
        let prior_variance = rule.params.prior_variance;
        let carried = (1.0 - rate) * variance.reduce_sum() * scale;
        self.summary.level = bounded_variance(level.reduce_sum() * scale);
        self.summary.variance =
            bounded_variance(carried + rate * bounded_variance(prior_variance * factor));
        self.summary.newest = slot;

        if EXTRAS {
            let (stride, lags) = (self.layout.stride(), self.layout.lags);
            let own = slot / WIDTH * stride;
            for lag in 0..lags {
                let mut mean = zero;
                for (index, block) in blocks.iter().enumerate() {
                    let past = load(simd, &self.extras[index * stride + lag]);
                    mean = load(simd, &block.weight).mul_add(past, mean);
                }
                self.extras[own + lag][slot % WIDTH] =
                    (mean.reduce_sum() * scale).min(MAX_VARIANCE);
            }
            for (lanes, &entry) in self.extras[own + lags..].iter_mut().zip(rule.prior) {
                lanes[slot % WIDTH] = entry;
            }
        }

        // Selecting these by lane compiles to masked stores, which took a tenth of a row on AMD.
        let (born, lane) = (&mut blocks[slot / WIDTH], slot % WIDTH);
        (born.age[lane], born.level[lane], born.factor[lane]) = (0.0, prior_variance, factor);
        slots = slot_numbers(simd);
        for block in blocks {
            let weight = (load(simd, &block.weight) * (scale * (1.0 - rate))).max(LIGHTEST);
            let weight = slots.simd_lt(len as f64).select(weight, zero);
            let newborn = f64x8::splat(simd, rate.max(LIGHTEST));
            block.weight = slots.simd_eq(slot as f64).select(newborn, weight).to_array();
            slots += WIDTH as f64;
        }
    }

    /// Over the hypotheses that have seen a row: the weight of a change within the last `recent`
    /// rows, and the mean age.
    pub(super) fn change_and_age(&self, recent: f64) -> (f64, f64) {
        vectorized!(simd => {
            let zero = f64x8::splat(simd, 0.0);
            let [mut total, mut changed, mut mean_age] = [zero; 3];
            // The very first hypothesis is the start of the data, not a change.
            let oldest_change = recent.min(self.summary.rows as f64 - 1.0);
            for block in self.blocks() {
                let age = load(simd, &block.age);
                let weight = age.simd_gt(0.0).select(load(simd, &block.weight), zero);
                total += weight;
                changed += age.simd_le(oldest_change).select(weight, zero);
                mean_age = weight.mul_add(age, mean_age);
            }
            let total = total.reduce_sum();
            (changed.reduce_sum() / total, mean_age.reduce_sum() / total)
        })
    }
}

#[inline(always)]
fn slot_numbers<S: Simd>(simd: S) -> f64x8<S> {
    load(simd, &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0])
}

/// How a value sits with eight hypotheses.
///
/// A density is scale·e^exponent: the scale goes into a block's `weight`, and the exponent waits
/// in its `exponent` until the largest is known.
#[derive(Clone, Copy)]
struct Fit<S: Simd> {
    error: f64x8<S>,
    /// q = h + x′Vx
    spread: f64x8<S>,
    /// n − 2, for a forecast with n degrees of freedom and variance v.
    tail: f64x8<S>,
    /// 1/(v·(n − 2)), and that times the squared error.
    precision: f64x8<S>,
    surprise: f64x8<S>,
}

impl<S: Simd> Fit<S> {
    /// Also updates the hypotheses' regressions.
    #[inline(always)]
    fn new<const EXTRAS: bool>(
        simd: S,
        params: &BcmixParams,
        layout: Layout,
        block: &Block,
        extras: &mut [Lane],
        value: f64,
        x: &[f64],
    ) -> Self {
        let factor = load(simd, &block.factor);
        let (error, spread) = if EXTRAS && !x.is_empty() {
            regress(factor, &mut extras[layout.lags..], value, x)
        } else {
            (f64x8::splat(simd, value), factor)
        };
        let seen = load(simd, &block.age) + (params.prior_dof - 2.0);
        let tail = match params.dof {
            Some(dof) => seen * (dof - 2.0) / (seen + (dof - 2.0)),
            None => seen,
        };
        let variance = (load(simd, &block.level) * spread).max(MIN_VARIANCE).min(MAX_VARIANCE);
        let precision = (variance * tail).recip();
        let surprise = (error * error * precision).min(MAX_SURPRISE);
        Self { error, spread, tail, precision, surprise }
    }
}

/// Moves eight hypotheses' levels and GARCH factors on by a row.
#[inline(always)]
fn learn<S: Simd, const EXTRAS: bool>(
    rule: &Rule,
    layout: Layout,
    block: &mut Block,
    extras: &mut [Lane],
    fit: &Fit<S>,
) {
    let (Rule { params, alpha, beta, .. }, Fit { error, spread, tail, surprise, .. }) =
        (*rule, *fit);
    let simd = error.token();
    let (level, factor) = (load(simd, &block.level), load(simd, &block.factor));
    let seen = load(simd, &block.age) + (params.prior_dof - 2.0);

    // The level grows by after/before; heavy tails discount a large shock.
    let shock = surprise * tail;
    let (after, before) = match params.dof {
        Some(dof) => {
            let damping = shock + (dof - 2.0);
            (seen.mul_add(damping, shock * (dof + 1.0)), (seen + 1.0) * damping)
        }
        None => (seen + shock, seen + 1.0),
    };
    block.level = (level * (after / before)).max(MIN_VARIANCE).min(MAX_VARIANCE).to_array();
    block.age = (load(simd, &block.age) + 1.0).to_array();

    let own_share = if EXTRAS { factor * (factor / spread) } else { factor };
    let square = (shock * (before / after) * own_share).min(MAX_VARIANCE);
    let first_beta = *beta.first().unwrap_or(&0.0);
    let mut constant = 1.0 - alpha[0] - first_beta - 0.5 * params.leverage;
    let (fall, rise) =
        (f64x8::splat(simd, alpha[0] + params.leverage), f64x8::splat(simd, alpha[0]));
    let mut next = error.simd_lt(0.0).select(fall, rise).mul_add(square, factor * first_beta);
    if EXTRAS {
        let further = alpha[1..].iter().chain(beta.iter().skip(1));
        for (&coefficient, past) in further.zip(&extras[..layout.lags]) {
            next = load(simd, past).mul_add(coefficient, next);
            constant -= coefficient;
        }
        lags::push(&mut extras[..layout.past_squares], square.to_array());
        lags::push(&mut extras[layout.past_squares..layout.lags], factor.to_array());
    }
    block.factor = (next + constant).max(MIN_VARIANCE).min(MAX_VARIANCE).to_array();
}

/// One step of recursive least squares. Gives the forecast error and q = h + x′Vx.
#[inline(always)]
fn regress<S: Simd>(
    factor: f64x8<S>,
    lanes: &mut [Lane],
    value: f64,
    x: &[f64],
) -> (f64x8<S>, f64x8<S>) {
    let (simd, size) = (factor.token(), x.len());
    let (coefficients, rest) = lanes.split_at_mut(size);
    let (matrix, leaning) = rest.split_at_mut(size * size);
    let zero = f64x8::splat(simd, 0.0);
    let (mut mean, mut doubt) = (zero, zero);
    for i in 0..size {
        let mut row = zero;
        for j in 0..size {
            row = load(simd, &matrix[i * size + j]).mul_add(x[j], row);
        }
        leaning[i] = row.to_array();
        doubt = row.mul_add(x[i], doubt);
        mean = load(simd, &coefficients[i]).mul_add(x[i], mean);
    }
    let error = -within(mean, MAX_VALUE) + value;
    let spread = factor + doubt.max_precise(0.0).min(MAX_VARIANCE);
    let inverse = spread.recip();
    for i in 0..size {
        let gain = load(simd, &leaning[i]) * inverse;
        let moved = gain.mul_add(error, load(simd, &coefficients[i]));
        coefficients[i] = within(moved, MAX_COEFFICIENT).to_array();
        for j in 0..=i {
            let shrunk =
                (-gain).mul_add(load(simd, &leaning[j]), load(simd, &matrix[i * size + j]));
            matrix[i * size + j] = within(shrunk, MAX_VARIANCE).to_array();
            matrix[j * size + i] = matrix[i * size + j];
        }
    }
    (error, spread)
}
