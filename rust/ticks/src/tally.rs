//! What the rows so far add up to, for each symbol.

use std::collections::{HashMap, HashSet, VecDeque};

use volshift_numerics::table::level_label;
use volshift_numerics::{Error, Result, require};

use crate::{Cells, Name, Row, RowBatch};

const VOLATILITIES: usize = 40;
const EVENTS: usize = 6;

#[derive(Clone, Debug, Default)]
pub struct Totals {
    pub bars: u64,
    /// The bars that had a VaR, and how many broke it at each level.
    pub backtested: u64,
    pub breaches: Vec<u64>,
    /// The alarms of each direction.
    pub rises: u64,
    pub falls: u64,
}

#[derive(Clone, Debug, Default)]
pub struct Series {
    pub symbol: Name,
    pub totals: Totals,
    pub last: Row,
    /// The latest forecasts, oldest first.
    pub volatilities: VecDeque<f64>,
    /// The direction of the latest alarm, and the number of its bar.
    pub alarm: i8,
    pub alarm_bar: u64,
}

/// An alarm, or a breach at the first level.
#[derive(Clone, Debug)]
pub struct Event {
    pub symbol: Name,
    pub bar: u64,
    pub row: Row,
}

pub struct Tally {
    labels: Vec<String>,
    /// In the order of their first rows, each with whether it has changed since it was last given.
    series: Vec<(Series, bool)>,
    places: HashMap<Name, usize>,
    events: VecDeque<Event>,
}

impl Tally {
    pub fn new(levels: &[f64]) -> Result<Self> {
        require!(!levels.is_empty(), "a tally needs a level");
        let labels = levels.iter().map(|&level| level_label(level)).collect();
        Ok(Self { labels, series: Vec::new(), places: HashMap::new(), events: VecDeque::new() })
    }

    /// The levels as they end the names of columns.
    pub fn labels(&self) -> &[String] {
        &self.labels
    }

    pub fn add(&mut self, rows: &RowBatch) -> Result<()> {
        let numbers = |name: &str| match rows.column(name) {
            Some(Cells::Numbers(_, values)) => Ok(values.as_slice()),
            _ => Err(Error::Input(format!("the rows have no column {name}"))),
        };
        let (volatilities, alarms) = (numbers("next_volatility")?, numbers("alarm")?);
        let breaches = self.labels.iter().map(|label| numbers(&format!("breach_{label}")));
        let breaches = breaches.collect::<Result<Vec<_>>>()?;
        let (symbols, codes) = match rows.column("symbol") {
            Some(Cells::Texts(symbols, codes)) => (symbols.as_slice(), Some(codes)),
            _ => (&[Name::default()][..], None),
        };
        // Each symbol's place, and its last row in this batch.
        let mut seen: Vec<Option<(usize, usize)>> = vec![None; symbols.len()];
        let mut events = Vec::new();
        for row in 0..rows.len() {
            let code = codes.map_or(0, |codes| codes[row] as usize);
            let place = seen[code].map_or_else(|| self.place(&symbols[code]), |(place, _)| place);
            seen[code] = Some((place, row));
            let series = &mut self.series[place].0;
            series.add(volatilities[row], breaches.iter().map(|column| column[row]), alarms[row]);
            if alarms[row].abs() > 0.0 || breaches[0][row] > 0.0 {
                events.push((code, series.totals.bars, row));
            }
        }
        let names = rows.names();
        for (place, row) in seen.into_iter().flatten() {
            let (Series { last, .. }, has_changed) = &mut self.series[place];
            (last.names, *has_changed) = (names.clone(), true);
            last.cells.clear();
            last.cells.extend(rows.cells(row));
        }
        for &(code, bar, row) in &events[events.len().saturating_sub(EVENTS)..] {
            let row = Row { names: names.clone(), cells: rows.cells(row).collect() };
            self.add_event(Event { symbol: symbols[code].clone(), bar, row });
        }
        Ok(())
    }

    pub fn symbols(&self) -> usize {
        self.series.len()
    }

    /// The sums over all symbols.
    pub fn totals(&self) -> Totals {
        let mut sum = Totals { breaches: vec![0; self.labels.len()], ..Totals::default() };
        for (Series { totals, .. }, _) in &self.series {
            (sum.bars, sum.backtested) =
                (sum.bars + totals.bars, sum.backtested + totals.backtested);
            (sum.rises, sum.falls) = (sum.rises + totals.rises, sum.falls + totals.falls);
            sum.breaches.iter_mut().zip(&totals.breaches).for_each(|(sum, count)| *sum += count);
        }
        sum
    }

    /// The series that have changed since the last call.
    pub fn take_changed(&mut self) -> impl Iterator<Item = &Series> {
        self.series.iter_mut().filter_map(|(one, changed)| std::mem::take(changed).then_some(&*one))
    }

    /// The latest few, oldest first.
    pub fn events(&self) -> impl Iterator<Item = &Event> {
        self.events.iter()
    }

    /// Takes up a series that was saved.
    pub fn restore(&mut self, series: Series) -> Result<()> {
        if series.totals.breaches.len() != self.labels.len() {
            return Err(Error::State("its totals are those of other levels".into()));
        }
        let place = self.place(&series.symbol);
        self.series[place] = (series, true);
        Ok(())
    }

    /// Drops the series of some symbols.
    pub fn forget(&mut self, symbols: &HashSet<String>) {
        self.series.retain(|(series, _)| !symbols.contains(&*series.symbol));
        self.places =
            self.series.iter().map(|(series, _)| series.symbol.clone()).zip(0..).collect();
    }

    pub fn add_event(&mut self, event: Event) {
        self.events.push_back(event);
        self.events.drain(..self.events.len().saturating_sub(EVENTS));
    }

    fn place(&mut self, symbol: &Name) -> usize {
        *self.places.entry(symbol.clone()).or_insert_with(|| {
            let totals = Totals { breaches: vec![0; self.labels.len()], ..Totals::default() };
            self.series
                .push((Series { symbol: symbol.clone(), totals, ..Series::default() }, true));
            self.series.len() - 1
        })
    }
}

impl Series {
    #[inline]
    fn add(&mut self, volatility: f64, breaches: impl Iterator<Item = f64>, alarm: f64) {
        let totals = &mut self.totals;
        totals.bars += 1;
        if !volatility.is_nan() {
            if self.volatilities.len() >= VOLATILITIES {
                self.volatilities.pop_front();
            }
            self.volatilities.push_back(volatility);
        }
        let mut breaches = breaches.peekable();
        totals.backtested += u64::from(breaches.peek().is_some_and(|first| !first.is_nan()));
        for (count, breach) in totals.breaches.iter_mut().zip(breaches) {
            *count += u64::from(breach > 0.0);
        }
        if alarm.abs() > 0.0 {
            (self.alarm, self.alarm_bar) = (alarm as i8, totals.bars);
            totals.rises += u64::from(alarm > 0.0);
            totals.falls += u64::from(alarm < 0.0);
        }
    }
}
