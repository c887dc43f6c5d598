//! GARCH and its kin: an AR mean, a variance [`Equation`] of any order, and any law of errors.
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

use std::sync::Arc;

pub use aparch::Power;
pub use egarch::{Exponential, MEAN_SIZE};
pub use equation::Equation;
pub use gjr::Gjr;
pub use params::Params;
use volshift_numerics::law::{Distribution, Law};
use volshift_numerics::mixture::{Component, Mixture, Moments};
use volshift_numerics::optimize::Dual;
use volshift_numerics::simd::*;
use volshift_numerics::table::Table;
use volshift_numerics::{Result, require, vectorized};

use crate::filter::observable;
use crate::{Cells, Context, Contexts, Filter, Needs, Simulation, lags};

pub type Garch = Recursion<Gjr>;
pub type Egarch = Recursion<Exponential>;
pub type Aparch = Recursion<Power>;
pub type GarchParams = Params<Gjr>;

#[derive(Clone, Debug)]
pub struct Recursion<E> {
    spec: Arc<Spec<E>>,
    /// The next row's level before its regressors, and the variance that goes with that.
    level: f64,
    variance: f64,
    mean: f64,
    /// What lags beyond the first still need.
    past_sizes: Vec<f64>,
    past_levels: Vec<f64>,
    past_values: Vec<f64>,
}

/// The parameters, and what follows from them.
#[derive(Debug)]
struct Spec<E> {
    params: Params<E>,
    law: Law,
    constant: f64,
    /// To a rise and to a fall.
    reactions: [f64; 2],
    memory: f64,
    has_further_lags: bool,
}

impl<E: Equation> Recursion<E> {
    pub fn new(params: Params<E>) -> Result<Self> {
        params.validate()?;
        let Params { omega, alpha, beta, leverage, equation, .. } = &params;
        let [first, leverage, power] =
            [alpha[0], *leverage, equation.power()].map(Dual::<0>::constant);
        Ok(Self::start(Arc::new(Spec {
            law: params.law(),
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
        let variance = spec.params.equation.variance(level);
        let mean = spec.params.mean_after(&past_values);
        Self { spec, level, variance, mean, past_sizes, past_levels, past_values }
    }

    /// The next row's level with its regressors, which can be any number at all.
    #[inline]
    fn driven(&self, context: Context) -> f64 {
        lags::weigh(self.level, &self.params().variance_coef, context.x)
    }

    /// The next row's level and variance.
    #[inline(always)]
    fn outlook(&self, context: Context) -> (f64, f64) {
        let Params { variance_coef, equation, .. } = self.params();
        if variance_coef.is_empty() {
            return (self.level, self.variance);
        }
        let level = equation.bounded(self.driven(context));
        (level, equation.variance(level))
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

    /// The level and variance that follow a row's, given its error.
    #[inline(always)]
    fn advance(&mut self, (level, variance): (f64, f64), error: f64) -> (f64, f64) {
        let (equation, reactions) = (self.params().equation, &self.spec.reactions);
        let reaction = reactions[usize::from(error < 0.0)];
        let next = self.after(level, equation.size(error, variance), reaction);
        (next, equation.variance(next))
    }

    /// Takes a value without scoring it, and gives its error and variance.
    #[inline(always)]
    fn take(&mut self, value: f64, context: Context) -> (f64, f64) {
        let (error, outlook) = (value - self.mean, self.outlook(context));
        (self.level, self.variance) = self.advance(outlook, error);
        if !self.past_values.is_empty() {
            lags::push(&mut self.past_values, value);
            self.mean = self.params().mean_after(&self.past_values);
        }
        (error, outlook.1)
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
        let (error, variance) = self.take(value, context);
        let Law::Student(law) = self.spec.law else {
            return Some(self.spec.law.log_density_of(error, variance));
        };
        Some(vectorized!(simd => {
            law.log_scores(f64x2::splat(simd, error * error), f64x2::splat(simd, variance))[0]
        }))
    }

    fn absorb(&mut self, value: f64, context: Context) {
        self.take(value, context);
    }

    fn step_many(&mut self, values: &[f64], cells: Cells) -> bool {
        let is_plain = self.past_values.is_empty() && self.needs() == Needs::NOTHING;
        let (Law::Student(law), true) = (self.spec.law, is_plain) else { return false };
        // Only the variances wait on one another, so they come first, and the rest in vectors.
        let (mean, Cells { log_score, next_volatility, .. }) = (self.mean, cells);
        let whole = values.len() - values.len() % 8;
        let mut outlook = (self.level, self.variance);
        for ((value, before), after) in
            values[..whole].iter().zip(&mut *log_score).zip(&mut *next_volatility)
        {
            *before = outlook.1;
            outlook = self.advance(outlook, value - mean);
            *after = outlook.1;
        }
        (self.level, self.variance) = outlook;
        let vectors = values
            .as_chunks()
            .0
            .iter()
            .zip(log_score.as_chunks_mut().0)
            .zip(next_volatility.as_chunks_mut().0);
        vectorized!(simd => for ((values, scores), next) in vectors {
            let error = f64x8::load_array_ref(simd, values) - mean;
            *scores = law.log_scores(error * error, f64x8::load_array_ref(simd, scores)).to_array();
            *next = f64x8::load_array_ref(simd, next).sqrt().to_array();
        });
        for row in whole..values.len() {
            log_score[row] = self.step(values[row], Context::NONE).unwrap_or_default();
            next_volatility[row] = self.variance.sqrt();
        }
        true
    }

    #[inline]
    fn moments(&self, context: Context) -> Option<Moments> {
        let is_known = context.x.len() >= self.needs().regressors;
        is_known.then(|| Moments { mean: self.mean, variance: self.outlook(context).1 })
    }

    #[inline]
    fn predict(&self, context: Context, weight: f64, mixture: &mut Mixture) {
        let (mean, variance) = (self.mean, self.outlook(context).1);
        mixture.components.push(Component { weight, mean, variance, law: self.spec.law });
    }

    fn simulate(&self, simulation: Simulation) -> Result<Table> {
        let mut filter = self.clone();
        simulation.try_run(Vec::new(), |context, rng, row| {
            filter.admit(context)?;
            row[1] = filter.outlook(context).1.sqrt();
            row[0] = observable(filter.mean + row[1] * self.spec.law.draw(rng));
            filter.take(row[0], context);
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
