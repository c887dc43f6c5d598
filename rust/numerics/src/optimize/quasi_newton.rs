//! BFGS inside a region, with convergence confirmed on the measured Hessian.

use nalgebra::DVector;

use super::curvature::{averaged, differenced, positive_definite};
use super::{Matrix, Minimum, Objective, Region};
use crate::Result;

/// The share of the gain promised by the slope that a step must deliver.
const SUFFICIENT_GAIN: f64 = 1e-4;
const MAX_BACKTRACKS: usize = 16;
const MAX_STRETCHES: usize = 4;

/// The settings of a search on exact gradients.
#[derive(Clone, Debug)]
pub struct Minimizer {
    pub max_iterations: usize,
    /// The search has converged when a full Newton step promises to gain no more than this.
    pub tolerance: f64,
    /// What a Newton step may still promise when no step along it gains anything, for the point to
    /// count as a minimum. Raise it for an objective with small jumps.
    pub roughness: f64,
    /// The farthest that one iteration moves any coordinate.
    pub max_step: f64,
    /// Whether to test convergence on the measured Hessian, at one gradient for each coordinate,
    /// rather than trust the running estimate.
    pub confirm: bool,
    /// The curvature to start from, such as [`Minimum::curvature`] of a like problem.
    pub curvature: Option<Matrix>,
}

impl Default for Minimizer {
    fn default() -> Self {
        Self {
            max_iterations: 500,
            tolerance: 1e-8,
            roughness: 1e-5,
            max_step: f64::INFINITY,
            confirm: true,
            curvature: None,
        }
    }
}

struct Point {
    x: Vec<f64>,
    value: f64,
    gradient: Vec<f64>,
}

impl Point {
    fn at(x: Vec<f64>, objective: &mut dyn Objective) -> Result<Self> {
        let mut gradient = vec![0.0; x.len()];
        let value = objective.evaluate(&x, &mut gradient)?;
        let usable = value.is_finite() && gradient.iter().all(|slope| slope.is_finite());
        Ok(Self { x, value: if usable { value } else { f64::INFINITY }, gradient })
    }

    fn slope(&self, step: &[f64]) -> f64 {
        self.gradient.iter().zip(step).map(|(slope, change)| slope * change).sum()
    }

    /// Changes in the value smaller than this may be rounding.
    fn noise(&self) -> f64 {
        1e-13 * self.value.abs()
    }
}

impl Minimizer {
    /// Searches downhill from `start`, which is first moved into the region.
    pub fn minimize(
        &self,
        objective: &mut dyn Objective,
        region: &Region,
        start: &[f64],
    ) -> Result<Minimum> {
        let mut x = start.to_vec();
        region.confine(&mut x);
        let mut point = Point::at(x, objective)?;
        if point.value.is_infinite() || start.is_empty() {
            let Point { x, value, .. } = point;
            let converged = value.is_finite();
            return Ok(Minimum {
                x,
                value,
                converged,
                iterations: 0,
                curvature: None,
                hessian: None,
            });
        }
        let mut curvature = match &self.curvature {
            Some(given) => Some(given.clone()),
            None => objective.curvature(&point.x)?.map(positive_definite),
        };
        // The Hessian at the current point, once it has been measured.
        let mut hessian = None;
        let mut iterations = 0;
        let mut trusted = true;
        let converged = loop {
            let estimate = match &mut curvature {
                Some(estimate) if trusted => estimate,
                doubted => {
                    let measured = measure(objective, region, &point, doubted.as_ref())?;
                    doubted.insert(convex(hessian.insert(measured), region, &point))
                }
            };
            let mut promised = f64::INFINITY;
            if let Some(step) = region.best_step(&point.x, &point.gradient, estimate) {
                promised = -point.slope(step.as_slice()) - 0.5 * step.dot(&(&*estimate * &step));
                let hidden = if hessian.is_some() { 0.1 * objective.jumps() } else { 0.0 };
                if promised.abs() <= self.tolerance.max(hidden) + point.noise() {
                    if hessian.is_some() {
                        // Too small to test, but this Newton step doubles the correct digits.
                        let last =
                            Point::at(region.moved(&point.x, step.as_slice(), 1.0), objective)?;
                        if last.value <= point.value + point.noise() {
                            point = last;
                        }
                    }
                    if hessian.is_some() || !self.confirm {
                        break true;
                    }
                } else if iterations == self.max_iterations {
                    break false;
                } else if let Some(next) = self.line_search(objective, region, &point, &step)? {
                    learn(estimate, &point, &next);
                    (point, hessian, trusted) = (next, None, true);
                    iterations += 1;
                    continue;
                }
            }
            if hessian.is_some() {
                break promised.abs() <= self.roughness;
            }
            trusted = false;
        };
        Ok(Minimum { x: point.x, value: point.value, converged, iterations, curvature, hessian })
    }

    /// A point along `step` that is lower by more than rounding, if one is found.
    fn line_search(
        &self,
        objective: &mut dyn Objective,
        region: &Region,
        from: &Point,
        step: &DVector<f64>,
    ) -> Result<Option<Point>> {
        let longest = self.max_step / step.amax();
        let step = step.as_slice();
        let slope = from.slope(step);
        let mut length = longest.min(1.0);
        for backtracks in 0..MAX_BACKTRACKS {
            let hidden = if backtracks == 0 { 0.0 } else { 0.1 * objective.jumps() };
            if -slope * length <= from.noise().max(1e-2 * self.tolerance).max(hidden) {
                break;
            }
            let mut next = Point::at(region.moved(&from.x, step, length), objective)?;
            let change = next.value - from.value;
            if change < objective.jumps()
                && objective.jumps() > 0.0
                && next.slope(step).abs() < -0.5 * slope
            {
                return Ok(Some(next));
            }
            if change > SUFFICIENT_GAIN * length * slope {
                // The lowest point of the parabola through what is known, within reason.
                length *= (0.5 / (1.0 - change / (length * slope))).clamp(0.1, 0.5);
                continue;
            }
            for _ in 0..if backtracks == 0 { MAX_STRETCHES } else { 0 } {
                length *= 3.0;
                if next.slope(step) > 0.8 * slope || length > longest {
                    break;
                }
                let farther = Point::at(region.moved(&from.x, step, length), objective)?;
                if farther.value >= next.value {
                    break;
                }
                next = farther;
            }
            return Ok(Some(next));
        }
        Ok(None)
    }
}

fn measure(
    objective: &mut dyn Objective,
    region: &Region,
    point: &Point,
    estimate: Option<&Matrix>,
) -> Result<Matrix> {
    match estimate {
        Some(estimate) if objective.jumps() > 0.0 => {
            averaged(objective, region, &point.x, estimate)
        }
        _ => differenced(objective, region, &point.x, &point.gradient, estimate),
    }
}

/// A positive definite matrix close to the Hessian in the directions that are open.
fn convex(hessian: &Matrix, region: &Region, point: &Point) -> Matrix {
    let pinned = |index| region.pins(&point.x, &point.gradient, index);
    let open = |i, j, entry| if i != j && (pinned(i) || pinned(j)) { 0.0 } else { entry };
    positive_definite(hessian.map_with_location(open))
}

/// The BFGS update, with Powell's damping to stay positive definite.
fn learn(curvature: &mut Matrix, from: &Point, to: &Point) {
    let difference = |a: &[f64], b: &[f64]| DVector::from_fn(a.len(), |i, _| b[i] - a[i]);
    let step = difference(&from.x, &to.x);
    let mut turn = difference(&from.gradient, &to.gradient);
    let expected_turn = &*curvature * &step;
    let (expected, seen) = (step.dot(&expected_turn), step.dot(&turn));
    if !(expected > 0.0) {
        return;
    }
    if seen < 0.2 * expected {
        let share = 0.8 * expected / (expected - seen);
        turn.axpy(1.0 - share, &expected_turn, share);
    }
    curvature.ger(-1.0 / expected, &expected_turn, &expected_turn, 1.0);
    curvature.ger(1.0 / step.dot(&turn), &turn, &turn, 1.0);
}
