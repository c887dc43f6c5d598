//! `exp` and `ln` in lanes, good to a few units in the last place.

use std::f64::consts::{FRAC_1_SQRT_2, LOG2_E};

use fearless_simd::prelude::*;

/// A vector of `f64` of any width.
pub trait Lanes<S: Simd>: SimdFloat<S, Element = f64> {}
impl<S: Simd, V: SimdFloat<S, Element = f64>> Lanes<S> for V {}

/// ln 2 in two parts, the first short enough to multiply exactly by any exponent.
const LN_2_HIGH: f64 = f64::from_bits(0x3FE6_2E42_FEE0_0000);
const LN_2_LOW: f64 = f64::from_bits(0x3DEA_39EF_3579_3C76);
pub(super) const TWO_52: f64 = (1u64 << 52) as f64;

/// eˣ within ±½ ln 2: a Chebyshev fit after the first two terms, within 2e-17.
const EXP_SERIES: [f64; 12] = [
    1.0,
    1.0,
    0.500_000_000_000_000_1,
    0.166_666_666_666_666_69,
    0.041_666_666_666_624_13,
    0.008_333_333_333_330_062,
    0.001_388_888_891_721_371_7,
    0.000_198_412_698_630_536_18,
    2.480_152_129_595_437_6e-5,
    2.755_726_845_999_706_4e-6,
    2.762_008_844_540_974_6e-7,
    2.510_038_549_551_032e-8,
];

/// 2·atanh(s)/s in powers of s², up to s = 3 − √8: likewise, within 5e-18.
const LN_SERIES: [f64; 8] = [
    2.0,
    0.666_666_666_666_667,
    0.399_999_999_998_995_05,
    0.285_714_286_259_754_87,
    0.222_222_111_347_950_8,
    0.181_828_891_252_617_23,
    0.153_317_216_005_560_42,
    0.146_164_496_850_434_06,
];

/// Σ cₖxᵏ for at least four terms, as four interleaved chains to shorten the wait on each.
#[inline(always)]
pub fn polynomial<S: Simd, V: Lanes<S>, const N: usize>(x: V, coefficients: &[f64; N]) -> V {
    let square = x * x;
    let fourth = square * square;
    let mut chains = [x; 4];
    for first in 0..4 {
        let mut k = first + (N - 1 - first) / 4 * 4;
        chains[first] = V::splat(x.token(), coefficients[k]);
        while k >= 4 {
            k -= 4;
            chains[first] = chains[first].mul_add(fourth, coefficients[k]);
        }
    }
    chains[3].mul_add(x, chains[2]).mul_add(square, chains[1].mul_add(x, chains[0]))
}

/// eˣ, with x held within [−708, 709]: the result is never zero, subnormal or infinite.
#[inline(always)]
pub fn exp<S: Simd, V: Lanes<S>>(x: V) -> V {
    // Adding this rounds to a whole number, and leaves it in the low bits as a biased exponent.
    const ROUNDER: f64 = 1.5 * TWO_52 + 1023.0;
    let x = x.max(-708.0).min(709.0);
    let rounded = x.mul_add(LOG2_E, ROUNDER);
    let power = rounded - ROUNDER;
    let rest = power.mul_add(-LN_2_LOW, power.mul_add(-LN_2_HIGH, x));
    polynomial(rest, &EXP_SERIES) * V::from_bits(rounded.to_bits() << 52)
}

/// ln x for positive, finite, normal x.
#[inline(always)]
pub fn ln<S: Simd, V: Lanes<S>>(x: V) -> V {
    let (power, mantissa) = split(x);
    join(power, mantissa - 1.0)
}

/// ln(1 + x) for finite x over −1, without losing a small x.
#[inline(always)]
pub fn ln_1p<S: Simd, V: Lanes<S>>(x: V) -> V {
    let (power, mantissa) = split(x + 1.0);
    join(power, power.simd_eq(0.0).select(x, mantissa - 1.0))
}

/// x as mantissa·2^power, with the mantissa in [√½, √2).
#[inline(always)]
fn split<S: Simd, V: Lanes<S>>(x: V) -> (V, V) {
    const LOWEST: u64 = FRAC_1_SQRT_2.to_bits();
    let shifted = x.to_bits() + (1f64.to_bits() - LOWEST);
    let power = V::from_bits((shifted >> 52) | TWO_52.to_bits()) - (TWO_52 + 1023.0);
    (power, V::from_bits((shifted & ((1 << 52) - 1)) + LOWEST))
}

/// ln((1 + excess)·2^power).
#[inline(always)]
fn join<S: Simd, V: Lanes<S>>(power: V, excess: V) -> V {
    let s = excess / (excess + 2.0);
    polynomial(s * s, &LN_SERIES).mul_add(s, power * std::f64::consts::LN_2)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{available, f64x4};
    use crate::{random, vectorized};

    #[test]
    fn every_path_matches_the_scalar_functions() {
        let mut rng = random::stream(0, 0);
        for (name, level) in available() {
            for _ in 0..50_000 {
                let size = 700.0 * random::uniform(&mut rng).powi(8);
                let x = size * (2.0 * random::uniform(&mut rng) - 1.0);
                let y = x.exp();
                let got = vectorized!(level, simd => {
                    let (x, y) = (f64x4::splat(simd, x), f64x4::splat(simd, y));
                    [exp(x)[0], ln(y)[1], ln_1p(y)[2]]
                });
                for (got, want) in got.into_iter().zip([y, y.ln(), y.ln_1p()]) {
                    assert!((got - want).abs() <= 1e-15 * want.abs(), "{name} at {x}: {got}");
                }
            }
        }
    }

    #[test]
    fn exp_stays_positive_and_finite() {
        let extremes = [f64::NEG_INFINITY, -1e300, 1e300, f64::INFINITY];
        let got = vectorized!(simd => exp(f64x4::load_array(simd, extremes)).to_array());
        assert!(got.iter().all(|value| value.is_normal()));
    }
}
