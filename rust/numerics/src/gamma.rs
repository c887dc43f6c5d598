//! The tail of the gamma law, and so of the χ² law.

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
    for term in (1..1000).map(f64::from) {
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
    tail(0.5 * dof as f64, (0.5 * statistic).max(0.0).ln()).clamp(f64::MIN_POSITIVE, 1.0)
}
