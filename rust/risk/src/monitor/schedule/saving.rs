//! A schedule to and from its saved types.

use volshift_numerics::text::Text;
use volshift_numerics::{Result, check};

use super::factors::{Factors, MAX_FACTORS};
use super::{Event, Events, Factor, Schedule, Slot, Spans, When, ordered};
use crate::saved::v3;
use crate::time::{Calendar, Dates};

/// Their places are their saved numbers, so a new one goes last.
const WHENS: [When; 5] =
    [When::Date, When::BeforeOpen, When::AfterClose, When::Wall, When::Instant];
const SLOTS: [Slot; 6] =
    [Slot::Day, Slot::NextDay, Slot::Release, Slot::Second, Slot::Fourth, Slot::Eighth];

fn number<T: PartialEq>(all: &[T], own: T) -> u8 {
    all.iter().position(|one| *one == own).expect("it is listed") as u8
}

fn pick<T: Copy>(all: &[T], number: u8) -> Result<T> {
    check::size("an event's code", number.into(), 0..=all.len() - 1)?;
    Ok(all[usize::from(number)])
}

impl Event {
    pub(crate) fn saved(events: &[Self]) -> Vec<v3::Event> {
        let plain = |&Self { time, when, kind, is_own, .. }| v3::Event {
            time,
            when: number(&WHENS, when),
            kind: kind.as_str().into(),
            is_own,
        };
        events.iter().map(plain).collect()
    }

    pub(crate) fn restore(saved: Vec<v3::Event>) -> Result<Events> {
        let live = |v3::Event { time, when, kind, is_own }| {
            Self::new(time, pick(&WHENS, when)?, &kind, is_own)
        };
        ordered(saved.into_iter().map(live).collect::<Result<Vec<_>>>()?.into_iter())
    }
}

impl Calendar {
    pub(crate) fn saved(&self) -> v3::Calendar {
        v3::Calendar { holidays: self.holidays().to_vec(), closures: self.closures().to_vec() }
    }

    pub(crate) fn restore(saved: v3::Calendar) -> Result<Self> {
        Self::new(saved.holidays, saved.closures)
    }
}

impl Schedule {
    /// What it has learned, without its plans.
    pub fn saved(&self) -> v3::Schedule {
        let factor = |&Factor { kind, slot, sum, weight, count, share }| v3::EventFactor {
            kind: kind.as_str().into(),
            slot: number(&SLOTS, slot),
            sum,
            weight,
            count,
            share,
        };
        v3::Schedule {
            dates: self.dates.last,
            weekdays: self.dates.weekdays,
            wall: self.wall,
            share: self.spans.share,
            sizes: self.spans.sizes,
            factors: self.factors.0.iter().map(factor).collect(),
        }
    }

    pub fn restore(&mut self, saved: v3::Schedule) -> Result<()> {
        let v3::Schedule { dates, weekdays, wall, share, sizes, factors } = saved;
        check::size("the number of events' factors", factors.len(), 0..=MAX_FACTORS)?;
        let factor = |v3::EventFactor { kind, slot, sum, weight, count, share }| {
            let (kind, slot) = (Text::new("an event's kind", &kind)?, pick(&SLOTS, slot)?);
            let factor = Factor { kind, slot, sum, weight, count, share };
            factor.validate().map(|()| factor)
        };
        self.factors = Factors(factors.into_iter().map(factor).collect::<Result<_>>()?);
        (self.dates, self.wall, self.spans) =
            (Dates { last: dates, weekdays }, wall, Spans { share, sizes });
        self.dates.validate().and_then(|()| self.spans.validate())
    }
}
