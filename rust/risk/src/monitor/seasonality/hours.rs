//! When the market trades, learned from when its bars come.

use volshift_numerics::order::lesser;
use volshift_numerics::{Result, check, require};

use crate::saved::v2;
use crate::time::{
    Calendar, DAY, Grid, HALF_HOUR, HOUR, LONGEST_HOLIDAY, MINUTE, is_shut, minute_of_week,
};

const HALF_HOURS_A_DAY: usize = 48;
pub const HALF_HOURS_A_WEEK: usize = 7 * HALF_HOURS_A_DAY;
/// Memories, in visits.
const WEEKS: u8 = 4;
const DAYS: u8 = 10;
/// This many bars in a row at a time when the market is usually shut show that today it is open.
const CONVINCING_RUN: u8 = 3;
/// So many bars that each came alone are prices of another kind.
const LONE_BARS: u8 = 12;

/// Each number of 255ths, since several branches of a bar would wait on the division.
static SHARES: [f64; 256] = {
    let (mut shares, mut count) = ([0.0; 256], 0);
    while count < shares.len() {
        shares[count] = count as f64 / 255.0;
        count += 1;
    }
    shares
};

/// A running mean of values from 0 to 1, in 255ths. It is 1 until its first visit.
#[derive(Clone, Copy, Debug)]
struct RunningMean {
    mean: u8,
    visits: u8,
}

impl RunningMean {
    const UNSEEN: Self = Self { mean: u8::MAX, visits: 0 };

    #[inline]
    fn learn(&mut self, value: f64, memory: u8) {
        self.visits = self.visits.saturating_add(1).min(memory);
        // Steps are rounded up, so that the mean can reach both ends.
        let target = (255.0 * value + 0.5) as u8;
        let step = target.abs_diff(self.mean).div_ceil(self.visits);
        self.mean = if target > self.mean { self.mean + step } else { self.mean - step };
    }

    #[inline]
    fn get(self) -> f64 {
        SHARES[usize::from(self.mean)]
    }
}

/// Consecutive intervals that start in one half-hour.
#[derive(Clone, Copy)]
pub struct Stretch {
    pub wall: i64,
    pub count: u64,
}

/// Cuts `count` intervals from `position` on into stretches.
pub fn stretches(
    grid: &mut Grid,
    mut position: i64,
    mut left: u64,
) -> impl Iterator<Item = Stretch> {
    std::iter::from_fn(move || {
        (left > 0).then(|| {
            let wall = grid.wall(position);
            let rest = (HALF_HOUR - wall.rem_euclid(HALF_HOUR)) as u64;
            let stretch = Stretch { wall, count: rest.div_ceil(grid.length as u64).min(left) };
            (position, left) = (grid.step(position, stretch.count), left - stretch.count);
            stretch
        })
    })
}

/// The intervals in so many days.
pub fn intervals_in(days: i64, length: i64) -> u64 {
    (days * DAY / length) as u64
}

#[derive(Clone, Debug)]
pub struct Hours {
    /// How often each half-hour has any bar: of the week, and of the day until the week knows.
    week: [RunningMean; HALF_HOURS_A_WEEK],
    day: [RunningMean; HALF_HOURS_A_DAY],
    /// Of a half-hour of the day that has bars: the share of its intervals that do, and how often
    /// each of its slots does, for sessions that begin or end within it.
    density: [RunningMean; HALF_HOURS_A_DAY],
    slots: Vec<RunningMean>,
    /// How often a bar has come straight after another, and the bars in that mean. It stands in
    /// for the density of a half-hour that has had no bar yet.
    adjacent: (f64, u8),
    /// The half-hour of the latest bar, counted from the epoch, its bars, and their slots as bits.
    current: i64,
    bars: u64,
    slots_seen: u32,
    /// The latest bars in a row, with no interval between, that came when it is usually shut.
    unusual_run: u8,
}

impl Hours {
    pub fn new(length: i64) -> Self {
        let width = length.max(MINUTE);
        let has_slots = width < HALF_HOUR && HALF_HOUR % width == 0;
        Self {
            week: [RunningMean::UNSEEN; _],
            day: [RunningMean::UNSEEN; _],
            density: [RunningMean::UNSEEN; _],
            slots: vec![RunningMean::UNSEEN; if has_slots { (DAY / width) as usize } else { 0 }],
            adjacent: (1.0, 0),
            current: 0,
            bars: 0,
            slots_seen: 0,
            unusual_run: 0,
        }
    }

    /// Whether bars that nearly always came alone have begun to come in a row.
    #[inline]
    pub fn have_thickened(&self) -> bool {
        let (share, bars) = self.adjacent;
        self.unusual_run >= CONVINCING_RUN
            && bars > LONE_BARS
            && share * f64::from(bars) < f64::from(CONVINCING_RUN)
    }

    #[inline]
    fn openness(&self, minute: usize) -> f64 {
        let own = self.week[minute / 30];
        if own.visits > 0 { own } else { self.day[minute / 30 % HALF_HOURS_A_DAY] }.get()
    }

    #[inline]
    fn density(&self, minute: usize) -> f64 {
        let own = self.density[minute / 30 % HALF_HOURS_A_DAY];
        if own.visits > 0 { own.get() } else { self.adjacent.0 }
    }

    /// The share of a half-hour's intervals that usually trade.
    #[inline]
    pub fn traded(&self, minute: usize) -> f64 {
        self.openness(minute) * self.density(minute)
    }

    /// How far an empty interval is trading that went unseen, and not a market at rest.
    #[inline]
    pub fn missed(&self, minute: usize) -> f64 {
        // One holiday in the memory does not make a day less of a trading day.
        let usual = lesser(self.openness(minute) / 0.74, 1.0);
        (usual * self.density(minute)).powi(4)
    }

    /// The slots of a minute's half-hour, and which of them it is in.
    #[inline]
    fn slots_at(&self, minute: usize) -> (&[RunningMean], usize) {
        let (count, half_hour) =
            (self.slots.len() / HALF_HOURS_A_DAY, minute / 30 % HALF_HOURS_A_DAY);
        (&self.slots[half_hour * count..][..count], minute % 30 * count / 30)
    }

    /// Whether an interval that starts in this minute of the week usually trades.
    #[inline]
    pub fn is_open(&self, minute: usize) -> bool {
        let (slots, own) = self.slots_at(minute);
        // Where no slot trades reliably, their differences are the noise of a thin market.
        self.openness(minute) > 0.5
            && (slots.get(own).is_none_or(|slot| slot.get() >= 0.5)
                || slots.iter().all(|slot| slot.get() < 0.9))
    }

    /// The intervals from the latest bar, at `position`, to the one that is expected next.
    #[inline]
    pub fn intervals_to_next(
        &self,
        grid: &mut Grid,
        position: i64,
        calendar: Option<&Calendar>,
    ) -> u64 {
        let first = grid.step(position, 1);
        let is_open = |wall: i64| self.is_open(minute_of_week(wall)) && !is_shut(calendar, wall);
        if self.unusual_run >= CONVINCING_RUN || is_open(grid.wall(first)) {
            return 1;
        }
        let length = grid.length;
        let (mut passed, days) = (1, calendar.map_or(8, |_| LONGEST_HOLIDAY));
        for Stretch { wall, count } in stretches(grid, first, intervals_in(days, length)) {
            if self.openness(minute_of_week(wall)) > 0.5 {
                let mut index = 0;
                while index < count {
                    let start = wall.saturating_add(index as i64 * length);
                    if is_open(start) {
                        return passed + index;
                    }
                    index += ((MINUTE - start.rem_euclid(MINUTE)) as u64).div_ceil(length as u64);
                }
            }
            passed += count;
        }
        1
    }

    /// Takes a bar at `wall`, after `empty` intervals from the position `first_empty` on.
    #[inline]
    pub fn learn(
        &mut self,
        grid: &mut Grid,
        (first_empty, empty): (i64, u64),
        wall: i64,
        calendar: Option<&Calendar>,
    ) {
        let (half_hour, minute) = (wall.div_euclid(HALF_HOUR), minute_of_week(wall));
        let run = if empty == 0 { self.unusual_run.saturating_add(1) } else { 1 };
        self.unusual_run = if self.is_open(minute) && !is_shut(calendar, wall) { 0 } else { run };
        let (adjacent, bars) = &mut self.adjacent;
        *bars = bars.saturating_add(1);
        *adjacent += (f64::from(empty == 0) - *adjacent) / f64::from(*bars);
        if half_hour != self.current {
            self.learn_current(grid.length);
            if empty > 0 {
                self.learn_empty(grid, (first_empty, empty), half_hour, calendar);
            }
            (self.current, self.bars, self.slots_seen) = (half_hour, 0, 0);
        }
        self.bars = self.bars.saturating_add(1);
        self.slots_seen |= 1 << self.slots_at(minute).1;
    }

    fn learn_current(&mut self, length: i64) {
        if self.bars == 0 {
            return;
        }
        let of_week = minute_of_week(self.current.saturating_mul(HALF_HOUR)) / 30;
        let (of_day, count) = (of_week % HALF_HOURS_A_DAY, self.slots.len() / HALF_HOURS_A_DAY);
        self.week[of_week].learn(1.0, WEEKS);
        self.day[of_day].learn(1.0, DAYS);
        let room = (HALF_HOUR / length).max(1);
        self.density[of_day].learn((self.bars as f64 / room as f64).min(1.0), DAYS);
        for (index, slot) in self.slots[of_day * count..][..count].iter_mut().enumerate() {
            slot.learn(f64::from(self.slots_seen >> index & 1), DAYS);
        }
    }

    /// A closure of any length counts as one empty week, and only a night teaches the day's table.
    /// What a calendar has foretold teaches neither.
    fn learn_empty(
        &mut self,
        grid: &mut Grid,
        (first, empty): (i64, u64),
        arrival: i64,
        calendar: Option<&Calendar>,
    ) {
        let is_night = empty < (21 * HOUR / grid.length) as u64;
        for Stretch { wall, .. } in stretches(grid, first, empty.min(intervals_in(7, grid.length)))
        {
            if ![self.current, arrival].contains(&wall.div_euclid(HALF_HOUR))
                && !is_shut(calendar, wall)
            {
                let of_week = minute_of_week(wall) / 30;
                self.week[of_week].learn(0.0, WEEKS);
                if is_night {
                    self.day[of_week % HALF_HOURS_A_DAY].learn(0.0, DAYS);
                }
            }
        }
    }

    pub fn saved(&self) -> v2::Hours {
        let plain = |shares: &[RunningMean]| {
            shares.iter().map(|share| (share.mean, share.visits)).collect()
        };
        v2::Hours {
            week: plain(&self.week),
            day: plain(&self.day),
            density: plain(&self.density),
            slots: plain(&self.slots),
            adjacent: self.adjacent,
            current: self.current,
            bars: self.bars,
            slots_seen: self.slots_seen,
            unusual_run: self.unusual_run,
        }
    }

    pub fn restore(saved: v2::Hours, length: i64) -> Result<Self> {
        let v2::Hours {
            week,
            day,
            density,
            slots,
            adjacent,
            current,
            bars,
            slots_seen,
            unusual_run,
        } = saved;
        check::between("a share of bars", adjacent.0, 0.0..=1.0)?;
        let mut hours =
            Self { adjacent, current, bars, slots_seen, unusual_run, ..Self::new(length) };
        let tables = [&mut hours.week[..], &mut hours.day, &mut hours.density, &mut hours.slots];
        for (table, saved) in tables.into_iter().zip([week, day, density, slots]) {
            require!(table.len() == saved.len(), "the trading hours are malformed");
            for (share, (mean, visits)) in table.iter_mut().zip(saved) {
                *share = RunningMean { mean, visits };
            }
        }
        Ok(hours)
    }
}
