//! A portfolio's whole history from stored ticks, with what its holdings went on to make.

use std::sync::Arc;

use volshift_numerics::table::Column;
use volshift_numerics::{Job, Result, check, require};
use volshift_portfolio::{Clock, Quote, Valued};

use super::journal::{Path, Step, suffix};
use super::plan::Plan;
use super::record::{Last, Record, sums};
use super::{Book, Journal, Method, Portfolio, Progress, Symbol, assessment};
use crate::monitor::{NO_TIME, Ticks, horizon_label};
use crate::time::{Cursor, DAY, Placer, horizon_ends};

/// The ticks that are taken between two looks at the record: so many for each symbol, whose monitor
/// then comes into the cache once for them all, within these bounds.
const STRETCH: usize = 24;
const STRETCHES: (usize, usize) = (1 << 13, 1 << 17);
/// The most holdings, over all the times of a replay.
const MAX_HELD: usize = 10_000_000;

/// From when a portfolio is held.
#[derive(Clone, Copy, Debug, serde::Deserialize)]
#[serde(tag = "kind", content = "at", rename_all = "lowercase")]
pub enum Since {
    /// The close of a date, in days since the epoch.
    Date(i64),
    /// What the clocks of the book's zone show.
    Wall(i64),
    Instant(i64),
}

impl Book {
    /// Takes ticks in order of time, and gives the portfolio's record with a `pnl_1d` and so on
    /// for each horizon. Each tick has a code, its index into `symbols`.
    ///
    /// It holds the `portfolios` in turn, if there are any, and else its own throughout. Each of
    /// the sub-portfolios in `nodes` gets columns too.
    pub fn replay(
        &mut self,
        (symbols, codes, ticks): (&[Symbol], &[u32], Ticks),
        portfolios: Vec<(Since, Portfolio)>,
        nodes: &[String],
        job: &Job,
    ) -> Result<Journal> {
        check::size(
            "the number of holdings at all times",
            portfolios.iter().map(|(_, one)| one.holdings.len()).sum(),
            0..=MAX_HELD,
        )?;
        portfolios.iter().try_for_each(|(_, portfolio)| self.expect_yields(portfolio))?;
        self.universe.check(symbols, codes, ticks, true)?;
        let mut instants = ticks.times.map_or(vec![NO_TIME; codes.len()], <[_]>::to_vec);
        if ticks.naive {
            let placer = |symbol| (self.blank_of(symbol).zone(), Placer::default());
            let mut placers: Vec<_> = symbols.iter().map(placer).collect();
            for (time, &code) in
                instants.iter_mut().zip(codes).filter(|(time, _)| **time != NO_TIME)
            {
                if let (Some(zone), placer) = &mut placers[code as usize] {
                    *time = placer.place(zone, *time);
                }
            }
        }
        let ticks = Ticks { times: Some(&instants), naive: false, ..ticks };
        let mut order: Vec<_> = (0..codes.len()).collect();
        order.sort_by_key(|&row| instants[row]);
        let mut journal = Journal::new(self, nodes);
        journal.path = Some(Path::default());
        job.expect(order.len() as u64);
        if self.has_released_method() {
            require!(portfolios.is_empty(), "holdings through time need pool \"v3\"");
            for rows in order.chunks(64) {
                for &row in rows {
                    self.update_on_ledger(
                        &symbols[codes[row] as usize],
                        ticks.at(row),
                        &mut journal,
                    )?;
                }
                job.advance(rows.len() as u64)?;
            }
            self.flush_on_ledger(None, &mut journal)?;
        } else {
            let rates = symbols.iter().filter(|symbol| symbol.pair_key().is_some());
            self.universe.expected.extend(rates.map(Symbol::to_static));
            self.plan.take();
            self.solve_at_last_prices((symbols, codes, ticks), &order);
            self.replay_held((symbols, codes, ticks), &order, portfolios, &mut journal, job)?;
        }
        let mut outcomes = vec![Vec::new(); nodes.len() + 1];
        for &days in &self.blank().options().horizons {
            let each =
                outcomes.iter_mut().zip(journal.nodes()).zip(self.outcomes(&journal, days, job)?);
            for ((own, node), values) in each {
                own.push(Column::real(
                    format!("pnl_{}{}", horizon_label(days), suffix(node)),
                    values,
                ));
            }
        }
        let mut columns = std::mem::take(&mut journal.table.columns).into_iter();
        let width = columns.len() / outcomes.len();
        for own in outcomes {
            journal.table.columns.extend(columns.by_ref().take(width).chain(own));
        }
        Ok(journal)
    }

    /// An option's price is today's, so the volatility that it implies is found at the last prices.
    fn solve_at_last_prices(
        &mut self,
        (symbols, codes, ticks): (&[Symbol], &[u32], Ticks),
        order: &[usize],
    ) {
        let is_priced =
            |one: &super::Holding| one.terms.kind.is_option() && one.terms.implied_vol.is_none();
        if !self.portfolio.holdings.iter().any(is_priced) {
            return;
        }
        let (mut plan, mut lasts) = (Plan::clone(&self.plan()), vec![[None; 2]; symbols.len()]);
        for &row in order.iter().filter(|&&row| !ticks.values[row].is_nan()) {
            let [last, before] = &mut lasts[codes[row] as usize];
            (*before, *last) = (*last, Some(ticks.at(row)));
        }
        let mut quotes =
            Vec::from_iter(plan.factors.iter().map(|one| self.universe.no_quote(&one.symbol)));
        for (symbol, [last, before]) in symbols.iter().zip(lasts) {
            if let Some((factor, (last, time))) =
                plan.index(symbol).zip(last.and_then(|last| Some((last, last.time?))))
            {
                let (zone, every) = (self.blank_of(symbol).zone(), self.blank().options().every);
                let step =
                    every.or(before.and_then(|before| Some(time.saturating_sub(before.time?))));
                let is_daily = step.is_none_or(|step| step > DAY / 4 * 3);
                let wall = if is_daily && time % DAY == 0 {
                    time
                } else {
                    Cursor::default().wall(zone, time)
                };
                let clock = Some(Clock { time, wall, is_daily, has_zone: zone.is_some() });
                quotes[factor] = Quote { level: Some(last.value), clock, ..quotes[factor] };
            }
        }
        plan.mark(&|factor| quotes[factor]);
        for (holding, marked) in
            self.portfolio_mut().holdings.iter_mut().zip(&plan.portfolio.holdings)
        {
            if let Some(mark) = marked.terms.mark.filter(|_| is_priced(holding)) {
                holding.terms.mark = Some(volshift_portfolio::Mark { level: None, ..mark });
            }
        }
    }

    /// Takes the ticks of the symbols that are needed, in `order`. No other has a part in the rows.
    fn replay_held(
        &mut self,
        (symbols, codes, ticks): (&[Symbol], &[u32], Ticks),
        order: &[usize],
        portfolios: Vec<(Since, Portfolio)>,
        journal: &mut Journal,
        job: &Job,
    ) -> Result<()> {
        let (is_planned, every) = (!portfolios.is_empty(), self.blank().options().every);
        if is_planned {
            let portfolios = portfolios
                .into_iter()
                .map(|(since, held)| (self.last_row_before(since), held))
                .collect();
            self.method = Method::Factors(Record::planned(&mut self.universe, portfolios));
        }
        self.follow_positions();
        let (mut held, mut recoded) = (Vec::new(), Vec::new());
        for symbol in symbols {
            let is_held = self.universe.is_followed(symbol);
            recoded.push(is_held.then_some(held.len() as u32));
            held.extend(is_held.then(|| symbol.clone()));
        }
        let code = |&row: &usize| recoded[codes[row] as usize];
        for stretch in order.chunks((STRETCH * held.len()).clamp(STRETCHES.0, STRETCHES.1)) {
            let is_wanted = |row: &usize| code(row).is_some() && !ticks.values[*row].is_nan();
            let rows: Vec<_> = stretch.iter().copied().filter(is_wanted).collect();
            let times = pick(ticks.times.unwrap_or_default(), &rows);
            require!(!times.contains(&NO_TIME), "time is needed for the portfolio's record");
            let (values, codes) =
                (pick(ticks.values, &rows), Vec::from_iter(rows.iter().filter_map(code)));
            let [highs, lows] = [ticks.highs, ticks.lows].map(|all| Some(pick(all?, &rows)));
            let (highs, lows) = (highs.as_deref(), lows.as_deref());
            let own = Ticks { values: &values, times: Some(&times), highs, lows, naive: false };
            self.update_many(&held, &codes, own, &Job::default())?;
            // A portfolio is taken up only once all its symbols' bars before it have closed.
            let now = is_planned.then(|| times.last().copied().unwrap_or(i64::MIN));
            now.map(|now| self.flush(Some(now), &Job::default())).transpose()?;
            let known =
                now.map(|now| now.saturating_sub(3 * DAY).saturating_sub(every.unwrap_or(0)));
            // A position that has been silent may yet have a bar in the row.
            self.write_record(Progress { disorder: 1, flushed: None, known }, journal, job)?;
            job.advance(stretch.len() as u64)?;
        }
        self.flush(None, &Job::default())?;
        self.write_record(Progress::flushed(None), journal, job)?;
        journal.nonsynchronous = assessment::nonsynchronous_symbols(&self.universe);
        journal.absent = self.universe.absent();
        self.stop_record();
        Ok(())
    }

    fn last_row_before(&self, since: Since) -> Last {
        // A bar is stamped with its start.
        let at = |time: i64| Last {
            time: time.saturating_sub(self.blank().options().every.is_some().into()),
            date: None,
        };
        match since {
            Since::Date(date) => {
                let end = self.blank().instant(date.saturating_add(1).saturating_mul(DAY));
                Last { time: end.saturating_sub(1), date: Some(date) }
            }
            Since::Wall(wall) => at(self.blank().instant(wall)),
            Since::Instant(time) => at(time),
        }
    }

    /// The shortest length of its symbols' bars.
    pub fn bar_length(&self) -> Option<i64> {
        self.monitors().filter_map(|monitor| monitor.bar_length()).min()
    }

    /// For the whole and each node, and each row: the profit of what was then held, if it were left
    /// alone for `days`.
    fn outcomes(&self, journal: &Journal, days: usize, job: &Job) -> Result<Vec<Vec<f64>>> {
        let (path, own) = (journal.path.as_ref().expect("a replay keeps it"), self.plan());
        // Each member's sum of returns and its latest step, over the first so many steps.
        let advance = |(members, taken): &mut (Vec<(f64, Option<Step>)>, usize), row: usize| {
            let until = path.rows[row].0;
            for step in &path.steps[std::mem::replace(taken, until)..until] {
                let sum = members[step.place].0 + step.ret.unwrap_or(0.0);
                members[step.place] = (sum, Some(*step));
            }
        };
        let mut before = (vec![(0.0, None); self.universe.members.len()], 0);
        let mut after = before.clone();
        let mut outcomes = vec![vec![f64::NAN; journal.times.len()]; journal.nodes().count()];
        let ends = horizon_ends(&journal.walls, self.bar_length().unwrap_or(DAY), days);
        for (row, end) in ends.into_iter().enumerate() {
            job.check()?;
            advance(&mut before, row);
            advance(&mut after, end);
            let plan: &Arc<Plan> = path.rows[row].1.as_ref().unwrap_or(&own);
            let place = |factor: usize| {
                plan.factors[factor]
                    .place
                    .or_else(|| self.universe.place(&plan.factors[factor].symbol))
            };
            let quote = |members: &[(f64, Option<Step>)], factor: usize| {
                let (blank, step) = (
                    self.universe.no_quote(&plan.factors[factor].symbol),
                    place(factor).and_then(|at| members[at].1),
                );
                Quote {
                    level: step.and_then(|step| step.price),
                    clock: step.and_then(|step| step.clock),
                    ..blank
                }
            };
            let (then, now) = (|factor| quote(&before.0, factor), |factor| quote(&after.0, factor));
            let ret =
                |factor: usize| place(factor).map_or(0.0, |at| after.0[at].0 - before.0[at].0);
            let profit = |line: Valued| line.profit_between((&then, &now), ret);
            let profits =
                Vec::from_iter(plan.value(&then).into_iter().map(|line| line.map_or(0.0, profit)));
            let nodes = journal.lines_of_nodes(plan);
            outcomes.iter_mut().zip(sums(&profits, &nodes)).for_each(|(own, sum)| own[row] = sum);
        }
        Ok(outcomes)
    }
}

fn pick<T: Copy>(all: &[T], rows: &[usize]) -> Vec<T> {
    rows.iter().map(|&row| all[row]).collect()
}
