//! The numbers that the method runs on.

use serde::{Deserialize, Serialize};
use volshift_numerics::{Result, check, require};

const MAX_MEMORIES: usize = 8;
const MAX_MEMORY: f64 = 1e6;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Constants {
    /// A row ends once factors with this much of the risk have traded.
    pub traded: f64,
    /// It does not end while factors with this much only repeat their prices.
    pub unchanged: f64,
    /// The fewest rows that show how factors move together.
    pub least_rows: usize,
    /// A factor is stale after so many of its trading days without a price, or without a move.
    pub stale_days: usize,
    /// The largest return that counts, as a multiple of its factor's mean absolute return.
    pub clip: f64,
    /// For the next intraday bar, in rows.
    pub bars: Vec<Memory>,
    /// For horizons from intraday bars, and from daily ones, in trading days.
    pub half_hours: Vec<HorizonMemory>,
    pub intraday_dates: Vec<HorizonMemory>,
    pub daily_dates: Vec<HorizonMemory>,
    pub shape: ShapeConstants,
    pub diversified: DiversifiedConstants,
}

/// An exponential memory, and the weight of the figure that it gives.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Memory {
    pub length: f64,
    pub weight: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct HorizonMemory {
    pub length: f64,
    pub one_day: f64,
    pub ten_days: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ShapeConstants {
    /// Of the running mean square that standardises a series, in dates.
    pub memory: f64,
    /// The largest standardised return.
    pub clip: f64,
    pub weight: f64,
}

/// What a wholly diversified portfolio adds to the logarithms of its figures. The factors' own
/// forecasts are for an outright position, which trends over days and has fewer sudden jumps.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DiversifiedConstants {
    /// To the VaR and the ES over ten days; over one, nothing.
    pub ten_days: f64,
    /// To the ES alone.
    pub shortfall: f64,
}

/// How far a horizon is from one day to ten, in logarithms. Longer ones count as ten.
pub(crate) fn towards_ten(days: usize) -> f64 {
    (days as f64).log10().min(1.0)
}

impl HorizonMemory {
    pub(crate) fn at(&self, days: usize) -> Memory {
        let weight = self.one_day + towards_ten(days) * (self.ten_days - self.one_day);
        Memory { length: self.length, weight }
    }
}

impl Constants {
    pub fn validate(&self) -> Result<()> {
        check::between("the portfolio's traded", self.traded, 0.6..=0.9999)?;
        check::between("the portfolio's unchanged", self.unchanged, 0.01..=1.0)?;
        check::size("the portfolio's least_rows", self.least_rows, 2..=1000)?;
        check::size("the portfolio's stale_days", self.stale_days, 1..=1000)?;
        check::between("the portfolio's clip", self.clip, 3.0..=check::MAX_COEFFICIENT)?;
        check::between("the shape's memory", self.shape.memory, 2.0..=MAX_MEMORY)?;
        check::between("the shape's clip", self.shape.clip, 1.0..=100.0)?;
        check::between("the shape's weight", self.shape.weight, 0.0..=1.0)?;
        check::between("diversified's ten_days", self.diversified.ten_days, -1.0..=1.0)?;
        check::between("diversified's shortfall", self.diversified.shortfall, 0.0..=1.0)?;
        validate_memories(&self.bars)?;
        for list in [&self.half_hours, &self.intraday_dates, &self.daily_dates] {
            for days in [1, 10] {
                validate_memories(&list.iter().map(|memory| memory.at(days)).collect::<Vec<_>>())?;
            }
        }
        Ok(())
    }
}

fn validate_memories(memories: &[Memory]) -> Result<()> {
    check::size("the number of memories", memories.len(), 1..=MAX_MEMORIES)?;
    for memory in memories {
        check::between("a memory's length", memory.length, 1.0..=MAX_MEMORY)?;
        check::between("a memory's weight", memory.weight, 0.0..=1.0)?;
    }
    let total: f64 = memories.iter().map(|memory| memory.weight).sum();
    require!(total >= 0.01, "each list of memories must have weights that sum to at least 0.01");
    Ok(())
}
