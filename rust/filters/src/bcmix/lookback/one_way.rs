//! One direction of the smoother: guesses at how far the segment at hand reaches that way.
//!
//! With the GARCH factors known, a segment is summed up by the cross-products of its rows, and two
//! that meet are joined by adding theirs. Rows are scaled so that the coefficients' prior is
//! N(0, ν²I) and Eν² = 1; each holds the regressors and then the value.

use volshift_numerics::simd::*;
use volshift_numerics::student::ln_gamma;

use crate::bcmix::BcmixParams;
use crate::bcmix::kernel::LIGHTEST;

pub const WIDTH: usize = 4;
pub type Lane = [f64; WIDTH];
/// The log weight of an empty slot.
pub const VACANT: f64 = -1e300;

#[inline(always)]
pub fn load<S: Simd>(simd: S, lane: &Lane) -> f64x4<S> {
    f64x4::load_array_ref(simd, lane)
}

/// Where entry (i, j ≤ i) of a lower triangle stands.
#[inline(always)]
fn at(i: usize, j: usize) -> usize {
    i * (i + 1) / 2 + j
}

pub struct Prior {
    pub regressors: usize,
    dof: f64,
    log_change: f64,
    log_stay: f64,
    recent: usize,
    keep: usize,
    /// The part of the log evidence that depends only on a segment's length.
    by_length: Vec<f64>,
}

impl Prior {
    pub fn new(params: &BcmixParams, rows: usize) -> Self {
        let dof = params.prior_dof;
        let constant = 0.5 * dof * (dof - 2.0).ln() - ln_gamma(0.5 * dof);
        Self {
            regressors: params.regressors(),
            dof,
            log_change: params.change_rate.max(LIGHTEST).ln(),
            log_stay: (-params.change_rate).ln_1p(),
            recent: params.recent,
            keep: params.keep,
            by_length: (0..=rows)
                .map(|rows| constant + ln_gamma(0.5 * (dof + rows as f64)))
                .collect(),
        }
    }

    /// The number of cross-products.
    #[inline(always)]
    pub fn entries(&self) -> usize {
        at(self.regressors + 1, 0)
    }

    /// The log evidence and the mean ν² of four segments, leaving out what all segmentations share.
    ///
    /// `products` is turned into its LDL′ factors, from which [`coefficients`] reads.
    #[inline(always)]
    pub fn judge<S: Simd>(
        &self,
        products: &mut [f64x4<S>],
        lengths: [usize; WIDTH],
    ) -> [f64x4<S>; 2] {
        let (simd, last) = (products[0].token(), self.regressors);
        let mut log_determinant = f64x4::splat(simd, 0.0);
        for j in 0..last {
            let pivot = products[at(j, j)].max_precise(0.0) + 1.0;
            log_determinant += ln(pivot);
            let inverse = pivot.recip();
            // From the last row up, so that the rows above still hold their unscaled entries.
            for i in (j + 1..=last).rev() {
                let share = products[at(i, j)] * inverse;
                for k in j + 1..=i {
                    products[at(i, k)] = (-share).mul_add(products[at(k, j)], products[at(i, k)]);
                }
                products[at(i, j)] = share;
            }
        }
        let squares = products[at(last, last)].max_precise(0.0) + (self.dof - 2.0);
        let (mut dof, mut known) = ([0.0; WIDTH], [0.0; WIDTH]);
        for lane in 0..WIDTH {
            (dof[lane], known[lane]) =
                (self.dof + lengths[lane] as f64, self.by_length[lengths[lane]]);
        }
        let dof = load(simd, &dof);
        let evidence = dof.mul_add(ln(squares), log_determinant).mul_add(-0.5, load(simd, &known));
        [evidence, squares / (dof - 2.0)]
    }
}

/// The mean coefficients, from the factors that [`Prior::judge`] left.
#[inline(always)]
pub fn coefficients<S: Simd>(factors: &[f64x4<S>], means: &mut [f64x4<S>]) {
    let last = means.len();
    for j in (0..last).rev() {
        means[j] = factors[at(last, j)];
        for i in j + 1..last {
            means[j] = (-factors[at(i, j)]).mul_add(means[i], means[j]);
        }
    }
}

/// The kept guesses. One is always empty: the guess that the segment reaches no farther.
#[derive(Clone, Debug)]
pub struct OneWay {
    pub len: usize,
    pub empty: usize,
    /// Each guess's log weight, less its own segment's log evidence.
    pub outside: Vec<Lane>,
    pub lengths: Vec<[usize; WIDTH]>,
    /// For each block of guesses, all their cross-products.
    pub products: Vec<Lane>,
}

impl OneWay {
    /// At an end of the series.
    pub fn new(prior: &Prior) -> Self {
        let blocks = (prior.keep + 1).min(prior.by_length.len()).div_ceil(WIDTH);
        let mut outside = vec![[VACANT; WIDTH]; blocks];
        outside[0][0] = 0.0;
        let products = vec![[0.0; WIDTH]; blocks * prior.entries()];
        Self { len: 1, empty: 0, outside, lengths: vec![[0; WIDTH]; blocks], products }
    }

    /// Lengthens every guess by a row, prunes, and starts an empty one.
    #[inline(always)]
    pub fn take<S: Simd>(&mut self, simd: S, prior: &Prior, row: &[f64]) {
        let (entries, blocks) = (prior.entries(), self.len.div_ceil(WIDTH));
        let mut scratch = vec![f64x4::splat(simd, 0.0); entries];
        let mut weights = Vec::with_capacity(blocks * WIDTH);
        for block in 0..blocks {
            let products = &mut self.products[block * entries..][..entries];
            for i in 0..row.len() {
                for j in 0..=i {
                    scratch[at(i, j)] = load(simd, &products[at(i, j)]) + row[i] * row[j];
                    products[at(i, j)] = scratch[at(i, j)].to_array();
                }
            }
            self.lengths[block].iter_mut().for_each(|length| *length += 1);
            let [evidence, _] = prior.judge(&mut scratch, self.lengths[block]);
            weights.extend((load(simd, &self.outside[block]) + evidence).to_array());
        }

        self.empty = self.len;
        if self.len <= prior.keep {
            self.len += 1;
        } else {
            let old =
                (0..self.len).filter(|&slot| self.lengths.as_flattened()[slot] > prior.recent);
            self.empty = old.min_by(|&a, &b| weights[a].total_cmp(&weights[b])).unwrap_or(0);
            weights[self.empty] = VACANT;
        }
        let peak = weights.iter().copied().fold(VACANT, f64::max);
        let mut total = f64x4::splat(simd, 0.0);
        for lanes in weights.as_chunks().0 {
            total += exp(load(simd, lanes) - peak);
        }
        let shift = prior.log_stay - peak - total.reduce_sum().ln();
        self.outside.as_flattened_mut().iter_mut().for_each(|weight| *weight += shift);

        let (block, lane) = (self.empty / WIDTH, self.empty % WIDTH);
        (self.outside[block][lane], self.lengths[block][lane]) = (prior.log_change, 0);
        self.products[block * entries..][..entries].iter_mut().for_each(|lanes| lanes[lane] = 0.0);
    }
}
