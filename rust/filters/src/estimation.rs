//! What the models share for estimation.
