//! EGARCH (Nelson), with z = e/σ: ln σ² ← ω + Σαᵢ(|zᵢ| − √(2/π)) + leverage·z + Σβⱼ·ln σ²ⱼ.

use serde::{Deserialize, Serialize};
use volshift_numerics::Result;
use volshift_numerics::check::{self, MAX_COEFFICIENT};
use volshift_numerics::distribution::{AnyDistribution, Distribution};
use volshift_numerics::optimize::Dual;
use volshift_numerics::simd::*;

use super::equation::{ErrorScale, MAX_LOG_VARIANCE};
use super::fit::{Estimable, Spec};
use super::{Egarch, Equation, Params};
use crate::estimation::Label;
use crate::estimation::layout::{Layout, Scale, fading};
use crate::{Contexts, lags};

/// E|z| for normal z. It centres the sizes under every distribution.
pub const MEAN_SIZE: f64 = 0.797_884_560_802_865_4;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Exponential {}

impl Equation for Exponential {
    const IS_LOGARITHMIC: bool = true;
    const CENTRE: f64 = MEAN_SIZE;
    const PERSISTENCE: &str = "the size of beta";

    fn power(self) -> f64 {
        1.0
    }

    fn validate(params: &Params<Self>) -> Result<()> {
        check::between("omega", params.omega, -MAX_COEFFICIENT..=MAX_COEFFICIENT)?;
        lags::check_signed("alpha", &params.alpha, 1..=lags::MAX_ORDER, MAX_COEFFICIENT)?;
        lags::check_signed("beta", &params.beta, 0..=lags::MAX_ORDER, MAX_COEFFICIENT)?;
        check::between("leverage", params.leverage, -MAX_COEFFICIENT..=MAX_COEFFICIENT)
    }

    fn persistence(params: &Params<Self>) -> f64 {
        // A level that swings ever wider persists too.
        let sum: f64 = params.beta.iter().sum();
        if sum > -1.0 { sum } else { -sum }
    }

    fn reactions<const N: usize>(alpha: Dual<N>, leverage: Dual<N>, _: Dual<N>) -> [Dual<N>; 2] {
        [alpha + leverage, alpha - leverage]
    }

    fn level<const N: usize>(variance: Dual<N>, _: Dual<N>) -> Dual<N> {
        variance.ln()
    }

    #[inline(always)]
    fn bounded(self, level: f64) -> f64 {
        if level < MAX_LOG_VARIANCE { level.max(-MAX_LOG_VARIANCE) } else { MAX_LOG_VARIANCE }
    }

    #[inline(always)]
    fn variance(self, level: f64) -> f64 {
        level.exp()
    }

    #[inline(always)]
    fn magnitude<S: Simd>(error: f64x4<S>, _: f64) -> f64x4<S> {
        error.abs()
    }

    #[inline(always)]
    fn spread<S: Simd>(level: f64x4<S>, _: f64) -> ErrorScale<S> {
        let by_level = f64x4::splat(level.token(), 1.0);
        ErrorScale { log_variance: level, by_level, sharpness: exp(level * -0.5) }
    }

    /// A coming ln σ² is a known part plus a term in each z before it, and those are independent.
    fn expected_variances(filter: &Egarch, horizon: usize, contexts: Contexts) -> Option<Vec<f64>> {
        let Params { alpha, beta, leverage, dof, .. } = filter.params();
        if dof.is_some() {
            // Under a tail that falls as a power, the expectation is infinite.
            return None;
        }
        let generating = Generating::new(filter.spec.dist);
        let known = filter.levels_ahead(horizon, contexts, alpha[0], |_| MEAN_SIZE)?;
        // How ln σ² has answered |z| and z, latest first.
        let (mut by_size, mut by_residual) = (vec![0.0; beta.len()], vec![0.0; beta.len()]);
        let (mut variances, mut log_factor) = (vec![known[0].exp()], 0.0);
        for (lag, level) in known[1..].iter().enumerate() {
            let size = lags::weigh(alpha.get(lag).copied().unwrap_or(0.0), beta, &by_size);
            let signed = lags::weigh(if lag == 0 { *leverage } else { 0.0 }, beta, &by_residual);
            lags::push(&mut by_size, size);
            lags::push(&mut by_residual, signed);
            let factor =
                generating.over_rises(size + signed)? + generating.over_rises(size - signed)?;
            log_factor += factor.ln() - size * MEAN_SIZE;
            variances.push(Self {}.bounded(level + log_factor).exp());
        }
        Some(variances)
    }
}

/// E[e^(tZ); Z > 0] for a symmetric distribution, as a power series in t.
struct Generating([f64; 120]);

impl Generating {
    fn new(dist: AnyDistribution) -> Self {
        let mut factorial = 1.0;
        Self(std::array::from_fn(|order| {
            factorial *= order.max(1) as f64;
            dist.half_moments(order as f64)[0] / factorial
        }))
    }

    /// `None` where the series has not settled, or has cancelled its digits away.
    fn over_rises(&self, t: f64) -> Option<f64> {
        let series = |t: f64| self.0.iter().rev().fold(0.0, |sum, term| sum * t + term);
        let last = self.0.len() - 1;
        let (sum, rest) = (series(t), self.0[last] * t.abs().powi(last as i32));
        (rest < 1e-15 * sum && series(t.abs()) < 1e5 * sum).then_some(sum)
    }
}

impl Estimable for Exponential {
    const OPENING: [f64; 2] = [0.0, 0.0];

    fn with_power(_: f64) -> Self {
        Self {}
    }

    fn lay_out(layout: &mut Layout, spec: Spec) {
        const SIGNED: (f64, f64) = (-100.0, 100.0);
        layout.add("omega", Scale::Plain, SIGNED);
        for lag in 0..spec.order.squares {
            layout.add(Label::lag("alpha", lag, spec.order.squares), Scale::Plain, SIGNED);
        }
        if spec.leverage {
            layout.add("leverage", Scale::Plain, SIGNED);
        }
        layout.add_memory(spec.order.variances);
    }

    fn start(alpha: f64, beta: f64, spec: Spec) -> Vec<f64> {
        let mut all = vec![0.0];
        all.extend(fading(1.6 * alpha, spec.order.squares));
        all.extend(spec.leverage.then_some(-0.6 * alpha));
        all.extend(fading(alpha + beta, spec.order.variances));
        all
    }
}
