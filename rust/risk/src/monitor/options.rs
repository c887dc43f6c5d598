//! What a user chooses about a monitor.

use serde::{Deserialize, Serialize};
use volshift_numerics::{Result, check, require};

use crate::saved::v1;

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

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Options {
    pub levels: Vec<f64>,
    /// The length of a bar in nanoseconds. With `None`, each update is a bar.
    pub every: Option<i64>,
    /// Bars start at the epoch plus this, plus multiples of `every`.
    pub offset: i64,
    pub side: Side,
    pub values: Values,
    /// A return across more empty intervals than this is neither judged nor learned from.
    pub max_gap: u64,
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
            max_gap: 60,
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
        Ok(())
    }

    pub(super) fn saved(&self) -> v1::Options {
        let Self { levels, every, offset, side, values, max_gap } = self.clone();
        let side = match side {
            Side::Long => v1::Side::Long,
            Side::Short => v1::Side::Short,
        };
        let values = match values {
            Values::Prices => v1::Values::Prices,
            Values::Levels => v1::Values::Levels,
            Values::Returns => v1::Values::Returns,
        };
        v1::Options { levels, every, offset, side, values, max_gap }
    }

    pub(super) fn restore(saved: v1::Options) -> Self {
        let v1::Options { levels, every, offset, side, values, max_gap } = saved;
        let side = match side {
            v1::Side::Long => Side::Long,
            v1::Side::Short => Side::Short,
        };
        let values = match values {
            v1::Values::Prices => Values::Prices,
            v1::Values::Levels => Values::Levels,
            v1::Values::Returns => Values::Returns,
        };
        Self { levels, every, offset, side, values, max_gap }
    }

    /// The start of the interval that holds `time`, which must have passed [`Tick::check`].
    ///
    /// [`Tick::check`]: super::Tick::check
    #[inline]
    pub fn interval_start(&self, time: i64) -> i64 {
        let Some(every) = self.every else { return time };
        let into = time.rem_euclid(every) - self.offset.rem_euclid(every);
        time - if into < 0 { into + every } else { into }
    }
}
