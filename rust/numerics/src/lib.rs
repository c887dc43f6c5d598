//! The numerical ground that every other volshift crate stands on. It knows no volatility model.

pub mod check;
pub mod distribution;
mod error;
pub mod gamma;
mod job;
pub mod mixture;
pub mod optimize;
pub mod order;
pub mod random;
pub mod simd;
pub mod table;
pub mod text;

pub use distribution::student;
pub use error::{Error, Result};
pub use job::Job;
