//! What a book holds: money exposures, or units whose exposure follows the price.

use std::collections::BTreeMap;

use volshift_numerics::{Result, check, require};

use super::record::Record;
use super::{Book, MAX_SYMBOLS, Symbol};
use crate::monitor::Values;
use crate::saved::v3;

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

    pub(super) fn is_sound(self) -> bool {
        let (Self::Money(size) | Self::Units(size)) = self;
        size.abs() <= check::MAX_VALUE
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
        self.record_mut().into_iter().for_each(Record::note_new_positions);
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

    /// Some positions after a trade, which adds money to each of its symbols.
    pub fn after_trade(
        &self,
        mut positions: Positions,
        trade: &[(Symbol, f64)],
    ) -> Result<Positions> {
        self.require_factors("trade")?;
        for (symbol, money) in trade {
            let peer = self.example_symbol().or(positions.keys().next());
            self.check_position(symbol, Position::Money(*money), peer)?;
            let symbol = symbol.to_static();
            let held =
                positions.get(&symbol).map_or(Some(0.0), |&held| self.exposure(&symbol, held));
            // Units without a price have no known risk, with the trade or without it.
            let Some(after) = held.map(|held| Position::Money(held + money)) else { continue };
            match self.check_position(&symbol, after, None)? {
                true => positions.insert(symbol, after),
                false => positions.remove(&symbol),
            };
        }
        check::size("the number of positions", positions.len(), 0..=MAX_SYMBOLS).map(|()| positions)
    }

    /// Holds these and nothing else. An error changes nothing.
    pub fn replace_positions(&mut self, given: &[(Symbol, Position)]) -> Result<()> {
        self.positions = self.alternative(given)?;
        self.record_mut().into_iter().for_each(Record::note_new_positions);
        Ok(())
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
            position.is_sound(),
            "the {name} {symbol} must be a number of at most 1e100 in size, got {size:?}"
        );
        require!(
            matches!(position, Position::Money(_))
                || self.blank().options().values == Values::Prices,
            "quantities go with values=\"prices\" only: give positions, in money, instead"
        );
        Ok(size != 0.0)
    }

    /// Multiplies a symbol's remembered prices, for a split or a roll, and keeps its exposure.
    pub fn rebase(&mut self, symbol: &Symbol, factor: f64) -> Result<()> {
        self.blank().check_rebase(factor)?;
        let (place, held) =
            (self.universe.place(symbol), self.positions.get(&symbol.to_static()).copied());
        require!(place.is_some() || held.is_some(), "the book has neither seen nor holds {symbol}");
        let rebased = match held {
            Some(Position::Units(units)) => Some(Position::Units(units / factor)),
            _ => None,
        };
        rebased.map(|position| self.check_position(symbol, position, None)).transpose()?;
        if let Some(member) = place.map(|place| &mut self.universe.members[place]) {
            member.monitor.rebase(factor)?;
            member.trail_mut().into_iter().for_each(|trail| trail.rebase(factor));
        }
        self.record_mut().into_iter().for_each(|record| record.rebase(symbol, factor));
        rebased.map_or(Ok(()), |position| self.hold(symbol, position))
    }
}
