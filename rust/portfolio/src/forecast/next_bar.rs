//! Which markets move in a portfolio's next bar.

use crate::Market;
use crate::coverage::Now;
use crate::factor::{Leg, least_that_counts, shares};

/// Takes the weekend out of the forecast of a daily leg that skips it, if others have a bar sooner.
pub fn shorten(market: &Market, legs: &mut [Leg]) {
    let factor = |leg: &Leg| &market.factors[leg.factor];
    if legs.iter().all(|leg| factor(leg).span == 1.0) {
        return;
    }
    let each = legs.iter().zip(shares(legs));
    let sooner = each.filter(|(leg, _)| leg.is_daily() && factor(leg).has_weekends());
    if sooner.map(|(_, share)| share).sum::<f64>() > 1.0 - market.constants.traded {
        legs.iter_mut().for_each(|leg| leg.volatility /= factor(leg).span);
    }
}

/// Parts legs into groups whose next returns span the same time. Markets that will be shut are in
/// none: they do not move.
pub fn moving<'a>(market: &Market, mut intraday: Vec<Leg<'a>>) -> [Vec<Leg<'a>>; 3] {
    let daily = intraday.extract_if(.., |leg| leg.is_daily()).collect();
    let Some(now) = Now::of(&intraday, market.constants) else {
        return [daily, intraday, Vec::new()];
    };
    // A bar that is overdue may come at any moment.
    let expected = |leg: &Leg| market.factors[leg.factor].next_time.filter(|&time| time > now.time);
    let each = intraday.iter().zip(shares(&intraday));
    let times = each.filter_map(|(leg, share)| Some((expected(leg)?, share)));
    let next = least_that_counts(times, 1.0 - market.constants.traded);

    let (mut open, mut reopening) = (Vec::with_capacity(intraday.len()), Vec::new());
    for leg in intraday {
        let length = market.factors[leg.factor].bar_length.unwrap_or(0);
        let last = leg.latest.map_or(now.time, |latest| latest.time);
        match expected(&leg).zip(next) {
            Some((own, next)) if own.saturating_sub(length) >= next && own > next => {}
            // Its return will hold what the others have already shown.
            Some(_) if last.saturating_add(length) <= now.time && last < now.time => {
                reopening.push(leg)
            }
            _ => open.push(leg),
        }
    }
    [daily, open, reopening]
}
