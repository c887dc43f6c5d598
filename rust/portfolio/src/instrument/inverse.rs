//! An inverse future, whose multiplier is its face in the quote currency.
//!
//! It pays face·(1/P − 1/P′) coins, which at P′ are worth face·(P′/P − 1).

use super::{Inputs, Instrument, Size, Worth};

pub struct Inverse;

impl Instrument for Inverse {
    fn worth(&self, Inputs { terms, size, price, .. }: Inputs) -> Option<Worth> {
        let face = match size {
            Size::Quantity(contracts) => contracts * terms.multiplier(),
            Size::Value(face) => face,
        };
        Worth::of_units(Size::Value(face), 1.0, price).map(Worth::on_margin)
    }
}
