//! GARCH of any order, with leverage: h ← ω + Σαᵢe²ᵢ + leverage·1[e < 0]·e² + Σβⱼhⱼ.

pub mod fit;
mod params;

use std::sync::Arc;

pub use params::GarchParams;
use volshift_numerics::mixture::{Component, Mixture, Moments};
use volshift_numerics::simd::*;
use volshift_numerics::student::Student;
use volshift_numerics::table::{Table, flag};
use volshift_numerics::{Result, check, vectorized};

use crate::filter::observable;
use crate::saved::v1;
use crate::{Cells, Context, Contexts, Filter, Simulation, lags, same_fields, state};

#[derive(Clone, Debug)]
pub struct Garch {
    params: Arc<GarchParams>,
    law: Student,
    /// The next forecast.
    variance: f64,
    /// What lags beyond the first still need.
    past_squares: Vec<f64>,
    past_variances: Vec<f64>,
}

same_fields!(GarchParams, v1::GarchParams, { omega, alpha, beta, leverage, mean, dof, variance });

impl Garch {
    pub fn new(params: GarchParams) -> Result<Self> {
        params.validate()?;
        Ok(Self::start(Arc::new(params)))
    }

    pub fn params(&self) -> &GarchParams {
        &self.params
    }

    fn start(params: Arc<GarchParams>) -> Self {
        let variance = params.starting_variance();
        Self {
            law: Student::new(params.dof),
            variance,
            past_squares: vec![variance; params.alpha.len() - 1],
            past_variances: vec![variance; params.beta.len().saturating_sub(1)],
            params,
        }
    }

    /// The variance that follows a row's, given its squared error, of which the share `fallen`
    /// counts as a fall. Further lags move on.
    #[inline(always)]
    fn after(&mut self, variance: f64, square: f64, fallen: f64) -> f64 {
        let GarchParams { omega, alpha, beta, leverage, .. } = &*self.params;
        let mut next = omega + (alpha[0] + leverage * fallen) * square;
        if !(self.past_squares.is_empty() && self.past_variances.is_empty()) {
            next = lags::weigh(next, &alpha[1..], &self.past_squares);
            next = lags::weigh(next, beta.get(1..).unwrap_or_default(), &self.past_variances);
            lags::push(&mut self.past_squares, square);
            lags::push(&mut self.past_variances, variance);
        }
        check::bounded_variance(next + beta.first().unwrap_or(&0.0) * variance)
    }

    pub(crate) fn saved(&self) -> v1::Garch {
        let Self { variance, past_squares, past_variances, .. } = self.clone();
        v1::Garch { params: self.params().clone().into(), variance, past_squares, past_variances }
    }

    pub(crate) fn restore(saved: v1::Garch) -> Result<Self> {
        let v1::Garch { params, variance, past_squares, past_variances } = saved;
        let fresh = Self::new(params.into())?;
        check::variance("the variance", variance)?;
        lags::check_squares(&past_squares, fresh.past_squares.len())?;
        state::check_variances(&past_variances, fresh.past_variances.len())?;
        Ok(Self { variance, past_squares, past_variances, ..fresh })
    }
}

impl Filter for Garch {
    #[inline]
    fn step(&mut self, value: f64, _: Context) -> Option<f64> {
        let (error, variance) = (value - self.params.mean, self.variance);
        self.variance = self.after(variance, error * error, flag(error < 0.0));
        Some(vectorized!(simd => {
            self.law.log_scores(f64x2::splat(simd, error * error), f64x2::splat(simd, variance))[0]
        }))
    }

    fn step_many(&mut self, values: &[f64], cells: Cells) -> bool {
        // Only the variances wait on one another, so they come first, and the rest in vectors.
        let (mean, Cells { log_score, next_volatility, .. }) = (self.params.mean, cells);
        let whole = values.len() - values.len() % 8;
        let mut variance = self.variance;
        for ((value, before), after) in
            values[..whole].iter().zip(&mut *log_score).zip(&mut *next_volatility)
        {
            *before = variance;
            variance = self.after(variance, (value - mean).powi(2), flag(*value < mean));
            *after = variance;
        }
        self.variance = variance;
        let vectors = values
            .as_chunks()
            .0
            .iter()
            .zip(log_score.as_chunks_mut().0)
            .zip(next_volatility.as_chunks_mut().0);
        vectorized!(simd => for ((values, scores), next) in vectors {
            let error = f64x8::load_array_ref(simd, values) - mean;
            *scores = self.law.log_scores(error * error, f64x8::load_array_ref(simd, scores)).to_array();
            *next = f64x8::load_array_ref(simd, next).sqrt().to_array();
        });
        for row in whole..values.len() {
            log_score[row] = self.step(values[row], Context::NONE).unwrap_or_default();
            next_volatility[row] = self.variance.sqrt();
        }
        true
    }

    #[inline]
    fn moments(&self, _: Context) -> Option<Moments> {
        Some(Moments { mean: self.params.mean, variance: self.variance })
    }

    #[inline]
    fn predict(&self, _: Context, weight: f64, mixture: &mut Mixture) {
        let (mean, variance) = (self.params.mean, self.variance);
        mixture.components.push(Component { weight, mean, variance, law: self.law.into() });
    }

    fn simulate(&self, simulation: Simulation) -> Result<Table> {
        let mut filter = self.clone();
        simulation.run(Vec::new(), |context, rng, row| {
            row[1] = filter.variance.sqrt();
            row[0] = observable(self.params.mean + row[1] * self.law.draw(rng));
            filter.step(row[0], context);
        })
    }

    fn exact_variance_path(&self, horizon: usize, _: Contexts) -> Option<Vec<f64>> {
        let mut expected = self.clone();
        let step = |_| {
            let variance = expected.variance;
            expected.variance = expected.after(variance, variance, 0.5);
            variance
        };
        Some((0..horizon).map(step).collect())
    }

    fn restarted(&self) -> Self {
        Self::start(self.params.clone())
    }
}
