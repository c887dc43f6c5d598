//! The normal, Student-t and skewed-t laws in dual numbers, for likelihoods that are a [`Sum`].
//!
//! [`Sum`]: crate::optimize::Sum

use super::skewed;
use super::student::{LN_SQRT_2PI, log_peak};
use crate::optimize::{Dual, LogProduct, Terms};

/// The normal, Student-t or skewed-t law with variance 1.
#[derive(Clone, Copy)]
pub struct DualLaw<const N: usize> {
    pub log_peak: Dual<N>,
    pub tails: Option<Tails<N>>,
    /// For the lower half of a skewed law and then the upper, the line from a shock to Student's.
    halves: Option<[[Dual<N>; 2]; 2]>,
}

/// The density falls as (1 + z²·`steepness`)^−`power`.
#[derive(Clone, Copy)]
pub struct Tails<const N: usize> {
    pub power: Dual<N>,
    pub steepness: Dual<N>,
}

impl<const N: usize> DualLaw<N> {
    pub fn new(dof: Option<Dual<N>>) -> Self {
        let Some(dof) = dof else {
            return Self { log_peak: Dual::constant(-LN_SQRT_2PI), tails: None, halves: None };
        };
        let tails = Tails { power: 0.5 * (dof + 1.0), steepness: (dof - 2.0).recip() };
        Self { log_peak: log_peak(dof), tails: Some(tails), halves: None }
    }

    pub fn skewed(dof: Option<Dual<N>>, skew: Option<Dual<N>>) -> Self {
        let mut law = Self::new(dof);
        if let Some((dof, skew)) = dof.zip(skew) {
            let [shift, stretch] = skewed::constants(dof, skew);
            law.log_peak += stretch.ln();
            law.halves = Some([1.0 - skew, 1.0 + skew].map(|half| [shift / half, stretch / half]));
        }
        law
    }

    /// The squared shock of an error. Under a skewed law it is that of the symmetric law behind it.
    #[inline(always)]
    pub fn squared_shock(&self, error: Dual<N>, variance: Dual<N>) -> Dual<N> {
        let Some(halves) = &self.halves else { return error.square() / variance };
        let shock = error / variance.sqrt();
        let is_upper = halves[0][0].value + halves[0][1].value * shock.value >= 0.0;
        let [shift, stretch] = halves[usize::from(is_upper)];
        (shift + stretch * shock).square()
    }

    /// The log density at a [`squared_shock`](Self::squared_shock).
    #[inline(always)]
    pub fn log_density(&self, squared_shock: Dual<N>) -> Dual<N> {
        match &self.tails {
            None => self.log_peak - 0.5 * squared_shock,
            Some(tails) => {
                self.log_peak - tails.power * (squared_shock * tails.steepness + 1.0).ln()
            }
        }
    }
}

/// The log-likelihood of errors from one law, summed with almost no logarithms taken.
pub struct Scorer<const N: usize> {
    law: DualLaw<N>,
    variances: LogProduct,
    tails: LogProduct,
}

impl<const N: usize> Scorer<N> {
    pub fn new(dof: Option<Dual<N>>, skew: Option<Dual<N>>) -> Self {
        let law = DualLaw::skewed(dof, skew);
        Self { law, variances: LogProduct::EMPTY, tails: LogProduct::EMPTY }
    }

    /// Adds a row with this squared error and variance, and gives its squared shock.
    #[inline(always)]
    pub fn push(&mut self, squared: Dual<N>, variance: Dual<N>, terms: &mut Terms<N>) -> Dual<N> {
        debug_assert!(self.law.halves.is_none(), "a skewed law needs the error's sign");
        let shock = squared / variance;
        self.add(shock, variance, terms);
        shock
    }

    /// The same for an error that depends on no parameter, under any of the laws.
    #[inline(always)]
    pub fn push_signed(&mut self, error: f64, variance: Dual<N>, terms: &mut Terms<N>) -> Dual<N> {
        let shock = Dual::constant(error * error) / variance;
        let folded = match self.law.halves {
            Some(_) => self.law.squared_shock(Dual::constant(error), variance),
            None => shock,
        };
        self.add(folded, variance, terms);
        shock
    }

    #[inline(always)]
    fn add(&mut self, squared_shock: Dual<N>, variance: Dual<N>, terms: &mut Terms<N>) {
        self.variances.include(variance.value);
        let spread = variance.chain(0.0, -0.5 * variance.value.recip());
        let density = match &self.law.tails {
            Some(tails) if !terms.by_row() => {
                let base = squared_shock * tails.steepness + 1.0;
                self.tails.include(base.value);
                self.law.log_peak.and(base, -tails.power.value / base.value)
            }
            _ => self.law.log_density(squared_shock),
        };
        terms.push(spread + density);
    }

    /// Adds the logarithms that were put off.
    #[inline(always)]
    pub fn finish(self, terms: &mut Terms<N>) {
        terms.add_value(-0.5 * self.variances.total());
        if let Some(tails) = self.law.tails.filter(|_| !terms.by_row()) {
            terms.push(tails.power * -self.tails.total());
        }
    }
}
