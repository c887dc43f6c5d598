//! A currency pair: long a quantity of its base, and short as much of its quote currency.

use super::{Inputs, Instrument, Source, Worth};
use crate::Terms;

pub struct Pair;

impl Instrument for Pair {
    fn source(&self, terms: &Terms, has_underlying: bool) -> Source {
        let is_named = terms.base.is_some() && terms.currency.is_some();
        if is_named && !has_underlying { Source::Rate } else { Source::Prices }
    }

    fn worth(&self, Inputs { terms, size, price, .. }: Inputs) -> Option<Worth> {
        Worth::of_units(size, terms.multiplier(), price).map(Worth::on_margin)
    }
}
