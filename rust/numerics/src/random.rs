//! Seeded random streams. Give each replicate its own, and threads cannot change a result.

use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Gamma, StandardNormal};

pub type Rng = rand_chacha::ChaCha8Rng;

/// Stream `index` of `seed`. Different indices are independent.
pub fn stream(seed: u64, index: u64) -> Rng {
    let mut rng = Rng::seed_from_u64(seed);
    rng.set_stream(index);
    rng
}

/// Uniform on [0, 1).
#[inline]
pub fn uniform(rng: &mut Rng) -> f64 {
    rng.random()
}

#[inline]
pub fn normal(rng: &mut Rng) -> f64 {
    StandardNormal.sample(rng)
}

/// A gamma draw with scale 1, never zero; NaN unless `shape` is positive.
pub fn gamma(rng: &mut Rng, shape: f64) -> f64 {
    Gamma::new(shape, 1.0).map_or(f64::NAN, |dist| dist.sample(rng).max(f64::MIN_POSITIVE))
}

/// An index drawn in proportion to `weights`, which need not sum to one.
pub fn categorical(rng: &mut Rng, weights: impl Iterator<Item = f64> + Clone) -> usize {
    let mut remaining = uniform(rng) * weights.clone().sum::<f64>();
    let mut chosen = 0;
    for (index, weight) in weights.enumerate().filter(|(_, weight)| *weight > 0.0) {
        chosen = index;
        remaining -= weight;
        if remaining < 0.0 {
            break;
        }
    }
    chosen
}
