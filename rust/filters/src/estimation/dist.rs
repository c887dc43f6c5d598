//! The families of error distributions that a fit can estimate.

use serde::Deserialize;
use volshift_numerics::{Result, require};

#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "lowercase")]
pub enum Dist {
    Normal,
    T,
    Skewt,
    Ged,
}

impl Dist {
    pub(crate) fn has_dof(self) -> bool {
        matches!(self, Self::T | Self::Skewt)
    }

    pub(crate) fn has_skew(self) -> bool {
        self == Self::Skewt
    }

    pub(crate) fn parameters(self) -> usize {
        self.values(0.0, 0.0, 0.0).count()
    }

    /// Those of these that it has, in the order of [`Layout::add_dist`](super::layout::Layout).
    pub(crate) fn values(self, dof: f64, skew: f64, shape: f64) -> impl Iterator<Item = f64> {
        let present = [self.has_dof(), self.has_skew(), self == Self::Ged];
        present.into_iter().zip([dof, skew, shape]).filter_map(|(has, value)| has.then_some(value))
    }

    /// The inverse of [`values`](Self::values): a model's `dof`, `skew` and `shape`.
    pub(crate) fn arguments(self, values: &[f64]) -> (Option<f64>, f64, Option<f64>) {
        let skew = if self.has_skew() { values[1] } else { 0.0 };
        (self.has_dof().then(|| values[0]), skew, (self == Self::Ged).then(|| values[0]))
    }

    /// Itself, for a model that takes only these.
    pub(crate) fn among(self, allowed: &[Self]) -> Result<Self> {
        require!(allowed.contains(&self), "dist must be one of {allowed:?}, got {self:?}");
        Ok(self)
    }

    /// Whether it is Student's, for a model that takes only that and the normal distribution.
    pub(crate) fn is_student(self) -> Result<bool> {
        self.among(&[Self::Normal, Self::T]).map(Self::has_dof)
    }
}
