//! What a portfolio makes under given moves: a scenario's, the window's worst, and today's.

use std::sync::Arc;

use volshift_numerics::{Job, Result, check, require};
use volshift_portfolio::{self as portfolio, Clock, Moves, Period, Quote, Valued};

use super::assessment::market_of;
use super::plan::Plan;
use super::{Book, MAX_SYMBOLS, MAX_WINDOW, Portfolio, Symbol};
use crate::time::{Cursor, DAY};

/// A price gains at most this in a scenario.
const MAX_GAIN: f64 = 1e6;

pub struct Outcome {
    pub plan: Plan,
    pub lines: Vec<Option<Valued>>,
    /// One for each line; `None` for one that can't be valued.
    pub profits: Vec<Option<f64>>,
    /// One for each factor; `None` for one that was to follow, and has too little history to.
    pub gains: Vec<Option<f64>>,
}

impl Book {
    /// The profits if some symbols gained so much at once. The others follow, or stand still.
    pub fn stress(
        &self,
        held: Arc<Portfolio>,
        moves: &[(Symbol<'static>, f64)],
        propagate: bool,
        job: &Job,
    ) -> Result<Outcome> {
        self.require_factors("stress")?;
        check::size("the number of a scenario's moves", moves.len(), 0..=MAX_SYMBOLS)?;
        let named = Vec::from_iter(moves.iter().map(|(symbol, _)| symbol.clone()));
        let plan = Plan::new(held, &self.universe, &named);
        let (market, mut gains) =
            (market_of(&self.universe, &plan, None, job)?, vec![None; plan.factors.len()]);
        for (symbol, gain) in moves {
            let factor = plan.index(symbol).expect("it was named");
            let is_price = market.factors[factor].moves == Moves::Prices;
            require!(
                if is_price { (-1.0..=MAX_GAIN).contains(gain) } else { gain.abs() <= 1e30 },
                "the move of {symbol} must be a simple return, such as -0.1 for a fall of 10%, got {gain:?}"
            );
            gains[factor] = Some(*gain);
        }
        match propagate && !moves.is_empty() {
            true => portfolio::propagate(&market, &mut gains, job)?,
            false => gains.iter_mut().for_each(|gain| _ = gain.get_or_insert(0.0)),
        }
        let lines = plan.value(&plan.quotes(&self.universe));
        let profit =
            |line: &Option<Valued>| Some(line.as_ref()?.profit(|at| gains[at].unwrap_or(0.0)));
        Ok(Outcome { profits: lines.iter().map(profit).collect(), plan, lines, gains })
    }

    /// The `count` worst runs of so many dates in the window, and the symbols that they leave out.
    pub fn worst_periods(
        &self,
        days: usize,
        count: usize,
        job: &Job,
    ) -> Result<(Vec<Period>, Vec<Symbol<'static>>)> {
        self.require_factors("worst_periods")?;
        check::size("days", days, 1..=self.window)?;
        check::size("count", count, 1..=MAX_WINDOW)?;
        let plan = self.plan();
        let (market, lines) = (
            market_of(&self.universe, &plan, None, job)?,
            plan.value(&plan.quotes(&self.universe)),
        );
        let (periods, left) = portfolio::worst_periods(&market, &lines, (days, count), job)?;
        let left = left.into_iter().map(|factor| &plan.factors[factor].symbol);
        let unvalued =
            (0..lines.len()).filter(|&line| lines[line].is_none()).map(|line| plan.symbol(line));
        Ok((periods, left.chain(unvalued).cloned().collect()))
    }

    /// What the lines have made since the last date's close in the book's zone, had they been held
    /// all day. It goes by closed bars.
    pub fn profit_today(&self, held: Arc<Portfolio>) -> Result<Outcome> {
        self.require_factors("the day's profit")?;
        let mut plan = Plan::new(held, &self.universe, &[]);
        let members =
            Vec::from_iter((0..plan.factors.len()).map(|at| plan.member(&self.universe, at)));
        let history = |factor: usize| members[factor].and_then(|member| member.history());
        let wall = |time: i64| Cursor::default().wall(self.blank().zone(), time);
        let lasts = || (0..members.len()).filter_map(|factor| history(factor)?.latest());
        let date = |last: &portfolio::Latest| {
            if last.is_daily { last.wall } else { wall(last.time) }.div_euclid(DAY)
        };
        let today = lasts().map(date).max().unwrap_or(0);
        let midnight = self.blank().instant(today.saturating_mul(DAY));
        let (mut then, mut now, mut returns) = (Vec::new(), Vec::new(), Vec::new());
        for (factor, member) in members.iter().enumerate() {
            let mut quote = plan.quotes(&self.universe)(factor);
            quote.level = quote.level.and(member.and_then(|member| member.monitor.last_close()));
            let (ret, span) = history(factor).map_or((0.0, 0), |own| own.since(today, midnight));
            let level = quote.level.map(|level| match quote.moves {
                Moves::Prices => level / (1.0 + quote.moves.gain(ret)),
                _ => level - ret,
            });
            let back = |own: Clock| Clock {
                time: own.time.saturating_sub(span),
                wall: own.wall.saturating_sub(span),
                ..own
            };
            then.push(Quote { level, clock: quote.clock.map(back), ..quote });
            now.push(quote);
            returns.push(ret);
        }
        let (then, now) = (|factor: usize| then[factor], |factor: usize| now[factor]);
        plan.mark(&now);
        let lines = plan.value(&then);
        let profit = |line: &Option<Valued>| {
            let line = line
                .as_ref()
                .filter(|line| line.main_factor().is_none_or(|at| members[at].is_some()))?;
            Some(line.profit_between((&then, &now), |factor| returns[factor]))
        };
        let gains = (0..returns.len())
            .map(|at| members[at].map(|_| now(at).moves.gain(returns[at])))
            .collect();
        Ok(Outcome { profits: lines.iter().map(profit).collect(), plan, lines, gains })
    }
}
