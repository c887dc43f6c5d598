//! Plain positions: money exposures, or units whose exposure follows the price.

use std::collections::BTreeMap;

use volshift_numerics::check;

use super::{Holding, Symbol};
use crate::saved::v3;

/// Negative if short.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Position {
    Money(f64),
    Units(f64),
}

/// Their symbols need not have been seen.
pub type Positions = BTreeMap<Symbol<'static>, Position>;

impl Position {
    /// Its money exposure, which for units needs a price.
    #[inline]
    pub fn exposure(self, price: Option<f64>) -> Option<f64> {
        match self {
            Self::Money(money) => Some(money),
            Self::Units(units) => Some((units * price?).clamp(-check::MAX_VALUE, check::MAX_VALUE)),
        }
    }

    pub(super) fn size(self) -> f64 {
        let (Self::Money(size) | Self::Units(size)) = self;
        size
    }

    pub(super) fn is_sound(self) -> bool {
        self.size().abs() <= check::MAX_VALUE
    }

    pub(super) fn as_holding(self, symbol: &Symbol<'static>) -> Holding {
        let mut holding = Holding::of_money(symbol.clone(), self.size());
        if let Self::Units(units) = self {
            (holding.terms.quantity, holding.terms.money) = (Some(units), None);
        }
        holding
    }

    pub(super) fn saved(self) -> v3::Position {
        match self {
            Self::Money(money) => v3::Position::Money(money),
            Self::Units(units) => v3::Position::Units(units),
        }
    }

    pub(super) fn restore(saved: v3::Position) -> Self {
        match saved {
            v3::Position::Money(money) => Self::Money(money),
            v3::Position::Units(units) => Self::Units(units),
        }
    }
}
