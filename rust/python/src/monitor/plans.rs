//! Events, calendars and ranges, as Python gives and takes them.

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use volshift_numerics::text::Text;
use volshift_risk::monitor::{self as core, Event, Values, When, is_sound_range, is_wild_range};
use volshift_risk::time::Calendar;

use crate::bridge::{Raise, Series};
use crate::callbacks::BAD_RANGES;

/// An event's time, what that is, its kind, and whether it is one symbol's own.
pub type PlainEvent = (i64, String, String, bool);
/// Holidays and closures.
pub type PlainCalendar = (Vec<i64>, Vec<(i64, i64)>);

const WHENS: [(&str, When); 5] = [
    ("date", When::Date),
    ("before_open", When::BeforeOpen),
    ("after_close", When::AfterClose),
    ("wall", When::Wall),
    ("instant", When::Instant),
];

pub fn event((time, when, kind, is_own): PlainEvent) -> PyResult<Event> {
    let when = WHENS.iter().find(|(name, _)| *name == when).map_or(When::Date, |&(_, when)| when);
    Event::new(time, when, &kind, is_own).raise()
}

pub fn plain(event: &Event) -> PlainEvent {
    let when = WHENS.iter().find(|(_, when)| *when == event.when).map_or("", |&(name, _)| name);
    (event.time, when.into(), event.kind.as_str().into(), event.is_own)
}

pub fn calendar((holidays, closures): PlainCalendar) -> PyResult<Calendar> {
    Calendar::new(holidays, closures).raise()
}

/// The texts that the cells of a column of text are indices into.
#[pyfunction]
pub fn texts() -> Vec<&'static str> {
    Text::all()
}

/// Whether a range is to be ignored. Older pools widen one that only fails to enclose its close.
#[inline]
fn is_bad(close: f64, high: f64, low: f64, is_strict: bool) -> bool {
    if is_strict { !is_sound_range(close, high, low) } else { is_wild_range(close, high, low) }
}

/// That for each row.
#[pyfunction]
pub fn bad_ranges<'py>(
    closes: Series<'py>,
    highs: Series<'py>,
    lows: Series<'py>,
    is_strict: bool,
) -> PyResult<Bound<'py, PyArray1<bool>>> {
    let each = closes.as_slice()?.iter().zip(highs.as_slice()?).zip(lows.as_slice()?);
    let found = each.map(|((&close, &high), &low)| is_bad(close, high, low, is_strict));
    Ok(found.collect::<Vec<_>>().into_pyarray(closes.py()))
}

/// Drops a tick's range if that can't be right, and tells whether it did.
#[inline]
pub fn screen<'a>(tick: &mut core::Tick, monitor: impl FnOnce() -> &'a core::Monitor) -> bool {
    let is_wrong = |monitor: &core::Monitor| {
        let is_strict = monitor.constants().spans.is_some();
        monitor.options().values == Values::Prices
            && is_bad(tick.value, tick.high, tick.low, is_strict)
    };
    let is_dropped = !(tick.high.is_nan() && tick.low.is_nan()) && is_wrong(monitor());
    if is_dropped {
        (tick.high, tick.low) = (f64::NAN, f64::NAN);
    }
    is_dropped
}

/// Warns of that.
pub fn warn_of_range(py: Python<'_>, was_dropped: bool) -> PyResult<()> {
    if was_dropped { BAD_RANGES.call(py, (1,)).map(drop) } else { Ok(()) }
}
