//! Symbols whose markets keep another clock than the book's, or whose values are of another kind.

use std::collections::BTreeMap;

use volshift_numerics::{Result, check, require};

use super::Universe;
use crate::book::{BookRows, MAX_SYMBOLS, Symbol};
use crate::monitor::{Monitor, Options, Values};
use crate::time::{Cursor, Zone};

#[derive(Clone, Debug, Default)]
pub struct Overrides {
    /// Each symbol's index into `blanks`, which are monitors that have taken nothing.
    pub(super) of_symbols: BTreeMap<Symbol<'static>, usize>,
    blanks: Vec<Monitor>,
    has_zones: bool,
    has_values: bool,
}

impl Universe {
    #[inline]
    pub fn has_zones(&self) -> bool {
        self.blank.zone().is_some() || self.overrides.has_zones
    }

    /// Whether some symbols' values are of another kind than the rest's.
    #[inline]
    pub fn has_own_values(&self) -> bool {
        self.overrides.has_values
    }

    /// The symbols that have options of their own.
    pub fn overridden(&self) -> impl Iterator<Item = (&Symbol<'static>, &Options)> {
        let Overrides { of_symbols, blanks, .. } = &self.overrides;
        of_symbols.iter().map(|(symbol, &blank)| (symbol, blanks[blank].options()))
    }

    /// The monitor that a symbol starts with.
    pub fn blank_of(&self, symbol: &Symbol) -> &Monitor {
        let of_symbols: &BTreeMap<Symbol, usize> = &self.overrides.of_symbols;
        of_symbols.get(symbol).map_or(&self.blank, |&blank| &self.overrides.blanks[blank])
    }

    /// The options that a symbol's ticks are checked by.
    #[inline]
    pub fn options_of(&self, symbol: &Symbol) -> &Options {
        if self.has_own_values() { self.blank_of(symbol) } else { &self.blank }.options()
    }

    /// Puts a symbol's market in a zone. That cannot change once the symbol has been seen.
    pub fn set_zone(&mut self, symbol: &Symbol, zone: Zone) -> Result<()> {
        if let Some(monitor) = self.monitor(symbol) {
            let own = monitor.zone().map_or("UTC", Zone::name);
            require!(
                own == zone.name(),
                "{symbol} has been monitored in {own}, which cannot change"
            );
            return Ok(());
        }
        self.set_options(
            symbol,
            Options { zone: Some(zone), ..self.blank_of(symbol).options().clone() },
        )
    }

    /// Says what a symbol's values are. That too cannot change once it has been seen.
    pub fn set_values(&mut self, symbol: &Symbol, values: Values) -> Result<()> {
        let options = self.blank_of(symbol).options();
        if options.values == values {
            return Ok(());
        }
        let own = format!("{:?}", options.values).to_lowercase();
        require!(
            self.place(symbol).is_none(),
            "{symbol} has been monitored as {own}, which cannot change"
        );
        self.set_options(symbol, Options { values, ..options.clone() })
    }

    fn set_options(&mut self, symbol: &Symbol, options: Options) -> Result<()> {
        let Overrides { of_symbols, blanks, has_zones, has_values } = &mut self.overrides;
        check::size(
            "the number of zones and kinds of values given",
            of_symbols.len() + 1,
            0..=MAX_SYMBOLS,
        )?;
        let known = blanks.iter().position(|blank| *blank.options() == options);
        if known.is_none() {
            blanks.push(self.blank.with_options(options.clone())?);
        }
        *has_zones |= options.zone.is_some();
        *has_values |= options.values != self.blank.options().values;
        of_symbols.insert(symbol.to_static(), known.unwrap_or(blanks.len() - 1));
        Ok(())
    }

    /// Turns the times of its rows into wall times, each in its symbol's zone.
    pub fn localize(&self, BookRows { symbols, codes, rows }: &mut BookRows) {
        if self.has_zones() {
            let zone = |symbol| (self.blank_of(symbol).zone(), Cursor::default());
            let mut zones: Vec<_> = symbols.iter().map(zone).collect();
            rows.map_times(|row, time| {
                let (zone, cursor) = &mut zones[codes[row] as usize];
                cursor.wall(*zone, time)
            });
        }
    }
}
