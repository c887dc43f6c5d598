//! Cash, which only its currency moves.

use super::{Inputs, Instrument, Payoff, Size, Source, Worth};
use crate::Terms;

pub struct Cash;

impl Instrument for Cash {
    fn source(&self, _: &Terms, _: bool) -> Source {
        Source::Nothing
    }

    fn worth(&self, Inputs { terms, size, .. }: Inputs) -> Option<Worth> {
        let value = match size {
            Size::Quantity(units) => units * terms.multiplier(),
            Size::Value(value) => value,
        };
        Some(Worth { value, exposure: value, payoff: Payoff::Fixed(None) })
    }
}
