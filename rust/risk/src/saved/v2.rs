//! Format 2. Frozen: the types of the fields, and their order, are the format.

mod stages;

use serde::{Deserialize, Serialize};
pub use stages::*;
use volshift_filters::state::Payload;

use super::v1;

#[derive(Serialize, Deserialize)]
pub struct Monitor {
    pub options: Options,
    pub constants: PoolConstants,
    pub model: Option<Payload<'static>>,
    pub state: State,
}

#[derive(Serialize, Deserialize)]
pub struct Options {
    pub base: v1::Options,
    pub forecasts_gaps: Option<bool>,
    pub zone: Option<String>,
    pub horizons: Vec<usize>,
}

#[derive(Serialize, Deserialize)]
pub struct PoolConstants {
    pub base: v1::PoolConstants,
    pub seasonality: Option<SeasonalityConstants>,
    pub tail_adjustment: Option<TailConstants>,
    pub floor: Option<FloorConstants>,
    pub horizon: Option<HorizonConstants>,
}

#[derive(Serialize, Deserialize)]
pub struct State {
    pub bars: v1::Bars,
    pub placer: Option<Placer>,
    pub stages: Stages,
    pub scale: v1::Scale,
    pub forecaster: Forecaster,
    pub detector: Detector,
    pub count: u64,
    pub late: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Placer {
    pub latest: i64,
    pub step: u64,
}

#[derive(Serialize, Deserialize)]
pub enum Forecaster {
    Pool(v1::Ensemble, v1::Calibration),
    Model(Payload<'static>),
}

#[derive(Serialize, Deserialize)]
pub struct Detector {
    pub filter: v1::Bcmix,
    /// One for each hypothesis that the filter can hold.
    pub births: Vec<Birth>,
    pub quiet_until: u64,
    pub probability: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Birth {
    pub bar: u64,
    pub level_before: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Book {
    pub blank: Monitor,
    pub seed: u64,
    pub positions: Vec<(v1::Symbol, f64)>,
    pub quantities: Vec<(v1::Symbol, f64)>,
    pub zones: Vec<(v1::Symbol, String)>,
    pub members: Vec<Member>,
    pub history: History,
    pub ledger: Option<Ledger>,
}

#[derive(Serialize, Deserialize)]
pub struct History {
    pub bars: v1::Scenarios,
    /// Each time, and the returns of the first so many members.
    pub half_hours: Vec<(i64, Vec<f64>)>,
    pub dates: Vec<(i64, Vec<f64>)>,
}

#[derive(Serialize, Deserialize)]
pub struct Ledger {
    pub key: i64,
    /// An instant and a wall time.
    pub stamp: Option<(i64, i64)>,
    pub profit: f64,
    pub spans_gap: bool,
    /// Each level's VaR and ES.
    pub forecasts: Vec<Option<(f64, f64)>>,
}

#[derive(Serialize, Deserialize)]
pub struct Member {
    pub symbol: v1::Symbol,
    pub state: State,
    pub ready_since: Option<i64>,
    pub latest: Option<Reading>,
}

#[derive(Serialize, Deserialize)]
pub struct Reading {
    pub price: Option<f64>,
    pub ret: Option<f64>,
    pub judged: Outlook,
    pub breaches: Vec<bool>,
    pub next: Outlook,
    pub level: Option<f64>,
    pub stress: Option<f64>,
    pub change_probability: Option<f64>,
    pub alarm: Option<Alarm>,
    pub intervals: Option<u64>,
    pub gap: bool,
    pub next_time: Option<i64>,
    pub season: Option<f64>,
    pub horizons: Vec<Outlook>,
}

#[derive(Serialize, Deserialize)]
pub struct Outlook {
    pub volatility: Option<f64>,
    /// Each level's VaR and ES.
    pub risks: Vec<(f64, f64)>,
}

#[derive(Serialize, Deserialize)]
pub struct Alarm {
    pub rose: bool,
    pub age: u64,
}
