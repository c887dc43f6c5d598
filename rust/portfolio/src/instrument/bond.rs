//! A bond: on its own prices, which are in percent of its face, or on a yield in percent.

use std::sync::Arc;

use volshift_numerics::{Result, require};

use super::{Curve, Inputs, Instrument, Payoff, Size, Source, Worth, require_size};
use crate::Terms;

pub struct Bond;

impl Instrument for Bond {
    fn check(&self, terms: &Terms, has_yield: bool) -> Result<()> {
        if !has_yield {
            return require_size(terms);
        }
        let has_value = terms.quantity.is_none() || terms.price.or(terms.value).is_some();
        require!(
            terms.dv01.is_some() || (terms.duration.is_some() && terms.has_size() && has_value),
            "a bond on a yield needs its dv01, or its duration and its value"
        );
        Ok(())
    }

    fn source(&self, _: &Terms, has_yield: bool) -> Source {
        if has_yield { Source::Yield } else { Source::Prices }
    }

    fn worth(&self, Inputs { terms, has_underlying, size, price, .. }: Inputs) -> Option<Worth> {
        let per_point = terms.multiplier() / 100.0;
        if !has_underlying {
            return Worth::of_units(size, per_point, price);
        }
        let value = match size {
            Size::Quantity(face) => {
                terms.value.unwrap_or(face * per_point * terms.price.unwrap_or(100.0))
            }
            Size::Value(value) => value,
        };
        let dollar_duration = terms.dv01.map(|dv01| 1e4 * dv01);
        let curve = OnYield {
            unit: price.unit()? / 100.0,
            duration: dollar_duration.or(terms.duration.map(|duration| duration * value))?,
            convexity: terms.convexity.unwrap_or(0.0) * value,
        };
        Some(Worth { value, exposure: value, payoff: Payoff::Curved(Arc::new(curve)) })
    }
}

/// Its duration and convexity are in money.
#[derive(Debug)]
struct OnYield {
    /// The change of the yield, as a fraction, for a unit of its gain.
    unit: f64,
    duration: f64,
    convexity: f64,
}

impl Curve for OnYield {
    fn profit(&self, gain: f64, _: f64) -> f64 {
        let change = (self.unit * gain).clamp(-1e6, 1e6);
        change * (0.5 * self.convexity * change - self.duration)
    }

    fn slopes(&self) -> [f64; 2] {
        [-self.duration * self.unit, 0.0]
    }
}
