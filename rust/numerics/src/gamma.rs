//! The tail of the gamma distribution, and so of the χ² distribution.

/// P(G > e^`log_x`) for a gamma variable of scale 1. By its logarithm, x may underflow while
/// x^`shape` does not.
pub fn tail(shape: f64, log_x: f64) -> f64 {
    let x = log_x.min(690.0).exp();
    let front = (shape * log_x.min(690.0) - x - libm::lgamma(shape)).exp();
    if x < shape + 1.0 {
        let (mut term, mut sum, mut next) = (shape.recip(), 0.0, shape);
        while term > 1e-17 * sum {
            sum += term;
            next += 1.0;
            term *= x / next;
        }
        return (1.0 - front * sum).max(0.0);
    }
    // Legendre's continued fraction, by Lentz's method.
    let mut denominator = x + 1.0 - shape;
    let (mut upper, mut lower) = (f64::INFINITY, denominator.recip());
    let mut value = lower;
    // Near the mean it takes about √shape terms.
    for term in (1..100_000).map(f64::from) {
        let numerator = term * (shape - term);
        denominator += 2.0;
        lower = (denominator + numerator * lower).recip();
        upper = denominator + numerator / upper;
        value *= lower * upper;
        if (lower * upper - 1.0).abs() < 1e-15 {
            break;
        }
    }
    front * value
}

/// P(χ² > `statistic`), as a p-value: never 0.
pub fn chi_squared_p_value(dof: usize, statistic: f64) -> f64 {
    if statistic <= 0.0 {
        return 1.0;
    }
    tail(0.5 * dof as f64, (0.5 * statistic).max(0.0).ln()).clamp(f64::MIN_POSITIVE, 1.0)
}

/// The χ² statistic with this p-value, which is over 1e-9.
pub fn chi_squared_critical_value(dof: usize, p_value: f64) -> f64 {
    let (mut low, mut high) = (0.0, 100.0 + 2.0 * dof as f64);
    for _ in 0..80 {
        let middle = 0.5 * (low + high);
        *(if chi_squared_p_value(dof, middle) > p_value { &mut low } else { &mut high }) = middle;
    }
    high
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn chi_squared_has_its_textbook_five_percent_points() {
        let points = [3.841_459, 5.991_465, 7.814_728, 9.487_729, 11.070_498, 12.591_587];
        for (dof, point) in (1..).zip(points) {
            assert!((chi_squared_p_value(dof, point) - 0.05).abs() < 1e-7);
            assert!((chi_squared_critical_value(dof, 0.05) - point).abs() < 1e-6);
        }
        assert!((chi_squared_p_value(5, 1.145_476) - 0.95).abs() < 1e-7);
        assert_eq!(chi_squared_p_value(3, -1.0), 1.0);
        assert_eq!(chi_squared_p_value(3, f64::INFINITY), f64::MIN_POSITIVE);
    }

    #[test]
    fn a_whole_shape_gives_a_sum_of_poisson_masses() {
        for shape in [1_u32, 7, 300, 2_000_000] {
            for deviations in [-0.9, 0.0, 0.01, 3.0, 9.0] {
                let x = f64::from(shape) + deviations * f64::from(shape).sqrt();
                let mass = |count: f64| (count * x.ln() - x - libm::lgamma(count + 1.0)).exp();
                let sum: f64 = (shape.saturating_sub(20_000)..shape).map(f64::from).map(mass).sum();
                let tolerance = 1e-13 * f64::from(shape);
                assert!((tail(shape.into(), x.ln()) / sum - 1.0).abs() < tolerance, "{shape} {x}");
            }
        }
    }
}
