//! Where bars of one length begin and end, through clock changes.

use super::{Cursor, DAY, HOUR, Zone, later};

/// Bars lie evenly on an axis. For most that is the instants. But in a zone, long bars that divide
/// a day keep to its clocks, so one lasts an hour more or less at each change.
#[derive(Clone, Debug)]
pub struct Grid {
    pub length: i64,
    zone: Option<Zone>,
    follows_wall: bool,
    cursor: Cursor,
}

impl Grid {
    pub fn new(length: i64, zone: Option<&Zone>) -> Self {
        let follows_wall = zone.is_some() && DAY % length == 0 && HOUR % length != 0;
        Self { length, zone: zone.cloned(), follows_wall, cursor: Cursor::default() }
    }

    /// Where an instant lies on the axis.
    #[inline]
    pub fn position(&mut self, instant: i64) -> i64 {
        if self.follows_wall { self.cursor.wall(self.zone.as_ref(), instant) } else { instant }
    }

    #[inline]
    pub fn instant(&mut self, position: i64) -> i64 {
        if self.follows_wall { self.first_showing(position) } else { position }
    }

    #[inline]
    pub fn wall(&mut self, position: i64) -> i64 {
        if self.follows_wall { position } else { self.cursor.wall(self.zone.as_ref(), position) }
    }

    /// The position `count` intervals on.
    #[inline]
    pub fn step(&self, position: i64, count: u64) -> i64 {
        later(position, (count.min(i64::MAX as u64) as i64).saturating_mul(self.length))
    }

    /// The intervals from one position to a later one: the nearest number, and at least 1.
    #[inline]
    pub fn intervals(&self, from: i64, to: i64) -> u64 {
        let (distance, length) = (to.max(from).abs_diff(from), self.length as u64);
        if distance <= length { 1 } else { distance.saturating_add((length - 1) / 2) / length }
    }

    /// The start and the length of the interval that holds an instant. Intervals that divide a
    /// day start at local midnight plus `offset`, and others at the epoch plus it.
    #[inline]
    pub fn interval(&mut self, instant: i64, offset: i64) -> (i64, u64) {
        let length = self.length;
        let zone = self.zone.as_ref().filter(|_| DAY % length == 0);
        let wall = self.cursor.wall(zone, instant);
        let into = wall.rem_euclid(length) - offset.rem_euclid(length);
        let into = if into < 0 { into + length } else { into };
        if !self.follows_wall {
            return (later(instant, -into), length as u64);
        }
        let mut edge = later(wall, -into);
        loop {
            let next = later(edge, length);
            let (start, end) = (self.first_showing(edge), self.first_showing(next));
            // In a repeated hour the clocks have already passed the edge that lies ahead.
            if instant < end || next == i64::MAX {
                return (start.min(instant), end.abs_diff(start).max(1));
            }
            edge = next;
        }
    }

    fn first_showing(&mut self, wall: i64) -> i64 {
        self.cursor.instants(self.zone.as_ref(), wall).0
    }
}
