//! The numerical ground that every other volshift crate stands on. It knows no volatility model.

pub mod check;
mod error;
mod job;
pub mod mixture;
pub mod optimize;
pub mod random;
pub mod simd;
pub mod student;
pub mod table;

pub use error::{Error, Result};
pub use job::Job;
