//! The distributions that backtest statistics follow.

use std::ops::RangeInclusive;

use volshift_numerics::student::ln_gamma;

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

/// A probability as a p-value, which is never 0.
pub fn p_value(probability: f64) -> f64 {
    probability.clamp(f64::MIN_POSITIVE, 1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_binomial_support_holds_all_the_mass() {
        for (trials, chance) in [(3, 0.4), (250, 0.01), (1_000_000, 0.025)] {
            assert!((Binomial::new(trials, chance).cdf(trials) - 1.0).abs() < 1e-8);
        }
    }
}
