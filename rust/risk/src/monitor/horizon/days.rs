//! The trading days that have passed, and what a usual one holds.

use volshift_filters::same_fields;
use volshift_numerics::{Result, check, require};

use crate::saved::v2;
use crate::time::{DAY, trading_time};

/// What each day leaves of the sums of earlier ones: a memory of ten days.
const DECAY: f64 = 0.9;

#[derive(Clone, Copy, Debug, Default)]
pub struct Days {
    /// The latest bar's start on the wall.
    wall: Option<i64>,
    /// The trading time so far: whole days, and the rest.
    whole: u64,
    rest: i64,
    /// The bars, and the sum of their seasons' squares: of today, and decayed over earlier days.
    today: [f64; 2],
    earlier: [f64; 2],
    earlier_days: f64,
}

same_fields!(Days, v2::Days, { wall, whole, rest, today, earlier, earlier_days });

impl Days {
    /// Starts the count at the whole days in `elapsed`.
    pub fn after(elapsed: i64) -> Self {
        Self { whole: (elapsed / DAY) as u64, ..Self::default() }
    }

    #[inline]
    pub fn now(&self) -> (u64, i64) {
        (self.whole, self.rest)
    }

    /// Takes a bar, and tells whether it ends a day. One without a time follows the last at once.
    #[inline]
    pub fn advance(&mut self, wall: Option<i64>, length: i64, variance: f64) -> bool {
        let elapsed = wall.zip(self.wall).map_or(length, |(now, last)| now.saturating_sub(last));
        self.wall = wall.or(self.wall);
        self.rest += trading_time(elapsed, length);
        self.today = [self.today[0] + 1.0, self.today[1] + variance];
        let days = self.rest / DAY;
        if days > 0 {
            (self.whole, self.rest) = (self.whole + days as u64, self.rest % DAY);
            self.earlier = [0, 1].map(|i| DECAY * self.earlier[i] + self.today[i]);
            (self.today, self.earlier_days) = ([0.0; 2], DECAY * self.earlier_days + days as f64);
        }
        days > 0
    }

    /// Sets the time of a first bar, which has no return.
    pub fn start(&mut self, wall: Option<i64>) {
        self.wall = wall;
    }

    /// A usual day's bars, at least 1, and the sum of their seasons' squares.
    pub fn usual(&self) -> Option<(f64, f64)> {
        let days = self.earlier_days;
        (days > 0.0).then(|| ((self.earlier[0] / days).max(1.0), self.earlier[1] / days))
    }

    pub fn validate(&self) -> Result<()> {
        require!(
            self.whole < 1 << 53 && (0..DAY).contains(&self.rest),
            "the trading time is out of range"
        );
        require!(self.earlier_days == 0.0 || self.earlier_days >= 1.0, "the days are malformed");
        let mut sums = self.today.iter().chain(&self.earlier).chain([&self.earlier_days]);
        sums.try_for_each(|&sum| check::between("a day's sum", sum, 0.0..=1e80))
    }
}
