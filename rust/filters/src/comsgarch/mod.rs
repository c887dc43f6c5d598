//! COMS-GARCH (Li and Liu): continuous-time switching GARCH, for irregular time steps.
//!
//! In each regime dσ² = α·dt − β·σ²dt + λ·σ²d[L, L]. The filter keeps one σ² a regime, and before
//! each step collapses them by where each regime came from (Klaassen).

mod drift;
pub mod fit;
pub mod lookback;
mod params;

use std::sync::Arc;

pub use drift::Drift;
pub use params::ComsGarchParams;
use volshift_numerics::check::{self, MAX_VALUE, bounded_variance};
use volshift_numerics::mixture::{Component, Mixture, Moments};
use volshift_numerics::student::Student;
use volshift_numerics::table::{Column, Kind, Table};
use volshift_numerics::{Result, random};

use crate::filter::observable;
use crate::markov::{self, NEGLIGIBLE, Transitions};
use crate::saved::v1;
use crate::{Context, Contexts, Filter, Needs, Simulation, same_fields, state};

#[derive(Clone, Debug)]
pub struct ComsGarch {
    params: Arc<ComsGarchParams>,
    dist: Student,
    state: State,
    /// The coefficients of the latest time step, which the next often shares.
    time_step: TimeStep,
    scratch: Vec<Ahead>,
}

#[derive(Clone, Debug)]
struct State {
    probabilities: Vec<f64>,
    spots: Vec<f64>,
    last_dt: Option<f64>,
    /// The time of missing rows, and the returns of rows without time, owed to the next row.
    held_dt: f64,
    held_value: f64,
}

#[derive(Clone, Debug)]
struct TimeStep {
    dt: f64,
    transitions: Transitions,
    drifts: Vec<Drift>,
}

/// One regime as it enters a step.
#[derive(Clone, Copy, Debug, Default)]
struct Ahead {
    probability: f64,
    spot: f64,
    variance: f64,
}

same_fields!(ComsGarchParams, v1::ComsGarchParams, { omega, decay, jump, rates, noise, dof });
same_fields!(State, v1::ComsGarchState, { probabilities, spots, last_dt, held_dt, held_value });

impl TimeStep {
    fn set(&mut self, params: &ComsGarchParams, dt: f64) {
        if dt == self.dt {
            return;
        }
        self.dt = dt;
        self.transitions.set(dt);
        for (j, drift) in self.drifts.iter_mut().enumerate() {
            *drift = Drift::new(params.omega[j], params.decay[j], params.jump[j], params.noise, dt);
        }
    }

    fn ahead(&self, state: &State, regime: usize) -> Ahead {
        let arrivals = self.transitions.matrix()[regime..].iter().step_by(self.drifts.len());
        let (mut probability, mut spot) = (0.0, 0.0);
        for ((chance, was), was_spot) in arrivals.zip(&state.probabilities).zip(&state.spots) {
            probability += was * chance;
            spot += was * chance * was_spot;
        }
        let spot = if probability > NEGLIGIBLE { spot / probability } else { state.spots[regime] };
        Ahead { probability, spot, variance: self.drifts[regime].variance(spot) }
    }
}

impl ComsGarch {
    pub fn new(params: ComsGarchParams) -> Result<Self> {
        params.validate()?;
        Ok(Self::start(Arc::new(params)))
    }

    pub fn params(&self) -> &ComsGarchParams {
        &self.params
    }

    fn start(params: Arc<ComsGarchParams>) -> Self {
        let (regimes, rates) = (params.regimes(), params.rates.concat());
        let state = State {
            probabilities: markov::stationary(&rates, regimes),
            spots: (0..regimes).map(|regime| params.long_run_variance(regime)).collect(),
            last_dt: None,
            held_dt: 0.0,
            held_value: 0.0,
        };
        let transitions = Transitions::new(&rates, regimes);
        let time_step =
            TimeStep { dt: f64::NAN, transitions, drifts: vec![Drift::default(); regimes] };
        let scratch = vec![Ahead::default(); regimes];
        Self { dist: Student::new(params.dof), params, state, time_step, scratch }
    }

    /// The time that the next return spans, or `None` if it is unknown or has no variance.
    fn elapsed(&self, context: Context) -> Option<f64> {
        let dt = (context.dt.or(self.state.last_dt)? + self.state.held_dt).min(MAX_VALUE);
        (dt > 0.0 || self.params.noise > 0.0).then_some(dt)
    }

    /// Calls `visit` for each regime of the next row, if that row has a forecast.
    fn look_ahead(&self, context: Context, mut visit: impl FnMut(Ahead)) -> Option<()> {
        let dt = self.elapsed(context)?;
        let mut time_step = std::borrow::Cow::Borrowed(&self.time_step);
        if dt != time_step.dt {
            time_step.to_mut().set(&self.params, dt);
        }
        (0..self.scratch.len()).for_each(|regime| visit(time_step.ahead(&self.state, regime)));
        Some(())
    }

    /// Lets the row's time pass, and leaves each regime's position in `scratch`.
    fn enter(&mut self, context: Context) -> Option<()> {
        let dt = self.elapsed(context)?;
        self.time_step.set(&self.params, dt);
        for (regime, ahead) in self.scratch.iter_mut().enumerate() {
            *ahead = self.time_step.ahead(&self.state, regime);
        }
        let usable = |own: &f64| *own > 0.0 || self.params.noise > 0.0;
        self.state.last_dt = context.dt.or(self.state.last_dt).filter(usable).or(Some(dt));
        self.state.held_dt = 0.0;
        Some(())
    }

    pub(crate) fn saved(&self) -> v1::ComsGarch {
        v1::ComsGarch { params: self.params().clone().into(), state: self.state.clone().into() }
    }

    pub(crate) fn restore(saved: v1::ComsGarch) -> Result<Self> {
        let (params, state) = (ComsGarchParams::from(saved.params), State::from(saved.state));
        params.validate()?;
        state::check_probabilities(&state.probabilities, params.regimes())?;
        state::check_variances(&state.spots, params.regimes())?;
        check::between("the last dt", state.last_dt.unwrap_or(0.0), 0.0..=MAX_VALUE)?;
        check::between("the held dt", state.held_dt, 0.0..=MAX_VALUE)?;
        check::between("the held value", state.held_value, -MAX_VALUE..=MAX_VALUE)?;
        Ok(Self { state, ..Self::start(Arc::new(params)) })
    }
}

impl Filter for ComsGarch {
    fn needs(&self) -> Needs {
        Needs { dt: true, ..Needs::NOTHING }
    }

    fn step(&mut self, value: f64, context: Context) -> Option<f64> {
        self.state.held_value = observable(self.state.held_value + value);
        self.enter(context)?;
        let square = std::mem::take(&mut self.state.held_value).powi(2);
        let State { probabilities, spots, .. } = &mut self.state;
        let mut largest = f64::NEG_INFINITY;
        for (j, ahead) in self.scratch.iter().enumerate() {
            spots[j] = self.time_step.drifts[j].advance(ahead.spot, square / ahead.variance);
            let possible = ahead.probability > NEGLIGIBLE;
            probabilities[j] = if possible {
                self.dist.log_score(square, ahead.variance)
            } else {
                f64::NEG_INFINITY
            };
            largest = largest.max(probabilities[j]);
        }
        for (score, ahead) in probabilities.iter_mut().zip(&self.scratch) {
            *score = ahead.probability * (*score - largest).exp();
        }
        let total: f64 = probabilities.iter().sum();
        probabilities.iter_mut().for_each(|probability| *probability /= total);
        Some(largest + total.ln())
    }

    fn skip(&mut self, context: Context) {
        let passed = context.dt.filter(|dt| !dt.is_nan()).unwrap_or(0.0);
        self.state.held_dt = (self.state.held_dt + passed).min(MAX_VALUE);
    }

    fn prepare(&mut self, context: Context) {
        if let Some(dt) = self.elapsed(context) {
            self.time_step.set(&self.params, dt);
        }
    }

    fn moments(&self, context: Context) -> Option<Moments> {
        let mut variance = 0.0;
        self.look_ahead(context, |ahead| variance += ahead.probability * ahead.variance)?;
        Some(Moments { mean: 0.0, variance })
    }

    fn predict(&self, context: Context, weight: f64, mixture: &mut Mixture) {
        self.look_ahead(context, |Ahead { probability, variance, .. }| {
            let weight = weight * probability;
            mixture.components.push(Component {
                weight,
                mean: 0.0,
                variance,
                dist: self.dist.into(),
            });
        });
    }

    fn own_columns(&self) -> Vec<Column> {
        let spot = Column::new("spot_volatility", Kind::Real);
        Column::numbered("regime", self.scratch.len()).chain([spot]).collect()
    }

    fn write_own(&self, row: &mut [f64]) {
        let State { probabilities, spots, .. } = &self.state;
        row[..spots.len()].copy_from_slice(probabilities);
        row[spots.len()] = probabilities.iter().zip(spots).map(|(p, s)| p * s).sum::<f64>().sqrt();
    }

    fn wildest_regime(&self) -> Option<usize> {
        let params = self.params();
        let levels = (0..params.regimes()).map(|regime| params.long_run_variance(regime));
        crate::markov::wildest(&Vec::from_iter(levels))
    }

    fn simulate(&self, simulation: Simulation) -> Result<Table> {
        // The true process, whose one spot variance follows the one path of regimes.
        let mut clock = self.clone();
        let mut regime =
            random::categorical(simulation.rng, self.state.probabilities.iter().copied());
        let mut spot = self.state.spots[regime];
        let hidden =
            vec![Column::new("regime", Kind::Integer), Column::new("spot_volatility", Kind::Real)];
        simulation.run(hidden, |context, rng, row| {
            let (mut innovation, mut volatility) = (0.0, 0.0);
            if clock.enter(context).is_some() {
                let TimeStep { transitions, drifts, .. } = &clock.time_step;
                let chances = &transitions.matrix()[regime * drifts.len()..][..drifts.len()];
                regime = random::categorical(rng, chances.iter().copied());
                (innovation, volatility) =
                    (self.dist.draw(rng), drifts[regime].variance(spot).sqrt());
                spot = drifts[regime].advance(spot, innovation * innovation);
            }
            let value = observable(innovation * volatility);
            row.copy_from_slice(&[value, volatility, regime as f64, spot.sqrt()]);
        })
    }

    fn exact_variance_path(&self, horizon: usize, contexts: Contexts) -> Option<Vec<f64>> {
        // Given its regime an innovation's square has mean 1, and the step is linear in it.
        let mut expected = self.clone();
        let step = |row| {
            if expected.enter(contexts.at(row)).is_none() {
                return 0.0;
            }
            for (j, ahead) in expected.scratch.iter().enumerate() {
                expected.state.probabilities[j] = ahead.probability;
                expected.state.spots[j] = expected.time_step.drifts[j].advance(ahead.spot, 1.0);
            }
            bounded_variance(expected.scratch.iter().map(|a| a.probability * a.variance).sum())
        };
        Some((0..horizon).map(step).collect())
    }

    fn restarted(&self) -> Self {
        Self::start(self.params.clone())
    }
}
