//! `volshift._native`: thin bindings. The Python package converts arguments and presents results.

mod backtest;
mod book;
mod bridge;
mod callbacks;
mod estimation;
mod exclusive;
mod filters;
mod lookback;
mod monitor;
mod stability;
mod ticks;

use pyo3::prelude::*;
use volshift_numerics::simd;

type Register = fn(&Bound<'_, PyModule>) -> PyResult<()>;

const SUBMODULES: [(&str, Register); 8] = [
    ("backtest", backtest::register),
    ("book", book::register),
    ("estimation", estimation::register),
    ("filters", filters::register),
    ("lookback", lookback::register),
    ("monitor", monitor::register),
    ("stability", stability::register),
    ("ticks", ticks::register),
];

/// The vector path in use.
#[pyfunction]
fn simd_path() -> &'static str {
    simd::active().0
}

/// The vector paths that this CPU can run, best first.
#[pyfunction]
fn simd_paths() -> Vec<&'static str> {
    simd::available().into_iter().map(|(name, _)| name).collect()
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    let py = module.py();
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(simd_path, module)?)?;
    module.add_function(wrap_pyfunction!(simd_paths, module)?)?;
    exclusive::watch_forks(module)?;
    let importable = py.import("sys")?.getattr("modules")?;
    for (name, register) in SUBMODULES {
        let full_name = format!("volshift._native.{name}");
        let submodule = PyModule::new(py, &full_name)?;
        register(&submodule)?;
        importable.set_item(full_name, &submodule)?;
        module.setattr(name, submodule)?;
    }
    Ok(())
}
