//! Symbols as a portfolio sees them.

use volshift_numerics::mixture::Risk;

use crate::{Constants, History, Latest};

/// A symbol's past, and its own forecast over the horizon in question.
#[derive(Clone, Copy, Debug)]
pub struct Factor<'a> {
    pub history: &'a History,
    /// The history's, at hand: those of a large portfolio do not fit in the cache.
    pub latest: Option<Latest>,
    /// `None` while it has no forecast.
    pub volatility: Option<f64>,
    /// A long position's VaR and ES as returns, at each of the market's levels.
    pub risks: &'a [Risk],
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
    /// The degrees of freedom of the Student-t law that leads from those to other levels.
    pub dof: f64,
    /// In trading days; `None` for the next bar.
    pub horizon: Option<usize>,
    pub constants: &'a Constants,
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

impl Market<'_> {
    pub(crate) fn leg(&self, factor: usize, exposure: f64, volatility: f64) -> Leg<'_> {
        let Factor { history, latest, .. } = &self.factors[factor];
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
