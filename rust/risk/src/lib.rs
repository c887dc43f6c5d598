//! Value-at-Risk from live prices: the monitor, books of monitors, and backtests.
//!
//! ```
//! use volshift_risk::monitor::{Monitor, Options, PoolConstants, Tick};
//!
//! let mut monitor = Monitor::new(Options::default(), PoolConstants::newest(), None)?;
//! for step in 0..100 {
//!     monitor.update(Tick::untimed(100.0 + f64::from(step).sin()))?;
//! }
//! assert!(monitor.risk(0.99)?.unwrap().value_at_risk > monitor.volatility().unwrap());
//! # Ok::<(), volshift_numerics::Error>(())
//! ```

pub mod backtest;
pub mod book;
pub mod monitor;
mod saved;
pub mod time;
