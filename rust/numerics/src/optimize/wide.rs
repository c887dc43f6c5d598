//! Four dual numbers in vector lanes, such as one for each of four hypotheses or paths.

use std::ops::{Add, Mul, Sub};

use super::Dual;
use crate::simd::*;

/// Four values, each with its derivatives by `N` arguments.
#[derive(Clone, Copy)]
pub struct Wide<S: Simd, const N: usize> {
    pub value: f64x4<S>,
    pub slopes: [f64x4<S>; N],
}

impl<S: Simd, const N: usize> Wide<S, N> {
    #[inline(always)]
    pub fn constant(value: f64x4<S>) -> Self {
        Self { value, slopes: [f64x4::splat(value.token(), 0.0); N] }
    }

    #[inline(always)]
    pub fn splat(simd: S, dual: Dual<N>) -> Self {
        let mut wide = Self::constant(f64x4::splat(simd, dual.value));
        for k in 0..N {
            wide.slopes[k] = f64x4::splat(simd, dual.slopes[k]);
        }
        wide
    }

    /// f(self), given f's value and derivative here.
    #[inline(always)]
    pub fn chain(mut self, value: f64x4<S>, slope: f64x4<S>) -> Self {
        for k in 0..N {
            self.slopes[k] *= slope;
        }
        Self { value, ..self }
    }

    /// Adds what an f of several arguments owes to `other`, given its derivative by that one.
    #[inline(always)]
    pub fn and(mut self, other: Self, slope: f64x4<S>) -> Self {
        for k in 0..N {
            self.slopes[k] = other.slopes[k].mul_add(slope, self.slopes[k]);
        }
        self
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        self.chain(self.value.abs(), f64x4::splat(self.value.token(), 1.0).copysign(self.value))
    }

    #[inline(always)]
    pub fn recip(self) -> Self {
        let inverse = self.value.recip();
        self.chain(inverse, -inverse * inverse)
    }

    /// `self` in the lanes of `mask`, and `other` in the rest.
    #[inline(always)]
    pub fn select(mut self, mask: <f64x4<S> as SimdBase<S>>::Mask, other: Self) -> Self {
        for k in 0..N {
            self.slopes[k] = mask.select(self.slopes[k], other.slopes[k]);
        }
        Self { value: mask.select(self.value, other.value), ..self }
    }

    #[inline(always)]
    pub fn sum(self) -> Dual<N> {
        let mut sum = Dual::constant(self.value.reduce_sum());
        for k in 0..N {
            sum.slopes[k] = self.slopes[k].reduce_sum();
        }
        sum
    }
}

impl<S: Simd, const N: usize> Add for Wide<S, N> {
    type Output = Self;

    #[inline(always)]
    fn add(mut self, other: Self) -> Self {
        for k in 0..N {
            self.slopes[k] += other.slopes[k];
        }
        Self { value: self.value + other.value, ..self }
    }
}

impl<S: Simd, const N: usize> Sub for Wide<S, N> {
    type Output = Self;

    #[inline(always)]
    fn sub(mut self, other: Self) -> Self {
        for k in 0..N {
            self.slopes[k] -= other.slopes[k];
        }
        Self { value: self.value - other.value, ..self }
    }
}

impl<S: Simd, const N: usize> Mul for Wide<S, N> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        self.chain(self.value * other.value, other.value).and(other, self.value)
    }
}

impl<S: Simd, const N: usize> Add<f64> for Wide<S, N> {
    type Output = Self;

    #[inline(always)]
    fn add(self, constant: f64) -> Self {
        Self { value: self.value + constant, ..self }
    }
}

impl<S: Simd, const N: usize> Mul<f64> for Wide<S, N> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: f64) -> Self {
        self.chain(self.value * factor, f64x4::splat(self.value.token(), factor))
    }
}
