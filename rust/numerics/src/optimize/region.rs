//! The allowed points, and the best step that stays among them.

use nalgebra::DVector;

use super::Matrix;

/// A point this close to a linear limit is on it.
const TOUCHING: f64 = 1e-10;

/// Bounds on each coordinate, and linear limits on several together.
#[derive(Clone, Debug, Default)]
pub struct Region {
    bounds: Vec<(f64, f64)>,
    limits: Vec<Limit>,
}

/// Σ weight·x[index] ≤ most.
#[derive(Clone, Debug)]
struct Limit {
    weights: Vec<(usize, f64)>,
    most: f64,
}

impl Limit {
    fn apply(&self, x: &[f64]) -> f64 {
        self.weights.iter().map(|&(index, weight)| weight * x[index]).sum()
    }

    fn slack(&self, x: &[f64]) -> f64 {
        (self.most - self.apply(x)).max(0.0)
    }

    fn normal(&self, size: usize) -> DVector<f64> {
        let mut normal = DVector::zeros(size);
        self.weights.iter().for_each(|&(index, weight)| normal[index] = weight);
        normal
    }
}

impl Region {
    /// A box of (lowest, highest) for each coordinate; either may be infinite.
    pub fn new(bounds: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { bounds: bounds.into_iter().collect(), limits: Vec::new() }
    }

    #[cfg(test)]
    pub fn unbounded(size: usize) -> Self {
        Self::new(vec![(f64::NEG_INFINITY, f64::INFINITY); size])
    }

    /// Adds a coordinate, and gives its index.
    pub fn push(&mut self, lowest: f64, highest: f64) -> usize {
        self.bounds.push((lowest, highest));
        self.bounds.len() - 1
    }

    /// Requires Σ weight·x[index] ≤ `most`. The weights are positive, on coordinates whose lower
    /// bounds are finite and meet the limit.
    ///
    /// Measuring a Hessian may cross the limit by 1e-7 of a coordinate.
    pub fn limit(&mut self, weights: impl IntoIterator<Item = (usize, f64)>, most: f64) {
        self.limits.push(Limit { weights: weights.into_iter().collect(), most });
    }

    /// Holds a coordinate at one value.
    pub fn fix(&mut self, index: usize, value: f64) {
        self.bounds[index] = (value, value);
    }

    pub fn bounds(&self) -> &[(f64, f64)] {
        &self.bounds
    }

    /// Moves `x` inside, if it is not.
    pub fn confine(&self, x: &mut [f64]) {
        for (value, &(lowest, highest)) in x.iter_mut().zip(&self.bounds) {
            *value = value.max(lowest).min(highest);
        }
        for limit in &self.limits {
            let used = limit.apply(x);
            if used > limit.most {
                let floor: f64 = limit.weights.iter().map(|&(i, w)| w * self.bounds[i].0).sum();
                let shrink = (limit.most - floor) / (used - floor);
                for &(index, _) in &limit.weights {
                    x[index] = self.bounds[index].0 + shrink * (x[index] - self.bounds[index].0);
                }
            }
        }
    }

    pub fn at_bound(&self, x: &[f64], index: usize) -> bool {
        x[index] <= self.bounds[index].0 || x[index] >= self.bounds[index].1
    }

    /// Whether `x` is on each linear limit, in the order they were added.
    pub fn at_limits(&self, x: &[f64]) -> Vec<bool> {
        self.limits.iter().map(|limit| limit.slack(x) <= TOUCHING).collect()
    }

    /// The normals of the linear limits that `x` is on.
    pub(super) fn touched_normals(&self, x: &[f64]) -> Vec<DVector<f64>> {
        let touched = self.limits.iter().filter(|limit| limit.slack(x) <= TOUCHING);
        touched.map(|limit| limit.normal(x.len())).collect()
    }

    /// Whether the slope holds a coordinate against its bound.
    pub(super) fn pins(&self, x: &[f64], gradient: &[f64], index: usize) -> bool {
        let (lowest, highest) = self.bounds[index];
        if gradient[index] > 0.0 { x[index] <= lowest } else { x[index] >= highest }
    }

    /// `x + length·step`, landing exactly on any bound that it reaches but for rounding.
    pub(super) fn moved(&self, x: &[f64], step: &[f64], length: f64) -> Vec<f64> {
        let mut moved = x.to_vec();
        for (index, &(lowest, highest)) in self.bounds.iter().enumerate() {
            let change = length * step[index];
            moved[index] += change;
            for bound in [lowest, highest] {
                if (moved[index] - bound).abs() <= 1e-9 * change.abs() + 1e-14 {
                    moved[index] = bound;
                }
            }
        }
        self.confine(&mut moved);
        moved
    }

    /// The step that minimises g′d + ½d′Bd inside the region, by the primal active-set method.
    /// `None` if `curvature` is not positive definite.
    pub(super) fn best_step(
        &self,
        x: &[f64],
        gradient: &[f64],
        curvature: &Matrix,
    ) -> Option<DVector<f64>> {
        let factor = curvature.clone().cholesky()?;
        let newton = -factor.solve(&DVector::from_column_slice(gradient));
        let walls = self.walls(x);
        let mut held: Vec<usize> = Vec::new();
        let mut step = DVector::zeros(x.len());
        for _ in 0..=4 * walls.len() {
            // The minimum on the held walls, and the force with which it presses on each.
            let mut target = newton.clone();
            let mut forces = DVector::zeros(0);
            if !held.is_empty() {
                let normals: Vec<_> = held.iter().map(|&w| walls[w].normal(x.len())).collect();
                let normals = Matrix::from_columns(&normals);
                let responses = factor.solve(&normals);
                let Some(system) = normals.tr_mul(&responses).cholesky() else { break };
                let overshoot = |&w: &usize| walls[w].apply(newton.as_slice()) - walls[w].most;
                forces = system.solve(&DVector::from_vec(held.iter().map(overshoot).collect()));
                target -= responses * &forces;
            }
            let direction = &target - &step;
            let reach = |wall: &Limit| {
                let approach = wall.apply(direction.as_slice());
                if approach > 1e-14 { wall.slack(step.as_slice()) / approach } else { 1.0 }
            };
            let others = (0..walls.len()).filter(|w| !held.contains(w));
            let nearest = others.map(|w| (reach(&walls[w]), w)).min_by(|a, b| a.0.total_cmp(&b.0));
            if let Some((length, wall)) = nearest.filter(|&(length, _)| length < 1.0) {
                step.axpy(length, &direction, 1.0);
                held.push(wall);
                continue;
            }
            step = target;
            if held.is_empty() || forces.min() >= 0.0 {
                break;
            }
            held.swap_remove(forces.imin());
        }
        for &wall in &held {
            if let [(index, weight)] = walls[wall].weights[..] {
                step[index] = walls[wall].most / weight;
            }
        }
        step.iter().all(|value| value.is_finite()).then_some(step)
    }

    /// Every bound and limit, as a limit on a step from `x`.
    fn walls(&self, x: &[f64]) -> Vec<Limit> {
        let mut walls = Vec::new();
        for (index, &(lowest, highest)) in self.bounds.iter().enumerate() {
            for (weight, most) in [(-1.0, x[index] - lowest), (1.0, highest - x[index])] {
                if most.is_finite() {
                    walls.push(Limit { weights: vec![(index, weight)], most });
                }
            }
        }
        let shifted = |limit: &Limit| Limit { most: limit.slack(x), ..limit.clone() };
        walls.extend(self.limits.iter().map(shifted));
        walls
    }
}
