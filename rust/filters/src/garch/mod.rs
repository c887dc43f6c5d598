//! GARCH and its kin: an AR mean, a variance [`Equation`] of any order, and any distribution of
//! errors.
//!
//! Each equation moves a *level*, which is the variance, its logarithm or a power of it:
//! level ← ω + reaction·size + Σαᵢ·sizeᵢ + Σβⱼ·levelⱼ + coef′x. The size is that of an error, and
//! the reaction to the latest one depends on its sign.

mod ahead;
mod aparch;
mod egarch;
mod equation;
pub mod fit;
mod gjr;
mod params;
mod saving;

use std::fmt;
use std::sync::Arc;

pub use aparch::Power;
pub use egarch::{Exponential, MEAN_SIZE};
pub use equation::{Equation, ErrorScale};
pub use gjr::Gjr;
pub use params::Params;
use volshift_numerics::distribution::{AnyDistribution, AnyScoring, Distribution, Scoring};
use volshift_numerics::mixture::{Component, Mixture, Moments};
use volshift_numerics::optimize::Dual;
use volshift_numerics::simd::*;
use volshift_numerics::table::Table;
use volshift_numerics::{Result, require, vectorized, vectorized_by_four};

use crate::filter::observable;
use crate::{Cells, Context, Contexts, Filter, Needs, Simulation, lags};

pub type Garch = Recursion<Gjr>;
pub type Egarch = Recursion<Exponential>;
pub type Aparch = Recursion<Power>;
pub type GarchParams = Params<Gjr>;

#[derive(Clone, Debug)]
pub struct Recursion<E> {
    spec: Arc<Spec<E>>,
    /// The next row's level before its regressors.
    level: f64,
    mean: f64,
    /// What lags beyond the first still need.
    past_sizes: Vec<f64>,
    past_levels: Vec<f64>,
    past_values: Vec<f64>,
}

/// The parameters, and what follows from them.
struct Spec<E> {
    params: Params<E>,
    dist: AnyDistribution,
    scoring: AnyScoring,
    constant: f64,
    /// To a rise and to a fall.
    reactions: [f64; 2],
    memory: f64,
    has_further_lags: bool,
}

impl<E: fmt::Debug> fmt::Debug for Spec<E> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.params.fmt(formatter)
    }
}

impl<E: Equation> Recursion<E> {
    pub fn new(params: Params<E>) -> Result<Self> {
        params.validate()?;
        let Params { omega, alpha, beta, leverage, equation, .. } = &params;
        let [first, leverage, power] =
            [alpha[0], *leverage, equation.power()].map(Dual::<0>::constant);
        Ok(Self::start(Arc::new(Spec {
            dist: params.dist(),
            scoring: params.dist().scoring(),
            constant: omega - E::CENTRE * alpha.iter().sum::<f64>(),
            reactions: E::reactions(first, leverage, power).map(|reaction| reaction.value),
            memory: beta.first().copied().unwrap_or(0.0),
            has_further_lags: alpha.len() > 1 || beta.len() > 1,
            params,
        })))
    }

    pub fn params(&self) -> &Params<E> {
        &self.spec.params
    }

    fn start(spec: Arc<Spec<E>>) -> Self {
        let params = &spec.params;
        let level = params.starting_level();
        let size = if E::IS_LOGARITHMIC { E::CENTRE } else { level };
        let past_sizes = vec![size; params.alpha.len() - 1];
        let past_levels = vec![level; params.beta.len().saturating_sub(1)];
        let past_values = vec![params.long_run_mean(); params.ar.len()];
        Self::assemble(spec, level, [past_sizes, past_levels, past_values])
    }

    fn assemble(spec: Arc<Spec<E>>, level: f64, past: [Vec<f64>; 3]) -> Self {
        let [past_sizes, past_levels, past_values] = past;
        let mean = spec.params.mean_after(&past_values);
        Self { spec, level, mean, past_sizes, past_levels, past_values }
    }

    /// The next row's level with its regressors, which can be any number at all.
    #[inline]
    fn driven(&self, context: Context) -> f64 {
        lags::weigh(self.level, &self.params().variance_coef, context.x)
    }

    /// The same within its range.
    #[inline(always)]
    fn level(&self, context: Context) -> f64 {
        let Params { variance_coef, equation, .. } = self.params();
        if variance_coef.is_empty() { self.level } else { equation.bounded(self.driven(context)) }
    }

    #[inline]
    fn variance(&self, context: Context) -> f64 {
        self.params().equation.variance(self.level(context))
    }

    /// The level that follows a row's, given its error's size. Further lags move on.
    #[inline(always)]
    fn after(&mut self, level: f64, size: f64, reaction: f64) -> f64 {
        let Spec { params, constant, memory, has_further_lags, .. } = &*self.spec;
        let mut next = constant + reaction * size;
        if *has_further_lags {
            next = lags::weigh(next, &params.alpha[1..], &self.past_sizes);
            next = lags::weigh(next, params.beta.get(1..).unwrap_or_default(), &self.past_levels);
            lags::push(&mut self.past_sizes, size);
            lags::push(&mut self.past_levels, level);
        }
        params.equation.bounded(next + memory * level)
    }

    #[inline(always)]
    fn reaction(&self, error: f64) -> f64 {
        self.spec.reactions[usize::from(error < 0.0)]
    }

    /// An error's size and, if it is `SCORED`, its log density.
    ///
    /// One vector kernel is far quicker here than the scalar functions, even for one number.
    #[inline(always)]
    fn measure<const SCORED: bool>(&self, error: f64, level: f64) -> (f64, f64) {
        let (power, square) = (self.params().equation.power(), error * error);
        match self.spec.dist {
            _ if E::IS_VARIANCE && !SCORED => (square, 0.0),
            AnyDistribution::Student(dist) if E::IS_VARIANCE => vectorized!(simd => {
                (square, dist.log_scores(f64x2::splat(simd, square), f64x2::splat(simd, level))[0])
            }),
            _ => vectorized_by_four!(simd => {
                let error = f64x4::splat(simd, error);
                let spread = E::spread(f64x4::splat(simd, level), power);
                let residual = error * spread.sharpness;
                let size = E::magnitude(if E::IS_LOGARITHMIC { residual } else { error }, power);
                let density = if SCORED { self.spec.scoring.score(residual).log_density } else { residual };
                (size[0], density[0] - 0.5 * spread.log_variance[0])
            }),
        }
    }

    /// Takes a value, and gives its log score if it is `SCORED`.
    #[inline(always)]
    fn take<const SCORED: bool>(&mut self, value: f64, context: Context) -> f64 {
        let (error, level) = (value - self.mean, self.level(context));
        let (size, log_score) = self.measure::<SCORED>(error, level);
        self.level = self.after(level, size, self.reaction(error));
        if !self.past_values.is_empty() {
            lags::push(&mut self.past_values, value);
            self.mean = self.params().mean_after(&self.past_values);
        }
        log_score
    }
}

impl<E: Equation> Filter for Recursion<E> {
    #[inline]
    fn needs(&self) -> Needs {
        Needs { regressors: self.params().variance_coef.len(), dt: false }
    }

    fn admit(&self, context: Context) -> Result<()> {
        let level = self.driven(context);
        require!(
            level > 0.0 || E::IS_LOGARITHMIC && !level.is_nan(),
            "x must leave the variance positive, but x times variance_coef adds {:?} to {:?}",
            lags::weigh(0.0, &self.params().variance_coef, context.x),
            self.level
        );
        Ok(())
    }

    #[inline]
    fn step(&mut self, value: f64, context: Context) -> Option<f64> {
        Some(self.take::<true>(value, context))
    }

    fn absorb(&mut self, value: f64, context: Context) {
        self.take::<false>(value, context);
    }

    fn step_many(&mut self, values: &[f64], cells: Cells) -> bool {
        let is_plain =
            E::IS_VARIANCE && self.past_values.is_empty() && self.needs() == Needs::NOTHING;
        let (AnyDistribution::Student(dist), true) = (self.spec.dist, is_plain) else {
            return false;
        };
        // Only the variances wait on one another, so they come first, and the rest in vectors.
        let (mean, Cells { log_score, next_volatility, .. }) = (self.mean, cells);
        let whole = values.len() - values.len() % 8;
        let mut variance = self.level;
        for ((value, before), after) in
            values[..whole].iter().zip(&mut *log_score).zip(&mut *next_volatility)
        {
            *before = variance;
            variance = self.after(variance, (value - mean).powi(2), self.reaction(value - mean));
            *after = variance;
        }
        self.level = variance;
        let vectors = values
            .as_chunks()
            .0
            .iter()
            .zip(log_score.as_chunks_mut().0)
            .zip(next_volatility.as_chunks_mut().0);
        vectorized!(simd => for ((values, scores), next) in vectors {
            let error = f64x8::load_array_ref(simd, values) - mean;
            *scores = dist.log_scores(error * error, f64x8::load_array_ref(simd, scores)).to_array();
            *next = f64x8::load_array_ref(simd, next).sqrt().to_array();
        });
        for row in whole..values.len() {
            log_score[row] = self.step(values[row], Context::NONE).unwrap_or_default();
            next_volatility[row] = self.level.sqrt();
        }
        true
    }

    #[inline]
    fn moments(&self, context: Context) -> Option<Moments> {
        let is_known = context.x.len() >= self.needs().regressors;
        is_known.then(|| Moments { mean: self.mean, variance: self.variance(context) })
    }

    #[inline]
    fn predict(&self, context: Context, weight: f64, mixture: &mut Mixture) {
        let (mean, variance) = (self.mean, self.variance(context));
        mixture.components.push(Component { weight, mean, variance, dist: self.spec.dist });
    }

    fn simulate(&self, simulation: Simulation) -> Result<Table> {
        let mut filter = self.clone();
        simulation.try_run(Vec::new(), |context, rng, row| {
            filter.admit(context)?;
            row[1] = filter.variance(context).sqrt();
            row[0] = observable(filter.mean + row[1] * self.spec.dist.draw(rng));
            filter.absorb(row[0], context);
            Ok(())
        })
    }

    fn exact_variance_path(&self, horizon: usize, contexts: Contexts) -> Option<Vec<f64>> {
        let errors = E::expected_variances(self, horizon, contexts)?;
        Some(ahead::through_autoregression(errors, &self.params().ar))
    }

    fn restarted(&self) -> Self {
        Self::start(self.spec.clone())
    }
}
