//! The likelihood of COMS-GARCH, with the median gap as the unit of time.

use volshift_numerics::distribution::DualDistribution;
use volshift_numerics::optimize::{Dual, Sum, Terms};
use volshift_numerics::{Job, Result, check, require};

use super::Spec;
use super::time_step::{Regime, TimeStep};
use crate::comsgarch::ComsGarchParams;
use crate::estimation::chain::{Likelihoods, moves, rows, stationary};
use crate::estimation::layout::{FIRST_DOF, Layout, Scale, take, take_if};
use crate::estimation::sample::{Mean, Sample};
use crate::estimation::search::Problem;
use crate::estimation::{Label, ROWS_PER_CHECK, bounded};
use crate::{Contexts, Needs};

/// Nothing faster than one over the median gap can be told from the data.
const SPEEDS: (f64, f64) = (1e-9, 1.0);
const MAX_JUMP_SHARE: f64 = 1.0 - 1e-4;
/// With tied times some noise is needed to give those rows a variance.
const LEAST_NOISE: f64 = 1e-10;
/// Tied times or zero returns in more than this share of the rows are the mark of raw trades.
const RAW_SHARE: f64 = 0.05;

pub(super) struct Likelihood {
    pub regimes: usize,
    sample: Sample,
    gaps: Vec<f64>,
    median_gap: f64,
    noise: Noise,
    student: bool,
    layout: Layout,
}

#[derive(Clone, Copy)]
enum Noise {
    Fixed(f64),
    Free,
}

struct Model<const N: usize> {
    regimes: Vec<Regime<N>>,
    rates: Vec<Dual<N>>,
    noise: Dual<N>,
    dof: Option<Dual<N>>,
}

/// The rows that the filter scores, each with the time and the returns that it is owed.
fn scored_rows(values: &[f64], dt: &[f64], merges_ties: bool) -> (Vec<f64>, Vec<f64>) {
    let (mut held_value, mut held_dt) = (0.0, 0.0);
    let mut scored = (Vec::new(), Vec::new());
    for (&value, &gap) in values.iter().zip(dt).filter(|(_, gap)| !gap.is_nan()) {
        held_dt += gap;
        if !value.is_nan() {
            held_value += value;
            if held_dt > 0.0 || !merges_ties {
                scored.extend([(std::mem::take(&mut held_value), std::mem::take(&mut held_dt))]);
            }
        }
    }
    scored
}

/// The variance of rounding to the smallest move if some returns are zero, for they would
/// otherwise reward a variance of zero without limit.
fn least_noise(values: &[f64], gaps: &[f64]) -> f64 {
    if values.contains(&0.0) {
        let moves = values.iter().map(|value| value.abs()).filter(|&size| size > 0.0);
        (moves.fold(f64::MAX, f64::min).powi(2) / 12.0).max(LEAST_NOISE)
    } else if gaps.contains(&0.0) {
        LEAST_NOISE
    } else {
        0.0
    }
}

impl Likelihood {
    pub fn new(values: &[f64], dt: &[f64], spec: Spec, student: bool) -> Result<Self> {
        check::observations("values", values)?;
        Contexts { dt: Some(dt), ..Contexts::NONE }
            .check(Needs { dt: true, ..Needs::NOTHING }, values.len())?;
        check::between("noise", spec.noise.unwrap_or(0.0), 0.0..=check::MAX_VARIANCE)?;
        let (values, mut gaps) = scored_rows(values, dt, spec.noise == Some(0.0));
        let regimes = spec.regimes;
        let sample =
            Sample::new(&values, regimes * (regimes + 2) + 1 + usize::from(student), Mean::Zero)?;

        let mut positive: Vec<f64> = gaps.iter().copied().filter(|&gap| gap > 0.0).collect();
        require!(!positive.is_empty(), "dt must be positive somewhere, got only zeros");
        let middle = positive.len() / 2;
        let median_gap = *positive.select_nth_unstable_by(middle, f64::total_cmp).1;
        check::between("the median of dt", median_gap, 1e-30..=1e30)?;
        gaps.iter_mut().for_each(|gap| *gap /= median_gap);

        let floor = least_noise(&sample.values, &gaps);
        let noise = match spec.noise {
            Some(noise) => Noise::Fixed(noise / sample.variance()),
            // Over equal gaps, noise cannot be told from omega.
            None if gaps.iter().all(|gap| (gap - 1.0).abs() < 1e-6) => Noise::Fixed(floor),
            None => Noise::Free,
        };
        let layout = Layout::default();
        let mut problem = Self { regimes, sample, gaps, median_gap, noise, student, layout };
        problem.lay_out(floor);
        Ok(problem)
    }

    /// A regime's coordinates are its level, its decay, and its jump as a share of that.
    fn lay_out(&mut self, least_noise: f64) {
        let (level, speed) = (self.mean_spot(), self.median_gap.recip());
        let layout = &mut self.layout;
        for regime in 0..self.regimes {
            let own = |argument| Label::at(argument, &[regime]);
            layout.add(own("omega"), Scale::Log, (1e-10 * level, 1e8 * level)).prior(level, 5.0);
            // Without this prior, a "regime" that merely freezes the variance wins by a hair.
            layout.add(own("decay"), Scale::Log, SPEEDS).unit(speed).prior(0.2, 2.0);
            layout.add(own("jump"), Scale::Plain, (0.0, MAX_JUMP_SHARE));
        }
        for (from, to) in moves(self.regimes) {
            layout
                .add(Label::at("rates", &[from, to]), Scale::Log, SPEEDS)
                .unit(speed)
                .prior(0.01, 4.0);
        }
        if let Noise::Free = self.noise {
            let scale = if self.gaps.contains(&0.0) { Scale::Log } else { Scale::Plain };
            layout
                .add("noise", scale, (least_noise, 1e6))
                .unit(self.sample.variance())
                .may_vanish = true;
        }
        layout.add_dof(self.student);
    }

    /// The variance that the rescaled data gain in a unit of time.
    pub fn mean_spot(&self) -> f64 {
        self.gaps.len() as f64 / self.gaps.iter().sum::<f64>()
    }

    /// The point with these regimes and rates, noise and degrees of freedom, all rescaled.
    pub fn encode(&self, mut all: Vec<f64>, noise: f64, dof: f64) -> Vec<f64> {
        all.extend(matches!(self.noise, Noise::Free).then_some(noise));
        all.push(dof);
        self.layout.encode(all)
    }

    pub fn locate(&self, params: &ComsGarchParams) -> Vec<f64> {
        let (time, variance) = (self.median_gap, self.sample.variance());
        let own = |regime: usize| {
            let decay = params.decay[regime];
            [
                params.long_run_variance(regime) * time / variance,
                decay * time,
                params.jump[regime] / decay,
            ]
        };
        let mut all: Vec<f64> = (0..self.regimes).flat_map(own).collect();
        all.extend(moves(self.regimes).map(|(from, to)| params.rates[from][to] * time));
        self.encode(all, params.noise / variance, params.dof.unwrap_or(FIRST_DOF))
    }

    /// Whether a speed is at its highest, or on raw trades the noise at its lowest.
    pub fn strains_its_bounds(&self, x: &[f64]) -> bool {
        let mut all = self.layout.coordinates.iter().zip(x).zip(self.layout.region.bounds());
        all.any(|((coordinate, &x), &(lowest, highest))| match coordinate.label.argument {
            "decay" | "rates" => x >= highest,
            "noise" => self.is_raw() && x <= lowest,
            _ => false,
        })
    }

    /// Whether many rows have no move or no time, as raw trades do.
    pub fn is_raw(&self) -> bool {
        let rows = self.sample.values.iter().zip(&self.gaps);
        let raw = rows.filter(|&(&value, &gap)| value == 0.0 || gap == 0.0).count();
        raw as f64 > RAW_SHARE * self.gaps.len() as f64
    }

    fn model<const N: usize>(&self, x: &[Dual<N>]) -> Model<N> {
        let (count, decoded) = (self.regimes, self.layout.decode(x));
        let mut all = &decoded[..];
        let regime = |own: &[Dual<N>]| Regime {
            level: own[0],
            decay: own[1],
            reversion: own[1] * (1.0 - own[2]),
        };
        let regimes = take(&mut all, 3 * count).chunks(3).map(regime).collect();
        let mut rates = vec![Dual::ZERO; count * count];
        moves(count).for_each(|(from, to)| rates[from * count + to] = take(&mut all, 1)[0]);
        let noise = match self.noise {
            Noise::Fixed(noise) => Dual::constant(noise),
            Noise::Free => take(&mut all, 1)[0],
        };
        Model { regimes, rates, noise, dof: take_if(&mut all, self.student) }
    }

    /// A regime's omega, decay and jump in the units of the data.
    fn in_data_units<const N: usize>(&self, regime: &Regime<N>) -> [Dual<N>; 3] {
        let omega = regime.level * regime.reversion * self.sample.variance() / self.median_gap;
        [omega, regime.decay, regime.decay - regime.reversion].map(|rate| rate / self.median_gap)
    }
}

impl Sum for Likelihood {
    #[inline(always)]
    fn terms<const N: usize>(&self, x: &[Dual<N>], terms: &mut Terms<N>, job: &Job) -> Result<()> {
        let (count, model) = (self.regimes, self.model(x));
        let (dist, mut time_step) = (
            DualDistribution::new(model.dof),
            TimeStep::new(&model.regimes, &model.rates, model.noise),
        );
        let mut filtered = stationary(&model.rates, count);
        let mut spots: Vec<_> = model.regimes.iter().map(|regime| regime.level).collect();
        let [mut predicted, mut variances, mut loads] = [(); 3].map(|()| vec![Dual::ZERO; count]);
        let mut likelihoods = Likelihoods::new(count);
        for (row, (&value, &gap)) in self.sample.values.iter().zip(&self.gaps).enumerate() {
            if row % (ROWS_PER_CHECK / count) == 0 {
                job.check()?;
            }
            time_step.set(gap);
            for regime in 0..count {
                loads[regime] = filtered[regime] * spots[regime];
            }
            for (to, drift) in time_step.drifts.iter().enumerate() {
                let (mut probability, mut load) = (Dual::ZERO, Dual::ZERO);
                for from in 0..count {
                    let chance = time_step.transition[from * count + to];
                    probability += filtered[from] * chance;
                    load += loads[from] * chance;
                }
                // A run of tied times can leave a regime with no probability to divide by.
                let spot = if probability.value > 1e-100 { load / probability } else { spots[to] };
                let variance = bounded(drift.variance[0] + drift.variance[1] * spot);
                let response =
                    (drift.response[0] + drift.response[1] * spot) * (value * value / variance);
                spots[to] = bounded(drift.decayed[0] + drift.decayed[1] * spot + response);
                (predicted[to], variances[to]) = (probability, variance);
            }
            terms.push(likelihoods.weigh(
                &mut predicted,
                &variances,
                #[inline(always)]
                |regime| dist.log_density(value * value / variances[regime]),
            ));
            std::mem::swap(&mut filtered, &mut predicted);
        }
        Ok(())
    }
}

impl Problem for Likelihood {
    type Params = ComsGarchParams;

    fn sample(&self) -> &Sample {
        &self.sample
    }

    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn params(&self, x: &[f64]) -> ComsGarchParams {
        let model = self.model(&Dual::<0>::arguments(x, 0));
        let each =
            |at: usize| model.regimes.iter().map(|one| self.in_data_units(one)[at].value).collect();
        let rates: Vec<_> = model.rates.iter().map(|&rate| rate / self.median_gap).collect();
        ComsGarchParams {
            omega: each(0),
            decay: each(1),
            jump: each(2),
            rates: rows(&rates, self.regimes),
            noise: model.noise.value * self.sample.variance(),
            dof: model.dof.map(|dof| dof.value),
        }
    }

    fn report(&self, x: &[Dual<1>]) -> Vec<(Label, Dual<1>)> {
        let mut report = self.layout.report(x);
        let regimes = self.model(x).regimes;
        let own = regimes.iter().flat_map(|regime| self.in_data_units(regime));
        report.iter_mut().zip(own).for_each(|((_, value), own)| *value = own);
        report
    }
}
