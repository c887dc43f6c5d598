//! Format 2. Frozen: the types of the fields, and their order, are the format.

use serde::{Deserialize, Serialize};

use super::v1::{self, shallow};

#[derive(Serialize, Deserialize)]
pub struct Stream {
    pub model: Model,
    pub count: u64,
    pub log_likelihood: f64,
}

#[derive(Serialize, Deserialize)]
pub enum Model {
    /// One that uses nothing that this format added.
    V1(v1::Model),
    Garch(Garch),
    Egarch(Garch),
    Aparch {
        core: Garch,
        power: f64,
    },
    MsCgarch {
        core: v1::MsCgarch,
        skew: Option<Vec<f64>>,
        means: Option<Vec<f64>>,
    },
    SplitArch {
        core: v1::SplitArch,
        skew: f64,
    },
    Pool(Pool),
}

#[derive(Serialize, Deserialize)]
pub struct Garch {
    /// Its variances are the equation's levels, and its squares the errors' sizes.
    pub core: v1::Garch,
    pub skew: f64,
    pub shape: Option<f64>,
    pub ar: Vec<f64>,
    pub past_values: Vec<f64>,
    pub variance_coef: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct Pool {
    #[serde(deserialize_with = "shallow")]
    pub given: Vec<Model>,
    #[serde(deserialize_with = "shallow")]
    pub members: Vec<Model>,
    pub merits: v1::Merits,
}
