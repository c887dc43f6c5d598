//! The screening of stamps.

use std::collections::HashSet;

use pyo3::prelude::*;
use volshift_ticks::guard as core;

use super::batch::TickBatch;

/// A symbol, its latest time, and the step that led to it.
type Pace<S> = (Option<S>, i64, u64);

#[pyclass(module = "volshift._native.ticks")]
pub struct StampGuard(core::StampGuard);

#[pymethods]
impl StampGuard {
    #[new]
    fn new(leap: u64) -> Self {
        Self(core::StampGuard::new(leap))
    }

    /// The ticks that may pass, with any held one that they confirm. `now` is the wall clock.
    fn screen(&mut self, ticks: &TickBatch, now: i64) -> TickBatch {
        TickBatch(self.0.screen(&ticks.0, now))
    }

    /// The held ticks whose time has come.
    fn release(&mut self, until: i64) -> TickBatch {
        TickBatch(self.0.release(until))
    }

    /// No tick will follow: pass those held that could be true, and drop the rest.
    fn finish(&mut self, now: i64) -> TickBatch {
        TickBatch(self.0.finish(now))
    }

    /// The times of the ticks dropped since the last call.
    fn take_dropped(&mut self) -> Vec<i64> {
        self.0.take_dropped()
    }

    fn forget(&mut self, symbols: HashSet<String>) {
        self.0.forget(&symbols);
    }

    fn paces(&self) -> Vec<Pace<&str>> {
        self.0.paces().map(|(name, (time, step))| (super::symbol(name), time, step)).collect()
    }

    fn held(&self) -> TickBatch {
        TickBatch(self.0.held())
    }

    /// Take up what `paces` and `held` gave.
    fn restore(&mut self, paces: Vec<Pace<String>>, held: &TickBatch) {
        let named =
            |(name, time, step): Pace<String>| (name.unwrap_or_default().into(), (time, step));
        self.0.restore(paces.into_iter().map(named), &held.0);
    }
}
