//! The placing of a feed's naive stamps.

use std::collections::{HashMap, HashSet};

use pyo3::prelude::*;
use volshift_risk::time::Zone;
use volshift_ticks::local as core;

use super::batch::TickBatch;
use crate::bridge::Raise;

#[pyclass(module = "volshift._native.ticks")]
pub struct LocalTimes(core::LocalTimes);

#[pymethods]
impl LocalTimes {
    #[new]
    fn new() -> Self {
        Self(core::LocalTimes::default())
    }

    /// `zones` has those of the symbols that are not in `zone`.
    fn set_zones(&mut self, zone: Option<&str>, zones: HashMap<String, String>) -> PyResult<()> {
        self.0.zone = zone.map(Zone::get).transpose().raise()?;
        for (symbol, name) in zones {
            self.0.zones.insert(symbol.into(), Zone::get(&name).raise()?);
        }
        Ok(())
    }

    /// Turn the wall times of a batch into instants. `now` is the wall clock.
    fn place(&mut self, ticks: &mut TickBatch, now: i64) {
        self.0.place(&mut ticks.0, now);
    }

    fn forget(&mut self, symbols: HashSet<String>) {
        self.0.forget(&symbols);
    }

    /// Each symbol's latest instant, and the step that led to it.
    fn paces(&self) -> HashMap<&str, (i64, u64)> {
        self.0.paces().map(|(name, pace)| (&**name, pace)).collect()
    }

    /// Take up what `paces` gave.
    fn restore(&mut self, paces: HashMap<String, (i64, u64)>) {
        self.0.restore(paces.into_iter().map(|(name, pace)| (name.into(), pace)));
    }
}
