//! The daily level and time-of-day profile of the textbook method for intraday returns (Engle and
//! Sokalska, "Forecasting intraday volatility in the US equity market", 2012).

use volshift_numerics::check::{self, bounded_variance};
use volshift_numerics::{Job, Result, require};

use crate::time::{DAY, HALF_HOUR, minute_of_week};

/// Bins of ten minutes, and one more for the returns across a break.
const BINS: usize = 145;
/// What each day leaves of the daily level.
const DECAY: f64 = 0.85;
/// Each bin starts as this many squares of 1.
const PRIOR_SQUARES: f64 = 5.0;

/// Each return's volatility by its day's level and its time of day, both from earlier days alone.
/// It is NaN until a day with a move has passed.
pub fn diurnal_volatility(
    returns: &[f64],
    walls: &[i64],
    length: i64,
    job: &Job,
) -> Result<Vec<f64>> {
    check::observations("returns", returns)?;
    require!(walls.len() == returns.len(), "time must have as many rows as returns");
    let bin = |row: usize| {
        let empty = if row == 0 { 0 } else { walls[row].saturating_sub(walls[row - 1]) };
        let is_break = empty.saturating_sub(length) >= HALF_HOUR.max(length.saturating_mul(2));
        if is_break { BINS - 1 } else { minute_of_week(walls[row]) % 1440 / 10 }
    };
    let mut profile = [(PRIOR_SQUARES, PRIOR_SQUARES); BINS];
    // Decayed sums of the squares, and of the profile at their times.
    let (mut squares, mut expected) = (0.0, 0.0);
    let mut volatilities = Vec::with_capacity(returns.len());
    for day in walls.chunk_by(|a, b| a.div_euclid(DAY) == b.div_euclid(DAY)) {
        job.check()?;
        let level = (squares > 0.0).then(|| bounded_variance(squares / expected));
        let (known, first) = (profile.map(|(sum, count)| sum / count), volatilities.len());
        (squares, expected) = (DECAY * squares, DECAY * expected);
        for row in first..first + day.len() {
            let (bin, square) = (bin(row), returns[row] * returns[row]);
            volatilities.push(level.map_or(f64::NAN, |level| (level * known[bin]).sqrt()));
            (squares, expected) = (squares + square, expected + known[bin]);
            if let Some(level) = level {
                profile[bin] = (profile[bin].0 + (square / level).min(1e6), profile[bin].1 + 1.0);
            }
        }
    }
    Ok(volatilities)
}
