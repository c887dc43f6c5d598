//! The portfolio's own record: its profit at each bar time, against the VaR made before.
//!
//! A bar time is settled just before any symbol closes a later bar. Bars of that time which are
//! still open are closed first, so a symbol's ticks may lag the others' by up to one bar.

use volshift_numerics::mixture::Risk;
use volshift_numerics::{Job, Result, require};

use super::Released;
use volshift_portfolio::Valued;

use crate::book::Positions;
use crate::book::journal::{Journal, Row, Step};
use crate::book::universe::Universe;
use crate::monitor::{Monitor, Reading, Tick};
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

/// The released method at work on a book.
pub struct Keeper<'a> {
    pub method: &'a mut Released,
    pub universe: &'a mut Universe,
    pub positions: &'a Positions,
}

impl Keeper<'_> {
    /// Takes a checked tick, which has a value and a time, for the member at `place`.
    pub fn update(&mut self, place: usize, tick: Tick, journal: &mut Journal) -> Result<()> {
        let (has_zones, member) = (self.universe.has_zones(), &mut self.universe.members[place]);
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

    /// Closes the bars that ended by `time`, or all.
    pub fn flush(&mut self, time: Option<i64>, journal: &mut Journal) -> Result<()> {
        while let Some(key) = self.earliest_open(time) {
            self.begin(key, journal)?;
            self.close_open(key, time, journal);
        }
        let is_whole =
            self.earliest_open(None).is_none_or(|open| Some(open) > self.method.ledger.key);
        if is_whole && (time.is_none() || self.universe.blank.options().every.is_some()) {
            self.settle(journal)?;
        }
        Ok(())
    }

    /// Settles every bar time before `key`, and starts on that one.
    fn begin(&mut self, key: i64, journal: &mut Journal) -> Result<()> {
        while self.method.ledger.key < Some(key) {
            if let Some(current) = self.method.ledger.key {
                self.close_open(current, None, journal);
            }
            self.settle(journal)?;
            self.method.ledger.key =
                Some(self.earliest_open(None).map_or(key, |open| open.min(key)));
            let job = Job::default();
            let forecast = |&level| {
                self.method.bar_risk(
                    self.universe,
                    self.positions,
                    Monitor::last_close,
                    level,
                    &job,
                )
            };
            let risks = self
                .universe
                .blank
                .options()
                .levels
                .iter()
                .map(forecast)
                .collect::<Result<Vec<_>>>()?;
            let nonsynchronous = risks[0].holdings.iter().filter(|holding| holding.nonsynchronous);
            journal.nonsynchronous = nonsynchronous.map(|holding| holding.symbol.clone()).collect();
            self.method.ledger.forecasts = risks.iter().map(|found| found.risk).collect();
        }
        Ok(())
    }

    /// The least key of the open bars that ended by `time`.
    fn earliest_open(&mut self, time: Option<i64>) -> Option<i64> {
        let has_zones = self.universe.has_zones();
        let due = self.universe.members.iter_mut().filter(|member| member.monitor.is_due(time));
        due.filter_map(|member| Some(member.key(member.monitor.open_start()?, has_zones))).min()
    }

    /// Closes the open bars up to `key` that ended by `time`.
    fn close_open(&mut self, key: i64, time: Option<i64>, journal: &mut Journal) {
        let has_zones = self.universe.has_zones();
        for place in 0..self.universe.members.len() {
            let member = &mut self.universe.members[place];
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
        let (has_zones, members) = (self.universe.has_zones(), self.universe.members.len());
        let member = &mut self.universe.members[place];
        let (price, moves) = (member.monitor.last_close(), member.quote().moves);
        let Some((reading, Some(entry))) = member.apply(has_zones, act) else { return };
        journal.add_bar(place, reading);
        let step = Step { place, ret: reading.ret, price: reading.price, clock: None };
        journal.path.iter_mut().for_each(|path| path.steps.push(step));
        let (time, ret) = (reading.time.unwrap_or(entry.key), reading.ret);
        let is_skipped = reading.gap == Some(true) && reading.backtested.volatility.is_none();
        self.method.history.record(entry, place, members);

        let ledger = &mut self.method.ledger;
        let exposure = self.positions.get(&member.symbol).and_then(|held| held.exposure(price));
        if let Some((exposure, ret)) = exposure.zip(ret) {
            ledger.profit += Valued::plain(0, exposure).profit(|_| moves.gain(ret));
            ledger.spans_gap |= is_skipped;
        }
        let is_settled = ledger.forecasts.is_empty();
        if !is_settled
            && Some(entry.key) == ledger.key
            && ledger.stamp.is_none_or(|(known, _)| time > known)
        {
            let wall = match member.monitor.is_daily() {
                true => member.wall(time),
                false => Cursor::default().wall(self.universe.blank.zone(), time),
            };
            ledger.stamp = Some((time, wall));
        }
    }

    /// Writes the row of the bar time that was being gathered.
    fn settle(&mut self, journal: &mut Journal) -> Result<()> {
        let Some((time, wall)) = self.method.ledger.stamp else { return Ok(()) };
        let (options, job) = (self.universe.blank.options(), Job::default());
        let Ledger { profit, spans_gap, forecasts, .. } = &self.method.ledger;
        let mut row = Row::new(*profit, forecasts, *spans_gap);
        for &days in &options.horizons {
            let spread = self.method.spread(
                self.universe,
                self.positions,
                Monitor::last_close,
                days,
                &job,
            )?;
            let risks: Vec<_> = options.levels.iter().map(|&level| spread.at(level)).collect();
            row.add_horizon(spread.volatility, &risks);
        }
        journal.add_row(time, wall, vec![row], None);
        self.method.ledger = Ledger { key: self.method.ledger.key, ..Ledger::default() };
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
