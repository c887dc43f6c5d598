//! How far each factor's prices can be relied on.

use std::cmp::Reverse;

use crate::factor::{Leg, least_that_counts, shares};
use crate::history::Grain;
use crate::{Constants, DAY, Factor, History, Latest, Market};

/// A price is not stale for repeating in fewer bars than this, as over a long weekend.
const LEAST_UNCHANGED_BARS: u32 = 5;
/// One that has never moved in this many need not wait for days.
const CONSTANT_BARS: u32 = 100;
/// The dates that show on which weekdays a symbol trades.
const RECENT_DATES: usize = 21;

/// From the best to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Ok,
    /// It has no prices of its own, and moves with another symbol.
    Proxied,
    /// It has no price on the latest date.
    Behind,
    /// It has no forecast yet, or too few returns in common with the others.
    Young,
    /// Its prices have stopped, or stopped changing.
    Stale,
    Unseen,
}

impl Status {
    pub fn is_covered(self) -> bool {
        self <= Self::Behind
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Proxied => "proxied",
            Self::Behind => "behind",
            Self::Young => "young",
            Self::Stale => "stale",
            Self::Unseen => "unseen",
        }
    }
}

/// The present, as the factors' own bars show it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Now {
    pub time: i64,
    date: i64,
}

impl Now {
    /// The latest that legs with a real part of the risk have reached, so that a tiny position in
    /// a market that never shuts changes nothing.
    pub fn of(legs: &[Leg], constants: &Constants) -> Option<Self> {
        let shares = shares(legs);
        let reached = |key: fn(&Latest) -> i64| {
            let each = legs.iter().zip(&shares);
            let keys = each.filter_map(|(leg, &share)| Some((Reverse(key(leg.latest?)), share)));
            least_that_counts(keys, 1.0 - constants.traded).map(|Reverse(key)| key)
        };
        Some(Self { time: reached(|latest| latest.time)?, date: reached(Latest::date)? })
    }

    /// The date in a symbol's own market, which may not have come to the newest one.
    fn date_for(self, latest: &Latest) -> i64 {
        let wall = self.time.saturating_add(latest.wall.saturating_sub(latest.time));
        if latest.is_daily { self.date } else { self.date.min(wall.div_euclid(DAY)) }
    }
}

/// The status that each factor's prices give it. A measure may find more of them young.
pub fn statuses(market: &Market) -> Vec<Status> {
    let each = || market.factors.iter().filter_map(|factor| factor.latest.as_ref());
    let (time, date) = (each().map(|one| one.time).max(), each().map(Latest::date).max());
    let now = time.zip(date).map(|(time, date)| Now { time, date });
    let status = |Factor { history, latest, .. }: &Factor| match latest.as_ref().zip(now) {
        None => Status::Young,
        Some(_) if is_stale(history, latest.as_ref(), now, market.constants) => Status::Stale,
        Some((latest, now)) if is_behind(history, latest, now) => Status::Behind,
        Some(_) => Status::Ok,
    };
    market.factors.iter().map(status).collect()
}

/// A calendar tells a holiday from a price that is missing.
fn is_behind(history: &History, latest: &Latest, now: Now) -> bool {
    let (last, today) = (latest.date(), now.date_for(latest));
    last < today && (history.holidays.is_none() || missed(history, last, today).next().is_some())
}

/// Whether its price has never changed, for long enough to be taken for cash.
pub(crate) fn is_constant(history: &History, constants: &Constants) -> bool {
    history.latest().is_some_and(|latest| !latest.has_moved && is_unchanged(latest, constants))
}

/// Whether it has stopped trading by a time, which is on `date` if that is known.
pub fn has_stopped_by(
    history: &History,
    time: i64,
    date: Option<i64>,
    constants: &Constants,
) -> bool {
    let now = Now { time, date: date.unwrap_or(time.div_euclid(DAY)) };
    history.latest().is_some_and(|latest| has_stopped(history, latest, now, constants))
}

pub(crate) fn is_stale(
    history: &History,
    latest: Option<&Latest>,
    now: Option<Now>,
    constants: &Constants,
) -> bool {
    let Some((latest, now)) = latest.zip(now) else { return false };
    is_unchanged(latest, constants) || has_stopped(history, latest, now, constants)
}

fn is_unchanged(latest: &Latest, constants: &Constants) -> bool {
    let has_days = latest.unchanged_dates as usize >= constants.stale_days;
    (has_days && latest.unchanged_bars >= LEAST_UNCHANGED_BARS)
        || (!latest.has_moved && latest.unchanged_bars >= CONSTANT_BARS)
}

/// Whether it has missed enough of its usual weekdays.
fn has_stopped(history: &History, latest: &Latest, now: Now, constants: &Constants) -> bool {
    // A date of intraday bars is not missed until it is over.
    let (last, until) = (latest.date(), now.date_for(latest) - i64::from(!latest.is_daily));
    if until - last < constants.stale_days as i64 {
        return false;
    }
    missed(history, last, until).nth(constants.stale_days - 1).is_some()
}

/// The dates after one, up to another, on which it should have traded.
fn missed(history: &History, last: i64, until: i64) -> impl Iterator<Item = i64> {
    let weekday = |date: i64| date.rem_euclid(7) as usize;
    let mut is_usual = [false; 7];
    let dates = history.series(Grain::Dates).keys();
    dates.iter().rev().take(RECENT_DATES).for_each(|&date| is_usual[weekday(date)] = true);
    (last + 1..=until).filter(move |&date| is_usual[weekday(date)] && !history.is_holiday(date))
}
