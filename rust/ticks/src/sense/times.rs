//! Whether one symbol's times make sense.

use volshift_risk::monitor::NO_TIME;

use super::{Doubt, Rules};
use crate::guard::FIRST_STEP;
use crate::order::{is_far, is_turn, may_repeat, refutes};
use crate::{DAY, HOUR, SECOND};

/// Stamps are judged in windows of so many.
const WINDOW: u64 = 16;
const YEAR_2100: i64 = 47_482 * DAY;

#[derive(Clone)]
pub struct Times {
    first: i64,
    newest: i64,
    /// The step to the newest time, and the one before it.
    steps: [u64; 2],
    stamps: u64,
    is_tied: bool,
    /// The stamps of this window that lie on a grid and came more than once.
    repeated: u8,
    late: u64,
    /// The late ticks since the last that was not: how many, and their first and last times.
    run: u64,
    run_ends: (i64, i64),
    run_falls: u64,
}

impl Default for Times {
    fn default() -> Self {
        let (first, newest, steps) = (NO_TIME, NO_TIME, [FIRST_STEP as u64; 2]);
        let (stamps, is_tied, repeated, late, run, run_ends, run_falls) = Default::default();
        Self { first, newest, steps, stamps, is_tied, repeated, late, run, run_ends, run_falls }
    }
}

impl Times {
    #[inline]
    pub fn is_late(&self) -> bool {
        self.run > 0
    }

    /// Gives any doubt, with the time that shows it.
    #[inline(always)]
    pub fn step(&mut self, time: i64, naive: bool, rules: &mut Rules) -> Option<(Doubt, i64)> {
        if time <= self.newest {
            if time < self.newest {
                return self.fall(time, naive, rules);
            }
            (self.is_tied, self.run) = (true, 0);
            return None;
        }
        let step = time.abs_diff(self.newest);
        let is_plain = self.stamps > 2
            && (rules.every.is_some() || !(self.is_tied || self.repeated > 0))
            && (rules.every != Some(DAY) || naive || rules.has_zone);
        let doubt = if is_plain { None } else { self.rise(time, step, rules) };
        if self.stamps > 0 {
            self.steps = [step, self.steps[0]];
        }
        (self.newest, self.is_tied, self.run) = (time, false, 0);
        self.stamps += 1;
        doubt.map(|doubt| (doubt, time))
    }

    fn rise(&mut self, time: i64, step: u64, rules: &Rules) -> Option<Doubt> {
        let second = SECOND as u64;
        match (self.stamps, rules.every) {
            (0, _) => self.first = time,
            (1, None) => {}
            (1, Some(_)) => return self.shift(time, step, rules),
            (2, _) => return implausible(self.first, time).or(self.shift(time, step, rules)),
            (_, None) => {
                let is_on_grid =
                    step.is_multiple_of(60 * second) || (step == self.steps[0] && step > second);
                self.repeated += u8::from(self.is_tied && is_on_grid);
                if self.stamps.is_multiple_of(WINDOW) {
                    let repeated = u64::from(std::mem::take(&mut self.repeated));
                    return (2 * repeated >= WINDOW).then_some(Doubt::Repeated);
                }
            }
            (_, Some(_)) => return self.shift(time, step, rules),
        }
        None
    }

    fn shift(&self, time: i64, step: u64, rules: &Rules) -> Option<Doubt> {
        let (day, hour) = (DAY as u64, HOUR as u64);
        let bar = |time: i64| time.saturating_sub(rules.offset).div_euclid(DAY);
        let is_shifted = step > day / 2 && [hour, day - hour].contains(&(step % day));
        let days = step.saturating_add(day / 2) / day;
        let is_miscounted = bar(time).abs_diff(bar(self.newest)) != days;
        let was_daily = self.stamps == 1 || self.steps[0].is_multiple_of(day);
        let is_at_risk = rules.every == Some(DAY) && !rules.has_zone;
        (is_at_risk && was_daily && is_shifted && is_miscounted).then_some(Doubt::Shift)
    }

    #[cold]
    fn fall(&mut self, time: i64, naive: bool, rules: &mut Rules) -> Option<(Doubt, i64)> {
        let (newest, back) = (self.newest, self.newest.abs_diff(time));
        let is_placed = naive && rules.has_zone && back < HOUR as u64 && may_repeat(time);
        let bar = rules.bar(time, naive);
        if is_placed || (bar.is_some() && bar == rules.bar(newest, naive)) {
            return None;
        }
        if self.run == 0 {
            (self.run_ends, self.run_falls) = ((time, newest), 0);
        }
        let (start, last) = self.run_ends;
        (self.run, self.late, self.run_ends.1) = (self.run + 1, self.late + 1, time);
        self.run_falls += u64::from(time < last);
        let is_rising = self.run_falls == 1;
        let is_stray = match self.stamps {
            1 => is_far(start, newest, self.steps[1]),
            _ => refutes(newest.wrapping_sub_unsigned(self.steps[0]), self.steps[1], newest, start),
        };
        let is_long_way = newest.abs_diff(start) > newest.abs_diff(self.first) / 4;
        let doubt = match self.run {
            2 if is_rising && naive && is_turn(newest, start) => Doubt::Turn,
            2 if is_rising && is_stray => Doubt::Stray { ahead: newest },
            _ if self.run_falls == 8 && self.late > self.stamps && time < self.first => {
                Doubt::Backwards
            }
            8 if is_rising && is_long_way && self.stamps > 4 => Doubt::Restart { newest },
            100 if is_rising => Doubt::Restart { newest },
            _ if self.late >= 20 && 2 * self.late > self.stamps && !(is_rising && self.run > 8) => {
                Doubt::Disorder
            }
            _ => return None,
        };
        Some((doubt, start))
    }
}

/// Whether the first times are recent ones counted in a longer unit than nanoseconds.
fn implausible(first: i64, third: i64) -> Option<Doubt> {
    let span = third.abs_diff(first);
    // A time of day without a date lies in 1970 too, but moves by whole milliseconds.
    let is_clock = span.is_multiple_of(1_000_000);
    let unit = match first {
        19_000_101..21_000_000 if !is_clock => Some("YYYYMMDD"),
        630_000_000..2_500_000_000 if !is_clock => Some("s"),
        630_000_000_000..2_500_000_000_000 if !is_clock => Some("ms"),
        630_000_000_000_000..2_500_000_000_000_000 => Some("us"),
        YEAR_2100.. => None,
        _ => return None,
    };
    (span < first as u64 / 100).then_some(Doubt::Implausible { unit })
}
