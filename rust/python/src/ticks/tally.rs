//! The totals of a run. `volshift._pipeline.tally` names their parts.

use std::collections::HashSet;
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use volshift_ticks::Row;
use volshift_ticks::tally::{self as core, Event, Series, Totals};

use super::rows::{self, RowBatch};
use crate::bridge::Raise;

/// Breaches by level, bars, bars backtested, rises and falls.
type Counts = (Vec<u64>, u64, u64, u64, u64);
/// Those, the last row, the latest volatilities, and the latest alarm's direction and bar.
type Figures<'py> = (Counts, Bound<'py, PyDict>, Vec<f64>, i8, u64);
/// A symbol, the number of its bar, and that row.
type Happening<'py> = (String, u64, Bound<'py, PyDict>);

#[pyclass(module = "volshift._native.ticks")]
pub struct Tally(core::Tally);

#[pymethods]
impl Tally {
    #[new]
    fn new(levels: Vec<f64>) -> PyResult<Self> {
        core::Tally::new(&levels).map(Self).raise()
    }

    /// The levels as they end the names of columns.
    #[getter]
    fn labels(&self) -> Vec<String> {
        self.0.labels().to_vec()
    }

    fn add(&mut self, rows: &RowBatch) -> PyResult<()> {
        self.0.add(&rows.0).raise()
    }

    /// The sums over all symbols.
    fn totals(&self) -> Counts {
        counts(&self.0.totals())
    }

    /// The series that have changed since the last call.
    fn take_changed<'py>(&mut self, py: Python<'py>) -> PyResult<Vec<(String, Figures<'py>)>> {
        let (mut names, mut keys) = (Arc::default(), Vec::new());
        let figures = |Series { symbol, totals, last, volatilities, alarm, alarm_bar }: &Series| {
            if last.names != names {
                (names, keys) = (last.names.clone(), rows::keys(py, &last.names));
            }
            let last = rows::dict(py, &keys, last.cells.iter().cloned())?;
            let volatilities = volatilities.iter().copied().collect();
            Ok((symbol.to_string(), (counts(totals), last, volatilities, *alarm, *alarm_bar)))
        };
        self.0.take_changed().map(figures).collect()
    }

    /// The latest alarms and breaches, oldest first.
    fn events<'py>(&self, py: Python<'py>) -> PyResult<Vec<Happening<'py>>> {
        let happening = |Event { symbol, bar, row: Row { names, cells } }: &Event| {
            let row = rows::dict(py, &rows::keys(py, names), cells.iter().cloned())?;
            Ok((symbol.to_string(), *bar, row))
        };
        self.0.events().map(happening).collect()
    }

    /// Take up what `take_changed` and `events` gave.
    fn restore(
        &mut self,
        series: Vec<(String, Figures<'_>)>,
        events: Vec<Happening<'_>>,
    ) -> PyResult<()> {
        for (symbol, (counts, last, volatilities, alarm, alarm_bar)) in series {
            let (breaches, bars, backtested, rises, falls) = counts;
            let totals = Totals { bars, backtested, breaches, rises, falls };
            let (symbol, last, volatilities) =
                (symbol.into(), rows::row(&last)?, volatilities.into());
            self.0
                .restore(Series { symbol, totals, last, volatilities, alarm, alarm_bar })
                .raise()?;
        }
        for (symbol, bar, row) in events {
            self.0.add_event(Event { symbol: symbol.into(), bar, row: rows::row(&row)? });
        }
        Ok(())
    }

    fn forget(&mut self, symbols: HashSet<String>) {
        self.0.forget(&symbols);
    }

    fn __len__(&self) -> usize {
        self.0.symbols()
    }
}

fn counts(totals: &Totals) -> Counts {
    (totals.breaches.clone(), totals.bars, totals.backtested, totals.rises, totals.falls)
}
