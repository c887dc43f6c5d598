//! Mixtures of scaled error distributions: what every filter forecasts.

use crate::distribution::{AnyDistribution, Distribution};
use crate::random::{self, Rng};

/// One distribution of a mixture.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Component {
    pub weight: f64,
    pub mean: f64,
    pub variance: f64,
    pub dist: AnyDistribution,
}

/// The mean and variance of a forecast.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moments {
    pub mean: f64,
    pub variance: f64,
}

impl Moments {
    /// Those of a mixture, from weights that sum to one. The variance includes the means' spread.
    pub fn of_mixture(parts: impl Iterator<Item = (f64, Moments)>) -> Self {
        // One pass. The mean moves from the heavier side, so a light, distant part cancels nothing.
        let (mut total, mut mean, mut variance) = (0.0, 0.0, 0.0);
        for (weight, part) in parts.filter(|(weight, _)| *weight > 0.0) {
            let (gap, before) = (part.mean - mean, total);
            total += weight;
            let (old_share, new_share) = (before / total, weight / total);
            mean =
                if weight > before { part.mean - gap * old_share } else { mean + gap * new_share };
            variance += weight * (part.variance + gap * gap * old_share);
        }
        Self { mean, variance }
    }
}

/// Value-at-Risk and expected shortfall, as losses.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Risk {
    pub value_at_risk: f64,
    pub expected_shortfall: f64,
}

impl Risk {
    /// The risk of holding `dist` at a confidence level.
    pub fn of_unit(dist: impl Distribution, level: f64) -> Self {
        let quantile = dist.quantile(1.0 - level);
        Self {
            value_at_risk: -quantile,
            expected_shortfall: -dist.partial_mean(quantile) / (1.0 - level),
        }
    }

    /// The risk of `mean + volatility·Z`, when this is the risk of Z.
    #[inline]
    pub fn scaled(self, mean: f64, volatility: f64) -> Self {
        Self {
            value_at_risk: self.value_at_risk * volatility - mean,
            expected_shortfall: self.expected_shortfall * volatility - mean,
        }
    }
}

/// Components whose weights sum to one. Clear it and fill it again to avoid allocating.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Mixture {
    pub components: Vec<Component>,
}

impl Mixture {
    pub fn moments(&self) -> Moments {
        let parts = self.components.iter();
        Moments::of_mixture(
            parts.map(|c| (c.weight, Moments { mean: c.mean, variance: c.variance })),
        )
    }

    /// Turns the distribution of a return into that of its negative, which a short position earns.
    pub fn negate(&mut self) {
        for Component { mean, dist, .. } in &mut self.components {
            (*mean, *dist) = (-*mean, dist.mirrored());
        }
    }

    pub fn cdf(&self, x: f64) -> f64 {
        let below = |c: &Component| c.weight * c.dist.cdf((x - c.mean) / c.variance.sqrt());
        self.components.iter().map(below).sum::<f64>().min(1.0)
    }

    /// The inverse of [`cdf`](Self::cdf), for a probability strictly between 0 and 1.
    pub fn quantile(&self, probability: f64) -> f64 {
        if let [only] = self.components[..] {
            return only.mean + only.variance.sqrt() * only.dist.quantile(probability);
        }
        if probability > 0.5 {
            // Mirrored, so that the upper tail is as precise as the lower.
            let mut mirrored = self.clone();
            mirrored.negate();
            return -mirrored.quantile(1.0 - probability);
        }
        let Moments { mean, variance } = self.moments();
        let spread = variance.sqrt();
        // Cantelli's inequality brackets the quantile of any distribution with these moments.
        let bracket = (mean - spread / probability.sqrt(), mean + 1.01 * spread);
        let guess = mean - spread * (-1.4 * (2.0 * probability).ln()).sqrt();
        bracketed_root(probability, bracket, guess, |x| {
            let weighty = self.components.iter().filter(|c| c.weight > 1e-18 * probability);
            weighty.fold((0.0, 0.0), |(cdf, density), c| {
                let scale = c.variance.sqrt();
                let z = (x - c.mean) / scale;
                (cdf + c.weight * c.dist.cdf(z), density + c.weight * c.dist.density(z) / scale)
            })
        })
    }

    /// The risk of a long position at a confidence level.
    pub fn risk(&self, level: f64) -> Risk {
        if let [only] = self.components[..] {
            return Risk::of_unit(only.dist, level).scaled(only.mean, only.variance.sqrt());
        }
        let quantile = self.quantile(1.0 - level);
        // As VaR plus the mean excess, which an error in the quantile moves only to second order.
        let excess = |c: &Component| {
            let scale = c.variance.sqrt();
            let z = (quantile - c.mean) / scale;
            c.weight
                * ((quantile - c.mean) * c.dist.cdf(z) - scale * c.dist.partial_mean(z)).max(0.0)
        };
        let mean_excess = self.components.iter().map(excess).sum::<f64>() / (1.0 - level);
        Risk { value_at_risk: -quantile, expected_shortfall: mean_excess - quantile }
    }

    pub fn draw(&self, rng: &mut Rng) -> f64 {
        let index = random::categorical(rng, self.components.iter().map(|c| c.weight));
        let chosen = self.components[index];
        chosen.mean + chosen.variance.sqrt() * chosen.dist.draw(rng)
    }
}

/// [`Mixture::risk`] at one level, row after row, solving a lone component's distribution only
/// once.
#[derive(Clone, Debug)]
pub struct RiskGauge {
    level: f64,
    solved: Option<(AnyDistribution, Risk)>,
}

impl RiskGauge {
    pub fn new(level: f64) -> Self {
        Self { level, solved: None }
    }

    #[inline]
    pub fn read(&mut self, mixture: &Mixture) -> Risk {
        let [only] = mixture.components[..] else { return mixture.risk(self.level) };
        let unit = match self.solved {
            Some((dist, unit)) if dist == only.dist => unit,
            _ => self.solved.insert((only.dist, Risk::of_unit(only.dist, self.level))).1,
        };
        unit.scaled(only.mean, only.variance.sqrt())
    }
}

/// Solves cdf(x) = `probability` within a bracket, given the cdf and the density at any x.
///
/// Newton's method on ln cdf, which is nearly straight in a tail. On a mixture it can diverge or
/// cycle, so a step that leaves the bracket, or fails to halve, gives way to bisection.
pub(crate) fn bracketed_root(
    probability: f64,
    (mut low, mut high): (f64, f64),
    guess: f64,
    cdf_and_density: impl Fn(f64) -> (f64, f64),
) -> f64 {
    let mut x = guess.max(low).min(high);
    let (mut last_step, mut step_before) = (high - low, high - low);
    // Enough bisections to cross the whole range of f64.
    for _ in 0..2200 {
        let (cdf, density) = cdf_and_density(x);
        *(if cdf < probability { &mut low } else { &mut high }) = x;
        let miss = (cdf / probability).ln();
        let newton = x - miss * cdf / density;
        let inside = newton >= low && newton <= high;
        if miss.abs() < 1e-8 {
            return if inside { newton } else { x };
        }
        let use_newton = inside && (newton - x).abs() <= 0.5 * step_before;
        let next = if use_newton { newton } else { 0.5 * (low + high) };
        if next == x {
            break;
        }
        (step_before, last_step) = (last_step, (next - x).abs());
        x = next;
    }
    x
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_light_and_distant_part_leaves_the_moments_alone() {
        let distant = (1e-150, Moments { mean: 3e48, variance: 1.0 });
        let near = Moments { mean: 0.1, variance: 2.0 };
        assert_eq!(Moments::of_mixture([distant, (1.0, near)].into_iter()), near);
    }

    #[test]
    fn quantiles_invert_the_cdf_of_wild_mixtures() {
        let mut rng = random::stream(1, 0);
        for _ in 0..2000 {
            let mut draw = || random::uniform(&mut rng);
            let weight = draw().powi(4);
            let components = [weight, 1.0 - weight].map(|weight| Component {
                weight,
                mean: 20.0 * draw() - 10.0,
                variance: 10f64.powf(12.0 * draw() - 6.0),
                dist: match (4.0 * draw()) as u8 {
                    0 => AnyDistribution::new(None, 0.0, None),
                    1 => AnyDistribution::new(Some(2.01 + 30.0 * draw()), 0.0, None),
                    2 => AnyDistribution::new(Some(2.01 + 30.0 * draw()), 1.8 * draw() - 0.9, None),
                    _ => AnyDistribution::new(None, 0.0, Some(0.8 + 2.0 * draw())),
                },
            });
            let mixture = Mixture { components: components.to_vec() };
            for probability in [1e-9, 0.01, 0.3, 0.5, 0.99] {
                let reached = mixture.cdf(mixture.quantile(probability));
                assert!((reached / probability - 1.0).abs() < 2e-8, "{mixture:?} {probability}");
            }
        }
    }
}
