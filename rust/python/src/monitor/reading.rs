//! One closed bar, whose attributes become Python objects only when they are read.

use std::sync::{Arc, Mutex};

use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString, PyType};
use volshift_numerics::table::Kind;
use volshift_numerics::text::Text;
use volshift_risk::monitor::{self as core, Layout, Outlook, horizon_label};
use volshift_risk::time::{Cursor, Zone};

use super::saved::ReadingV1;
use crate::bridge::{self, Raise, Reduced, unpickled};
use crate::callbacks::INSTANT_LIKE;
use crate::filters::current_dict;

/// A closed bar: the forecast that it was backtested against, and the forecast for the next.
///
/// Attributes that depend on a level are dicts by level. What is not known yet is None.
///
/// Example:
///     >>> monitor = vs.Monitor(levels=[0.99], horizons=["10d"])
///     >>> rows = monitor.update_many(vs.datasets.wti())
///     >>> from datetime import date
///     >>> bar = monitor.update(40.0, date(2019, 1, 4))
///     >>> bar.time, bar.price, round(bar.ret, 2), bar.intervals, bar.gap
///     (datetime.date(2019, 1, 4), 40.0, -0.16, 1, False)
///     >>> bar.volatility < bar.var[0.99] < bar.es[0.99] < -bar.ret, bar.breach
///     (True, {0.99: True})
///     >>> bar.volatility < bar.next_volatility < bar.next_var[0.99] < bar.next_es[0.99]
///     True
///     >>> bar.horizon_volatility["10d"] < bar.horizon_var["10d"][0.99] < bar.horizon_es["10d"][0.99]
///     True
///     >>> bar.level > 0, 0 < bar.stress < 1, 0 < bar.change_probability < 1
///     (True, True, True)
///     >>> bar.alarm, bar.change_age  # one large fall is not yet a change
///     (0, None)
///     >>> bar.next_time, bar.season  # daily bars have no seasonality
///     (None, None)
///     >>> 0 <= bar.model_health <= 1, bar.health_alarm, bar.event, bar.next_event, bar.model
///     (True, False, None, None, None)
#[pyclass(frozen, module = "volshift")]
pub struct Reading {
    reading: core::Reading,
    layout: Arc<Layout>,
    zone: Option<Zone>,
    time_like: Option<Py<PyAny>>,
}

impl Reading {
    /// `time_like` is a time in whose type and zone to give the reading's own.
    pub fn new(
        reading: core::Reading,
        monitor: &core::Monitor,
        time_like: Option<Py<PyAny>>,
    ) -> Self {
        Self { reading, layout: monitor.layout().clone(), zone: monitor.zone().cloned(), time_like }
    }

    /// The same, with the columns of a book's rows.
    pub fn laid_out(self, layout: &Arc<Layout>) -> Self {
        Self { layout: layout.clone(), ..self }
    }

    fn like_given<'py>(
        &self,
        py: Python<'py>,
        time: Option<i64>,
    ) -> PyResult<Option<Bound<'py, PyAny>>> {
        let wall = |time| Cursor::default().wall(self.zone.as_ref(), time);
        time.map(|time| INSTANT_LIKE.call(py, (time, &self.time_like, wall(time)))).transpose()
    }

    fn by_horizon<'py, T: IntoPyObject<'py>>(
        &self,
        py: Python<'py>,
        value: impl Fn(&Outlook) -> PyResult<T>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let (dict, unknown) = (PyDict::new(py), Outlook::default());
        for (index, &days) in self.layout.horizons.iter().enumerate() {
            let outlook = self.reading.horizons.get(index).unwrap_or(&unknown);
            dict.set_item(horizon_label(days), value(outlook)?)?;
        }
        Ok(dict)
    }

    fn by_level<'py, T: IntoPyObject<'py>>(
        &self,
        py: Python<'py>,
        value: impl Fn(usize) -> Option<T>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let dict = PyDict::new(py);
        self.layout
            .levels
            .iter()
            .enumerate()
            .try_for_each(|(index, level)| dict.set_item(level, value(index)))?;
        Ok(dict)
    }

    fn vars<'py>(&self, py: Python<'py>, outlook: &Outlook) -> PyResult<Bound<'py, PyDict>> {
        self.by_level(py, |index| Some(outlook.risks.get(index)?.value_at_risk))
    }

    fn shortfalls<'py>(&self, py: Python<'py>, outlook: &Outlook) -> PyResult<Bound<'py, PyDict>> {
        self.by_level(py, |index| Some(outlook.risks.get(index)?.expected_shortfall))
    }
}

/// The figures, and a time whose type they take.
type Pickled<'py> = (Bound<'py, PyAny>, Option<Py<PyAny>>);

type Keys = Arc<[(Py<PyString>, Kind)]>;

/// The keys of a row. Those of the latest layout are kept, as a live run wants them for every bar.
fn keys(py: Python<'_>, layout: &Arc<Layout>) -> Keys {
    static LATEST: Mutex<Option<(Arc<Layout>, Keys)>> = Mutex::new(None);
    let make = || -> Keys {
        let columns = layout.columns().into_iter();
        columns.map(|column| (PyString::new(py, &column.name).unbind(), column.kind)).collect()
    };
    let Ok(mut latest) = LATEST.try_lock() else { return make() };
    latest.take_if(|(known, _)| known != layout);
    latest.get_or_insert_with(|| (layout.clone(), make())).1.clone()
}

#[pymethods]
impl Reading {
    /// The start of the bar's interval, or without `every` the tick's own time.
    #[getter]
    fn time<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        self.like_given(py, self.reading.time)
    }

    /// The close; None where the values are returns.
    #[getter]
    fn price(&self) -> Option<f64> {
        self.reading.price
    }

    /// The return since the previous close.
    #[getter]
    fn ret(&self) -> Option<f64> {
        self.reading.ret
    }

    /// The volatility forecast before this bar.
    #[getter]
    fn volatility(&self) -> Option<f64> {
        self.reading.backtested.volatility
    }

    /// The Value-at-Risk forecast before this bar.
    #[getter]
    fn var<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.vars(py, &self.reading.backtested)
    }

    /// The expected shortfall forecast before this bar.
    #[getter]
    fn es<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.shortfalls(py, &self.reading.backtested)
    }

    /// Whether the bar's loss was over its Value-at-Risk.
    #[getter]
    fn breach<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.by_level(py, |index| self.reading.breaches.get(index).copied())
    }

    /// The volatility forecast for the next bar.
    #[getter]
    fn next_volatility(&self) -> Option<f64> {
        self.reading.next.volatility
    }

    /// The Value-at-Risk forecast for the next bar.
    #[getter]
    fn next_var<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.vars(py, &self.reading.next)
    }

    /// The expected shortfall forecast for the next bar.
    #[getter]
    fn next_es<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.shortfalls(py, &self.reading.next)
    }

    /// The long-run volatility.
    #[getter]
    fn level(&self) -> Option<f64> {
        self.reading.level
    }

    /// The probability of the turbulent regime.
    #[getter]
    fn stress(&self) -> Option<f64> {
        self.reading.stress
    }

    /// The probability that volatility has changed since the last alarm.
    #[getter]
    fn change_probability(&self) -> Option<f64> {
        self.reading.change_probability
    }

    /// +1 if volatility rose, −1 if it fell, else 0.
    #[getter]
    fn alarm(&self) -> Option<i8> {
        self.reading.direction()
    }

    /// On an alarm, the bars since the change began.
    #[getter]
    fn change_age(&self) -> Option<u64> {
        self.reading.alarm.map(|alarm| alarm.age)
    }

    /// How many intervals the return spans.
    #[getter]
    fn intervals(&self) -> Option<u64> {
        self.reading.intervals
    }

    /// Whether it spans more than `max_gap` empty ones.
    #[getter]
    fn gap(&self) -> Option<bool> {
        self.reading.gap
    }

    /// The start of the bar that the `next_` forecasts are for; None without intraday seasonality.
    #[getter]
    fn next_time<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        self.like_given(py, self.reading.next_time)
    }

    /// The seasonality's factor on this bar's volatility; None without intraday seasonality.
    #[getter]
    fn season(&self) -> Option<f64> {
        self.reading.season
    }

    /// How well the forecasts have held lately, from 0 to 1. Right ones hover about a half.
    #[getter]
    fn model_health(&self) -> Option<f64> {
        self.reading.health.map(|(health, _)| health)
    }

    /// Whether the losses have just shown the forecasts to be too low.
    #[getter]
    fn health_alarm(&self) -> Option<bool> {
        let is_alarm = self.reading.health.is_some_and(|(_, alarm)| alarm);
        self.reading.gap.filter(|_| self.layout.has_health).map(|_| is_alarm)
    }

    /// The kind of scheduled event that falls in this bar, if any does.
    #[getter]
    fn event(&self) -> Option<&'static str> {
        self.reading.events[0].map(Text::as_str)
    }

    /// The kind that falls in the next bar.
    #[getter]
    fn next_event(&self) -> Option<&'static str> {
        self.reading.events[1].map(Text::as_str)
    }

    /// The model's `current` after this bar; None without a model, or with an older pool.
    #[getter]
    fn model<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyDict>>> {
        self.reading.model.as_ref().map(|own| current_dict(py, own)).transpose()
    }

    /// The volatility of the return from this close on, by horizon: `horizon_volatility["1d"]`.
    #[getter]
    fn horizon_volatility<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.by_horizon(py, |outlook| Ok(outlook.volatility))
    }

    /// Its Value-at-Risk, by horizon and level: `horizon_var["1d"][0.99]`.
    #[getter]
    fn horizon_var<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.by_horizon(py, |outlook| self.vars(py, outlook))
    }

    /// Its expected shortfall, by horizon and level.
    #[getter]
    fn horizon_es<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.by_horizon(py, |outlook| self.shortfalls(py, outlook))
    }

    /// The row that `update_many` gives for this bar.
    ///
    /// Example:
    ///     >>> row = vs.Monitor().update(100.0).to_dict()
    ///     >>> row["price"], row["next_var_99"]
    ///     (100.0, None)
    fn to_dict<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (row, cells) = (PyDict::new(py), self.layout.cells(&self.reading));
        row.set_item("time", self.time(py)?)?;
        for (index, ((name, kind), cell)) in keys(py, &self.layout).iter().zip(cells).enumerate() {
            if self.layout.has_season && index == self.layout.common_columns() {
                row.set_item("next_time", self.next_time(py)?)?;
            }
            row.set_item(name, bridge::cell(py, *kind, cell)?)?;
        }
        Ok(row)
    }

    fn __reduce__<'py>(this: &Bound<'py, Self>) -> PyResult<Reduced<'py, Pickled<'py>>> {
        let (py, Self { reading, layout, zone, time_like }) = (this.py(), this.get());
        let saved = ReadingV1::new(reading, layout, zone.clone().map(Into::into));
        let like = time_like.as_ref().map(|like| like.clone_ref(py));
        Ok((this.get_type().getattr("_restore")?, (1, (pythonize::pythonize(py, &saved)?, like))))
    }

    #[classmethod]
    fn _restore(_class: &Bound<'_, PyType>, version: u32, data: Pickled<'_>) -> PyResult<Self> {
        let saved: ReadingV1 = unpickled(version, &data.0)?;
        let zone = saved.zone.as_deref().map(Zone::get).transpose().raise()?;
        let (reading, layout) = saved.restore().raise()?;
        Ok(Self { reading, layout: layout.into(), zone, time_like: data.1 })
    }

    fn __eq__(&self, other: &Self) -> bool {
        self.reading == other.reading && self.layout == other.layout
    }

    fn __repr__(this: &Bound<'_, Self>) -> PyResult<String> {
        crate::bridge::describe(
            this,
            &["time", "price", "ret", "next_volatility", "next_var", "alarm"],
        )
    }
}
