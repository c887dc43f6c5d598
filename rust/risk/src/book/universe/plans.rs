//! The events and the calendars of a book's symbols, seen or not.

use std::collections::BTreeMap;
use std::sync::Arc;

use volshift_numerics::{Result, check, require};

use super::{Member, Past, Universe};
use crate::book::{MAX_SYMBOLS, Symbol};
use crate::monitor::{Event, Events, MAX_EVENTS, Plans, ordered, since};
use crate::saved::v3;
use crate::time::Calendar;

#[derive(Clone, Debug, Default)]
pub struct BookPlans {
    /// Those for all symbols, once it has been given any events.
    common: Option<Events>,
    own: BTreeMap<Symbol<'static>, Events>,
    /// Under `None` is that of all the other symbols.
    calendars: BTreeMap<Option<Symbol<'static>>, Arc<Calendar>>,
}

impl BookPlans {
    fn of(&self, symbol: Option<&Symbol<'static>>) -> Plans {
        let own = || symbol.and_then(|symbol| self.own.get(symbol)).cloned().unwrap_or_default();
        let calendar = self.calendars.get(&symbol.cloned()).or_else(|| self.calendars.get(&None));
        Plans { calendar: calendar.cloned(), events: self.common.clone().map(|all| [all, own()]) }
    }

    pub(super) fn equip(&self, member: &mut Member) {
        let plans = self.of(Some(&member.symbol));
        let before = member.monitor.plans();
        if [&plans, &before].iter().all(|one| one.events.is_none() && one.calendar.is_none()) {
            return;
        }
        let holidays = plans.calendar.as_ref().map(|calendar| calendar.holidays().clone());
        if let Past::Own(history, trail) = &mut member.past {
            trail.iter_mut().for_each(|trail| trail.history.holidays = holidays.clone());
            history.holidays = holidays;
        }
        member.monitor.set_plans(plans);
    }

    pub(super) fn rename(&mut self, old: &Symbol<'static>, new: &Symbol<'static>) {
        if let Some(events) = self.own.remove(old) {
            let known = self.own.remove(new).unwrap_or_default();
            let joined = ordered(events.iter().chain(known.iter()).copied());
            self.own.insert(new.clone(), joined.unwrap_or(events));
        }
        if let Some(calendar) = self.calendars.remove(&Some(old.clone())) {
            self.calendars.entry(Some(new.clone())).or_insert(calendar);
        }
    }
}

impl Universe {
    pub(super) fn equip_all(&mut self) {
        // The blank has the layout of the book's rows.
        let events = self.plans.common.as_ref().map(|_| Default::default());
        self.blank.set_plans(Plans { events, calendar: None });
        self.members.iter_mut().for_each(|member| self.plans.equip(member));
    }

    /// Adds events to those that are to come, or `replaces` them. One without a symbol is for all.
    pub fn add_events(
        &mut self,
        events: Vec<(Option<Symbol<'static>>, Event)>,
        replaces: bool,
    ) -> Result<()> {
        self.blank.require_schedule()?;
        let mut lists: BTreeMap<_, Vec<_>> = BTreeMap::from([(None, Vec::new())]);
        let before = self.events().filter(|_| !replaces).unwrap_or_default();
        for (symbol, event) in before.into_iter().chain(events) {
            symbol
                .iter()
                .try_for_each(|one| one.check(self.members.first().map(|first| &first.symbol)))?;
            lists.entry(symbol).or_default().push(event);
        }
        let (mut common, mut own, mut count) = (None, BTreeMap::new(), 0);
        for (symbol, list) in lists {
            let list = ordered(list.into_iter())?;
            count += list.len();
            match symbol {
                Some(symbol) => _ = own.insert(symbol, list),
                None => common = Some(list),
            }
        }
        check::size("the number of events", count, 0..=MAX_EVENTS)?;
        (self.plans.common, self.plans.own) = (common, own);
        self.equip_all();
        Ok(())
    }

    /// Those that are not over, by symbol and then in order; `None` if it has been given none.
    pub fn events(&self) -> Option<Vec<(Option<Symbol<'static>>, Event)>> {
        let first = self.members.iter().map(|member| member.monitor.first_open_date()).min();
        let common = since(self.plans.common.as_ref()?, first.unwrap_or(i64::MIN));
        let own = self.plans.own.iter().flat_map(|(symbol, events)| {
            let first = self.monitor(symbol).map_or(i64::MIN, |monitor| monitor.first_open_date());
            since(events, first).iter().map(|&event| (Some(symbol.clone()), event))
        });
        Some(common.iter().map(|&event| (None, event)).chain(own).collect())
    }

    /// Gives each calendar to its symbols. `None` stands for all that have no other.
    pub fn set_calendars(
        &mut self,
        calendars: Vec<(Calendar, Vec<Option<Symbol<'static>>>)>,
    ) -> Result<()> {
        self.blank.require_schedule()?;
        let mut all = self.plans.calendars.clone();
        for (calendar, symbols) in calendars {
            let known = all.values().find(|known| ***known == calendar).cloned();
            let calendar = known.unwrap_or_else(|| Arc::new(calendar));
            all.extend(symbols.into_iter().map(|symbol| (symbol, calendar.clone())));
        }
        check::size("the number of symbols with a calendar", all.len(), 0..=MAX_SYMBOLS)?;
        self.plans.calendars = all;
        self.equip_all();
        Ok(())
    }

    pub fn saved_plans(&self) -> v3::BookPlans {
        let mut calendars: Vec<(&Arc<Calendar>, Vec<_>)> = Vec::new();
        for (symbol, calendar) in &self.plans.calendars {
            let known = calendars.iter().position(|(known, _)| Arc::ptr_eq(known, calendar));
            let place = known.unwrap_or_else(|| {
                calendars.push((calendar, Vec::new()));
                calendars.len() - 1
            });
            calendars[place].1.push(symbol.as_ref().map(Symbol::saved));
        }
        let by_symbol = |events: Vec<(Option<Symbol>, Event)>| {
            let plain = |own: &[(Option<Symbol>, Event)]| {
                let events = Vec::from_iter(own.iter().map(|(_, event)| *event));
                (own[0].0.as_ref().map(Symbol::saved), Event::saved(&events))
            };
            events.chunk_by(|a, b| a.0 == b.0).map(plain).collect()
        };
        v3::BookPlans {
            events: self.events().map(by_symbol),
            calendars: calendars.into_iter().map(|(one, symbols)| (one.saved(), symbols)).collect(),
        }
    }

    pub fn restore_plans(
        &mut self,
        v3::BookPlans { events, calendars }: v3::BookPlans,
    ) -> Result<()> {
        require!(
            self.blank.plans().events.is_none() || events.is_some(),
            "the events are malformed"
        );
        if let Some(lists) = events {
            let mut all = Vec::new();
            for (symbol, list) in lists {
                let symbol = symbol.map(Symbol::restore);
                all.extend(Event::restore(list)?.iter().map(|&event| (symbol.clone(), event)));
            }
            self.add_events(all, true)?;
        }
        let live = |(calendar, symbols): (_, Vec<Option<_>>)| {
            Ok((
                Calendar::restore(calendar)?,
                Vec::from_iter(symbols.into_iter().map(|one| one.map(Symbol::restore))),
            ))
        };
        match calendars.is_empty() {
            true => Ok(()),
            false => self.set_calendars(calendars.into_iter().map(live).collect::<Result<_>>()?),
        }
    }
}
