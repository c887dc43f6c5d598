//! One row of the record: the forecasts before it, its profits, and the forecasts after it.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;
use volshift_numerics::mixture::Risk;
use volshift_numerics::{Job, Result};
use volshift_portfolio::{Forecast, Market, Quote, Valued};

use super::Close;
use super::waiting::{Key, Last};
use crate::book::journal::{Journal, Row, Step};
use crate::book::plan::{Plan, market};
use crate::book::universe::{Member, Universe};

/// From so many factors on, a row is worth sharing among threads, which take so many at a time.
pub const CHUNK: usize = 128;

/// A volatility, and the risk at each level.
type Figures = (Option<f64>, Vec<Option<Risk>>);
/// A row's instant and wall time, and whether it is a daily bar's.
type Stamp = (i64, i64, bool);

/// A plan as of the last row.
pub struct Lines {
    pub plan: Arc<Plan>,
    quotes: Vec<Quote>,
    valued: Vec<Option<Valued>>,
    /// The lines of each of the journal's sub-portfolios.
    nodes: Vec<Vec<usize>>,
}

/// What a row has taken from some trails.
#[derive(Default)]
struct Taken {
    spans_gap: bool,
    late_bars: u64,
    stamp: Option<Stamp>,
    steps: Option<Vec<Step>>,
}

/// Each factor's quote at the last row.
pub fn trailing_quotes(universe: &Universe, plan: &Plan) -> Vec<Quote> {
    let quote = |factor: usize| {
        let quote = plan.member(universe, factor).and_then(|member| member.trailing_quote());
        quote.unwrap_or_else(|| universe.no_quote(&plan.factors[factor].symbol))
    };
    (0..plan.factors.len()).map(quote).collect()
}

impl Lines {
    pub fn new(universe: &Universe, plan: Arc<Plan>, journal: &Journal) -> Self {
        let quotes = trailing_quotes(universe, &plan);
        let (valued, nodes) = (plan.value(&|factor| quotes[factor]), journal.lines_of_nodes(&plan));
        Self { plan, quotes, valued, nodes }
    }

    /// Takes the bars of a row from the trails, and moves on to it. Gives its cells for the whole
    /// portfolio and for each sub-portfolio, whose forecasts were those `before`.
    pub fn take_row(
        &mut self,
        universe: &mut Universe,
        (key, last): (Key, Option<Last>),
        before: &[Figures],
        journal: &mut Journal,
    ) -> (Vec<Row>, Stamp) {
        let (mut after, mut returns) = (self.quotes.clone(), vec![0.0; self.quotes.len()]);
        let mut members: Vec<_> = universe.members.iter_mut().map(Some).collect();
        let each = self.plan.factors.iter().zip(returns.iter_mut().zip(&mut after));
        let mut held = Vec::from_iter(each.filter_map(|(needed, (sum, quote))| {
            Some((needed.place?, members[needed.place?].take()?, sum, quote))
        }));
        let has_path = journal.path.is_some();
        let take = |chunk: &mut [(usize, &mut Member, &mut f64, &mut Quote)]| {
            let steps = has_path.then(|| Vec::with_capacity(chunk.len()));
            let mut taken = Taken { steps, ..Taken::default() };
            for (place, member, sum, quote) in chunk {
                advance(member, *place, taken.steps.as_mut(), |close @ &Close { bar, .. }| {
                    let lead = key.lead_of(close);
                    if close.has_return && lead <= 0 {
                        **sum += bar.ret;
                        taken.spans_gap |= close.spans_gap;
                        taken.late_bars +=
                            u64::from(last.is_some_and(|last| last.has_passed(close)));
                    }
                    let stamp = (lead == 0).then_some((bar.time, bar.wall, bar.is_daily));
                    taken.stamp = taken.stamp.max(stamp);
                    lead <= 0
                });
                **quote = member.trailing_quote().unwrap_or(**quote);
            }
            taken
        };
        let chunks: Vec<_> = match held.len() > CHUNK {
            true => Job::default().parallel(|| held.par_chunks_mut(CHUNK).map(take).collect()),
            false => vec![take(&mut held)],
        };
        let (mut spans_gap, mut stamp) = (false, None);
        for chunk in chunks {
            (spans_gap, stamp) = (spans_gap | chunk.spans_gap, stamp.max(chunk.stamp));
            journal.late_bars += chunk.late_bars;
            if let Some((path, steps)) = journal.path.as_mut().zip(chunk.steps) {
                path.steps.extend(steps);
            }
        }
        let quotes = (&|factor: usize| self.quotes[factor], &|factor: usize| after[factor]);
        let profit = |line: &Valued| line.profit_between(quotes, |factor| returns[factor]);
        let profits =
            Vec::from_iter(self.valued.iter().map(|line| line.as_ref().map_or(0.0, profit)));
        let each = sums(&profits, &self.nodes).zip(before);
        let rows = each.map(|(profit, (_, risks))| Row::new(profit, risks, spans_gap)).collect();
        (self.valued, self.quotes) = (self.plan.value(quotes.1), after);
        (rows, stamp.expect("a bar gave the key"))
    }

    /// Those of the whole and of each node, for each of some outlooks: 0 is the next bar, and the
    /// horizons count from 1.
    pub fn forecasts(
        &self,
        universe: &Universe,
        outlooks: Range<usize>,
    ) -> Result<Vec<Vec<Figures>>> {
        let options = universe.blank.options();
        let of_outlook = |outlook: usize| {
            let factor = |index| match self.plan.member(universe, index).and_then(Member::trail) {
                Some(trail) => {
                    trail.factor(outlook, options.levels.len(), self.quotes[index].moves)
                }
                None => universe.no_factor(&self.plan.factors[index].symbol),
            };
            let horizon = outlook.checked_sub(1).map(|own| options.horizons[own]);
            let market = market(universe, (0..self.quotes.len()).map(factor).collect(), horizon);
            let of_node = |own: &Vec<usize>| {
                let (market, lines) = market.narrowed(own.iter().map(|&line| &self.valued[line]));
                figures(&market, &lines)
            };
            [figures(&market, &self.valued)]
                .into_iter()
                .chain(self.nodes.iter().map(of_node))
                .collect()
        };
        match self.quotes.len() > CHUNK {
            true => Job::default().map(outlooks.len(), |at| of_outlook(outlooks.start + at)),
            false => outlooks.map(of_outlook).collect(),
        }
    }
}

fn figures(market: &Market, lines: &[Option<Valued>]) -> Result<Figures> {
    // A row is written whole or not at all, so this is not interrupted.
    let job = Job::default();
    let forecast = Forecast::new(market, lines, &job)?;
    let found = market
        .levels
        .iter()
        .map(|&level| forecast.risk(level, &job))
        .collect::<Result<Vec<_>>>()?;
    Ok((
        found[0].map(|(_, volatility)| volatility),
        found.iter().map(|one| Some(one.as_ref()?.0)).collect(),
    ))
}

/// The sum of all the profits, and then of each node's.
pub fn sums(profits: &[f64], nodes: &[Vec<usize>]) -> impl Iterator<Item = f64> {
    let of_node = |own: &Vec<usize>| own.iter().fold(0.0, |sum, &line| sum + profits[line]);
    [profits.iter().fold(0.0, |sum, profit| sum + profit)]
        .into_iter()
        .chain(nodes.iter().map(of_node))
}

/// Moves the trail of the member at a place on through each bar that `is_due`.
pub fn advance(
    member: &mut Member,
    place: usize,
    mut steps: Option<&mut Vec<Step>>,
    mut is_due: impl FnMut(&Close) -> bool,
) {
    while let Some(trail) = member.trail_mut()
        && let Some(close) = trail.take_if(&mut is_due)
    {
        let (ret, price) = (close.has_return.then_some(close.bar.ret), close.after.price);
        trail.advance(close);
        if let Some(steps) = &mut steps {
            let clock = member.trailing_quote().and_then(|quote| quote.clock);
            steps.push(Step { place, ret, price, clock });
        }
    }
}
