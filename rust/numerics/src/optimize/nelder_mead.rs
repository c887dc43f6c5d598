//! The simplex search, for objectives that jump.

use super::{Minimum, Region};
use crate::Result;

/// The settings of a search that needs no gradient.
#[derive(Clone, Debug)]
pub struct NelderMead {
    pub max_iterations: usize,
    /// The search has converged when the values at its corners differ by no more than this, or the
    /// simplex has shrunk to a millionth of its first size.
    pub tolerance: f64,
}

impl Default for NelderMead {
    fn default() -> Self {
        Self { max_iterations: 5000, tolerance: 1e-6 }
    }
}

impl NelderMead {
    /// Searches from `start` and its neighbours at `steps` along each axis. The result is never
    /// worse than the start. A value that is not finite rejects its point.
    pub fn minimize(
        &self,
        objective: &mut dyn FnMut(&[f64]) -> Result<f64>,
        region: &Region,
        start: &[f64],
        steps: &[f64],
    ) -> Result<Minimum> {
        let size = start.len();
        let mut corner = |mut x: Vec<f64>| -> Result<(f64, Vec<f64>)> {
            region.confine(&mut x);
            let value = objective(&x)?;
            Ok((if value.is_finite() { value } else { f64::INFINITY }, x))
        };
        let mut simplex = vec![corner(start.to_vec())?];
        for (axis, &step) in steps.iter().enumerate() {
            let mut x = simplex[0].1.clone();
            x[axis] += if x[axis] + step <= region.bounds()[axis].1 { step } else { -step };
            simplex.push(corner(x)?);
        }
        let mut iterations = 0;
        let converged = loop {
            simplex.sort_by(|a, b| a.0.total_cmp(&b.0));
            let (best, worst) = (simplex[0].clone(), simplex[size].clone());
            let close =
                |x: &[f64]| (0..size).all(|i| (x[i] - best.1[i]).abs() <= 1e-6 * steps[i].abs());
            if worst.0 - best.0 <= self.tolerance || simplex.iter().all(|(_, x)| close(x)) {
                break best.0.is_finite();
            }
            if iterations == self.max_iterations {
                break false;
            }
            iterations += 1;
            let mean =
                |i: usize| simplex[..size].iter().map(|(_, x)| x[i]).sum::<f64>() / size as f64;
            let centre: Vec<f64> = (0..size).map(mean).collect();
            let reflected = corner(between(&centre, &worst.1, -1.0))?;
            if reflected.0 < best.0 {
                let expanded = corner(between(&centre, &worst.1, -2.0))?;
                simplex[size] = if expanded.0 < reflected.0 { expanded } else { reflected };
                continue;
            }
            if reflected.0 < simplex[size - 1].0 {
                simplex[size] = reflected;
                continue;
            }
            let side = if reflected.0 < worst.0 { -0.5 } else { 0.5 };
            let contracted = corner(between(&centre, &worst.1, side))?;
            if contracted.0 < reflected.0.min(worst.0) {
                simplex[size] = contracted;
                continue;
            }
            for other in &mut simplex[1..] {
                *other = corner(between(&best.1, &other.1, 0.5))?;
            }
        };
        let (value, x) = simplex.swap_remove(0);
        Ok(Minimum { x, value, converged, iterations, curvature: None, hessian: None })
    }
}

/// The point `share` of the way from one point to another.
fn between(from: &[f64], to: &[f64], share: f64) -> Vec<f64> {
    from.iter().zip(to).map(|(from, to)| from + share * (to - from)).collect()
}
