//! A batch of ticks through a monitor or a book.

use std::collections::HashMap;

use volshift_numerics::{Error, Job, Result};
use volshift_risk::book::{Book, BookRows, Symbol};
use volshift_risk::monitor::{Monitor, Rows};

use crate::{Name, RowBatch, TickBatch};

/// Where a call is asked for `walls`, its rows have the wall times of their zones.
pub enum Engine<'a> {
    /// It takes every tick, whatever its symbol.
    Monitor(&'a mut Monitor),
    Book(&'a mut Book),
}

impl Engine<'_> {
    /// A monitor with the options, the constants and the columns of the engine.
    pub fn monitor(&self) -> &Monitor {
        match self {
            Self::Monitor(monitor) => monitor,
            Self::Book(book) => book.blank(),
        }
    }

    /// The monitor that would take a symbol's next tick.
    pub fn monitor_of(&self, symbol: &str) -> &Monitor {
        match self {
            Self::Monitor(monitor) => monitor,
            Self::Book(book) => monitor_in(book, &symbol.into()),
        }
    }

    /// The place of the first tick that is at or after the instant given for its symbol.
    pub fn first_due(&self, ticks: &TickBatch, instants: &HashMap<String, i64>) -> Option<usize> {
        let wanted = |name: &Name| Some((*instants.get(&**name)?, self.monitor_of(name)));
        let wanted: Vec<_> = ticks.symbols.iter().map(wanted).collect();
        ticks.codes.iter().zip(&ticks.times).position(|(&code, &time)| {
            wanted[code as usize].is_some_and(|(due, monitor)| {
                due <= if ticks.is_naive { monitor.instant(time) } else { time }
            })
        })
    }

    fn no_rows(&self) -> Rows {
        Rows::with_capacity(self.monitor().layout(), 0)
    }

    /// Takes live ticks: rows come in the order in which their bars closed, and a tick that is
    /// refused costs only itself. Gives the place of each such tick too, and the reason.
    pub fn take_each(&mut self, ticks: &TickBatch, walls: bool) -> (RowBatch, Vec<(usize, Error)>) {
        let (mut rows, mut codes, mut refusals) = (self.no_rows(), Vec::new(), Vec::new());
        for (place, (code, tick)) in ticks.iter().enumerate() {
            let outcome = match self {
                Self::Monitor(monitor) => monitor.update(tick),
                Self::Book(book) => book.update(&Symbol::from(&**ticks.symbol(place)), tick),
            };
            match outcome {
                Ok(None) => {}
                Ok(Some(reading)) => {
                    rows.push(reading);
                    codes.push(code);
                }
                Err(error) => refusals.push((place, error)),
            }
        }
        let rows = match self {
            Self::Monitor(monitor) => of_monitor(monitor, rows, walls),
            Self::Book(book) if walls && !codes.is_empty() => {
                let symbols = ticks.symbols.iter().map(|name| Symbol::from(&**name).to_static());
                of_book(book, BookRows { symbols: symbols.collect(), codes, rows }, true)
            }
            Self::Book(_) => RowBatch::new(rows, Some((ticks.symbols.clone(), codes))),
        };
        (rows, refusals)
    }

    /// Takes stored ticks, all or none, in parallel: rows come by time and then symbol.
    pub fn take_all(&mut self, ticks: &TickBatch, walls: bool, job: &Job) -> Result<RowBatch> {
        match self {
            Self::Monitor(monitor) => {
                let rows = monitor.update_many(ticks.columns(), job)?;
                Ok(of_monitor(monitor, rows, walls))
            }
            Self::Book(book) => {
                let symbols: Vec<_> = ticks.symbols.iter().map(|name| (&**name).into()).collect();
                let rows = book.update_many(&symbols, &ticks.codes, ticks.columns(), job)?;
                Ok(of_book(book, rows, walls))
            }
        }
    }

    /// Closes the bars that ended by the instant `time`, or all of them.
    pub fn flush(&mut self, time: Option<i64>, walls: bool, job: &Job) -> Result<RowBatch> {
        let mut rows = self.no_rows();
        match self {
            Self::Monitor(monitor) => {
                if let Some(reading) = monitor.flush(time) {
                    rows.push(reading);
                }
                Ok(of_monitor(monitor, rows, walls))
            }
            Self::Book(book) => book.flush(time, job).map(|rows| of_book(book, rows, walls)),
        }
    }
}

pub(crate) fn monitor_in<'a>(book: &'a Book, symbol: &Symbol) -> &'a Monitor {
    book.monitor(symbol).unwrap_or_else(|| book.blank_of(symbol))
}

fn of_monitor(monitor: &Monitor, mut rows: Rows, walls: bool) -> RowBatch {
    if walls {
        monitor.localize(&mut rows);
    }
    RowBatch::new(rows, None)
}

pub(crate) fn of_book(book: &Book, mut rows: BookRows, walls: bool) -> RowBatch {
    if walls {
        book.localize(&mut rows);
    }
    let BookRows { symbols, codes, rows } = rows;
    let names = symbols.iter().map(|symbol| match symbol {
        Symbol::Text(text) => (**text).into(),
        Symbol::Number(number) => number.to_string().into(),
    });
    RowBatch::new(rows, Some((names.collect(), codes)))
}
