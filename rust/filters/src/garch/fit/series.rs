//! Arithmetic on whole series, in vectors and always in the same order.

use volshift_numerics::vectorized_by_four;

/// Σ aᵢ·bᵢ over the shorter of the two.
pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    const WIDTH: usize = 16;
    let rows = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) =
        (a[..rows].as_chunks::<WIDTH>(), b[..rows].as_chunks::<WIDTH>());
    let sums = vectorized_by_four!(_simd => {
        let mut sums = [0.0; WIDTH];
        for (a, b) in a.iter().zip(b) {
            for lane in 0..WIDTH {
                sums[lane] += a[lane] * b[lane];
            }
        }
        sums
    });
    crate::lags::weigh(sums.iter().sum(), a_rest, b_rest)
}

/// Adds `weight` times `series`, as far as both go.
pub(super) fn add(sums: &mut [f64], weight: f64, series: &[f64]) {
    vectorized_by_four!(_simd => for (sum, value) in sums.iter_mut().zip(series) {
        *sum += weight * value;
    });
}

/// Writes aᵢ·bᵢ.
pub(super) fn multiply(products: &mut [f64], a: &[f64], b: &[f64]) {
    vectorized_by_four!(_simd => for ((product, a), b) in products.iter_mut().zip(a).zip(b) {
        *product = a * b;
    });
}
