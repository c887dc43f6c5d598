//! A portfolio's VaR and ES: the way its factors move together from their raw returns, and only
//! the size from their own forecasts.
//!
//! Forecasts are noisy and react to their own signs, so returns scaled by them would not cancel in
//! a hedge. Here a lone position has its own forecast, and legs that cancel have no risk.

mod draws;
mod joint;
mod levels;
mod next_bar;
mod revaluation;
mod shape;

use draws::{Block, Draws};
use joint::Joint;
use levels::Level;
use revaluation::Revaluation;
pub(crate) use shape::Tails;
use volshift_numerics::mixture::Risk;
use volshift_numerics::{Job, Result};

use crate::coverage::{Now, is_constant, is_stale, statuses};
use crate::factor::Leg;
use crate::measure::{Loss, NO_RISK, by_holding, in_squares, join_groups};
use crate::sample::Sample;
use crate::valuation::{exposures, has_figure};
use crate::{Contribution, Factor, Market, Measure, Status, Valued};

/// The holdings whose own VaRs a thread finds at a time.
const CHUNK: usize = 16;

/// All that the figures of every level have in common.
pub struct Forecast<'a> {
    market: &'a Market<'a>,
    /// `None` for one that has no price yet.
    holdings: &'a [Option<Valued>],
    /// Groups are independent of each other.
    groups: Vec<Group>,
    /// One for each factor; `None` for one without a forecast.
    responses: Vec<Option<Response>>,
    young: Vec<usize>,
    rows: usize,
    /// For each factor, the size of the options' slopes on it if there are any. Else it is empty.
    drawn: Vec<Option<f64>>,
    blocks: Vec<Block>,
    draws: Option<Draws>,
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
    pub fn new(market: &'a Market<'a>, holdings: &'a [Option<Valued>], job: &Job) -> Result<Self> {
        let (constants, count) = (market.constants, market.factors.len());
        let (groups, responses) =
            (vec![Group { volatility: 0.0, shape: [1.0; 2] }], vec![None; count]);
        let (young, rows, mut drawn, blocks, draws): (_, _, Vec<_>, _, _) = Default::default();
        for option in holdings.iter().flatten().filter(|holding| holding.is_drawn()) {
            drawn.resize(count, None);
            option.slopes().for_each(|(at, slope)| *drawn[at].get_or_insert(0.0) += slope.abs());
        }
        let mut forecast =
            Self { market, holdings, groups, responses, young, rows, drawn, blocks, draws };
        let mut legs = Vec::with_capacity(count);
        for (index, exposure) in exposures(holdings, count).into_iter().enumerate() {
            let factor = &market.factors[index];
            if factor.volatility.is_none() && !is_constant(factor.history, constants) {
                forecast.young.extend(exposure.map(|_| index));
                continue;
            }
            forecast.responses[index] = Some(STILL);
            if let Some((volatility, exposure)) =
                factor.volatility.filter(|&v| v > 0.0).zip(exposure)
            {
                legs.push(market.leg(index, exposure, volatility));
            }
        }
        let now = Now::of(&legs, constants);
        for leg in legs.extract_if(.., |leg| is_stale(leg.history, leg.latest, now, constants)) {
            forecast.add_alone(&leg);
        }
        if market.horizon.is_none_or(|days| days == 1) {
            next_bar::shorten(market, &mut legs);
        }
        match market.horizon {
            Some(_) => forecast.add_together(legs, job)?,
            None => (next_bar::moving(market, legs).into_iter())
                .try_for_each(|legs| forecast.add_together(legs, job))?,
        }
        if !forecast.drawn.is_empty() {
            forecast.draws = Some(Draws::new(&forecast, job)?);
        }
        Ok(forecast)
    }

    fn is_drawn(&self, factor: usize) -> bool {
        self.drawn.get(factor).is_some_and(Option::is_some)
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
        let (group, usual) = (self.groups.len(), moving * volatility);
        // A symbol's own event adds in squares. This is what it adds to that symbol's variance.
        let market = self.market;
        let extra = |leg: &Leg| {
            leg.volatility.powi(2) * (market.factors[leg.factor].own_events.powi(2) - 1.0)
        };
        let has_event = |leg: &&Leg| market.factors[leg.factor].own_events > 1.0;
        let joined = sample.legs.iter().zip(&moves).filter_map(|(leg, slope)| slope.and(Some(leg)));
        let events = joined.filter(has_event).map(|leg| leg.exposure * extra(leg).sqrt());
        let whole = events.fold(usual, f64::hypot);
        let with_events = |leg: &Leg, slope: f64| match whole > usual {
            true => slope * (usual / whole) + leg.exposure / whole * extra(leg),
            false => slope,
        };
        self.groups.push(Group { volatility: whole, shape });
        let is_wanted =
            |&leg: &usize| self.is_drawn(sample.legs[leg].factor) && moves[leg].is_some();
        let wanted: Vec<_> = (0..sample.legs.len()).filter(is_wanted).collect();
        if !wanted.is_empty() {
            let mut block = Block::of_sample(group, &sample, &wanted, market, job)?;
            if whole > usual {
                let legs = wanted.iter().map(|&leg| &sample.legs[leg]);
                block.add_events(market, usual / whole, legs.map(|leg| with_events(leg, 0.0)));
            }
            self.blocks.push(block);
        }
        for ((leg, &share), slope) in sample.legs.iter().zip(&sample.shares).zip(moves) {
            match slope.map(|slope| with_events(leg, moving * slope)) {
                Some(slope) => self.responses[leg.factor] = Some(Response { group, share, slope }),
                None => self.add_alone(leg),
            }
        }
        Ok(())
    }

    /// Gives a leg a group of its own, so that it hedges nothing.
    fn add_alone(&mut self, leg: &Leg) {
        let volatility = self.market.factors[leg.factor].volatility.unwrap_or(leg.volatility);
        let (group, slope) = (self.groups.len(), volatility.copysign(leg.exposure));
        let shape = [self.own_shape(leg.factor, leg.exposure); 2];
        self.groups.push(Group { volatility: leg.exposure.abs() * volatility, shape });
        self.responses[leg.factor] = Some(Response { group, share: 1.0, slope });
        if self.is_drawn(leg.factor) {
            self.blocks.push(Block::alone(group, leg));
        }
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
        has_figure(self.holdings, |factor| self.responses[factor].is_some())
    }

    /// The holdings whose risk is known, with their places.
    fn known(&self) -> impl Iterator<Item = (usize, &'a Valued)> {
        let each = self.holdings.iter().enumerate();
        let each = each.filter_map(|(index, holding)| Some((index, holding.as_ref()?)));
        each.filter(|(_, one)| one.main_factor().is_none_or(|main| self.responses[main].is_some()))
    }

    /// In money, as if each holding's gain were linear in its factors.
    fn linear_volatility(&self) -> f64 {
        in_squares(self.groups.iter().map(|group| group.volatility))
    }

    /// The VaR and ES, and the volatility.
    pub fn risk(&self, level: f64, job: &Job) -> Result<Option<(Risk, f64)>> {
        if !self.is_known() {
            return Ok(None);
        }
        Ok(Some(match &self.draws {
            Some(draws) => Revaluation::new(self, draws, level, job)?.whole(),
            None => (self.linear(&self.tails(level)).0, self.linear_volatility()),
        }))
    }

    pub fn measure(&self, level: f64, job: &Job) -> Result<Measure> {
        let tails = self.tails(level);
        let mut standalone = self.standalone(&tails, level, job)?;
        let ((risk, volatility), parts) = match &self.draws {
            Some(draws) => {
                let revaluation = Revaluation::new(self, draws, level, job)?;
                (revaluation.whole(), revaluation.contributions(&mut standalone))
            }
            None => {
                let (risk, losses) = self.linear(&tails);
                ((risk, self.linear_volatility()), by_holding(&losses, self.holdings.len()))
            }
        };
        let each = parts.into_iter().zip(standalone);
        let contributions =
            each.map(|(risk, standalone)| Some(Contribution { risk: risk?, standalone })).collect();
        let mut statuses = statuses(self.market);
        self.young.iter().for_each(|&index| statuses[index] = statuses[index].max(Status::Young));
        let (risk, volatility) = self.is_known().then_some((risk, volatility)).unzip();
        Ok(Measure { risk, volatility, rows: self.rows, contributions, statuses })
    }

    /// Each holding's VaR if nothing else were held. An option's is left to the draws.
    fn standalone(&self, tails: &[Risk], level: f64, job: &Job) -> Result<Vec<f64>> {
        let (mut figures, mut others) = (vec![0.0; self.holdings.len()], Vec::new());
        for (index, holding) in self.known().filter(|(_, holding)| !holding.is_drawn()) {
            let Some((at, slope)) = holding.lone_slope() else {
                others.push(index);
                continue;
            };
            let factor = &self.market.factors[at];
            let size = factor.volatility.unwrap_or(0.0) * tails[at].value_at_risk;
            let gain = factor.moves.gain(-(size * self.own_shape(at, slope)).copysign(slope));
            figures[index] = 0.0 - holding.profit(|own| if own == at { gain } else { 0.0 });
        }
        let alone = |&index: &usize| -> Result<f64> {
            let (market, holding) = self.market.narrowed([&self.holdings[index]].into_iter());
            let job = Job::default();
            let found = Forecast::new(&market, &holding, &job)?.risk(level, &job)?;
            Ok(found.map_or(0.0, |(risk, _)| risk.value_at_risk))
        };
        for (&index, var) in others.iter().zip(job.map_items(&others, CHUNK, alone)?) {
            figures[index] = var?;
        }
        Ok(figures)
    }

    /// Each factor's own VaR and ES, in its volatilities.
    fn tails(&self, level: f64) -> Vec<Risk> {
        let level = Level::new(self.market, level);
        self.market.factors.iter().map(|factor| level.of(factor)).collect()
    }

    /// The VaR and ES if each option were the positions that its slopes amount to, and the
    /// holdings' parts in those.
    fn linear(&self, tails: &[Risk]) -> (Risk, Vec<Loss>) {
        // A group's VaR and ES in its volatilities are the geometric means of its factors'.
        let mut logs = vec![[0.0; 3]; self.groups.len()];
        for (response, tail) in self.responses.iter().zip(tails) {
            if let Some(Response { group, share, .. }) = response.filter(|own| own.share > 0.0) {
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
        let group_of = |factor: usize| self.responses[factor].unwrap_or(STILL).group;
        let (mut losses, mut groups) = (Vec::with_capacity(self.holdings.len()), Vec::new());
        for (index, holding) in self.known() {
            groups.clear();
            match holding.lone_slope() {
                Some((factor, _)) => groups.push(group_of(factor)),
                None => groups.extend(holding.slopes().map(|(factor, _)| group_of(factor))),
            }
            groups.sort_unstable();
            groups.dedup();
            losses.extend(groups.is_empty().then_some(Loss {
                holding: index,
                group: 0,
                risk: NO_RISK,
            }));
            for &group in &groups {
                let [value_at_risk, expected_shortfall] = depths[group].map(|depth| {
                    let gain = |factor: usize| match self.responses[factor] {
                        Some(own) if own.group == group => {
                            self.market.factors[factor].moves.gain(-own.slope * depth)
                        }
                        _ => 0.0,
                    };
                    0.0 - match holding.is_drawn() {
                        true => holding.slopes().map(|(factor, slope)| slope * gain(factor)).sum(),
                        false => holding.profit(gain),
                    }
                });
                let risk = Risk { value_at_risk, expected_shortfall };
                losses.push(Loss { holding: index, group, risk });
            }
        }
        (join_groups(&mut losses, self.groups.len()), losses)
    }
}
