//! Hessians, and the sandwich covariance built on them.

use nalgebra::{DVector, Dyn, SymmetricEigen};

use super::{Matrix, Objective, Region};
use crate::Result;

/// With a unit diagonal, a direction that curves less than this is flat.
const FLAT: f64 = 1e-9;

/// The Hessian at `x`, from differences of the exact gradient: good to about six digits.
pub fn hessian(objective: &mut dyn Objective, region: &Region, x: &[f64]) -> Result<Matrix> {
    let mut gradient = vec![0.0; x.len()];
    objective.evaluate(x, &mut gradient)?;
    differenced(objective, region, x, &gradient, None)
}

/// An `estimate` of the Hessian shortens the step along a small and sharply curved coordinate.
pub(super) fn differenced(
    objective: &mut dyn Objective,
    region: &Region,
    x: &[f64],
    gradient: &[f64],
    estimate: Option<&Matrix>,
) -> Result<Matrix> {
    let size = x.len();
    let mut columns = Matrix::zeros(size, size);
    let (mut moved, mut slopes) = (x.to_vec(), vec![0.0; size]);
    for j in 0..size {
        if let Some(span) = objective.kink_span(j) {
            let mut before = vec![0.0; size];
            moved[j] = x[j] - span;
            let low = objective.evaluate(&moved, &mut before)?;
            moved[j] = x[j] + span;
            if (low + objective.evaluate(&moved, &mut slopes)?).is_finite() {
                (0..size).for_each(|i| columns[(i, j)] = (slopes[i] - before[i]) / (2.0 * span));
            }
        } else {
            let width = estimate.map_or(0.1, |estimate| (100.0 / estimate[(j, j)].sqrt()).min(0.1));
            let step = 2e-8 * x[j].abs().max(width).max(1e-12);
            moved[j] += if x[j] + step <= region.bounds()[j].1 { step } else { -step };
            if objective.evaluate(&moved, &mut slopes)?.is_finite() {
                for i in 0..size {
                    columns[(i, j)] = (slopes[i] - gradient[i]) / (moved[j] - x[j]);
                }
            }
        }
        moved[j] = x[j];
    }
    // At a kink, only the averaged one of two mirror entries means anything.
    let is_kinked: Vec<bool> = (0..size).map(|j| objective.kink_span(j).is_some()).collect();
    Ok(Matrix::from_fn(size, size, |i, j| match (is_kinked[i], is_kinked[j]) {
        (false, true) => columns[(i, j)],
        (true, false) => columns[(j, i)],
        _ => (columns[(i, j)] + columns[(j, i)]) * 0.5,
    }))
}

/// The mean Hessian within two standard errors of `x`, for an objective too rough to have a useful
/// one at a point. The differences run along the principal axes of `estimate`.
pub(super) fn averaged(
    objective: &mut dyn Objective,
    region: &Region,
    x: &[f64],
    estimate: &Matrix,
) -> Result<Matrix> {
    let size = x.len();
    let is_held = |i: usize, j: usize| i != j && (region.at_bound(x, i) || region.at_bound(x, j));
    let open = estimate.map_with_location(|i, j, entry| if is_held(i, j) { 0.0 } else { entry });
    let axes = open.cholesky().and_then(|factor| factor.l().transpose().try_inverse());
    let Some(axes) = axes else { return Ok(estimate.clone()) };
    let (mut steps, mut turns) = (Matrix::zeros(size, size), Matrix::zeros(size, size));
    let mut slopes = vec![0.0; size];
    for (k, axis) in axes.as_slice().chunks(size).enumerate() {
        let length = axes.column(k).amax().max(0.5).recip();
        for side in [-1.0, 1.0] {
            let end = region.moved(x, axis, side * length);
            objective.evaluate(&end, &mut slopes)?;
            for i in 0..size {
                steps[(i, k)] += side * end[i];
                turns[(i, k)] += side * slopes[i];
            }
        }
    }
    let secant = steps.try_inverse().map_or(estimate.clone(), |inverse| turns * inverse);
    Ok((&secant + secant.transpose()) * 0.5)
}

/// The factors that bring a matrix's diagonal to 1 in size.
fn scales(matrix: &Matrix) -> DVector<f64> {
    matrix.diagonal().map(|entry| entry.abs().max(1e-8).sqrt().recip())
}

fn rescaled(matrix: &Matrix, scales: &DVector<f64>) -> Matrix {
    matrix.map_with_location(|i, j, entry| entry * scales[i] * scales[j])
}

fn eigen(matrix: Matrix) -> Option<SymmetricEigen<f64, Dyn>> {
    let finite = matrix.iter().all(|entry| entry.is_finite());
    finite.then(|| matrix.try_symmetric_eigen(f64::EPSILON, 100_000)).flatten()
}

/// Turns downward curvature upward, and gives flat directions a little.
pub(super) fn positive_definite(matrix: Matrix) -> Matrix {
    let scales = scales(&matrix);
    let Some(mut parts) = eigen(rescaled(&matrix, &scales)) else {
        return Matrix::identity(matrix.nrows(), matrix.ncols());
    };
    parts.eigenvalues.apply(|value| *value = value.abs().max(FLAT));
    rescaled(&parts.recompose(), &scales.map(f64::recip))
}

/// The covariance of an estimate, given that it stays on the bounds and limits that it touches.
#[derive(Clone, Debug)]
pub struct Covariance {
    matrix: Matrix,
    scales: DVector<f64>,
    /// Unit directions, after scaling, along which the objective does not curve upward.
    flat: Vec<DVector<f64>>,
}

impl Covariance {
    /// The sandwich H⁻¹JH⁻¹, from the Hessian H of the minimised objective at `x` and the summed
    /// outer products J of the rows' scores. With J = H it is the plain inverse.
    pub fn sandwich(hessian: &Matrix, outer: &Matrix, region: &Region, x: &[f64]) -> Option<Self> {
        let size = x.len();
        let scales = scales(hessian);
        let axis = |index| DVector::from_fn(size, |i, _| f64::from(i == index));
        let bounds = (0..size).filter(|&index| region.at_bound(x, index)).map(axis);
        let mut open = Matrix::identity(size, size);
        for normal in bounds.chain(region.touched_normals(x)) {
            let normal = &open * normal.component_mul(&scales).normalize();
            if let Some(normal) = normal.try_normalize(1e-8) {
                open.ger(-1.0, &normal, &normal, 1.0);
            }
        }
        // Closed directions get unit curvature here, and are projected away below.
        let closed = Matrix::identity(size, size) - &open;
        let mut parts = eigen(&open * rescaled(hessian, &scales) * &open + closed)?;
        let is_flat = |value: f64| value < 100.0 * FLAT;
        let flat = (0..size).filter(|&k| is_flat(parts.eigenvalues[k]));
        let flat = flat.map(|k| parts.eigenvectors.column(k).into_owned()).collect();
        parts.eigenvalues.apply(|value| *value = if is_flat(*value) { 0.0 } else { value.recip() });
        let inverse = &open * parts.recompose() * &open;
        Some(Self { matrix: &inverse * rescaled(outer, &scales) * &inverse, scales, flat })
    }

    /// The standard error of a function of the estimate that has this gradient, by the delta
    /// method. `None` if the bounds fix that function, or the data leave it open.
    pub fn error_of(&self, gradient: &[f64]) -> Option<f64> {
        let scaled = DVector::from_column_slice(gradient).component_mul(&self.scales);
        let direction = scaled.try_normalize(0.0)?;
        let open = self.flat.iter().any(|flat| flat.dot(&direction).abs() > 1e-3);
        let variance = direction.dot(&(&self.matrix * &direction));
        (!open && variance > 1e-14 && variance.is_finite()).then(|| variance.sqrt() * scaled.norm())
    }

    /// The standard error of each coordinate.
    pub fn errors(&self) -> Vec<Option<f64>> {
        let axes = Matrix::identity(self.scales.len(), self.scales.len());
        axes.as_slice().chunks(self.scales.len()).map(|axis| self.error_of(axis)).collect()
    }
}
