//! How much more a daily bar moves when its return spans several days.
//!
//! A share's weekend adds next to nothing, a coin's adds two days, and weekly closes add them all.

use serde::{Deserialize, Serialize};
use volshift_numerics::{Result, check};

use crate::monitor::MEAN_SIZE;

/// The most that a return counts for, in volatilities.
const CAP: f64 = 4.0;
/// The memory, in bars, of the share that span several days.
const MEMORY: f64 = 50.0;
/// Between these shares, such bars stop being weekends and holidays, and become missing prices.
const SPARSE: (f64, f64) = (0.35, 0.7);
const WEEKDAYS: f64 = 5.0 / 7.0;
const LONGEST: i64 = 400;

/// The constants of bars that span more than their own length.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SpanConstants {
    /// A daily market starts as so many weekends that add nothing, and each leaves this of the
    /// last.
    pub prior: f64,
    pub decay: f64,
    /// A weekend's variance counts from the first of these ratios to a day's, in full from the
    /// second.
    pub weekend: [f64; 2],
    /// With fewer intraday bars than this in a day, the horizons go by the time that passes.
    pub thin: f64,
    /// The most that a night's move counts for in their short memories, in its own volatilities.
    pub jump: f64,
}

impl SpanConstants {
    pub fn validate(&self) -> Result<()> {
        check::between("the spans' prior", self.prior, 1.0..=1e4)?;
        check::between("the spans' decay", self.decay, 0.5..=0.9999)?;
        check::between("the first of weekend", self.weekend[0], 1.0..=100.0)?;
        check::between("the second of weekend", self.weekend[1], self.weekend[0] + 0.01..=200.0)?;
        check::between("the spans' thin", self.thin, 0.0..=1000.0)?;
        check::between("the spans' jump", self.jump, 1.0..=1000.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spans {
    /// The share of bars that span several days, and the bars in that mean.
    pub share: [f64; 2],
    /// For bars of one day and for weekends: the mean size of a return, and the weight of that.
    pub sizes: [[f64; 2]; 2],
}

fn between(value: f64, (low, high): (f64, f64)) -> f64 {
    ((value - low) / (high - low)).clamp(0.0, 1.0)
}

impl Spans {
    pub fn new(rule: &SpanConstants) -> Self {
        Self { share: [0.0, 2.0], sizes: [[MEAN_SIZE, 4.0 * rule.prior], [MEAN_SIZE, rule.prior]] }
    }

    #[inline]
    fn sparseness(&self) -> f64 {
        between(self.share[0], SPARSE)
    }

    /// Whether most of its market's days have no bar.
    #[inline]
    pub fn is_sparse(&self) -> bool {
        self.sparseness() > 0.5
    }

    /// What each day of a span after the first adds to a day's variance.
    #[inline]
    pub fn rate(&self, rule: &SpanConstants) -> f64 {
        let ratio = (self.sizes[1][0] / self.sizes[0][0]).powi(2);
        let shut = (0.5 * (ratio - 1.0)).clamp(0.0, 1.0) * between(ratio, rule.weekend.into());
        shut + (WEEKDAYS - shut).max(0.0) * self.sparseness()
    }

    /// The factor on the volatility of a return over so many days.
    #[inline]
    pub fn season(&self, rule: &SpanConstants, days: i64) -> f64 {
        if days > 1 { (1.0 + self.rate(rule) * (days.min(LONGEST) - 1) as f64).sqrt() } else { 1.0 }
    }

    /// Takes a bar, with the size of any move in the volatilities of one day.
    #[inline]
    pub fn learn(&mut self, rule: &SpanConstants, days: i64, size: Option<f64>) {
        let [share, bars] = &mut self.share;
        *bars = (*bars + 1.0).min(MEMORY);
        *share += (f64::from(days > 1) - *share) / *bars;
        *share = if *share < 1e-9 { 0.0 } else { *share };
        if let (Some(size), 1 | 3) = (size, days) {
            let [mean, weight] = &mut self.sizes[usize::from(days > 1)];
            // Four days in five are single, and both means should cover the same years.
            *weight = *weight * if days > 1 { rule.decay } else { 0.75 + 0.25 * rule.decay } + 1.0;
            *mean = (*mean + (size.min(CAP) - *mean) / *weight).max(1e-6);
        }
    }

    pub fn validate(&self) -> Result<()> {
        check::between("a share of bars", self.share[0], 0.0..=1.0)?;
        check::between("a count of bars", self.share[1], 1.0..=MEMORY)?;
        self.sizes.iter().try_for_each(|&[mean, weight]| {
            check::between("a mean size", mean, 1e-6..=CAP)?;
            check::between("a weight", weight, 1.0..=1e6)
        })
    }
}
