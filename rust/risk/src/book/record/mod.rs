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
use row::{Lines, advance};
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
        let is_known = |time: i64| progress.known.is_none_or(|known| time <= known);
        'periods: while !self.periods.is_empty() {
            let plan = self.first_plan(universe);
            let held = &plan.factors;
            journal.stragglers +=
                self.last.map_or(0, |last| pass_over_history(universe, held, last));
            let (front, until) =
                (Front::new(universe, held, progress), self.periods.get(1).map(|next| next.after));
            let own_row = |universe: &Universe, last| {
                next_row(universe, held, last)
                    .filter(|&row| until.is_none_or(|until| until.is_by(row)))
            };
            while let Some((key, time)) = own_row(universe, self.last) {
                if !(is_known(time) && front.has_passed(key, self.last, universe, held)) {
                    return Ok(());
                }
                job.check()?;
                take_open_bars(universe, held, &front, key);
                let (mut row, (time, wall, is_daily)) =
                    Lines::new(universe, &plan).take_row(universe, key, self.last, journal)?;
                let last =
                    Last { time, date: if let Key::Date(date) = key { Some(date) } else { None } };
                self.last = Some(last);
                // What is held at a close is what the forecasts from that close are for.
                let is_near = |until: Last| {
                    until.time.saturating_sub(time) < DAY
                        || until.date.is_some_and(|date| Some(date) == last.date)
                };
                let is_last = self.is_planned
                    && until.is_some_and(is_near)
                    && own_row(universe, self.last).is_none();
                if self.is_planned {
                    (0..universe.members.len()).for_each(|place| {
                        advance(universe, place, journal, |close| last.has_passed(close))
                    });
                }
                if is_last {
                    self.next_period(universe, journal);
                }
                let next = if is_last { self.first_plan(universe) } else { plan.clone() };
                Lines::new(universe, &next).look_ahead(universe, &mut row, journal)?;
                let wall = if is_daily {
                    wall
                } else {
                    Cursor::default().wall(universe.blank.zone(), time)
                };
                journal.add_row(time, wall, row, Some(next));
                if is_last {
                    continue 'periods;
                }
            }
            let is_over = |Last { time: until, .. }| {
                is_known(until)
                    && (self.last.is_some_and(|last| last.time >= until)
                        || front.has_passed(Key::Time(until), self.last, universe, held))
            };
            if !until.is_some_and(is_over) {
                break;
            }
            self.next_period(universe, journal);
        }
        Ok(())
    }

    fn symbols(&self) -> impl Iterator<Item = &Symbol<'static>> {
        self.periods.iter().flat_map(|period| &period.plan.factors).map(|needed| &needed.symbol)
    }

    /// That of the next row, with the members of any symbols that have been seen since it was made.
    fn first_plan(&mut self, universe: &Universe) -> Arc<Plan> {
        let plan = &mut self.periods[0].plan;
        if plan
            .factors
            .iter()
            .any(|one| one.place.is_none() && universe.place(&one.symbol).is_some())
        {
            Arc::make_mut(plan)
                .factors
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
        for place in new.filter_map(|needed| needed.place) {
            advance(universe, place, journal, |close| after.has_passed(close));
        }
        if self.is_planned {
            let lines = Lines::new(universe, &plan);
            Arc::make_mut(&mut self.periods[0].plan).mark(&lines.quotes());
        } else {
            universe.follow(self.symbols().cloned().collect());
        }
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
