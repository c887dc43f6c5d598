//! What a user chooses about a monitor.

use serde::{Deserialize, Serialize};
use volshift_numerics::{Result, check, require};

use crate::saved::{v1, v2};
use crate::time::{DAY, Zone};

/// The most horizons, and the most trading days in one.
pub const MAX_HORIZONS: usize = 4;
pub const MAX_HORIZON_DAYS: usize = 60;
const USUAL_MAX_GAP: u64 = 60;

/// Which tail is a loss.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Side {
    Long,
    Short,
}

/// What the numbers that come in are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Values {
    /// Positive; a return is the log of a ratio.
    Prices,
    /// Of any sign; a return is a difference.
    Levels,
    /// Summed within a bar.
    Returns,
}

/// What becomes of a return across more than `max_gap` empty intervals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Gaps {
    /// It is neither backtested nor learned from.
    Skip,
    Forecast,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Options {
    pub levels: Vec<f64>,
    /// The length of a bar in nanoseconds. With `None`, each update is a bar.
    pub every: Option<i64>,
    /// Bars start at the epoch, or at midnight in `zone`, plus this, plus multiples of `every`.
    pub offset: i64,
    pub side: Side,
    pub values: Values,
    /// More empty intervals than this are a gap.
    pub max_gap: u64,
    /// With `None`, gaps are forecast where there is seasonality and `max_gap` is the usual one.
    pub gaps: Option<Gaps>,
    /// The market's zone; `None` for UTC.
    pub zone: Option<Zone>,
    /// In trading days.
    pub horizons: Vec<usize>,
}

impl Default for Options {
    fn default() -> Self {
        let levels = vec![0.99, 0.975];
        Self {
            levels,
            every: None,
            offset: 0,
            side: Side::Long,
            values: Values::Prices,
            max_gap: USUAL_MAX_GAP,
            gaps: None,
            zone: None,
            horizons: Vec::new(),
        }
    }
}

impl Options {
    pub fn validate(&self) -> Result<()> {
        check::levels(&self.levels)?;
        match self.every {
            Some(every) => require!(every > 0, "every must be a positive duration, got {every} ns"),
            None => {
                require!(self.offset == 0, "offset shifts the bars of every, which was not given")
            }
        }
        check::size("the number of horizons", self.horizons.len(), 0..=MAX_HORIZONS)?;
        for (index, &days) in self.horizons.iter().enumerate() {
            check::size("a horizon, in trading days,", days, 1..=MAX_HORIZON_DAYS)?;
            require!(!self.horizons[..index].contains(&days), "the horizon {days}d is given twice");
        }
        require!(
            self.horizons.is_empty() || self.every.is_none_or(|every| every <= DAY),
            "horizons need bars of a day or less, and every is longer"
        );
        Ok(())
    }

    #[inline]
    pub(super) fn forecasts_gaps(&self, is_seasonal: bool) -> bool {
        let by_default = is_seasonal && self.max_gap == USUAL_MAX_GAP;
        self.gaps.map_or(by_default, |gaps| gaps == Gaps::Forecast)
    }

    /// The loss that a return is to the monitor's side.
    #[inline]
    pub(super) fn loss(&self, ret: f64) -> f64 {
        if self.side == Side::Long { -ret } else { ret }
    }

    pub(super) fn saved(&self) -> v2::Options {
        let Self { levels, every, offset, side, values, max_gap, gaps, zone, horizons } =
            self.clone();
        let side = match side {
            Side::Long => v1::Side::Long,
            Side::Short => v1::Side::Short,
        };
        let values = match values {
            Values::Prices => v1::Values::Prices,
            Values::Levels => v1::Values::Levels,
            Values::Returns => v1::Values::Returns,
        };
        v2::Options {
            base: v1::Options { levels, every, offset, side, values, max_gap },
            forecasts_gaps: gaps.map(|gaps| gaps == Gaps::Forecast),
            zone: zone.map(String::from),
            horizons,
        }
    }

    pub(super) fn restore(saved: v2::Options) -> Result<Self> {
        let v2::Options { base, forecasts_gaps, zone, horizons } = saved;
        let v1::Options { levels, every, offset, side, values, max_gap } = base;
        let gaps =
            forecasts_gaps.map(|forecasts| if forecasts { Gaps::Forecast } else { Gaps::Skip });
        let zone = zone.map(Zone::try_from).transpose()?;
        let side = match side {
            v1::Side::Long => Side::Long,
            v1::Side::Short => Side::Short,
        };
        let values = match values {
            v1::Values::Prices => Values::Prices,
            v1::Values::Levels => Values::Levels,
            v1::Values::Returns => Values::Returns,
        };
        Ok(Self { levels, every, offset, side, values, max_gap, gaps, zone, horizons })
    }
}
