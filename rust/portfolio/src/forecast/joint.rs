//! How legs move together, from their raw returns; how much, from their own forecasts.

use volshift_numerics::{Job, Result, vectorized};

use super::Tails;
use crate::Constants;
use crate::constants::towards_ten;
use crate::history::Grain;
use crate::sample::{Part, Sample};
use crate::sums::{add_scaled, dot, limit, sum, within};

/// A portfolio's volatility under this part of its legs' sum is rounding, and counts as none.
const ROUNDING: f64 = 1e-10;
/// The legs between two looks at whether to stop.
const STRIDE: usize = 256;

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
    /// Over the legs that moved: their shares, the sum of those times the logarithm of a leg's
    /// forecast over its past volatility, and the sum of their past volatilities in money.
    moved: f64,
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
            Self {
                squares,
                neighbours,
                weight: memory.weight,
                moved: 0.0,
                log_ratio: 0.0,
                gross: 0.0,
            }
        };
        part.memories.iter().map(kernel).collect()
    }

    /// A column's weighted variance, and whether that is at its floor.
    #[inline(always)]
    fn variance(&self, column: &[f64]) -> (f64, bool) {
        let squares = sum([column, &self.squares], |[ret, weight]| ret * ret * weight);
        let Some(neighbours) = &self.neighbours else { return (squares, false) };
        let products =
            2.0 * sum([neighbours, column, &column[1..]], |[weight, a, b]| a * b * weight);
        if products < -0.5 * squares { (0.5 * squares, true) } else { (squares + products, false) }
    }

    /// Adds `factor` times the row whose product with a column is that one's covariance with `gains`.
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

/// A leg's column with no return over `limit`.
#[inline(always)]
fn clipped<'a>(column: &'a [f64], limit: Option<f64>, scratch: &'a mut Vec<f64>) -> &'a [f64] {
    let Some(limit) = limit else { return column };
    scratch.clear();
    scratch.extend(column.iter().map(|&ret| within(ret, limit)));
    scratch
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
            vectorized!(_simd => blend.add(sample, part, unit, days, constants, job))?;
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

impl Blend {
    #[inline(always)]
    fn add(
        &mut self,
        Sample { legs, shares, .. }: &Sample,
        part: &Part,
        unit: f64,
        days: usize,
        constants: &Constants,
        job: &Job,
    ) -> Result<()> {
        let (table, seasons) = (&part.table, part.seasons(shares));
        let mut kernels = Kernel::each(part, seasons.as_deref(), days);
        let (mut summed, mut cut, mut limits) =
            (Vec::new(), Vec::new(), Vec::with_capacity(legs.len()));
        let (mut gains, mut legs_tail) = (vec![0.0; table.rows()], 0.0);
        let (shape, has_shape) = (&constants.shape, table.grain == Grain::Dates);

        for (index, (leg, &share)) in legs.iter().zip(shares).enumerate() {
            if index % STRIDE == 0 {
                job.check()?;
            }
            let column = table.column(index, &mut summed);
            if has_shape {
                let tails = match table.has_all_dates(index) {
                    true => leg.history.tails(shape, constants.clip),
                    false => Tails::of(&column[..table.whole_rows()], shape, constants.clip),
                };
                legs_tail += share * tails.lower;
            }
            limits.push(limit(column, constants.clip));
            let (column, exposure) =
                (clipped(column, limits[index], &mut cut), leg.exposure / unit);
            add_scaled(&mut gains, column, exposure);
            for kernel in &mut kernels {
                let past = kernel.variance(column).0.sqrt();
                if past > 0.0 {
                    self.has_moved[index] = true;
                    kernel.moved += share;
                    kernel.log_ratio += share * (leg.volatility / past).ln();
                    kernel.gross += exposure.abs() * past;
                }
            }
        }

        let mut slopes = vec![0.0; table.rows()];
        for kernel in kernels.iter().filter(|kernel| kernel.moved > 0.0) {
            let (variance, is_floored) = kernel.variance(&gains);
            self.weight += kernel.weight;
            if variance.is_normal() && variance.sqrt() > ROUNDING * kernel.gross {
                let log_volatility = 0.5 * variance.ln() + kernel.log_ratio / kernel.moved;
                self.log_volatility += kernel.weight * log_volatility;
                kernel.add_slopes(&mut slopes, &gains, kernel.weight / variance, is_floored);
            } else {
                self.log_volatility = f64::NEG_INFINITY;
            }
        }
        for (index, beta) in self.betas.iter_mut().enumerate() {
            if index % STRIDE == 0 {
                job.check()?;
            }
            *beta +=
                dot(clipped(table.column(index, &mut summed), limits[index], &mut cut), &slopes);
        }
        if has_shape {
            let own = Tails::of(&gains[..table.whole_rows()], shape, constants.clip);
            self.log_shape = shape.weight * (own.lower - legs_tail);
        }
        Ok(())
    }
}
