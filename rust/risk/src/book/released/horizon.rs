//! Portfolio risk over whole days: each symbol's own forecast, joined by recent correlations.
//!
//! One-bar scenarios miss the night and understate correlation, so these come from half-hours.
//! Markets that are seldom open together share few of those, and need whole days.

use volshift_numerics::mixture::Risk;
use volshift_numerics::student::Student;
use volshift_numerics::{Job, Result};

use super::Released;
use super::overlap::{self, Overlap};
use super::portfolio::{Exposure, Price, dot, mark_nonsynchronous};
use super::results::{Holding, PortfolioRisk};
use super::scenarios::Scenarios;
use crate::book::Positions;
use crate::book::universe::Universe;

/// The fewest blocks that give correlations, and the fewest days that replace half-hours.
const LEAST_BLOCKS: usize = 20;
const LEAST_DAYS: usize = 60;

/// The volatility of a portfolio's profit. Each holding's `contribution` is its part of that.
pub(super) struct ProfitVolatility<'a> {
    pub volatility: Option<f64>,
    dist: Student,
    /// The factor on VaR and ES: half of a symbol's margin, as a sum has thinner tails.
    margin: f64,
    blocks: usize,
    holdings: Vec<Holding<'a>>,
}

impl<'a> ProfitVolatility<'a> {
    pub fn at(&self, level: f64) -> Option<Risk> {
        self.volatility
            .map(|volatility| Risk::of_unit(self.dist, level).scaled(0.0, volatility * self.margin))
    }

    pub fn risk(mut self, level: f64) -> PortfolioRisk<'a> {
        let shortfall = Risk::of_unit(self.dist, level).expected_shortfall * self.margin;
        for holding in &mut self.holdings {
            holding.contribution = holding.contribution.map(|part| part * shortfall);
        }
        PortfolioRisk::plain(self.at(level), self.blocks, self.holdings)
    }
}

impl Released {
    pub(super) fn spread<'a>(
        &self,
        universe: &Universe,
        positions: &'a Positions,
        price: Price,
        days: usize,
        job: &Job,
    ) -> Result<ProfitVolatility<'a>> {
        let monitors = || positions.keys().filter_map(|symbol| universe.monitor(symbol));
        let is_daily = monitors().all(|monitor| monitor.is_daily());
        let (mut history, differs): (_, fn(&Overlap) -> bool) = match is_daily {
            true => (&self.history.bars, Overlap::is_nonsynchronous),
            false => (&self.history.half_hours, Overlap::is_partial),
        };
        let (mut holdings, mut exposures) =
            self.exposures(universe, positions, price, history, Some(days))?;
        let nonsynchronous = overlap::nonsynchronous(history, &exposures, differs);
        let mut has_lag = is_daily && {
            let zone = monitors().next().and_then(|monitor| monitor.zone());
            monitors().any(|monitor| monitor.zone() != zone)
        };
        let by_date = !is_daily
            && nonsynchronous.contains(&true)
            && self.history.dates.kept().len() >= LEAST_DAYS;
        if by_date {
            (history, has_lag) = (&self.history.dates, true);
            (holdings, exposures) =
                self.exposures(universe, positions, price, history, Some(days))?;
        } else {
            mark_nonsynchronous(&mut holdings, &exposures, nonsynchronous);
        }

        let (constants, blocks) = (universe.blank.constants(), history.kept().len());
        let dof = constants.calibration.dof;
        let margin = constants.horizon.map_or(0.0, |own| own.margin(days, is_daily));
        let margin = (margin / 2.0).exp();
        let mut spread = ProfitVolatility {
            volatility: None,
            dist: Student::new(Some(dof)),
            margin,
            blocks,
            holdings,
        };
        if spread.blocks < LEAST_BLOCKS || (exposures.is_empty() && !positions.is_empty()) {
            return Ok(spread);
        }
        // In units of the largest weight, so that no square overflows.
        let unit = exposures.iter().fold(f64::MIN_POSITIVE, |most, one| most.max(one.weight.abs()));
        exposures.iter_mut().for_each(|exposure| exposure.weight /= unit);
        let (parts, profits) =
            variance_parts(history, &exposures, if has_lag { days } else { 1 }, job)?;
        if by_date {
            // These are the portfolio's own days, so they show its tail, and need no margin.
            (spread.dist, spread.margin) = (Student::new(Some(tail_dof(&profits).max(dof))), 1.0);
        }
        let volatility = parts.iter().sum::<f64>().max(0.0).sqrt();
        for (exposure, part) in exposures.iter().zip(parts) {
            let share = if volatility > 0.0 { part / volatility } else { 0.0 };
            spread.holdings[exposure.holding].contribution = Some(unit * share);
        }
        spread.volatility = Some(unit * volatility);
        Ok(spread)
    }
}

/// The degrees of freedom of the Student-t that has the kurtosis of some profits, taken at one
/// standard error of a normal sample more, as a short history is apt to lack its worst days.
fn tail_dof(profits: &[f64]) -> f64 {
    let count = profits.len() as f64;
    let moment = |power| profits.iter().map(|profit| profit.powi(power)).sum::<f64>() / count;
    let excess = (moment(4) / moment(2).powi(2) - 3.0).max(0.0) + (24.0 / count).sqrt();
    4.0 + 6.0 / excess
}

/// Each position's covariance with the portfolio, and the portfolio's profit in each block.
///
/// Markets that close at different hours share news a day apart. Over several `days` that counts
/// too, so for them it adds each symbol's covariance with the others' blocks before and after.
fn variance_parts(
    history: &Scenarios,
    exposures: &[Exposure],
    days: usize,
    job: &Job,
) -> Result<(Vec<f64>, Vec<f64>)> {
    let members = exposures.iter().map(|exposure| exposure.member + 1).max().unwrap_or(0);
    let blocks = || {
        history.kept().iter().map(|block| &block.residuals[..members.min(block.residuals.len())])
    };
    let add = |sums: &mut [f64], returns: &[f64], factor: f64| {
        sums.iter_mut().zip(returns).for_each(|(sum, ret)| *sum += ret * factor);
    };
    let add_products = |sums: &mut [f64], a: &[f64], b: &[f64]| {
        sums.iter_mut().zip(a).zip(b).for_each(|((sum, a), b)| *sum += a * b);
    };
    let (mut squares, mut weights) = (vec![0.0; members], vec![0.0; members]);
    for returns in blocks() {
        job.check()?;
        add_products(&mut squares, returns, returns);
    }
    for exposure in exposures.iter().filter(|exposure| squares[exposure.member].is_normal()) {
        weights[exposure.member] = exposure.weight / squares[exposure.member].sqrt();
    }

    let (mut together, mut lagged, mut own_lagged) =
        (vec![0.0; members], vec![0.0; members], vec![0.0; members]);
    let mut profits = Vec::with_capacity(history.kept().len());
    let mut before: (&[f64], f64) = (&[], 0.0);
    for returns in blocks() {
        job.check()?;
        let profit = dot(returns, &weights);
        profits.push(profit);
        add(&mut together, returns, profit);
        if days > 1 {
            add(&mut lagged, returns, before.1);
            add(&mut lagged, before.0, profit);
            add_products(&mut own_lagged, returns, before.0);
            before = (returns, profit);
        }
    }
    let parts = exposures.iter().map(|&Exposure { member, weight, .. }| match weights[member] {
        // Without a move in the window it counts as independent of the rest.
        0.0 => (weight * weight, 0.0),
        scaled => (
            scaled * together[member],
            scaled * (lagged[member] - 2.0 * scaled * own_lagged[member]),
        ),
    });
    let parts: Vec<_> = parts.collect();
    let (same_day, across) =
        parts.iter().fold((0.0, 0.0), |sums, part| (sums.0 + part.0, sums.1 + part.1));
    // Noise in the lag must not leave less than one day's variance.
    let reach =
        (1.0 - 1.0 / days as f64) * if -across > same_day { same_day / -across } else { 1.0 };
    Ok((parts.into_iter().map(|(same_day, across)| same_day + reach * across).collect(), profits))
}
