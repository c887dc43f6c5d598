//! The coordinates in which the sampler and reSAVE move, and their prior.
//!
//! A point holds, for each regime, ln(long-run variance/scale²), ln(decay·gap) and
//! logit(jump/decay); then ln(rate·gap) for each pair of regimes. `gap` is the median time step.

use std::ops::Range;

use volshift_numerics::optimize::Region;
use volshift_numerics::{Result, require};

use super::Steps;
use crate::comsgarch::ComsGarchParams;
use crate::estimation::chain::moves;
use crate::lookback::chains;

/// A normal distribution, cut off at `lowest` and `highest`.
#[derive(Clone, Copy)]
struct AnyDistribution {
    mean: f64,
    deviation: f64,
    lowest: f64,
    highest: f64,
}

const REGIME: [AnyDistribution; 3] = [
    AnyDistribution { mean: 0.0, deviation: 2.0, lowest: -20.0, highest: 20.0 },
    // Narrow, since a regime that hardly reverts holds any level, and so imitates the others.
    AnyDistribution { mean: -1.5, deviation: 1.0, lowest: -20.0, highest: 0.0 },
    AnyDistribution { mean: 0.0, deviation: 1.5, lowest: -12.0, highest: 12.0 },
];
const RATE: AnyDistribution =
    AnyDistribution { mean: -4.5, deviation: 1.5, lowest: -20.0, highest: 0.0 };

#[derive(Clone, Debug)]
pub struct Prior {
    /// The source of `noise` and `dof`, which stay as they are.
    start: ComsGarchParams,
    pub scale: f64,
    gap: f64,
}

impl Prior {
    pub fn new(start: &ComsGarchParams, steps: &Steps, scale: Option<f64>) -> Result<Self> {
        let mut gaps: Vec<_> = steps.dt.iter().copied().filter(|&dt| dt > 0.0).collect();
        require!(!gaps.is_empty(), "dt must be above zero in some row that has a value");
        let scale = chains::scale_of(&steps.values, gaps.iter().sum(), scale)?;
        let middle = gaps.len() / 2;
        let gap = *gaps.select_nth_unstable_by(middle, f64::total_cmp).1;
        Ok(Self { start: start.clone(), scale, gap })
    }

    pub fn regimes(&self) -> usize {
        self.start.regimes()
    }

    /// The coordinates of each regime, then those of the rates.
    pub fn blocks(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let size = self.regimes();
        let rates = (size > 1).then_some(3 * size..(2 + size) * size);
        (0..size).map(|regime| 3 * regime..3 * regime + 3).chain(rates)
    }

    fn dists(&self) -> impl Iterator<Item = AnyDistribution> {
        (0..self.regimes()).flat_map(|_| REGIME).chain(moves(self.regimes()).map(|_| RATE))
    }

    pub fn region(&self) -> Region {
        Region::new(self.dists().map(|dist| (dist.lowest, dist.highest)))
    }

    pub fn allows(&self, point: &[f64]) -> bool {
        self.dists().zip(point).all(|(dist, value)| (dist.lowest..=dist.highest).contains(value))
    }

    /// Up to a constant, and without the cut-offs.
    pub fn log_density(&self, point: &[f64]) -> f64 {
        let term = |(dist, value): (AnyDistribution, &f64)| {
            -0.5 * ((value - dist.mean) / dist.deviation).powi(2)
        };
        self.dists().zip(point).map(term).sum()
    }

    /// The starting parameters, brought in from any far tail of the prior.
    pub fn starting_point(&self) -> Vec<f64> {
        let ComsGarchParams { decay, jump, rates, .. } = &self.start;
        let regime = |j: usize| {
            let level = self.start.long_run_variance(j) / self.scale / self.scale;
            [level, decay[j] * self.gap, jump[j] / (decay[j] - jump[j])]
        };
        let rates = moves(self.regimes()).map(|(from, to)| rates[from][to] * self.gap);
        let near = |(value, dist): (f64, AnyDistribution)| {
            let reach = 3.0 * dist.deviation;
            value.ln().clamp(dist.mean - reach, (dist.mean + reach).min(dist.highest))
        };
        (0..self.regimes()).flat_map(regime).chain(rates).zip(self.dists()).map(near).collect()
    }

    pub fn params(&self, point: &[f64]) -> ComsGarchParams {
        let mut params = self.start.clone();
        let (regimes, rates) = point.split_at(3 * self.regimes());
        for (j, own) in regimes.chunks_exact(3).enumerate() {
            let (decay, odds) = (own[1].exp() / self.gap, own[2].exp());
            let reversion = decay / (1.0 + odds);
            params.omega[j] = own[0].exp() * self.scale * self.scale * reversion;
            (params.decay[j], params.jump[j]) = (decay, reversion * odds);
        }
        for ((from, to), rate) in moves(self.regimes()).zip(rates) {
            params.rates[from][to] = rate.exp() / self.gap;
        }
        params
    }
}

/// The same model with its regimes in `order`.
pub fn reordered(params: &ComsGarchParams, order: &[usize]) -> ComsGarchParams {
    let pick = |values: &[f64]| order.iter().map(|&regime| values[regime]).collect::<Vec<_>>();
    ComsGarchParams {
        omega: pick(&params.omega),
        decay: pick(&params.decay),
        jump: pick(&params.jump),
        rates: order.iter().map(|&regime| pick(&params.rates[regime])).collect(),
        ..*params
    }
}
