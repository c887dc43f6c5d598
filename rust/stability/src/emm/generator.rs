//! The score generator: Nelson's EGARCH, its normal density times a squared Hermite polynomial.
//!
//! With z = y/σ and news g = κ₁z + κ₂(|z| − √(2/π)), ln σ² ← ω + γ·ln σ² + g + α·(the g before).
//! The density of z is φ(z)·(P(z)² + floor)/(1 + Σaₖ² + floor), where P = 1 + Σ aₖ·Heₖ/√k!.
//!
//! This is the recursion of the `Egarch` filter, with a second lag of the whole news. It is written
//! out here because it runs on simulated paths, with two layers of derivatives.

use volshift_filters::garch::MEAN_SIZE;

use super::number::Number;

pub const EGARCH_NAMES: [&str; EGARCH] = ["omega", "gamma", "alpha", "kappa_1", "kappa_2"];
pub const EGARCH: usize = 5;
pub const MAX_HERMITE: usize = 12;
pub const MAX_SCORES: usize = EGARCH + MAX_HERMITE;

/// Without it the score has a pole at each root of P, and a simulated mean never settles.
const FLOOR: f64 = 0.1;

/// The parameters (ω, γ, α, κ₁, κ₂, a₁, a₂, …).
#[derive(Clone, Debug)]
pub struct Generator {
    egarch: [f64; EGARCH],
    hermite: Vec<f64>,
    /// √0, √1, √2, …
    roots: [f64; MAX_HERMITE + 1],
    /// 1 + Σaₖ² + floor
    mass: f64,
}

/// The recursion between two rows, with derivatives in the EGARCH parameters.
pub struct State<N> {
    pub log_variance: N,
    pub log_variance_slopes: [N; EGARCH],
    news: N,
    news_slopes: [N; EGARCH],
}

impl<N: Number> State<N> {
    #[inline(always)]
    pub fn new(log_variance: N) -> Self {
        let zero = log_variance.constant(0.0);
        let slopes = [zero; EGARCH];
        Self { log_variance, log_variance_slopes: slopes, news: zero, news_slopes: slopes }
    }
}

impl Generator {
    pub fn new(parameters: &[f64]) -> Self {
        let hermite = parameters[EGARCH..].to_vec();
        Self {
            egarch: std::array::from_fn(|index| parameters[index]),
            roots: std::array::from_fn(|degree| (degree as f64).sqrt()),
            mass: 1.0 + FLOOR + hermite.iter().map(|a| a * a).sum::<f64>(),
            hermite,
        }
    }

    /// The start of a sample: ln σ² at its mean, ω/(1 − γ), as in Nelson (1991).
    pub fn stationary(&self) -> State<f64> {
        let [omega, gamma, ..] = self.egarch;
        let mut state = State::new(omega / (1.0 - gamma));
        state.log_variance_slopes[0] = 1.0 / (1.0 - gamma);
        state.log_variance_slopes[1] = state.log_variance / (1.0 - gamma);
        state
    }

    /// The number of parameters, and so of scores.
    pub fn size(&self) -> usize {
        EGARCH + self.hermite.len()
    }

    /// Takes one standardised return, and adds its scores to `sums`.
    ///
    /// Gives the factor by which the polynomial changes the normal density there, if there is one.
    #[inline(always)]
    pub fn step<N: Number>(
        &self,
        state: &mut State<N>,
        z: N,
        sums: &mut [N; MAX_SCORES],
    ) -> Option<N> {
        let [omega, gamma, alpha, kappa_1, kappa_2] = self.egarch;
        // The derivative of the log density in ln σ².
        let mut pull = z * z * 0.5 + -0.5;
        let mut factor = None;
        if !self.hermite.is_empty() {
            let (value, log_slope) = self.expand(z, &mut sums[EGARCH..]);
            (pull, factor) = ((z * log_slope).scale_add(-0.5, pull), Some(value));
        }
        let size = z.abs();
        let impact = z.scale_add(kappa_1, size * kappa_2);
        let (news, feedback) = (impact + -kappa_2 * MEAN_SIZE, impact * -0.5);
        for index in 0..EGARCH {
            let slope = state.log_variance_slopes[index];
            sums[index] = pull.times_add(slope, sums[index]);
            let news_slope = match index {
                3 => feedback.times_add(slope, z),
                4 => feedback.times_add(slope, size + -MEAN_SIZE),
                _ => feedback * slope,
            };
            let carried =
                slope.scale_add(gamma, state.news_slopes[index].scale_add(alpha, news_slope));
            state.news_slopes[index] = news_slope;
            state.log_variance_slopes[index] = match index {
                0 => carried + 1.0,
                1 => carried + state.log_variance,
                2 => carried + state.news,
                _ => carried,
            };
        }
        let all_news = state.news.scale_add(alpha, news);
        (state.log_variance, state.news) =
            (state.log_variance.scale_add(gamma, all_news + omega), news);
        factor
    }

    /// Adds the scores of the aₖ. Gives the density's factor, and the derivative of its log in z.
    #[inline(always)]
    fn expand<N: Number>(&self, z: N, sums: &mut [N]) -> (N, N) {
        let mut basis = [z; MAX_HERMITE];
        let (mut lower, mut current) = (z.constant(0.0), z.constant(1.0));
        let (mut value, mut derivative) = (current, lower);
        for (index, &a) in self.hermite.iter().enumerate() {
            let root = self.roots[index + 1];
            derivative = current.scale_add(a * root, derivative);
            (lower, current) =
                (current, z.times_add(current, lower * -self.roots[index]) * root.recip());
            value = current.scale_add(a, value);
            basis[index] = current;
        }
        let squared = value * value + FLOOR;
        let weight = value * squared.recip() * 2.0;
        for (index, &a) in self.hermite.iter().enumerate() {
            sums[index] = weight.times_add(basis[index], sums[index] + -2.0 * a / self.mass);
        }
        (squared * self.mass.recip(), weight * derivative)
    }
}

#[cfg(test)]
mod tests {
    use volshift_filters::garch::{Egarch, Params};
    use volshift_filters::{Context, Filter};

    use super::*;

    #[test]
    fn the_recursion_is_that_of_the_egarch_filter() {
        for (lagged, leverage) in [(0.0, -0.1), (-0.4, 0.0)] {
            let generator = Generator::new(&[0.02, 0.9, lagged, leverage, 0.2]);
            let (alpha, beta) = (vec![0.2, 0.2 * lagged], vec![0.9]);
            let params = Params { omega: 0.02, alpha, beta, leverage, ..Params::default() };
            let (mut state, mut filter) = (generator.stationary(), Egarch::new(params).unwrap());
            for value in (0..50).map(|row| 3.0 * f64::from(row).sin()) {
                let residual = value * (-0.5 * state.log_variance).exp();
                generator.step(&mut state, residual, &mut [0.0; MAX_SCORES]);
                filter.step(value, Context::NONE);
                let variance = filter.moments(Context::NONE).unwrap().variance;
                assert!((variance.ln() - state.log_variance).abs() < 1e-12);
            }
        }
    }
}
