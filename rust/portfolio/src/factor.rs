//! Symbols as a portfolio sees them.

use volshift_numerics::mixture::Risk;

use crate::history::Grain;
use crate::{Constants, DAY, History, Latest, Moves, Valued, YEAR};

/// A symbol's past, and its own forecast over the horizon in question.
#[derive(Clone, Copy, Debug)]
pub struct Factor<'a> {
    pub history: &'a History,
    /// The history's, at hand: those of a large portfolio do not fit in the cache.
    pub latest: Option<Latest>,
    pub moves: Moves,
    /// `None` while it has no forecast.
    pub volatility: Option<f64>,
    /// A long position's VaR and ES as returns, at each of the market's levels.
    pub risks: &'a [Risk],
    /// The factor that its own events put on all of those. What they add moves with no other
    /// symbol.
    pub own_events: f64,
    /// The factor on its next daily bar for spanning several days.
    pub span: f64,
    /// The length of its bars, and when the next is expected to start, where those are known.
    pub bar_length: Option<i64>,
    pub next_time: Option<i64>,
}

/// The factors that a portfolio depends on, and no others.
#[derive(Clone, Debug)]
pub struct Market<'a> {
    pub factors: Vec<Factor<'a>>,
    /// The confidence levels that their forecasts track.
    pub levels: &'a [f64],
    /// The degrees of freedom of the Student-t distribution that leads from those to other levels.
    pub dof: f64,
    /// In trading days; `None` for the next bar.
    pub horizon: Option<usize>,
    pub constants: &'a Constants,
    /// It picks the draws for options.
    pub seed: u64,
}

/// A factor in one calculation.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Leg<'a> {
    /// Its index into the market's factors.
    pub factor: usize,
    pub history: &'a History,
    pub latest: Option<&'a Latest>,
    pub exposure: f64,
    pub volatility: f64,
}

impl Leg<'_> {
    pub fn is_daily(&self) -> bool {
        self.latest.is_some_and(|latest| latest.is_daily)
    }
}

impl Factor<'_> {
    pub(crate) fn has_weekends(&self) -> bool {
        let is_saturday = |date: &i64| date.rem_euclid(7) == 2;
        self.history.series(Grain::Dates).keys().iter().rev().take(14).any(is_saturday)
    }

    /// The calendar time, in years, that its next bar or so many of its trading days take.
    pub(crate) fn years_ahead(&self, horizon: Option<usize>) -> f64 {
        let length = self.bar_length.unwrap_or(0);
        if let Some(latest) = self.latest.filter(|latest| !latest.is_daily && horizon.is_none()) {
            let until = self.next_time.map_or(length, |next| next.saturating_sub(latest.time));
            return until.max(0) as f64 / YEAR;
        }
        let day = DAY as f64 * if self.has_weekends() { 1.0 } else { 7.0 / 5.0 };
        horizon.map_or(day.max(length as f64), |days| days as f64 * day) / YEAR
    }
}

impl Market<'_> {
    /// The market of some holdings alone, and those holdings in it.
    pub fn narrowed<'h>(
        &self,
        holdings: impl Iterator<Item = &'h Option<Valued>>,
    ) -> (Self, Vec<Option<Valued>>) {
        let mut holdings: Vec<_> = holdings.cloned().collect();
        let each = holdings.iter_mut().flatten().flat_map(Valued::factors_mut);
        let mut kept: Vec<_> = each.map(|factor| *factor).collect();
        kept.sort_unstable();
        kept.dedup();
        for factor in holdings.iter_mut().flatten().flat_map(Valued::factors_mut) {
            *factor = kept.partition_point(|other| other < factor) as u32;
        }
        let factors = kept.iter().map(|&factor| self.factors[factor as usize]).collect();
        let Self { levels, dof, horizon, constants, seed, .. } = *self;
        (Self { factors, levels, dof, horizon, constants, seed }, holdings)
    }

    /// It has the part of a `volatility` that is not its own events'.
    pub(crate) fn leg(&self, factor: usize, exposure: f64, volatility: f64) -> Leg<'_> {
        let Factor { history, latest, own_events, .. } = &self.factors[factor];
        let volatility = volatility / own_events;
        Leg { factor, history, latest: latest.as_ref(), exposure, volatility }
    }
}

/// Each leg's part of the sum of their risks. Legs without any risk have equal parts.
pub(crate) fn shares(legs: &[Leg]) -> Vec<f64> {
    let mut shares: Vec<_> = legs.iter().map(|leg| leg.exposure.abs() * leg.volatility).collect();
    let total: f64 = shares.iter().sum();
    for share in &mut shares {
        *share = if total.is_normal() { *share / total } else { 1.0 / legs.len() as f64 };
    }
    shares
}

/// The least value at which the shares, summed from the least up, pass `negligible`.
pub(crate) fn least_that_counts<T: Ord + Copy>(
    values: impl Iterator<Item = (T, f64)>,
    negligible: f64,
) -> Option<T> {
    let mut values: Vec<_> = values.collect();
    // Most legs are alike in this.
    values.dedup_by(|next, kept| {
        kept.1 += if next.0 == kept.0 { next.1 } else { 0.0 };
        next.0 == kept.0
    });
    values.sort_by_key(|&(value, _)| value);
    let mut sum = 0.0;
    values.into_iter().find_map(|(value, share)| {
        sum += share;
        (sum > negligible).then_some(value)
    })
}
