//! Scheduled events, and the bars that they fall in.

use std::sync::Arc;

use serde::Deserialize;
use volshift_numerics::text::Text;
use volshift_numerics::{Result, check, require};

use crate::time::{DAY, MAX_DATE, MINUTE};

/// The most events of one monitor or one book.
pub const MAX_EVENTS: usize = 1_000_000;
/// A release stirs the bars after its own for so long.
const AFTERMATH: i64 = 90 * MINUTE;
/// The bars of each slot of a release.
pub const RELEASE: [(Slot, f64); 4] =
    [(Slot::Release, 1.0), (Slot::Second, 1.0), (Slot::Fourth, 2.0), (Slot::Eighth, 4.0)];

/// What an event's time is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum When {
    /// The midnight of a date.
    Date,
    BeforeOpen,
    AfterClose,
    Wall,
    Instant,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Event {
    pub time: i64,
    pub when: When,
    pub kind: Text,
    /// Whether it is one symbol's, and so independent of the others.
    pub is_own: bool,
    /// Earnings are expected to matter more than other events with a date alone.
    pub is_earnings: bool,
}

/// In order of time.
pub type Events = Arc<[Event]>;

/// A bar's place relative to an event. All but the last two learn a factor of their own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Slot {
    /// For a date alone: the first bar of that date, and of the next.
    Day,
    NextDay,
    /// For an instant: its own bar, and those up to the second, fourth and eighth.
    Release,
    Second,
    Fourth,
    Eighth,
    /// With its timing known: which of the first two has the news, and the other.
    Reaction,
    Beside,
}

/// A bar, as events see it. Its times are in wall-clock time.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub date: i64,
    /// If it is its date's first bar, the two dates before.
    pub earlier: Option<[i64; 2]>,
    /// For an intraday bar: its start, the end of the bar before, and its length.
    pub times: Option<[i64; 3]>,
}

impl Event {
    pub fn new(time: i64, when: When, kind: &str, is_own: bool) -> Result<Self> {
        let is_in_range = (time / DAY).abs() < MAX_DATE - 10;
        require!(is_in_range, "an event must be between the years 1678 and 2261");
        let is_earnings = kind.to_lowercase().contains("earning");
        Ok(Self { time, when, kind: Text::new("an event's kind", kind)?, is_own, is_earnings })
    }

    pub fn has_time_of_day(&self) -> bool {
        matches!(self.when, When::Wall | When::Instant)
    }

    /// Its slot in a bar, if it has one. `wall` is its own time on that bar's clocks.
    pub fn slot(&self, wall: i64, step: &Step) -> Option<Slot> {
        if let Some([start, from, length]) = step.times.filter(|_| self.has_time_of_day()) {
            if wall >= from {
                return (wall < start.saturating_add(length)).then_some(Slot::Release);
            }
            let since = Some(start.saturating_sub(wall)).filter(|&since| since < AFTERMATH)?;
            return match since.saturating_add(length - 1) / length {
                1 => Some(Slot::Second),
                2..4 => Some(Slot::Fourth),
                4..8 => Some(Slot::Eighth),
                _ => None,
            };
        }
        let [last, before] = step.earlier?;
        let date = wall.div_euclid(DAY);
        let slots = match self.when {
            When::AfterClose if date == step.date => return Some(Slot::Beside),
            When::AfterClose => return (last..step.date).contains(&date).then_some(Slot::Reaction),
            When::BeforeOpen => [Slot::Reaction, Slot::Beside],
            _ => [Slot::Day, Slot::NextDay],
        };
        (before < date && date <= step.date).then(|| slots[usize::from(date <= last)])
    }
}

impl Slot {
    /// Whether a row says that the event falls in such a bar.
    pub fn is_named(self) -> bool {
        matches!(self, Self::Day | Self::NextDay | Self::Reaction | Self::Release)
    }
}

/// Some events in order, each once. Of two for one date, the one that comes later in `events`
/// stands.
pub fn ordered(events: impl Iterator<Item = Event>) -> Result<Events> {
    let names = Vec::from_iter(Text::all().iter().map(|name| name.to_lowercase()));
    let key = |one: &Event| {
        (one.time, &names[one.kind.cell() as usize], one.is_own, one.when.max(When::AfterClose))
    };
    let mut events = Vec::from_iter(events);
    events.reverse();
    events.sort_by_key(key);
    events.dedup_by_key(|one| key(one));
    check::size("the number of events", events.len(), 0..=MAX_EVENTS)?;
    Ok(events.into())
}

/// Those from one date to another, and any that a zone might move into them.
#[inline]
pub fn about(events: &[Event], first: i64, last: i64) -> impl Iterator<Item = &Event> {
    since(events, first).iter().take_while(move |one| one.time.div_euclid(DAY) <= last + 1)
}

pub fn since(events: &[Event], date: i64) -> &[Event] {
    &events[events.partition_point(|one| one.time.div_euclid(DAY) < date.saturating_sub(1))..]
}
