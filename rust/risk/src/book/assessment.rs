//! A portfolio's risk by pool v3, with its parts and how far its prices can be relied on.

use std::sync::Arc;

use volshift_numerics::mixture::Risk;
use volshift_numerics::{Error, Job, Result, check};
use volshift_portfolio::{
    self as portfolio, Doubt, Forecast, Market, Measure, Source, Status, Valued,
};

use super::Symbol;
use super::plan::{Plan, market};
use super::universe::{Member, Universe};
use crate::time::{DAY, HOUR};

/// A daily stamp before this hour in UTC may belong to another date than one after it.
const DIVIDE: i64 = 11 * HOUR;
/// A price moves by less than this factor while a file of holdings is in use.
const FAR: f64 = 20.0;
/// The factors that a thread looks up at a time.
const CHUNK: usize = 512;

#[derive(Clone, Copy, Debug)]
pub struct Question {
    pub level: f64,
    /// In trading days; `None` for the next bar.
    pub horizon: Option<usize>,
    pub is_historical: bool,
    /// Whether each sub-portfolio's own figures are wanted too.
    pub with_nodes: bool,
}

#[derive(Clone, Debug)]
pub struct Assessment {
    pub plan: Arc<Plan>,
    /// Its statuses are those of the plan's factors, and its contributions those of its lines.
    pub measure: Measure,
    pub lines: Vec<Option<Valued>>,
    pub factors: Vec<FactorState>,
    pub nodes: Vec<Node>,
}

/// What is known of a factor.
#[derive(Clone, Copy, Debug)]
pub struct FactorState {
    pub volatility: Option<f64>,
    /// Only where there are holdings.
    pub price: Option<f64>,
    /// That of its latest closed bar.
    pub last: Option<Stamp>,
    /// Whether its bars seem to be stamped by another clock than the others'.
    pub nonsynchronous: bool,
}

/// An instant, and what its market's clocks showed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Stamp {
    pub time: i64,
    pub wall: i64,
}

/// A sub-portfolio: its path, its lines, and its risk if nothing else were held.
#[derive(Clone, Debug)]
pub struct Node {
    pub path: String,
    pub lines: Vec<usize>,
    pub risk: Option<Risk>,
}

impl Question {
    fn measure(&self, market: &Market, lines: &[Option<Valued>], job: &Job) -> Result<Measure> {
        match self.is_historical {
            true => portfolio::historical(market, lines, self.level, job),
            false => Forecast::new(market, lines, job)?.measure(self.level, job),
        }
    }

    fn risk(&self, market: &Market, lines: &[Option<Valued>], job: &Job) -> Result<Option<Risk>> {
        match self.is_historical {
            true => Ok(self.measure(market, lines, job)?.risk),
            false => {
                Ok(Forecast::new(market, lines, job)?.risk(self.level, job)?.map(|(risk, _)| risk))
            }
        }
    }
}

/// The market of a plan's factors.
pub fn market_of<'a>(
    universe: &'a Universe,
    plan: &Plan,
    horizon: Option<usize>,
    job: &Job,
) -> Result<Market<'a>> {
    // Most of this is waiting for each symbol's memory, so threads share it.
    let factors = job.map_items(&plan.factors, CHUNK, |needed| match needed.place {
        Some(place) => universe.members[place].factor(horizon),
        None => universe.no_factor(&needed.symbol),
    })?;
    Ok(market(universe, factors, horizon))
}

impl Assessment {
    pub(super) fn new(
        universe: &Universe,
        plan: Arc<Plan>,
        question: Question,
        job: &Job,
    ) -> Result<Self> {
        let Question { horizon, is_historical, with_nodes, .. } = question;
        match horizon.filter(|_| is_historical) {
            Some(days) => check::size(
                "a horizon, in trading days,",
                days,
                1..=crate::monitor::MAX_HORIZON_DAYS,
            )?,
            None => _ = universe.blank.outlook_over(horizon)?,
        }
        let (market, lines) =
            (market_of(universe, &plan, horizon, job)?, plan.value(&plan.quotes(universe)));
        let mut measure = question.measure(&market, &lines, job)?;
        for (status, needed) in measure.statuses.iter_mut().zip(plan.factors.iter()) {
            *status = if needed.place.is_some() { *status } else { Status::Unseen };
        }
        let nodes = if with_nodes { plan.portfolio.nodes() } else { Vec::new() };
        let nodes = job.map(nodes.len(), |node| {
            let (path, own) = &nodes[node];
            let (market, held) = market.narrowed(own.iter().map(|&line| &lines[line]));
            Ok(Node {
                path: (*path).into(),
                lines: own.clone(),
                risk: question.risk(&market, &held, &Job::default())?,
            })
        })?;
        let close = |factor: usize| {
            let latest = market.factors[factor].latest.filter(|latest| latest.is_daily)?;
            let has_zone =
                universe.has_zones() && plan.member(universe, factor)?.monitor.zone().is_some();
            (!has_zone).then(|| latest.time.rem_euclid(DAY))
        };
        let has_holdings = !plan.portfolio.holdings.is_empty();
        let closes = Vec::from_iter((0..plan.factors.len()).map(close));
        let is_nonsynchronous = nonsynchronous(closes.iter().flatten().copied());
        let state = |(index, factor): (usize, &portfolio::Factor)| FactorState {
            volatility: factor.volatility,
            price: has_holdings.then(|| plan.quotes(universe)(index).level).flatten(),
            last: factor.latest.map(|last| Stamp { time: last.time, wall: last.wall }),
            nonsynchronous: closes[index].is_some_and(&is_nonsynchronous),
        };
        let factors = market.factors.iter().enumerate().map(state).collect();
        Ok(Self { plan, measure, lines, factors, nodes })
    }

    /// Whether a line has been valued, and all that it needs is covered.
    pub fn is_covered(&self, line: usize) -> bool {
        self.lines[line].as_ref().is_some_and(|valued| valued.doubt() != Some(Doubt::Unpriced))
            && self.plan.factors_of(line).all(|factor| self.measure.statuses[factor].is_covered())
    }

    /// The lines that a user should hear of, and why.
    pub fn doubts(&self) -> Vec<(usize, Doubt)> {
        let each = self.plan.portfolio.holdings.iter().zip(&self.lines).enumerate();
        let doubts = each.filter_map(|(line, (holding, valued))| {
            let (valued, price) =
                (valued.as_ref()?, self.factors[self.plan.factors_of(line).next()?].price);
            let is_own = holding.underlying.is_none() && holding.source() == Source::Prices;
            let ratio = holding
                .terms
                .price
                .zip(price)
                .map(|(given, found)| given / found)
                .filter(|_| is_own);
            let is_far = ratio.is_some_and(|ratio| ratio > 0.0 && ratio.max(ratio.recip()) > FAR);
            let is_fixed = valued.is_drawn() && holding.vol_symbol.is_none();
            let doubt = valued.doubt().or(is_fixed.then_some(Doubt::FixedVolatility));
            Some((line, doubt.or(is_far.then_some(Doubt::OtherUnits))?))
        });
        doubts.collect()
    }

    /// Each symbol that is needed, with its latest bar and its status.
    ///
    /// After the factors come the holdings that have a proxy, and those that can't be valued for
    /// some other reason than a factor's.
    pub fn coverage(&self) -> Vec<(&Symbol<'static>, Option<Stamp>, Status)> {
        let (plan, statuses) = (&self.plan, &self.measure.statuses);
        let each = plan.factors.iter().zip(&self.factors).zip(statuses);
        let mut rows =
            Vec::from_iter(each.map(|((one, seen), &status)| (&one.symbol, seen.last, status)));
        let mut others = std::collections::BTreeMap::new();
        for (line, holding) in plan.portfolio.holdings.iter().enumerate() {
            let is_lost = match &self.lines[line] {
                Some(valued) => valued.doubt() == Some(Doubt::Unpriced),
                None => plan.factors_of(line).all(|factor| statuses[factor].is_covered()),
            };
            if !(is_lost || holding.is_proxied()) {
                continue;
            }
            let last = plan.factors_of(line).next().and_then(|factor| self.factors[factor].last);
            match plan.index(&holding.symbol) {
                Some(factor) if is_lost => rows[factor].2 = Status::Unseen,
                None if is_lost => _ = others.insert(&holding.symbol, (None, Status::Unseen)),
                None => _ = others.entry(&holding.symbol).or_insert((last, Status::Proxied)),
                Some(_) => {}
            }
        }
        rows.extend(others.into_iter().map(|(symbol, (last, status))| (symbol, last, status)));
        rows
    }
}

pub fn covariance(
    universe: &Universe,
    symbols: &[Symbol],
    horizon: Option<usize>,
    job: &Job,
) -> Result<Vec<f64>> {
    universe.blank.outlook_over(horizon)?;
    let known = |symbol| {
        let unseen =
            || Error::Input(format!("symbols must be ones that the book has seen, got {symbol}"));
        Ok(universe.member(symbol).ok_or_else(unseen)?.factor(horizon))
    };
    let factors = symbols.iter().map(known).collect::<Result<_>>()?;
    portfolio::covariance(&market(universe, factors, horizon), job)
}

/// The symbols whose daily bars may fall on other dates than the rest's.
pub fn nonsynchronous_symbols(universe: &Universe) -> Vec<Symbol<'static>> {
    let close = |member: &Member| {
        let latest = member.history()?.latest().filter(|latest| latest.is_daily)?;
        member.monitor.zone().is_none().then(|| latest.time.rem_euclid(DAY))
    };
    let is_nonsynchronous = nonsynchronous(universe.members.iter().filter_map(close));
    let found =
        universe.members.iter().filter(|member| close(member).is_some_and(&is_nonsynchronous));
    let mut symbols = Vec::from_iter(found.map(|member| member.symbol.clone()));
    symbols.sort();
    symbols
}

/// Tells which of some daily bars' times of day, without zones, may fall on other dates than most
/// do. Tokyo's midnight and New York's are on different dates in UTC, and only a zone can tell
/// them from their closes.
fn nonsynchronous(closes: impl Iterator<Item = i64>) -> impl Fn(i64) -> bool {
    let lead: i64 = closes.map(|close| if close < DIVIDE { 1 } else { -1 }).sum();
    move |close| (close < DIVIDE) != (lead >= 0)
}
