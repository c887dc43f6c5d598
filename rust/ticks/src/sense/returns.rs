//! Whether a whole series of returns, in any unit, makes sense.

/// Percent for fractions is a factor of 100. No market's volatility moves by this one.
pub const SCALE_FACTOR: f64 = 20.0;
/// So many values, spread over the series, show its usual size.
const SAMPLE: usize = 256;
/// More leaps than this are the series' own tails.
const MOST_LEAPS: usize = 8;
/// The least leap, as a fraction: a three-for-two split leaves a third.
const LEAST: f64 = 0.3;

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
    let least = LEAST.max(40.0 * usual);
    let mut large = Vec::new();
    // Most series have nothing even near a leap, which whole chunks show without a branch.
    for (index, chunk) in values.chunks(64).enumerate() {
        if chunk.iter().fold(false, |any, value| any | (value.abs() > least / 3.0)) {
            let rows = chunk.iter().enumerate().map(|(row, value)| (value.abs(), 64 * index + row));
            large.extend(rows.filter(|&(size, _)| size > least / 3.0));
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
    large[..=last].iter().map(|&(_, row)| row).min()
}
