//! How each symbol's times run through a whole table, which unlike a feed can be looked over.

use volshift_risk::time::{Placer, Zone};

use crate::guard::{FIRST_STEP, UNUSUAL};
use crate::{DAY, HOUR, SECOND};

/// No shorter leap is taken for a wrong stamp. Feeds have the same default.
const LEAP: u64 = 600 * SECOND as u64;

/// Whether some zone's clocks may go back in the hour of this wall time: a night around a Sunday,
/// in autumn north or south.
pub(crate) fn may_repeat(wall: i64) -> bool {
    let (day, hour) = (wall.div_euclid(DAY), wall.rem_euclid(DAY) / HOUR);
    let is_night = matches!(((day + 4).rem_euclid(7), hour), (0, 0..=3) | (6, 23));
    let day_of_year = (day as f64).rem_euclid(365.2425) as u32;
    is_night && matches!(day_of_year, 44..=105 | 262..=313)
}

/// Whether a step back from `latest` to `wall` is what the end of summer time leaves.
pub(crate) fn is_turn(latest: i64, wall: i64) -> bool {
    latest.abs_diff(wall) >= HOUR as u64 / 4
        && latest.div_euclid(HOUR) == wall.div_euclid(HOUR)
        && may_repeat(wall)
}

/// Whether `time`, coming after a leap from `before` to `ahead`, shows that leap to be false.
pub(crate) fn refutes(before: i64, step: u64, ahead: i64, time: i64) -> bool {
    is_far(before, ahead, step) && before <= time && time < before.midpoint(ahead)
}

pub(crate) fn is_far(from: i64, to: i64, step: u64) -> bool {
    from.abs_diff(to) > LEAP.max(step.saturating_mul(UNUSUAL as u64))
}

/// One symbol's times. In a table that runs newest first they are all inverted.
#[derive(Clone, Copy, Debug)]
struct Run {
    first: i64,
    last: i64,
    last_row: u64,
    newest: i64,
    step: u64,
    /// The newest time and its step, as they were before the last row.
    before: Option<(i64, u64)>,
    is_turning: bool,
}

#[derive(Debug, Default)]
pub struct TimeSteps {
    /// Steps with the table's direction, and against it.
    along: u64,
    against: u64,
    /// Rows that come after a row of their symbol that belongs after them.
    pub misplaced: u64,
    /// The rows stamped far from both their neighbours, with those stamps.
    pub strays: Vec<(u64, i64)>,
    /// Without a zone, the first wall time that seems to come round again.
    pub turn: Option<i64>,
    zone: Option<Zone>,
    is_backwards: bool,
    rows: u64,
    runs: Vec<Option<Run>>,
    placers: Vec<Placer>,
}

/// More strays than this are no slips.
const MOST_STRAYS: usize = 10_000;

impl TimeSteps {
    pub fn new(zone: Option<Zone>) -> Self {
        Self { zone, ..Self::default() }
    }

    /// The steps forward in time, and those back.
    pub fn rises_and_falls(&self) -> (u64, u64) {
        if self.is_backwards { (self.against, self.along) } else { (self.along, self.against) }
    }

    /// Takes the next rows. For wall times it gives keys to sort them by, ties in their own order.
    pub fn watch(&mut self, times: &[i64], codes: Option<&[u32]>, are_walls: bool) -> Vec<i64> {
        let code = |row: usize| codes.map_or(0, |codes| codes[row] as usize);
        let needed = codes.and_then(|codes| codes.iter().max()).map_or(1, |&m| m as usize + 1);
        self.runs.resize(self.runs.len().max(needed), None);
        if self.rows == 0 {
            self.is_backwards = mostly_falls(times, codes);
        }
        if self.zone.is_some() {
            self.placers.resize(self.runs.len(), Placer::default());
        }
        let flip = -i64::from(self.is_backwards);
        let mut keys = Vec::with_capacity(if are_walls { times.len() } else { 0 });
        for (row, &time) in times.iter().enumerate() {
            let time = match self.zone.as_ref().filter(|_| are_walls) {
                Some(zone) if flip != 0 => self.placers[code(row)].place_backwards(zone, time),
                Some(zone) => self.placers[code(row)].place(zone, time),
                None => time,
            };
            let key = self.step(code(row), time ^ flip, are_walls && self.zone.is_none());
            if are_walls {
                keys.push(key ^ flip);
            }
            self.rows += 1;
        }
        keys
    }

    /// No row will follow. A last one that leaps far past `now` is a stray too.
    pub fn finish(&mut self, now: i64) {
        for run in self.runs.iter().flatten().filter(|_| !self.is_backwards) {
            let has_leapt = |(before, step)| before <= now && is_far(before, run.last, step);
            if run.last > now.saturating_add(DAY) && run.before.is_some_and(has_leapt) {
                self.strays.push((run.last_row, run.last));
            }
        }
    }

    #[inline]
    fn step(&mut self, code: usize, time: i64, may_turn: bool) -> i64 {
        let (last_row, flip) = (self.rows, -i64::from(self.is_backwards));
        let Some(run) = &mut self.runs[code] else {
            let (first, last, newest, step) = (time, time, time, FIRST_STEP as u64);
            let (before, is_turning) = (None, false);
            self.runs[code] = Some(Run { first, last, last_row, newest, step, before, is_turning });
            return time;
        };
        self.along += u64::from(time > run.last);
        self.against += u64::from(time < run.last);
        let mut stray = None;
        if time >= run.newest {
            run.is_turning &= time == run.newest;
            if run.last < run.first && is_far(run.last, run.first, run.step) {
                stray = Some((run.last_row, run.last ^ flip));
                self.misplaced = self.misplaced.saturating_sub(1);
            }
        } else if run.is_turning || (may_turn && is_turn(run.newest ^ flip, time ^ flip)) {
            run.is_turning = time.div_euclid(HOUR) == run.newest.div_euclid(HOUR);
            self.turn =
                self.turn.or((run.is_turning && run.last < run.newest).then_some(time ^ flip));
            self.misplaced += u64::from(!run.is_turning);
        } else {
            let back = match run.before {
                Some((before, step)) => {
                    refutes(before, step, run.last, time).then_some((before, step))
                }
                None => is_far(time, run.last, run.step).then_some((time, run.step)),
            };
            match back.filter(|_| run.last == run.newest) {
                Some(back) => {
                    stray = Some((run.last_row, run.last ^ flip));
                    ((run.newest, run.step), run.first) = (back, run.first.min(time));
                }
                None => self.misplaced += 1,
            }
        }
        match stray {
            Some(stray) if self.strays.len() < MOST_STRAYS => self.strays.push(stray),
            Some(_) => self.misplaced += 1,
            None => {}
        }
        run.before = Some((run.newest, run.step));
        if time > run.newest {
            (run.step, run.newest) = (time.abs_diff(run.newest), time);
        }
        (run.last, run.last_row) = (time, last_row);
        if run.is_turning { run.newest } else { time }
    }
}

/// Whether time runs backwards in most of the first steps of the symbols.
pub fn mostly_falls(times: &[i64], codes: Option<&[u32]>) -> bool {
    let (mut lasts, mut balance, mut steps) = (Vec::new(), 0_i64, 0);
    for (row, &time) in times.iter().enumerate() {
        let code = codes.map_or(0, |codes| codes[row] as usize);
        lasts.resize(lasts.len().max(code + 1), None);
        if let Some(last) = lasts[code].replace(time).filter(|&last| last != time) {
            (balance, steps) = (balance + if time < last { 1 } else { -1 }, steps + 1);
            if steps == 256 {
                break;
            }
        }
    }
    balance > 0
}
