//! What a book holds: money exposures, or units whose exposure follows the price.

use std::collections::BTreeMap;

use volshift_numerics::{Result, check, require};

use super::{Book, MAX_SYMBOLS, Symbol};
use crate::monitor::Values;

/// Negative if short.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Position {
    Money(f64),
    Units(f64),
}

/// None of them is zero. Their symbols need not have been seen.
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
}

impl Book {
    pub fn positions(&self) -> &Positions {
        &self.positions
    }

    /// A position's money exposure at its symbol's latest price.
    pub fn exposure(&self, symbol: &Symbol, position: Position) -> Option<f64> {
        position.exposure(self.monitor(symbol).and_then(|monitor| monitor.latest_price()))
    }

    /// Sets a money exposure: negative if short, and 0 to close it.
    pub fn set_position(&mut self, symbol: &Symbol, value: f64) -> Result<()> {
        self.hold(symbol, Position::Money(value))
    }

    /// Replaces whatever was held in a symbol.
    pub fn hold(&mut self, symbol: &Symbol, position: Position) -> Result<()> {
        let is_open = self.check_position(symbol, position, self.example_symbol())?;
        let symbol = symbol.to_static();
        if is_open {
            let count = self.positions.len() + usize::from(!self.positions.contains_key(&symbol));
            check::size("the number of positions", count, 0..=MAX_SYMBOLS)?;
            self.positions.insert(symbol, position);
        } else {
            self.positions.remove(&symbol);
        }
        Ok(())
    }

    /// Checks positions that it might hold instead of its own.
    pub fn alternative(&self, given: &[(Symbol, Position)]) -> Result<Positions> {
        check::size("the number of positions", given.len(), 0..=MAX_SYMBOLS)?;
        let peer = self.example_symbol().or(given.first().map(|(symbol, _)| symbol));
        let mut positions = Positions::new();
        for (symbol, position) in given {
            if self.check_position(symbol, *position, peer)? {
                positions.insert(symbol.to_static(), *position);
            }
        }
        Ok(positions)
    }

    /// Holds these and nothing else. An error changes nothing.
    pub fn replace_positions(&mut self, given: &[(Symbol, Position)]) -> Result<()> {
        self.alternative(given).map(|positions| self.positions = positions)
    }

    /// Refuses a position that it cannot hold, and tells whether it is an open one.
    fn check_position(
        &self,
        symbol: &Symbol,
        position: Position,
        peer: Option<&Symbol>,
    ) -> Result<bool> {
        symbol.check(peer)?;
        let (name, size) = match position {
            Position::Money(money) => ("position in", money),
            Position::Units(units) => ("quantity of", units),
        };
        require!(
            size.abs() <= check::MAX_VALUE,
            "the {name} {symbol} must be a number of at most 1e100 in size, got {size:?}"
        );
        require!(
            matches!(position, Position::Money(_)) || self.blank.options().values == Values::Prices,
            "quantities go with values=\"prices\" only: give positions, in money, instead"
        );
        Ok(size != 0.0)
    }

    /// Multiplies a symbol's remembered prices, for a split or a roll, and keeps its exposure.
    pub fn rebase(&mut self, symbol: &Symbol, factor: f64) -> Result<()> {
        self.blank.check_rebase(factor)?;
        let (place, held) = (self.place(symbol), self.positions.get(&symbol.to_static()).copied());
        require!(place.is_some() || held.is_some(), "the book has neither seen nor holds {symbol}");
        let rebased = match held {
            Some(Position::Units(units)) => Some(Position::Units(units / factor)),
            _ => None,
        };
        rebased.map(|position| self.check_position(symbol, position, None)).transpose()?;
        place.map(|place| self.members[place].monitor.rebase(factor)).transpose()?;
        rebased.map_or(Ok(()), |position| self.hold(symbol, position))
    }
}
