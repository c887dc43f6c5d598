//! A few columns of each symbol's latest rows, in bounded memory, for live charts.

use std::collections::{HashMap, HashSet, VecDeque};

use volshift_risk::monitor::NO_TIME;

use crate::{Cells, Name, RowBatch};

/// The rows kept of all symbols together, and the least and the most of each.
const BUDGET: usize = 600_000;
const FEWEST: usize = 20;
const MOST: usize = 600;

pub struct Recent {
    columns: Vec<String>,
    /// Each symbol's cells, row after row. A lone series has an empty symbol.
    cells: HashMap<Name, VecDeque<f64>>,
}

impl Recent {
    pub fn new(columns: Vec<String>) -> Self {
        Self { columns, cells: HashMap::new() }
    }

    /// A column that the rows lack has no values.
    pub fn add(&mut self, rows: &RowBatch) {
        let columns = Vec::from_iter(self.columns.iter().map(|name| rows.column(name)));
        let (lone, symbols) = (Name::default(), rows.column("symbol"));
        for row in 0..rows.len() {
            let symbol = match symbols {
                Some(Cells::Texts(symbols, codes)) => &symbols[codes[row] as usize],
                _ => &lone,
            };
            let room = (BUDGET / self.cells.len().max(1)).clamp(FEWEST, MOST) * columns.len();
            let own = self.cells.entry(symbol.clone()).or_default();
            own.drain(..(own.len() + columns.len()).saturating_sub(room));
            own.extend(columns.iter().map(|cells| match cells {
                Some(Cells::Times(times)) if times[row] != NO_TIME => times[row] as f64 / 1e6,
                Some(Cells::Numbers(_, values)) => values[row],
                _ => f64::NAN,
            }));
        }
    }

    pub fn forget(&mut self, symbols: &HashSet<String>) {
        self.cells.retain(|symbol, _| !symbols.contains(&**symbol));
    }

    /// A symbol's columns, oldest first. Times are epoch milliseconds, and NaN means "no value".
    pub fn of(&self, symbol: &str) -> Option<Vec<(&str, Vec<f64>)>> {
        let (own, width) = (self.cells.get(symbol)?, self.columns.len());
        let column = |place| own.iter().skip(place).step_by(width).copied().collect();
        Some(self.columns.iter().enumerate().map(|(at, name)| (&**name, column(at))).collect())
    }
}
