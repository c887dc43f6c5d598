//! Streaming volatility filters.
