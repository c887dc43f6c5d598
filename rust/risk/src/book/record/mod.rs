//! The portfolio's record: its hypothetical profit at each bar time, against the VaR made before.
//!
//! It watches bars, and never closes one. Each symbol that is needed keeps a [`Trail`] of the bars
//! that it has closed, and a row takes from the trails once all have moved past its time. So the
//! rows do not depend on the order in which different symbols' ticks arrive.

mod row;
mod saving;
mod trail;
mod waiting;

use std::collections::VecDeque;
use std::sync::Arc;

pub use row::sums;
use row::{CHUNK, Lines, advance, trailing_quotes};
pub use trail::{Close, Trail};
use volshift_numerics::{Job, Result};
use waiting::{Front, Key, next_row};
pub use waiting::{Last, Progress};

use super::journal::Journal;
use super::plan::{Needed, Plan};
use super::universe::Universe;
use super::{Portfolio, Symbol};
use crate::time::{Cursor, DAY};

#[derive(Clone, Debug, Default)]
pub struct Record {
    last: Option<Last>,
    /// The portfolio for the next row, and then those that the book has held since.
    periods: VecDeque<Period>,
    /// Whether the book is known to hold the last of those still.
    is_current: bool,
    /// Whether the periods were all known from the start, as in a replay of holdings through time.
    is_planned: bool,
}

#[derive(Clone, Debug)]
struct Period {
    /// The last row that is not its own.
    after: Last,
    plan: Arc<Plan>,
}

/// What decides the rows of one portfolio, in one call.
struct Cutoff {
    plan: Arc<Plan>,
    front: Front,
    /// The last row that is its own, if another follows it.
    until: Option<Last>,
    known: Option<i64>,
}

impl Cutoff {
    fn is_known(&self, time: i64) -> bool {
        self.known.is_none_or(|known| time <= known)
    }

    /// The portfolio's row after the `last`, and whether it need wait no longer.
    fn next_row(&self, universe: &Universe, last: Option<Last>) -> Option<(Key, bool)> {
        let held = &self.plan.factors;
        let (key, time) = next_row(universe, held, last)
            .filter(|&row| self.until.is_none_or(|until| until.is_by(row)))?;
        Some((key, self.is_known(time) && self.front.has_passed(key, last, universe, held)))
    }

    /// Whether no more of its rows can come.
    fn is_over(&self, universe: &Universe, last: Option<Last>) -> bool {
        self.until.is_some_and(|Last { time: until, .. }| {
            self.is_known(until)
                && (last.is_some_and(|last| last.time >= until)
                    || self.front.has_passed(Key::Time(until), last, universe, &self.plan.factors))
        })
    }
}

impl Record {
    /// A record of portfolios that each follow a time or a date, in order.
    pub fn planned(universe: &mut Universe, portfolios: Vec<(Last, Portfolio)>) -> Self {
        let first = (Last { time: i64::MIN, date: None }, Portfolio::default());
        let period = |(after, held)| Period {
            after,
            plan: Arc::new(Plan::new(Arc::new(held), universe, &[])),
        };
        let periods = [first].into_iter().chain(portfolios).map(period).collect();
        let record = Self { last: None, periods, is_current: true, is_planned: true };
        universe.follow(record.symbols().cloned().collect());
        record
    }

    pub fn note_new_positions(&mut self) {
        self.is_current = false;
    }

    pub fn has_rates(&self) -> bool {
        self.periods.iter().any(|period| period.plan.has_rates)
    }

    /// Takes up the book's portfolio, for the bars that have yet to close.
    pub fn follow(&mut self, universe: &mut Universe, portfolio: &Arc<Portfolio>) {
        let is_same =
            || self.periods.back().is_some_and(|period| period.plan.portfolio == *portfolio);
        if self.is_current || is_same() {
            self.is_current = true;
            return;
        }
        let plan = Arc::new(Plan::new(portfolio.clone(), universe, &[]));
        let symbols = self.symbols().chain(plan.factors.iter().map(|needed| &needed.symbol));
        let time =
            symbols.filter_map(|one| universe.monitor(one)?.last_time()).max().unwrap_or(i64::MIN);
        if self.periods.back().is_some_and(|period| period.after.time >= time) {
            self.periods.pop_back();
        }
        self.periods.push_back(Period { after: Last { time, date: None }, plan });
        self.is_current = true;
        universe.follow(self.symbols().cloned().collect());
    }

    /// Changes each of its portfolios, and finds their symbols again.
    pub fn change(&mut self, universe: &mut Universe, change: impl Fn(&mut Portfolio)) {
        for Period { plan, .. } in &mut self.periods {
            let mut portfolio = Portfolio::clone(&plan.portfolio);
            change(&mut portfolio);
            *plan = Arc::new(Plan::new(Arc::new(portfolio), universe, &[]));
        }
        universe.follow(self.symbols().cloned().collect());
    }

    /// Writes the rows that need wait no longer.
    pub fn write(
        &mut self,
        universe: &mut Universe,
        progress: Progress,
        journal: &mut Journal,
        job: &Job,
    ) -> Result<()> {
        while !self.periods.is_empty() {
            let plan = self.first_plan(universe);
            journal.late_bars +=
                self.last.map_or(0, |last| pass_over_history(universe, &plan.factors, last));
            let front = Front::new(universe, &plan.factors, progress);
            let until = self.periods.get(1).map(|next| next.after);
            let cutoff = Cutoff { plan, front, until, known: progress.known };
            let (mut next, periods) = (cutoff.next_row(universe, self.last), self.periods.len());
            if let Some((key, true)) = next {
                let mut rows = || self.write_rows(universe, &cutoff, key, journal, job);
                // Inside the pool, sharing out a row wakes no thread.
                next = if cutoff.plan.factors.len() > CHUNK { job.parallel(rows) } else { rows() }?;
            }
            if self.periods.len() == periods {
                if next.is_some() || !cutoff.is_over(universe, self.last) {
                    break;
                }
                self.next_period(universe, journal);
            }
        }
        Ok(())
    }

    /// Writes a row and those that are due after it, and gives the next. After a planned
    /// portfolio's last row, it takes up the one that follows.
    fn write_rows(
        &mut self,
        universe: &mut Universe,
        cutoff: &Cutoff,
        mut key: Key,
        journal: &mut Journal,
        job: &Job,
    ) -> Result<Option<(Key, bool)>> {
        let outlooks = 1 + universe.blank.options().horizons.len();
        let mut lines = Lines::new(universe, cutoff.plan.clone(), journal);
        let mut ahead = lines.forecasts(universe, 0..1)?;
        loop {
            job.check()?;
            take_open_bars(universe, &cutoff.plan.factors, &cutoff.front, key);
            let (mut rows, (time, wall, is_daily)) =
                lines.take_row(universe, (key, self.last), &ahead[0], journal);
            let last =
                Last { time, date: if let Key::Date(date) = key { Some(date) } else { None } };
            self.last = Some(last);
            if self.is_planned {
                pass_until(universe, 0..universe.members.len(), last, journal);
            }
            let next = cutoff.next_row(universe, self.last);
            if self.is_planned {
                // What is held at a close is what the forecasts from that close are for.
                let is_near = |until: Last| {
                    until.time.saturating_sub(time) < DAY
                        || until.date.is_some_and(|date| Some(date) == last.date)
                };
                if next.is_none() && cutoff.until.is_some_and(is_near) {
                    self.next_period(universe, journal);
                }
                let plan = self.first_plan(universe);
                lines = Lines::new(universe, plan, journal);
            }
            // The next row's own forecast is made beside the horizons', if that row is due.
            let due = next.filter(|&(_, is_due)| is_due);
            ahead = lines.forecasts(universe, usize::from(due.is_none())..outlooks)?;
            for horizon in &ahead[usize::from(due.is_some())..] {
                let each = rows.iter_mut().zip(horizon);
                each.for_each(|(row, (volatility, risks))| row.add_horizon(*volatility, risks));
            }
            let wall =
                if is_daily { wall } else { Cursor::default().wall(universe.blank.zone(), time) };
            journal.add_row(time, wall, rows, Some(lines.plan.clone()));
            let Some((following, _)) = due else { return Ok(next) };
            key = following;
        }
    }

    fn symbols(&self) -> impl Iterator<Item = &Symbol<'static>> {
        self.periods
            .iter()
            .flat_map(|period| period.plan.factors.iter())
            .map(|needed| &needed.symbol)
    }

    /// That of the next row, with the members of any symbols that have been seen since it was made.
    fn first_plan(&mut self, universe: &Universe) -> Arc<Plan> {
        let plan = &mut self.periods[0].plan;
        if plan
            .factors
            .iter()
            .any(|one| one.place.is_none() && universe.place(&one.symbol).is_some())
        {
            Arc::make_mut(&mut Arc::make_mut(plan).factors)
                .iter_mut()
                .for_each(|one| one.place = universe.place(&one.symbol));
        }
        plan.clone()
    }

    /// Goes on to the next portfolio, passing over the bars that its new symbols closed before it.
    fn next_period(&mut self, universe: &mut Universe, journal: &mut Journal) {
        let before = self.periods.pop_front().expect("there are two").plan;
        let (plan, after) = (self.first_plan(universe), self.periods[0].after);
        let new = plan.factors.iter().filter(|needed| before.index(&needed.symbol).is_none());
        pass_until(universe, new.filter_map(|needed| needed.place), after, journal);
        if self.is_planned {
            let quotes = trailing_quotes(universe, &plan);
            Arc::make_mut(&mut self.periods[0].plan).mark(&|factor| quotes[factor]);
        } else {
            universe.follow(self.symbols().cloned().collect());
        }
    }
}

/// Moves some members' trails on to a row, with no part in its profit.
fn pass_until(
    universe: &mut Universe,
    places: impl Iterator<Item = usize>,
    row: Last,
    journal: &mut Journal,
) {
    for place in places {
        let steps = journal.path.as_mut().map(|path| &mut path.steps);
        advance(&mut universe.members[place], place, steps, |close| row.has_passed(close));
    }
}

/// The past of a symbol that has been in no row is history, and no part of the next row's profit.
/// Gives the number of returns that are passed over.
fn pass_over_history(universe: &mut Universe, held: &[Needed], last: Last) -> u64 {
    let mut returns = 0;
    for place in held.iter().filter_map(|held| held.place) {
        let trail = universe.members[place].trail_mut();
        let Some(trail) = trail.filter(|trail| trail.history.latest().is_none()) else { continue };
        while let Some(close) = trail.take_if(|close| last.has_passed(close)) {
            returns += u64::from(close.has_return);
            trail.advance(close);
        }
    }
    returns
}

/// A row that waits no longer takes the open bars that belong in it as they stand. Those stay open.
fn take_open_bars(universe: &mut Universe, held: &[Needed], front: &Front, key: Key) {
    for (index, start) in front.open_by(key) {
        let Some(member) = held[index].place.map(|place| &mut universe.members[place]) else {
            continue;
        };
        let is_new = |trail: &Trail| trail.provisional.is_none_or(|(time, _)| time != start);
        if member.monitor.open_start().is_some()
            && member.trail().is_some_and(is_new)
            && let (Some(close), Some(trail)) = (member.provisional_close(), member.trail_mut())
        {
            trail.provisional = Some((start, close.bar.ret));
            trail.waiting.push_back(close);
        }
    }
}
