//! Stochastic volatility by the efficient method of moments (Gallant and Tauchen, 1996), and its
//! stability tests (van der Sluis, 1998).
//!
//! An EGARCH score generator is fitted to the data. The estimate is the model whose simulated
//! returns give that generator the mean score that the data give it.

mod auxiliary;
mod criterion;
mod fit;
mod generator;
mod model;
mod number;
mod simulator;
mod stability;
mod weighting;

pub use fit::{Fit, Options, fit};
pub use model::Model;
pub use stability::test;
