//! A portfolio's VaR and ES: the way its factors move together from their raw returns, and only
//! the size from their own forecasts.
//!
//! Forecasts are noisy and react to their own signs, so returns scaled by them would not cancel in
//! a hedge. Here a lone position has its own forecast, and legs that cancel have no risk.

mod joint;
mod levels;
mod next_bar;
mod shape;

use joint::Joint;
use levels::Level;
pub(crate) use shape::Tails;
use volshift_numerics::mixture::Risk;
use volshift_numerics::{Job, Result};

use crate::coverage::{Now, is_constant, is_stale, statuses};
use crate::factor::Leg;
use crate::measure::{in_squares, join_groups};
use crate::sample::Sample;
use crate::valuation::exposures;
use crate::{Contribution, Factor, Holding, Market, Measure, Status};

/// All that the figures of every level have in common.
pub struct Forecast<'a> {
    market: &'a Market<'a>,
    holdings: &'a [Holding],
    /// Groups are independent of each other.
    groups: Vec<Group>,
    /// One for each factor; `None` for one without a forecast.
    responses: Vec<Option<Response>>,
    young: Vec<usize>,
    rows: usize,
}

#[derive(Clone, Copy)]
struct Group {
    volatility: f64,
    /// The factors on its VaR and on its ES.
    shape: [f64; 2],
}

/// A factor's part in its group.
#[derive(Clone, Copy)]
struct Response {
    group: usize,
    share: f64,
    /// Its move when the group gains one volatility.
    slope: f64,
}

/// The first group is that of the factors that do not move.
const STILL: Response = Response { group: 0, share: 0.0, slope: 0.0 };

impl<'a> Forecast<'a> {
    pub fn new(market: &'a Market<'a>, holdings: &'a [Holding], job: &Job) -> Result<Self> {
        let (constants, count) = (market.constants, market.factors.len());
        let (groups, responses) =
            (vec![Group { volatility: 0.0, shape: [1.0; 2] }], vec![None; count]);
        let mut forecast = Self { market, holdings, groups, responses, young: Vec::new(), rows: 0 };
        let mut legs = Vec::with_capacity(count);
        for (index, exposure) in exposures(holdings, count).into_iter().enumerate() {
            let factor = &market.factors[index];
            if factor.volatility.is_none() && !is_constant(factor.history, constants) {
                forecast.young.push(index);
                continue;
            }
            forecast.responses[index] = Some(STILL);
            if let Some(volatility) = factor.volatility.filter(|&volatility| volatility > 0.0) {
                legs.push(market.leg(index, exposure, volatility));
            }
        }
        let now = Now::of(&legs, constants);
        for leg in legs.extract_if(.., |leg| is_stale(leg.history, leg.latest, now, constants)) {
            forecast.add_alone(&leg);
        }
        match market.horizon {
            Some(_) => forecast.add_together(legs, job)?,
            None => (next_bar::moving(market, legs).into_iter())
                .try_for_each(|legs| forecast.add_together(legs, job))?,
        }
        Ok(forecast)
    }

    fn add_together(&mut self, legs: Vec<Leg<'a>>, job: &Job) -> Result<()> {
        let Market { horizon, constants, .. } = *self.market;
        let (sample, young) = Sample::for_forecast(legs, horizon, constants);
        self.young.extend(young.iter().map(|leg| leg.factor));
        self.rows = self.rows.max(sample.rows());
        young.iter().for_each(|leg| self.add_alone(leg));
        if sample.legs.len() <= 1 {
            sample.legs.iter().for_each(|leg| self.add_alone(leg));
            return Ok(());
        }
        let Joint { volatility, moves, shape } =
            Joint::new(&sample, horizon.unwrap_or(1), constants, job)?;
        // A leg's forecast is for its own next bar, which may come after the portfolio's.
        let moving = horizon.map_or_else(|| sample.trading_share(constants).sqrt(), |_| 1.0);
        let group = self.groups.len();
        self.groups.push(Group { volatility: moving * volatility, shape });
        for ((leg, &share), slope) in sample.legs.iter().zip(&sample.shares).zip(moves) {
            match slope.map(|slope| moving * slope) {
                Some(slope) => self.responses[leg.factor] = Some(Response { group, share, slope }),
                None => self.add_alone(leg),
            }
        }
        Ok(())
    }

    /// Gives a leg a group of its own, so that it hedges nothing.
    fn add_alone(&mut self, leg: &Leg) {
        let (group, slope) = (self.groups.len(), leg.volatility.copysign(leg.exposure));
        let shape = [self.own_shape(leg.factor, leg.exposure); 2];
        self.groups.push(Group { volatility: leg.exposure.abs() * leg.volatility, shape });
        self.responses[leg.factor] = Some(Response { group, share: 1.0, slope });
    }

    /// A factor's forecast is of its lower tail, and a short loses in the upper one.
    fn own_shape(&self, factor: usize, exposure: f64) -> f64 {
        let Market { constants, horizon, .. } = *self.market;
        let Factor { history, latest, .. } = self.market.factors[factor];
        if exposure >= 0.0 || (horizon.is_none() && latest.is_none_or(|latest| !latest.is_daily)) {
            return 1.0;
        }
        let Tails { lower, upper } = history.tails(&constants.shape, constants.clip);
        (constants.shape.weight * (upper - lower)).exp()
    }

    fn is_known(&self) -> bool {
        let has_response = |holding: &Holding| self.responses[holding.factor].is_some();
        self.holdings.is_empty() || self.holdings.iter().any(has_response)
    }

    /// In money, as if each holding's gain were linear in its factor.
    pub fn volatility(&self) -> Option<f64> {
        self.is_known().then(|| in_squares(self.groups.iter().map(|group| group.volatility)))
    }

    pub fn risk(&self, level: f64) -> Option<Risk> {
        let (mut losses, groups) = (self.losses(&self.tails(level)), self.groups.len());
        self.is_known().then(|| join_groups(&mut losses, groups))
    }

    pub fn measure(&self, level: f64) -> Measure {
        let tails = self.tails(level);
        let mut losses = self.losses(&tails);
        let risk = self.is_known().then(|| join_groups(&mut losses, self.groups.len()));
        let mut parts = losses.into_iter();
        let contribution = |holding: &Holding| {
            let (index, exposure) = (holding.factor, holding.exposure);
            let (_, risk) = self.responses[index].and_then(|_| parts.next())?;
            let volatility = self.market.factors[index].volatility.unwrap_or(0.0);
            let size = volatility * tails[index].value_at_risk * self.own_shape(index, exposure);
            Some(Contribution { risk, standalone: holding.loss(-size.copysign(exposure)) })
        };
        let contributions = self.holdings.iter().map(contribution).collect();
        let mut statuses = statuses(self.market);
        self.young.iter().for_each(|&index| statuses[index] = statuses[index].max(Status::Young));
        Measure { risk, volatility: self.volatility(), rows: self.rows, contributions, statuses }
    }

    /// Each factor's own VaR and ES, in its volatilities.
    fn tails(&self, level: f64) -> Vec<Risk> {
        let level = Level::new(self.market, level);
        self.market.factors.iter().map(|factor| level.of(factor)).collect()
    }

    /// For each holding that has a forecast, its group, and its losses at that one's VaR and ES.
    fn losses(&self, tails: &[Risk]) -> Vec<(usize, Risk)> {
        // A group's VaR and ES in its volatilities are the geometric means of its factors'.
        let mut logs = vec![[0.0; 3]; self.groups.len()];
        for (response, tail) in self.responses.iter().zip(tails) {
            if let Some(Response { group, share, .. }) = *response {
                logs[group][0] += share;
                logs[group][1] += share * tail.value_at_risk.ln();
                logs[group][2] += share * tail.expected_shortfall.ln();
            }
        }
        let depths = logs.iter().zip(&self.groups).map(|(&[shares, var, shortfall], group)| {
            let depth =
                |log: f64, shape| if shares > 0.0 { (log / shares).exp() * shape } else { 0.0 };
            [depth(var, group.shape[0]), depth(shortfall, group.shape[1])]
        });
        let depths: Vec<_> = depths.collect();
        let loss = |holding: &Holding| {
            let Response { group, slope, .. } = self.responses[holding.factor]?;
            let [value_at_risk, expected_shortfall] =
                depths[group].map(|depth| holding.loss(-slope * depth));
            Some((group, Risk { value_at_risk, expected_shortfall }))
        };
        self.holdings.iter().filter_map(loss).collect()
    }
}
