//! The derivatives of the likelihood, by hand.
//!
//! A coordinate moves levels and log scores directly, by some sum of series. The gradient weighs
//! those moves by what each level is worth, found in one pass back. The rows' scores carry them
//! forward instead.

use volshift_numerics::optimize::{Dual, LogLikelihood, Matrix};
use volshift_numerics::{Job, Result};

use super::Estimable;
use super::likelihood::{Likelihood, Model};
use super::series::{add, dot, multiply};
use super::sweep::Workspace;

/// A point is rejected if a change of one level grows, over the rows after it, to this many times
/// what it would sum to if it never faded. Such an EGARCH does not forget its start.
const MAX_AMPLIFICATION: f64 = 1e3;

/// Where the direct effects of one coordinate go.
trait Effects {
    /// Each level moves by `weight` times `series`, from `lag` rows before.
    fn on_levels(&mut self, weight: f64, series: &[f64], lag: usize);

    fn on_scores(&mut self, weight: f64, series: &[f64]);
}

struct Slope<'a> {
    worths: &'a [f64],
    ones: &'a [f64],
    total: f64,
}

impl Effects for Slope<'_> {
    fn on_levels(&mut self, weight: f64, series: &[f64], lag: usize) {
        if weight != 0.0 {
            self.total += weight * dot(self.worths.get(lag..).unwrap_or_default(), series);
        }
    }

    fn on_scores(&mut self, weight: f64, series: &[f64]) {
        if weight != 0.0 {
            self.total += weight * dot(self.ones, series);
        }
    }
}

struct Moves<'a> {
    levels: &'a mut [f64],
    scores: &'a mut [f64],
}

impl Effects for Moves<'_> {
    fn on_levels(&mut self, weight: f64, series: &[f64], lag: usize) {
        if weight != 0.0 {
            add(self.levels.get_mut(lag..).unwrap_or_default(), weight, series);
        }
    }

    fn on_scores(&mut self, weight: f64, series: &[f64]) {
        if weight != 0.0 {
            add(self.scores, weight, series);
        }
    }
}

impl Model<0> {
    /// The derivative of a level by the one `lag` rows before, beyond the first lag.
    #[inline]
    fn further_carry<E: Estimable>(&self, lag: usize, size: f64) -> f64 {
        let at = |lags: &[Dual<0>]| lags.get(lag - 1).map_or(0.0, |one| one.value);
        at(&self.beta) + E::FEEDBACK * at(&self.alpha) * size
    }
}

impl<E: Estimable> Likelihood<E> {
    /// Fills `worths`, and says whether the recursion is stable enough for them to mean anything.
    fn find_worths(&self, model: &Model<0>, work: &mut Workspace) -> bool {
        let rows = self.sample.values.len();
        let (worths, by_level, carries) =
            (&mut work.worths[..rows], &work.by_level[..rows], &work.carries[..rows]);
        let (mut worth, mut reach, mut farthest) = (0.0, 0.0, 0.0);
        let lags = model.lags();
        for row in (0..rows).rev() {
            worth = by_level[row] + carries[row] * worth;
            if lags > 1 {
                for lag in 2..=lags.min(rows - 1 - row) {
                    worth += model.further_carry::<E>(lag, work.sizes[row]) * worths[row + lag];
                }
            }
            worths[row] = worth;
            if E::IS_LOGARITHMIC {
                reach = 1.0 + carries[row].abs() * reach;
                farthest = if reach < farthest { farthest } else { reach };
            }
        }
        farthest < MAX_AMPLIFICATION * rows as f64
    }

    /// Turns direct moves of the levels into whole ones.
    fn carry_forward(model: &Model<0>, work: &Workspace, moves: &mut [f64]) {
        let (mut carried, lags) = (0.0, model.lags());
        for (row, carry) in work.carries[..moves.len()].iter().enumerate() {
            let mut whole = moves[row] + carried;
            if lags > 1 {
                for lag in 2..=lags.min(row) {
                    whole +=
                        model.further_carry::<E>(lag, work.sizes[row - lag]) * moves[row - lag];
                }
            }
            (moves[row], carried) = (whole, carry * whole);
        }
    }

    /// Tells `effects` what one coordinate moves directly, given the model's slopes by it.
    fn trace(
        &self,
        model: &Model<1>,
        work: &Workspace,
        scratch: &mut [Vec<f64>; 2],
        effects: &mut impl Effects,
    ) {
        let slope = |number: Dual<1>| number.slopes[0];
        let [rise, fall] = E::reactions(model.alpha[0], model.leverage, model.power).map(slope);
        effects.on_levels(slope(model.constant::<E>()), &work.ones, 1);
        effects.on_levels(rise, &work.sizes, 1);
        effects.on_levels(fall - rise, &work.falls, 1);
        for (lag, &alpha) in (1..).zip(&model.alpha).skip(1) {
            effects.on_levels(slope(alpha), &work.sizes, lag);
        }
        for (lag, &beta) in (1..).zip(&model.beta) {
            effects.on_levels(slope(beta), &work.levels, lag);
        }
        for (&coefficient, (regressor, _)) in model.variance_coef.iter().zip(&self.regressors) {
            effects.on_levels(slope(coefficient), regressor, 0);
        }
        for (&parameter, scores) in model.dist.iter().zip(&work.by_dist) {
            effects.on_scores(slope(parameter), scores);
        }

        let [errors, sizes] = scratch;
        let mut mean_square = Dual::constant(work.mean_square);
        if slope(model.power) != 0.0 {
            effects.on_scores(slope(model.power), &work.by_power);
            sizes.fill(0.0);
            add(sizes, slope(model.power), &work.size_by_power);
            Self::trace_sizes(model, work, sizes, effects);
        }
        if model.ar.iter().chain([&model.centre]).any(|&one| slope(one) != 0.0) {
            Self::move_errors(model, work, errors);
            mean_square.slopes[0] = 2.0 * dot(errors, &work.errors) / work.ones.len() as f64;
            multiply(sizes, errors, &work.by_error);
            effects.on_scores(1.0, sizes);
            multiply(sizes, errors, &work.size_by_error);
            Self::trace_sizes(model, work, sizes, effects);
        }
        for (row, amount) in model.opening::<E>(mean_square).enumerate() {
            effects.on_levels(slope(amount), &[1.0], row);
        }
    }

    /// The same for these moves of the sizes, which it uses up.
    fn trace_sizes(model: &Model<1>, work: &Workspace, moves: &mut [f64], to: &mut impl Effects) {
        for (lag, alpha) in (1..).zip(&model.alpha).skip(1) {
            to.on_levels(alpha.value, moves, lag);
        }
        moves.iter_mut().zip(&work.reactions).for_each(|(size, reaction)| *size *= reaction);
        to.on_levels(1.0, moves, 1);
    }

    /// Writes the slope of each error.
    fn move_errors(model: &Model<1>, work: &Workspace, moves: &mut [f64]) {
        let centre = model.centre.slopes[0];
        moves.fill(-centre);
        let mut effects = Moves { levels: moves, scores: &mut [] };
        for (lag, coefficient) in (1..).zip(&model.ar) {
            effects.on_levels(coefficient.value * centre, &work.ones, lag);
            effects.on_levels(-coefficient.slopes[0], &work.deviations, lag);
        }
    }

    /// Calls `each` with every coordinate's index and the model's slopes by it.
    fn for_each_coordinate(
        &self,
        x: &[f64],
        work: &mut Workspace,
        job: &Job,
        mut each: impl FnMut(usize, &Model<1>, &Workspace, &mut [Vec<f64>; 2]),
    ) -> Result<()> {
        let mut scratch = std::mem::take(&mut work.scratch);
        let outcome = (0..x.len()).try_for_each(|index| {
            each(index, &self.model(&Dual::arguments(x, index)), work, &mut scratch);
            job.check()
        });
        work.scratch = scratch;
        outcome
    }
}

impl<E: Estimable> LogLikelihood for Likelihood<E> {
    fn value(&self, x: &[f64], job: &Job) -> Result<f64> {
        self.with_workspace(|work| self.sweep(&self.model(&Dual::arguments(x, 0)), work, job))
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64], job: &Job) -> Result<f64> {
        let model = self.model(&Dual::arguments(x, 0));
        self.with_workspace(|work| {
            let value = self.sweep(&model, work, job)?;
            if !(value.is_finite() && self.find_worths(&model, work)) {
                return Ok(f64::NEG_INFINITY);
            }
            self.for_each_coordinate(x, work, job, |index, model, work, scratch| {
                let worths = &work.worths[..work.ones.len()];
                let mut slope = Slope { worths, ones: &work.ones, total: 0.0 };
                self.trace(model, work, scratch, &mut slope);
                gradient[index] = slope.total;
            })?;
            Ok(value)
        })
    }

    fn outer(&self, x: &[f64], job: &Job) -> Result<Matrix> {
        let (values, rows) = (self.model(&Dual::arguments(x, 0)), self.sample.values.len());
        let (mut columns, mut levels) = (vec![vec![0.0; rows]; x.len()], vec![0.0; rows]);
        self.with_workspace(|work| {
            self.sweep(&values, work, job)?;
            self.for_each_coordinate(x, work, job, |index, model, work, scratch| {
                let scores = &mut columns[index];
                levels.fill(0.0);
                self.trace(model, work, scratch, &mut Moves { levels: &mut levels, scores });
                Self::carry_forward(&values, work, &mut levels);
                multiply(&mut scratch[0], &levels, &work.by_level);
                add(scores, 1.0, &scratch[0]);
            })
        })?;
        let mut outer = Matrix::zeros(x.len(), x.len());
        for i in 0..x.len() {
            job.check()?;
            (0..=i).for_each(|j| outer[(i, j)] = dot(&columns[i], &columns[j]));
        }
        outer.fill_upper_triangle_with_lower_triangle();
        Ok(outer)
    }
}

#[cfg(test)]
mod tests {
    use volshift_numerics::random;

    use super::super::{Spec, Started};
    use super::*;
    use crate::estimation::search::Problem;
    use crate::estimation::{Dist, Order};
    use crate::garch::{Exponential, Gjr, Power, Recursion};
    use crate::{Contexts, Model, Stream};

    /// The derivatives against differences of the streaming filter's own log scores.
    fn check<E: Estimable>()
    where
        Recursion<E>: Into<Model>,
    {
        let (mut rng, job) = (random::stream(0, 0), Job::default());
        let values: Vec<f64> = (0..203).map(|_| random::normal(&mut rng).powi(3)).collect();
        let regressors: Vec<f64> = (0..406).map(|_| random::uniform(&mut rng)).collect();
        let contexts = Contexts { x: &regressors, regressors: 2, dt: None };
        for case in 0..24 {
            let order = Order { squares: 1 + case % 3, variances: case / 2 % 3 };
            let (mean, leverage) = (case % 5 > 0, case % 7 > 0);
            let spec = Spec { order, mean, leverage, ar: case / 8, power: None };
            let dist = [Dist::Normal, Dist::T, Dist::Skewt, Dist::Ged][case % 4];
            let problem = Likelihood::<E>::new(&values, contexts, spec, dist).unwrap();
            let x: Vec<f64> = problem.start(0.1, 0.6).iter().map(|x| x + 0.03).collect();
            let log_scores = |index: usize, step: f64| {
                let mut x = x.clone();
                x[index] += step;
                let mut stream = Stream::new(Recursion::new(problem.params(&x)).unwrap());
                let rows = stream.update_many(&values, contexts, &[], &job).unwrap();
                nalgebra::DVector::from_column_slice(rows.column("log_score").unwrap())
            };
            let slopes = |index| (log_scores(index, 1e-7) - log_scores(index, -1e-7)) / 2e-7;
            let scores = Matrix::from_columns(&(0..x.len()).map(slopes).collect::<Vec<_>>());

            let mut gradient = vec![0.0; x.len()];
            let value = problem.gradient(&x, &mut gradient, &job).unwrap();
            let shift = 203.0 * problem.sample.scale.ln();
            assert!((value - shift - log_scores(0, 0.0).sum()).abs() < 1e-9, "{spec:?}");
            let miss = Matrix::from_vec(1, x.len(), gradient) - scores.row_sum();
            assert!(miss.amax() < 1e-4, "{spec:?} {dist:?} {miss}");
            let outer = scores.tr_mul(&scores);
            assert!((problem.outer(&x, &job).unwrap() - &outer).amax() < 1e-6 * outer.amax());
        }
    }

    #[test]
    fn derivatives_by_hand_match_differences_of_the_filter() {
        check::<Gjr>();
        check::<Exponential>();
        check::<Power>();
    }
}
