//! The path from messages to rows. `volshift._pipeline` drives it, a batch at a time.

mod batch;
mod decode;
mod engine;
mod guard;
mod local;
mod rows;
pub mod survey;
mod tally;

use pyo3::prelude::*;
use volshift_ticks as core;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("DEEPEST", core::decode::DEEPEST)?;
    module.add("LARGEST_MESSAGE", core::decode::LARGEST_MESSAGE)?;
    module.add("TOO_LARGE", core::decode::TOO_LARGE)?;
    module.add("SLACK", core::guard::SLACK)?;
    module.add_class::<batch::TickBatch>()?;
    module.add_class::<decode::Decoder>()?;
    module.add_class::<engine::Recorder>()?;
    module.add_class::<guard::StampGuard>()?;
    module.add_class::<local::LocalTimes>()?;
    module.add_class::<rows::Recent>()?;
    module.add_class::<rows::RowBatch>()?;
    module.add_class::<rows::RowWriter>()?;
    module.add_class::<survey::TimeSteps>()?;
    module.add_class::<tally::Tally>()?;
    module.add_function(wrap_pyfunction!(decode::join_quoted, module)?)?;
    module.add_function(wrap_pyfunction!(decode::split_cells, module)?)?;
    module.add_function(wrap_pyfunction!(engine::first_due, module)?)?;
    module.add_function(wrap_pyfunction!(engine::latest_price, module)?)?;
    module.add_function(wrap_pyfunction!(engine::flush, module)?)?;
    module.add_function(wrap_pyfunction!(engine::have_one_pool, module)?)?;
    module.add_function(wrap_pyfunction!(engine::take_all, module)?)?;
    module.add_function(wrap_pyfunction!(engine::take_each, module)?)?;
    module.add_function(wrap_pyfunction!(engine::whereabouts, module)?)?;
    module.add_function(wrap_pyfunction!(rows::time_text, module)?)?;
    module.add("SCALE_FACTOR", core::sense::returns::SCALE_FACTOR)?;
    module.add_function(wrap_pyfunction!(survey::examine, module)?)?;
    module.add_function(wrap_pyfunction!(survey::examine_returns, module)?)?;
    module.add_function(wrap_pyfunction!(survey::mostly_falls, module)?)?;
    module.add_function(wrap_pyfunction!(survey::iso_times, module)?)
}

/// A symbol as Python has it: that of a lone series is None.
fn symbol(name: &str) -> Option<&str> {
    (!name.is_empty()).then_some(name)
}
