//! Four distributions side by side, one in each vector lane, for the regimes of a switching model.

use super::student::MAX_SQUARED_RESIDUAL;
use super::{Skewed, Student};
use crate::simd::*;

type Lane = [f64; 4];

/// Four normal distributions, or four Student-t distributions that may be skewed.
#[derive(Clone, Debug)]
#[repr(align(32))]
pub struct SideBySide {
    /// A unit distribution's density is peak·(1 + t²·spread)^power.
    peak: Lane,
    spread: Lane,
    power: Lane,
    /// t = (shift + stretch·z)/(1 ± skew).
    shift: Lane,
    stretch: Lane,
    skew: Lane,
    is_normal: bool,
    is_skewed: bool,
}

impl SideBySide {
    /// From each lane's `dof` and `skew`.
    pub fn new(dists: [(Option<f64>, f64); 4]) -> Self {
        let halves = dists.map(|(dof, _)| Student::new(dof));
        let lines = dists.map(|(dof, skew)| {
            dof.map_or((0.0, 1.0), |dof| Skewed::new(dof, skew).shift_and_stretch())
        });
        Self {
            peak: std::array::from_fn(|lane| halves[lane].log_peak().exp() * lines[lane].1),
            spread: halves.map(|dist| (dist.dof() - 2.0).recip()),
            power: halves.map(|dist| -0.5 * (dist.dof() + 1.0)),
            shift: lines.map(|line| line.0),
            stretch: lines.map(|line| line.1),
            skew: dists.map(|dist| dist.1),
            is_normal: halves[0].is_normal(),
            is_skewed: dists.iter().any(|dist| dist.1 != 0.0),
        }
    }

    /// Each distribution's density at its error, as (scale, exponent): scale·e^exponent.
    #[inline(always)]
    pub fn density<S: Simd>(&self, error: f64x4<S>, variance: f64x4<S>) -> (f64x4<S>, f64x4<S>) {
        let (simd, precision) = (variance.token(), variance.recip());
        let sharpness = precision.sqrt();
        let square = if self.is_skewed {
            let stretch = f64x4::load_array_ref(simd, &self.stretch);
            let raw =
                (error * sharpness).mul_add(stretch, f64x4::load_array_ref(simd, &self.shift));
            let skew = f64x4::load_array_ref(simd, &self.skew);
            let t = raw / (raw.simd_lt(0.0).select(-skew, skew) + 1.0);
            t * t
        } else {
            precision * (error * error)
        };
        let square = square.min(MAX_SQUARED_RESIDUAL);
        let exponent = if self.is_normal {
            square * -0.5
        } else {
            let spread = f64x4::load_array_ref(simd, &self.spread);
            f64x4::load_array_ref(simd, &self.power) * ln_1p(square * spread)
        };
        (f64x4::load_array_ref(simd, &self.peak) * sharpness, exponent)
    }
}
