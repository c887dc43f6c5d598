//! The two-step least squares of Popović and Stojanović, for order (1, 1).

use volshift_numerics::{Result, require};

/// (α₀, α₁, β₀, β₁) for values whose mean square is 1, whatever their range.
///
/// Each square is regressed on the one before, apart for the rows that follow a shock and for the
/// rest; the second line less the first gives the betas. Shocks are judged by the sample variance.
pub(super) fn two_step(values: &[f64], threshold: f64) -> Result<[f64; 4]> {
    let line = |after_shock: bool| {
        let pairs = values.windows(2).map(|pair| (pair[0] * pair[0], pair[1] * pair[1]));
        let pairs = pairs.filter(|&(before, _)| (before > threshold) == after_shock);
        let count = pairs.clone().count() as f64;
        let (sum_x, sum_y) = pairs.clone().fold((0.0, 0.0), |sum, (x, y)| (sum.0 + x, sum.1 + y));
        let (mean_x, mean_y) = (sum_x / count, sum_y / count);
        let spread: f64 = pairs.clone().map(|(x, _)| (x - mean_x).powi(2)).sum();
        require!(
            count >= 3.0 && spread > 1e-20 * count,
            "method \"cls\" needs squared values that vary on each side of the threshold, got \
             {count} rows {} {threshold:?} times the variance",
            if after_shock { "over" } else { "at or under" }
        );
        let slope = pairs.map(|(x, y)| (x - mean_x) * (y - mean_y)).sum::<f64>() / spread;
        Ok((mean_y - slope * mean_x, slope))
    };
    let (calm, shocked) = (line(false)?, line(true)?);
    Ok([calm.0, calm.1, shocked.0 - calm.0, shocked.1 - calm.1])
}
