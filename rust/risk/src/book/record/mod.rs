//! The portfolio's record: its hypothetical profit at each bar time, against the VaR made before.
//!
//! It watches bars, and never closes one. Each held symbol keeps a [`Trail`] of the bars that it
//! has closed, and a row takes from the trails once every position has moved past its time. So the
//! rows do not depend on the order in which different symbols' ticks arrive.

mod saving;
mod trail;
mod waiting;

use std::collections::VecDeque;

pub use trail::{Close, Trail};
use volshift_numerics::check::MAX_VALUE;
use volshift_numerics::mixture::Risk;
use volshift_numerics::{Job, Result};
use volshift_portfolio::{Forecast, Holding};
pub use waiting::Progress;
use waiting::{Front, Key, Last, next_row};

use super::journal::{Journal, Mark, Row};
use super::measures::market;
use super::universe::Universe;
use super::{Position, Positions, Symbol};
use crate::time::Cursor;

#[derive(Clone, Debug, Default)]
pub struct Record {
    last: Option<Last>,
    /// The positions for the next row, and then those that the book has held since.
    periods: VecDeque<Period>,
    /// Whether the book is known to hold the last of those still.
    is_current: bool,
}

#[derive(Clone, Debug)]
struct Period {
    /// The time of the newest bar that had closed when these were taken up.
    after: i64,
    held: Vec<Held>,
}

#[derive(Clone, Debug)]
struct Held {
    symbol: Symbol<'static>,
    position: Position,
    /// Its member, once that is known.
    place: Option<usize>,
}

impl Record {
    pub fn note_new_positions(&mut self) {
        self.is_current = false;
    }

    /// Takes up the book's positions, for the bars that have yet to close.
    pub fn follow(&mut self, universe: &mut Universe, positions: &Positions) {
        let before = self.periods.back().map(|period| period.held.iter());
        let is_same = || {
            before.is_some_and(|held| held.map(|one| (&one.symbol, &one.position)).eq(positions))
        };
        if std::mem::replace(&mut self.is_current, true) || is_same() {
            return;
        }
        let times = self
            .symbols()
            .chain(positions.keys())
            .filter_map(|one| universe.monitor(one)?.last_time());
        let after = times.max().unwrap_or(i64::MIN);
        if self.periods.back().is_some_and(|period| period.after >= after) {
            self.periods.pop_back();
        }
        let held = positions.iter().map(|(symbol, &position)| Held {
            symbol: symbol.clone(),
            position,
            place: None,
        });
        self.periods.push_back(Period { after, held: held.collect() });
        universe.follow(self.symbols().cloned().collect());
    }

    /// Keeps a symbol's exposures when its prices are multiplied by `factor`.
    pub fn rebase(&mut self, symbol: &Symbol, factor: f64) {
        for held in self.periods.iter_mut().flat_map(|period| &mut period.held) {
            if let (Position::Units(units), true) = (&mut held.position, held.symbol == *symbol) {
                *units = (*units / factor).clamp(-MAX_VALUE, MAX_VALUE);
            }
        }
    }

    /// Writes the rows that need wait no longer.
    pub fn write(
        &mut self,
        universe: &mut Universe,
        progress: Progress,
        journal: &mut Journal,
        job: &Job,
    ) -> Result<()> {
        for held in self.periods.iter_mut().flat_map(|period| &mut period.held) {
            held.place = held.place.or_else(|| universe.place(&held.symbol));
        }
        while let Some(Period { held, .. }) = self.periods.front() {
            journal.stragglers +=
                self.last.map_or(0, |last| pass_over_history(universe, held, last));
            let (front, until) =
                (Front::new(universe, held, progress), self.periods.get(1).map(|next| next.after));
            let is_own = |&(_, time): &(Key, i64)| until.is_none_or(|until| time <= until);
            while let Some((key, _)) = next_row(universe, held, self.last).filter(is_own) {
                if !front.has_passed(key, self.last, universe, held) {
                    return Ok(());
                }
                job.check()?;
                take_open_bars(universe, held, &front, key);
                self.last = Some(self.write_row(universe, key, journal)?);
            }
            let is_over = |until| {
                self.last.is_some_and(|last| last.time >= until)
                    || front.has_passed(Key::Time(until), self.last, universe, held)
            };
            if !until.is_some_and(is_over) {
                break;
            }
            catch_up(universe, held, &self.periods[1]);
            self.periods.pop_front();
            universe.follow(self.symbols().cloned().collect());
        }
        Ok(())
    }

    fn symbols(&self) -> impl Iterator<Item = &Symbol<'static>> {
        self.periods.iter().flat_map(|period| &period.held).map(|held| &held.symbol)
    }

    fn write_row(&self, universe: &mut Universe, key: Key, journal: &mut Journal) -> Result<Last> {
        let (held, moves) = (&self.periods[0].held, universe.moves());
        let (_, before) = forecast(universe, held, 0)?;
        let (mut profit, mut spans_gap, mut stamp) = (0.0, false, None);
        for (place, position) in held.iter().filter_map(|one| Some((one.place?, one.position))) {
            let Some(trail) = universe.members[place].trail_mut() else { continue };
            while let Some(close) = trail.take_if(|close| key.lead_of(close) <= 0) {
                let Close { bar, has_return, .. } = close;
                if let Some(exposure) = position.exposure(trail.view.price).filter(|_| has_return) {
                    profit += moves.profit(exposure, bar.ret);
                    spans_gap |= close.spans_gap;
                    journal.stragglers +=
                        u64::from(self.last.is_some_and(|last| last.has_passed(&close)));
                }
                if key.lead_of(&close) == 0 {
                    stamp = stamp.max(Some((bar.time, bar.wall, bar.is_daily)));
                }
                let (ret, price) = (has_return.then_some(bar.ret), close.after.price);
                journal.marks.push(Mark { place, ret, price });
                trail.advance(close);
            }
        }
        let mut row = Row::new(profit, &before, spans_gap);
        for outlook in 1..=universe.blank.options().horizons.len() {
            let (volatility, risks) = forecast(universe, held, outlook)?;
            row.add_horizon(volatility, &risks);
        }
        let (time, wall, is_daily) = stamp.expect("a bar gave the key");
        let wall =
            if is_daily { wall } else { Cursor::default().wall(universe.blank.zone(), time) };
        journal.add_row(time, wall, row);
        Ok(Last { time, date: if let Key::Date(date) = key { Some(date) } else { None } })
    }
}

/// Passes over the bars that a period's new symbols closed while they were not held.
fn catch_up(universe: &mut Universe, before: &[Held], period: &Period) {
    let is_new =
        |held: &&Held| before.binary_search_by(|one| one.symbol.cmp(&held.symbol)).is_err();
    for place in period.held.iter().filter(is_new).filter_map(|held| held.place) {
        let Some(trail) = universe.members[place].trail_mut() else { continue };
        while let Some(close) = trail.take_if(|close| close.bar.time <= period.after) {
            trail.advance(close);
        }
    }
}

/// The past of a position that has been in no row is history, and no part of the next row's profit.
/// Gives the number of returns that are passed over.
fn pass_over_history(universe: &mut Universe, held: &[Held], last: Last) -> u64 {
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
fn take_open_bars(universe: &mut Universe, held: &[Held], front: &Front, key: Key) {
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

/// The volatility and each level's risk as of the last row: for the next bar with `outlook` 0, or
/// for a horizon, counted from 1.
fn forecast(
    universe: &Universe,
    held: &[Held],
    outlook: usize,
) -> Result<(Option<f64>, Vec<Option<Risk>>)> {
    let (options, moves) = (universe.blank.options(), universe.moves());
    let (mut factors, mut holdings) =
        (Vec::with_capacity(held.len()), Vec::with_capacity(held.len()));
    for one in held {
        if let Some(trail) = one.place.and_then(|place| universe.members[place].trail())
            && let Some(exposure) = one.position.exposure(trail.view.price)
        {
            holdings.push(Holding { factor: factors.len(), exposure, moves });
            factors.push(trail.factor(outlook));
        }
    }
    if holdings.is_empty() {
        return Ok((None, vec![None; options.levels.len()]));
    }
    let market =
        market(&universe.blank, factors, outlook.checked_sub(1).map(|own| options.horizons[own]));
    // A row is written whole or not at all, so this is not interrupted.
    let forecast = Forecast::new(&market, &holdings, &Job::default())?;
    Ok((forecast.volatility(), options.levels.iter().map(|&level| forecast.risk(level)).collect()))
}
