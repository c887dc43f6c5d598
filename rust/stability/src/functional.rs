//! The three ways to reduce a path of statistics to one.

use serde::Deserialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Functional {
    /// max T
    Sup,
    /// mean T
    Avg,
    /// ln mean e^(T/2)
    Exp,
}

impl Functional {
    pub const ALL: [Self; 3] = [Self::Sup, Self::Avg, Self::Exp];

    pub fn name(self) -> &'static str {
        ["sup", "avg", "exp"][self as usize]
    }

    /// How far it moves when the whole path rises by one.
    pub(crate) fn slope(self) -> f64 {
        if self == Self::Exp { 0.5 } else { 1.0 }
    }
}

/// What is kept of one path.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reduced {
    /// In the order of [`Functional::ALL`].
    pub statistics: [f64; 3],
    /// The first position of the maximum.
    pub peak: usize,
}

impl Reduced {
    /// Leaves out NaN, the mark of a failed split. `None` if nothing else is there.
    pub fn of(path: &[f64]) -> Option<Self> {
        let known = || path.iter().copied().filter(|value| !value.is_nan());
        let sup = known().reduce(f64::max)?;
        let count = known().count() as f64;
        let avg = known().map(|value| value / count).sum();
        let relative: f64 = known().map(|value| (0.5 * (value - sup)).exp()).sum();
        let peak = path.iter().position(|&value| value == sup)?;
        Some(Self { statistics: [sup, avg, 0.5 * sup + (relative / count).ln()], peak })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn huge_values_do_not_overflow_and_failures_are_left_out() {
        let reduced = Reduced::of(&[f64::NAN, 0.0, 1e4]).unwrap();
        assert_eq!(reduced, Reduced { statistics: [1e4, 5e3, 5e3 + 0.5f64.ln()], peak: 2 });
        assert_eq!(Reduced::of(&[f64::NAN]), None);
    }
}
