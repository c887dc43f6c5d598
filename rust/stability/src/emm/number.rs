//! The numbers that the score generator runs on: plain ones for the data, and for simulated paths
//! vectors that carry their derivatives in the model's four parameters.

use std::ops::{Add, Mul};

use volshift_numerics::optimize::Wide;
use volshift_numerics::simd::{ExtractToken, Simd, SimdBase, SimdFloat, f64x4};

pub trait Number:
    Copy + Add<Output = Self> + Mul<Output = Self> + Add<f64, Output = Self> + Mul<f64, Output = Self>
{
    /// A constant of the same kind as `self`.
    fn constant(self, value: f64) -> Self;
    fn abs(self) -> Self;
    fn recip(self) -> Self;
    /// self·factor + rest
    fn scale_add(self, factor: f64, rest: Self) -> Self;
    /// self·other + rest
    fn times_add(self, other: Self, rest: Self) -> Self;
}

impl Number for f64 {
    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn abs(self) -> Self {
        f64::abs(self)
    }

    #[inline(always)]
    fn recip(self) -> Self {
        1.0 / self
    }

    #[inline(always)]
    fn scale_add(self, factor: f64, rest: Self) -> Self {
        self * factor + rest
    }

    #[inline(always)]
    fn times_add(self, other: Self, rest: Self) -> Self {
        self * other + rest
    }
}

/// A value on each of four paths, with its four derivatives.
pub type OnPaths<S> = Wide<S, 4>;

impl<S: Simd> Number for OnPaths<S> {
    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        Wide::constant(f64x4::splat(self.value.token(), value))
    }

    #[inline(always)]
    fn abs(self) -> Self {
        Wide::abs(self)
    }

    #[inline(always)]
    fn recip(self) -> Self {
        Wide::recip(self)
    }

    #[inline(always)]
    fn scale_add(self, factor: f64, rest: Self) -> Self {
        let value = self.value.mul_add(factor, rest.value);
        Self { value, ..rest }.and(self, f64x4::splat(value.token(), factor))
    }

    #[inline(always)]
    fn times_add(self, other: Self, rest: Self) -> Self {
        let value = self.value.mul_add(other.value, rest.value);
        Self { value, ..rest }.and(other, self.value).and(self, other.value)
    }
}
