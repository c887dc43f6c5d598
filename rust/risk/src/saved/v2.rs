//! Format 2. Frozen: the types of the fields, and their order, are the format.

use serde::{Deserialize, Serialize};
use volshift_filters::state::Payload;

use super::v1;

#[derive(Serialize, Deserialize)]
pub struct Monitor {
    pub options: v1::Options,
    pub constants: v1::PoolConstants,
    pub model: Option<Payload<'static>>,
    pub state: State,
}

#[derive(Serialize, Deserialize)]
pub struct State {
    pub bars: v1::Bars,
    pub scale: v1::Scale,
    pub forecaster: Forecaster,
    pub detector: Detector,
    pub count: u64,
    pub late: u64,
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
    pub members: Vec<Member>,
    pub scenarios: v1::Scenarios,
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
