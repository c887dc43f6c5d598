//! A future. Its `value` is its notional.

use super::{Inputs, Instrument, Worth};

pub struct Future;

impl Instrument for Future {
    fn worth(&self, Inputs { terms, size, price, .. }: Inputs) -> Option<Worth> {
        Worth::of_units(size, terms.multiplier(), price).map(Worth::on_margin)
    }
}
