//! APARCH (Ding, Granger and Engle), with δ the power:
//! σᵟ ← ω + α₁(|e| − leverage·e)ᵟ + Σαᵢ|eᵢ|ᵟ + Σβⱼσᵟⱼ.

use serde::{Deserialize, Serialize};
use volshift_numerics::distribution::Distribution;
use volshift_numerics::optimize::Dual;
use volshift_numerics::simd::*;
use volshift_numerics::{Result, check, require};

use super::equation::{ErrorScale, MAX_LOG_VARIANCE};
use super::fit::{Estimable, Spec};
use super::{Aparch, Equation, Params};
use crate::Contexts;
use crate::estimation::layout::{Layout, MIN_INTERCEPT, Scale, fading};

/// The most leverage that a fit gives. At 1 the likelihood has no finite slope.
const MAX_FITTED_LEVERAGE: f64 = 0.9997;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Power {
    pub power: f64,
}

impl Equation for Power {
    const PERSISTENCE: &str = "alpha·E(|z| − leverage·z)^power + beta";

    fn power(self) -> f64 {
        self.power
    }

    fn validate(params: &Params<Self>) -> Result<()> {
        check::between("power", params.equation.power, 0.01..=10.0)?;
        params.check_positive_terms()?;
        check::between("leverage", params.leverage, -1.0..=1.0)?;
        let Some(variance) = params.variance else { return Ok(()) };
        check::variance("variance", variance)?;
        let level = params.level_of(variance);
        require!(
            check::bounded_variance(level) == level,
            "variance^(power/2) must be between 1e-250 and 1e250, got {level:?}"
        );
        Ok(())
    }

    fn persistence(params: &Params<Self>) -> f64 {
        let Params { alpha, beta, leverage, equation: Power { power }, .. } = params;
        let [rises, falls] = params.dist().half_moments(*power);
        let further: f64 = alpha[1..].iter().sum();
        // A moment may be infinite, and then counts only if something reacts to it.
        let share = |moment: f64, side: f64| match alpha[0] * side.powf(*power) + further {
            0.0 => 0.0,
            reaction => reaction * moment,
        };
        share(rises, 1.0 - leverage) + share(falls, 1.0 + leverage) + beta.iter().sum::<f64>()
    }

    fn reactions<const N: usize>(
        alpha: Dual<N>,
        leverage: Dual<N>,
        power: Dual<N>,
    ) -> [Dual<N>; 2] {
        [1.0 - leverage, 1.0 + leverage].map(|side| alpha * (power * side.ln()).exp())
    }

    fn level<const N: usize>(variance: Dual<N>, power: Dual<N>) -> Dual<N> {
        (0.5 * power * variance.ln()).exp()
    }

    #[inline(always)]
    fn bounded(self, level: f64) -> f64 {
        check::bounded_variance(level)
    }

    #[inline(always)]
    fn variance(self, level: f64) -> f64 {
        check::bounded_variance(level.powf(2.0 / self.power))
    }

    #[inline(always)]
    fn magnitude<S: Simd>(error: f64x4<S>, power: f64) -> f64x4<S> {
        let (size, zero) = (error.abs(), f64x4::splat(error.token(), 0.0));
        size.simd_lt(1e-300).select(zero, exp((ln(size.max(1e-300)) * power).min(MAX_LOG_VARIANCE)))
    }

    #[inline(always)]
    fn spread<S: Simd>(level: f64x4<S>, power: f64) -> ErrorScale<S> {
        let log_variance = (ln(level) * (2.0 / power)).max(-MAX_LOG_VARIANCE).min(MAX_LOG_VARIANCE);
        let by_level = level.recip() * (2.0 / power);
        ErrorScale { log_variance, by_level, sharpness: exp(log_variance * -0.5) }
    }

    fn expected_variances(filter: &Aparch, horizon: usize, contexts: Contexts) -> Option<Vec<f64>> {
        if filter.params().equation.power != 2.0 {
            return None;
        }
        let ([rise, fall], share) = (filter.spec.reactions, filter.spec.dist.fallen_share());
        filter.linear_variances(horizon, contexts, rise * (1.0 - share) + fall * share)
    }
}

impl Estimable for Power {
    const HAS_POWER: bool = true;
    const OPENING: [f64; 2] = [1.0, 0.0];

    fn with_power(power: f64) -> Self {
        Self { power }
    }

    fn lay_out(layout: &mut Layout, spec: Spec) {
        layout.add("omega", Scale::Plain, (MIN_INTERCEPT, 100.0));
        layout.add_lags("alpha", spec.order.squares, 2.0, 1.0);
        if spec.leverage {
            layout.add("leverage", Scale::Plain, (-MAX_FITTED_LEVERAGE, MAX_FITTED_LEVERAGE));
        }
        layout.add_memory(spec.order.variances);
    }

    fn start(alpha: f64, beta: f64, spec: Spec) -> Vec<f64> {
        let mut all = vec![1.0 - alpha - beta];
        all.extend(fading(alpha, spec.order.squares));
        all.extend(spec.leverage.then_some(0.3));
        all.extend(fading(beta, spec.order.variances));
        all
    }
}
