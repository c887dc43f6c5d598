//! MS-CGARCH (Alemohammad, Rezakhah and Alizadeh): Markov-switching component GARCH.
//!
//! In each regime, with e the value less the regime's mean and w = tanh(γ|e|/2):
//! H ← w(a₀ + a₁e² + a₂H) + (1 − w)(b₀ + b₁e² + b₂H) + leverage·e²·1[e < 0].

pub mod fit;
mod kernel;
pub mod lookback;
mod pairs;
mod params;
mod stability;

use std::sync::Arc;

use kernel::{Constants, Regimes, WIDTH};
pub use pairs::Abreast;
use pairs::Pair;
pub use params::MsCgarchParams;
pub use stability::Stability;
use volshift_numerics::distribution::{AnyDistribution, Distribution};
use volshift_numerics::mixture::{Component, Mixture, Moments};
use volshift_numerics::simd::{SimdBase, f64x4};
use volshift_numerics::table::{Column, Kind, Table};
use volshift_numerics::{Result, check, random, vectorized, vectorized_by_four};

use crate::filter::observable;
use crate::saved::{v1, v2};
use crate::{Cells, Context, Contexts, Filter, Simulation, markov, state};

#[derive(Clone, Debug)]
pub struct MsCgarch {
    spec: Arc<Spec>,
    blocks: Vec<Regimes>,
    /// The next forecast, but for the spread of the means.
    variance: f64,
}

/// The parameters, and their layout in lanes.
#[derive(Debug)]
struct Spec {
    params: MsCgarchParams,
    dists: Vec<AnyDistribution>,
    constants: Vec<Constants>,
    transition: Vec<[f64; WIDTH]>,
    /// With two regimes, the filter beside itself.
    pair: Option<Box<Pair>>,
}

/// Values in blocks, with `padding` in the spare lanes.
fn in_lanes(values: &[f64], block: usize, padding: f64) -> [f64; WIDTH] {
    std::array::from_fn(|lane| *values.get(block * WIDTH + lane).unwrap_or(&padding))
}

impl MsCgarch {
    pub fn new(params: MsCgarchParams) -> Result<Self> {
        params.validate()?;
        let regimes = params.regimes();
        let dists: Vec<_> = (0..regimes).map(|j| params.dist_of(j)).collect();
        let blocks = 0..regimes.div_ceil(WIDTH);
        let constants = blocks.clone().map(|block| Constants::new(&params, block)).collect();
        let matrix = params.transition_matrix();
        let reaching = |block| matrix.chunks(regimes).map(move |row| in_lanes(row, block, 0.0));
        let transition = blocks.flat_map(reaching).collect();
        let pair = Pair::new(&params, &params).map(Box::new);
        Ok(Self::start(Arc::new(Spec { params, dists, constants, transition, pair })))
    }

    pub fn params(&self) -> &MsCgarchParams {
        &self.spec.params
    }

    /// The probability that the latest row was in `regime`.
    #[inline]
    pub fn probability(&self, regime: usize) -> f64 {
        self.blocks[regime / WIDTH].filtered[regime % WIDTH]
    }

    /// The variance of the next value, if the regimes have one mean.
    #[inline]
    pub fn variance(&self) -> f64 {
        self.variance
    }

    fn start(spec: Arc<Spec>) -> Self {
        let regimes = spec.params.regimes();
        let chances = markov::stationary(&spec.params.transition_matrix(), regimes);
        let variances: Vec<_> = (0..regimes).map(|j| spec.params.starting_variance(j)).collect();
        let variance = chances.iter().zip(&variances).map(|(chance, h)| chance * h).sum();
        Self::assemble(spec, [&variances, &chances, &chances], variance)
    }

    fn assemble(
        spec: Arc<Spec>,
        [variances, filtered, predicted]: [&[f64]; 3],
        variance: f64,
    ) -> Self {
        let block = |block| Regimes {
            variance: in_lanes(variances, block, variances[variances.len() - 1]),
            filtered: in_lanes(filtered, block, 0.0),
            predicted: in_lanes(predicted, block, 0.0),
        };
        let blocks = (0..spec.constants.len()).map(block).collect();
        Self { spec, blocks, variance: check::bounded_variance(variance) }
    }

    /// One field of every regime.
    fn each(&self, field: fn(&Regimes) -> [f64; WIDTH]) -> impl Iterator<Item = f64> + Clone {
        self.blocks.iter().flat_map(field).take(self.spec.dists.len())
    }

    /// The log density of `value` in each regime.
    fn regime_scores(&self, value: f64) -> impl Iterator<Item = f64> {
        self.components().map(move |one| one.dist.log_density_of(value - one.mean, one.variance))
    }

    fn components(&self) -> impl Iterator<Item = Component> {
        let regimes = self.each(|r| r.predicted).zip(self.each(|r| r.variance)).enumerate();
        regimes.map(|(regime, (weight, variance))| {
            let (mean, dist) = (self.params().mean_of(regime), self.spec.dists[regime]);
            Component { weight, mean, variance, dist }
        })
    }

    #[inline(never)]
    fn moments_with_means(&self) -> Moments {
        let part = |Component { weight, mean, variance, .. }| (weight, Moments { mean, variance });
        Moments::of_mixture(self.components().map(part))
    }

    pub(crate) fn saved_model(&self) -> v2::Model {
        match (self.params().skew.clone(), self.params().means.clone()) {
            (None, None) => v2::Model::V1(v1::Model::MsCgarch(self.saved())),
            (skew, means) => v2::Model::MsCgarch { core: self.saved(), skew, means },
        }
    }

    /// All but `skew` and `means`.
    pub fn saved(&self) -> v1::MsCgarch {
        let MsCgarchParams {
            large,
            small,
            gamma,
            transition,
            leverage,
            dof,
            variances,
            skew: _,
            means: _,
        } = self.params().clone();
        v1::MsCgarch {
            params: v1::MsCgarchParams {
                large,
                small,
                gamma,
                transition,
                leverage,
                dof,
                variances,
            },
            variances: self.each(|regimes| regimes.variance).collect(),
            filtered: self.each(|regimes| regimes.filtered).collect(),
            predicted: self.each(|regimes| regimes.predicted).collect(),
            variance: self.variance,
        }
    }

    pub fn restore(saved: v1::MsCgarch) -> Result<Self> {
        Self::restore_with(saved, None, None)
    }

    pub(crate) fn restore_with(
        saved: v1::MsCgarch,
        skew: Option<Vec<f64>>,
        means: Option<Vec<f64>>,
    ) -> Result<Self> {
        let v1::MsCgarch { params, variances, filtered, predicted, variance } = saved;
        let spec = Self::new(MsCgarchParams { skew, means, ..params.into() })?.spec;
        let regimes = spec.params.regimes();
        state::check_variances(&variances, regimes)?;
        state::check_probabilities(&filtered, regimes)?;
        state::check_probabilities(&predicted, regimes)?;
        check::variance("the variance", variance)?;
        Ok(Self::assemble(spec, [&variances, &filtered, &predicted], variance))
    }
}

impl Filter for MsCgarch {
    fn step(&mut self, value: f64, _: Context) -> Option<f64> {
        let Spec { constants, transition, pair, .. } = &*self.spec;
        let (log_score, variance) = match (&mut self.blocks[..], pair) {
            ([block], Some(pair)) => vectorized_by_four!(simd => pair.step(simd, block, value)),
            ([block], None) => vectorized_by_four!(simd => {
                let [(log_score, variance, _)] = kernel::step_few(simd, &constants[0], transition, block, &[value]);
                (log_score, variance)
            }),
            (blocks, _) => {
                vectorized_by_four!(simd => kernel::step(simd, constants, transition, blocks, value))
            }
        };
        self.variance = check::bounded_variance(variance);
        Some(log_score)
    }

    fn step_many(&mut self, values: &[f64], mut cells: Cells) -> bool {
        let Spec { params, constants, transition, pair, .. } = &*self.spec;
        let ([block], None) = (&mut self.blocks[..], &params.means) else { return false };
        let done = match pair {
            Some(pair) => {
                vectorized_by_four!(simd => pair.step_many(simd, block, values, &mut cells))
            }
            None => vectorized_by_four!(simd => {
                kernel::step_many(simd, &constants[0], transition, block, values, &mut cells)
            }),
        };
        for cell in &mut cells.next_volatility[..done] {
            *cell = check::bounded_variance(*cell);
        }
        for (row, &value) in values.iter().enumerate().skip(done) {
            cells.log_score[row] = self.step(value, Context::NONE).unwrap_or_default();
            cells.next_volatility[row] = self.variance;
            for (regime, column) in cells.own.iter_mut().enumerate() {
                column[row] = self.probability(regime);
            }
        }
        self.variance = *cells.next_volatility.last().unwrap_or(&self.variance);
        cells.next_volatility.iter_mut().for_each(|cell| *cell = cell.sqrt());
        true
    }

    #[inline]
    fn moments(&self, _: Context) -> Option<Moments> {
        Some(match self.params().means {
            None => Moments { mean: 0.0, variance: self.variance },
            Some(_) => self.moments_with_means(),
        })
    }

    fn predict(&self, _: Context, weight: f64, mixture: &mut Mixture) {
        let scaled = |one: Component| Component { weight: weight * one.weight, ..one };
        mixture.components.extend(self.components().map(scaled));
    }

    fn own_columns(&self) -> Vec<Column> {
        Column::numbered("regime", self.spec.dists.len()).collect()
    }

    #[inline]
    fn write_own(&self, row: &mut [f64]) {
        row.iter_mut().enumerate().for_each(|(regime, cell)| *cell = self.probability(regime));
    }

    fn wildest_regime(&self) -> Option<usize> {
        let params = self.params();
        let regimes = || 0..params.regimes();
        let usual = regimes().map(|one| params.starting_variance(one)).fold(f64::MAX, f64::min);
        // Each one's mean variance if squared returns were all of one size.
        let level = |regime: usize| {
            let [constant, alpha, beta] =
                [0, 1, 2].map(|at| 0.5 * (params.large[regime][at] + params.small[regime][at]));
            (constant + (alpha + 0.5 * params.leverage_of(regime)) * usual) / (1.0 - beta).max(1e-6)
        };
        crate::markov::wildest(&Vec::from_iter(regimes().map(level)))
    }

    fn simulate(&self, simulation: Simulation) -> Result<Table> {
        let Spec { params, dists, constants, .. } = &*self.spec;
        let mut blocks = self.blocks.clone();
        let mut regime = random::categorical(simulation.rng, self.each(|r| r.predicted));
        simulation.run(vec![Column::new("regime", Kind::Integer)], |_, rng, row| {
            let volatility = blocks[regime / WIDTH].variance[regime % WIDTH].sqrt();
            let value = observable(params.mean_of(regime) + volatility * dists[regime].draw(rng));
            row.copy_from_slice(&[value, volatility, regime as f64]);
            for (block, constants) in blocks.iter_mut().zip(constants) {
                block.variance = vectorized!(simd => {
                    let drive = constants.drive(constants.errors(f64x4::splat(simd, value)));
                    drive.advance(kernel::load(simd, &block.variance)).to_array()
                });
            }
            regime = random::categorical(rng, params.transition[regime].iter().copied());
        })
    }

    fn exact_variance_path(&self, horizon: usize, _: Contexts) -> Option<Vec<f64>> {
        let (chances, variances) = (self.each(|r| r.predicted), self.each(|r| r.variance));
        let is_linear = stability::is_exact(self.params());
        is_linear.then(|| stability::variance_path(self.params(), chances, variances, horizon))
    }

    fn restarted(&self) -> Self {
        Self::start(self.spec.clone())
    }
}
