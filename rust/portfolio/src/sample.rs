//! The tables and memories that show how some legs move together, and the legs too young for them.

use crate::align::{Table, share_where};
use crate::factor::{Leg, shares};
use crate::history::Grain;
use crate::{Constants, History, HorizonMemory, Memory};

/// The seasons of the legs with so many of the largest shares stand for all.
const SEASONED: usize = 100;

pub struct Sample<'a> {
    pub legs: Vec<Leg<'a>>,
    pub shares: Vec<f64>,
    /// Empty if no leg is old enough.
    pub parts: Vec<Part<'a>>,
}

pub struct Part<'a> {
    pub table: Table<'a>,
    /// In rows. Over all the parts, their weights sum to 1.
    pub memories: Vec<Memory>,
}

impl<'a> Sample<'a> {
    /// The sample for a forecast, and the legs that it had to leave out.
    pub fn for_forecast(
        legs: Vec<Leg<'a>>,
        horizon: Option<usize>,
        constants: &Constants,
    ) -> (Self, Vec<Leg<'a>>) {
        let rows = |history: &History| {
            history.series(if history.is_daily() { Grain::Dates } else { Grain::Bars }).len()
        };
        // A short window must not leave every leg young for ever.
        let window = legs.first().map_or(0, |leg| leg.history.window());
        let least = constants.least_rows.min(window.div_ceil(2));
        let parts =
            |legs: &[Leg<'a>], shares: &[f64]| parts(legs, shares, horizon, least, constants);
        Self::without_young(legs, least, rows, parts)
    }

    /// A table of dates as they came, with at least so many rows.
    pub fn of_dates(
        legs: Vec<Leg<'a>>,
        least: usize,
        constants: &Constants,
    ) -> (Self, Vec<Leg<'a>>) {
        let rows = |history: &History| history.series(Grain::Dates).len();
        Self::without_young(legs, least, rows, |legs, shares| {
            let table = Table::new(legs, shares, Grain::Dates, constants, false);
            Vec::from_iter((table.rows() >= least).then(|| Part { table, memories: Vec::new() }))
        })
    }

    /// The part of the risk that moves in the next bar, if its rows are bars.
    pub fn trading_share(&self, constants: &Constants) -> f64 {
        let bars = self.parts.iter().find(|part| part.table.grain == Grain::Bars);
        bars.map_or(1.0, |part| part.table.trading_share(constants.traded))
    }

    /// The most rows in any of its tables.
    pub fn rows(&self) -> usize {
        self.parts.iter().map(|part| part.table.rows()).max().unwrap_or(0)
    }

    /// Leaves out the legs with the fewest `rows` of their own until the rest have `parts`.
    fn without_young(
        mut legs: Vec<Leg<'a>>,
        least: usize,
        rows: impl Fn(&History) -> usize,
        parts: impl Fn(&[Leg<'a>], &[f64]) -> Vec<Part<'a>>,
    ) -> (Self, Vec<Leg<'a>>) {
        let mut young: Vec<_> = legs.extract_if(.., |leg| rows(leg.history) <= least).collect();
        loop {
            let shares = shares(&legs);
            let parts = if legs.is_empty() { Vec::new() } else { parts(&legs, &shares) };
            if legs.is_empty() || !parts.is_empty() {
                return (Self { legs, shares, parts }, young);
            }
            let age = |leg: &Leg| (leg.history.series(Grain::Dates).len(), rows(leg.history));
            let mut ages: Vec<_> = legs.iter().map(age).collect();
            // Of many legs several go at a time, so that the tries are few.
            let (_, &mut youngest, _) = ages.select_nth_unstable(legs.len() / 64);
            young.extend(legs.extract_if(.., |leg| age(leg) <= youngest));
        }
    }
}

/// The first choice of tables that has enough rows.
fn parts<'a>(
    legs: &[Leg<'a>],
    shares: &[f64],
    horizon: Option<usize>,
    least: usize,
    constants: &Constants,
) -> Vec<Part<'a>> {
    let part = |grain, memories: Vec<Memory>| {
        let table = Table::new(legs, shares, grain, constants, true);
        (table.rows() >= least).then(|| {
            let (weighted, rows_per_day) =
                (memories.into_iter().filter(|memory| memory.weight > 0.0), table.rows_per_day());
            let in_rows = |one: Memory| Memory { length: one.length * rows_per_day, ..one };
            Part { table, memories: weighted.map(in_rows).collect() }
        })
    };
    let over = |grain, memories: &[HorizonMemory]| {
        part(grain, memories.iter().map(|memory| memory.at(horizon.unwrap_or(1))).collect())
    };
    let bars = || part(Grain::Bars, constants.bars.clone());
    let half_hours = || over(Grain::HalfHours, &constants.half_hours);
    let dates = || over(Grain::Dates, &constants.daily_dates);

    let mut parts = Vec::new();
    if share_where(legs, shares, Leg::is_daily) > 1.0 - constants.traded {
        parts.extend(dates());
    } else if horizon.is_none() {
        parts.extend(bars().or_else(half_hours).or_else(dates));
    } else if let Some(half_hours) = half_hours() {
        parts.push(half_hours);
        parts.extend(over(Grain::Dates, &constants.intraday_dates));
    } else {
        parts.extend(dates().or_else(bars));
    }
    let total: f64 = parts.iter().flat_map(|part| &part.memories).map(|one| one.weight).sum();
    parts.iter_mut().flat_map(|part| &mut part.memories).for_each(|one| one.weight /= total);
    parts
}

impl Part<'_> {
    /// What each row's square is divided by: for bars the legs' mean square of their seasons.
    pub fn seasons(&self, shares: &[f64]) -> Option<Vec<f64>> {
        if self.table.grain != Grain::Bars {
            return None;
        }
        let mut legs = Vec::from_iter(0..shares.len());
        if legs.len() > SEASONED {
            legs.select_nth_unstable_by(SEASONED, |a, b| shares[*b].total_cmp(&shares[*a]));
            legs.truncate(SEASONED);
        }
        let mut squares = vec![0.0; self.table.rows()];
        legs.iter().for_each(|&leg| self.table.add_seasons(leg, shares[leg], &mut squares));
        // A row in which none of those traded.
        let least = squares.iter().copied().filter(|square| square.is_normal()).reduce(f64::min);
        squares.iter_mut().for_each(|square| *square = square.max(least.unwrap_or(1.0)));
        Some(squares)
    }

    /// Each row's weight under a memory, the last row's being 1.
    pub fn weights(&self, memory: &Memory, seasons: Option<&[f64]>) -> Vec<f64> {
        let (decay, mut weight) = ((-1.0 / memory.length).exp(), 1.0);
        let mut weights = vec![0.0; self.table.rows()];
        // Stopping early keeps out of subnormal numbers, which are slow.
        for own in weights.iter_mut().rev().take((100.0 * memory.length) as usize + 1) {
            (*own, weight) = (weight, weight * decay);
        }
        weights
            .iter_mut()
            .zip(seasons.unwrap_or_default())
            .for_each(|(own, square)| *own /= square);
        weights
    }
}
