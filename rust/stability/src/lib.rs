//! Structural stability tests and stochastic volatility by EMM.
