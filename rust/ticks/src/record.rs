//! Ticks through a book that keeps its portfolio's record.

use volshift_numerics::{Error, Job, Result};
use volshift_risk::book::{Book, Journal, Progress, Symbol};

use crate::engine::{monitor_in, of_book};
use crate::{RowBatch, TickBatch};

/// Gathers the portfolio's rows.
///
/// A book takes its ticks as it would without a record, between [`Book::follow_positions`] and
/// [`write`](Self::write). But with pools v1 and v2 the record closes bars, so they go through
/// [`take`](Self::take) and [`flush`](Self::flush), which serve every pool.
#[derive(Default)]
pub struct Recorder {
    /// The portfolio's rows that have not been taken away.
    pub rows: RowBatch,
    /// The ticks or bars that were older than the portfolio's latest row, whose profit that missed.
    pub late_bars: u64,
    /// The sub-portfolios that have columns.
    pub nodes: Vec<String>,
    latest: Option<i64>,
}

impl Recorder {
    /// Writes the rows that need wait no longer.
    pub fn write(
        &mut self,
        book: &mut Book,
        progress: Progress,
        walls: bool,
        job: &Job,
    ) -> Result<()> {
        let mut journal = Journal::new(book, &self.nodes);
        let outcome = book.write_record(progress, &mut journal, job);
        self.split(book, journal, walls).and(outcome)
    }

    /// Gives the symbols' rows in the order in which their bars closed. A tick that is refused
    /// costs only itself: it gives the place of each such tick too, and the reason.
    pub fn take(
        &mut self,
        book: &mut Book,
        ticks: &TickBatch,
        walls: bool,
    ) -> Result<(RowBatch, Vec<(usize, Error)>)> {
        let (mut journal, mut refusals) = (Journal::new(book, &[]), Vec::new());
        for (place, (_, tick)) in ticks.iter().enumerate() {
            let symbol = Symbol::from(&**ticks.symbol(place));
            let instant = |time| match tick.naive {
                true => monitor_in(book, &symbol).instant(time),
                false => time,
            };
            let latest = journal.times.last().copied().or(self.latest);
            if book.has_released_method()
                && tick.time.is_some_and(|time| Some(instant(time)) < latest)
            {
                self.late_bars +=
                    u64::from(book.portfolio().positions.contains_key(&symbol.to_static()));
            }
            if let Err(error) = book.update_on_ledger(&symbol, tick, &mut journal) {
                refusals.push((place, error));
            }
        }
        Ok((self.split(book, journal, walls)?, refusals))
    }

    /// Closes the bars that ended by the instant `time`, or all of them.
    pub fn flush(&mut self, book: &mut Book, time: Option<i64>, walls: bool) -> Result<RowBatch> {
        let mut journal = Journal::new(book, &[]);
        book.flush_on_ledger(time, &mut journal)?;
        self.split(book, journal, walls)
    }

    fn split(&mut self, book: &Book, mut journal: Journal, walls: bool) -> Result<RowBatch> {
        let bars = journal.take_bars(book);
        self.latest = journal.times.last().copied().or(self.latest);
        self.late_bars += journal.late_bars;
        let times = if walls { journal.walls } else { journal.times };
        self.rows.extend(&RowBatch::of_table(times, journal.table))?;
        Ok(of_book(book, bars, walls))
    }
}
