//! Telling a monitor of events and holidays.

use std::sync::Arc;

use volshift_numerics::{Result, require};

use super::schedule::{Event, Factor, Plans, ordered, since};
use super::{Layout, Monitor};
use crate::time::Calendar;

impl Monitor {
    pub fn plans(&self) -> Plans {
        self.state.stages.schedule.as_ref().map(|own| own.plans.clone()).unwrap_or_default()
    }

    pub(crate) fn require_schedule(&self) -> Result<()> {
        require!(self.constants().events.is_some(), "events and calendars need pool \"v3\"");
        Ok(())
    }

    /// Its forecasts change at once, and no row that it has given.
    pub(crate) fn set_plans(&mut self, plans: Plans) {
        let Some(schedule) = &mut self.state.stages.schedule else { return };
        if self.layout.has_events != plans.events.is_some() {
            let has_events = plans.events.is_some();
            self.layout = Arc::new(Layout { has_events, ..Layout::clone(&self.layout) });
        }
        schedule.plans = plans;
        self.state.stages.follow_calendar(&self.setup);
        self.look_ahead();
    }

    /// Adds events to those that are to come, or `replaces` them. Its rows then have their columns.
    pub fn add_events(&mut self, events: Vec<Event>, replaces: bool) -> Result<()> {
        self.require_schedule()?;
        let before = self.events().filter(|_| !replaces).unwrap_or_default();
        let all = ordered(before.into_iter().chain(events))?;
        let events = Some([Default::default(), since(&all, self.first_open_date()).into()]);
        self.set_plans(Plans { events, ..self.plans() });
        Ok(())
    }

    pub fn set_calendar(&mut self, calendar: Option<Calendar>) -> Result<()> {
        self.require_schedule()?;
        self.set_plans(Plans { calendar: calendar.map(Arc::new), ..self.plans() });
        Ok(())
    }

    /// No event before this date can still fall in a bar.
    pub(crate) fn first_open_date(&self) -> i64 {
        self.state
            .stages
            .schedule
            .as_ref()
            .and_then(|own| own.first_open_date())
            .unwrap_or(i64::MIN)
    }

    /// Those that are not over, in order; `None` if it has been given none.
    pub fn events(&self) -> Option<Vec<Event>> {
        let lists = self.plans().events?;
        let open = lists.iter().flat_map(|list| since(list, self.first_open_date()));
        Some(ordered(open.copied()).map_or_else(|_| lists[1].to_vec(), |all| all.to_vec()))
    }

    /// What it has learned of each kind of event.
    pub fn event_factors(&self) -> &[Factor] {
        self.state.stages.schedule.as_ref().map_or(&[], |own| own.factors())
    }

    /// The days from its latest daily bar to the one that it expects.
    pub fn days_to_next(&self) -> Option<i64> {
        let schedule = self.state.stages.schedule.as_ref().filter(|_| self.is_daily())?;
        Some(schedule.next_date()? - schedule.last_date()?)
    }

    /// The factor that its own events put on the forecast of the next bar, and then of each
    /// horizon. It is empty if they put none.
    pub(crate) fn own_events(&self) -> &[f64] {
        &self.state.stages.own_events
    }

    /// The factor on the next daily bar for spanning several days.
    #[inline]
    pub(crate) fn next_span(&self) -> f64 {
        // A user's model takes returns as they are.
        if self.state.model.is_some() { 1.0 } else { self.state.stages.expected.span }
    }

    #[inline]
    pub(crate) fn own_events_over(&self, horizon: Option<usize>) -> f64 {
        let [next, over @ ..] = self.own_events() else { return 1.0 };
        let own =
            self.options().horizons.iter().zip(over).find(|(days, _)| Some(**days) == horizon);
        *own.map_or(next, |(_, factor)| factor)
    }
}
