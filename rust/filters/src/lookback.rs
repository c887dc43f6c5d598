//! What the models share for lookback.
