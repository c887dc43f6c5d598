//! A simulated distribution, kept as its quantiles at evenly spaced log odds.

/// The knots run from log odds −9.25 to 9.25, a little past probabilities of 0.0001 and 0.9999.
pub const KNOTS: usize = 149;
const MIDDLE: f64 = (KNOTS / 2) as f64;
const SPACING: f64 = 0.125;
/// Past the last knot the log odds go on at their mean slope over this many, from about 0.01.
const TAIL_KNOTS: usize = 37;

/// The distribution of a positive statistic. Its log odds are linear between knots.
#[derive(Clone, Debug, PartialEq)]
pub struct Quantiles(pub [f64; KNOTS]);

/// The probability above a knot, or above a point between two.
fn tail_at(knot: f64) -> f64 {
    1.0 / (1.0 + ((knot - MIDDLE) * SPACING).exp())
}

/// The value at a fractional position, continuing the line past either end.
fn interpolate(sorted: &[f64], position: f64) -> f64 {
    let below = (position as usize).min(sorted.len() - 2);
    sorted[below] + (position - below as f64) * (sorted[below + 1] - sorted[below])
}

impl Quantiles {
    pub fn of(mut draws: Vec<f64>) -> Self {
        draws.sort_unstable_by(f64::total_cmp);
        let last = (draws.len() - 1) as f64;
        Self(std::array::from_fn(|knot| interpolate(&draws, last * (1.0 - tail_at(knot as f64)))))
    }

    /// The probability of exceeding `statistic`.
    pub fn tail(&self, statistic: f64) -> f64 {
        let knots = &self.0;
        match knots.partition_point(|&knot| knot <= statistic) {
            0 => 1.0 - (1.0 - tail_at(0.0)) * (statistic / knots[0]).max(0.0),
            KNOTS => {
                tail_at((KNOTS - 1) as f64 + (statistic - knots[KNOTS - 1]) / self.tail_step())
            }
            above => {
                let share = (statistic - knots[above - 1]) / (knots[above] - knots[above - 1]);
                tail_at((above - 1) as f64 + share)
            }
        }
    }

    /// The inverse of [`tail`](Self::tail).
    pub fn upper_quantile(&self, tail: f64) -> f64 {
        let knot = MIDDLE + ((1.0 - tail) / tail).ln() / SPACING;
        let beyond = knot - (KNOTS - 1) as f64;
        if knot < 0.0 {
            self.0[0] * (1.0 - tail) / (1.0 - tail_at(0.0))
        } else if beyond > 0.0 {
            self.0[KNOTS - 1] + beyond * self.tail_step()
        } else {
            interpolate(&self.0, knot)
        }
    }

    fn tail_step(&self) -> f64 {
        (self.0[KNOTS - 1] - self.0[KNOTS - 1 - TAIL_KNOTS]) / TAIL_KNOTS as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_exponential_distribution_is_recovered_within_the_knots_and_past_them() {
        let count = 1_000_000;
        let draws = (0..count).map(|rank| -((rank as f64 + 0.5) / count as f64).ln());
        let dist = Quantiles::of(draws.collect());
        for tail in [0.99999, 0.9, 0.5, 0.05, 1e-3, 1e-7] {
            let statistic = -f64::ln(tail);
            assert!((dist.tail(statistic) / tail - 1.0).abs() < 0.02 * statistic.max(0.01));
            assert!((dist.tail(dist.upper_quantile(tail)) / tail - 1.0).abs() < 1e-9);
        }
    }
}
