//! The monitor. `volshift._risk.monitor` adds its keyword arguments and frames.

mod reading;

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBytes, PyInt};
use volshift_filters::state;
use volshift_risk::monitor::{self as core, NO_TIME, PoolConstants, Rows, Tick, Ticks};

use crate::bridge::{self, Columns, Exclusive, Raise, Series, number};
use crate::filters::Filter;
pub use reading::Reading;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Monitor>()?;
    module.add_class::<Reading>()?;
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

/// Any kind of time, in epoch nanoseconds.
#[inline]
pub fn instant(time: &Bound<'_, PyAny>) -> PyResult<i64> {
    static CONVERT: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    match time.cast_exact::<PyInt>().ok().and_then(|int| int.extract().ok()) {
        Some(nanoseconds) if nanoseconds != NO_TIME => Ok(nanoseconds),
        _ => CONVERT
            .import(time.py(), "volshift._basics.temporal", "instant")?
            .call1((time,))?
            .extract(),
    }
}

/// The arguments of an `update`.
#[inline]
pub fn tick(
    value: &Bound<'_, PyAny>,
    time: Option<&Bound<'_, PyAny>>,
    high: Option<&Bound<'_, PyAny>>,
    low: Option<&Bound<'_, PyAny>>,
) -> PyResult<Tick> {
    Ok(Tick {
        value: number("value", value)?,
        time: time.map(instant).transpose()?,
        high: high.map_or(Ok(f64::NAN), |high| number("high", high))?,
        low: low.map_or(Ok(f64::NAN), |low| number("low", low))?,
    })
}

/// Values, times, highs and lows, as `volshift._input.ticks.TickColumns` holds them.
#[derive(FromPyObject)]
pub struct TickArrays<'py>(
    Series<'py>,
    Option<PyReadonlyArray1<'py, i64>>,
    Option<Series<'py>>,
    Option<Series<'py>>,
);

impl TickArrays<'_> {
    pub fn ticks(&self) -> PyResult<Ticks<'_>> {
        Ok(Ticks {
            values: self.0.as_slice()?,
            times: self.1.as_ref().map(|times| times.as_slice()).transpose()?,
            highs: self.2.as_ref().map(|highs| highs.as_slice()).transpose()?,
            lows: self.3.as_ref().map(|lows| lows.as_slice()).transpose()?,
        })
    }
}

/// The times of readings, and their other columns.
pub type RowArrays<'py> = (Bound<'py, PyArray1<i64>>, Columns<'py>);

pub fn row_arrays(py: Python<'_>, rows: Rows) -> RowArrays<'_> {
    (rows.times.into_pyarray(py), bridge::columns(py, rows.table))
}

#[pyclass(subclass, frozen, module = "volshift._native.monitor")]
pub struct Monitor {
    inner: Exclusive<Inner>,
}

struct Inner {
    monitor: core::Monitor,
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
        inner.time_like = time_like.or(inner.time_like.take());
        work(&mut inner.monitor)
    }

    fn risk(&self, level: &Bound<'_, PyAny>) -> PyResult<Option<volshift_numerics::mixture::Risk>> {
        let level = number("level", level)?;
        self.inner.take()?.monitor.risk(level).raise()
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
        Ok(Self { inner: Exclusive::new(Inner { monitor, time_like: None }) })
    }

    /// Take one tick. Gives a `Reading` when a bar closes, and otherwise None.
    ///
    /// `high` and `low` are the extremes that the value stands for, if it is itself a bar.
    #[pyo3(signature = (value, time=None, *, high=None, low=None))]
    fn update(
        &self,
        value: &Bound<'_, PyAny>,
        time: Option<&Bound<'_, PyAny>>,
        high: Option<&Bound<'_, PyAny>>,
        low: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Option<Reading>> {
        let tick = tick(value, time, high, low)?;
        let Inner { monitor, time_like } = &mut *self.inner.take()?;
        let reading = monitor.update(tick).raise()?.cloned();
        if let Some(time) = time {
            *time_like = Some(time.clone().unbind());
        }
        Ok(reading
            .map(|reading| Reading::new(reading, monitor, time.map(|time| time.clone().unbind()))))
    }

    /// Close the open bar and give its `Reading`; with `time`, only if the bar ended by then.
    #[pyo3(signature = (time=None))]
    fn flush(&self, py: Python<'_>, time: Option<Bound<'_, PyAny>>) -> PyResult<Option<Reading>> {
        let nanoseconds = time.as_ref().map(instant).transpose()?;
        let Inner { monitor, time_like } = &mut *self.inner.take()?;
        let like = time_like.as_ref().map(|like| like.clone_ref(py)).or(time.map(Bound::unbind));
        Ok(monitor.flush(nanoseconds).cloned().map(|reading| Reading::new(reading, monitor, like)))
    }

    /// The volatility of the next bar; None until the monitor is ready.
    #[getter]
    fn volatility(&self) -> PyResult<Option<f64>> {
        Ok(self.inner.take()?.monitor.volatility())
    }

    /// The next bar's Value-at-Risk at a tracked level; None until the monitor is ready.
    fn value_at_risk(&self, level: &Bound<'_, PyAny>) -> PyResult<Option<f64>> {
        Ok(self.risk(level)?.map(|risk| risk.value_at_risk))
    }

    /// The next bar's expected shortfall at a tracked level; None until the monitor is ready.
    fn expected_shortfall(&self, level: &Bound<'_, PyAny>) -> PyResult<Option<f64>> {
        Ok(self.risk(level)?.map(|risk| risk.expected_shortfall))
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
    fn reset(&self) -> PyResult<()> {
        let mut inner = self.inner.take()?;
        inner.monitor.reset();
        inner.time_like = None;
        Ok(())
    }

    /// The whole state, which `volshift.from_bytes` restores.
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
    ) -> PyResult<RowArrays<'py>> {
        let (ticks, inner) = (arrays.ticks()?, &mut *self.inner.take()?);
        let rows = bridge::run(py, progress, |job| inner.monitor.update_many(ticks, job))?;
        inner.time_like = time_like.or(inner.time_like.take());
        Ok(row_arrays(py, rows))
    }
}
