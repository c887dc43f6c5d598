//! Format 1. Frozen: the types of the fields, and their order, are the format.

use std::cell::Cell;

use serde::{Deserialize, Deserializer, Serialize};

#[derive(Serialize, Deserialize)]
pub struct Stream {
    pub model: Model,
    pub count: u64,
    pub log_likelihood: f64,
}

#[derive(Serialize, Deserialize)]
pub enum Model {
    Garch(Garch),
    Bcmix(Box<Bcmix>),
    MsCgarch(MsCgarch),
    SplitArch(SplitArch),
    ComsGarch(ComsGarch),
    Pool(Pool),
}

#[derive(Serialize, Deserialize)]
pub struct Garch {
    pub params: GarchParams,
    pub variance: f64,
    pub past_squares: Vec<f64>,
    pub past_variances: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct GarchParams {
    pub omega: f64,
    pub alpha: Vec<f64>,
    pub beta: Vec<f64>,
    pub leverage: f64,
    pub mean: f64,
    pub dof: Option<f64>,
    pub variance: Option<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct Bcmix {
    pub params: BcmixParams,
    pub hypotheses: Hypotheses,
    pub lagged: Vec<f64>,
    pub adaptation: Option<Adaptation>,
}

#[derive(Serialize, Deserialize)]
pub struct BcmixParams {
    pub change_rate: f64,
    pub alpha: Vec<f64>,
    pub beta: Vec<f64>,
    pub prior_variance: f64,
    pub prior_dof: f64,
    pub leverage: f64,
    pub dof: Option<f64>,
    pub intercept: bool,
    pub ar: usize,
    pub coef_mean: Vec<f64>,
    pub coef_cov: Vec<Vec<f64>>,
    pub recent: usize,
    pub keep: usize,
    pub adaptive: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Hypotheses {
    pub summary: HypothesesSummary,
    /// Each one's weight, age, level and factor, then its lags, its coefficients and their V.
    pub numbers: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct HypothesesSummary {
    pub len: usize,
    pub newest: usize,
    pub rows: u64,
    pub level: f64,
    pub variance: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Adaptation {
    pub change_rate: f64,
    pub alpha: f64,
    pub beta: f64,
    pub rate_scores: [f64; 6],
    pub information: [f64; 3],
    pub filters: Vec<Hypotheses>,
}

#[derive(Serialize, Deserialize)]
pub struct MsCgarch {
    pub params: MsCgarchParams,
    pub variances: Vec<f64>,
    pub filtered: Vec<f64>,
    pub predicted: Vec<f64>,
    pub variance: f64,
}

#[derive(Serialize, Deserialize)]
pub struct MsCgarchParams {
    pub large: Vec<[f64; 3]>,
    pub small: Vec<[f64; 3]>,
    pub gamma: Vec<f64>,
    pub transition: Vec<Vec<f64>>,
    pub leverage: Option<Vec<f64>>,
    pub dof: Option<Vec<f64>>,
    pub variances: Option<Vec<f64>>,
}

#[derive(Serialize, Deserialize)]
pub struct SplitArch {
    pub params: SplitArchParams,
    pub variance: f64,
    pub squares: Vec<f64>,
    pub variances: Vec<f64>,
    pub shocks: Vec<bool>,
}

#[derive(Serialize, Deserialize)]
pub struct SplitArchParams {
    pub omega: f64,
    pub alpha: Vec<f64>,
    pub shock_omega: Vec<f64>,
    pub shock_beta: Vec<f64>,
    pub threshold: f64,
    pub dof: Option<f64>,
    pub variance: Option<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct ComsGarch {
    pub params: ComsGarchParams,
    pub state: ComsGarchState,
}

#[derive(Serialize, Deserialize)]
pub struct ComsGarchParams {
    pub omega: Vec<f64>,
    pub decay: Vec<f64>,
    pub jump: Vec<f64>,
    pub rates: Vec<Vec<f64>>,
    pub noise: f64,
    pub dof: Option<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct ComsGarchState {
    pub probabilities: Vec<f64>,
    pub spots: Vec<f64>,
    pub last_dt: Option<f64>,
    pub held_dt: f64,
    pub held_value: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Pool {
    #[serde(deserialize_with = "shallow")]
    pub given: Vec<Model>,
    #[serde(deserialize_with = "shallow")]
    pub members: Vec<Model>,
    pub merits: Merits,
}

#[derive(Serialize, Deserialize)]
pub struct Merits {
    pub merits: Vec<f64>,
    pub weights: Vec<f64>,
}

/// Reads members, refusing a nesting that would overflow the stack before it could be validated.
pub(super) fn shallow<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    from: D,
) -> Result<Vec<T>, D::Error> {
    thread_local!(static DEPTH: Cell<usize> = const { Cell::new(0) });
    let depth = DEPTH.get();
    if depth == crate::pool::MAX_DEPTH {
        return Err(serde::de::Error::custom("pools are nested too deeply"));
    }
    DEPTH.set(depth + 1);
    let members = Vec::deserialize(from);
    DEPTH.set(depth);
    members
}
