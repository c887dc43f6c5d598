//! A portfolio's risk. It knows no monitor, tick or saved format.
//!
//! A [`Factor`] is a symbol as a portfolio sees it: a [`History`] of returns, and a forecast of
//! their size. A [`Holding`] turns its factor's moves into money, and is all that does. The
//! measures, [`Forecast`], [`historical`] and [`covariance`], compare returns over the same spans.

mod align;
mod constants;
mod covariance;
mod coverage;
mod factor;
mod forecast;
mod historical;
mod history;
mod measure;
mod sample;
mod sums;
mod valuation;

pub use constants::{Constants, DiversifiedConstants, HorizonMemory, Memory, ShapeConstants};
pub use covariance::{MAX_COVARIANCE, covariance};
pub use coverage::{Status, has_stopped_by, statuses};
pub use factor::{Factor, Market};
pub use forecast::Forecast;
pub use historical::{historical, tail_size};
pub use history::{Bar, History, Latest, Parts};
pub use measure::{Contribution, Measure};
pub use valuation::{Holding, Moves};

const DAY: i64 = 86_400_000_000_000;
