//! Looking back over a whole series.
