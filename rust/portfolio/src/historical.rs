//! Plain historical simulation: the window's daily moves, unscaled and unweighted, fully revalued.

use volshift_numerics::mixture::Risk;
use volshift_numerics::student::Student;
use volshift_numerics::{Job, Result};

use crate::coverage::{Now, is_stale, statuses};
use crate::history::Grain;
use crate::measure::{in_squares, join_groups};
use crate::sample::Sample;
use crate::valuation::exposures;
use crate::{Contribution, History, Holding, Market, Measure, Status};

/// How many of `count` scenarios make up the tail beyond `level`; none if they are too few.
pub fn tail_size(count: usize, level: f64) -> Option<usize> {
    // The nudge undoes the rounding of 1 − level, so that an exact half always rounds up.
    let share = count as f64 * (1.0 - level) + 1e-9;
    (share >= 1.0).then_some(share.round() as usize)
}

/// The scenarios in the tail of some losses, the one at the VaR last.
fn tail(losses: &[f64], level: f64) -> Option<Vec<usize>> {
    let (size, mut rows) = (tail_size(losses.len(), level)?, Vec::from_iter(0..losses.len()));
    rows.select_nth_unstable_by(size - 1, |a, b| losses[*b].total_cmp(&losses[*a]).then(a.cmp(b)));
    rows.truncate(size);
    Some(rows)
}

fn risk_in(tail: &[usize], loss: impl Fn(usize) -> f64) -> Risk {
    let total: f64 = tail.iter().map(|&row| loss(row)).sum();
    Risk {
        value_at_risk: loss(tail[tail.len() - 1]),
        expected_shortfall: total / tail.len() as f64,
    }
}

fn root_mean_square(values: &[f64]) -> f64 {
    let unit = values.iter().fold(f64::MIN_POSITIVE, |most, value| most.max(value.abs()));
    let squares: f64 = values.iter().map(|value| (value / unit).powi(2)).sum();
    unit * (squares / values.len().max(1) as f64).sqrt()
}

fn dates(history: &History) -> &[f64] {
    history.series(Grain::Dates).returns().get(1..).unwrap_or_default()
}

/// A holding's risk and volatility over its own dates. Too few for the level get a Student-t's tail.
fn alone(market: &Market, holding: &Holding, level: f64) -> Option<(Risk, f64)> {
    let returns = dates(market.factors[holding.factor].history);
    let losses: Vec<_> = returns.iter().map(|&ret| holding.loss(ret)).collect();
    let volatility = (!losses.is_empty()).then(|| root_mean_square(&losses))?;
    let risk = match tail(&losses, level) {
        Some(tail) => risk_in(&tail, |row| losses[row]),
        None => Risk::of_unit(Student::new(Some(market.dof)), level).scaled(0.0, volatility),
    };
    Some((risk, volatility))
}

/// The figures for a day, times the root of the horizon. Factors' forecasts play no part.
///
/// There are none until some holding has enough dates for the level.
pub fn historical(market: &Market, holdings: &[Holding], level: f64, job: &Job) -> Result<Measure> {
    let (constants, count) = (market.constants, market.factors.len());
    let each = market.factors.iter().zip(exposures(holdings, count)).enumerate();
    let legs = each.map(|(index, (factor, exposure))| {
        let volatility = root_mean_square(dates(factor.history));
        market.leg(index, exposure, volatility)
    });
    let mut legs: Vec<_> = legs.collect();
    let longest = legs.iter().map(|leg| dates(leg.history).len()).max().unwrap_or(0);
    let now = Now::of(&legs, constants);
    legs.retain(|leg| !is_stale(leg.history, leg.latest, now, constants));
    let least = ((1.0 - 1e-9) / (1.0 - level)).ceil() as usize;
    let (sample, young) = Sample::of_dates(legs, least.max(constants.least_rows), constants);
    let mut statuses = statuses(market);
    young.iter().for_each(|leg| statuses[leg.factor] = statuses[leg.factor].max(Status::Young));
    if !holdings.is_empty() && tail_size(longest, level).is_none() {
        let contributions = vec![None; holdings.len()];
        return Ok(Measure {
            risk: None,
            volatility: None,
            rows: longest,
            contributions,
            statuses,
        });
    }

    let (mut column_of, mut scratch) = (vec![None; count], Vec::new());
    sample.legs.iter().enumerate().for_each(|(column, leg)| column_of[leg.factor] = Some(column));
    let mut totals = vec![0.0; sample.rows()];
    for holding in holdings {
        job.check()?;
        if let Some(column) = column_of[holding.factor] {
            let returns = sample.parts[0].table.column(column, &mut scratch);
            totals.iter_mut().zip(returns).for_each(|(total, &ret)| *total += holding.loss(ret));
        }
    }
    let worst = tail(&totals, level);

    let root = (market.horizon.unwrap_or(1) as f64).sqrt();
    let (mut losses, mut standalone, mut volatilities) =
        (Vec::new(), Vec::new(), vec![root_mean_square(&totals)]);
    for holding in holdings {
        job.check()?;
        let own = alone(market, holding, level);
        standalone.push(own.map(|(risk, _)| root * risk.value_at_risk.max(0.0)));
        let Some((risk, volatility)) = own else { continue };
        if let Some((column, worst)) = column_of[holding.factor].zip(worst.as_ref()) {
            let returns = sample.parts[0].table.column(column, &mut scratch);
            losses.push((0, risk_in(worst, |row| holding.loss(returns[row])).scaled(0.0, root)));
        } else {
            losses.push((volatilities.len(), risk.scaled(0.0, root)));
            volatilities.push(volatility);
        }
    }
    let risk = join_groups(&mut losses, volatilities.len());
    let mut parts = losses.into_iter();
    let contribution =
        |own: Option<f64>| Some(Contribution { standalone: own?, risk: parts.next()?.1 });
    Ok(Measure {
        risk: Some(risk),
        volatility: Some(root * in_squares(volatilities.into_iter())),
        rows: sample.rows(),
        contributions: standalone.into_iter().map(contribution).collect(),
        statuses,
    })
}
