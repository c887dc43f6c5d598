//! The monitor. `volshift._risk.monitor` adds its keyword arguments and frames.

pub mod plans;
mod reading;
mod saved;
mod zones;

use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyInt};
use volshift_filters::{Model, Stream, state};
use volshift_numerics::mixture::Risk;
use volshift_risk::monitor::{self as core, Misfit, NO_TIME, PoolConstants, Rows, Tick, Ticks};
use volshift_ticks::sense::{SenseChecks, Symbols};

use crate::bridge::{self, Columns, Exclusive, Raise, Series, number};
use crate::callbacks::{MISFIT, STAMP, TRADING_DAYS};
use crate::filters::Filter;
use crate::ticks::survey::{closes, warn};
pub use reading::Reading;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Monitor>()?;
    module.add_class::<Reading>()?;
    module.add_function(wrap_pyfunction!(zones::known_zone, module)?)?;
    module.add_function(wrap_pyfunction!(zones::wall_times, module)?)?;
    module.add_function(wrap_pyfunction!(zones::place_times, module)?)?;
    module.add_function(wrap_pyfunction!(zones::day_ends, module)?)?;
    module.add_function(wrap_pyfunction!(plans::texts, module)?)?;
    module.add_function(wrap_pyfunction!(plans::bad_ranges, module)?)?;
    module.add("MAX_EVENTS", core::MAX_EVENTS)?;
    module.add("POOLS", PoolConstants::shipped_names())
}

/// A new monitor from what `volshift._risk.monitor.settings` gives: options, the name or the JSON
/// of a pool, and any model.
pub fn build(settings: &Bound<'_, PyAny>) -> PyResult<core::Monitor> {
    let (options, pool, model): (Bound<'_, PyAny>, String, Option<Bound<'_, Filter>>) =
        settings.extract()?;
    let constants =
        PoolConstants::shipped(&pool).map_or_else(|| PoolConstants::from_json(&pool), Ok);
    let model = model.map(|filter| filter.get().model()).transpose()?;
    core::Monitor::new(bridge::parse(&options)?, constants.raise()?, model).raise()
}

/// The checks of sense for a monitor.
pub fn checks(monitor: &core::Monitor) -> SenseChecks {
    SenseChecks::new(monitor.options().into())
}

/// A filter as a monitor takes it.
pub fn model(filter: Option<Bound<'_, Filter>>) -> PyResult<Option<Arc<Model>>> {
    Ok(filter.map(|filter| filter.get().model()).transpose()?.map(Arc::new))
}

/// Says that a model, which may be a symbol's, is in other units than its returns.
#[inline]
pub fn warn_of_model<'py>(
    py: Python<'py>,
    found: Option<(impl IntoPyObject<'py>, Misfit)>,
) -> PyResult<()> {
    let Some((symbol, Misfit { expected, found })) = found else { return Ok(()) };
    MISFIT.call(py, (expected, found, symbol)).map(drop)
}

fn misfit(monitor: &mut core::Monitor) -> Option<(Option<bool>, Misfit)> {
    monitor.take_misfit().map(|found| (None, found))
}

/// Any kind of time in nanoseconds, and whether it came without a zone.
#[inline]
pub fn stamp(time: &Bound<'_, PyAny>) -> PyResult<(i64, bool)> {
    match time.cast_exact::<PyInt>().ok().and_then(|int| int.extract().ok()) {
        Some(nanoseconds) if nanoseconds != NO_TIME => Ok((nanoseconds, false)),
        _ => STAMP.call(time.py(), (time,))?.extract(),
    }
}

/// The instant of a time, which is local to the monitor's zone if it has none of its own.
pub fn instant(monitor: &core::Monitor, (time, naive): (i64, bool)) -> i64 {
    if naive { monitor.instant(time) } else { time }
}

/// A horizon in trading days, from `10` or `"10d"`.
pub fn horizon(given: Option<&Bound<'_, PyAny>>) -> PyResult<Option<usize>> {
    given.map(|given| TRADING_DAYS.call(given.py(), ("horizon", given))?.extract()).transpose()
}

/// The arguments of an `update`.
#[inline]
pub fn tick(
    value: &Bound<'_, PyAny>,
    time: Option<&Bound<'_, PyAny>>,
    high: Option<&Bound<'_, PyAny>>,
    low: Option<&Bound<'_, PyAny>>,
) -> PyResult<Tick> {
    let (value, stamp) = (number("value", value)?, time.map(stamp).transpose()?);
    Ok(Tick {
        value,
        time: stamp.map(|(time, _)| time),
        naive: stamp.is_some_and(|(_, naive)| naive),
        high: high.map_or(Ok(f64::NAN), |high| number("high", high))?,
        low: low.map_or(Ok(f64::NAN), |low| number("low", low))?,
    })
}

/// Values, times, highs, lows, and whether the times are naive, as
/// `volshift._input.ticks.TickColumns` holds them.
#[derive(FromPyObject)]
pub struct TickArrays<'py>(
    Series<'py>,
    Option<PyReadonlyArray1<'py, i64>>,
    Option<Series<'py>>,
    Option<Series<'py>>,
    bool,
);

impl TickArrays<'_> {
    pub fn ticks(&self) -> PyResult<Ticks<'_>> {
        Ok(Ticks {
            values: self.0.as_slice()?,
            times: self.1.as_ref().map(|times| times.as_slice()).transpose()?,
            highs: self.2.as_ref().map(|highs| highs.as_slice()).transpose()?,
            lows: self.3.as_ref().map(|lows| lows.as_slice()).transpose()?,
            naive: self.4,
        })
    }
}

/// The times of readings, the next times if they have that column, and their other columns.
pub type RowArrays<'py> = (Times<'py>, Option<Times<'py>>, Columns<'py>);
type Times<'py> = Bound<'py, PyArray1<i64>>;

pub fn row_arrays(py: Python<'_>, rows: Rows) -> RowArrays<'_> {
    let next_times = rows.layout.has_season.then(|| rows.next_times.into_pyarray(py));
    (rows.times.into_pyarray(py), next_times, bridge::columns(py, rows.table))
}

#[pyclass(subclass, frozen, module = "volshift._native.monitor")]
pub struct Monitor {
    inner: Exclusive<Inner>,
}

struct Inner {
    monitor: core::Monitor,
    checks: SenseChecks,
    /// A time that the user gave, whose type and zone readings take.
    time_like: Option<Py<PyAny>>,
}

impl Monitor {
    /// Lends the monitor out. Readings then take the type of `time_like`, if there is one.
    pub fn lend<T>(
        &self,
        time_like: Option<Py<PyAny>>,
        work: impl FnOnce(&mut core::Monitor) -> PyResult<T>,
    ) -> PyResult<T> {
        let inner = &mut *self.inner.take()?;
        let done = work(&mut inner.monitor)?;
        inner.time_like = time_like.or(inner.time_like.take());
        Ok(done)
    }

    pub fn warn_of_model(&self, py: Python<'_>) -> PyResult<()> {
        let found = misfit(&mut self.inner.take()?.monitor);
        warn_of_model(py, found)
    }

    pub fn with_checks<T>(&self, work: impl FnOnce(&mut SenseChecks) -> T) -> PyResult<T> {
        Ok(work(&mut self.inner.take()?.checks))
    }

    fn risk(
        &self,
        level: &Bound<'_, PyAny>,
        days: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Option<Risk>> {
        let (level, days) = (number("level", level)?, horizon(days)?);
        self.inner.take()?.monitor.risk_over(level, days).raise()
    }
}

#[pymethods]
impl Monitor {
    /// Builds a monitor from its settings, or restores it from saved bytes.
    #[new]
    fn new(source: &Bound<'_, PyAny>) -> PyResult<Self> {
        let monitor = match source.cast::<PyBytes>() {
            Ok(bytes) => state::load(bytes.as_bytes()).raise()?,
            Err(_) => build(source)?,
        };
        let checks = checks(&monitor);
        Ok(Self { inner: Exclusive::new(Inner { monitor, checks, time_like: None }) })
    }

    /// Take one tick. Gives a `Reading` when a bar closes, and otherwise None.
    ///
    /// `high` and `low` are the extremes that the value stands for, if it is itself a bar. A
    /// missing value changes nothing, and a tick whose bar has closed only adds to `late`.
    /// `InputError` for an infinite value, a price of zero or less, or no `time` with `every`.
    ///
    /// Example:
    ///     >>> from datetime import datetime
    ///     >>> monitor = vs.Monitor(every="1m")
    ///     >>> monitor.update(100.0, datetime(2026, 3, 2, 10, 0, 5))
    ///     >>> monitor.update(100.2, datetime(2026, 3, 2, 10, 0, 40))
    ///     >>> bar = monitor.update(100.1, datetime(2026, 3, 2, 10, 3))
    ///     >>> bar.time, bar.price
    ///     (datetime.datetime(2026, 3, 2, 10, 0), 100.2)
    #[pyo3(signature = (value, time=None, *, high=None, low=None))]
    fn update(
        &self,
        value: &Bound<'_, PyAny>,
        time: Option<&Bound<'_, PyAny>>,
        high: Option<&Bound<'_, PyAny>>,
        low: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Option<Reading>> {
        let mut tick = tick(value, time, high, low)?;
        let mut inner = self.inner.take()?;
        let Inner { monitor, checks, time_like } = &mut *inner;
        let has_bad_range = plans::screen(&mut tick, || monitor);
        let reading = monitor.update(tick).raise()?.cloned();
        if let Some(time) = time {
            *time_like = Some(time.clone().unbind());
        }
        let like = || time.map(|time| time.clone().unbind());
        let reading = reading.map(|reading| Reading::new(reading, monitor, like()));
        checks.tick(0, tick);
        let (findings, found) = (checks.take(), misfit(monitor));
        drop(inner);
        warn_of_model(value.py(), found)?;
        plans::warn_of_range(value.py(), has_bad_range)?;
        warn(value.py(), findings, |_| None::<bool>).map(|()| reading)
    }

    /// Close the open bar and give its `Reading`; with `time`, only if the bar ended by then.
    ///
    /// Gives None if no bar closes. `InputError` if `time` is not a time.
    ///
    /// Example:
    ///     >>> from datetime import datetime
    ///     >>> monitor = vs.Monitor(every="1m")
    ///     >>> monitor.update(100.0, datetime(2026, 3, 2, 10, 0, 5))
    ///     >>> monitor.flush(datetime(2026, 3, 2, 10, 0, 59)) is None
    ///     True
    ///     >>> monitor.flush(datetime(2026, 3, 2, 10, 1)).price
    ///     100.0
    #[pyo3(signature = (time=None))]
    fn flush(&self, py: Python<'_>, time: Option<Bound<'_, PyAny>>) -> PyResult<Option<Reading>> {
        let stamp = time.as_ref().map(stamp).transpose()?;
        let Inner { monitor, time_like, .. } = &mut *self.inner.take()?;
        let like = time_like.as_ref().map(|like| like.clone_ref(py)).or(time.map(Bound::unbind));
        let time = stamp.map(|stamp| instant(monitor, stamp));
        Ok(monitor.flush(time).cloned().map(|reading| Reading::new(reading, monitor, like)))
    }

    /// The volatility of the next bar; None until the monitor is ready.
    #[getter]
    fn volatility(&self) -> PyResult<Option<f64>> {
        Ok(self.inner.take()?.monitor.volatility())
    }

    /// The one-day volatility over a year of the market's own trading days.
    ///
    /// Those are 252, or 365 if it trades at weekends. It is free of the time of day, unlike the
    /// next bar's. None until there is a one-day forecast, and `InputError` with pool "v1" or "v2".
    ///
    /// Example:
    ///     >>> monitor = vs.Monitor()
    ///     >>> rows = monitor.update_many(vs.datasets.wti())
    ///     >>> round(monitor.annual_volatility / monitor.volatility, 2)
    ///     15.87
    #[getter]
    fn annual_volatility(&self) -> PyResult<Option<f64>> {
        self.inner.take()?.monitor.annual_volatility().raise()
    }

    /// The Value-at-Risk at a tracked level, of the next bar or over a tracked horizon.
    ///
    /// None until there is a forecast. A level or a horizon that is not tracked is an `InputError`.
    ///
    /// Example:
    ///     >>> monitor = vs.Monitor(horizons=["10d"])
    ///     >>> rows = monitor.update_many(vs.datasets.wti())
    ///     >>> monitor.value_at_risk(0.99) == rows["next_var_99"][-1]
    ///     True
    ///     >>> monitor.value_at_risk(0.99, "10d") == rows["next_var_99_10d"][-1]
    ///     True
    #[pyo3(signature = (level, horizon=None))]
    fn value_at_risk(
        &self,
        level: &Bound<'_, PyAny>,
        horizon: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Option<f64>> {
        Ok(self.risk(level, horizon)?.map(|risk| risk.value_at_risk))
    }

    /// The expected shortfall: the mean loss beyond `value_at_risk`.
    ///
    /// None until there is a forecast. A level or a horizon that is not tracked is an `InputError`.
    ///
    /// Example:
    ///     >>> monitor = vs.Monitor(horizons=["10d"])
    ///     >>> rows = monitor.update_many(vs.datasets.wti())
    ///     >>> monitor.expected_shortfall(0.99, "10d") > monitor.value_at_risk(0.99, "10d")
    ///     True
    #[pyo3(signature = (level, horizon=None))]
    fn expected_shortfall(
        &self,
        level: &Bound<'_, PyAny>,
        horizon: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Option<f64>> {
        Ok(self.risk(level, horizon)?.map(|risk| risk.expected_shortfall))
    }

    /// Multiply the prices that it remembers, for a split or a roll: 0.5 before a two-for-one.
    ///
    /// Call it before the first tick at the new scale. `InputError` unless the values are prices
    /// and the factor is from 1e-12 to 1e12.
    ///
    /// Example:
    ///     >>> monitor = vs.Monitor()
    ///     >>> before = monitor.update(100.0)
    ///     >>> monitor.rebase(0.5)
    ///     >>> monitor.update(50.0).ret
    ///     0.0
    fn rebase(&self, factor: &Bound<'_, PyAny>) -> PyResult<()> {
        let factor = number("factor", factor)?;
        self.inner.take()?.monitor.rebase(factor).raise()?;
        self.with_checks(|checks| checks.rebase(0))
    }

    fn _set_model(&self, filter: Option<Bound<'_, Filter>>) -> PyResult<()> {
        let model = model(filter)?;
        self.inner.take()?.monitor.set_model(model).raise()
    }

    /// The saved state of its model as that stands.
    fn _model_bytes(&self) -> PyResult<Option<Vec<u8>>> {
        let model = self.inner.take()?.monitor.model().cloned();
        Ok(model.map(|model| state::save(&Stream::new(model))))
    }

    fn _add_events(&self, events: Vec<plans::PlainEvent>, replaces: bool) -> PyResult<()> {
        let events = events.into_iter().map(plans::event).collect::<PyResult<_>>()?;
        self.inner.take()?.monitor.add_events(events, replaces).raise()
    }

    /// Those that are not over; None if it has been given none.
    fn _events(&self) -> PyResult<Option<Vec<plans::PlainEvent>>> {
        Ok(self.inner.take()?.monitor.events().map(|all| all.iter().map(plans::plain).collect()))
    }

    /// Each one's kind, slot, factor and count.
    fn _event_factors(&self) -> PyResult<Vec<(&'static str, usize, f64, u64)>> {
        let plain = |one: &core::EventFactor| {
            (one.kind.as_str(), one.slot as usize, one.value(), one.count)
        };
        Ok(self.inner.take()?.monitor.event_factors().iter().map(plain).collect())
    }

    fn _set_calendar(&self, calendar: plans::PlainCalendar) -> PyResult<()> {
        self.inner.take()?.monitor.set_calendar(Some(plans::calendar(calendar)?)).raise()
    }

    /// The days from the latest daily bar to the next that is expected.
    fn _days_to_next(&self) -> PyResult<Option<i64>> {
        Ok(self.inner.take()?.monitor.days_to_next())
    }

    #[getter]
    fn _is_v3(&self) -> PyResult<bool> {
        Ok(self.inner.take()?.monitor.constants().spans.is_some())
    }

    fn _seasonality<'py>(&self, py: Python<'py>) -> PyResult<Columns<'py>> {
        Ok(bridge::columns(py, self.inner.take()?.monitor.seasonality()))
    }

    #[getter]
    fn _lacks_horizons(&self) -> PyResult<bool> {
        Ok(self.inner.take()?.monitor.lacks_horizons())
    }

    #[getter]
    fn _bar_length(&self) -> PyResult<Option<i64>> {
        Ok(self.inner.take()?.monitor.bar_length())
    }

    /// Whether the warm-up is over.
    #[getter]
    fn ready(&self) -> PyResult<bool> {
        Ok(self.inner.take()?.monitor.ready())
    }

    /// The number of bars closed.
    #[getter]
    fn count(&self) -> PyResult<u64> {
        Ok(self.inner.take()?.monitor.count())
    }

    /// The number of ticks ignored because their bar had closed.
    #[getter]
    fn late(&self) -> PyResult<u64> {
        Ok(self.inner.take()?.monitor.late())
    }

    /// Forget every tick taken.
    ///
    /// Example:
    ///     >>> monitor = vs.Monitor()
    ///     >>> rows = monitor.update_many([100.0, 101.0])
    ///     >>> monitor.reset()
    ///     >>> monitor == vs.Monitor()
    ///     True
    fn reset(&self) -> PyResult<()> {
        let mut inner = self.inner.take()?;
        inner.monitor.reset();
        inner.checks.reset();
        inner.time_like = None;
        Ok(())
    }

    /// The whole state, which `volshift.from_bytes` restores.
    ///
    /// Example:
    ///     >>> monitor = vs.Monitor(horizons=["10d"])
    ///     >>> rows = monitor.update_many(vs.datasets.wti())
    ///     >>> vs.from_bytes(monitor.to_bytes()).update(45.0) == monitor.update(45.0)
    ///     True
    fn to_bytes(&self) -> PyResult<Vec<u8>> {
        Ok(state::save(&self.inner.take()?.monitor))
    }

    #[getter]
    fn _time_like(&self, py: Python<'_>) -> PyResult<Option<Py<PyAny>>> {
        Ok(self.inner.take()?.time_like.as_ref().map(|like| like.clone_ref(py)))
    }

    fn __setstate__(&self, time_like: Option<Py<PyAny>>) -> PyResult<()> {
        self.inner.take()?.time_like = time_like;
        Ok(())
    }

    fn _options<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Ok(pythonize::pythonize(py, self.inner.take()?.monitor.options())?)
    }

    fn _constants(&self) -> PyResult<String> {
        Ok(self.inner.take()?.monitor.constants().to_json())
    }

    fn _update_many<'py>(
        &self,
        py: Python<'py>,
        arrays: TickArrays<'py>,
        time_like: Option<Py<PyAny>>,
        progress: Option<Py<PyAny>>,
        is_by_tick: bool,
    ) -> PyResult<RowArrays<'py>> {
        let (ticks, mut guard) = (arrays.ticks()?, self.inner.take()?);
        let (late, inner) = (guard.monitor.late(), &mut *guard);
        let mut rows = bridge::run(py, progress, |job| match is_by_tick {
            true => inner.monitor.update_each(ticks, job),
            false => inner.monitor.update_many(ticks, job),
        })?;
        if ticks.naive {
            inner.monitor.localize(&mut rows);
        }
        inner.time_like = time_like.or(inner.time_like.take());
        let bars = (Symbols::LONE, closes(&rows, ticks.naive));
        inner.checks.skim((Symbols::LONE, ticks), bars, inner.monitor.late() > late);
        let (findings, found) = (inner.checks.take(), misfit(&mut inner.monitor));
        drop(guard);
        warn_of_model(py, found)?;
        warn(py, findings, |_| None::<bool>)?;
        Ok(row_arrays(py, rows))
    }
}
