//! Format 1. Frozen: the types of the fields, and their order, are the format.

use serde::{Deserialize, Serialize};
pub use volshift_filters::saved::v1::{Bcmix, Merits, Model, MsCgarch, MsCgarchParams};

#[derive(Serialize, Deserialize)]
pub struct Monitor {
    pub options: Options,
    pub constants: PoolConstants,
    pub model: Option<Model>,
    pub state: State,
}

#[derive(Serialize, Deserialize)]
pub struct Options {
    pub levels: Vec<f64>,
    pub every: Option<i64>,
    pub offset: i64,
    pub side: Side,
    pub values: Values,
    pub max_gap: u64,
}

#[derive(Serialize, Deserialize)]
pub enum Side {
    Long,
    Short,
}

#[derive(Serialize, Deserialize)]
pub enum Values {
    Prices,
    Levels,
    Returns,
}

#[derive(Serialize, Deserialize)]
pub struct PoolConstants {
    pub bcmix: Vec<ChangePointMember>,
    pub mscgarch: Vec<MsCgarchParams>,
    pub range: Vec<RangeMember>,
    pub scale: ScaleConstants,
    pub calibration: CalibrationConstants,
    pub alarm: AlarmConstants,
}

#[derive(Serialize, Deserialize)]
pub struct ChangePointMember {
    pub change_rate: f64,
    pub alpha: f64,
    pub beta: f64,
    pub leverage: f64,
    pub prior_variance: f64,
    pub prior_dof: f64,
    pub dof: Option<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct RangeMember {
    pub alpha: f64,
    pub leverage: f64,
    pub beta: f64,
    pub dof: f64,
}

#[derive(Serialize, Deserialize)]
pub struct ScaleConstants {
    pub warm_up: usize,
    pub warm_up_cap: f64,
    pub clip: f64,
    pub cap: f64,
    pub slow: f64,
    pub fast: f64,
    pub band: f64,
    pub range_cap: f64,
}

#[derive(Serialize, Deserialize)]
pub struct CalibrationConstants {
    pub dof: f64,
    pub rate: f64,
    pub limit: f64,
    pub rest_after: u64,
}

#[derive(Serialize, Deserialize)]
pub struct AlarmConstants {
    pub filter: ChangePointMember,
    pub ratio: f64,
    pub threshold: f64,
}

#[derive(Serialize, Deserialize)]
pub struct State {
    pub bars: Bars,
    pub scale: Scale,
    pub forecaster: Forecaster,
    pub detector: Detector,
    pub count: u64,
    pub late: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Bars {
    pub open: Option<OpenBar>,
    pub last_time: Option<i64>,
    pub last_close: Option<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct OpenBar {
    pub start: i64,
    pub latest: i64,
    pub close: f64,
    pub high: f64,
    pub low: f64,
}

#[derive(Serialize, Deserialize)]
pub enum Scale {
    WarmingUp(Vec<f64>),
    Running { moves: u64, slow: f64, fast: f64 },
}

#[derive(Serialize, Deserialize)]
pub enum Forecaster {
    Pool(Ensemble, Calibration),
    Model(Model),
}

#[derive(Serialize, Deserialize)]
pub struct Ensemble {
    pub change_points: Vec<Bcmix>,
    pub regimes: Vec<MsCgarch>,
    pub range_variances: Vec<f64>,
    pub range_scale: Scale,
    pub merits: Merits,
}

#[derive(Serialize, Deserialize)]
pub struct Calibration {
    pub log_multipliers: Vec<f64>,
    pub zeros_in_a_row: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Detector {
    pub filter: Bcmix,
    /// For the filter's slots, eight at a time, with zeros after the last.
    pub births: Vec<Births>,
    pub quiet_until: f64,
    pub probability: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Births {
    pub bar: [f64; 8],
    pub level_before: [f64; 8],
}

#[derive(Serialize, Deserialize)]
pub struct Book {
    pub blank: Monitor,
    pub seed: u64,
    pub positions: Vec<(Symbol, f64)>,
    pub members: Vec<Member>,
    pub scenarios: Scenarios,
}

#[derive(Serialize, Deserialize)]
pub enum Symbol {
    Text(String),
    Number(i64),
}

#[derive(Serialize, Deserialize)]
pub struct Member {
    pub symbol: Symbol,
    pub state: State,
    pub ready_since: Option<i64>,
    /// Its latest bar, or nothing, with NaN for null: price, return, volatility; VaRs, ESs and
    /// breaches by level; the next volatility, VaRs and ESs; level, stress, change probability,
    /// alarm, change age, intervals and gap.
    pub latest: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct Scenarios {
    pub window: usize,
    /// Each time, and the residuals of the first so many members.
    pub kept: Vec<(i64, Vec<f64>)>,
}
