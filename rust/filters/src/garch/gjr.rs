//! GARCH with leverage (GJR): h ← ω + Σαᵢe²ᵢ + leverage·1[e < 0]·e² + Σβⱼhⱼ.

use serde::{Deserialize, Serialize};
use volshift_numerics::optimize::Dual;
use volshift_numerics::simd::*;
use volshift_numerics::{Result, check};

use super::equation::ErrorScale;
use super::fit::{Estimable, Spec};
use super::{Equation, Garch, GarchParams};
use crate::estimation::layout::{Layout, MIN_INTERCEPT, Scale, lag_terms};
use crate::{Contexts, lags};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Gjr {}

impl Equation for Gjr {
    const IS_VARIANCE: bool = true;
    const PERSISTENCE: &str = "alpha + beta + leverage/2 (or under a skew, leverage times the falls' share of the variance)";

    fn power(self) -> f64 {
        2.0
    }

    fn validate(params: &GarchParams) -> Result<()> {
        params.check_positive_terms()?;
        lags::check_leverage(params.leverage, params.alpha[0])
    }

    fn persistence(params: &GarchParams) -> f64 {
        let lags: f64 = params.alpha.iter().chain(&params.beta).sum();
        lags + params.dist().fallen_share() * params.leverage
    }

    fn reactions<const N: usize>(alpha: Dual<N>, leverage: Dual<N>, _: Dual<N>) -> [Dual<N>; 2] {
        [alpha, alpha + leverage]
    }

    fn level<const N: usize>(variance: Dual<N>, _: Dual<N>) -> Dual<N> {
        variance
    }

    #[inline(always)]
    fn bounded(self, level: f64) -> f64 {
        check::bounded_variance(level)
    }

    #[inline(always)]
    fn variance(self, level: f64) -> f64 {
        level
    }

    #[inline(always)]
    fn magnitude<S: Simd>(error: f64x4<S>, _: f64) -> f64x4<S> {
        error * error
    }

    #[inline(always)]
    fn spread<S: Simd>(level: f64x4<S>, _: f64) -> ErrorScale<S> {
        let by_level = level.recip();
        ErrorScale { log_variance: ln(level), by_level, sharpness: by_level.sqrt() }
    }

    fn expected_variances(filter: &Garch, horizon: usize, contexts: Contexts) -> Option<Vec<f64>> {
        let GarchParams { alpha, leverage, .. } = filter.params();
        let reaction = alpha[0] + leverage * filter.spec.dist.fallen_share();
        filter.linear_variances(horizon, contexts, reaction)
    }
}

impl Estimable for Gjr {
    const OPENING: [f64; 2] = [1.0, 0.5];

    fn with_power(_: f64) -> Self {
        Self {}
    }

    fn lay_out(layout: &mut Layout, spec: Spec) {
        layout.add("omega", Scale::Plain, (MIN_INTERCEPT, 100.0));
        layout.add_persistent(spec.order, spec.leverage, 1.0);
    }

    fn start(alpha: f64, beta: f64, spec: Spec) -> Vec<f64> {
        let lags = lag_terms(alpha, beta, spec.order, spec.leverage);
        [1.0 - alpha - beta].into_iter().chain(lags).collect()
    }
}
