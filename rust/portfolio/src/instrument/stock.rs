//! Anything that is worth its price; or that has none, and moves with a proxy.

use volshift_numerics::{Result, require};

use super::{Inputs, Instrument, Payoff, Size, Worth, require_size};
use crate::{Moves, Terms};

pub struct Stock;

impl Instrument for Stock {
    fn check(&self, terms: &Terms, has_proxy: bool) -> Result<()> {
        let has_worth = terms.quantity.is_none() || terms.price.or(terms.value).is_some();
        require!(
            has_worth || !has_proxy || terms.beta.is_none(),
            "a quantity that has a proxy needs its own price, or a value"
        );
        require_size(terms)
    }

    fn worth(&self, Inputs { terms, has_underlying, size, price, .. }: Inputs) -> Option<Worth> {
        if !has_underlying {
            return Worth::of_units(size, terms.multiplier(), price);
        }
        let own =
            terms.quantity.zip(terms.price).map(|(units, own)| units * terms.multiplier() * own);
        let size = own.or(terms.value).map_or(size, Size::Value);
        let mut worth = Worth::of_units(size, terms.multiplier(), price)?;
        if let (Payoff::Linear(slope, least), Some(beta)) = (&mut worth.payoff, terms.beta) {
            *slope *= beta;
            // Its own price can't fall under zero.
            if price.moves == Moves::Prices && beta > 1.0 {
                *least = -1.0 / beta;
            }
        }
        Some(worth)
    }
}
