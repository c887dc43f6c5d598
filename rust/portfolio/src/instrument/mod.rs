//! The kinds of holding. Each says what it needs, and what it makes when that moves.
//!
//! A new kind is a file here, and a line in [`Kind`]. It works in its own currency.

mod bond;
mod cash;
mod future;
mod fx;
mod inverse;
mod option;
mod stock;

use std::fmt::Debug;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use volshift_numerics::{Result, require};

use crate::{Mark, Moves, Quote, Terms};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    #[default]
    Stock,
    Future,
    Inverse,
    Fx,
    Cash,
    Bond,
    Call,
    Put,
}

impl Kind {
    pub(crate) fn instrument(self) -> &'static dyn Instrument {
        match self {
            Self::Stock => &stock::Stock,
            Self::Future => &future::Future,
            Self::Inverse => &inverse::Inverse,
            Self::Fx => &fx::Pair,
            Self::Cash => &cash::Cash,
            Self::Bond => &bond::Bond,
            Self::Call | Self::Put => &option::European,
        }
    }

    pub fn is_option(self) -> bool {
        matches!(self, Self::Call | Self::Put)
    }
}

/// What moves a holding, apart from its currency.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Nothing,
    /// Its underlying's prices, or else its own.
    Prices,
    /// Its underlying, which is a yield in percent.
    Yield,
    /// The rate from its base to its currency.
    Rate,
}

/// Negative if short.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Size {
    Quantity(f64),
    /// In its own currency.
    Value(f64),
}

/// What an instrument is valued from.
#[derive(Clone, Copy)]
pub(crate) struct Inputs<'a> {
    pub terms: &'a Terms,
    pub has_underlying: bool,
    pub size: Size,
    pub price: Quote,
    pub vol: Option<Quote>,
}

pub(crate) trait Instrument {
    /// Refuses terms that it can't be valued by.
    fn check(&self, terms: &Terms, _has_underlying: bool) -> Result<()> {
        require_size(terms)
    }

    fn source(&self, _terms: &Terms, _has_underlying: bool) -> Source {
        Source::Prices
    }

    /// `None` while a price that it needs is not known.
    fn worth(&self, inputs: Inputs) -> Option<Worth>;
}

fn require_size(terms: &Terms) -> Result<()> {
    require!(terms.has_size(), "it needs a quantity, a value or a weight");
    Ok(())
}

/// A holding at today's prices, in its own currency.
#[derive(Clone, Debug)]
pub(crate) struct Worth {
    /// What it would sell for, which is all that its currency moves.
    pub value: f64,
    /// The position in its underlying that it amounts to.
    pub exposure: f64,
    pub payoff: Payoff,
}

#[derive(Clone, Debug)]
pub(crate) enum Payoff {
    /// Nothing moves it.
    Fixed(Option<Doubt>),
    /// The profit for a unit of its price's gain, and the least gain that counts.
    Linear(f64, f64),
    Curved(Arc<dyn Curve>),
}

/// A profit that is not in proportion to the gain of the price.
pub(crate) trait Curve: Debug + Send + Sync {
    /// After these gains of its price and of its `vol_symbol`.
    fn profit(&self, price: f64, vol: f64) -> f64;

    /// The derivatives of that.
    fn slopes(&self) -> [f64; 2];

    /// The same once so many years have passed, if that changes it.
    fn aged(&self, _years: f64) -> Option<Arc<dyn Curve>> {
        None
    }

    /// Only if its risk needs draws.
    fn greeks(&self) -> Option<Greeks> {
        None
    }
}

/// Of a whole holding. Delta and gamma are in units of the underlying; vega, for a point of
/// volatility, and theta, for a day, are money.
#[derive(Clone, Copy, Debug)]
pub struct Greeks {
    pub delta: f64,
    pub gamma: f64,
    pub vega: f64,
    pub theta: f64,
    pub mark: Mark,
    pub doubt: Option<Doubt>,
}

/// What a user should know of a holding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Doubt {
    /// An option that is worth nothing.
    Expired,
    /// Its price leaves it no volatility, so it is valued as its intrinsic value.
    UnderIntrinsic,
    /// No volatility gives so high a price, so it is left out.
    Unpriced,
    /// Nothing moves its implied volatility, so that risk is left out.
    FixedVolatility,
    /// The price that it was given is so far from its symbol's that one must be in other units.
    OtherUnits,
}

impl Worth {
    /// So many units of something, or so much of it. It is a plain position in its prices.
    fn of_units(size: Size, multiplier: f64, price: Quote) -> Option<Self> {
        let (exposure, slope) = match (size, price.moves) {
            (Size::Quantity(units), _) => {
                (units * multiplier * price.level?, units * multiplier * price.unit()?)
            }
            (Size::Value(value), Moves::Levels) => {
                (value, value / price.level.filter(|level| level.is_normal())?.abs())
            }
            (Size::Value(value), _) => (value, value),
        };
        Some(Self { value: exposure, exposure, payoff: Payoff::Linear(slope, f64::NEG_INFINITY) })
    }

    /// The same on margin: it costs nothing, and only its profit is in its currency.
    fn on_margin(self) -> Self {
        Self { value: 0.0, ..self }
    }
}
