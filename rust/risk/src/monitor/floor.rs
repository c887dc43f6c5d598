//! A floor under the variance after a move beyond the clip, which the pool hardly feels.
//!
//! Without it the VaR would stay near a peg's after the peg broke.

use serde::{Deserialize, Serialize};
use volshift_filters::same_fields;
use volshift_numerics::Result;
use volshift_numerics::check::{self, MAX_VARIANCE};

use crate::saved::v2;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FloorConstants {
    /// The share of a clipped move's square that it rises to, and what each move leaves of it.
    pub share: f64,
    pub decay: f64,
    /// If the next move takes back this much, the first was a bad tick.
    pub taken_back: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Floor {
    /// What earlier moves have left.
    settled: f64,
    /// If the latest move was clipped, its return and the floor that it sets; else zeros.
    doubtful_return: f64,
    doubtful: f64,
}

same_fields!(FloorConstants, v2::FloorConstants, { share, decay, taken_back });
same_fields!(Floor, v2::Floor, { settled, doubtful_return, doubtful });

impl FloorConstants {
    pub fn validate(&self) -> Result<()> {
        check::between("the floor's share", self.share, 0.0..=1.0)?;
        check::between("the floor's decay", self.decay, 0.0..=1.0)?;
        check::between("the floor's taken_back", self.taken_back, 0.0..=1.0)
    }
}

impl Floor {
    #[inline]
    pub fn variance(&self) -> f64 {
        self.settled.max(self.doubtful)
    }

    /// Takes a move, the seasonality's factor on it, and the clip in units net of that.
    #[inline]
    pub fn learn(&mut self, constants: &FloorConstants, mut ret: f64, season: f64, clip: f64) {
        if self.doubtful > 0.0 && -ret / self.doubtful_return >= constants.taken_back {
            (ret, self.doubtful) = (ret + self.doubtful_return, 0.0);
        }
        // Subnormal numbers are slow.
        let settled = constants.decay * self.variance();
        *self = Self { settled: if settled < 1e-300 { 0.0 } else { settled }, ..Self::default() };
        if ret.abs() > clip * season {
            self.doubtful_return = ret;
            self.doubtful = (constants.share * (ret / season).powi(2)).min(MAX_VARIANCE);
        }
    }

    pub fn validate(&self) -> Result<()> {
        check::between("a floor", self.settled, 0.0..=MAX_VARIANCE)?;
        check::between("a floor", self.doubtful, 0.0..=MAX_VARIANCE)?;
        check::between("a return", self.doubtful_return, -MAX_VARIANCE..=MAX_VARIANCE)
    }
}
