//! The distributions that the statistics follow when there is no break.

mod quantiles;
pub mod shipped;
mod simulate;

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use serde::Deserialize;
use volshift_numerics::gamma::{chi_squared_critical_value, chi_squared_p_value};
use volshift_numerics::{Job, Result, check, require};

use crate::Functional;
use crate::splits::check_trim;
use quantiles::Quantiles;

/// A p-value near 0.05 then has a standard error of 0.0007.
pub const DEFAULT_DRAWS: usize = 100_000;
const MIN_DRAWS: usize = 10_000;
const MAX_DRAWS: usize = 10_000_000;
const MAX_DIMENSION: usize = 1000;
const MIN_SIZE: f64 = 1e-4;
const MIN_P_VALUE: f64 = 1e-300;
/// Simulated distributions are kept until there are this many, of 4 kB each.
const CACHE_SIZE: usize = 1024;

/// The limit of a path, for p parameters and k overidentifying restrictions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Family {
    /// |Bₚ(π) − πBₚ(1)|²/(π(1−π)), for a Brownian motion B.
    Wald,
    /// That, plus |Bₖ(1) − Bₖ(π)|²/(1−π).
    Predictive,
    /// Those, plus |Bₖ(π)|²/π.
    Hansen,
}

impl Family {
    pub fn name(self) -> &'static str {
        ["wald", "predictive", "hansen"][self as usize]
    }
}

/// Which distribution is wanted.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Request {
    pub family: Family,
    pub parameters: usize,
    pub overidentified: usize,
    /// `None` for a known break.
    pub trim: Option<f64>,
    pub draws: usize,
    pub seed: u64,
}

/// The distribution of all three functionals of a path.
#[derive(Clone, Debug)]
pub struct LimitDistribution(Shape);

#[derive(Clone, Debug)]
enum Shape {
    ChiSquare(usize),
    Simulated(Tables),
}

/// In the order of [`Functional::ALL`].
type Tables = Arc<[Quantiles; 3]>;

impl LimitDistribution {
    /// Simulates the distribution, unless it is shipped or this process has already done so.
    pub fn new(request: &Request, job: &Job) -> Result<Self> {
        let Request { family, parameters, overidentified, trim, draws, seed } = *request;
        check::size("parameters", parameters, 1..=MAX_DIMENSION)?;
        check::size("overidentified", overidentified, 0..=MAX_DIMENSION)?;
        check::size("draws", draws, MIN_DRAWS..=MAX_DRAWS)?;
        let (bridge, after, constant) = match family {
            Family::Wald => (parameters, 0, 0),
            Family::Predictive => (parameters, overidentified, 0),
            // |B(π)|²/π + |B(1) − B(π)|²/(1−π) is the bridge's term plus |B(1)|², independent of it.
            Family::Hansen => (parameters + overidentified, 0, overidentified),
        };
        let Some(trim) = trim else { return Ok(Self(Shape::ChiSquare(bridge + after + constant))) };
        check_trim(trim)?;
        let first = simulate::first_point(trim);
        let process = Process { bridge, after, constant, first, draws, seed };
        Ok(Self(Shape::Simulated(tables(process, job)?)))
    }

    /// Never zero, and never rising with the statistic.
    pub fn p_value(&self, functional: Functional, statistic: f64) -> Result<f64> {
        require!(!statistic.is_nan(), "statistic must be a number, got nan");
        let tail = match &self.0 {
            Shape::ChiSquare(dof) => chi_squared_p_value(*dof, statistic / functional.slope()),
            Shape::Simulated(tables) => tables[functional as usize].tail(statistic),
        };
        Ok(tail.max(MIN_P_VALUE))
    }

    /// The statistic whose p-value is `size`.
    pub fn critical_value(&self, functional: Functional, size: f64) -> Result<f64> {
        check::between("size", size, MIN_SIZE..=1.0 - MIN_SIZE)?;
        Ok(match &self.0 {
            Shape::ChiSquare(dof) => functional.slope() * chi_squared_critical_value(*dof, size),
            Shape::Simulated(tables) => tables[functional as usize].upper_quantile(size),
        })
    }
}

/// The p-value of a χ² statistic.
pub(crate) fn chi_square_tail(statistic: f64, dof: usize) -> f64 {
    chi_squared_p_value(dof, statistic).max(MIN_P_VALUE)
}

/// A sum of independent terms, each with its number of dimensions, and how to simulate it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Process {
    /// |B(π) − πB(1)|²/(π(1−π))
    bridge: usize,
    /// |B(1) − B(π)|²/(1−π)
    after: usize,
    /// |B(1)|²
    constant: usize,
    /// The first point of the grid within the trimming.
    first: usize,
    draws: usize,
    seed: u64,
}

fn tables(process: Process, job: &Job) -> Result<Tables> {
    static CACHE: Mutex<VecDeque<(Process, Tables)>> = Mutex::new(VecDeque::new());
    // The lock is never held during a simulation, which a fork or Ctrl-C may cut short.
    let cache = || CACHE.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((_, found)) = cache().iter().find(|(key, _)| *key == process) {
        return Ok(found.clone());
    }
    let made = Arc::new(if process.constant > 0 {
        simulate::add_constant(&*tables(Process { constant: 0, ..process }, job)?, process, job)?
    } else if let Some(found) = shipped::find(process) {
        found
    } else {
        simulate::paths(process, job)?
    });
    let mut cache = cache();
    cache.truncate(CACHE_SIZE - 1);
    cache.push_front((process, made.clone()));
    Ok(made)
}
