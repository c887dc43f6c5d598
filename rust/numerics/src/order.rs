//! The lesser or the greater of two numbers, in one instruction.
//!
//! `f64::min` and `max` take five, to look past a NaN on either side. These give `second` if either
//! is.

#[inline(always)]
pub fn lesser(first: f64, second: f64) -> f64 {
    if first < second { first } else { second }
}

#[inline(always)]
pub fn greater(first: f64, second: f64) -> f64 {
    if first > second { first } else { second }
}
