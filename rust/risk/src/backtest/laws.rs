//! The laws that backtest statistics follow.

use std::ops::RangeInclusive;

use volshift_numerics::student::{Student, ln_gamma};

/// The number of breaches of a true VaR.
#[derive(Clone, Copy)]
pub struct Binomial {
    trials: usize,
    chance: f64,
}

impl Binomial {
    pub fn new(trials: usize, chance: f64) -> Self {
        Self { trials, chance }
    }

    pub fn mass(self, count: usize) -> f64 {
        let (n, k) = (self.trials as f64, count as f64);
        let ways = ln_gamma(n + 1.0) - ln_gamma(k + 1.0) - ln_gamma(n - k + 1.0);
        (ways + k * self.chance.ln() + (n - k) * (-self.chance).ln_1p()).exp()
    }

    /// The counts outside which the mass underflows.
    pub fn support(self) -> RangeInclusive<usize> {
        let mean = self.trials as f64 * self.chance;
        let reach = 40.0 * mean.sqrt() + 300.0;
        (mean - reach) as usize..=self.trials.min((mean + reach) as usize)
    }

    pub fn cdf(self, count: usize) -> f64 {
        self.support().take_while(|&k| k <= count).map(|k| self.mass(k)).sum()
    }
}

pub fn chi_squared_tail(dof: usize, statistic: f64) -> f64 {
    gamma_tail(0.5 * dof as f64, 0.5 * statistic)
}

/// P(G > x) for a gamma variable of scale 1, whose `shape` is whole or half a whole number.
pub fn gamma_tail(shape: f64, x: f64) -> f64 {
    if x <= 0.0 {
        return 1.0;
    }
    // The terms xᵃe⁻ˣ/Γ(a + 1) add up to the head over a = shape, shape + 1, …, and to the tail
    // over a = shape − 1, shape − 2, … Take the side on which they shrink.
    let x = x.min(1e300);
    let term_at = |a: f64| (a * x.ln() - x - ln_gamma(a + 1.0)).exp();
    let (mut a, mut sum) = (shape, 0.0);
    if x < shape {
        let mut term = term_at(a);
        while term > 1e-17 * sum {
            sum += term;
            a += 1.0;
            term *= x / a;
        }
        return 1.0 - sum;
    }
    let mut term = term_at(a - 1.0);
    while a >= 1.0 && term > 1e-17 * sum {
        sum += term;
        a -= 1.0;
        term *= a / x;
    }
    let is_half = shape.fract() != 0.0;
    sum + if is_half { 2.0 * Student::NORMAL.cdf(-(2.0 * x).sqrt()) } else { 0.0 }
}

/// A probability as a p-value, which is never 0.
pub fn p_value(probability: f64) -> f64 {
    probability.clamp(f64::MIN_POSITIVE, 1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn chi_squared_has_its_textbook_five_percent_points() {
        let points = [3.841_459, 5.991_465, 7.814_728, 9.487_729, 11.070_498, 12.591_587];
        for (index, point) in points.into_iter().enumerate() {
            assert!((chi_squared_tail(index + 1, point) - 0.05).abs() < 1e-7);
        }
        assert!((chi_squared_tail(5, 1.145_476) - 0.95).abs() < 1e-7);
    }

    #[test]
    fn the_binomial_support_holds_all_the_mass() {
        for (trials, chance) in [(3, 0.4), (250, 0.01), (1_000_000, 0.025)] {
            assert!((Binomial::new(trials, chance).cdf(trials) - 1.0).abs() < 1e-8);
        }
    }
}
