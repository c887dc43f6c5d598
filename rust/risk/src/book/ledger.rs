//! The portfolio's own record: its profit at each bar time, against the VaR made before.
//!
//! A bar time is settled just before any symbol closes a later bar. Bars of that time which are
//! still open are closed first, so a symbol's ticks may lag the others' by up to one bar.

use volshift_numerics::mixture::Risk;
use volshift_numerics::table::{Column, Kind, Table, flag};
use volshift_numerics::{Job, Result, require};

use super::{Book, BookRows, Symbol};
use crate::monitor::{Monitor, Reading, Rows, Tick, Values, horizon_label};
use crate::saved::v2;
use crate::time::Cursor;

#[derive(Clone, Debug, Default)]
pub struct Ledger {
    /// The key of the bar time that is being gathered, or else of the last one that was.
    key: Option<i64>,
    /// Its latest bar's instant and wall time, until it is settled.
    stamp: Option<(i64, i64)>,
    profit: f64,
    /// Whether a held symbol's return spans a gap that its forecast did not allow for.
    spans_gap: bool,
    /// Each level's VaR and ES for it.
    forecasts: Vec<Option<Risk>>,
}

/// What the ledger's calls give: the symbols' rows, and the portfolio's.
pub struct Journal {
    /// Each row's member.
    pub(super) places: Vec<usize>,
    pub(super) rows: Rows,
    /// The portfolio's rows: instants, wall times, and how many of the symbols' rows came by then.
    pub times: Vec<i64>,
    pub walls: Vec<i64>,
    pub(super) bars_until: Vec<usize>,
    pub table: Table,
    /// The positions that were `apart` at the latest row.
    pub apart: Vec<Symbol<'static>>,
}

impl Journal {
    pub fn new(book: &Book) -> Self {
        let layout = book.blank.layout();
        let by_level =
            |name: &str, kind| Column::by_level(name, &layout.levels, kind).collect::<Vec<_>>();
        let risks = || [by_level("var", Kind::Real), by_level("es", Kind::Real)].concat();
        let mut columns =
            [vec![Column::new("pnl", Kind::Real)], risks(), by_level("breach", Kind::Flag)]
                .concat();
        for label in layout.horizons.iter().map(|&days| horizon_label(days)) {
            let own = [Column::new("volatility", Kind::Real)].into_iter().chain(risks());
            columns
                .extend(own.map(|one| Column::new(format!("next_{}_{label}", one.name), one.kind)));
        }
        let (places, times, walls, bars_until, apart) = Default::default();
        let (rows, table) = (Rows::with_capacity(layout, 0), Table { columns });
        Self { places, rows, times, walls, bars_until, table, apart }
    }

    /// Takes out the symbols' rows, in the order in which their bars closed.
    pub fn take_bars(&mut self, book: &Book) -> BookRows {
        let places = std::mem::take(&mut self.places);
        let mut distinct = places.clone();
        distinct.sort_unstable();
        distinct.dedup();
        let code = |place| distinct.partition_point(|&other| other < place) as u32;
        let rows = std::mem::replace(&mut self.rows, Rows::with_capacity(book.blank.layout(), 0));
        BookRows {
            symbols: book.names(&distinct),
            codes: places.into_iter().map(code).collect(),
            rows,
        }
    }
}

/// The profit of an exposure from a return, or from the sum of several.
pub(super) fn profit(values: Values, exposure: f64, ret: f64) -> f64 {
    exposure * if values == Values::Prices { ret.min(300.0).exp_m1() } else { ret }
}

impl Book {
    /// [`update`](Self::update), keeping the portfolio's record. A missing value has no row.
    pub fn update_on_ledger(
        &mut self,
        symbol: &Symbol,
        tick: Tick,
        journal: &mut Journal,
    ) -> Result<()> {
        tick.check(self.blank.options(), self.blank.needs_time())?;
        if tick.value.is_nan() {
            return symbol.check(self.example_symbol());
        }
        require!(tick.time.is_some(), "time is needed for the portfolio's record");
        let place = self.place(symbol).map_or_else(|| self.admit_blank(symbol), Ok)?;
        let (has_zones, member) = (self.has_zones(), &mut self.members[place]);
        let time =
            tick.time.map(|time| if tick.naive { member.monitor.instant(time) } else { time });
        let closing = match member.monitor.options().every {
            Some(_) => member.monitor.open_start().filter(|_| member.monitor.is_due(time)),
            None => time,
        };
        if let Some(key) = closing.map(|start| member.key(start, has_zones)) {
            self.begin(key, journal)?;
        }
        self.enter(place, journal, |monitor| monitor.update_checked(tick));
        Ok(())
    }

    /// [`flush`](Self::flush), keeping the portfolio's record.
    pub fn flush_on_ledger(&mut self, time: Option<i64>, journal: &mut Journal) -> Result<()> {
        while let Some(key) = self.earliest_open(time) {
            self.begin(key, journal)?;
            self.close_open(key, time, journal);
        }
        let is_whole = self.earliest_open(None).is_none_or(|open| Some(open) > self.ledger.key);
        if is_whole && (time.is_none() || self.blank.options().every.is_some()) {
            self.settle(journal)?;
        }
        Ok(())
    }

    /// Settles every bar time before `key`, and starts on that one.
    fn begin(&mut self, key: i64, journal: &mut Journal) -> Result<()> {
        while self.ledger.key < Some(key) {
            if let Some(current) = self.ledger.key {
                self.close_open(current, None, journal);
            }
            self.settle(journal)?;
            self.ledger.key = Some(self.earliest_open(None).map_or(key, |open| open.min(key)));
            let job = Job::default();
            let forecast =
                |&level| self.bar_risk(&self.positions, Monitor::last_close, level, &job);
            let risks =
                self.blank.options().levels.iter().map(forecast).collect::<Result<Vec<_>>>()?;
            let apart = risks[0].holdings.iter().filter(|holding| holding.apart);
            journal.apart = apart.map(|holding| holding.symbol.clone()).collect();
            self.ledger.forecasts = risks.iter().map(|found| found.risk).collect();
        }
        Ok(())
    }

    /// The least key of the open bars that ended by `time`.
    fn earliest_open(&mut self, time: Option<i64>) -> Option<i64> {
        let has_zones = self.has_zones();
        let due = self.members.iter_mut().filter(|member| member.monitor.is_due(time));
        due.filter_map(|member| Some(member.key(member.monitor.open_start()?, has_zones))).min()
    }

    /// Closes the open bars up to `key` that ended by `time`.
    fn close_open(&mut self, key: i64, time: Option<i64>, journal: &mut Journal) {
        let has_zones = self.has_zones();
        for place in 0..self.members.len() {
            let member = &mut self.members[place];
            if member.monitor.open_start().is_some_and(|start| member.key(start, has_zones) <= key)
            {
                self.enter(place, journal, |monitor| monitor.flush(time));
            }
        }
    }

    /// Acts on a member's monitor. The profit of a bar whose time is settled goes to the next one.
    fn enter(
        &mut self,
        place: usize,
        journal: &mut Journal,
        act: impl FnOnce(&mut Monitor) -> Option<&Reading>,
    ) {
        let (has_zones, members) = (self.has_zones(), self.members.len());
        let member = &mut self.members[place];
        let price = member.monitor.last_close();
        let Some((reading, Some(entry))) = member.apply(has_zones, act) else { return };
        journal.rows.push(reading);
        journal.places.push(place);
        let (time, ret) = (reading.time.unwrap_or(entry.key), reading.ret);
        let is_skipped = reading.gap == Some(true) && reading.judged.volatility.is_none();
        self.history.record(entry, place, members);

        let ledger = &mut self.ledger;
        let exposure = self.positions.get(&member.symbol).and_then(|held| held.exposure(price));
        if let Some((exposure, ret)) = exposure.zip(ret) {
            ledger.profit += profit(self.blank.options().values, exposure, ret);
            ledger.spans_gap |= is_skipped;
        }
        let is_settled = ledger.forecasts.is_empty();
        if !is_settled
            && Some(entry.key) == ledger.key
            && ledger.stamp.is_none_or(|(known, _)| time > known)
        {
            let wall = match member.monitor.is_daily() {
                true => member.wall(time),
                false => Cursor::default().wall(self.blank.zone(), time),
            };
            ledger.stamp = Some((time, wall));
        }
    }

    /// Writes the row of the bar time that was being gathered.
    fn settle(&mut self, journal: &mut Journal) -> Result<()> {
        let Some((time, wall)) = self.ledger.stamp else { return Ok(()) };
        let (options, job) = (self.blank.options(), Job::default());
        let Ledger { profit, spans_gap, forecasts, .. } = &self.ledger;
        let push = |cells: &mut Vec<_>, risks: &[Option<Risk>]| {
            cells.extend(risks.iter().map(|risk| risk.map(|risk| risk.value_at_risk)));
            cells.extend(risks.iter().map(|risk| risk.map(|risk| risk.expected_shortfall)));
        };
        let forecasts: Vec<_> = forecasts.iter().map(|risk| risk.filter(|_| !spans_gap)).collect();
        let mut cells = vec![Some(*profit)];
        push(&mut cells, &forecasts);
        cells.extend(
            forecasts.iter().map(|risk| risk.map(|risk| flag(-profit > risk.value_at_risk))),
        );
        for &days in &options.horizons {
            let spread = self.spread(&self.positions, Monitor::last_close, days, &job)?;
            cells.push(spread.volatility);
            push(
                &mut cells,
                &options.levels.iter().map(|&level| spread.at(level)).collect::<Vec<_>>(),
            );
        }
        journal
            .table
            .push(&cells.into_iter().map(|cell| cell.unwrap_or(f64::NAN)).collect::<Vec<_>>());
        journal.times.push(time);
        journal.walls.push(wall);
        journal.bars_until.push(journal.places.len());
        self.ledger = Ledger { key: self.ledger.key, ..Ledger::default() };
        Ok(())
    }
}

impl Ledger {
    pub fn saved(&self) -> Option<v2::Ledger> {
        let plain =
            |risk: &Option<Risk>| risk.map(|risk| (risk.value_at_risk, risk.expected_shortfall));
        let Self { stamp, profit, spans_gap, .. } = *self;
        let forecasts = self.forecasts.iter().map(plain).collect();
        Some(v2::Ledger { key: self.key?, stamp, profit, spans_gap, forecasts })
    }

    pub fn restore(saved: Option<v2::Ledger>, levels: usize) -> Result<Self> {
        let Some(v2::Ledger { key, stamp, profit, spans_gap, forecasts }) = saved else {
            return Ok(Self::default());
        };
        let is_whole = forecasts.len() == levels || (forecasts.is_empty() && stamp.is_none());
        let mut figures =
            forecasts.iter().flatten().flat_map(|&(var, es)| [var, es]).chain([profit]);
        require!(is_whole && figures.all(f64::is_finite), "the portfolio's record is malformed");
        let risk = |(value_at_risk, expected_shortfall)| Risk { value_at_risk, expected_shortfall };
        let forecasts = forecasts.into_iter().map(|plain| plain.map(risk)).collect();
        Ok(Self { key: Some(key), stamp, profit, spans_gap, forecasts })
    }
}
