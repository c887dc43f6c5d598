//! The streaming monitor: prices in; volatility, VaR, expected shortfall and change alarms out.
//!
//! It never refits. It rescales each bar's return and runs a fixed pool, so that every bar costs
//! the same and the state stays a few kilobytes.

mod alarm;
mod bars;
mod calibration;
mod constants;
mod ensemble;
mod forecaster;
mod options;
mod pools;
mod reading;
mod saving;
mod scale;
mod tick;

use std::sync::Arc;

pub use alarm::Alarm;
use alarm::Detector;
use bars::{Bar, Bars, Change, Event};
pub use constants::PoolConstants;
use forecaster::{Forecaster, Setup};
pub use options::{Options, Side, Values};
pub use reading::{Outlook, Reading, Rows};
use scale::Scale;
pub use tick::{NO_TIME, Tick, Ticks};
use volshift_filters::{Context, Filter, Model};
use volshift_numerics::check::MAX_VALUE;
use volshift_numerics::mixture::Risk;
use volshift_numerics::{Error, Job, Result};

/// Copies of a monitor share its options and constants, so each costs only its state.
#[derive(Clone, Debug)]
pub struct Monitor {
    setup: Arc<Setup>,
    state: State,
    /// The forecast of the next bar, which follows from the state.
    outlook: Outlook,
    /// The latest bar's, whose memory the next reuses.
    reading: Reading,
    /// The latest missing value's.
    missing: Option<Box<Reading>>,
}

/// All that a monitor has learned: what is saved beside its options, constants and model.
#[derive(Clone, Debug)]
struct State {
    bars: Bars,
    scale: Scale,
    forecaster: Forecaster,
    detector: Detector,
    count: u64,
    late: u64,
}

impl State {
    fn new(setup: &Setup) -> Result<Self> {
        let (forecaster, detector) =
            (Forecaster::new(setup)?, Detector::new(&setup.constants.alarm)?);
        Ok(Self {
            bars: Bars::default(),
            scale: Scale::new(),
            forecaster,
            detector,
            count: 0,
            late: 0,
        })
    }
}

impl Monitor {
    /// With a `model`, that gives the forecasts, and `constants` serve only the alarms.
    pub fn new(options: Options, constants: PoolConstants, model: Option<Model>) -> Result<Self> {
        let setup = Arc::new(Setup::new(options, constants, model)?);
        Ok(Self::assemble(State::new(&setup)?, setup))
    }

    fn assemble(mut state: State, setup: Arc<Setup>) -> Self {
        let mut outlook = Outlook::default();
        state.forecaster.look_ahead(&setup, state.scale.variance(), None, &mut outlook);
        Self { setup, state, outlook, reading: Reading::default(), missing: None }
    }

    pub fn options(&self) -> &Options {
        &self.setup.options
    }

    pub fn constants(&self) -> &PoolConstants {
        &self.setup.constants
    }

    /// The model as it was given.
    pub fn model(&self) -> Option<&Model> {
        self.setup.model.as_ref()
    }

    /// The latest bar that it closed, unless that was before it was restored.
    pub fn latest(&self) -> Option<&Reading> {
        self.reading.gap.map(|_| &self.reading)
    }

    pub fn reset(&mut self) {
        let state = State::new(&self.setup).expect("it was built from this setup");
        *self = Self::assemble(state, self.setup.clone());
    }

    /// Whether the warm-up is over. A monitor with a model has none.
    pub fn ready(&self) -> bool {
        self.setup.model.is_some() || self.outlook.volatility.is_some()
    }

    /// The bars closed.
    pub fn count(&self) -> u64 {
        self.state.count
    }

    /// The ticks ignored because their bar had closed.
    pub fn late(&self) -> u64 {
        self.state.late
    }

    /// The start of the open bar.
    pub fn open_start(&self) -> Option<i64> {
        self.state.bars.open_start()
    }

    /// The stamp of the latest closed bar.
    pub fn last_time(&self) -> Option<i64> {
        self.state.bars.last_time()
    }

    /// The forecast of the next bar that trades.
    pub fn outlook(&self) -> &Outlook {
        &self.outlook
    }

    pub fn volatility(&self) -> Option<f64> {
        self.outlook.volatility
    }

    /// VaR and ES at one of the tracked levels.
    pub fn risk(&self, level: f64) -> Result<Option<Risk>> {
        let levels = &self.options().levels;
        let index =
            levels.iter().position(|tracked| (tracked - level).abs() < 1e-12).ok_or_else(|| {
                Error::Input(format!(
                    "level must be one that the monitor tracks, {levels:?}, got {level:?}"
                ))
            })?;
        Ok(self.outlook.risks.get(index).copied())
    }

    /// Whether every tick must have a time.
    #[inline]
    pub fn needs_time(&self) -> bool {
        self.options().every.is_some() || self.setup.needs_dt()
    }

    /// Takes a tick, and gives a reading if a bar closed. An error leaves the monitor as it was.
    #[inline]
    pub fn update(&mut self, tick: Tick) -> Result<Option<&Reading>> {
        tick.check(self.options(), self.needs_time())?;
        Ok(self.update_checked(tick))
    }

    /// [`update`](Self::update) for a tick that has passed [`Tick::check`].
    #[inline]
    pub fn update_checked(&mut self, tick: Tick) -> Option<&Reading> {
        if self.state.bars.absorb(&self.setup.options, tick) { None } else { self.advance(tick) }
    }

    /// Takes many ticks, and gives a row for each bar that closed. An error changes nothing.
    pub fn update_many(&mut self, ticks: Ticks, job: &Job) -> Result<Rows> {
        ticks.check(self.options(), self.needs_time())?;
        let expected = if self.options().every.is_some() { 0 } else { ticks.values.len() };
        let mut rows = Rows::with_capacity(&self.options().levels, expected);
        let mut monitor = self.clone();
        job.in_batches(ticks.values.len(), |batch| {
            for index in batch {
                if let Some(reading) = monitor.update_checked(ticks.at(index)) {
                    rows.push(reading);
                }
            }
        })?;
        *self = monitor;
        Ok(rows)
    }

    /// Closes the open bar, unless its interval runs past `time`.
    pub fn flush(&mut self, time: Option<i64>) -> Option<&Reading> {
        let bar = self.state.bars.flush(&self.setup.options, time)?;
        Some(self.close(bar))
    }

    fn advance(&mut self, tick: Tick) -> Option<&Reading> {
        match self.state.bars.advance(&self.setup.options, tick) {
            Event::Nothing => None,
            Event::Late => {
                self.state.late += 1;
                None
            }
            Event::Missing => {
                let reading = self.missing.get_or_insert_default();
                reading.time = tick.time;
                Some(reading)
            }
            Event::Closed(bar) => Some(self.close(bar)),
        }
    }

    fn close(&mut self, Bar { time, price, change }: Bar) -> &Reading {
        let gap = change.is_some_and(|change| change.intervals - 1 > self.options().max_gap);
        let reading = &mut self.reading;
        (reading.time, reading.price, reading.gap) = (time, price, Some(gap));
        (reading.ret, reading.intervals) =
            change.map(|change| (change.ret, change.intervals)).unzip();
        (reading.alarm, reading.change_probability) = (None, None);
        reading.judged.clear();
        reading.breaches.clear();
        if let Some(change) = change.filter(|_| !gap) {
            self.judge(change);
            self.learn(change);
        }
        self.state.count += 1;

        let (State { scale, forecaster, detector, .. }, reading) = (&self.state, &mut self.reading);
        reading.next.clone_from(&self.outlook);
        let scale = scale.variance();
        reading.change_probability =
            reading.change_probability.or(scale.map(|_| detector.probability()));
        (reading.level, reading.stress) = match (forecaster, scale) {
            (Forecaster::Pool(ensemble, _), Some(scale)) => {
                (ensemble.level().map(|level| scale.sqrt() * level.sqrt()), ensemble.stress())
            }
            _ => (None, None),
        };
        reading
    }

    /// Sets a return against the forecast made before it.
    fn judge(&mut self, change: Change) {
        let Reading { judged, breaches, .. } = &mut self.reading;
        if !self.setup.needs_dt() {
            judged.clone_from(&self.outlook);
        } else if change.seconds.is_some() {
            self.state.forecaster.look_ahead(&self.setup, None, change.seconds, judged);
        }
        let loss = if self.setup.options.side == Side::Long { -change.ret } else { change.ret };
        breaches.extend(judged.risks.iter().map(|risk| loss > risk.value_at_risk));
    }

    fn learn(&mut self, Change { ret, range, seconds, .. }: Change) {
        let (setup, constants, reading) = (&*self.setup, &self.setup.constants, &mut self.reading);
        let State { scale, forecaster, detector, count, .. } = &mut self.state;
        // A zero return teaches nothing, so that stale prices cannot collapse the volatility.
        let (moved, variance) = (ret != 0.0, scale.variance());
        let shock = if moved { scale.rescale(&constants.scale, ret) } else { None };
        if let (Some(shock), Some(variance)) = (shock, variance) {
            let (probability, alarm) =
                detector.learn(&constants.alarm, shock * variance.sqrt(), variance, *count);
            (reading.change_probability, reading.alarm) = (Some(probability), alarm);
        }
        match forecaster {
            Forecaster::Pool(ensemble, calibration) => {
                if moved {
                    ensemble.learn(constants, &setup.range_laws, shock, range);
                }
                let breaches =
                    setup.options.levels.iter().copied().zip(reading.breaches.iter().copied());
                calibration.learn(&constants.calibration, ret, breaches);
            }
            Forecaster::Model(..) if setup.needs_dt() && seconds.is_none() => {}
            Forecaster::Model(model, _) => {
                let ret = ret.clamp(-MAX_VALUE, MAX_VALUE);
                model.step(ret, Context { x: &[], dt: seconds });
            }
        }
        forecaster.look_ahead(setup, scale.variance(), None, &mut self.outlook);
    }
}
