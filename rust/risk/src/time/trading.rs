//! Trading time: wall-clock time, less the whole days on which the market was shut.

use super::{DAY, HOUR, weekday};

/// The trading time between two bars that start `elapsed` apart.
#[inline]
pub fn trading_time(elapsed: i64, length: i64) -> i64 {
    if length >= DAY {
        return DAY;
    }
    // The slack allows for clock changes, and for a week that closes early.
    let shut_days = elapsed.saturating_add(3 * HOUR - length).max(0) / DAY;
    (elapsed - shut_days * DAY).clamp(0, 2 * DAY)
}

/// The same for intraday bars at two wall times, going by the dates between them.
///
/// In a market that `is_thin`, a weekday without a bar is no holiday.
#[inline]
pub fn time_traded(from: i64, to: i64, length: i64, is_thin: bool, has_weekends: bool) -> i64 {
    let elapsed = to.saturating_sub(from).max(0);
    if elapsed < DAY - 3 * HOUR {
        return elapsed;
    }
    let (first, end) = (from.div_euclid(DAY) + 1, to.div_euclid(DAY));
    let between = (end - first).max(0);
    // A market that opens on Sunday evening has been shut for two days too.
    let weekends = 2 * ((between + (weekday(first) as i64 + 1) % 7) / 7);
    let most = elapsed.saturating_add(3 * HOUR - length) / DAY;
    match is_thin {
        true if has_weekends => elapsed.min(400 * DAY),
        true => (elapsed - weekends.min(most) * DAY).clamp(0, 400 * DAY),
        false => (elapsed - most.min(between.max(weekends.min(2))) * DAY).clamp(0, 2 * DAY),
    }
}

/// The trading time at each of some bars, from the first.
fn trading_times(walls: &[i64], length: i64) -> Vec<i128> {
    let steps = walls.windows(2).map(|pair| trading_time(pair[1].saturating_sub(pair[0]), length));
    let sums = steps.scan(0, |sum, step| {
        *sum += i128::from(step);
        Some(*sum)
    });
    [0].into_iter().chain(sums).take(walls.len()).collect()
}

/// For each bar, the latest one within so many trading days of it, until the bars run out.
pub fn horizon_ends(walls: &[i64], length: i64, days: usize) -> Vec<usize> {
    let (times, mut end) = (trading_times(walls, length), 0);
    let dues = times.iter().map(|time| time + days as i128 * i128::from(DAY));
    let known = dues.take_while(|due| Some(due) <= times.last());
    known
        .map(|due| {
            end += times[end + 1..].iter().take_while(|&&time| time <= due).count();
            end
        })
        .collect()
}

/// The bars that lie whole trading days apart, from the last of the second date on.
pub fn day_ends(walls: &[i64], length: i64) -> Vec<usize> {
    let dates = walls.chunk_by(|a, b| a.div_euclid(DAY) == b.div_euclid(DAY));
    let Some(first) = dates.take(2).map(<[_]>::len).sum::<usize>().checked_sub(1) else {
        return Vec::new();
    };
    let times = trading_times(&walls[first..], length);
    let (day, last) = (i128::from(DAY), times[times.len() - 1]);
    let ends =
        (0..=last / day).map(|days| first + times.partition_point(|&time| time <= days * day) - 1);
    let mut ends: Vec<_> = ends.collect();
    ends.dedup();
    ends
}
