//! A portfolio's risk. It knows no monitor, tick or saved format.
//!
//! A [`Factor`] is a symbol as a portfolio sees it: a [`History`] of returns, and a forecast of
//! their size. A [`Holding`] at today's prices is [`Valued`], which turns its factors' moves into
//! money, and is all that does. The measures, such as [`Forecast`], [`historical`] and
//! [`propagate`], compare returns over the same spans.

mod align;
mod calendars;
mod constants;
mod covariance;
mod coverage;
pub mod currency;
mod factor;
mod forecast;
mod historical;
mod history;
mod holding;
mod instrument;
mod measure;
mod sample;
mod stress;
mod sums;
pub mod tree;
mod valuation;

pub use constants::{Constants, DiversifiedConstants, HorizonMemory, Memory, ShapeConstants};
pub use covariance::{MAX_COVARIANCE, covariance};
pub use coverage::{Status, has_stopped_by, statuses};
pub use factor::{Factor, Market};
pub use forecast::Forecast;
pub use historical::{Period, historical, worst_periods};
pub use history::{Bar, History, Latest, Parts};
pub use holding::{Expiry, Holding, MAX_HOLDINGS, Mark, Terms};
pub use instrument::{Doubt, Greeks, Kind, Source};
pub use measure::{Contribution, Measure, tail_size};
pub use stress::propagate;
pub use valuation::{Clock, Links, Moves, Quote, Route, Valued};

const DAY: i64 = 86_400_000_000_000;
/// Options count time in calendar days, over this.
const YEAR: f64 = 365.0 * DAY as f64;
