//! The stages around the pool, in format 2. Frozen.

use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct SeasonalityConstants {
    pub first_variances: FirstVariances,
    pub drift: f64,
    pub level_drift: f64,
    pub trust_variance: f64,
    pub trust_drift: f64,
    pub dof: f64,
    pub shut: f64,
    pub break_tail: f64,
}

#[derive(Serialize, Deserialize)]
pub struct FirstVariances {
    pub two_hours: f64,
    pub half_hour: f64,
    pub five_minutes: f64,
    pub minute_of_hour: f64,
    pub hour_of_week: f64,
    pub since_break: f64,
    pub after_break: f64,
    pub intervals: f64,
}

#[derive(Serialize, Deserialize)]
pub struct TailConstants {
    pub long: TailWeights,
    pub short: TailWeights,
}

#[derive(Serialize, Deserialize)]
pub struct TailWeights {
    pub constant: f64,
    pub widths: [f64; 4],
    pub trends: [f64; 3],
}

#[derive(Serialize, Deserialize)]
pub struct FloorConstants {
    pub share: f64,
    pub decay: f64,
    pub taken_back: f64,
}

#[derive(Serialize, Deserialize)]
pub struct HorizonConstants {
    pub one_day: Blend,
    pub ten_days: Blend,
    pub pool_weight: f64,
    pub rate: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Blend {
    pub factor: f64,
    pub margin: f64,
    pub weights: [f64; 6],
    pub trends: [f64; 2],
}

#[derive(Default, Serialize, Deserialize)]
pub struct Stages {
    /// Absent while the options alone give it.
    pub cadence: Option<Cadence>,
    pub seasonality: Option<Seasonality>,
    pub tail_adjustment: Option<TailAdjustment>,
    pub floor: Option<Floor>,
    pub horizons: Option<Horizons>,
}

#[derive(Serialize, Deserialize)]
pub enum Cadence {
    Watching(Vec<i64>),
    Regular(i64),
    Unknown,
}

#[derive(Serialize, Deserialize)]
pub struct Seasonality {
    pub hours: Hours,
    pub profile: Profile,
    pub trust: Trust,
    pub position: Option<i64>,
    pub since_break: u64,
    pub mean: f64,
    pub bars: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Hours {
    /// Each of these four holds means in 255ths, and their visits.
    pub week: Vec<(u8, u8)>,
    pub day: Vec<(u8, u8)>,
    pub density: Vec<(u8, u8)>,
    pub slots: Vec<(u8, u8)>,
    pub adjacent: (f64, u8),
    pub current: i64,
    pub bars: u64,
    pub slots_seen: u32,
    pub unusual_run: u8,
}

#[derive(Serialize, Deserialize)]
pub struct Profile {
    /// Each weight, and the level, with its variance.
    pub weights: Vec<(f32, f32)>,
    pub level: Option<(f64, f64)>,
}

#[derive(Serialize, Deserialize)]
pub struct Trust {
    pub factors: [f64; 6],
    pub variances: [f64; 6],
    pub recent: [f64; 6],
    pub least: f64,
}

#[derive(Serialize, Deserialize)]
pub struct TailAdjustment {
    pub moves: u64,
    pub ranges: [f64; 4],
    pub usual_range: f64,
    pub usual_size: f64,
    pub wider: f64,
    pub trends: [f64; 3],
}

#[derive(Serialize, Deserialize)]
pub struct Floor {
    pub settled: f64,
    pub doubtful_return: f64,
    pub doubtful: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Horizons {
    pub days: Days,
    pub sums: Option<Sums>,
    pub total: f64,
    pub zeros_in_a_row: u64,
    pub records: Vec<HorizonRecord>,
}

#[derive(Serialize, Deserialize)]
pub struct Days {
    pub wall: Option<i64>,
    pub whole: u64,
    pub rest: i64,
    pub today: [f64; 2],
    pub earlier: [f64; 2],
    pub earlier_days: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Sums {
    pub squares: [f64; 6],
    pub seasons: [f64; 6],
    pub trends: [f64; 2],
}

#[derive(Serialize, Deserialize)]
pub struct HorizonRecord {
    pub checkpoints: Vec<Checkpoint>,
    pub wait: f64,
    pub ratio: f64,
    pub weight: f64,
    pub thetas: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct Checkpoint {
    /// Whole trading days, and nanoseconds.
    pub due: (u64, i64),
    pub total: f64,
    pub raw: f64,
}
