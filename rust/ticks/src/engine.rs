//! A batch of ticks through a monitor or a book.

use volshift_numerics::{Error, Job, Result};
use volshift_risk::book::{Book, BookRows, Symbol};
use volshift_risk::monitor::{Monitor, Rows};

use crate::{RowBatch, TickBatch};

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

    fn no_rows(&self) -> Rows {
        Rows::with_capacity(self.monitor().layout(), 0)
    }

    /// Takes live ticks: rows come in the order in which their bars closed, and a tick that is
    /// refused costs only itself. Gives the place of each such tick too, and the reason.
    pub fn take_each(&mut self, ticks: &TickBatch) -> (RowBatch, Vec<(usize, Error)>) {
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
        let symbols = matches!(self, Self::Book(_)).then(|| (ticks.symbols.clone(), codes));
        (RowBatch::new(rows, symbols), refusals)
    }

    /// Takes stored ticks, all or none, in parallel: rows come by time and then symbol.
    pub fn take_all(&mut self, ticks: &TickBatch, job: &Job) -> Result<RowBatch> {
        match self {
            Self::Monitor(monitor) => {
                Ok(RowBatch::new(monitor.update_many(ticks.columns(), job)?, None))
            }
            Self::Book(book) => {
                let symbols: Vec<_> = ticks.symbols.iter().map(|name| (&**name).into()).collect();
                book.update_many(&symbols, &ticks.codes, ticks.columns(), job).map(of_book)
            }
        }
    }

    /// Closes the bars that ended by `time`, or all of them.
    pub fn flush(&mut self, time: Option<i64>, job: &Job) -> Result<RowBatch> {
        let mut rows = self.no_rows();
        match self {
            Self::Monitor(monitor) => {
                if let Some(reading) = monitor.flush(time) {
                    rows.push(reading);
                }
                Ok(RowBatch::new(rows, None))
            }
            Self::Book(book) => book.flush(time, job).map(of_book),
        }
    }
}

fn of_book(BookRows { symbols, codes, rows }: BookRows) -> RowBatch {
    let names = symbols.iter().map(|symbol| match symbol {
        Symbol::Text(text) => (**text).into(),
        Symbol::Number(number) => number.to_string().into(),
    });
    RowBatch::new(rows, Some((names.collect(), codes)))
}
