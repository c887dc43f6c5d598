//! The trading days that have passed, and what a usual one holds.

use volshift_filters::same_fields;
use volshift_numerics::{Result, check, require};

use crate::saved::v2;
use crate::time::DAY;

/// What each day leaves of the sums of earlier ones: a memory of ten days.
const DECAY: f64 = 0.9;

#[derive(Clone, Copy, Debug, Default)]
pub struct Days {
    /// The latest bar's start in wall-clock time.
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

    /// The latest bar's start in wall-clock time.
    #[inline]
    pub fn wall(&self) -> Option<i64> {
        self.wall
    }

    /// Takes a bar and the trading time that it spans, and tells whether it ends a day.
    ///
    /// If it `may_thicken`, a day with far more bars than usual shows that the earlier ones were
    /// of another kind, such as daily closes.
    #[inline]
    pub fn advance(
        &mut self,
        wall: Option<i64>,
        time: i64,
        variance: f64,
        may_thicken: bool,
    ) -> bool {
        self.wall = wall.or(self.wall);
        self.rest += time;
        self.today = [self.today[0] + 1.0, self.today[1] + variance];
        let days = self.rest / DAY;
        if days > 0 {
            let is_thicker = |(bars, _): (f64, f64)| self.today[0] > 1.5 * bars + 4.0 * bars.sqrt();
            let decay =
                if may_thicken && self.usual().is_some_and(is_thicker) { 0.0 } else { DECAY };
            (self.whole, self.rest) = (self.whole + days as u64, self.rest % DAY);
            self.earlier = [0, 1].map(|i| decay * self.earlier[i] + self.today[i]);
            (self.today, self.earlier_days) = ([0.0; 2], decay * self.earlier_days + days as f64);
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
