//! Structural stability tests and stochastic volatility by EMM.
//!
//! Each test gives [`Paths`]: its statistics at every candidate break. A [`Functional`] reduces a
//! path to one number, and a [`limit::LimitDistribution`] or a [`Bootstrap`] turns that into a
//! p-value.

mod bootstrap;
pub mod emm;
mod functional;
pub mod garch;
pub mod limit;
mod paths;
pub mod regression;
pub mod scores;
mod splits;
mod triangle;

pub use bootstrap::Bootstrap;
pub use functional::{Functional, Reduced};
pub use paths::{Paths, Test};
pub use splits::Search;

/// The most regressors, or columns of scores.
pub const MAX_COLUMNS: usize = 200;
