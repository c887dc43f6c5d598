//! Ticks as columns: what every source gives.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use volshift_risk::monitor::{NO_TIME, Tick, Ticks};

/// A symbol. That of a lone series is empty.
pub type Name = Arc<str>;

#[derive(Clone, Debug, Default)]
pub struct TickBatch {
    /// The batch's symbols, each once.
    pub symbols: Vec<Name>,
    /// Each tick's index into `symbols`.
    pub codes: Vec<u32>,
    pub values: Vec<f64>,
    /// Epoch nanoseconds, or [`NO_TIME`].
    pub times: Vec<i64>,
    /// Both are empty if no tick has a range.
    pub highs: Vec<f64>,
    pub lows: Vec<f64>,
    /// Whether the times are a local clock's, read as if they were UTC, and not absolute.
    pub is_naive: bool,
}

impl TickBatch {
    pub fn len(&self) -> usize {
        self.values.len()
    }

    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    pub fn has_symbols(&self) -> bool {
        !self.is_empty() && !self.symbol(0).is_empty()
    }

    pub fn symbol(&self, row: usize) -> &Name {
        &self.symbols[self.codes[row] as usize]
    }

    #[inline]
    pub fn columns(&self) -> Ticks<'_> {
        let has_range = !self.highs.is_empty();
        Ticks {
            values: &self.values,
            times: Some(&self.times),
            highs: has_range.then_some(&self.highs),
            lows: has_range.then_some(&self.lows),
            naive: self.is_naive,
        }
    }

    /// Each tick, after its code.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = (u32, Tick)> {
        let columns = self.columns();
        self.codes.iter().enumerate().map(move |(row, &code)| (code, columns.at(row)))
    }

    /// Adds a symbol that it does not have yet, and gives its code.
    pub fn add_symbol(&mut self, name: Name) -> u32 {
        self.symbols.push(name);
        self.symbols.len() as u32 - 1
    }

    #[inline]
    pub fn push(&mut self, code: u32, tick: Tick) {
        if !(self.highs.is_empty() && tick.high.is_nan() && tick.low.is_nan()) {
            for (column, value) in [(&mut self.highs, tick.high), (&mut self.lows, tick.low)] {
                column.resize(self.values.len(), f64::NAN);
                column.push(value);
            }
        }
        self.codes.push(code);
        self.values.push(tick.value);
        self.times.push(tick.time.unwrap_or(NO_TIME));
    }

    /// The ticks of one symbol.
    pub fn only(&self, symbol: &str) -> Self {
        let mut kept = Self { is_naive: self.is_naive, ..Self::default() };
        if let Some(wanted) = self.symbols.iter().position(|name| &**name == symbol) {
            let code = kept.add_symbol(self.symbols[wanted].clone());
            let own = self.iter().filter(|&(code, _)| code as usize == wanted);
            own.for_each(|(_, tick)| kept.push(code, tick));
        }
        kept
    }

    /// Keeps the ticks before `place`, and gives the rest.
    pub fn split_off(&mut self, place: usize) -> Self {
        let tail = |column: &mut Vec<f64>| column.split_off(place.min(column.len()));
        let place = place.min(self.len());
        Self {
            symbols: self.symbols.clone(),
            codes: self.codes.split_off(place),
            values: tail(&mut self.values),
            times: self.times.split_off(place),
            highs: tail(&mut self.highs),
            lows: tail(&mut self.lows),
            is_naive: self.is_naive,
        }
    }

    /// Each tick, after its symbol.
    pub fn named(&self) -> impl Iterator<Item = (Name, Tick)> {
        self.iter().map(|(code, tick)| (self.symbols[code as usize].clone(), tick))
    }
}

impl FromIterator<(Name, Tick)> for TickBatch {
    fn from_iter<I: IntoIterator<Item = (Name, Tick)>>(ticks: I) -> Self {
        let (mut batch, mut codes) = (Self::default(), FxHashMap::default());
        for (name, tick) in ticks {
            let code = *codes.entry(name).or_insert_with_key(|name| batch.add_symbol(name.clone()));
            batch.push(code, tick);
        }
        batch
    }
}
