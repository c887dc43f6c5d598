//! Returns made ready for a volatility model.

use volshift_numerics::{Result, check, require};

/// The returns that are not missing, scaled to a mean square of 1.
pub(crate) struct Sample {
    pub values: Vec<f64>,
    /// ln of the mean square in the units given.
    pub log_variance: f64,
}

impl Sample {
    pub fn new(values: &[f64], needed: usize) -> Result<Self> {
        check::observations("values", values)?;
        let mut values: Vec<f64> = values.iter().copied().filter(|value| !value.is_nan()).collect();
        let rows = values.len();
        require!(
            rows >= needed,
            "values must have at least {needed} rows that are not missing, got {rows}"
        );
        let varies = values.iter().any(|&value| value != values[0]);
        require!(varies, "values must vary, but the series is constant at {:?}", values[0]);
        let largest = values.iter().fold(0.0, |most, value| value.abs().max(most));
        check::between("the largest size among the values", largest, 1e-100..=check::MAX_VALUE)?;
        let scale = (values.iter().map(|value| value * value).sum::<f64>() / rows as f64).sqrt();
        values.iter_mut().for_each(|value| *value /= scale);
        Ok(Self { values, log_variance: 2.0 * scale.ln() })
    }

    /// What suggests that these are not returns with a mean of zero.
    pub fn warnings(&self) -> Vec<String> {
        let rows = self.values.len() as f64;
        let mean = self.values.iter().sum::<f64>() / rows;
        let lagged = self.values.windows(2).map(|pair| pair[0] * pair[1]).sum::<f64>() / rows;
        if lagged > 0.9 {
            vec!["the values look like prices, not returns: pass their log differences".into()]
        } else if mean.abs() > 0.1 + 4.0 / rows.sqrt() {
            vec![
                "the model has a mean of zero, and these values do not: subtract their mean".into(),
            ]
        } else if 5 * self.values.iter().filter(|&&value| value == 0.0).count() > self.values.len()
        {
            vec![
                "over a fifth of the values are zero: drop stale prices, or use longer bars".into(),
            ]
        } else {
            Vec::new()
        }
    }
}
