//! The kept guesses at where the current segment began, eight to a vector.
//!
//! Slots are in no order: each new hypothesis takes that of the one just dropped. Between rows the
//! newest is already born, with age 0, so the slots as they stand are the forecast.

use volshift_numerics::check::{self, MAX_VARIANCE};
use volshift_numerics::{Result, require};

use super::BcmixParams;
use super::kernel::{LIGHTEST, MAX_COEFFICIENT};
use crate::saved::v1;
use crate::{same_fields, state};

pub const WIDTH: usize = 8;
pub type Lane = [f64; WIDTH];

/// What every hypothesis has. An empty slot has a weight and an age of 0, and is otherwise ignored.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub struct Block {
    pub weight: Lane,
    /// The rows since its change.
    pub age: Lane,
    /// ν̂², its long-run variance.
    pub level: Lane,
    /// h, the GARCH factor of its next row.
    pub factor: Lane,
    /// Scratch: log₂ of the part of its density that could underflow.
    pub(super) exponent: Lane,
}

/// Where a block's further lanes stand, for higher orders and regressors.
#[derive(Clone, Copy, Debug)]
pub(super) struct Layout {
    pub past_squares: usize,
    /// The above, then the past factors.
    pub lags: usize,
    /// After the lags come this many coefficients, their matrix V, and as much scratch again.
    pub regressors: usize,
}

impl Layout {
    fn new(params: &BcmixParams) -> Self {
        let past_squares = params.alpha.len() - 1;
        let lags = past_squares + params.beta.len().saturating_sub(1);
        Self { past_squares, lags, regressors: params.regressors() }
    }

    /// The lanes that carry over from row to row.
    #[inline(always)]
    pub fn kept(&self) -> usize {
        self.lags + self.regressors * (1 + self.regressors)
    }

    #[inline(always)]
    pub fn stride(&self) -> usize {
        self.kept() + self.regressors
    }
}

#[derive(Clone, Debug)]
pub struct Hypotheses {
    pub(super) layout: Layout,
    pub(super) blocks: Vec<Block>,
    pub(super) extras: Vec<Lane>,
    pub(super) summary: Summary,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Summary {
    /// The slots in use are the first this many.
    pub len: usize,
    pub newest: usize,
    pub rows: u64,
    /// The weighted mean ν̂² after the latest row.
    pub level: f64,
    /// The next variance, leaving out what regressors add.
    pub variance: f64,
}

same_fields!(Summary, v1::HypothesesSummary, { len, newest, rows, level, variance });

/// One slot, read out of its lanes.
#[derive(Clone, Copy, Debug)]
pub struct Hypothesis<'a> {
    pub weight: f64,
    pub age: f64,
    pub level: f64,
    pub factor: f64,
    extras: &'a [Lane],
    lane: usize,
}

impl Hypothesis<'_> {
    /// Its lags, coefficients and V, in the order of [`Layout`].
    pub(super) fn extras(&self) -> impl Iterator<Item = f64> {
        self.extras.iter().map(|lanes| lanes[self.lane])
    }
}

impl Hypotheses {
    pub(super) fn new(params: &BcmixParams) -> Self {
        let (layout, level) = (Layout::new(params), params.prior_variance);
        let mut blocks = vec![
            Block {
                weight: [0.0; WIDTH],
                age: [0.0; WIDTH],
                level: [level; WIDTH],
                factor: [1.0; WIDTH],
                exponent: [0.0; WIDTH],
            };
            (params.keep + 1).div_ceil(WIDTH)
        ];
        blocks[0].weight[0] = 1.0;
        let mut one = vec![[1.0; WIDTH]; layout.lags];
        one.extend(params.coefficient_prior().into_iter().map(|entry| [entry; WIDTH]));
        one.resize(layout.stride(), [0.0; WIDTH]);
        let summary = Summary { len: 1, newest: 0, rows: 0, level, variance: level };
        Self { layout, extras: one.repeat(blocks.len()), blocks, summary }
    }

    /// The blocks in use.
    #[inline(always)]
    pub fn blocks(&self) -> &[Block] {
        &self.blocks[..self.summary.len.div_ceil(WIDTH)]
    }

    /// The slot of the hypothesis that the next row is a change.
    #[inline]
    pub fn newest(&self) -> usize {
        self.summary.newest
    }

    /// The rows taken; also the age of the very first hypothesis, while it is kept.
    #[inline]
    pub fn rows(&self) -> u64 {
        self.summary.rows
    }

    pub fn get(&self, slot: usize) -> Hypothesis<'_> {
        let (Block { weight, age, level, factor, .. }, lane) =
            (&self.blocks[slot / WIDTH], slot % WIDTH);
        let extras = &self.extras[slot / WIDTH * self.layout.stride()..][..self.layout.kept()];
        let (weight, age, level, factor) = (weight[lane], age[lane], level[lane], factor[lane]);
        Hypothesis { weight, age, level, factor, extras, lane }
    }

    pub fn iter(&self) -> impl Iterator<Item = Hypothesis<'_>> + Clone {
        (0..self.summary.len).map(|slot| self.get(slot))
    }

    pub(super) fn saved(&self) -> v1::Hypotheses {
        let mut numbers = Vec::new();
        for one in self.iter() {
            numbers.extend([one.weight, one.age, one.level, one.factor]);
            numbers.extend(one.extras());
        }
        v1::Hypotheses { summary: self.summary.into(), numbers }
    }

    pub(super) fn restore(params: &BcmixParams, saved: v1::Hypotheses) -> Result<Self> {
        let (summary, numbers) = (Summary::from(saved.summary), saved.numbers);
        let mut restored = Self { summary, ..Self::new(params) };
        let (layout, width) = (restored.layout, 4 + restored.layout.kept());
        state::check_count(summary.rows)?;
        state::check_variances(&[summary.level, summary.variance], 2)?;
        let len = summary.rows.min(params.keep as u64) as usize + 1;
        let consistent = summary.len == len && summary.newest < len && numbers.len() == len * width;
        require!(consistent, "the hypotheses do not match the parameters");

        for (slot, one) in numbers.chunks_exact(width).enumerate() {
            let (block, lane) = (&mut restored.blocks[slot / WIDTH], slot % WIDTH);
            check::between("a weight", one[0], LIGHTEST..=1.0 + 1e-9)?;
            check::between("an age", one[1], 0.0..=summary.rows as f64)?;
            state::check_variances(&one[2..4], 2)?;
            (block.weight[lane], block.age[lane]) = (one[0], one[1]);
            (block.level[lane], block.factor[lane]) = (one[2], one[3]);
            for (index, &entry) in one[4..].iter().enumerate() {
                let range = match index.checked_sub(layout.lags) {
                    None => 0.0..=MAX_VARIANCE,
                    Some(i) if i < layout.regressors => -MAX_COEFFICIENT..=MAX_COEFFICIENT,
                    Some(_) => -MAX_VARIANCE..=MAX_VARIANCE,
                };
                check::between("a lag or coefficient", entry, range)?;
                restored.extras[slot / WIDTH * layout.stride() + index][lane] = entry;
            }
        }
        let weights: Vec<_> = restored.iter().map(|one| one.weight).collect();
        state::check_probabilities(&weights, len)?;
        // Pruning relies on there being one hypothesis, at most, of each whole age.
        let mut ages: Vec<_> = restored.iter().map(|one| one.age).collect();
        ages.sort_by(f64::total_cmp);
        let distinct = ages.windows(2).all(|pair| pair[1] - pair[0] >= 1.0);
        require!(distinct && restored.get(summary.newest).age == 0.0, "the ages are not valid");
        Ok(restored)
    }
}
