//! Maximum likelihood for COMS-GARCH, on the collapsed filter.

mod likelihood;
mod time_step;

use likelihood::Likelihood;
use serde::Deserialize;
use volshift_numerics::{Job, Result, check};

use super::ComsGarchParams;
use crate::estimation::chain::{
    MAX_REGIMES, calmest_first, check_start, moves, relabelled, spread,
};
use crate::estimation::layout::FIRST_DOF;
use crate::estimation::search::Search;
use crate::estimation::{Fit, Settings, Warning};

/// The log variance, decay, jump over decay and rate of leaving of the calmest regime, then of the
/// wildest, with the median gap as the unit of time.
const STARTS: [[[f64; 4]; 2]; 6] = [
    [[-1.0, 0.3, 0.3, 0.01], [0.7, 0.3, 0.3, 0.01]],
    [[-0.7, 0.1, 0.8, 0.003], [0.7, 0.1, 0.8, 0.003]],
    [[-2.0, 0.7, 0.15, 0.005], [0.7, 0.7, 0.15, 0.005]],
    [[-0.7, 0.05, 0.7, 0.02], [1.5, 0.4, 0.3, 0.15]],
    [[-0.7, 0.5, 0.3, 0.005], [0.5, 0.07, 0.85, 0.005]],
    [[-1.0, 0.03, 0.8, 0.2], [1.0, 0.2, 0.8, 0.5]],
];

/// Which COMS-GARCH model to fit.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Spec {
    pub regimes: usize,
    /// A value to hold `noise` at. By default it is estimated, if the gaps differ.
    pub noise: Option<f64>,
}

/// Fits COMS-GARCH to `values` that each span `dt`. NaN is missing. Regimes come calmest first.
pub fn fit(
    values: &[f64],
    dt: &[f64],
    spec: Spec,
    settings: &Settings<ComsGarchParams>,
    job: &Job,
) -> Result<Fit<ComsGarchParams>> {
    check::size("regimes", spec.regimes, 1..=MAX_REGIMES)?;
    let problem = Likelihood::new(values, dt, spec, settings.dist.is_student()?)?;
    let search = Search::new(&problem, settings, job)?;
    let near = match &settings.start {
        Some(start) => {
            start.validate()?;
            check_start(start.regimes(), spec.regimes)?;
            search.approach(&problem.locate(start))?
        }
        None => search.explore(&STARTS.map(|ends| start(&problem, &ends)))?,
    };
    let levels: Vec<f64> = (0..spec.regimes).map(|regime| near.x[3 * regime]).collect();
    let found = search.polish(&relabelled(&near.x, 3, &calmest_first(&levels)), near.iterations)?;
    let mut fit = search.conclude(&found)?;
    fit.params.validate()?;

    if problem.strains_its_bounds(&found.x) {
        let advice = match problem.is_raw() {
            true => "if these are raw trades, thin the ticks",
            false => {
                "a regime or a burst lasts no longer than one row. Try Student-t errors or one \
                      regime; or for evenly spaced rows, MSCGARCH with min_duration"
            }
        };
        fit.warnings.push(Warning::serious(format!(
            "the fit rests on a bound that keeps it from degenerating (decay and rates under one \
             over the median gap, noise over that of rounding): {advice}"
        )));
    }
    Ok(fit)
}

fn start(problem: &Likelihood, ends: &[[f64; 4]; 2]) -> Vec<f64> {
    let count = problem.regimes;
    let regimes: Vec<[f64; 4]> = spread(ends, count).collect();
    let own =
        |&[level, decay, share, _]: &[f64; 4]| [level.exp() * problem.mean_spot(), decay, share];
    let mut all: Vec<f64> = regimes.iter().flat_map(own).collect();
    all.extend(moves(count).map(|(from, _)| regimes[from][3] / (count - 1) as f64));
    problem.encode(all, 0.02, FIRST_DOF)
}
