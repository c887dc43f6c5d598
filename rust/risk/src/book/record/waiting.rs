//! Which row comes next, and whether all the bars that belong in it have come.

use volshift_portfolio::has_stopped_by;

use super::Close;
use crate::book::plan::Needed;
use crate::book::universe::{Member, Universe};
use crate::time::{DAY, MINUTE};

/// A row waits for a silent position until the others are this far past it: so long, or so many
/// bars if that is longer. A date waits for so many more.
const PATIENCE: i64 = 10 * MINUTE;
const PATIENT_BARS: i64 = 3;
const PATIENT_DATES: i64 = 4;
/// No row waits once this many bars do, which bounds their memory.
const MOST_WAITING: usize = 1 << 20;

/// How far the ticks have come.
#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    /// The nanoseconds by which some symbols' ticks may yet prove to lag the others'.
    pub disorder: i64,
    /// The instant by which all bars have been closed.
    pub flushed: Option<i64>,
    /// If there is one, no row after this instant is written.
    pub known: Option<i64>,
}

impl Progress {
    /// After the bars that ended by `time`, or all, have been closed.
    pub fn flushed(time: Option<i64>) -> Self {
        Self { disorder: 0, flushed: Some(time.unwrap_or(i64::MAX)), known: None }
    }
}

/// What the bars of one row have in common: a time, or if all positions' are daily, a local date.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Key {
    Time(i64),
    Date(i64),
}

impl Key {
    /// How far a bar comes after the row, in nanoseconds or in dates.
    fn lead(self, (time, wall): (i64, i64)) -> i64 {
        match self {
            Self::Time(key) => time.saturating_sub(key),
            Self::Date(key) => wall.div_euclid(DAY).saturating_sub(key),
        }
    }

    pub fn lead_of(self, close: &Close) -> i64 {
        self.lead((close.bar.time, close.bar.wall))
    }
}

/// The latest row.
#[derive(Clone, Copy, Debug)]
pub struct Last {
    pub time: i64,
    /// Only if that is its key.
    pub date: Option<i64>,
}

impl Last {
    /// Whether a row, with the time of its first bar, is this one or an earlier one.
    pub fn is_by(self, (key, time): (Key, i64)) -> bool {
        match (key, self.date) {
            (Key::Date(date), Some(own)) => date <= own,
            _ => time <= self.time,
        }
    }

    /// Whether a bar belonged in this row, or in an earlier one.
    pub fn has_passed(self, close: &Close) -> bool {
        match self.date.filter(|_| close.bar.is_daily) {
            Some(date) => close.date() <= date,
            None => close.bar.time <= self.time,
        }
    }
}

/// The key of the next row that some position has closed a bar for, and that bar's time.
pub fn next_row(universe: &Universe, held: &[Needed], last: Option<Last>) -> Option<(Key, i64)> {
    let trails = held.iter().filter_map(|one| universe.members[one.place?].trail());
    // A first price has no profit, and so starts no row but the very first.
    let is_due =
        |close: &&Close| last.is_none_or(|last| close.has_return && !last.has_passed(close));
    let mut earliest: Option<(i64, i64)> = None;
    let mut each = Vec::with_capacity(held.len());
    for trail in trails {
        let first = trail.waiting.iter().find(is_due);
        if let Some((time, date)) = first.map(|close| (close.bar.time, close.date())) {
            earliest =
                Some(earliest.map_or((time, date), |own| (own.0.min(time), own.1.min(date))));
        }
        each.push((first.map(|close| (close.date(), close.bar.is_daily)), trail));
    }
    let (time, date) = earliest?;
    // Bars of later dates have no say, or rows would depend on how far ahead the ticks had run.
    let is_by_date = each.iter().all(|(first, trail)| match first.filter(|own| own.0 == date) {
        Some((_, is_daily)) => is_daily,
        None => !trail.history.is_intraday(),
    });
    Some((if is_by_date { Key::Date(date) } else { Key::Time(time) }, time))
}

/// How far the positions have come, which is the same for all the rows of one call.
pub struct Front {
    progress: Progress,
    newest: Vec<Option<Newest>>,
}

/// The time and the wall time of a position's newest bar, and whether that is closed for good.
type Newest = ((i64, i64), bool);

impl Front {
    pub fn new(universe: &mut Universe, held: &[Needed], progress: Progress) -> Self {
        let newest = |one: &Needed| {
            let member = &mut universe.members[one.place?];
            // Without `every`, another intraday row may come with the same stamp.
            let is_final = member.monitor.options().every.is_some() || member.monitor.is_daily();
            let closed = member.history()?.latest().map(|last| ((last.time, last.wall), is_final));
            member.open_stamp().map(|stamp| (stamp, false)).or(closed)
        };
        Self { progress, newest: held.iter().map(newest).collect() }
    }

    /// Whether a row need wait no longer.
    pub fn has_passed(
        &self,
        key: Key,
        last: Option<Last>,
        universe: &Universe,
        held: &[Needed],
    ) -> bool {
        let (Progress { disorder, flushed, .. }, blank) = (self.progress, &universe.blank);
        let members = || held.iter().map(|one| one.place.map(|place| &universe.members[place]));
        let is_flushed = |member: Option<&Member>| match (flushed, blank.options().every, key) {
            (Some(i64::MAX), ..) => true,
            (Some(flushed), Some(every), Key::Time(time)) => time.saturating_add(every) <= flushed,
            (Some(flushed), Some(_), Key::Date(date)) => {
                let zone = member.map_or(blank, |member| &member.monitor).zone();
                crate::time::Cursor::default().wall(zone, flushed).div_euclid(DAY) > date
            }
            _ => false,
        };
        // As of the last row, so that a bar stamped far ahead makes no other position seem stale.
        let is_given_up = |member: Option<&Member>| {
            let Some(history) =
                member.and_then(Member::history).filter(|own| own.latest().is_some())
            else {
                return true;
            };
            let known = last.zip(blank.constants().portfolio.as_ref());
            known.is_some_and(|(last, constants)| {
                has_stopped_by(history, last.time, last.date, constants)
            })
        };
        let has_come = |(member, newest): (Option<&Member>, &Option<Newest>)| {
            newest.is_some_and(|(stamp, is_final)| key.lead(stamp) > -i64::from(is_final))
                || is_flushed(member)
                || (disorder == 0
                    && newest.is_none_or(|(stamp, _)| key.lead(stamp) < 0)
                    && is_given_up(member))
        };
        if members().zip(&self.newest).all(has_come) {
            return true;
        }
        let patience = match key {
            Key::Date(_) => PATIENT_DATES + disorder / DAY,
            Key::Time(_) => {
                let lengths = members().flatten().filter_map(|member| member.monitor.bar_length());
                let bars = lengths.min().unwrap_or(0).saturating_mul(PATIENT_BARS);
                PATIENCE.max(bars).saturating_add(disorder)
            }
        };
        let waiting =
            members().flatten().filter_map(Member::trail).map(|trail| trail.waiting.len());
        self.newest.iter().flatten().any(|&(stamp, _)| key.lead(stamp) > patience)
            || waiting.sum::<usize>() > MOST_WAITING
    }

    /// The positions whose open bars belong in a row, or before it.
    pub fn open_by(&self, key: Key) -> impl Iterator<Item = (usize, i64)> {
        let each = self.newest.iter().enumerate();
        each.filter_map(move |(index, newest)| {
            newest
                .filter(|&(stamp, is_final)| !is_final && key.lead(stamp) <= 0)
                .map(|((time, _), _)| (index, time))
        })
    }
}
