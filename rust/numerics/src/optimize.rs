//! The one optimiser interface.
