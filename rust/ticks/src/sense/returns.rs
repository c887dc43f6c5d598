//! Whether a whole series of returns, in any unit, makes sense.

use volshift_numerics::vectorized_by_four;

use super::leaps::split_ratio;

/// Percent for fractions is a factor of 100. No market's volatility moves by this one.
pub const SCALE_FACTOR: f64 = 20.0;
/// So many values, spread over the series, show its usual size.
const SAMPLE: usize = 256;
/// So many values before a leap show what was usual then.
const RECENT: usize = 96;
/// More leaps than this are the series' own tails.
const MOST_LEAPS: usize = 8;
/// The least leap, as a fraction: a three-for-two split leaves a third.
const LEAST: f64 = 0.3;
/// Returns whose median size is over this are not fractions.
const LEAST_IN_PERCENT: f64 = 0.2;

/// Whether values stay far above zero, beside their mean `step` and their `variance`.
pub(super) fn look_like_prices(level: f64, step: f64, variance: f64) -> bool {
    step > 0.0 && level > 4.0 * step && level * level > 4.0 * variance
}

#[derive(Debug, Default)]
pub struct Summary {
    /// The median size of the values that are not zero, if there are enough.
    pub usual: Option<f64>,
    pub are_prices: bool,
    /// The row of the first of a few values that dwarf all others.
    pub leap: Option<usize>,
}

pub fn summary(values: &[f64]) -> Summary {
    let sample = || values.iter().step_by(values.len() / SAMPLE + 1).filter(|v| v.is_finite());
    let mut sizes: Vec<_> = sample().map(|value| value.abs()).filter(|&size| size > 0.0).collect();
    if sizes.len() < 16 {
        return Summary::default();
    }
    let middle = sizes.len() / 2;
    let usual = *sizes.select_nth_unstable_by(middle, f64::total_cmp).1;
    let are_prices = sample().all(|&value| value > 0.0) && {
        let head: Vec<_> = values.iter().filter(|v| v.is_finite()).take(SAMPLE).collect();
        let steps: f64 = head.windows(2).map(|pair| (pair[1] - pair[0]).abs()).sum();
        look_like_prices(head.iter().copied().sum(), steps, 0.0)
    };
    Summary { usual: Some(usual), are_prices, leap: leap(values, usual).filter(|_| !are_prices) }
}

fn leap(values: &[f64], usual: f64) -> Option<usize> {
    let unit = if usual > LEAST_IN_PERCENT { 100.0 } else { 1.0 };
    let least = (LEAST * unit).max(10.0 * usual);
    // Most series have nothing even near a leap, which shows without a branch.
    if !vectorized_by_four!(_simd => any_over(values, least)) {
        return None;
    }
    let mut large = Vec::new();
    for (index, chunk) in values.chunks(64).enumerate() {
        if any_over(chunk, least / 3.0) {
            let rows = chunk.iter().enumerate().map(|(row, value)| (value.abs(), 64 * index + row));
            large.extend(rows.filter(|&(size, _)| size > least / 3.0 && size.is_finite()));
            if large.len() > 1024 {
                large.select_nth_unstable_by(MOST_LEAPS, |a, b| b.0.total_cmp(&a.0));
                large.truncate(MOST_LEAPS + 1);
            }
        }
    }
    large.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
    let stands_apart = |&last: &usize| {
        let size = large[last].0;
        size > least && large.get(last + 1).is_none_or(|next| size > 3.0 * next.0)
    };
    let last = (0..large.len().min(MOST_LEAPS)).find(stands_apart)?;
    let rows = large[..=last].iter().map(|&(_, row)| row);
    let after = |row: usize| values.get(row + 1).map_or(0.0, |next| next / unit);
    let usual_at = |row: usize| mean_size(&values[row.saturating_sub(RECENT)..row]).max(usual);
    rows.filter(|&row| is_leap(values[row] / unit, after(row), usual_at(row) / unit)).min()
}

#[inline(always)]
fn any_over(values: &[f64], least: f64) -> bool {
    let mut any = false;
    for value in values {
        any |= value.abs() > least;
    }
    any
}

fn mean_size(values: &[f64]) -> f64 {
    let sizes = values.iter().map(|value| value.abs()).filter(|size| size.is_finite());
    sizes.sum::<f64>() / values.len().max(1) as f64
}

/// Whether a return that stands apart is no crash. It may be a log return or a simple one.
fn is_leap(ret: f64, next: f64, usual: f64) -> bool {
    let is_split = |log: f64| split_ratio(log.abs(), usual).is_some();
    let is_undone = |log: f64, next: f64| (log + next).abs() < log.abs() / 5.0;
    ret.abs() > 1f64.max(30.0 * usual)
        || (is_split(ret) || is_undone(ret, next))
        || (is_split(ret.ln_1p()) || is_undone(ret.ln_1p(), next.ln_1p()))
}
