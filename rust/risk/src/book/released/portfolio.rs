//! Portfolio risk by filtered historical simulation.
//!
//! A scenario's profit is each symbol's residual at that time, times today's volatility and
//! position.

use std::sync::LazyLock;

use volshift_numerics::mixture::Risk;
use volshift_numerics::student::Student;
use volshift_numerics::{Job, Result, random};

use super::Released;
use super::overlap::{self, Overlap};
use super::results::{Holding, PortfolioRisk};
use super::scenarios::Scenarios;
use crate::backtest::tail_size;
use crate::book::universe::Universe;
use crate::book::{Positions, Symbol};
use crate::monitor::Monitor;

/// Unit Student-t(5) draws. A stretch of them stands in for a symbol's residuals before it was
/// ready, where zeros would hide its risk.
static DRAWS: LazyLock<Vec<f64>> = LazyLock::new(|| {
    let (dist, mut rng) = (Student::new(Some(5.0)), random::stream(0, 0));
    (0..DRAW_COUNT).map(|_| dist.draw(&mut rng)).collect()
});
const DRAW_COUNT: usize = 1 << 16;

/// The price at which units are valued.
pub(super) type Price = fn(&Monitor) -> Option<f64>;

/// A position that has a volatility.
pub(super) struct Exposure {
    pub holding: usize,
    pub member: usize,
    /// Its profit from a residual of 1.
    pub weight: f64,
    pub covered: bool,
    /// The time from which its history is real.
    pub since: i64,
    /// How many of the oldest scenarios take draws, and where in [`DRAWS`] the oldest one's is.
    filled: usize,
    first_draw: usize,
}

impl Exposure {
    fn draw(&self, scenario: usize) -> f64 {
        if scenario < self.filled { DRAWS[(self.first_draw + scenario) % DRAW_COUNT] } else { 0.0 }
    }

    fn add_draws(&self, profits: &mut [f64]) {
        let (before_wrap, after_wrap) =
            profits[..self.filled].split_at_mut(self.filled.min(DRAW_COUNT - self.first_draw));
        for (profits, start) in [(before_wrap, self.first_draw), (after_wrap, 0)] {
            profits.iter_mut().zip(&DRAWS[start..]).for_each(|(sum, z)| *sum += self.weight * z);
        }
    }
}

impl Released {
    /// The VaR and ES of any positions, in money, over the next bar or one of the book's horizons.
    pub fn risk_of<'a>(
        &self,
        universe: &Universe,
        positions: &'a Positions,
        level: f64,
        horizon: Option<usize>,
        job: &Job,
    ) -> Result<PortfolioRisk<'a>> {
        match horizon {
            None => self.bar_risk(universe, positions, Monitor::latest_price, level, job),
            Some(days) => {
                let spread = self.spread(universe, positions, Monitor::latest_price, days, job)?;
                Ok(spread.risk(level))
            }
        }
    }

    pub(super) fn bar_risk<'a>(
        &self,
        universe: &Universe,
        positions: &'a Positions,
        price: Price,
        level: f64,
        job: &Job,
    ) -> Result<PortfolioRisk<'a>> {
        let (history, kept) = (&self.history.bars, self.history.bars.kept());
        let (mut holdings, exposures) =
            self.exposures(universe, positions, price, history, None)?;
        mark_nonsynchronous(
            &mut holdings,
            &exposures,
            overlap::nonsynchronous(history, &exposures, Overlap::is_nonsynchronous),
        );
        let is_blind = exposures.is_empty() && !holdings.is_empty();
        let Some(size) = tail_size(kept.len(), level).filter(|_| !is_blind) else {
            return Ok(PortfolioRisk::plain(None, kept.len(), holdings));
        };

        let profits = self.profits(universe, &exposures, job)?;
        let mut tail: Vec<usize> = (0..kept.len()).collect();
        let worse = |a: &usize, b: &usize| profits[*a].total_cmp(&profits[*b]).then(a.cmp(b));
        tail.select_nth_unstable_by(size - 1, worse);
        tail.truncate(size);
        tail.sort_unstable_by(worse);
        let mut losses = vec![0.0; exposures.len()];
        for &scenario in &tail {
            job.check()?;
            let residuals = &kept[scenario].residuals;
            for (loss, exposure) in losses.iter_mut().zip(&exposures) {
                let residual =
                    residuals.get(exposure.member).unwrap_or(&0.0) + exposure.draw(scenario);
                *loss -= exposure.weight * residual;
            }
        }
        for (loss, exposure) in losses.into_iter().zip(&exposures) {
            holdings[exposure.holding].contribution = Some(loss / size as f64);
        }
        let total = tail.iter().fold(0.0, |loss, &scenario| loss - profits[scenario]);
        let value_at_risk = 0.0 - profits[tail[size - 1]];
        let risk = Risk { value_at_risk, expected_shortfall: total / size as f64 };
        Ok(PortfolioRisk::plain(Some(risk), kept.len(), holdings))
    }

    /// The positions, and those of them that have a volatility, given the history that will serve.
    pub(super) fn exposures<'a>(
        &self,
        universe: &Universe,
        positions: &'a Positions,
        price: Price,
        history: &Scenarios,
        horizon: Option<usize>,
    ) -> Result<(Vec<Holding<'a>>, Vec<Exposure>)> {
        universe.blank.outlook_over(horizon)?;
        let scenarios = history.kept().len();
        let oldest = history.kept().front().map(|scenario| scenario.time);
        let mut holdings = Vec::with_capacity(positions.len());
        let mut exposures = Vec::with_capacity(positions.len());
        for (symbol, position) in positions {
            let found = universe.place(symbol).map(|place| (place, &universe.members[place]));
            let monitor = found.map(|(_, member)| &member.monitor);
            let position = position.exposure(monitor.and_then(price));
            let volatility = monitor.and_then(|one| one.outlook_over(horizon).ok()?.volatility);
            let mut covered = false;
            if let (Some((place, member)), Some(position), Some(volatility)) =
                (found, position, volatility)
            {
                let since = member.ready_since();
                let filled = since.map_or(scenarios, |since| history.count_before(since));
                let has_traded = oldest.is_some() && member.monitor.last_time() >= oldest;
                covered = has_traded && 2 * filled <= scenarios;
                exposures.push(Exposure {
                    holding: holdings.len(),
                    member: place,
                    weight: position * volatility,
                    covered,
                    since: since.unwrap_or(i64::MAX),
                    filled,
                    first_draw: self.first_draw(symbol, filled),
                });
            }
            holdings.push(Holding { covered, ..Holding::new(symbol, position, volatility) });
        }
        Ok((holdings, exposures))
    }

    /// A symbol's stretch ends at a seeded place, so a time keeps its draw as the window moves on.
    fn first_draw(&self, symbol: &Symbol, filled: usize) -> usize {
        if filled == 0 {
            return 0;
        }
        let end = random::uniform(&mut random::stream(self.seed, symbol.fingerprint()));
        ((end * DRAW_COUNT as f64) as usize).wrapping_sub(filled) % DRAW_COUNT
    }

    /// The profit in each scenario.
    fn profits(&self, universe: &Universe, exposures: &[Exposure], job: &Job) -> Result<Vec<f64>> {
        let mut weights = vec![0.0; universe.members.len()];
        exposures.iter().for_each(|exposure| weights[exposure.member] = exposure.weight);
        let real = self.history.bars.kept().iter().map(|scenario| {
            job.check()?;
            Ok(dot(&scenario.residuals, &weights))
        });
        let mut profits = real.collect::<Result<Vec<_>>>()?;
        for exposure in exposures.iter().filter(|exposure| exposure.filled > 0) {
            job.check()?;
            exposure.add_draws(&mut profits);
        }
        Ok(profits)
    }
}

pub(super) fn mark_nonsynchronous(
    holdings: &mut [Holding],
    exposures: &[Exposure],
    nonsynchronous: Vec<bool>,
) {
    for (exposure, _) in exposures.iter().zip(nonsynchronous).filter(|&(_, is_so)| is_so) {
        (holdings[exposure.holding].nonsynchronous, holdings[exposure.holding].covered) =
            (true, false);
    }
}

/// Without fused multiply-adds, so that a long and a short in the same prices cancel exactly.
pub(super) fn dot(residuals: &[f64], weights: &[f64]) -> f64 {
    let (residuals, last_residuals) = residuals.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for (residuals, weights) in residuals.iter().zip(weights.as_chunks::<8>().0) {
        (0..8).for_each(|lane| sums[lane] += residuals[lane] * weights[lane]);
    }
    let last =
        last_residuals.iter().zip(&weights[8 * residuals.len()..]).map(|(z, weight)| z * weight);
    sums.into_iter().chain(last).sum()
}
