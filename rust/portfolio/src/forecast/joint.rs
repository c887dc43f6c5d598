//! How legs move together, from their raw returns; how much, from their own forecasts.

use std::ops::Range;

use volshift_numerics::simd::{Simd, baseline};
use volshift_numerics::{Job, Result, vectorized};

use super::Tails;
use crate::Constants;
use crate::align::Table;
use crate::constants::towards_ten;
use crate::history::Grain;
use crate::sample::{Part, Sample};
use crate::sums::{add_scaled, clipped, dot, limit_and_squares, sum};

/// A portfolio's volatility under this part of its legs' sum is rounding, and counts as none.
const ROUNDING: f64 = 1e-10;
/// The legs that a thread takes at a time.
const CHUNK: usize = 256;

pub struct Joint {
    /// Of the portfolio's gain, in money, if each holding's were linear in its factor.
    pub volatility: f64,
    /// Each leg's move for a gain of one volatility; `None` for one that never moved in the rows.
    pub moves: Vec<Option<f64>>,
    /// The factors on the VaR and on the ES for the portfolio's tail beside its legs'.
    pub shape: [f64; 2],
}

/// The weights of one memory: of each row's square, and of its product with the row before.
struct Kernel {
    squares: Vec<f64>,
    neighbours: Option<Vec<f64>>,
    weight: f64,
}

/// Under one memory, over the legs that moved: their shares, the sum of those times the logarithm
/// of a leg's forecast over its past volatility, and the sum of their past volatilities in money.
#[derive(Clone, Copy, Default)]
struct Totals {
    shares: f64,
    log_ratio: f64,
    gross: f64,
}

impl Kernel {
    fn each(part: &Part, seasons: Option<&[f64]>, days: usize) -> Vec<Self> {
        let lags = part.table.lags(days);
        let kernel = |memory| {
            let squares = part.weights(memory, seasons);
            let back = (-0.5 / memory.length).exp();
            let neighbours = lags.as_ref().map(|lags| {
                lags.iter().zip(&squares[1..]).map(|(lag, square)| lag * square * back).collect()
            });
            Self { squares, neighbours, weight: memory.weight }
        };
        part.memories.iter().map(kernel).collect()
    }

    /// A column's weighted variance, and whether that is at its floor. The weighted sum of its
    /// `squares` may be known already.
    #[inline(always)]
    fn variance<S: Simd>(&self, simd: S, column: &[f64], squares: Option<f64>) -> (f64, bool) {
        let squares = match squares {
            Some(known) => known,
            None => sum(
                simd,
                [column, &self.squares],
                #[inline(always)]
                |[ret, weight]| ret * ret * weight,
            ),
        };
        let Some(neighbours) = &self.neighbours else { return (squares, false) };
        let products = 2.0
            * sum(
                simd,
                [neighbours, column, &column[1..]],
                #[inline(always)]
                |[weight, a, b]| a * b * weight,
            );
        if products < -0.5 * squares { (0.5 * squares, true) } else { (squares + products, false) }
    }

    /// Adds `factor` times the row whose product with a column is that one's covariance with
    /// `gains`.
    #[inline(always)]
    fn add_slopes(&self, slopes: &mut [f64], gains: &[f64], factor: f64, is_floored: bool) {
        let own = if is_floored { 0.5 * factor } else { factor };
        for ((slope, gain), weight) in slopes.iter_mut().zip(gains).zip(&self.squares) {
            *slope += own * (weight * gain);
        }
        if let Some(neighbours) = self.neighbours.as_ref().filter(|_| !is_floored) {
            for (from, to) in [(0, 1), (1, 0)] {
                let each = slopes[to..].iter_mut().zip(&gains[from..]).zip(neighbours);
                each.for_each(|((slope, gain), weight)| *slope += factor * (weight * gain));
            }
        }
    }
}

/// The figures of the memories so far, each times its weight.
struct Blend {
    weight: f64,
    log_volatility: f64,
    /// Each leg's regression on the portfolio's gain.
    betas: Vec<f64>,
    has_moved: Vec<bool>,
    log_shape: f64,
}

impl Joint {
    pub fn new(sample: &Sample, days: usize, constants: &Constants, job: &Job) -> Result<Self> {
        let count = sample.legs.len();
        // In units of the largest exposure, so that no square overflows.
        let unit =
            sample.legs.iter().fold(f64::MIN_POSITIVE, |most, leg| most.max(leg.exposure.abs()));
        let (betas, has_moved) = (vec![0.0; count], vec![false; count]);
        let mut blend =
            Blend { weight: 0.0, log_volatility: 0.0, betas, has_moved, log_shape: 0.0 };
        for part in &sample.parts {
            blend.add(&Pass::new(sample, part, unit, days, constants), job)?;
        }
        let Blend { weight, log_volatility, betas, has_moved, log_shape } = blend;
        let size = if weight > 0.0 { (log_volatility / weight).exp() } else { 0.0 };
        let moved = |(beta, has_moved): (f64, bool)| has_moved.then(|| beta / weight * size);
        let moves = betas.into_iter().zip(has_moved).map(moved).collect();
        let undiversified: f64 =
            sample.legs.iter().map(|leg| (leg.exposure / unit).abs() * leg.volatility).sum();
        let (saved, extra) = ((1.0 - size / undiversified).max(0.0).powi(2), constants.diversified);
        let log_shape = log_shape + saved * extra.ten_days * towards_ten(days);
        let shape = [log_shape, log_shape + saved * extra.shortfall].map(f64::exp);
        Ok(Self { volatility: unit * size, moves, shape })
    }
}

/// The legs' columns in one table.
struct Pass<'a> {
    sample: &'a Sample<'a>,
    table: &'a Table<'a>,
    kernels: Vec<Kernel>,
    unit: f64,
    constants: &'a Constants,
}

/// What some legs add up to.
struct Sums {
    gains: Vec<f64>,
    /// One for each memory.
    totals: Vec<Totals>,
    /// Their lower tails, times their shares.
    tail: f64,
    /// Each one's limit, and whether it moved.
    legs: Vec<(Option<f64>, bool)>,
}

impl<'a> Pass<'a> {
    fn new(
        sample: &'a Sample,
        part: &'a Part,
        unit: f64,
        days: usize,
        constants: &'a Constants,
    ) -> Self {
        let kernels = Kernel::each(part, part.seasons(&sample.shares).as_deref(), days);
        Self { sample, table: &part.table, kernels, unit, constants }
    }

    fn tails(&self, column: &[f64]) -> Tails {
        Tails::of(&column[..self.table.whole_rows()], &self.constants.shape, self.constants.clip)
    }

    #[inline(always)]
    fn sums<S: Simd>(&self, simd: S, legs: Range<usize>) -> Sums {
        let (table, Constants { shape, clip, .. }) = (self.table, self.constants);
        let (gains, totals) =
            (vec![0.0; table.rows()], vec![Totals::default(); self.kernels.len()]);
        let mut sums = Sums { gains, totals, tail: 0.0, legs: Vec::with_capacity(legs.len()) };
        let mut cut = Vec::new();
        let weights = [0, 1, 2].map(|at| &self.kernels[at % self.kernels.len()].squares[..]);
        for index in legs {
            let (leg, share) = (&self.sample.legs[index], self.sample.shares[index]);
            table.fetch(index);
            let column = table.column(index);
            if table.grain == Grain::Dates {
                let is_own = table.has_all_dates(index, leg.is_daily());
                let tails =
                    if is_own { leg.history.tails(shape, *clip) } else { self.tails(column) };
                sums.tail += share * tails.lower;
            }
            let (limit, squares) = limit_and_squares(simd, column, *clip, weights);
            let mut squares = squares.into_iter().filter(|_| limit.is_none());
            let (exposure, mut has_moved) = (leg.exposure / self.unit, false);
            let column = clipped(column, limit, &mut cut);
            add_scaled(&mut sums.gains, column, exposure);
            for (kernel, totals) in self.kernels.iter().zip(&mut sums.totals) {
                let past = kernel.variance(simd, column, squares.next()).0.sqrt();
                if past > 0.0 {
                    has_moved = true;
                    totals.shares += share;
                    totals.log_ratio += share * (leg.volatility / past).ln();
                    totals.gross += exposure.abs() * past;
                }
            }
            sums.legs.push((limit, has_moved));
        }
        sums
    }

    /// The products of some legs' columns with `slopes`.
    #[inline(always)]
    fn products<S: Simd>(
        &self,
        simd: S,
        legs: Range<usize>,
        sums: &Sums,
        slopes: &[f64],
    ) -> Vec<f64> {
        let (mut cut, mut products) = (Vec::new(), Vec::with_capacity(legs.len()));
        for index in legs {
            self.table.fetch(index);
            let column = self.table.column(index);
            products.push(dot(simd, clipped(column, sums.legs[index].0, &mut cut), slopes));
        }
        products
    }
}

impl Sums {
    fn join(mut self, other: Self) -> Self {
        add_scaled(&mut self.gains, &other.gains, 1.0);
        for (own, other) in self.totals.iter_mut().zip(other.totals) {
            own.shares += other.shares;
            own.log_ratio += other.log_ratio;
            own.gross += other.gross;
        }
        self.tail += other.tail;
        self.legs.extend(other.legs);
        self
    }
}

impl Blend {
    fn add(&mut self, pass: &Pass, job: &Job) -> Result<()> {
        let count = pass.sample.legs.len();
        let chunks =
            job.map_chunks(count, CHUNK, |legs| vectorized!(simd => pass.sums(simd, legs)))?;
        let Some(sums) = chunks.into_iter().reduce(Sums::join) else { return Ok(()) };
        let mut slopes = vec![0.0; sums.gains.len()];
        for (kernel, totals) in
            pass.kernels.iter().zip(&sums.totals).filter(|(_, totals)| totals.shares > 0.0)
        {
            let (variance, is_floored) = kernel.variance(baseline(), &sums.gains, None);
            self.weight += kernel.weight;
            if variance.is_normal() && variance.sqrt() > ROUNDING * totals.gross {
                let log_volatility = 0.5 * variance.ln() + totals.log_ratio / totals.shares;
                self.log_volatility += kernel.weight * log_volatility;
                kernel.add_slopes(&mut slopes, &sums.gains, kernel.weight / variance, is_floored);
            } else {
                self.log_volatility = f64::NEG_INFINITY;
            }
        }
        let products = |legs| vectorized!(simd => pass.products(simd, legs, &sums, &slopes));
        let products = job.map_chunks(count, CHUNK, products)?.into_iter().flatten();
        self.betas.iter_mut().zip(products).for_each(|(beta, own)| *beta += own);
        self.has_moved.iter_mut().zip(&sums.legs).for_each(|(has_moved, own)| *has_moved |= own.1);
        if pass.table.grain == Grain::Dates {
            self.log_shape =
                pass.constants.shape.weight * (pass.tails(&sums.gains).lower - sums.tail);
        }
        Ok(())
    }
}
