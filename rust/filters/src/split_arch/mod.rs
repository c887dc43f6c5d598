//! Split-ARCH (Popović and Stojanović): ARCH, which a large shock turns into GARCH.
//!
//! σ² = α₀ + Σαᵢy²ᵢ + Σ(β₀ⱼ + β₁ⱼσ²ⱼ)·1[y²ⱼ > c·σ²ⱼ]

pub mod fit;
mod moments;
mod params;

use std::sync::Arc;

pub use moments::SplitMoments;
pub use params::SplitArchParams;
use volshift_numerics::distribution::{AnyDistribution, Distribution};
use volshift_numerics::mixture::{Component, Mixture, Moments};
use volshift_numerics::table::{Column, Kind, Table, flag};
use volshift_numerics::{Result, check, require};

use crate::filter::observable;
use crate::saved::{v1, v2};
use crate::{Context, Contexts, Filter, Simulation, lags, state};

#[derive(Clone, Debug)]
pub struct SplitArch {
    params: Arc<SplitArchParams>,
    dist: AnyDistribution,
    /// The next forecast.
    variance: f64,
    squares: Vec<f64>,
    /// The variance of each past row, and 1 if that row was a shock. Never empty.
    variances: Vec<f64>,
    shocks: Vec<f64>,
}

impl SplitArch {
    pub fn new(params: SplitArchParams) -> Result<Self> {
        params.validate()?;
        Ok(Self::start(Arc::new(params)))
    }

    pub fn params(&self) -> &SplitArchParams {
        &self.params
    }

    fn start(params: Arc<SplitArchParams>) -> Self {
        let variance = params.variance.or(params.stationary_variance()).expect("validated");
        let shock_lags = params.shock_beta.len().max(1);
        Self {
            dist: params.dist(),
            variance,
            squares: vec![variance; params.alpha.len()],
            variances: vec![variance; shock_lags],
            shocks: vec![flag(params.threshold < 1.0); shock_lags],
            params,
        }
    }

    /// Moves on by a squared value, which is a shock with probability `shock`.
    #[inline]
    fn advance(&mut self, square: f64, shock: f64) {
        let SplitArchParams { omega, alpha, shock_omega, shock_beta, .. } = &*self.params;
        lags::push(&mut self.squares, square);
        lags::push(&mut self.variances, self.variance);
        lags::push(&mut self.shocks, shock);
        let mut next = lags::weigh(*omega, alpha, &self.squares);
        for (lag, (constant, slope)) in shock_omega.iter().zip(shock_beta).enumerate() {
            next += self.shocks[lag] * (constant + slope * self.variances[lag]);
        }
        self.variance = check::bounded_variance(next);
    }

    pub(crate) fn saved_model(&self) -> v2::Model {
        let SplitArchParams {
            omega,
            alpha,
            shock_omega,
            shock_beta,
            threshold,
            dof,
            skew,
            variance,
        } = self.params().clone();
        let params =
            v1::SplitArchParams { omega, alpha, shock_omega, shock_beta, threshold, dof, variance };
        let Self { variance, squares, variances, shocks, .. } = self.clone();
        let shocks = shocks.into_iter().map(|shock| shock > 0.0).collect();
        let core = v1::SplitArch { params, variance, squares, variances, shocks };
        if skew == 0.0 {
            v2::Model::V1(v1::Model::SplitArch(core))
        } else {
            v2::Model::SplitArch { core, skew }
        }
    }

    pub(crate) fn restore(saved: v1::SplitArch, skew: f64) -> Result<Self> {
        let v1::SplitArch { params, variance, squares, variances, shocks } = saved;
        let fresh = {
            let v1::SplitArchParams {
                omega,
                alpha,
                shock_omega,
                shock_beta,
                threshold,
                dof,
                variance,
            } = params;
            Self::new(SplitArchParams {
                omega,
                alpha,
                shock_omega,
                shock_beta,
                threshold,
                dof,
                skew,
                variance,
            })?
        };
        check::variance("the variance", variance)?;
        lags::check_squares(&squares, fresh.squares.len())?;
        state::check_variances(&variances, fresh.variances.len())?;
        require!(shocks.len() == variances.len(), "the shocks do not match the variances");
        let shocks = shocks.into_iter().map(flag).collect();
        Ok(Self { variance, squares, variances, shocks, ..fresh })
    }
}

impl Filter for SplitArch {
    #[inline]
    fn step(&mut self, value: f64, _: Context) -> Option<f64> {
        let (square, variance) = (value * value, self.variance);
        self.advance(square, flag(square > self.params.threshold * variance));
        Some(self.dist.log_density_of(value, variance))
    }

    #[inline]
    fn moments(&self, _: Context) -> Option<Moments> {
        Some(Moments { mean: 0.0, variance: self.variance })
    }

    fn predict(&self, _: Context, weight: f64, mixture: &mut Mixture) {
        let (variance, dist) = (self.variance, self.dist);
        mixture.components.push(Component { weight, mean: 0.0, variance, dist });
    }

    fn own_columns(&self) -> Vec<Column> {
        vec![Column::new("shock", Kind::Flag)]
    }

    #[inline]
    fn write_own(&self, row: &mut [f64]) {
        row[0] = self.shocks[0];
    }

    fn simulate(&self, simulation: Simulation) -> Result<Table> {
        let mut filter = self.clone();
        simulation.run(self.own_columns(), |context, rng, row| {
            row[1] = filter.variance.sqrt();
            row[0] = observable(row[1] * self.dist.draw(rng));
            filter.step(row[0], context);
            filter.write_own(&mut row[2..]);
        })
    }

    fn exact_variance_path(&self, horizon: usize, _: Contexts) -> Option<Vec<f64>> {
        // Whether a row is a shock does not depend on its variance, so expectations multiply.
        let (mut expected, shock) = (self.clone(), self.params.shock_probability());
        let step = |_| {
            let variance = expected.variance;
            expected.advance(variance, shock);
            variance
        };
        Some((0..horizon).map(step).collect())
    }

    fn restarted(&self) -> Self {
        Self::start(self.params.clone())
    }
}
