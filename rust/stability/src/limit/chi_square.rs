//! The χ² law with a whole number of degrees of freedom.

use volshift_numerics::student::{Student, ln_gamma};

/// P(χ² > x), as a finite sum of positive terms.
pub fn tail(x: f64, dof: usize) -> f64 {
    if x <= 0.0 {
        return 1.0;
    }
    let half = 0.5 * x.min(f64::MAX);
    let odd = dof % 2 == 1;
    let (first, offset) =
        if odd { (2.0 * Student::NORMAL.cdf(-x.sqrt()), 0.5) } else { (0.0, 0.0) };
    let powers = (0..dof / 2).map(|index| index as f64 + offset);
    let rest: f64 =
        powers.map(|power| (power * half.ln() - half - ln_gamma(power + 1.0)).exp()).sum();
    (first + rest).min(1.0)
}

/// The inverse of [`tail`], for a probability over 1e-9.
pub fn upper_quantile(probability: f64, dof: usize) -> f64 {
    let (mut low, mut high) = (0.0, 100.0 + 2.0 * dof as f64);
    for _ in 0..80 {
        let middle = 0.5 * (low + high);
        *(if tail(middle, dof) > probability { &mut low } else { &mut high }) = middle;
    }
    high
}
