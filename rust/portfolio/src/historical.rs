//! Plain historical simulation: the window's daily moves, unscaled and unweighted, fully revalued.

use volshift_numerics::mixture::Risk;
use volshift_numerics::student::Student;
use volshift_numerics::{Job, Result};

use crate::coverage::{Now, is_stale, statuses};
use crate::history::Grain;
use crate::measure::{Loss, NO_RISK, by_holding, in_squares, join_groups, root_mean_square};
use crate::sample::Sample;
use crate::valuation::{exposures, has_figure};
use crate::{Contribution, Market, Measure, Status, Valued, tail_size};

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

/// Each factor's daily returns.
struct Days {
    /// A factor's group: 0 for those that have their dates in common, and else one of its own.
    groups: Vec<usize>,
    returns: Vec<Vec<f64>>,
    /// The date on which each of the common rows starts, and that on which the last ends.
    dates: Vec<i64>,
    young: Vec<usize>,
}

impl Days {
    fn new(market: &Market, holdings: &[Option<Valued>], least: usize) -> Self {
        let (constants, count) = (market.constants, market.factors.len());
        let (mut returns, mut legs) = (vec![Vec::new(); count], Vec::new());
        for (index, exposure) in exposures(holdings, count).into_iter().enumerate() {
            let Some(exposure) = exposure else { continue };
            let own = market.factors[index].history.series(Grain::Dates).returns();
            returns[index] = own.get(1..).unwrap_or_default().to_vec();
            legs.push(market.leg(index, exposure, root_mean_square(&returns[index])));
        }
        let now = Now::of(&legs, constants);
        legs.retain(|leg| !is_stale(leg.history, leg.latest, now, constants));
        let (sample, young) = Sample::of_dates(legs, least, constants);
        let (mut groups, mut dates) = (Vec::from_iter(1..=count), Vec::new());
        if let Some(table) = sample.parts.first().map(|part| &part.table) {
            dates.extend((0..=table.rows()).map(|row| table.start(row)));
            for (column, leg) in sample.legs.iter().enumerate() {
                (groups[leg.factor], returns[leg.factor]) = (0, table.column(column).to_vec());
            }
        }
        Self { groups, returns, dates, young: young.iter().map(|leg| leg.factor).collect() }
    }

    /// The gains over each run of so many rows.
    fn gains(&self, market: &Market, rows: usize) -> Vec<Vec<f64>> {
        let each = self.returns.iter().zip(&market.factors);
        each.map(|(own, factor)| {
            own.windows(rows).map(|run| factor.moves.gain(run.iter().sum())).collect()
        })
        .collect()
    }

    /// A holding's loss in each row of each group that moves it.
    fn losses(&self, holding: &Valued, gains: &[Vec<f64>]) -> Vec<(usize, Vec<f64>)> {
        let mut groups: Vec<_> =
            holding.slopes().map(|(at, _)| (self.groups[at], gains[at].len())).collect();
        groups.sort_unstable();
        groups.dedup();
        let losses = |(group, rows): (usize, usize)| {
            let gain =
                |at: usize, row: usize| if self.groups[at] == group { gains[at][row] } else { 0.0 };
            (group, (0..rows).map(|row| 0.0 - holding.profit(|at| gain(at, row))).collect())
        };
        groups.into_iter().filter(|&(_, rows)| rows > 0).map(losses).collect()
    }
}

/// A group's total loss in each row, and the rows of its tail.
#[derive(Clone, Default)]
struct Group {
    losses: Vec<f64>,
    tail: Option<Vec<usize>>,
}

impl Group {
    fn new(losses: Vec<f64>, level: f64) -> Self {
        Self { tail: tail(&losses, level), losses }
    }

    /// The part that some losses have in its figures. Too few rows get a Student-t's tail, `unit`.
    fn part(&self, own: &[f64], unit: Risk) -> Risk {
        if let Some(tail) = &self.tail {
            return risk_in(tail, |row| own[row]);
        }
        let size = root_mean_square(&self.losses).max(f64::MIN_POSITIVE);
        let products: f64 = own.iter().zip(&self.losses).map(|(own, all)| own * (all / size)).sum();
        let part = products / own.len() as f64;
        Risk {
            value_at_risk: part * unit.value_at_risk,
            expected_shortfall: part * unit.expected_shortfall,
        }
    }
}

/// The figures for a day, times the root of the horizon. Factors' forecasts play no part.
///
/// There are none until some holding has enough dates for the level.
pub fn historical(
    market: &Market,
    holdings: &[Option<Valued>],
    level: f64,
    job: &Job,
) -> Result<Measure> {
    let least = ((1.0 - 1e-9) / (1.0 - level)).ceil() as usize;
    let days = Days::new(market, holdings, least.max(market.constants.least_rows));
    let mut statuses = statuses(market);
    days.young.iter().for_each(|&index| statuses[index] = statuses[index].max(Status::Young));
    if !has_figure(holdings, |factor| tail_size(days.returns[factor].len(), level).is_some()) {
        let (contributions, rows) =
            (vec![None; holdings.len()], days.returns.iter().map(Vec::len).max());
        return Ok(Measure {
            risk: None,
            volatility: None,
            rows: rows.unwrap_or(0),
            contributions,
            statuses,
        });
    }

    let gains = days.gains(market, 1);
    let losses_of = |holding: &Valued| match holding.main_factor().filter(|_| holding.is_drawn()) {
        Some(main) => days.losses(&holding.aged(market.factors[main].years_ahead(Some(1))), &gains),
        None => days.losses(holding, &gains),
    };
    let mut totals = vec![Vec::new(); gains.len() + 1];
    for holding in holdings.iter().flatten() {
        job.check()?;
        for (group, own) in losses_of(holding) {
            totals[group].resize(own.len(), 0.0);
            totals[group].iter_mut().zip(own).for_each(|(total, loss)| *total += loss);
        }
    }
    let groups: Vec<_> = totals.into_iter().map(|losses| Group::new(losses, level)).collect();

    let (unit, root) = (
        Risk::of_unit(Student::new(Some(market.dof)), level),
        (market.horizon.unwrap_or(1) as f64).sqrt(),
    );
    let (mut losses, mut standalone) = (Vec::new(), vec![0.0; holdings.len()]);
    // The root of the horizon must not take long options past their premiums.
    let premium = |one: &Valued| match one.main_factor() {
        None => 0.0,
        Some(_) if one.is_drawn() && one.value() >= 0.0 => one.value(),
        Some(_) => f64::INFINITY,
    };
    for (index, holding) in holdings.iter().enumerate() {
        job.check()?;
        let Some(holding) = holding else { continue };
        losses.extend(holding.main_factor().is_none().then_some(Loss {
            holding: index,
            group: 0,
            risk: NO_RISK,
        }));
        for (group, own) in losses_of(holding) {
            losses.push(Loss { holding: index, group, risk: groups[group].part(&own, unit) });
            let alone = Group::new(own, level);
            let var = root * alone.part(&alone.losses, unit).value_at_risk.max(0.0);
            standalone[index] = var.hypot(standalone[index]).min(premium(holding));
        }
    }
    let (day, most) = (
        join_groups(&mut losses, groups.len()),
        holdings.iter().flatten().map(premium).sum::<f64>(),
    );
    let times = [day.value_at_risk, day.expected_shortfall].map(|figure| root.min(most / figure));
    let over = |risk: Risk| Risk {
        value_at_risk: times[0] * risk.value_at_risk,
        expected_shortfall: times[1] * risk.expected_shortfall,
    };
    let parts = by_holding(&losses, holdings.len()).into_iter().zip(standalone);
    Ok(Measure {
        risk: Some(over(day)),
        volatility: Some(
            root * in_squares(groups.iter().map(|group| root_mean_square(&group.losses))),
        ),
        rows: groups[0].losses.len(),
        contributions: parts
            .map(|(risk, standalone)| Some(Contribution { risk: over(risk?), standalone }))
            .collect(),
        statuses,
    })
}

/// From one date's close to another's, in days since the epoch.
#[derive(Clone, Copy, Debug)]
pub struct Period {
    pub start: i64,
    pub end: i64,
    pub profit: f64,
}

/// The runs of so many dates in which the holdings would have done worst. None overlaps another.
///
/// Also gives the factors that are left out, as they are young or stale.
pub fn worst_periods(
    market: &Market,
    holdings: &[Option<Valued>],
    (rows, count): (usize, usize),
    job: &Job,
) -> Result<(Vec<Period>, Vec<usize>)> {
    let days = Days::new(market, holdings, market.constants.least_rows);
    let (gains, mut totals) =
        (days.gains(market, rows), vec![0.0; days.dates.len().saturating_sub(rows)]);
    for holding in holdings.iter().flatten() {
        job.check()?;
        for (_, own) in days.losses(holding, &gains).into_iter().filter(|&(group, _)| group == 0) {
            totals.iter_mut().zip(own).for_each(|(total, loss)| *total -= loss);
        }
    }
    let mut order = Vec::from_iter(0..totals.len());
    order.sort_by(|a, b| totals[*a].total_cmp(&totals[*b]));
    let (mut is_free, mut periods) = (vec![true; totals.len()], Vec::new());
    for row in order {
        if is_free[row] && periods.len() < count {
            is_free[(row + 1).saturating_sub(rows)..(row + rows).min(totals.len())].fill(false);
            periods.push(Period {
                start: days.dates[row],
                end: days.dates[row + rows],
                profit: totals[row],
            });
        }
    }
    let moving = exposures(holdings, market.factors.len());
    Ok((
        periods,
        (0..moving.len()).filter(|&at| moving[at].is_some() && days.groups[at] != 0).collect(),
    ))
}
