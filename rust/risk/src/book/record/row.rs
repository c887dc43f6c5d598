//! One row of the record: the forecasts before it, its profits, and the forecasts after it.

use volshift_numerics::mixture::Risk;
use volshift_numerics::{Job, Result};
use volshift_portfolio::{Forecast, Market, Quote, Valued};

use super::Close;
use super::waiting::{Key, Last};
use crate::book::journal::{Journal, Row, Step};
use crate::book::plan::{Plan, market};
use crate::book::universe::Universe;

/// A volatility, and the risk at each level.
type Figures = (Option<f64>, Vec<Option<Risk>>);
/// A row's instant and wall time, and whether it is a daily bar's.
type Stamp = (i64, i64, bool);

/// A plan as of the last row.
pub struct Lines<'a> {
    plan: &'a Plan,
    quotes: Vec<Quote>,
}

impl<'a> Lines<'a> {
    pub fn new(universe: &Universe, plan: &'a Plan) -> Self {
        let quote = |factor: usize| {
            let quote = plan.member(universe, factor).and_then(|member| member.trailing_quote());
            quote.unwrap_or_else(|| universe.no_quote(&plan.factors[factor].symbol))
        };
        Self { plan, quotes: (0..plan.factors.len()).map(quote).collect() }
    }

    pub fn quotes(&self) -> impl Fn(usize) -> Quote {
        |factor| self.quotes[factor]
    }

    /// Takes the bars of a row from the trails. Gives its cells for the whole portfolio, and for each
    /// of the journal's sub-portfolios.
    pub fn take_row(
        &self,
        universe: &mut Universe,
        key: Key,
        last: Option<Last>,
        journal: &mut Journal,
    ) -> Result<(Vec<Row>, Stamp)> {
        let (lines, nodes) = (self.plan.value(&self.quotes()), journal.lines_of_nodes(self.plan));
        let before = self.forecasts(universe, &lines, &nodes, 0)?;
        let (mut returns, mut spans_gap, mut stamp) = (vec![0.0; self.quotes.len()], false, None);
        let mut stragglers = 0;
        for (needed, sum) in self.plan.factors.iter().zip(&mut returns) {
            let Some(place) = needed.place else { continue };
            advance(universe, place, journal, |close @ &Close { bar, has_return, .. }| {
                let lead = key.lead_of(close);
                if has_return && lead <= 0 {
                    (*sum, spans_gap) = (*sum + bar.ret, spans_gap | close.spans_gap);
                    stragglers += u64::from(last.is_some_and(|last| last.has_passed(close)));
                }
                stamp = stamp.max((lead == 0).then_some((bar.time, bar.wall, bar.is_daily)));
                lead <= 0
            });
        }
        journal.stragglers += stragglers;
        let after = |factor: usize| {
            let member = self.plan.member(universe, factor);
            member.and_then(|member| member.trailing_quote()).unwrap_or(self.quotes[factor])
        };
        let profit =
            |line: &Valued| line.profit_between((&self.quotes(), &after), |factor| returns[factor]);
        let profits = Vec::from_iter(lines.iter().map(|line| line.as_ref().map_or(0.0, profit)));
        let each = sums(&profits, &nodes).zip(before);
        let rows = each.map(|(profit, (_, risks))| Row::new(profit, &risks, spans_gap)).collect();
        Ok((rows, stamp.expect("a bar gave the key")))
    }

    /// Adds each horizon's forecasts to a row.
    pub fn look_ahead(
        &self,
        universe: &Universe,
        rows: &mut [Row],
        journal: &Journal,
    ) -> Result<()> {
        let horizons = universe.blank.options().horizons.len();
        if horizons > 0 {
            let (lines, nodes) =
                (self.plan.value(&self.quotes()), journal.lines_of_nodes(self.plan));
            for outlook in 1..=horizons {
                let each = rows.iter_mut().zip(self.forecasts(universe, &lines, &nodes, outlook)?);
                each.for_each(|(row, (volatility, risks))| row.add_horizon(volatility, &risks));
            }
        }
        Ok(())
    }

    /// Those of the whole and of each node: for the next bar with `outlook` 0, or for a horizon,
    /// counted from 1.
    fn forecasts(
        &self,
        universe: &Universe,
        lines: &[Option<Valued>],
        nodes: &[Vec<usize>],
        outlook: usize,
    ) -> Result<Vec<Figures>> {
        let factor =
            |index: usize| match self.plan.member(universe, index).and_then(|one| one.trail()) {
                Some(trail) => trail.factor(outlook, self.quotes[index].moves),
                None => universe.no_factor(&self.plan.factors[index].symbol),
            };
        let horizon = outlook.checked_sub(1).map(|own| universe.blank.options().horizons[own]);
        let market = market(universe, (0..self.quotes.len()).map(factor).collect(), horizon);
        let of_node = |own: &Vec<usize>| {
            let (market, lines) = market.narrowed(own.iter().map(|&line| &lines[line]));
            figures(&market, &lines)
        };
        [figures(&market, lines)].into_iter().chain(nodes.iter().map(of_node)).collect()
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

/// Moves a member's trail on through each bar that `is_due`.
pub fn advance(
    universe: &mut Universe,
    place: usize,
    journal: &mut Journal,
    mut is_due: impl FnMut(&Close) -> bool,
) {
    let member = &mut universe.members[place];
    while let Some(trail) = member.trail_mut()
        && let Some(close) = trail.take_if(&mut is_due)
    {
        let (ret, price) = (close.has_return.then_some(close.bar.ret), close.after.price);
        trail.advance(close);
        if let Some(path) = &mut journal.path {
            path.steps.push(Step {
                place,
                ret,
                price,
                clock: member.trailing_quote().and_then(|quote| quote.clock),
            });
        }
    }
}
