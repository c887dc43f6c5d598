//! How well expected shortfall was forecast.

use volshift_numerics::{Result, gamma, require};

use super::Test;
use super::distributions::{Binomial, p_value};

/// Ratios to the expected shortfall stop here, so that their sums stay finite.
const MAX_RATIO: f64 = 1e200;

/// Running sums over the backtested rows.
#[derive(Default)]
pub struct Shortfall {
    chance: f64,
    rows: usize,
    /// Of loss/ES, over the breaches.
    severity: f64,
    /// Of VaR/ES.
    threshold: f64,
    fz0: f64,
}

impl Shortfall {
    pub fn new(chance: f64) -> Self {
        Self { chance, ..Self::default() }
    }

    pub fn add(&mut self, loss: f64, var: f64, es: f64) -> Result<()> {
        require!(es > 0.0, "es must be a positive loss, got {es:?}");
        require!(es >= var * (1.0 - 1e-6), "es must be at least var ({var:?}), got {es:?}");
        let (loss_ratio, var_ratio) = ((loss / es).min(MAX_RATIO), (var / es).max(-MAX_RATIO));
        if loss > var {
            self.severity += loss_ratio;
            self.fz0 += (loss_ratio - var_ratio) / self.chance;
        }
        self.rows += 1;
        self.threshold += var_ratio;
        self.fz0 += var_ratio + es.ln() - 1.0;
        Ok(())
    }

    /// The mean loss of Patton, Ziegel and Chen (2019), which a true VaR and ES minimise together.
    pub fn fz0(&self) -> f64 {
        self.fz0 / self.rows as f64
    }

    /// Acerbi and Székely's Z₂: 0 on average if the forecasts are true, negative if too small.
    ///
    /// Its distribution depends a little on the shape of the tail, of which the forecasts give only
    /// the start and the mean. The p-value takes the loss beyond VaR to be exponential, the
    /// distribution that assumes no more than that. Then k breaches have a shifted gamma severity.
    pub fn test(&self) -> Test {
        let statistic = 1.0 - self.severity / (self.rows as f64 * self.chance);
        let start = (self.threshold / self.rows as f64).min(1.0 - 1e-12);
        let breaches = Binomial::new(self.rows, self.chance);
        let as_severe = |count: usize| match count as f64 {
            0.0 => f64::from(u8::from(self.severity <= 0.0)),
            k => gamma::tail(k, ((self.severity - k * start) / (1.0 - start)).max(0.0).ln()),
        };
        let probability = breaches.support().map(|k| breaches.mass(k) * as_severe(k)).sum();
        Test { statistic, p_value: p_value(probability) }
    }
}
