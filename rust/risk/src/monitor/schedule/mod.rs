//! What is known of a bar before it comes, from its date: the days that it spans, and its events.
//!
//! Each multiplies the bar's volatility. As with the seasonality, the return is divided by that
//! factor before anything else learns from it.

mod ahead;
mod event;
mod factors;
mod saving;
mod spans;

use std::sync::Arc;

pub use ahead::Day;
pub use event::{Event, Events, MAX_EVENTS, Slot, When, ordered, since};
use event::{Step, about};
use factors::Factors;
pub use factors::{EventConstants, Factor};
pub use spans::SpanConstants;
use spans::Spans;
use volshift_numerics::text::Text;

use super::cadence::Cadence;
use super::setup::Setup;
use crate::time::{Calendar, Cursor, DAY, Dates, Zone, later};

/// What a user has told a monitor of the future.
#[derive(Clone, Debug, Default)]
pub struct Plans {
    pub calendar: Option<Arc<Calendar>>,
    /// Those that a book's symbols share, and its own. `None` if its rows have no events.
    pub events: Option<[Events; 2]>,
}

#[derive(Clone, Debug)]
pub struct Schedule {
    pub plans: Plans,
    dates: Dates,
    /// The start of the latest bar, in wall-clock time.
    wall: Option<i64>,
    spans: Spans,
    factors: Factors,
    cursor: Cursor,
}

/// The factors on one bar's volatility.
#[derive(Clone, Copy, Debug)]
pub struct Effect {
    pub span: f64,
    pub event: f64,
    /// What the second would be without the symbol's own events.
    pub common: f64,
    /// The kind of event that falls in it.
    pub kind: Option<Text>,
    /// The factor that it teaches.
    source: Option<Factor>,
}

impl Effect {
    pub const NONE: Self = Self { span: 1.0, event: 1.0, common: 1.0, kind: None, source: None };

    #[inline]
    pub fn factor(&self) -> f64 {
        self.span * self.event
    }
}

/// A bar that has come.
#[derive(Clone, Copy, Debug)]
pub struct Arrival {
    pub effect: Effect,
    wall: i64,
    /// The days that it spans, if that matters.
    days: Option<i64>,
}

impl Schedule {
    pub fn new(rule: &SpanConstants) -> Self {
        let (plans, dates, wall, factors, cursor) = Default::default();
        Self { plans, dates, wall, spans: Spans::new(rule), factors, cursor }
    }

    #[inline]
    pub fn calendar(&self) -> Option<&Calendar> {
        self.plans.calendar.as_deref()
    }

    #[inline]
    pub fn has_weekends(&self) -> bool {
        self.dates.has_weekends()
    }

    pub fn factors(&self) -> &[Factor] {
        &self.factors.0
    }

    /// No event before this date can still fall in a bar.
    pub fn first_open_date(&self) -> Option<i64> {
        self.dates.last.map(|[_, before]| before)
    }

    pub fn last_date(&self) -> Option<i64> {
        self.dates.last.map(|[last, _]| last)
    }

    /// The date that is expected after the latest.
    pub fn next_date(&self) -> Option<i64> {
        self.dates.last.map(|[last, _]| self.dates.after(last, self.calendar()))
    }

    /// What is known of a bar that has come. `is_date` if its stamp is a midnight in UTC that means
    /// one.
    #[inline]
    pub fn arrive(
        &mut self,
        setup: &Setup,
        cadence: &Cadence,
        time: i64,
        is_date: bool,
    ) -> Arrival {
        let wall = match is_date {
            true => later(time, (DAY - time.rem_euclid(DAY)) % DAY),
            false => self.cursor.wall(setup.options.zone.as_ref(), time),
        };
        let date = wall.div_euclid(DAY);
        let days = self.dates.last.filter(|_| has_spans(cadence)).map(|[last, _]| date - last);
        let mut effect = Effect::NONE;
        if self.plans.events.is_some() {
            effect = self.effect(setup, &self.step(cadence, wall));
        }
        effect.span = self.span(setup, days);
        Arrival { effect, wall, days }
    }

    /// Moves on to a bar. `size` is that of any move, in the volatility that it was backtested
    /// against.
    #[inline]
    pub fn advance(
        &mut self,
        setup: &Setup,
        bar: &Arrival,
        size: Option<f64>,
        share: impl FnOnce() -> Option<f64>,
    ) {
        let (Arrival { effect, wall, days }, constants) = (bar, &setup.constants);
        if let (Some(factor), Some(size), Some(rule)) = (effect.source, size, &constants.events) {
            self.factors.learn(rule, factor, size * effect.event, share());
        }
        if let (Some(days), Some(rule)) = (*days, &constants.spans) {
            self.spans.learn(rule, days, size.map(|size| size * effect.span));
        }
        let date = wall.div_euclid(DAY);
        if self.dates.last.is_none_or(|[last, _]| date > last) {
            self.dates.add(date);
        }
        self.wall = Some(*wall);
    }

    #[inline]
    fn span(&self, setup: &Setup, days: Option<i64>) -> f64 {
        days.zip(setup.constants.spans.as_ref())
            .map_or(1.0, |(days, rule)| self.spans.season(rule, days))
    }

    /// The bar that starts at a wall time, if it is the next.
    fn step(&self, cadence: &Cadence, wall: i64) -> Step {
        let (date, length) = (wall.div_euclid(DAY), cadence.length().unwrap_or(1));
        let before = self.wall.unwrap_or(wall);
        let is_daily = cadence.is_daily();
        Step {
            date,
            earlier: self.dates.last.filter(|&[last, _]| date > last),
            times: (!is_daily).then_some([wall, later(before, length), length]),
        }
    }

    /// The events from one date to another, each with its wall-clock time.
    fn events_about<'a>(
        &'a self,
        zone: Option<&'a Zone>,
        first: i64,
        last: i64,
    ) -> impl Iterator<Item = (&'a Event, i64)> {
        let (mut cursor, lists) = (self.cursor, self.plans.events.iter().flatten());
        lists.flat_map(move |list| about(list, first, last)).map(move |one| {
            (one, if one.when == When::Instant { cursor.wall(zone, one.time) } else { one.time })
        })
    }

    /// Of several events in one bar, the one with the largest factor counts.
    fn effect(&self, setup: &Setup, step: &Step) -> Effect {
        let (mut effect, mut named) = (Effect::NONE, None::<Factor>);
        let Some(rule) = &setup.constants.events else { return effect };
        let first = step.earlier.map_or(step.date, |[_, before]| before);
        let rank = |one: Factor| (one.value(), one.kind.as_str(), one.slot);
        for (event, wall) in self.events_about(setup.options.zone.as_ref(), first, step.date) {
            let Some(slot) = event.slot(wall, step) else { continue };
            let factor = self.factors.get(rule, event, slot, step.times.is_none());
            let is_over =
                |other: Option<Factor>| other.is_none_or(|other| rank(factor) > rank(other));
            if is_over(effect.source) {
                (effect.source, effect.event) = (Some(factor), factor.value());
            }
            if slot.is_named() && is_over(named) {
                named = Some(factor);
            }
            effect.common = effect.common.max(if event.is_own { 1.0 } else { factor.value() });
        }
        Effect { kind: named.map(|factor| factor.kind), ..effect }
    }
}

#[inline]
fn has_spans(cadence: &Cadence) -> bool {
    cadence.length() == Some(DAY)
}
