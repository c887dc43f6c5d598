//! A book: a monitor for each symbol, and the risk of the positions held in them.
//!
//! The pool's constants pick the portfolio's method, and this file alone acts on that choice.

mod assessment;
mod attribution;
mod dealing;
mod journal;
mod plan;
mod portfolio;
mod positions;
mod record;
mod released;
mod replay;
mod saving;
mod scenarios;
mod symbol;
mod universe;
mod upkeep;

use std::sync::{Arc, OnceLock};

pub use assessment::{Assessment, Node, Question, Stamp};
pub use journal::Journal;
pub use plan::Plan;
pub use portfolio::{Accounts, Holding, Portfolio, Rate};
pub use positions::{Position, Positions};
pub use record::Progress;
use record::Record;
pub use released::PortfolioRisk as ReleasedRisk;
use released::{Keeper, Ledger, Released};
pub use replay::Since;
pub use scenarios::Outcome;
pub use symbol::Symbol;
use universe::{Closed, Past, Universe};
use volshift_numerics::{Error, Job, Result, check, require};
use volshift_portfolio::History;

use crate::monitor::{Monitor, Options, Reading, Rows, Side, Tick, Ticks, Values};
use crate::time::Zone;

/// The most symbols, and the most positions.
pub const MAX_SYMBOLS: usize = 1_000_000;
/// The longest window.
pub const MAX_WINDOW: usize = 50_000;

#[derive(Clone, Debug)]
pub struct Book {
    universe: Universe,
    portfolio: Arc<Portfolio>,
    /// That of the portfolio, until it or the symbols change.
    plan: OnceLock<Arc<Plan>>,
    window: usize,
    method: Method,
}

#[derive(Clone, Debug)]
enum Method {
    /// Each symbol keeps its own history.
    Factors(Record),
    Released(Released),
}

/// A portfolio's risk, by the method of the book's pool.
pub enum Answer<'a> {
    Assessed(Assessment),
    Released(ReleasedRisk<'a>),
}

/// Rows of many symbols.
#[derive(Clone, Debug)]
pub struct BookRows {
    pub symbols: Vec<Symbol<'static>>,
    /// Each row's index into `symbols`.
    pub codes: Vec<u32>,
    pub rows: Rows,
}

impl Book {
    /// A book of monitors set up like `monitor`, which remembers `window` returns of each.
    ///
    /// `seed` picks the draws for options; or with pools v1 and v2, for a symbol's early history.
    pub fn new(mut monitor: Monitor, window: usize, seed: u64) -> Result<Self> {
        require!(
            monitor.options().side == Side::Long,
            "side is not for a book: the sign of each position gives its side"
        );
        check::size("window", window, 1..=MAX_WINDOW)?;
        monitor.reset();
        let (method, no_past) = if monitor.constants().portfolio.is_some() {
            (Method::Factors(Record::default()), Past::Own(Box::new(History::new(window)), None))
        } else {
            let (history, ledger) = (released::History::new(window), Ledger::default());
            (Method::Released(Released { history, ledger, seed }), Past::Released(None))
        };
        let universe = Universe::new(monitor, no_past, seed);
        Ok(Self { universe, portfolio: Arc::default(), plan: OnceLock::new(), window, method })
    }

    /// Whether its pool has the portfolio method of pools v1 and v2.
    pub fn has_released_method(&self) -> bool {
        matches!(self.method, Method::Released(_))
    }

    /// The monitor that a new symbol starts with, unless it has a zone of its own.
    pub fn blank(&self) -> &Monitor {
        &self.universe.blank
    }

    /// The monitor that a symbol starts with.
    pub fn blank_of(&self, symbol: &Symbol) -> &Monitor {
        self.universe.blank_of(symbol)
    }

    pub fn window(&self) -> usize {
        self.window
    }

    /// The symbols seen, in no useful order.
    pub fn symbols(&self) -> impl ExactSizeIterator<Item = &Symbol<'static>> {
        self.universe.members.iter().map(|member| &member.symbol)
    }

    pub fn monitors(&self) -> impl Iterator<Item = &Monitor> {
        self.universe.members.iter().map(|member| &member.monitor)
    }

    pub fn monitor(&self, symbol: &Symbol) -> Option<&Monitor> {
        self.universe.monitor(symbol)
    }

    /// Any symbol that it knows, which shows the kind of them all.
    pub fn example_symbol(&self) -> Option<&Symbol<'static>> {
        let overridden = || self.overridden().next().map(|(symbol, _)| symbol);
        let known = self.symbols().next().or_else(|| self.portfolio.symbols().next());
        known.or_else(overridden).or_else(|| self.universe.models.given.keys().next())
    }

    /// The symbols that have a zone or a kind of values of their own.
    pub fn overridden(&self) -> impl Iterator<Item = (&Symbol<'static>, &Options)> {
        self.universe.overridden()
    }

    /// Says what a symbol's values are. That cannot change once the symbol has been seen.
    pub fn set_values(&mut self, symbol: &Symbol, values: Values) -> Result<()> {
        self.require_factors("a kind of values for each symbol")?;
        symbol.check(self.example_symbol())?;
        let is_units =
            matches!(self.portfolio.positions.get(&symbol.to_static()), Some(Position::Units(_)));
        require!(
            !is_units || values == Values::Prices,
            "{symbol} is held as a quantity, so its values must be prices"
        );
        self.universe.set_values(symbol, values)
    }

    /// Puts a symbol's market in a zone. That cannot change once the symbol has been seen.
    pub fn set_zone(&mut self, symbol: &Symbol, zone: Zone) -> Result<()> {
        symbol.check(self.example_symbol())?;
        self.universe.set_zone(symbol, zone)
    }

    /// Turns the times of its rows into wall times, each in its symbol's zone.
    pub fn localize(&self, rows: &mut BookRows) {
        self.universe.localize(rows);
    }

    /// Forgets every tick. The positions stay.
    pub fn reset(&mut self) {
        self.universe.clear();
        self.portfolio_mut().holdings.iter_mut().for_each(|holding| holding.terms.mark = None);
        match &mut self.method {
            Method::Factors(record) => *record = Record::default(),
            Method::Released(method) => {
                method.history.clear();
                method.ledger = Ledger::default();
            }
        }
    }

    /// Takes a tick, and gives a reading if it closed a bar of its symbol.
    pub fn update(&mut self, symbol: &Symbol, tick: Tick) -> Result<Option<&Reading>> {
        tick.check(self.universe.options_of(symbol), self.universe.needs_time())?;
        let place = match self.universe.place(symbol) {
            Some(place) => place,
            None if tick.value.is_nan() => {
                symbol.check(self.example_symbol())?;
                let place =
                    |time| if tick.naive { self.blank_of(symbol).instant(time) } else { time };
                let tick = Tick { time: tick.time.map(place), naive: false, ..tick };
                return Ok(self.universe.blank.update_checked(tick));
            }
            None => self.admit(symbol)?,
        };
        let (has_zones, members) = (self.universe.has_zones(), &mut self.universe.members);
        let count = members.len();
        let given = members[place].apply(has_zones, |monitor| monitor.update_checked(tick));
        if let (Some((_, Some(entry))), Method::Released(method)) = (given, &mut self.method) {
            method.history.record(entry, place, count);
        }
        Ok(given.map(|(reading, _)| reading))
    }

    /// Takes many ticks, and gives the bars that closed, by time and then symbol.
    ///
    /// Each tick has a code, its index into `symbols`, which differ. An error changes nothing.
    pub fn update_many(
        &mut self,
        symbols: &[Symbol],
        codes: &[u32],
        ticks: Ticks,
        job: &Job,
    ) -> Result<BookRows> {
        symbols.first().map_or(Ok(()), |first| first.check(self.example_symbol()))?;
        let (count, rates) = (self.universe.members.len(), self.expect(symbols));
        let closed = self.universe.update_many(symbols, codes, ticks, job);
        self.stop_expecting(&rates);
        if self.universe.members.len() != count {
            self.plan.take();
        }
        Ok(self.remember(closed?))
    }

    /// Closes each symbol's open bar, unless its interval runs past `time`.
    pub fn flush(&mut self, time: Option<i64>, job: &Job) -> Result<BookRows> {
        let closed = self.universe.flush(time, job)?;
        Ok(self.remember(closed))
    }

    /// Each symbol's latest bar, then its `position`, `ready`, `count` and `late`.
    pub fn snapshot(&self) -> BookRows {
        let exposures = self.exposures();
        let position = |symbol: &Symbol<'static>| {
            exposures.get(symbol).map_or(0.0, |held| held.unwrap_or(f64::NAN))
        };
        self.universe.snapshot(&|member| position(&member.symbol))
    }

    /// The VaR and ES, in money, of its own portfolio or of one `instead`.
    pub fn risk<'a>(
        &'a self,
        instead: Option<&'a Arc<Portfolio>>,
        question: Question,
        job: &Job,
    ) -> Result<Answer<'a>> {
        check::level(question.level)?;
        if question.is_historical {
            self.require_factors("method=\"historical\"")?;
        }
        match &self.method {
            Method::Factors(_) => {
                let plan = instead
                    .map_or_else(|| self.plan(), |held| Arc::new(self.plan_of(held.clone())));
                Assessment::new(&self.universe, plan, question, job).map(Answer::Assessed)
            }
            Method::Released(method) => {
                let (positions, Question { level, horizon, .. }) =
                    (&instead.unwrap_or(&self.portfolio).positions, question);
                method.risk_of(&self.universe, positions, level, horizon, job).map(Answer::Released)
            }
        }
    }

    /// [`risk`](Self::risk) with money added to some of its positions, if that only resizes them.
    pub fn risk_resized(
        &self,
        money: &[(Symbol, f64)],
        question: Question,
        job: &Job,
    ) -> Result<Option<Assessment>> {
        self.require_factors("trade")?;
        check::level(question.level)?;
        let plan = self.plan().resized(&self.universe, money).map(Arc::new);
        plan.map(|plan| Assessment::new(&self.universe, plan, question, job)).transpose()
    }

    /// The covariance of some symbols' returns, column after column. NaN is for want of a forecast.
    pub fn covariance(
        &self,
        symbols: &[Symbol],
        horizon: Option<usize>,
        job: &Job,
    ) -> Result<Vec<f64>> {
        self.require_factors("covariance")?;
        assessment::covariance(&self.universe, symbols, horizon, job)
    }

    /// Has the portfolio's record follow the positions' bars from here on. Call it before the
    /// ticks that [`write_record`](Self::write_record) is to account for.
    pub fn follow_positions(&mut self) {
        if let Method::Factors(record) = &mut self.method {
            record.follow(&mut self.universe, &self.portfolio);
        }
    }

    /// Drops the record, and the bars that were kept for it.
    pub fn stop_record(&mut self) {
        if let Method::Factors(record) = &mut self.method {
            *record = Record::default();
            self.universe.follow(Default::default());
        }
    }

    /// Writes the portfolio's rows that no more bars are expected for. It changes no monitor.
    ///
    /// The released method writes its rows as it takes ticks on the ledger, and none here.
    pub fn write_record(
        &mut self,
        progress: Progress,
        journal: &mut Journal,
        job: &Job,
    ) -> Result<()> {
        match &mut self.method {
            Method::Factors(record) => record.write(&mut self.universe, progress, journal, job),
            Method::Released(_) => Ok(()),
        }
    }

    /// [`update`](Self::update), keeping the portfolio's record. A missing value has no row.
    pub fn update_on_ledger(
        &mut self,
        symbol: &Symbol,
        tick: Tick,
        journal: &mut Journal,
    ) -> Result<()> {
        tick.check(self.universe.options_of(symbol), self.universe.needs_time())?;
        if tick.value.is_nan() {
            return symbol.check(self.example_symbol());
        }
        require!(tick.time.is_some(), "time is needed for the portfolio's record");
        self.follow_positions();
        let place = self.universe.place(symbol).map_or_else(|| self.admit(symbol), Ok)?;
        if let Some(mut keeper) = self.keeper() {
            return keeper.update(place, tick, journal);
        }
        let Some(reading) = self.update(symbol, tick)? else { return Ok(()) };
        journal.add_bar(place, reading);
        self.write_record(Progress::default(), journal, &Job::default())
    }

    /// [`flush`](Self::flush), keeping the portfolio's record.
    pub fn flush_on_ledger(&mut self, time: Option<i64>, journal: &mut Journal) -> Result<()> {
        if let Some(mut keeper) = self.keeper() {
            return keeper.flush(time, journal);
        }
        self.follow_positions();
        for (place, member) in self.universe.members.iter_mut().enumerate() {
            if let Some((reading, _)) = member.apply(false, |monitor| monitor.flush(time)) {
                journal.add_bar(place, reading);
            }
        }
        self.write_record(Progress::flushed(time), journal, &Job::default())
    }

    fn keeper(&mut self) -> Option<Keeper<'_>> {
        let Method::Released(method) = &mut self.method else { return None };
        Some(Keeper { method, universe: &mut self.universe, positions: &self.portfolio.positions })
    }

    fn record_mut(&mut self) -> Option<&mut Record> {
        if let Method::Factors(record) = &mut self.method { Some(record) } else { None }
    }

    fn require_factors(&self, what: &str) -> Result<()> {
        match self.method {
            Method::Factors(_) => Ok(()),
            Method::Released(_) => Err(Error::Input(format!(
                "{what} needs pool \"v3\", or a pool file with a portfolio block. This book has an \
                 older pool, and lacks the history: make a new book, and give it the prices again"
            ))),
        }
    }

    fn admit(&mut self, symbol: &Symbol) -> Result<usize> {
        symbol.check(self.example_symbol())?;
        let rates = self.expect(std::slice::from_ref(symbol));
        let place = self.universe.admit_blank(symbol);
        self.stop_expecting(&rates);
        self.plan.take();
        place
    }

    fn remember(&mut self, Closed { rows, places, marks }: Closed) -> BookRows {
        if let Method::Released(method) = &mut self.method {
            method.history.record_all(&places, &marks, self.universe.members.len());
        }
        rows
    }
}

/// Refuses more symbols than a book can hold.
pub fn check_room(symbols: usize) -> Result<()> {
    check::size("the number of symbols", symbols, 0..=MAX_SYMBOLS)
}
