//! GARCH and its kin to and from their saved types.

use volshift_numerics::{Result, check, require};

use super::{Equation, Garch, GarchParams, Params, Recursion};
use crate::saved::{v1, v2};

impl From<v1::Garch> for v2::Garch {
    fn from(core: v1::Garch) -> Self {
        let [ar, past_values, variance_coef] = Default::default();
        Self { core, skew: 0.0, shape: None, ar, past_values, variance_coef }
    }
}

impl Garch {
    pub(crate) fn saved_model(&self) -> v2::Model {
        let GarchParams { skew, shape, ar, variance_coef, .. } = self.params();
        if *skew == 0.0 && shape.is_none() && ar.is_empty() && variance_coef.is_empty() {
            return v2::Model::V1(v1::Model::Garch(self.saved().core));
        }
        v2::Model::Garch(self.saved())
    }
}

impl<E: Equation> Recursion<E> {
    /// All but the equation's own parameter.
    pub(crate) fn saved(&self) -> v2::Garch {
        let Params {
            omega,
            alpha,
            beta,
            equation: _,
            leverage,
            mean,
            ar,
            dof,
            skew,
            shape,
            variance,
            variance_coef,
        } = self.params().clone();
        let core = v1::Garch {
            params: v1::GarchParams { omega, alpha, beta, leverage, mean, dof, variance },
            variance: self.level,
            past_squares: self.past_sizes.clone(),
            past_variances: self.past_levels.clone(),
        };
        v2::Garch { core, skew, shape, ar, past_values: self.past_values.clone(), variance_coef }
    }

    pub(crate) fn restore(saved: v2::Garch, equation: E) -> Result<Self> {
        let v2::Garch { core, skew, shape, ar, past_values, variance_coef } = saved;
        let v1::Garch { params, variance: level, past_squares, past_variances } = core;
        let v1::GarchParams { omega, alpha, beta, leverage, mean, dof, variance } = params;
        let fresh = Self::new(Params {
            omega,
            alpha,
            beta,
            equation,
            leverage,
            mean,
            ar,
            dof,
            skew,
            shape,
            variance,
            variance_coef,
        })?;
        let past = [past_squares, past_variances, past_values];
        let lengths = [&fresh.past_sizes, &fresh.past_levels, &fresh.past_values].map(Vec::len);
        require!(past.each_ref().map(Vec::len) == lengths, "the lags do not match the order");
        let [sizes, levels, values] = &past;
        for &size in sizes {
            check::between("a lag", size, 0.0..=check::MAX_VARIANCE)?;
        }
        for &level in levels.iter().chain([&level]) {
            require!(equation.bounded(level) == level, "a variance is out of range");
        }
        for &value in values {
            check::between("a value", value, -check::MAX_VALUE..=check::MAX_VALUE)?;
        }
        Ok(Self::assemble(fresh.spec, level, past))
    }
}
