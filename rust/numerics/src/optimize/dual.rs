//! Forward-mode differentiation: a number that carries its derivatives in vector lanes.

use std::ops::{Add, AddAssign, Div, Mul, MulAssign, Neg, Sub, SubAssign};

/// A value and its derivatives with respect to `N` arguments. `Dual<0>` costs what an `f64` does.
///
/// Everything is inlined, so inside [`vectorized!`](crate::vectorized) the compiler keeps the
/// slopes in the widest registers. Nothing is fused, so every path gives the same bits.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(C)]
pub struct Dual<const N: usize> {
    pub slopes: [f64; N],
    pub value: f64,
}

impl<const N: usize> Dual<N> {
    pub const ZERO: Self = Self::constant(0.0);
    pub const ONE: Self = Self::constant(1.0);

    #[inline(always)]
    pub const fn constant(value: f64) -> Self {
        Self { value, slopes: [0.0; N] }
    }

    /// `x` as arguments, with the `N` of them from `first` on being differentiated.
    pub fn arguments(x: &[f64], first: usize) -> Vec<Self> {
        let slopes = |index| std::array::from_fn(|lane| f64::from(first + lane == index));
        x.iter().enumerate().map(|(index, &value)| Self { value, slopes: slopes(index) }).collect()
    }

    /// f(self), given f's value and derivative here.
    #[inline(always)]
    pub fn chain(mut self, value: f64, slope: f64) -> Self {
        for lane in 0..N {
            self.slopes[lane] *= slope;
        }
        Self { value, ..self }
    }

    /// Adds what an f of several arguments owes to `other`, given its derivative by that one.
    #[inline(always)]
    pub fn and(mut self, other: Self, slope: f64) -> Self {
        for lane in 0..N {
            self.slopes[lane] += slope * other.slopes[lane];
        }
        self
    }

    #[inline(always)]
    pub fn square(self) -> Self {
        self.chain(self.value * self.value, 2.0 * self.value)
    }

    #[inline(always)]
    pub fn recip(self) -> Self {
        let inverse = self.value.recip();
        self.chain(inverse, -inverse * inverse)
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        let root = self.value.sqrt();
        self.chain(root, 0.5 / root)
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        self.chain(self.value.abs(), self.value.signum())
    }

    #[inline(always)]
    pub fn exp(self) -> Self {
        let power = self.value.exp();
        self.chain(power, power)
    }

    #[inline(always)]
    pub fn exp_m1(self) -> Self {
        let excess = self.value.exp_m1();
        self.chain(excess, excess + 1.0)
    }

    #[inline(always)]
    pub fn ln(self) -> Self {
        self.chain(self.value.ln(), self.value.recip())
    }

    #[inline(always)]
    pub fn ln_1p(self) -> Self {
        self.chain(self.value.ln_1p(), (1.0 + self.value).recip())
    }

    /// 1/(1 + e⁻ˣ)
    #[inline(always)]
    pub fn logistic(self) -> Self {
        let share = (1.0 + (-self.value).exp()).recip();
        self.chain(share, share * (1.0 - share))
    }

    /// ln Γ of a positive number.
    pub fn ln_gamma(self) -> Self {
        self.chain(libm::lgamma(self.value), digamma(self.value))
    }

    /// Holds the value within bounds, beyond which it has no slope.
    #[inline(always)]
    pub fn clamp(self, lowest: f64, highest: f64) -> Self {
        if (lowest..=highest).contains(&self.value) {
            return self;
        }
        Self::constant(if self.value < lowest { lowest } else { highest })
    }
}

/// The derivative of ln Γ at a positive number.
pub fn digamma(mut x: f64) -> f64 {
    const SERIES: [f64; 6] =
        [1.0 / 12.0, -1.0 / 120.0, 1.0 / 252.0, -1.0 / 240.0, 1.0 / 132.0, -691.0 / 32760.0];
    let mut shift = 0.0;
    while x > 0.0 && x < 10.0 {
        shift -= x.recip();
        x += 1.0;
    }
    let tail = SERIES.iter().rev().fold(0.0, |sum, term| (sum + term) / (x * x));
    shift + x.ln() - 0.5 / x - tail
}

/// A sum of logarithms, kept as a product so that few need to be taken.
#[derive(Clone, Copy, Debug)]
pub struct LogProduct {
    banked: f64,
    product: f64,
}

impl LogProduct {
    pub const EMPTY: Self = Self { banked: 0.0, product: 1.0 };

    /// Adds ln `factor`, for a factor between 1e-200 and 1e200.
    #[inline(always)]
    pub fn include(&mut self, factor: f64) {
        self.product *= factor;
        if !(self.product > 1e-100 && self.product < 1e100) {
            *self = Self { banked: self.total(), product: 1.0 };
        }
    }

    #[inline(always)]
    pub fn total(self) -> f64 {
        self.banked + self.product.ln()
    }
}

/// Implements an operator between duals, and with a plain number on either side.
macro_rules! operator {
    ($name:ident, $method:ident, |$a:ident, $b:ident| $duals:expr, $right:expr, $left:expr) => {
        operator!(@one $name, $method, Dual<N>, Dual<N>, $a, $b, $duals);
        operator!(@one $name, $method, Dual<N>, f64, $a, $b, $right);
        operator!(@one $name, $method, f64, Dual<N>, $a, $b, $left);
    };
    (@one $name:ident, $method:ident, $first:ty, $second:ty, $a:ident, $b:ident, $body:expr) => {
        impl<const N: usize> $name<$second> for $first {
            type Output = Dual<N>;

            #[inline(always)]
            fn $method(self, $b: $second) -> Dual<N> {
                let $a = self;
                $body
            }
        }
    };
}

operator!(
    Add,
    add,
    |a, b| Dual { value: a.value + b.value, ..a }.and(b, 1.0),
    Dual { value: a.value + b, ..a },
    b + a
);
operator!(
    Sub,
    sub,
    |a, b| Dual { value: a.value - b.value, ..a }.and(b, -1.0),
    Dual { value: a.value - b, ..a },
    b.chain(a - b.value, -1.0)
);
operator!(
    Mul,
    mul,
    |a, b| a.chain(a.value * b.value, b.value).and(b, a.value),
    a.chain(a.value * b, b),
    b * a
);
operator!(
    Div,
    div,
    |a, b| {
        let inverse = b.value.recip();
        let ratio = a.value * inverse;
        a.chain(ratio, inverse).and(b, -ratio * inverse)
    },
    a.chain(a.value / b, b.recip()),
    Dual::constant(a) / b
);

macro_rules! assignment {
    ($name:ident, $method:ident, $plain:ident, $plain_method:ident) => {
        impl<const N: usize, T> $name<T> for Dual<N>
        where
            Self: $plain<T, Output = Self>,
        {
            #[inline(always)]
            fn $method(&mut self, other: T) {
                *self = $plain::$plain_method(*self, other);
            }
        }
    };
}

assignment!(AddAssign, add_assign, Add, add);
assignment!(SubAssign, sub_assign, Sub, sub);
assignment!(MulAssign, mul_assign, Mul, mul);

impl<const N: usize> Neg for Dual<N> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        self * -1.0
    }
}

impl<const N: usize> std::iter::Sum for Dual<N> {
    #[inline(always)]
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        let mut total = Self::ZERO;
        for term in terms {
            total += term;
        }
        total
    }
}
