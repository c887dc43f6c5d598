//! The log density of an error, with its derivatives.

use std::f64::consts::PI;

use volshift_numerics::optimize::{Dual, LogProduct, Terms};
use volshift_numerics::student::LN_SQRT_2PI;

/// Variances of rescaled data stay within these.
pub(crate) const VARIANCES: (f64, f64) = (1e-60, 1e60);

#[inline(always)]
pub(crate) fn bounded<const N: usize>(variance: Dual<N>) -> Dual<N> {
    variance.clamp(VARIANCES.0, VARIANCES.1)
}

/// The normal or Student-t law with variance 1.
#[derive(Clone, Copy)]
pub(crate) struct Law<const N: usize> {
    pub log_peak: Dual<N>,
    pub tails: Option<Tails<N>>,
}

/// The density falls as (1 + z²·`steepness`)^−`power`.
#[derive(Clone, Copy)]
pub(crate) struct Tails<const N: usize> {
    pub power: Dual<N>,
    pub steepness: Dual<N>,
}

impl<const N: usize> Law<N> {
    pub fn new(dof: Option<Dual<N>>) -> Self {
        let Some(dof) = dof else {
            return Self { log_peak: Dual::constant(-LN_SQRT_2PI), tails: None };
        };
        let tails = Tails { power: 0.5 * (dof + 1.0), steepness: (dof - 2.0).recip() };
        Self { log_peak: log_peak(dof), tails: Some(tails) }
    }

    /// The log density at a shock with this square.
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

/// ln Γ((n+1)/2) − ln Γ(n/2) − ½ ln(π(n−2)), without the cancellation of those three at large n.
fn log_peak<const N: usize>(dof: Dual<N>) -> Dual<N> {
    const SERIES: [f64; 5] =
        [-1.0 / 8.0, 1.0 / 192.0, -1.0 / 640.0, 17.0 / 14336.0, -31.0 / 18432.0];
    let (mut half, mut shift) = (0.5 * dof, Dual::ONE);
    while half.value < 16.0 {
        shift *= half / (half + 0.5);
        half += 1.0;
    }
    let inverse = half.recip();
    let series = SERIES.iter().rev().fold(Dual::ZERO, |sum, &term| sum * inverse.square() + term);
    series * inverse + 0.5 * (shift.square() * half / (PI * (dof - 2.0))).ln()
}

/// The log-likelihood of errors from one law, summed with almost no logarithms taken.
pub(crate) struct Scorer<const N: usize> {
    law: Law<N>,
    variances: LogProduct,
    tails: LogProduct,
}

impl<const N: usize> Scorer<N> {
    #[inline(always)]
    pub fn new(dof: Option<Dual<N>>) -> Self {
        Self { law: Law::new(dof), variances: LogProduct::EMPTY, tails: LogProduct::EMPTY }
    }

    /// Adds a row with this squared error and variance, and gives its squared shock.
    #[inline(always)]
    pub fn push(&mut self, squared: Dual<N>, variance: Dual<N>, terms: &mut Terms<N>) -> Dual<N> {
        let shock = squared / variance;
        self.variances.include(variance.value);
        let spread = variance.chain(0.0, -0.5 * variance.value.recip());
        let density = match &self.law.tails {
            Some(tails) if !terms.by_row() => {
                let base = shock * tails.steepness + 1.0;
                self.tails.include(base.value);
                self.law.log_peak.and(base, -tails.power.value / base.value)
            }
            _ => self.law.log_density(shock),
        };
        terms.push(spread + density);
        shock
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

#[cfg(test)]
mod tests {
    use volshift_numerics::student::Student;

    use super::*;

    #[test]
    fn the_peak_matches_the_law_that_filters_use() {
        for dof in [2.05, 5.0, 31.9, 32.1, 500.0, 1e7] {
            let got = log_peak(Dual::<0>::constant(dof)).value;
            assert!((got - Student::new(Some(dof)).log_peak()).abs() < 1e-13, "{dof}");
        }
    }
}
