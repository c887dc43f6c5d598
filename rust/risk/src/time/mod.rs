//! Time as markets keep it: zones, local stamps, and the grid on which bars lie.
//!
//! An *instant* is epoch nanoseconds. A *wall* time is what a zone's clocks show, counted likewise.

mod calendar;
mod grid;
mod placer;
mod trading;
mod zone;

pub use calendar::{Calendar, Dates, LONGEST_HOLIDAY, MAX_DATE, is_shut, weekday};
pub use grid::Grid;
pub use placer::Placer;
pub use trading::{day_ends, horizon_ends, time_traded, trading_time};
pub use zone::{Cursor, Zone};

pub const SECOND: i64 = 1_000_000_000;
pub const MINUTE: i64 = 60 * SECOND;
pub const HALF_HOUR: i64 = 30 * MINUTE;
pub const HOUR: i64 = 60 * MINUTE;
pub const DAY: i64 = 24 * HOUR;

/// A time moved on, which stops at the ends of the range and never becomes the missing time.
#[inline]
pub fn later(time: i64, by: i64) -> i64 {
    time.saturating_add(by).max(i64::MIN + 1)
}

/// The minutes since Monday began.
#[inline]
pub fn minute_of_week(wall: i64) -> usize {
    // Unsigned division is quicker. So this counts from a Monday before any time, in units that
    // leave room for that and divide a minute. The epoch was a Thursday.
    const SHIFT: u32 = MINUTE.trailing_zeros();
    const FIRST_MONDAY: i64 = -(DAY >> SHIFT) * (7 * 20_000 + 3);
    (((wall >> SHIFT) - FIRST_MONDAY) as u64 / (MINUTE >> SHIFT) as u64 % (7 * 1440)) as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_minute_of_the_week_is_right_at_every_edge() {
        let minutes = (i64::MIN / MINUTE..i64::MAX / MINUTE).step_by(9973).chain(-2..2);
        let edges = minutes.flat_map(|minute| [-1, 0, 1].map(|by| minute * MINUTE + by));
        for wall in edges.chain([i64::MIN, i64::MAX]) {
            let plain = (wall.div_euclid(MINUTE) + 3 * 1440).rem_euclid(7 * 1440);
            assert_eq!(minute_of_week(wall), plain as usize, "at {wall}");
        }
    }
}
