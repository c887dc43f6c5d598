//! The numbers that the score generator runs on: plain ones for the data, and for simulated paths
//! vectors that carry their derivatives in the model's four parameters.

use std::ops::{Add, Mul};

use volshift_numerics::simd::{self, ExtractToken, Simd, SimdBase, SimdFloat, f64x4};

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
#[derive(Clone, Copy)]
pub struct Jet<S: Simd> {
    pub value: f64x4<S>,
    pub slopes: [f64x4<S>; 4],
}

/// A jet whose slope `i` is the expression. A closure would not be inlined for certain.
macro_rules! jet {
    ($value:expr, $i:ident => $slope:expr) => {{
        let value = $value;
        let mut slopes = [value; 4];
        for $i in 0..4 {
            slopes[$i] = $slope;
        }
        Jet { value, slopes }
    }};
}

impl<S: Simd> Jet<S> {
    #[inline(always)]
    pub fn fixed(value: f64x4<S>) -> Self {
        Self { value, slopes: [f64x4::splat(value.token(), 0.0); 4] }
    }

    /// factor·e^self
    #[inline(always)]
    pub fn exp_times(self, factor: f64x4<S>) -> Self {
        let value = simd::exp(self.value) * factor;
        self.chain(value, value)
    }

    /// A function of `self`, given its value and derivative.
    #[inline(always)]
    fn chain(self, value: f64x4<S>, derivative: f64x4<S>) -> Self {
        jet!(value, i => self.slopes[i] * derivative)
    }
}

impl<S: Simd> Number for Jet<S> {
    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        Self::fixed(f64x4::splat(self.value.token(), value))
    }

    #[inline(always)]
    fn abs(self) -> Self {
        self.chain(self.value.abs(), f64x4::splat(self.value.token(), 1.0).copysign(self.value))
    }

    #[inline(always)]
    fn recip(self) -> Self {
        let inverse = self.value.recip();
        self.chain(inverse, -inverse * inverse)
    }

    #[inline(always)]
    fn scale_add(self, factor: f64, rest: Self) -> Self {
        jet!(self.value.mul_add(factor, rest.value), i => self.slopes[i].mul_add(factor, rest.slopes[i]))
    }

    #[inline(always)]
    fn times_add(self, other: Self, rest: Self) -> Self {
        jet!(self.value.mul_add(other.value, rest.value), i => {
            self.slopes[i].mul_add(other.value, other.slopes[i].mul_add(self.value, rest.slopes[i]))
        })
    }
}

impl<S: Simd> Add for Jet<S> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        jet!(self.value + other.value, i => self.slopes[i] + other.slopes[i])
    }
}

impl<S: Simd> Mul for Jet<S> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        jet!(self.value * other.value, i => {
            self.slopes[i].mul_add(other.value, other.slopes[i] * self.value)
        })
    }
}

impl<S: Simd> Add<f64> for Jet<S> {
    type Output = Self;

    #[inline(always)]
    fn add(self, constant: f64) -> Self {
        Self { value: self.value + constant, ..self }
    }
}

impl<S: Simd> Mul<f64> for Jet<S> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: f64) -> Self {
        jet!(self.value * factor, i => self.slopes[i] * factor)
    }
}
