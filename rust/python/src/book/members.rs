//! What a book's symbols have of their own: zones, kinds of values, models, events and calendars.

use std::collections::BTreeMap;

use pyo3::prelude::*;
use pyo3::types::PyList;
use volshift_risk::book::Symbol;
use volshift_risk::monitor::Values;
use volshift_risk::time::Zone;

use super::{Book, name, names, symbol};
use crate::bridge::{Raise, parse};
use crate::filters::Filter;
use crate::monitor::{self, plans};

fn optional_symbol(given: Option<Bound<'_, PyAny>>) -> PyResult<Option<Symbol<'static>>> {
    given.map(|given| Ok(symbol(&given)?.to_static())).transpose()
}

type BookEvent<'py> = (Option<Bound<'py, PyAny>>, plans::PlainEvent);
type BookCalendar<'py> = (plans::PlainCalendar, Vec<Option<Bound<'py, PyAny>>>);

#[pymethods]
impl Book {
    fn _set_zone(&self, symbol: &Bound<'_, PyAny>, zone: &str) -> PyResult<()> {
        let (symbol, zone) = (self::symbol(symbol)?, Zone::get(zone).raise()?);
        self.inner.take()?.book.set_zone(&symbol, zone).raise()
    }

    /// The zones of the symbols that have their own, where the symbols are text.
    fn _zones(&self) -> PyResult<Vec<(String, String)>> {
        let inner = self.inner.take()?;
        let named = inner.book.overridden().filter_map(|(symbol, options)| match symbol {
            Symbol::Text(text) => {
                Some((text.to_string(), options.zone.as_ref()?.name().to_owned()))
            }
            Symbol::Number(_) => None,
        });
        Ok(named.collect())
    }

    fn _set_values(&self, symbol: &Bound<'_, PyAny>, values: &Bound<'_, PyAny>) -> PyResult<()> {
        self.inner.take()?.dealing().set_values(&self::symbol(symbol)?, parse(values)?).raise()
    }

    /// The kinds of values of the symbols that have their own.
    fn _values<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let book = &self.inner.take()?.book;
        let each = book.overridden().map(|(symbol, options)| (symbol, options.values));
        let own: BTreeMap<_, Values> =
            each.filter(|&(_, own)| own != book.blank().options().values).collect();
        Ok(pythonize::pythonize(py, &own)?)
    }

    fn _set_models(
        &self,
        models: Vec<(Bound<'_, PyAny>, Option<Bound<'_, Filter>>)>,
    ) -> PyResult<()> {
        let live = |(own, filter)| Ok((symbol(&own)?.to_static(), monitor::model(filter)?));
        let (models, mut inner) =
            (models.into_iter().map(live).collect::<PyResult<_>>()?, self.inner.take()?);
        inner.has_said_misfit = false;
        inner.book.set_models(models).raise()
    }

    /// The symbols that were given a model of their own.
    fn _modelled<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        names(py, self.inner.take()?.book.modelled())
    }

    /// Forget and give the symbols that are not needed, and have been silent for so long.
    fn _forget<'py>(
        &self,
        py: Python<'py>,
        silence: i64,
        now: i64,
    ) -> PyResult<Bound<'py, PyList>> {
        let mut inner = self.inner.take()?;
        let gone = inner.book.forget(silence, now).raise()?;
        if !gone.is_empty() {
            inner.restart_checks();
        }
        names(py, &gone)
    }

    fn _add_events(
        &self,
        events: Vec<(Option<Bound<'_, PyAny>>, plans::PlainEvent)>,
        replaces: bool,
    ) -> PyResult<()> {
        let live = |(own, event)| Ok((optional_symbol(own)?, plans::event(event)?));
        let events = events.into_iter().map(live).collect::<PyResult<_>>()?;
        self.inner.take()?.book.add_events(events, replaces).raise()
    }

    /// Those that are not over, each after its symbol; None if it has been given none.
    fn _events<'py>(&self, py: Python<'py>) -> PyResult<Option<Vec<BookEvent<'py>>>> {
        let plain = |(own, event): (Option<Symbol>, _)| {
            Ok((own.map(|own| name(py, &own)).transpose()?, plans::plain(&event)))
        };
        self.inner.take()?.book.events().map(|all| all.into_iter().map(plain).collect()).transpose()
    }

    /// Each calendar and its symbols, of which None stands for all that have no other.
    fn _set_calendars(&self, calendars: Vec<BookCalendar<'_>>) -> PyResult<()> {
        let live = |(calendar, symbols): BookCalendar| {
            Ok((
                plans::calendar(calendar)?,
                symbols.into_iter().map(optional_symbol).collect::<PyResult<_>>()?,
            ))
        };
        let calendars = calendars.into_iter().map(live).collect::<PyResult<_>>()?;
        self.inner.take()?.book.set_calendars(calendars).raise()
    }

    /// The fewest days from a symbol's latest daily bar to the next that it expects.
    fn _days_to_next(&self) -> PyResult<Option<i64>> {
        let book = &self.inner.take()?.book;
        let latest = book.monitors().filter_map(|one| one.last_time()).max();
        Ok(book
            .monitors()
            .filter(|one| one.last_time() == latest)
            .filter_map(|one| one.days_to_next())
            .min())
    }
}
