//! The gradient of the likelihood by one pass forwards and one back, whatever its length.
//!
//! A regime's variances do not depend on the path of regimes. So each regime's densities are found
//! on their own, four rows at a time; the smoothed probabilities then weigh their derivatives.

use volshift_numerics::distribution::{AnyDistribution, Distribution, Score, Skewed};
use volshift_numerics::optimize::{Dual, LogProduct};
use volshift_numerics::simd::*;
use volshift_numerics::{Job, Result, vectorized_by_four};

use super::likelihood::{Likelihood, Model, Regime};
use crate::estimation::chain::MAX_REGIMES;

const WIDTH: usize = 4;
const LANES_PER_PASS: usize = 12;

/// The values, padded with zeros to whole vectors, and each regime's series of that length.
#[derive(Default)]
pub(super) struct Workspace {
    values: Vec<f64>,
    tracks: Vec<Track>,
}

#[derive(Clone)]
struct Track {
    variance: Vec<f64>,
    /// The share of the large component in the next variance.
    weight: Vec<f64>,
    /// ln(1 + z²·steepness), under Student's distribution.
    tail: Vec<f64>,
    /// Under a skewed distribution instead: the residual, and the derivatives of its log density by
    /// it, by dof and by skew.
    skewed: [Vec<f64>; 4],
    /// In turn: the log density of the residual; the row's likelihood; that over the row's total.
    density: Vec<f64>,
    /// Filtered, and then smoothed.
    probability: Vec<f64>,
}

/// The derivatives of the log-likelihood by one regime's numbers.
#[derive(Default)]
struct Slopes {
    large: [f64; 3],
    both: [f64; 3],
    gamma: f64,
    leverage: f64,
    first_variance: f64,
    log_peak: f64,
    power: f64,
    steepness: f64,
    mean: f64,
    /// By dof and skew, under a skewed distribution.
    skewed: [f64; 2],
}

/// The log-likelihood but for the densities' common factors, and its derivatives by the chain.
struct ChainSlopes {
    value: f64,
    transition: Vec<f64>,
    first_probabilities: Vec<f64>,
}

impl Likelihood {
    pub fn gradient_backwards(&self, x: &[f64], gradient: &mut [f64], job: &Job) -> Result<f64> {
        let model = self.model(&Dual::<0>::arguments(x, 0));
        let (chain, regimes) = self.smoothed(&model, job, |chain, tracks| {
            let pairs = tracks.iter().zip(&model.regimes);
            let values = &self.sample.values;
            let slopes = |(track, regime): (&Track, &Regime<0>)| match (
                self.spec.components,
                regime.mean.or(regime.skew),
            ) {
                (1, None) => track.slopes::<false, false>(regime, values),
                (_, None) => track.slopes::<true, false>(regime, values),
                (1, _) => track.slopes::<false, true>(regime, values),
                _ => track.slopes::<true, true>(regime, values),
            };
            (chain, pairs.map(slopes).collect::<Vec<_>>())
        })?;
        for (pass, slopes) in gradient.chunks_mut(LANES_PER_PASS).enumerate() {
            let model = self.model(&Dual::<LANES_PER_PASS>::arguments(x, pass * LANES_PER_PASS));
            let mut total = dot(&model.transition, &chain.transition)
                + dot(&model.first_probabilities, &chain.first_probabilities);
            for (regime, slopes) in model.regimes.iter().zip(&regimes) {
                total += slopes.through(regime);
            }
            slopes.copy_from_slice(&total.slopes[..slopes.len()]);
        }
        Ok(chain.value)
    }

    /// The mean squared error in each regime, by their smoothed probabilities.
    pub fn levels(&self, x: &[f64], job: &Job) -> Result<Vec<f64>> {
        let level = |(track, regime): (&Track, &Regime<0>)| {
            let rows = || self.sample.values.iter().zip(&track.probability);
            let total: f64 = rows().map(|(_, probability)| probability).sum();
            let errors = rows().map(|(value, probability)| (value - regime.centre(), probability));
            errors.map(|(error, probability)| probability * error * error).sum::<f64>() / total
        };
        let model = self.model(&Dual::<0>::arguments(x, 0));
        self.smoothed(&model, job, |_, tracks| {
            tracks.iter().zip(&model.regimes).map(level).collect()
        })
    }

    /// Filters and smooths, and lets `read` see the result.
    fn smoothed<T>(
        &self,
        model: &Model<0>,
        job: &Job,
        read: impl FnOnce(ChainSlopes, &[Track]) -> T,
    ) -> Result<T> {
        type Smoother = fn(&mut [Track], &Model<0>, usize) -> ChainSlopes;
        const SMOOTHERS: [Smoother; MAX_REGIMES] = [
            smooth::<1>,
            smooth::<2>,
            smooth::<3>,
            smooth::<4>,
            smooth::<5>,
            smooth::<6>,
            smooth::<7>,
            smooth::<8>,
        ];
        let (rows, regimes) = (self.sample.values.len(), self.spec.regimes);
        let spare = || self.workspaces.lock().expect("no holder of this lock can panic");
        let mut workspace = spare().pop();
        let Workspace { values, tracks } =
            workspace.get_or_insert_with(|| Workspace::new(&self.sample.values, regimes));
        for (track, regime) in tracks.iter_mut().zip(&model.regimes) {
            job.check()?;
            vectorized_by_four!(simd => track.fill(simd, regime, values, self.spec.components == 2));
        }
        let factored_out = vectorized_by_four!(simd => exponentiate(simd, tracks, rows));
        job.check()?;
        let mut chain = SMOOTHERS[regimes - 1](tracks, model, rows);
        chain.value += factored_out;
        let result = read(chain, tracks);
        spare().extend(workspace);
        Ok(result)
    }
}

impl Workspace {
    fn new(values: &[f64], regimes: usize) -> Self {
        let mut values = values.to_vec();
        values.resize(values.len().next_multiple_of(WIDTH), 0.0);
        let [variance, weight, tail, density, probability] =
            [(); 5].map(|()| vec![0.0; values.len()]);
        let track =
            Track { variance, weight, tail, skewed: Default::default(), density, probability };
        Self { values, tracks: vec![track; regimes] }
    }
}

#[inline(always)]
fn load<S: Simd>(simd: S, series: &[f64], at: usize) -> f64x4<S> {
    f64x4::from_slice(simd, &series[at..at + WIDTH])
}

impl Track {
    /// Runs the variance recursion, and finds the log density of each residual.
    #[inline(always)]
    fn fill<S: Simd>(&mut self, simd: S, regime: &Regime<0>, values: &[f64], blended: bool) {
        let (starts, mean) = ((0..values.len()).step_by(WIDTH), regime.centre());
        if blended {
            for at in starts.clone() {
                let decay = exp((load(simd, values, at) - mean).abs() * -regime.gamma.value);
                ((-decay + 1.0) / (decay + 1.0)).store_slice(&mut self.weight[at..at + WIDTH]);
            }
        }
        let (small, extra) = regime.small_and_extra();
        let mut variance = regime.first_variance.value;
        for ((slot, &value), &weight) in self.variance.iter_mut().zip(values).zip(&self.weight) {
            *slot = variance;
            let error = value - mean;
            let reaction =
                (small[1] + weight * extra[1]) * error + regime.leverage.value * error.min(0.0);
            let news = small[0] + weight * extra[0] + reaction * error;
            variance = news + (small[2] + weight * extra[2]) * variance;
        }
        if let Some((dof, skew)) = regime.dof.zip(regime.skew) {
            return self.score_skewed(Skewed::new(dof.value, skew.value).into(), values, mean);
        }
        for at in starts {
            let error = load(simd, values, at) - mean;
            let square = error * error / load(simd, &self.variance, at);
            let fall = match regime.dist.tails {
                None => square * 0.5,
                Some(tails) => {
                    let tail = ln_1p(square * tails.steepness.value);
                    tail.store_slice(&mut self.tail[at..at + WIDTH]);
                    tail * tails.power.value
                }
            };
            (-fall + regime.dist.log_peak.value).store_slice(&mut self.density[at..at + WIDTH]);
        }
    }

    fn score_skewed(&mut self, dist: AnyDistribution, values: &[f64], mean: f64) {
        self.skewed.iter_mut().for_each(|series| series.resize(values.len(), 0.0));
        let [residuals, by_residual, by_dof, by_skew] =
            self.skewed.each_mut().map(Vec::as_mut_slice);
        for ((residual, value), variance) in residuals.iter_mut().zip(values).zip(&self.variance) {
            *residual = (value - mean) / variance.sqrt();
        }
        let (log_density, by_parameters) = (&mut self.density[..], [by_dof, by_skew]);
        dist.scoring().score_all(residuals, Score { log_density, by_residual, by_parameters });
    }

    /// Carries the derivative by each variance back through the recursion. A regime is `LOPSIDED`
    /// if it has a mean or a skew.
    fn slopes<const BLENDED: bool, const LOPSIDED: bool>(
        &self,
        regime: &Regime<0>,
        values: &[f64],
    ) -> Slopes {
        let (small, extra) = regime.small_and_extra();
        let mut slopes = Slopes::default();
        // The derivative by the variance of the row after this one.
        let mut later = 0.0;
        for (row, &value) in values.iter().enumerate().rev() {
            let (variance, probability) = (self.variance[row], self.probability[row]);
            let error = if LOPSIDED { value - regime.centre() } else { value };
            let inputs = [1.0, error * error, variance];
            (0..3).for_each(|i| slopes.both[i] += later * inputs[i]);
            slopes.leverage += later * error * error.min(0.0);
            let mut memory = small[2];
            let mut next_by_error =
                2.0 * (small[1] * error + regime.leverage.value * error.min(0.0));
            if BLENDED {
                let weight = self.weight[row];
                let gap = extra[0] + extra[1] * inputs[1] + extra[2] * variance;
                (0..3).for_each(|i| slopes.large[i] += later * weight * inputs[i]);
                slopes.gamma += later * gap * 0.5 * error.abs() * (1.0 - weight * weight);
                let turn = 0.5 * regime.gamma.value * (1.0 - weight * weight) * error.signum();
                next_by_error += 2.0 * weight * extra[1] * error + gap * turn;
                memory += weight * extra[2];
            }
            let precision = variance.recip();
            let mut pull = 0.5 * inputs[1] * precision;
            let mut by_error = -error * precision;
            if LOPSIDED && regime.skew.is_some() {
                let [residual, by_residual, by_dof, by_skew] =
                    self.skewed.each_ref().map(|all| all[row]);
                slopes.skewed[0] += probability * by_dof;
                slopes.skewed[1] += probability * by_skew;
                (pull, by_error) = (-0.5 * residual * by_residual, by_residual * precision.sqrt());
            } else if let Some(tails) = regime.dist.tails {
                let damped = inputs[1] / (variance + inputs[1] * tails.steepness.value);
                slopes.log_peak += probability;
                slopes.power -= probability * self.tail[row];
                slopes.steepness -= probability * tails.power.value * damped;
                pull = tails.power.value * tails.steepness.value * damped;
                by_error *= 2.0
                    * tails.power.value
                    * (tails.steepness.value - tails.steepness.value.powi(2) * damped);
            }
            if LOPSIDED {
                slopes.mean -= probability * by_error + later * next_by_error;
            }
            later = probability * (pull - 0.5) * precision + memory * later;
        }
        Slopes { first_variance: later, ..slopes }
    }
}

impl Regime<0> {
    #[inline(always)]
    fn centre(&self) -> f64 {
        self.mean.map_or(0.0, |mean| mean.value)
    }

    /// The small component's coefficients, and what the large one's add to them.
    #[inline(always)]
    fn small_and_extra(&self) -> ([f64; 3], [f64; 3]) {
        let small = self.small.map(|coefficient| coefficient.value);
        (small, [0, 1, 2].map(|i| self.large[i].value - small[i]))
    }
}

impl Slopes {
    /// The chain rule, from a regime's numbers to the coordinates that they depend on.
    fn through<const N: usize>(&self, regime: &Regime<N>) -> Dual<N> {
        let tails = regime.dist.tails.map_or(Dual::ZERO, |tails| {
            regime.dist.log_peak * self.log_peak
                + tails.power * self.power
                + tails.steepness * self.steepness
        });
        dot(&regime.small, &self.both) + dot(&regime.large, &self.large)
            - dot(&regime.small, &self.large)
            + regime.gamma * self.gamma
            + regime.leverage * self.leverage
            + regime.first_variance * self.first_variance
            + tails
            + dot(
                &[regime.dof, regime.skew, regime.mean].map(|one| one.unwrap_or(Dual::ZERO)),
                &[self.skewed[0], self.skewed[1], self.mean],
            )
    }
}

fn dot<const N: usize>(numbers: &[Dual<N>], slopes: &[f64]) -> Dual<N> {
    numbers.iter().zip(slopes).map(|(&number, &slope)| number * slope).sum()
}

/// Turns log densities into likelihoods that cannot all underflow, and gives the log of the factor
/// that this took out of the first `rows` rows.
#[inline(always)]
fn exponentiate<S: Simd>(simd: S, tracks: &mut [Track], rows: usize) -> f64 {
    let mut total = f64x4::splat(simd, 0.0);
    let lanes = f64x4::load_array(simd, [0.0, 1.0, 2.0, 3.0]);
    for at in (0..rows).step_by(WIDTH) {
        let mut highest = f64x4::splat(simd, f64::MIN);
        for track in tracks.iter() {
            highest = highest.max(load(simd, &track.density, at));
        }
        for track in tracks.iter_mut() {
            let density = exp((load(simd, &track.density, at) - highest).max(-300.0));
            (density / load(simd, &track.variance, at).sqrt())
                .store_slice(&mut track.density[at..at + WIDTH]);
        }
        total = lanes.simd_lt((rows - at) as f64).select(total + highest, total);
    }
    total.reduce_sum()
}

/// Hamilton's filter over `K` regimes, and then its smoother.
fn smooth<const K: usize>(tracks: &mut [Track], model: &Model<0>, rows: usize) -> ChainSlopes {
    use std::array::from_fn;
    let tracks: &mut [Track; K] = tracks.try_into().expect("there is a track for each regime");
    let mut series =
        tracks.each_mut().map(|track| (&mut track.density[..rows], &mut track.probability[..rows]));
    let transition: [[f64; K]; K] = from_fn(|i| from_fn(|j| model.transition[i * K + j].value));
    let mut predicted: [f64; K] = from_fn(|j| model.first_probabilities[j].value);
    let mut totals = LogProduct::EMPTY;
    for row in 0..rows {
        let joint: [f64; K] = from_fn(|j| predicted[j] * series[j].0[row]);
        let total: f64 = joint.iter().sum();
        let share = total.recip();
        totals.include(total);
        for (j, (density, probability)) in series.iter_mut().enumerate() {
            density[row] *= share;
            probability[row] = joint[j] * share;
        }
        predicted = from_fn(|j| (0..K).map(|i| joint[i] * transition[i][j]).sum::<f64>() * share);
    }

    let mut by_transition = [[0.0; K]; K];
    // The derivatives by the next row's predicted probabilities.
    let mut by_predicted = [0.0; K];
    for row in (0..rows).rev() {
        let ahead = |i: usize| (0..K).map(|j| transition[i][j] * by_predicted[j]).sum();
        let future: [f64; K] = if row + 1 == rows { [1.0; K] } else { from_fn(ahead) };
        for (i, (_, probability)) in series.iter_mut().enumerate() {
            (0..K).for_each(|j| by_transition[i][j] += probability[row] * by_predicted[j]);
            probability[row] *= future[i];
        }
        by_predicted = from_fn(|j| series[j].0[row] * future[j]);
    }
    ChainSlopes {
        value: totals.total(),
        transition: by_transition.concat(),
        first_probabilities: by_predicted.to_vec(),
    }
}

#[cfg(test)]
mod tests {
    use volshift_numerics::optimize::Sum;
    use volshift_numerics::random;

    use super::super::Spec;
    use super::*;
    use crate::estimation::Dist;
    use crate::estimation::search::Problem;

    #[test]
    fn the_backward_gradient_is_the_sum_of_the_forward_scores() {
        let (mut rng, job) = (random::stream(0, 0), Job::default());
        let values: Vec<f64> = (0..203).map(|_| random::normal(&mut rng).powi(3)).collect();
        for case in 0..72 {
            let spec = Spec {
                min_duration: None,
                regimes: 1 + case % 3,
                components: 1 + case % 2,
                leverage: case / 6 % 2 == 1,
                mean: case / 12 % 2 == 1,
            };
            let problem =
                Likelihood::new(&values, spec, [Dist::Normal, Dist::T, Dist::Skewt][case / 24])
                    .unwrap();
            let draw = |(centre, _): (f64, f64)| centre + 0.4 * random::normal(&mut rng);
            let mut x: Vec<f64> =
                problem.layout().coordinates.iter().filter_map(|one| one.prior).map(draw).collect();
            problem.layout().region.confine(&mut x);
            let mut gradient = vec![0.0; x.len()];
            let value = problem.gradient(&x, &mut gradient, &job).unwrap();
            assert!((value - problem.value(&x, &job).unwrap()).abs() < 1e-9);
            for (got, want) in gradient.iter().zip(&problem.scores(&x, &job).unwrap().row_sum()) {
                assert!(
                    (got - want).abs() < 1e-9 * (1.0 + want.abs()),
                    "{spec:?}: {got} against {want}"
                );
            }
        }
    }
}
