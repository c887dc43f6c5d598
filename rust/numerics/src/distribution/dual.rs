//! The normal, Student-t and skewed-t distributions in dual numbers, for likelihoods that are a
//! [`Sum`].
//!
//! [`Sum`]: crate::optimize::Sum

use super::skewed;
use super::student::{LN_SQRT_2PI, log_peak};
use crate::optimize::{Dual, LogProduct, Terms};

/// The normal, Student-t or skewed-t distribution with variance 1.
#[derive(Clone, Copy)]
pub struct DualDistribution<const N: usize> {
    pub log_peak: Dual<N>,
    pub tails: Option<Tails<N>>,
    /// For the lower half of a skewed distribution and then the upper, the line from a residual to
    /// Student's.
    halves: Option<[[Dual<N>; 2]; 2]>,
}

/// The density falls as (1 + z²·`steepness`)^−`power`.
#[derive(Clone, Copy)]
pub struct Tails<const N: usize> {
    pub power: Dual<N>,
    pub steepness: Dual<N>,
}

impl<const N: usize> DualDistribution<N> {
    pub fn new(dof: Option<Dual<N>>) -> Self {
        let Some(dof) = dof else {
            return Self { log_peak: Dual::constant(-LN_SQRT_2PI), tails: None, halves: None };
        };
        let tails = Tails { power: 0.5 * (dof + 1.0), steepness: (dof - 2.0).recip() };
        Self { log_peak: log_peak(dof), tails: Some(tails), halves: None }
    }

    pub fn skewed(dof: Option<Dual<N>>, skew: Option<Dual<N>>) -> Self {
        let mut dist = Self::new(dof);
        if let Some((dof, skew)) = dof.zip(skew) {
            let [shift, stretch] = skewed::constants(dof, skew);
            dist.log_peak += stretch.ln();
            dist.halves = Some([1.0 - skew, 1.0 + skew].map(|half| [shift / half, stretch / half]));
        }
        dist
    }

    /// The squared residual of an error. Under a skewed distribution it is that of the symmetric
    /// distribution behind it.
    #[inline(always)]
    pub fn squared_residual(&self, error: Dual<N>, variance: Dual<N>) -> Dual<N> {
        let Some(halves) = &self.halves else { return error.square() / variance };
        let residual = error / variance.sqrt();
        let is_upper = halves[0][0].value + halves[0][1].value * residual.value >= 0.0;
        let [shift, stretch] = halves[usize::from(is_upper)];
        (shift + stretch * residual).square()
    }

    /// The log density at a [`squared_residual`](Self::squared_residual).
    #[inline(always)]
    pub fn log_density(&self, squared_residual: Dual<N>) -> Dual<N> {
        match &self.tails {
            None => self.log_peak - 0.5 * squared_residual,
            Some(tails) => {
                self.log_peak - tails.power * (squared_residual * tails.steepness + 1.0).ln()
            }
        }
    }
}

/// The log-likelihood of errors from one distribution, summed with almost no logarithms taken.
pub struct Scorer<const N: usize> {
    dist: DualDistribution<N>,
    variances: LogProduct,
    tails: LogProduct,
}

impl<const N: usize> Scorer<N> {
    pub fn new(dof: Option<Dual<N>>, skew: Option<Dual<N>>) -> Self {
        let dist = DualDistribution::skewed(dof, skew);
        Self { dist, variances: LogProduct::EMPTY, tails: LogProduct::EMPTY }
    }

    /// Adds a row with this squared error and variance, and gives its squared residual.
    #[inline(always)]
    pub fn push(&mut self, squared: Dual<N>, variance: Dual<N>, terms: &mut Terms<N>) -> Dual<N> {
        debug_assert!(self.dist.halves.is_none(), "a skewed distribution needs the error's sign");
        let residual = squared / variance;
        self.add(residual, variance, terms);
        residual
    }

    /// The same for an error that depends on no parameter, under any of the distributions.
    #[inline(always)]
    pub fn push_signed(&mut self, error: f64, variance: Dual<N>, terms: &mut Terms<N>) -> Dual<N> {
        let residual = Dual::constant(error * error) / variance;
        let folded = match self.dist.halves {
            Some(_) => self.dist.squared_residual(Dual::constant(error), variance),
            None => residual,
        };
        self.add(folded, variance, terms);
        residual
    }

    #[inline(always)]
    fn add(&mut self, squared_residual: Dual<N>, variance: Dual<N>, terms: &mut Terms<N>) {
        self.variances.include(variance.value);
        let spread = variance.chain(0.0, -0.5 * variance.value.recip());
        let density = match &self.dist.tails {
            Some(tails) if !terms.by_row() => {
                let base = squared_residual * tails.steepness + 1.0;
                self.tails.include(base.value);
                self.dist.log_peak.and(base, -tails.power.value / base.value)
            }
            _ => self.dist.log_density(squared_residual),
        };
        terms.push(spread + density);
    }

    /// Adds the logarithms that were put off.
    #[inline(always)]
    pub fn finish(self, terms: &mut Terms<N>) {
        terms.add_value(-0.5 * self.variances.total());
        if let Some(tails) = self.dist.tails.filter(|_| !terms.by_row()) {
            terms.push(tails.power * -self.tails.total());
        }
    }
}
