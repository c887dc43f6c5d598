//! One row of BCMIX, with the hypotheses in vector lanes.

use std::f64::consts::LN_2;

use volshift_numerics::check::{MAX_VALUE, MAX_VARIANCE, MIN_VARIANCE, bounded_variance};
use volshift_numerics::simd::*;
use volshift_numerics::student::squared_gamma_ratio;
use volshift_numerics::vectorized;

use super::BcmixParams;
use super::hypotheses::{Block, Hypotheses, Lane, Layout, WIDTH};
use crate::lags;

/// Weights stop here, so that times a density they cannot all underflow.
pub const LIGHTEST: f64 = 1e-150;
pub const MAX_COEFFICIENT: f64 = MAX_VALUE;
/// Caps e²/(v·(n − 2)) where it could overflow later products.
const MAX_SURPRISE: f64 = 1e200;
/// If one hypothesis has an exponent over this, the densities cannot all underflow.
const PLAUSIBLE: f64 = -64.0;

/// The blocks that go through each pass together: all of them, at the default `keep`.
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

/// The density of a value under the mixture, as scale·2^exponent.
#[derive(Clone, Copy)]
pub struct Density {
    scale: f64,
    exponent: f64,
}

impl Density {
    #[inline]
    pub fn ln(self) -> f64 {
        LN_2 * self.exponent + self.scale.ln()
    }
}

impl Hypotheses {
    /// Takes a value and all its regressors.
    #[inline]
    pub(super) fn step(&mut self, rule: &Rule, value: f64, x: &[f64]) -> Density {
        if self.extras.is_empty() && self.blocks.len() == GROUP {
            vectorized!(simd => self.step_in::<_, false>(simd, rule, value, x))
        } else {
            vectorized!(simd => self.step_in::<_, true>(simd, rule, value, x))
        }
    }

    /// The blocks to work on. Unless it is `GENERAL`, a filter has one group and no further lanes.
    #[inline(always)]
    fn used<const GENERAL: bool>(&self) -> usize {
        if GENERAL { self.summary.len.div_ceil(WIDTH) } else { GROUP }
    }

    /// A block's work is one long chain of waits. Short passes over all the blocks overlap them.
    #[inline(always)]
    fn step_in<S: Simd, const GENERAL: bool>(
        &mut self,
        simd: S,
        rule: &Rule,
        value: f64,
        x: &[f64],
    ) -> Density {
        let (layout, terms) = (self.layout, Terms::new(rule));
        let stride = if GENERAL { layout.stride() } else { 0 };
        let (zero, used) = (f64x8::splat(simd, 0.0), self.used::<GENERAL>());
        for (group, blocks) in self.blocks[..used].chunks_mut(GROUP).enumerate() {
            let extras = &mut self.extras[group * GROUP * stride..];
            let mut fits = [Fit::blank(zero); GROUP];
            for (index, (block, fit)) in blocks.iter().zip(&mut fits).enumerate() {
                let extras = &mut extras[index * stride..][..stride];
                *fit = Fit::new::<GENERAL>(simd, &terms, layout, block, extras, value, x);
            }
            // A density is scale·2^exponent. The scale goes into the weight at once.
            for (block, fit) in blocks.iter_mut().zip(&fits) {
                let scale = (squared_gamma_ratio(fit.tail) * fit.precision).sqrt();
                block.weight = (load(simd, &block.weight) * scale).to_array();
                block.exponent = (fit.tail.mul_add(-0.5, -1.5) * log2_1p(fit.surprise)).to_array();
            }
            for (index, (block, fit)) in blocks.iter_mut().zip(&fits).enumerate() {
                let extras = &mut extras[index * stride..][..stride];
                learn::<S, GENERAL>(rule, &terms, layout, block, extras, fit);
            }
        }
        let newest = self.summary.newest;
        let is_plausible = self.blocks[newest / WIDTH].exponent[newest % WIDTH] > PLAUSIBLE;
        let exponent = if is_plausible { 0.0 } else { self.take_out_largest_exponent() };

        let mut total = zero;
        for block in &mut self.blocks[..used] {
            let joint = load(simd, &block.weight) * exp2(load(simd, &block.exponent));
            block.weight = joint.to_array();
            total += joint;
        }
        let total = total.reduce_sum();

        // The slot stays a float, for to convert it there and back would hold up all that follows.
        let slot = if self.summary.len <= rule.params.keep {
            self.summary.len += 1;
            (self.summary.len - 1) as f64
        } else if let Some(slot) = rule.drop {
            slot as f64
        } else {
            self.lightest_old(simd, used, rule.params.recent as u32 as f64)
        };
        self.replace::<S, GENERAL>(simd, rule, slot, total);
        self.summary.rows += 1;
        Density { scale: total, exponent }
    }

    /// Makes the exponents relative to the largest, and gives that.
    #[cold]
    #[inline(never)]
    fn take_out_largest_exponent(&mut self) -> f64 {
        let own = self.blocks.iter().flat_map(|block| block.exponent).take(self.summary.len);
        let largest = own.fold(f64::MIN, f64::max);
        for exponent in self.blocks.iter_mut().flat_map(|block| &mut block.exponent) {
            *exponent = (*exponent - largest).min(0.0);
        }
        largest
    }

    /// The slot of the lightest hypothesis older than `recent` rows.
    #[inline(always)]
    fn lightest_old<S: Simd>(&self, simd: S, used: usize, recent: f64) -> f64 {
        let mut lightest = f64x8::splat(simd, f64::INFINITY);
        let (mut slots, mut found) = (slot_numbers(simd), f64x8::splat(simd, 0.0));
        for block in &self.blocks[..used] {
            let weight = load(simd, &block.weight);
            let lighter = load(simd, &block.age).simd_gt(recent) & weight.simd_lt(lightest);
            lightest = lighter.select(weight, lightest);
            found = lighter.select(slots, found);
            slots += WIDTH as f64;
        }
        let lane = lightest.simd_eq(lightest.reduce_min()).to_bitmask().trailing_zeros();
        found[lane as usize % WIDTH]
    }

    /// Renormalises the others, whose weights summed to `total` with this slot's, and puts the
    /// hypothesis of a change at the next row in `slot`.
    #[inline(always)]
    fn replace<S: Simd, const GENERAL: bool>(
        &mut self,
        simd: S,
        rule: &Rule,
        slot: f64,
        total: f64,
    ) {
        let (rate, zero) = (rule.change_rate, f64x8::splat(simd, 0.0));
        let used = self.used::<GENERAL>();
        let blocks = &mut self.blocks[..used];
        let [mut kept, mut factor, mut level, mut variance] = [zero; 4];
        let (mut slots, scale) = (slot_numbers(simd), total.recip());
        for block in blocks.iter_mut() {
            let stays = load(simd, &block.age).simd_gt(0.0) & slots.simd_ne(slot);
            let weight = stays.select((load(simd, &block.weight) * scale).max(LIGHTEST), zero);
            let (own_level, own_factor) = (load(simd, &block.level), load(simd, &block.factor));
            kept += weight;
            factor = weight.mul_add(own_factor, factor);
            level = weight.mul_add(own_level, level);
            variance = weight.mul_add((own_level * own_factor).min(MAX_VARIANCE), variance);
            block.weight = weight.to_array();
            slots += WIDTH as f64;
        }
        let (slot, scale) = (slot as u32 as usize, kept.reduce_sum().recip());
        let factor = bounded_variance(factor.reduce_sum() * scale);
        let prior_variance = rule.params.prior_variance;
        let carried = (1.0 - rate) * variance.reduce_sum() * scale;
        self.summary.level = bounded_variance(level.reduce_sum() * scale);
        self.summary.variance =
            bounded_variance(carried + rate * bounded_variance(prior_variance * factor));
        self.summary.newest = slot;

        if GENERAL {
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

        for block in blocks.iter_mut() {
            let weight = load(simd, &block.weight);
            let moved = (weight * (scale * (1.0 - rate))).max(LIGHTEST);
            block.weight = weight.simd_gt(0.0).select(moved, zero).to_array();
        }
        // Selecting these by lane compiles to masked stores, which took a tenth of a row on AMD.
        let (born, lane) = (&mut blocks[slot / WIDTH], slot % WIDTH);
        (born.age[lane], born.level[lane], born.factor[lane]) = (0.0, prior_variance, factor);
        born.weight[lane] = rate.max(LIGHTEST);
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

/// The numbers of a [`Rule`] that every block needs, worked out once a row.
struct Terms {
    /// The degrees of freedom of the prior, and of any Student-t errors, each less 2.
    prior_tail: f64,
    error_tail: Option<f64>,
    /// The GARCH factor's first lag: its response to a fall and to a rise, and its own weight.
    fall: f64,
    rise: f64,
    beta: f64,
    constant: f64,
}

impl Terms {
    #[inline(always)]
    fn new(Rule { params, alpha, beta, .. }: &Rule) -> Self {
        let beta = *beta.first().unwrap_or(&0.0);
        Self {
            prior_tail: params.prior_dof - 2.0,
            error_tail: params.dof.map(|dof| dof - 2.0),
            fall: alpha[0] + params.leverage,
            rise: alpha[0],
            beta,
            constant: 1.0 - alpha[0] - beta - 0.5 * params.leverage,
        }
    }
}

/// How a value sits with eight hypotheses.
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
    #[inline(always)]
    fn blank(zero: f64x8<S>) -> Self {
        Self { error: zero, spread: zero, tail: zero, precision: zero, surprise: zero }
    }

    /// Also updates the hypotheses' regressions.
    #[inline(always)]
    fn new<const GENERAL: bool>(
        simd: S,
        terms: &Terms,
        layout: Layout,
        block: &Block,
        extras: &mut [Lane],
        value: f64,
        x: &[f64],
    ) -> Self {
        let factor = load(simd, &block.factor);
        let (error, spread) = if GENERAL && !x.is_empty() {
            regress(factor, &mut extras[layout.lags..], value, x)
        } else {
            (f64x8::splat(simd, value), factor)
        };
        let seen = load(simd, &block.age) + terms.prior_tail;
        let tail = match terms.error_tail {
            Some(tail) => seen * tail / (seen + tail),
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
fn learn<S: Simd, const GENERAL: bool>(
    rule: &Rule,
    terms: &Terms,
    layout: Layout,
    block: &mut Block,
    extras: &mut [Lane],
    fit: &Fit<S>,
) {
    let Fit { error, spread, tail, surprise, .. } = *fit;
    let simd = error.token();
    let (level, factor) = (load(simd, &block.level), load(simd, &block.factor));
    let seen = load(simd, &block.age) + terms.prior_tail;

    // The level grows by after/before; heavy tails discount a large shock.
    let squared_residual = surprise * tail;
    let (after, before) = match terms.error_tail {
        Some(tail) => {
            let damping = squared_residual + tail;
            (seen.mul_add(damping, squared_residual * (tail + 3.0)), (seen + 1.0) * damping)
        }
        None => (seen + squared_residual, seen + 1.0),
    };
    block.level = (level * (after / before)).max(MIN_VARIANCE).min(MAX_VARIANCE).to_array();
    let (one, zero) = (f64x8::splat(simd, 1.0), f64x8::splat(simd, 0.0));
    // No scale is so small as to take a weight to 0.
    let is_used = load(simd, &block.weight).simd_gt(0.0);
    block.age = (load(simd, &block.age) + is_used.select(one, zero)).to_array();

    let own_share = if GENERAL { factor * (factor / spread) } else { factor };
    let square = (squared_residual * (before / after) * own_share).min(MAX_VARIANCE);
    let response = if GENERAL {
        error.simd_lt(0.0).select(f64x8::splat(simd, terms.fall), f64x8::splat(simd, terms.rise))
    } else {
        f64x8::splat(simd, std::hint::select_unpredictable(error[0] < 0.0, terms.fall, terms.rise))
    };
    let mut next = response.mul_add(square, factor * terms.beta);
    let mut constant = terms.constant;
    if GENERAL {
        let further = rule.alpha[1..].iter().chain(rule.beta.iter().skip(1));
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
