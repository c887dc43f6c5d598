//! What the coming dates do to the next bar and to each horizon.

use super::event::{RELEASE, Step};
use super::{Cadence, Effect, Schedule, Setup, has_spans};
use crate::monitor::seasonality::Seasonality;
use crate::time::{DAY, later};

/// The share of a day's variance in a night, until one has been seen; and in the hours of trading,
/// as they weigh in an afternoon.
const NIGHT: f64 = 0.3;
const AFTERNOON: f64 = 0.6;

/// An intraday market's usual day.
#[derive(Clone, Copy)]
pub struct Day<'a> {
    pub seasonality: Option<&'a Seasonality>,
    /// The share of it that a bar is.
    pub bar: f64,
}

/// A horizon's variance in usual days: with all events, and without the symbol's own.
type Variances = [f64; 2];

impl Schedule {
    /// Whether every coming bar is sure to be a usual one.
    #[inline]
    pub fn is_plain(&self, setup: &Setup, cadence: &Cadence) -> bool {
        let rate = setup.constants.spans.as_ref().filter(|_| has_spans(cadence));

        self.dates.last.is_none()
            || self.plans.events.is_none()
                && self.plans.calendar.is_none()
                && rate.is_none_or(|rule| self.spans.rate(rule) == 0.0)
    }

    /// That of the bar which is expected next. `wall` is its start, if the seasonality knows that.
    pub fn next_effect(&self, setup: &Setup, cadence: &Cadence, wall: Option<i64>) -> Effect {
        if cadence.is_daily() {
            return self.coming_days(setup, cadence).next().unwrap_or(Effect::NONE);
        }
        let after = self.wall.zip(cadence.length()).map(|(wall, length)| later(wall, length));
        wall.or(after).map_or(Effect::NONE, |wall| self.effect(setup, &self.step(cadence, wall)))
    }

    /// The first bar of each coming trading date.
    fn coming_dates(&self) -> impl Iterator<Item = Step> {
        let next = |[last, _]: &[i64; 2]| Some([self.dates.after(*last, self.calendar()), *last]);
        let pairs = std::iter::successors(self.dates.last, next);
        pairs.map(|earlier @ [last, _]| Step {
            date: self.dates.after(last, self.calendar()),
            earlier: Some(earlier),
            times: None,
        })
    }

    fn coming_days(&self, setup: &Setup, cadence: &Cadence) -> impl Iterator<Item = Effect> {
        // Where most days have no bar, none can be expected, and a forecast is for one day.
        let is_spanned = has_spans(cadence) && !self.spans.is_sparse();
        self.coming_dates().map(move |step| {
            let days = step.earlier.filter(|_| is_spanned).map(|[last, _]| step.date - last);
            Effect { span: self.span(setup, days), ..self.effect(setup, &step) }
        })
    }

    /// The factors on the volatility over so many trading days: with all events, and without the
    /// symbol's own.
    pub fn over(&self, setup: &Setup, cadence: &Cadence, days: usize, day: Day) -> [f64; 2] {
        let mut sums: Variances = [0.0; 2];
        if cadence.is_daily() {
            for effect in self.coming_days(setup, cadence).take(days) {
                sums[0] += effect.factor().powi(2);
                sums[1] += (effect.span * effect.common).powi(2);
            }
        } else {
            sums = self.intraday_variances(setup, cadence, days, day).unwrap_or([days as f64; 2]);
        }
        sums.map(|sum| (sum / days as f64).sqrt())
    }

    fn intraday_variances(
        &self,
        setup: &Setup,
        cadence: &Cadence,
        days: usize,
        day: Day,
    ) -> Option<Variances> {
        let ([today, before], length) = (self.dates.last?, cadence.length()?);
        let (now, last) = (later(self.wall?, length), self.coming_dates().nth(days - 1)?.date);
        let end = later(now, (last - today) * DAY);
        let mut usual = days as f64;
        if let Some((calendar, seasonality)) = self.calendar().zip(day.seasonality) {
            let starts = calendar.closures_after(now).iter().map(|&(start, _)| start);
            let early = starts
                .take_while(|&start| start < end)
                .filter(|&start| start >= now && !calendar.is_holiday(start.div_euclid(DAY)));
            usual -= AFTERNOON * early.map(|start| seasonality.share_after(start)).sum::<f64>();
        }
        let mut sums = [usual.max(0.25 * days as f64); 2];
        let Some(rule) = &setup.constants.events else { return Some(sums) };
        for (event, wall) in self.events_about(setup.options.zone.as_ref(), before, last) {
            let mut add = |slot, bars: f64, share: f64| {
                let factor = self.factors.get(rule, event, slot, false);
                let extra = (factor.value().powi(2) - 1.0) * bars * factor.share.unwrap_or(share);
                sums[0] += extra;
                sums[1] += if event.is_own { 0.0 } else { extra };
            };
            if !event.has_time_of_day() {
                let slots =
                    self.coming_dates().take(days).filter_map(|step| event.slot(wall, &step));
                slots.for_each(|slot| add(slot, 1.0, NIGHT));
            } else if (now..end).contains(&wall) {
                match day.seasonality.is_none_or(|seasonality| seasonality.is_open(wall)) {
                    true => RELEASE.into_iter().for_each(|(slot, bars)| add(slot, bars, day.bar)),
                    false => add(RELEASE[0].0, 1.0, NIGHT),
                }
            }
        }
        Some(sums)
    }
}
