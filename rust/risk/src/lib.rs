//! The streaming Value-at-Risk monitor.
