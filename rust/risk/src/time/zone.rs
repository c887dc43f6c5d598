//! IANA zones, from the system's database or, where it has none, the one built in.

use std::sync::Arc;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};
use volshift_numerics::{Error, Result};

use super::{DAY, SECOND, later};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Zone {
    name: Arc<str>,
    rules: TimeZone,
}

impl Zone {
    pub fn get(name: &str) -> Result<Self> {
        let found = TimeZone::get(name).ok().filter(|rules| !rules.is_unknown());
        let rules = found.ok_or_else(|| {
            let shown: String = name.chars().take(60).collect();
            Error::Input(format!(
                "zone must be an IANA time zone, such as \"America/New_York\", got {shown:?}"
            ))
        })?;
        Ok(Self { name: rules.iana_name().unwrap_or(name).into(), rules })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    #[cold]
    fn period(&self, instant: i64) -> Period {
        let stamp = |second| Timestamp::from_second(second).expect("within 293 years of the epoch");
        let nanoseconds = |at: Timestamp| at.as_second().saturating_mul(SECOND);
        let second = instant.div_euclid(SECOND);
        let from = self.rules.preceding(stamp(second + 1)).next();
        let until = self.rules.following(stamp(second)).next();
        Period {
            from: from.map_or(i64::MIN, |change| nanoseconds(change.timestamp())),
            until: until.map_or(i64::MAX, |change| nanoseconds(change.timestamp())),
            offset: i64::from(self.rules.to_offset(stamp(second)).seconds()) * SECOND,
        }
    }
}

impl PartialEq for Zone {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl TryFrom<String> for Zone {
    type Error = Error;

    fn try_from(name: String) -> Result<Self> {
        Self::get(&name)
    }
}

impl From<Zone> for String {
    fn from(zone: Zone) -> Self {
        zone.name.to_string()
    }
}

/// The instants between two clock changes.
#[derive(Clone, Copy, Debug, Default)]
struct Period {
    from: i64,
    until: i64,
    offset: i64,
}

/// Converts times in one zone, or with `None` in UTC. It keeps the latest period, so that nearly
/// every conversion is an addition.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cursor(Period);

impl Cursor {
    #[inline]
    pub fn wall(&mut self, zone: Option<&Zone>, instant: i64) -> i64 {
        let Some(zone) = zone else { return instant };
        if !(self.0.from..self.0.until).contains(&instant) {
            self.0 = zone.period(instant);
        }
        later(instant, self.0.offset)
    }

    /// The first and the last instant at which clocks show `wall`. They differ in a repeated
    /// hour. In a skipped one, both are the instant of the change.
    #[inline]
    pub fn instants(&mut self, zone: Option<&Zone>, wall: i64) -> (i64, i64) {
        let Some(zone) = zone else { return (wall, wall) };
        let instant = later(wall, -self.0.offset);
        if later(self.0.from, DAY) <= instant && instant < later(self.0.until, -DAY) {
            return (instant, instant);
        }
        self.instants_near_change(zone, wall)
    }

    #[cold]
    fn instants_near_change(&mut self, zone: &Zone, wall: i64) -> (i64, i64) {
        self.wall(Some(zone), later(wall, -DAY));
        let before = self.0;
        let first = later(wall, -before.offset);
        if before.until > later(wall, DAY) {
            return (first, first);
        }
        let second = later(wall, -zone.period(before.until).offset);
        match (first < before.until, second >= before.until) {
            (true, true) => (first, second),
            (true, false) => (first, first),
            (false, true) => (second, second),
            (false, false) => (before.until, before.until),
        }
    }
}
