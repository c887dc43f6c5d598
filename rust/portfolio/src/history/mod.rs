//! What one symbol remembers: its own raw returns by bar, by half-hour and by local date.

mod series;
mod sliding;

use std::sync::{Arc, OnceLock};

pub(crate) use series::Series;
use sliding::Sliding;
use volshift_numerics::{Result, require};

use crate::DAY;
use crate::constants::ShapeConstants;
use crate::forecast::Tails;

pub(crate) const HALF_HOUR: i64 = DAY / 48;
/// A saved return is at most this in size, which leaves room for sums of squares.
const MAX_RETURN: f64 = 1e130;
const SEASONS: (f32, f32) = (1e-12, 1e12);

/// The length of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Grain {
    Bars,
    HalfHours,
    Dates,
}

/// A closed bar, as a history takes it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bar {
    pub time: i64,
    /// That time on its market's clocks.
    pub wall: i64,
    /// 0 for the first price, which only marks where the history starts.
    pub ret: f64,
    /// The factor on its volatility for the time of day.
    pub season: f64,
    /// Whether its symbol's bars are a day or longer, as far as can be told; and whether for good.
    pub is_daily: bool,
    pub is_settled: bool,
}

/// What is known at the latest bar.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Latest {
    pub time: i64,
    pub wall: i64,
    pub is_daily: bool,
    /// The bars, and the dates begun, since the price last changed.
    pub unchanged_bars: u32,
    pub unchanged_dates: u32,
    pub has_moved: bool,
}

impl Latest {
    /// In days since the epoch.
    pub fn date(&self) -> i64 {
        self.wall.div_euclid(DAY)
    }
}

/// A history taken apart. Each row is a key and a return.
pub struct Parts {
    pub latest: Option<Latest>,
    pub bars: Vec<(i64, f64)>,
    /// For each bar, the square of its season.
    pub seasons: Vec<f32>,
    pub half_hours: Vec<(i64, f64)>,
    pub dates: Vec<(i64, f64)>,
}

#[derive(Clone, Debug)]
pub struct History {
    /// One row more than the window, as the first shows only where the second starts.
    most: usize,
    latest: Option<Latest>,
    bars: Series,
    seasons: Sliding<f32>,
    half_hours: Series,
    dates: Series,
    /// Of the whole dates. They follow from those, and intraday bars change them once a day.
    tails: OnceLock<Tails>,
    /// The dates on which its market is known to be shut, in order.
    pub holidays: Option<Arc<[i64]>>,
}

impl History {
    pub fn new(window: usize) -> Self {
        let (bars, seasons, half_hours, dates, tails) = Default::default();
        Self {
            most: window.max(1) + 1,
            latest: None,
            bars,
            seasons,
            half_hours,
            dates,
            tails,
            holidays: None,
        }
    }

    pub(crate) fn is_holiday(&self, date: i64) -> bool {
        self.holidays.as_ref().is_some_and(|all| all.binary_search(&date).is_ok())
    }

    pub(crate) fn window(&self) -> usize {
        self.most - 1
    }

    pub fn latest(&self) -> Option<&Latest> {
        self.latest.as_ref()
    }

    /// Whether it has shown that its bars are shorter than a day.
    pub fn is_intraday(&self) -> bool {
        !self.is_daily() && self.bars.len() > 1
    }

    /// Its return since the close before a date, which begins at the instant `midnight`; and the
    /// nanoseconds that that spans.
    pub fn since(&self, date: i64, midnight: i64) -> (f64, i64) {
        let (series, first, unit) = match self.is_daily() {
            true => (&self.dates, date, DAY),
            false => (&self.half_hours, midnight.div_euclid(HALF_HOUR), HALF_HOUR),
        };
        let keys = series.keys();
        let before = keys.partition_point(|&key| key < first).max(1).min(keys.len());
        let span = keys.last().map_or(0, |last| last - keys[before - 1]);
        (series.returns()[before..].iter().sum(), span.saturating_mul(unit))
    }

    pub(crate) fn is_daily(&self) -> bool {
        self.latest.is_some_and(|latest| latest.is_daily)
    }

    pub(crate) fn series(&self, grain: Grain) -> &Series {
        match grain {
            Grain::Bars => &self.bars,
            Grain::HalfHours => &self.half_hours,
            Grain::Dates => &self.dates,
        }
    }

    pub(crate) fn seasons(&self) -> &[f32] {
        &self.seasons
    }

    /// The returns of its dates, less the first, and less the last if that may not be over.
    pub(crate) fn whole_dates(&self) -> &[f64] {
        let end = self.dates.len().saturating_sub(usize::from(!self.is_daily()));
        self.dates.returns().get(1..end).unwrap_or_default()
    }

    pub(crate) fn tails(&self, constants: &ShapeConstants, clip: f64) -> Tails {
        *self.tails.get_or_init(|| Tails::of(self.whole_dates(), constants, clip))
    }

    /// Takes a bar that is no older than the one before.
    #[inline]
    pub fn push(&mut self, Bar { time, wall, ret, season, is_daily, is_settled }: Bar) {
        if !(is_daily && is_settled) {
            let square = ((season * season) as f32).clamp(SEASONS.0, SEASONS.1);
            if self.bars.add(time, ret, self.most) {
                self.seasons.drop_first(usize::from(self.seasons.len() == self.most));
                self.seasons.push(square, self.most);
            }
            self.half_hours.add(time.div_euclid(HALF_HOUR), ret, self.most);
        } else if self.bars.len() > 0 {
            (self.bars, self.seasons, self.half_hours) = Default::default();
        }
        let is_new_date = self.dates.add(wall.div_euclid(DAY), ret, self.most);
        if is_new_date || is_daily || self.is_daily() {
            self.tails.take();
        }
        let (unchanged_bars, unchanged_dates, has_moved) = match self.latest {
            Some(before) if ret == 0.0 => (
                before.unchanged_bars.saturating_add(1),
                before.unchanged_dates.saturating_add(is_new_date.into()),
                before.has_moved,
            ),
            _ => (0, 0, ret != 0.0),
        };
        self.latest =
            Some(Latest { time, wall, is_daily, unchanged_bars, unchanged_dates, has_moved });
    }

    pub fn parts(&self) -> Parts {
        let rows = |series: &Series| {
            series.keys().into_iter().zip(series.returns().iter().copied()).collect()
        };
        Parts {
            latest: self.latest,
            bars: rows(&self.bars),
            seasons: self.seasons.to_vec(),
            half_hours: rows(&self.half_hours),
            dates: rows(&self.dates),
        }
    }

    /// Refuses parts that no bars could have left.
    pub fn from_parts(parts: Parts, window: usize) -> Result<Self> {
        let mut history = Self { latest: parts.latest, ..Self::new(window) };
        let most = history.most;
        let fill = |series: &mut Series, rows: &[(i64, f64)], unit: i64| {
            let keys = i64::MIN / unit - i64::from(unit > 1)..=i64::MAX / unit;
            rows.len() <= most
                && rows.iter().all(|&(key, ret)| {
                    keys.contains(&key) && ret.abs() <= MAX_RETURN && series.add(key, ret, most)
                })
        };
        let is_sound = fill(&mut history.bars, &parts.bars, 1)
            && fill(&mut history.half_hours, &parts.half_hours, HALF_HOUR)
            && fill(&mut history.dates, &parts.dates, DAY)
            && parts.latest.is_none() == parts.dates.is_empty()
            && parts.seasons.len() == parts.bars.len()
            && parts.seasons.iter().all(|square| (SEASONS.0..=SEASONS.1).contains(square));
        require!(is_sound, "a symbol's history is malformed");
        parts.seasons.into_iter().for_each(|square| history.seasons.push(square, most));
        Ok(history)
    }
}
