//! The risk of a portfolio with options: each is revalued in full at every draw.
//!
//! The other holdings make what is left of the linear portfolio's gain, once the options' own
//! linear part is taken out. That gain has the VaR and ES that it would have without draws, so a
//! tiny option changes the figures only a little.

use volshift_numerics::mixture::Risk;
use volshift_numerics::{Job, Result};

use super::Forecast;
use super::draws::{DRAWS, Draws, in_tail, scaled};
use crate::Valued;
use crate::measure::{by_holding, root_mean_square};
use crate::sums::add_scaled;

/// The options that a thread takes at a time. It is fixed, so that sums have one order.
const CHUNK: usize = 16;
/// Under this level a quantile is too near zero to set a scale by.
const LEAST_LEVEL: f64 = 0.75;
/// What is left for the other holdings is at most this many times the sum of their volatilities.
/// So options alone have no such part, and a long one loses no more than its premium.
const MOST_LEFT: f64 = 2.0;

pub struct Revaluation<'a> {
    forecast: &'a Forecast<'a>,
    /// Each option's place, itself at the horizon's end, and its own VaR.
    options: Vec<(usize, Valued, f64)>,
    /// Each factor's gain in each draw; none for one that is not drawn.
    gains: Vec<Vec<f64>>,
    /// The linear portfolio's figures, its holdings' parts in those, and its gain in each draw.
    linear: (Risk, Vec<Option<Risk>>, Vec<f64>),
    /// The part of what is left that counts, and that in each draw.
    others: (f64, Vec<f64>),
    profits: Vec<f64>,
    /// The draws from the worst up, and how many are the tail.
    order: Vec<usize>,
    tail: usize,
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

fn deviation(values: &[f64]) -> f64 {
    let centre = mean(values.iter().copied());
    root_mean_square(&Vec::from_iter(values.iter().map(|value| value - centre)))
}

impl<'a> Revaluation<'a> {
    pub fn new(forecast: &'a Forecast<'a>, draws: &Draws, level: f64, job: &Job) -> Result<Self> {
        let (market, matched, tail) = (forecast.market, level.max(LEAST_LEVEL), in_tail(level));
        let tails = forecast.tails(matched);
        let (risk, losses) = forecast.linear(&tails);
        let gain = scaled(&draws.gain, risk, 1.0, matched);
        let mut gains = vec![Vec::new(); market.factors.len()];
        for (index, column) in &draws.factors {
            let (factor, upper) = (&market.factors[*index], forecast.own_shape(*index, -1.0));
            let target = tails[*index].scaled(0.0, factor.volatility.unwrap_or(0.0));
            gains[*index] = scaled(column, target, upper, matched);
            gains[*index].iter_mut().for_each(|ret| *ret = factor.moves.gain(*ret));
        }

        let (mut options, mut most) = (Vec::new(), 0.0);
        let (mut slopes, mut years) = (vec![0.0; gains.len()], vec![None; gains.len()]);
        for (index, holding) in forecast.known() {
            if let Some(main) = holding.main_factor().filter(|_| holding.is_drawn()) {
                let ahead = || market.factors[main].years_ahead(market.horizon);
                options.push((index, holding.aged(*years[main].get_or_insert_with(ahead)), 0.0));
                holding.slopes().for_each(|(factor, slope)| slopes[factor] += slope);
            } else {
                let volatility = |factor: usize| market.factors[factor].volatility.unwrap_or(0.0);
                most +=
                    holding.slopes().map(|(at, slope)| slope.abs() * volatility(at)).sum::<f64>();
            }
        }
        let mut others = gain.clone();
        for (own, slope) in gains.iter().zip(slopes).filter(|(own, _)| !own.is_empty()) {
            add_scaled(&mut others, own, -slope);
        }
        let counted =
            (MOST_LEFT * most / root_mean_square(&others).max(f64::MIN_POSITIVE)).min(1.0);
        others.iter_mut().for_each(|profit| *profit *= counted);

        let chunks: Vec<_> = options.chunks(CHUNK).collect();
        let found = job.map(chunks.len(), |chunk| {
            let (mut sums, mut vars) = (vec![0.0; DRAWS], Vec::new());
            for (_, option, _) in chunks[chunk] {
                let mut own: Vec<_> = (0..DRAWS).map(|draw| profit(option, &gains, draw)).collect();
                add_scaled(&mut sums, &own, 1.0);
                vars.push((0.0 - *own.select_nth_unstable_by(tail - 1, f64::total_cmp).1).max(0.0));
            }
            Ok((sums, vars))
        })?;
        let mut profits = others.clone();
        found.iter().for_each(|(sums, _)| add_scaled(&mut profits, sums, 1.0));
        let vars = found.into_iter().flat_map(|(_, vars)| vars);
        options.iter_mut().zip(vars).for_each(|(option, var)| option.2 = var);
        let mut order = Vec::from_iter(0..DRAWS);
        let worse = |a: &usize, b: &usize| profits[*a].total_cmp(&profits[*b]).then(a.cmp(b));
        let kept = (2 * tail).min(DRAWS);
        order.select_nth_unstable_by(kept - 1, worse);
        order[..kept].sort_unstable_by(worse);
        let linear = (risk, by_holding(&losses, forecast.holdings.len()), gain);
        Ok(Self {
            forecast,
            options,
            gains,
            linear,
            others: (counted, others),
            profits,
            order,
            tail,
        })
    }

    /// The VaR and ES, and the volatility.
    pub fn whole(&self) -> (Risk, f64) {
        let losses = self.order[..self.tail].iter().map(|&draw| 0.0 - self.profits[draw]);
        let value_at_risk = (0.0 - self.profits[self.order[self.tail - 1]]).max(0.0);
        let risk = Risk { value_at_risk, expected_shortfall: mean(losses).max(value_at_risk) };
        // The draws' own deviation is not the forecast's, so only its change counts.
        let (linear, drawn) = (self.forecast.linear_volatility(), deviation(&self.linear.2));
        let ratio = if drawn > 0.0 { (linear / drawn).clamp(0.5, 2.0) } else { 1.0 };
        (risk, ratio * deviation(&self.profits))
    }

    /// Each holding's part in the figures. It also fills in the options' `standalone` VaRs.
    pub fn contributions(&self, standalone: &mut [f64]) -> Vec<Option<Risk>> {
        let (whole, half) = (self.whole().0, self.tail / 2);
        let near = &self.order[self.tail - 1 - half..(self.tail + half).min(DRAWS)];
        let vars = self.parts(near, whole.value_at_risk, |risk| risk.value_at_risk, standalone);
        let (tail, shortfall) = (&self.order[..self.tail], whole.expected_shortfall);
        let shortfalls = self.parts(tail, shortfall, |risk| risk.expected_shortfall, standalone);
        self.options.iter().for_each(|&(index, _, var)| standalone[index] = var);
        let each = self.linear.1.iter().zip(vars.into_iter().zip(shortfalls));
        each.map(|(known, (value_at_risk, expected_shortfall))| {
            known.map(|_| Risk { value_at_risk, expected_shortfall })
        })
        .collect()
    }

    /// Each holding's mean loss over some draws, adjusted so that they sum to `total`.
    fn parts(
        &self,
        draws: &[usize],
        total: f64,
        pick: fn(&Risk) -> f64,
        sizes: &[f64],
    ) -> Vec<f64> {
        let loss = |profits: &[f64]| -mean(draws.iter().map(|&draw| profits[draw]));
        let ((linear, parts, gain), (counted, others)) = (&self.linear, &self.others);
        let along = if pick(linear) > 0.0 { counted * loss(gain) / pick(linear) } else { 0.0 };
        let mut parts: Vec<_> =
            parts.iter().map(|own| own.map_or(0.0, |own| along * pick(&own))).collect();
        self.options.iter().for_each(|option| parts[option.0] = 0.0);
        // What the options' factors did beside the gain falls on the other holdings, by their size.
        spread(loss(others), &mut parts, sizes);
        for (index, option, _) in &self.options {
            parts[*index] = -mean(draws.iter().map(|&draw| profit(option, &self.gains, draw)));
        }
        let sizes: Vec<_> = parts.iter().map(|part| part.abs()).collect();
        spread(total, &mut parts, &sizes);
        parts
    }
}

#[inline]
fn profit(option: &Valued, gains: &[Vec<f64>], draw: usize) -> f64 {
    option.profit(|factor| gains[factor].get(draw).copied().unwrap_or(0.0))
}

/// Makes some parts sum to `total`, each changing in proportion to its size.
fn spread(total: f64, parts: &mut [f64], sizes: &[f64]) {
    let (missing, whole) = (total - parts.iter().sum::<f64>(), sizes.iter().sum::<f64>());
    if whole > 0.0 {
        parts.iter_mut().zip(sizes).for_each(|(part, size)| *part += missing * (size / whole));
    }
}
