//! The length of a bar, given or inferred from the first rows.

use volshift_numerics::{Result, require};

use super::Options;
use crate::saved::v2;
use crate::time::{DAY, HOUR};

/// The steps between rows that decide it.
pub const STEPS: usize = 50;

#[derive(Clone, Debug, PartialEq)]
pub enum Cadence {
    /// The non-zero steps so far.
    Watching(Vec<i64>),
    Regular(i64),
    /// No length has half of the steps, or the monitor has no use for one.
    Unknown,
}

impl Cadence {
    pub fn new(options: &Options, is_needed: bool) -> Self {
        match options.every {
            Some(every) => Self::Regular(every),
            None if is_needed => Self::Watching(Vec::new()),
            None => Self::Unknown,
        }
    }

    #[inline]
    pub fn length(&self) -> Option<i64> {
        if let Self::Regular(length) = *self { Some(length) } else { None }
    }

    #[inline]
    pub fn is_watching(&self) -> bool {
        matches!(self, Self::Watching(_))
    }

    /// Whether bars are a day or longer, as far as can be told yet.
    pub fn is_daily(&self) -> bool {
        match self {
            Self::Watching(steps) => {
                !steps.is_empty() && steps.iter().all(|&step| step >= 20 * HOUR)
            }
            _ => self.length() >= Some(DAY),
        }
    }

    /// Takes the times of a row and of the one before. A first row without one counts as a day.
    #[cold]
    pub fn watch(&mut self, before: Option<i64>, now: Option<i64>) {
        let Self::Watching(steps) = self else { return };
        match (before, now) {
            (None, None) => return *self = Self::Regular(DAY),
            (Some(before), Some(now)) if now > before => steps.push(now.saturating_sub(before)),
            _ => {}
        }
        if steps.len() == STEPS {
            steps.sort_unstable();
            let usual = steps.chunk_by(|a, b| a == b).find(|equal| 2 * equal.len() >= STEPS);
            *self = usual.map_or(Self::Unknown, |equal| Self::Regular(equal[0]));
        }
    }

    /// Nothing while it is as `fresh`, which the options alone give.
    pub fn saved(&self, fresh: &Self) -> Option<v2::Cadence> {
        (self != fresh).then(|| match self.clone() {
            Self::Watching(steps) => v2::Cadence::Watching(steps),
            Self::Regular(length) => v2::Cadence::Regular(length),
            Self::Unknown => v2::Cadence::Unknown,
        })
    }

    pub fn restore(saved: Option<v2::Cadence>, fresh: Self) -> Result<Self> {
        let Some(saved) = saved else { return Ok(fresh) };
        let (cadence, is_sound) = match saved {
            v2::Cadence::Watching(steps) => {
                let is_sound = steps.len() < STEPS && steps.iter().all(|&step| step > 0);
                (Self::Watching(steps), is_sound)
            }
            v2::Cadence::Regular(length) => (Self::Regular(length), length > 0),
            v2::Cadence::Unknown => (Self::Unknown, true),
        };
        require!(is_sound && fresh.is_watching(), "the length of a bar is malformed");
        Ok(cadence)
    }
}
