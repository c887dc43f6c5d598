//! The streaming monitor: prices in; volatility, VaR, expected shortfall and change alarms out.
//!
//! It never refits. It rescales each bar's return and runs a fixed pool, so that every bar costs
//! the same and the state stays a few kilobytes.

mod alarm;
mod bars;
mod cadence;
mod calibration;
mod constants;
mod ensemble;
mod floor;
mod health;
mod horizon;
mod intake;
mod options;
mod plans;
mod pools;
mod reading;
mod rows;
mod saving;
mod scale;
mod schedule;
mod seasonality;
mod setup;
mod stages;
mod step;
mod tail_adjustment;
mod tick;
mod user_model;

use std::sync::Arc;

pub use alarm::Alarm;
use alarm::Detector;
pub(crate) use bars::OpenBar;
use calibration::Calibration;
pub use constants::PoolConstants;
use ensemble::Ensemble;
use health::Health;
pub(crate) use intake::{Intake, Pending};
pub use options::{Gaps, MAX_HORIZON_DAYS, Options, Side, Values};
pub use reading::{Outlook, Reading};
use rows::RowWriter;
pub use rows::{Layout, Rows, horizon_label};
use scale::Scale;
pub use schedule::{Event, Events, Factor as EventFactor, MAX_EVENTS, Plans, Slot, When};
pub(crate) use schedule::{ordered, since};
use seasonality::Seasonality;
use setup::Setup;
use stages::Stages;
pub use tick::{NO_TIME, Tick, Ticks, is_sound_range, is_wild_range};
use user_model::UserModel;
pub use user_model::{Current, Misfit, ModelColumns};
use volshift_filters::Model;
use volshift_numerics::mixture::Risk;
use volshift_numerics::table::Table;
use volshift_numerics::{Error, Job, Result, check, require};

use crate::time::{Cursor, Zone};

/// The mean absolute value of a fat-tailed return, in volatilities.
const MEAN_SIZE: f64 = 0.75;

/// Copies of a monitor share its options and constants, so each costs only its state.
#[derive(Clone, Debug)]
pub struct Monitor {
    setup: Arc<Setup>,
    layout: Arc<Layout>,
    state: State,
    /// The forecasts of the next bar and of each horizon, which follow from the state.
    outlook: Outlook,
    horizons: Vec<Outlook>,
    /// The latest bar's, whose memory the next reuses.
    reading: Reading,
    /// Whether that bar's first tick was at midnight in UTC.
    started_at_midnight: bool,
    /// The latest missing value's.
    missing: Option<Box<Reading>>,
}

/// All that a monitor has learned: what is saved beside its options and constants.
#[derive(Clone, Debug)]
struct State {
    intake: Intake,
    stages: Stages,
    scale: Scale,
    pool: Option<(Ensemble, Calibration)>,
    model: Option<Box<UserModel>>,
    detector: Detector,
    health: Health,
    count: u64,
}

impl State {
    fn new(setup: &Setup, model: Option<Arc<Model>>) -> Result<Self> {
        let levels = setup.options.levels.len();
        let ensemble = setup.has_pool.then(|| Ensemble::new(&setup.constants)).transpose()?;
        Ok(Self {
            intake: Intake::new(&setup.options),
            stages: Stages::new(setup),
            scale: Scale::new(),
            pool: ensemble.map(|ensemble| (ensemble, Calibration::new(levels))),
            model: model.map(UserModel::new).transpose()?.map(Box::new),
            detector: Detector::new(&setup.constants.alarm)?,
            health: Health::default(),
            count: 0,
        })
    }
}

impl Monitor {
    /// With a `model`, that forecasts the next bar.
    pub fn new(options: Options, constants: PoolConstants, model: Option<Model>) -> Result<Self> {
        let setup = Arc::new(Setup::new(options, constants, model.is_some())?);
        Ok(Self::assemble(State::new(&setup, model.map(Arc::new))?, setup))
    }

    fn assemble(state: State, setup: Arc<Setup>) -> Self {
        let horizons = vec![Outlook::default(); setup.options.horizons.len()];
        let (outlook, reading) = Default::default();
        let mut monitor = Self {
            layout: setup.layout.clone(),
            setup,
            state,
            outlook,
            horizons,
            reading,
            started_at_midnight: false,
            missing: None,
        };
        monitor.show_columns(monitor.model_columns());
        monitor.look_ahead();
        monitor
    }

    /// A new monitor with the constants and the model of this one.
    pub fn with_options(&self, options: Options) -> Result<Self> {
        Self::new(
            options,
            self.constants().clone(),
            self.given_model().map(|model| Model::clone(model)),
        )
    }

    pub fn layout(&self) -> &Arc<Layout> {
        &self.layout
    }

    pub fn zone(&self) -> Option<&Zone> {
        self.options().zone.as_ref()
    }

    /// The length of a bar in nanoseconds: `every`, or else the one that the first rows showed.
    pub fn bar_length(&self) -> Option<i64> {
        self.state.stages.cadence.length()
    }

    /// Whether bars are a day or longer, as far as can be told yet.
    pub fn is_daily(&self) -> bool {
        self.state.stages.cadence.is_daily()
    }

    /// Whether the first rows have yet to show the length of a bar.
    pub(crate) fn is_finding_length(&self) -> bool {
        self.state.stages.cadence.is_watching()
    }

    /// Whether the first tick of the bar that it has just closed was at midnight in UTC.
    pub(crate) fn started_at_midnight(&self) -> bool {
        self.started_at_midnight
    }

    /// Whether its horizons will stay empty, as its rows are irregular or more than a day apart.
    pub fn lacks_horizons(&self) -> bool {
        !self.horizons.is_empty() && !self.state.stages.may_have_horizons()
    }

    /// The week that the seasonality has learned; no rows where there is none.
    pub fn seasonality(&self) -> Table {
        Seasonality::week(
            self.state.stages.seasonality.as_deref().zip(self.constants().seasonality.as_ref()),
        )
    }

    /// The close of the open bar, or else of the latest closed one.
    pub fn latest_price(&self) -> Option<f64> {
        self.state.intake.bars.latest_price().filter(|_| self.options().values != Values::Returns)
    }

    /// The close of the latest closed bar.
    pub fn last_close(&self) -> Option<f64> {
        self.state.intake.bars.last_close()
    }

    /// Multiplies the prices that it remembers, for a split or a roll.
    pub fn rebase(&mut self, factor: f64) -> Result<()> {
        self.check_rebase(factor)?;
        self.state.intake.bars.rebase(&self.setup.options, factor)?;
        self.reading.price = self.reading.price.map(|price| price * factor);
        Ok(())
    }

    pub(crate) fn check_rebase(&self, factor: f64) -> Result<()> {
        require!(
            self.options().values == Values::Prices,
            "rebase multiplies prices, so it goes with values=\"prices\" only"
        );
        check::between("factor", factor, 1e-12..=1e12)
    }

    pub fn options(&self) -> &Options {
        &self.setup.options
    }

    pub fn constants(&self) -> &PoolConstants {
        &self.setup.constants
    }

    /// The user's model as it was given.
    pub fn given_model(&self) -> Option<&Arc<Model>> {
        self.state.model.as_ref().map(|model| &model.given)
    }

    /// That as it now stands.
    pub fn model(&self) -> Option<&Model> {
        self.state.model.as_ref().map(|model| &model.live)
    }

    /// Forecasts with another model from the next bar on, or with the pool. All else stays.
    pub fn set_model(&mut self, model: Option<Arc<Model>>) -> Result<()> {
        self.require_v3("replacing a model")?;
        self.state.model = model.map(UserModel::new).transpose()?.map(Box::new);
        self.show_columns(self.model_columns());
        self.look_ahead();
        self.read_model();
        Ok(())
    }

    /// Tells, once, if its model's first moves show that to be in other units.
    #[inline]
    pub fn take_misfit(&mut self) -> Option<Misfit> {
        self.state.model.as_mut()?.take_misfit()
    }

    pub(crate) fn model_columns(&self) -> ModelColumns {
        let shown = self.state.model.as_ref().filter(|_| self.setup.has_pool);
        shown.map(|model| model.columns.clone()).unwrap_or_default()
    }

    /// Gives its rows these columns of models.
    pub(crate) fn show_columns(&mut self, model_columns: ModelColumns) {
        if self.layout.model_columns != model_columns {
            self.layout = Arc::new(Layout { model_columns, ..Layout::clone(&self.layout) });
        }
    }

    pub(crate) fn require_v3(&self, what: &str) -> Result<()> {
        require!(self.constants().spans.is_some(), "{what} needs pool \"v3\"");
        Ok(())
    }

    /// The one-day forecast over a year of its market's trading days.
    pub fn annual_volatility(&self) -> Result<Option<f64>> {
        self.require_v3("annual_volatility")?;
        let (stages, next) = (&self.state.stages, self.volatility());
        let tracked = self.tracked_outlook(Some(1)).and_then(|day| day.volatility);
        let day = tracked.or_else(|| stages.day_volatility(&self.setup, next?, self.next_factor()));
        Ok(day.map(|day| day * stages.days_a_year().sqrt()))
    }

    /// What the schedule has put on the forecast of the next bar.
    fn next_factor(&self) -> f64 {
        self.next_span() * self.state.stages.expected.event
    }

    /// The latest bar that it closed, unless that was before it was restored.
    pub fn latest(&self) -> Option<&Reading> {
        self.reading.gap.map(|_| &self.reading)
    }

    /// The reading that it last gave: of a bar, or else of a missing value.
    #[inline]
    pub(crate) fn last_given(&self, is_bar: bool) -> &Reading {
        self.missing.as_deref().filter(|_| !is_bar).unwrap_or(&self.reading)
    }

    pub fn reset(&mut self) {
        let state = State::new(&self.setup, self.given_model().cloned());
        let state = state.expect("it was built from these");
        let plans = self.plans();
        *self = Self::assemble(state, self.setup.clone());
        self.set_plans(plans);
    }

    /// Whether the warm-up is over. A monitor with a model has none.
    pub fn ready(&self) -> bool {
        self.state.model.is_some() || self.outlook.volatility.is_some()
    }

    /// The bars closed.
    pub fn count(&self) -> u64 {
        self.state.count
    }

    /// The ticks ignored because their bar had closed.
    pub fn late(&self) -> u64 {
        self.state.intake.late
    }

    /// The start of the open bar.
    pub fn open_start(&self) -> Option<i64> {
        self.state.intake.bars.open_start()
    }

    /// Whether [`flush`](Self::flush) would close a bar.
    pub fn is_due(&self, time: Option<i64>) -> bool {
        self.state.intake.bars.is_due(time)
    }

    /// The instant of a wall time in its zone, if that were the next to arrive.
    pub fn instant(&self, wall: i64) -> i64 {
        self.zone().map_or(wall, |zone| { self.state.intake.placer }.place(zone, wall))
    }

    /// Turns the times of its rows into wall times.
    pub fn localize(&self, rows: &mut Rows) {
        let mut cursor = Cursor::default();
        rows.map_times(|_, time| cursor.wall(self.zone(), time));
    }

    /// The stamp of the latest closed bar.
    pub fn last_time(&self) -> Option<i64> {
        self.state.intake.bars.last_time()
    }

    /// The forecast of the next bar that trades.
    pub fn outlook(&self) -> &Outlook {
        &self.outlook
    }

    pub fn volatility(&self) -> Option<f64> {
        self.outlook.volatility
    }

    /// The forecast over one of the tracked horizons, or with `None` of the next bar.
    pub fn outlook_over(&self, horizon: Option<usize>) -> Result<&Outlook> {
        self.tracked_outlook(horizon).ok_or_else(|| {
            let (tracked, days) = (&self.options().horizons, horizon.unwrap_or(0));
            Error::Input(format!(
                "horizon must be one of those given as horizons=, {tracked:?}, got {days}"
            ))
        })
    }

    pub(crate) fn tracked_outlook(&self, horizon: Option<usize>) -> Option<&Outlook> {
        let Some(days) = horizon else { return Some(&self.outlook) };
        Some(&self.horizons[self.options().horizons.iter().position(|&own| own == days)?])
    }

    /// The forecasts of the next bar, and then of each horizon.
    pub(crate) fn outlooks(&self) -> impl Iterator<Item = &Outlook> {
        [&self.outlook].into_iter().chain(&self.horizons)
    }

    /// The next bar's VaR and ES at one of the tracked levels.
    pub fn risk(&self, level: f64) -> Result<Option<Risk>> {
        self.risk_over(level, None)
    }

    /// [`risk`](Self::risk) over one of the tracked horizons.
    pub fn risk_over(&self, level: f64, horizon: Option<usize>) -> Result<Option<Risk>> {
        let levels = &self.options().levels;
        let index =
            levels.iter().position(|tracked| (tracked - level).abs() < 1e-12).ok_or_else(|| {
                Error::Input(format!(
                    "level must be one that the monitor tracks, {levels:?}, got {level:?}"
                ))
            })?;
        Ok(self.outlook_over(horizon)?.risks.get(index).copied())
    }

    /// Whether every tick must have a time.
    #[inline]
    pub fn needs_time(&self) -> bool {
        self.options().every.is_some()
            || self.state.model.as_ref().is_some_and(|own| own.needs_dt())
    }

    /// Takes a tick, and gives a reading if a bar closed. An error leaves the monitor as it was.
    #[inline]
    pub fn update(&mut self, tick: Tick) -> Result<Option<&Reading>> {
        tick.check(self.options(), self.needs_time())?;
        Ok(self.update_checked(tick))
    }

    /// [`update`](Self::update) for a tick that has passed [`Tick::check`].
    #[inline]
    pub fn update_checked(&mut self, mut tick: Tick) -> Option<&Reading> {
        let (intake, options) = (&mut self.state.intake, &self.setup.options);
        intake.place(options, &mut tick);
        if intake.bars.absorb(options, tick) {
            return None;
        }
        let pending = intake.advance(options, tick)?;
        Some(self.read(pending))
    }

    /// Takes many ticks, and gives a row for each bar that closed. An error changes nothing.
    pub fn update_many(&mut self, ticks: Ticks, job: &Job) -> Result<Rows> {
        ticks.check(self.options(), self.needs_time())?;
        let mut rows = RowWriter::new(self.layout(), ticks.likely_bars(self.options()));
        let mut monitor = self.clone();
        job.in_batches(ticks.values.len(), |batch| {
            for index in batch {
                if let Some(reading) = monitor.update_checked(ticks.at(index)) {
                    rows.push(reading);
                }
            }
        })?;
        *self = monitor;
        Ok(rows.finish())
    }

    /// The same with a row for each tick: that of the bar which it closed, or else nulls.
    pub fn update_each(&mut self, ticks: Ticks, job: &Job) -> Result<Rows> {
        ticks.check(self.options(), self.needs_time())?;
        let (mut rows, none) =
            (RowWriter::new(self.layout(), ticks.values.len()), Reading::default());
        let mut monitor = self.clone();
        job.in_batches(ticks.values.len(), |batch| {
            batch.for_each(|at| rows.push(monitor.update_checked(ticks.at(at)).unwrap_or(&none)));
        })?;
        *self = monitor;
        Ok(rows.finish())
    }

    /// Closes the open bar, unless its interval runs past `time`.
    pub fn flush(&mut self, time: Option<i64>) -> Option<&Reading> {
        let pending = self.state.intake.flush(&self.setup.options, time)?;
        Some(self.read(pending))
    }

    pub(crate) fn intake(&self) -> &Intake {
        &self.state.intake
    }

    /// Adopts a copy of its intake that ran ahead, once it has [`read`](Self::read) all from that.
    pub(crate) fn catch_up(&mut self, intake: Intake) {
        self.state.intake = intake;
    }

    #[inline]
    pub(crate) fn read(&mut self, pending: Pending) -> &Reading {
        match pending {
            Pending::Bar(bar) => self.close(bar),
            Pending::Missing(time) => {
                let reading = self.missing.get_or_insert_default();
                reading.time = time;
                reading
            }
        }
    }
}
