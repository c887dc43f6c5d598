//! How far each table of the learned pattern is believed.
//!
//! In its first days a table is mostly noise, and it stays so in a market without such a pattern.
//! So each is scaled by a factor that starts at 0, and grows as its turns foretell the pool's
//! errors.

use volshift_filters::same_fields;
use volshift_numerics::order::{greater, lesser};
use volshift_numerics::{Result, check};

use super::SeasonalityConstants;
use super::profile::{PATTERN_TABLES, Pattern};
use crate::saved::v2;

/// The moves in which the pool would follow a turn by itself.
const POOL_MEMORY: f64 = 20.0;
/// The tables whose slots are long. Their weights also follow the moves within a visit, as the
/// pool does, which counts against them; so with time they are believed in full regardless.
const IS_COARSE: [bool; PATTERN_TABLES] = [true, true, false, false, false, true];
const DAYS_TO_FULL_TRUST: f64 = 8.0;

#[derive(Clone, Copy, Debug)]
pub struct Trust {
    factors: Pattern,
    variances: Pattern,
    /// The running mean of each table's weights.
    recent: Pattern,
    /// The least factor of a coarse table.
    least: f64,
}

same_fields!(Trust, v2::Trust, { factors, variances, recent, least });

impl Trust {
    pub fn new(constants: &SeasonalityConstants) -> Self {
        Self {
            factors: [0.0; _],
            variances: [constants.trust_variance; _],
            recent: [0.0; _],
            least: 0.0,
        }
    }

    /// The log variance that a bar's weights give, as far as they are believed.
    #[inline]
    pub fn believed(&self, pattern: &Pattern) -> f64 {
        pattern.iter().zip(&self.factors).map(|(weight, factor)| weight * factor).sum()
    }

    /// Takes a move's weights, its square over its forecast variance, and the days that it lasted.
    #[inline]
    pub fn learn(
        &mut self,
        constants: &SeasonalityConstants,
        pattern: &Pattern,
        square: f64,
        days: f64,
    ) {
        let (mut exposed, mut doubt) = ([0.0; PATTERN_TABLES], 0.0);
        for table in 0..PATTERN_TABLES {
            let turn = pattern[table] - self.recent[table];
            self.recent[table] += turn * (1.0 / POOL_MEMORY);
            let drifted = self.variances[table] + constants.trust_drift * days;
            self.variances[table] = lesser(drifted, constants.trust_variance);
            exposed[table] = self.variances[table] * turn;
            doubt += exposed[table] * turn;
        }
        self.least = lesser(self.least + days / DAYS_TO_FULL_TRUST, 1.0);
        let (score, information) = (constants.score(square), constants.information());
        let gain = 1.0 / (1.0 + information * doubt);
        for table in 0..PATTERN_TABLES {
            let moved = self.factors[table] + exposed[table] * score * gain;
            let least = if IS_COARSE[table] { self.least } else { 0.0 };
            self.factors[table] = lesser(1.0, greater(least, moved));
            self.variances[table] -= exposed[table] * exposed[table] * information * gain;
        }
    }

    pub fn validate(&self, constants: &SeasonalityConstants) -> Result<()> {
        check::between("the least trust", self.least, 0.0..=1.0)?;
        (0..PATTERN_TABLES).try_for_each(|table| {
            check::between("a trust", self.factors[table], 0.0..=1.0)?;
            check::between("its variance", self.variances[table], 0.0..=constants.trust_variance)?;
            check::between("a recent weight", self.recent[table], -10.0..=10.0)
        })
    }
}
