//! Run-time choice of vector instructions, and the functions that kernels need in lanes.
//!
//! A kernel is an `#[inline(always)]` function generic over [`Simd`], entered through
//! [`vectorized!`](crate::vectorized). Whatever it calls with vectors, closures included, must be
//! `#[inline(always)]` too, or it is compiled without the wider instructions and runs many times
//! slower. Kernels use fixed widths, so that every CPU adds in the same order.

mod math;
mod power;

use std::sync::LazyLock;

pub use fearless_simd::prelude::*;
pub use fearless_simd::{Level, f64x2, f64x4, f64x8};
pub use math::{Lanes, exp, ln, ln_1p, polynomial};
pub use power::{exp2, log2_1p, short_polynomial};

/// The environment variable that caps the instruction set at one of [`available`].
pub const PATH_VARIABLE: &str = "VOLSHIFT_SIMD";

/// The paths that this CPU can run, best first, by name.
pub fn available() -> Vec<(&'static str, Level)> {
    let mut paths = Vec::new();
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    {
        paths.extend(Level::new().as_avx512().map(|token| ("avx512", token.level())));
        paths.extend(Level::new().as_avx2().map(|token| ("avx2", token.level())));
    }
    let is_arm = cfg!(target_arch = "aarch64");
    paths.push((if is_arm { "neon" } else { "portable" }, Level::baseline()));
    paths
}

/// The path in use: the one that [`PATH_VARIABLE`] names if this CPU has it, else the best.
#[inline(always)]
pub fn active() -> (&'static str, Level) {
    static ACTIVE: LazyLock<(&str, Level)> = LazyLock::new(|| {
        let (paths, wanted) = (available(), std::env::var(PATH_VARIABLE).unwrap_or_default());
        *paths.iter().find(|(name, _)| *name == wanted).unwrap_or(&paths[0])
    });
    *ACTIVE
}

/// Evaluates `simd => expression` with the token of the [`active`] path, or of a given level.
///
/// This is `fearless_simd::dispatch!` without its SSE4.2 copy, which gains nothing for `f64`.
#[macro_export]
macro_rules! vectorized {
    ($simd:ident => $body:expr) => {
        $crate::vectorized!($crate::simd::active().1, $simd => $body)
    };
    ($level:expr, $simd:ident => $body:expr) => {
        match $level {
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            $crate::simd::Level::Avx512($simd) => $crate::vectorized!(@enter $simd, $body),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            $crate::simd::Level::Avx2($simd) => $crate::vectorized!(@enter $simd, $body),
            _ => {
                let $simd = $crate::simd::baseline();
                $crate::simd::out_of_line(#[inline(always)] || $body)
            }
        }
    };
    (@enter $simd:ident, $body:expr) => {
        $crate::simd::Simd::vectorize($simd, #[inline(always)] || $body)
    };
}

/// [`vectorized!`] for a kernel of four lanes, which takes the AVX2 copy where there is AVX-512.
///
/// Each copy of a large kernel takes seconds to compile, and wider registers would stay half empty.
#[macro_export]
macro_rules! vectorized_by_four {
    ($simd:ident => $body:expr) => {
        match $crate::simd::active_for_four_lanes() {
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            $crate::simd::Level::Avx2($simd) => $crate::vectorized!(@enter $simd, $body),
            _ => {
                let $simd = $crate::simd::baseline();
                $crate::simd::out_of_line(#[inline(always)] || $body)
            }
        }
    };
}

#[doc(hidden)]
#[inline(always)]
pub fn active_for_four_lanes() -> Level {
    let level = active().1;
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    if let Some(token) = level.as_avx2() {
        return Level::Avx2(token);
    }
    level
}

/// The token that needs no detection on this target.
#[inline(always)]
pub fn baseline() -> impl Simd {
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    return Level::baseline().as_sse2().expect("SSE2 is part of the target");
    #[cfg(target_arch = "aarch64")]
    return Level::baseline().as_neon().expect("NEON is part of the target");
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64", target_arch = "aarch64")))]
    return fearless_simd::Fallback::new();
}

/// Keeps the portable kernel, and its stack frame, out of the dispatching function.
#[doc(hidden)]
#[inline(never)]
pub fn out_of_line<T>(body: impl FnOnce() -> T) -> T {
    body()
}
