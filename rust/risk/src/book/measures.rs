//! A book's symbols and positions as the factors and holdings of a portfolio, and its risk back.

use volshift_numerics::{Error, Job, Result, check};
use volshift_portfolio::{self as portfolio, Factor, Forecast, Market, Measure, Status};

use super::universe::{Member, Universe};
use super::{Holding, PortfolioRisk, Position, Positions, Stamp, Symbol};
use crate::monitor::Monitor;
use crate::time::{DAY, HOUR};

/// A daily stamp before this hour in UTC may belong to another date than one after it.
const DIVIDE: i64 = 11 * HOUR;
/// The positions that a thread looks up at a time.
const LOT: usize = 512;

/// The market of some factors, as the monitors that are like `blank` see it.
pub fn market<'a>(
    blank: &'a Monitor,
    factors: Vec<Factor<'a>>,
    horizon: Option<usize>,
) -> Market<'a> {
    let constants = blank.constants().portfolio.as_ref().expect("its pool picked this method");
    let (levels, dof) = (&blank.options().levels, blank.constants().calibration.dof);
    Market { factors, levels, dof, horizon, constants }
}

/// A member as a factor, without a forecast if it does not track the horizon.
fn factor(member: &Member, horizon: Option<usize>) -> Factor<'_> {
    let (monitor, outlook) = (&member.monitor, member.monitor.tracked_outlook(horizon));
    let history = member.history().expect("its pool picked this method");
    Factor {
        history,
        latest: history.latest().copied(),
        volatility: outlook.and_then(|outlook| outlook.volatility),
        risks: outlook.map_or(&[], |outlook| &outlook.risks),
        bar_length: monitor.bar_length(),
        next_time: monitor.latest().and_then(|reading| reading.next_time),
    }
}

pub fn forecast<'a>(
    universe: &Universe,
    positions: &'a Positions,
    level: f64,
    horizon: Option<usize>,
    job: &Job,
) -> Result<PortfolioRisk<'a>> {
    universe.blank.outlook_over(horizon)?;
    risk_by(universe, positions, horizon, job, |market, holdings| {
        Ok(Forecast::new(market, holdings, job)?.measure(level))
    })
}

pub fn historical<'a>(
    universe: &Universe,
    positions: &'a Positions,
    level: f64,
    days: usize,
    job: &Job,
) -> Result<PortfolioRisk<'a>> {
    check::size("a horizon, in trading days,", days, 1..=crate::monitor::MAX_HORIZON_DAYS)?;
    risk_by(universe, positions, Some(days), job, |market, holdings| {
        portfolio::historical(market, holdings, level, job)
    })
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
        Ok(factor(universe.member(symbol).ok_or_else(unseen)?, horizon))
    };
    let factors = symbols.iter().map(known).collect::<Result<_>>()?;
    portfolio::covariance(&market(&universe.blank, factors, horizon), job)
}

/// A position's exposure; and if its symbol has been seen, that as a factor, and its `unzoned_close`.
fn look(
    position: Position,
    member: Option<&Member>,
    horizon: Option<usize>,
) -> (Option<f64>, Option<(Factor<'_>, Option<i64>)>) {
    let exposure = match position {
        Position::Money(money) => Some(money),
        units => units.exposure(member.and_then(|member| member.monitor.latest_price())),
    };
    (exposure, member.map(|member| (factor(member, horizon), unzoned_close(member))))
}

fn risk_by<'a>(
    universe: &Universe,
    positions: &'a Positions,
    horizon: Option<usize>,
    job: &Job,
    measure: impl FnOnce(&Market, &[portfolio::Holding]) -> Result<Measure>,
) -> Result<PortfolioRisk<'a>> {
    // Most of this is waiting for each symbol's memory, so threads share it.
    let (all, moves) = (Vec::from_iter(positions), universe.moves());
    let lots = job.map(all.len().div_ceil(LOT), |lot| {
        let own = &all[lot * LOT..all.len().min((lot + 1) * LOT)];
        let members: Vec<_> = own.iter().map(|(symbol, _)| universe.member(symbol)).collect();
        let look = |(&(_, position), member): (&(_, &Position), Option<_>)| {
            look(*position, member, horizon)
        };
        Ok(own.iter().zip(members).map(look).collect::<Vec<_>>())
    })?;
    let (mut factors, mut held) = (Vec::with_capacity(all.len()), Vec::with_capacity(all.len()));
    // The place of each one that has been seen, and its `unzoned_close`.
    let (mut holdings, mut seen) = (Vec::with_capacity(all.len()), Vec::with_capacity(all.len()));
    for (symbol, (exposure, found)) in positions.keys().zip(lots.into_iter().flatten()) {
        let mut holding =
            Holding { status: Some(Status::Unseen), ..Holding::new(symbol, exposure, None) };
        if let Some(((factor, close), exposure)) = found.zip(exposure) {
            holding.volatility = factor.volatility;
            holding.last = factor.latest.map(|last| Stamp { time: last.time, wall: last.wall });
            seen.push((holdings.len(), close));
            held.push(portfolio::Holding { factor: factors.len(), exposure, moves });
            factors.push(factor);
        }
        holdings.push(holding);
    }
    if held.is_empty() && !holdings.is_empty() {
        return Ok(PortfolioRisk::plain(None, 0, holdings));
    }
    let Measure { risk, volatility, rows, contributions, statuses } =
        measure(&market(&universe.blank, factors, horizon), &held)?;
    let is_apart = apart(seen.iter().filter_map(|&(_, close)| close));
    for ((&(place, close), part), status) in seen.iter().zip(contributions).zip(statuses) {
        let holding = &mut holdings[place];
        holding.contribution = part.map(|part| part.risk.expected_shortfall);
        holding.var_contribution = part.map(|part| part.risk.value_at_risk);
        holding.standalone_var = part.map(|part| part.standalone);
        (holding.status, holding.covered) = (Some(status), status.is_covered());
        holding.apart = close.is_some_and(&is_apart);
    }
    Ok(PortfolioRisk { risk, scenarios: rows, holdings, volatility })
}

/// The positions whose daily bars may fall on other dates than the rest's.
pub fn positions_apart(universe: &Universe, positions: &Positions) -> Vec<Symbol<'static>> {
    let closes = || {
        positions
            .keys()
            .filter_map(|symbol| Some((symbol, unzoned_close(universe.member(symbol)?)?)))
    };
    let is_apart = apart(closes().map(|(_, close)| close));
    closes().filter(|&(_, close)| is_apart(close)).map(|(symbol, _)| symbol.clone()).collect()
}

/// The time of day of a member's latest bar, if its bars are daily and it has no zone.
fn unzoned_close(member: &Member) -> Option<i64> {
    let latest = member.history()?.latest().filter(|latest| latest.is_daily)?;
    member.monitor.zone().is_none().then(|| latest.time.rem_euclid(DAY))
}

/// Tells which of some [`unzoned_close`]s may fall on other dates than most do. Tokyo's midnight
/// and New York's are on different dates in UTC, and only a zone can tell them from their closes.
fn apart(closes: impl Iterator<Item = i64>) -> impl Fn(i64) -> bool {
    let lead: i64 = closes.map(|close| if close < DIVIDE { 1 } else { -1 }).sum();
    move |close| (close < DIVIDE) != (lead >= 0)
}
