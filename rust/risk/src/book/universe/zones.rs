//! Symbols whose markets keep another clock than the book's.

use std::collections::BTreeMap;

use volshift_numerics::{Result, check, require};

use super::Universe;
use crate::book::{BookRows, MAX_SYMBOLS, Symbol};
use crate::monitor::Monitor;
use crate::time::{Cursor, Zone};

#[derive(Clone, Debug, Default)]
pub struct Zones {
    /// Each symbol's index into `blanks`, which has a monitor that has taken nothing for each zone.
    of_symbols: BTreeMap<Symbol<'static>, usize>,
    blanks: Vec<Monitor>,
}

impl Zones {
    pub fn iter(&self) -> impl Iterator<Item = (&Symbol<'static>, &Zone)> {
        let all = self.of_symbols.iter();
        all.filter_map(|(symbol, &blank)| Some((symbol, self.blanks[blank].zone()?)))
    }
}

impl Universe {
    #[inline]
    pub fn has_zones(&self) -> bool {
        self.blank.zone().is_some() || !self.zones.blanks.is_empty()
    }

    /// The monitor that a symbol starts with.
    pub fn blank_of(&self, symbol: &Symbol) -> &Monitor {
        let of_symbols: &BTreeMap<Symbol, usize> = &self.zones.of_symbols;
        of_symbols.get(symbol).map_or(&self.blank, |&blank| &self.zones.blanks[blank])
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
        let Zones { of_symbols, blanks } = &mut self.zones;
        check::size("the number of zones given", of_symbols.len() + 1, 0..=MAX_SYMBOLS)?;
        let known = blanks.iter().position(|blank| blank.zone() == Some(&zone));
        if known.is_none() {
            blanks.push(self.blank.in_zone(zone)?);
        }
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
