//! Maximum likelihood for MS-CGARCH, from several starts and under a mild prior.

mod gradient;
mod likelihood;

use likelihood::Likelihood;
use serde::Deserialize;
use volshift_numerics::optimize::Minimum;
use volshift_numerics::{Job, Result, check};

use super::MsCgarchParams;
use crate::estimation::chain::{MAX_REGIMES, calmest_first, check_start, relabelled, spread};
use crate::estimation::layout::FIRST_DOF;
use crate::estimation::search::{Problem, Search};
use crate::estimation::{Dist, Fit, Settings, Warning};

/// The log variance, alpha, beta and chance of leaving of the calmest regime, then of the wildest.
const STARTS: [[[f64; 4]; 2]; 8] = [
    // Lasting regimes, with long memory or short in each.
    [[-0.7, 0.05, 0.9, 0.01], [0.7, 0.05, 0.9, 0.01]],
    [[-0.7, 0.1, 0.5, 0.003], [0.5, 0.08, 0.87, 0.003]],
    [[-0.7, 0.03, 0.95, 0.01], [0.7, 0.15, 0.6, 0.02]],
    [[-2.5, 0.03, 0.3, 0.005], [0.7, 0.03, 0.3, 0.005]],
    // Short bursts.
    [[-0.4, 0.05, 0.9, 0.03], [1.2, 0.1, 0.7, 0.2]],
    [[-0.3, 0.07, 0.9, 0.03], [2.0, 0.02, 0.97, 0.9]],
    // Mixtures with next to no memory of the regime.
    [[-0.9, 0.02, 0.95, 0.4], [0.6, 0.12, 0.85, 0.5]],
    [[-0.5, 0.04, 0.92, 0.15], [1.0, 0.3, 0.6, 0.7]],
];

/// Which MS-CGARCH model to fit.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Spec {
    pub regimes: usize,
    /// 2, or 1 for MS-GARCH, in which `large` equals `small`.
    pub components: usize,
    pub leverage: bool,
    /// Whether each regime has a mean.
    pub mean: bool,
    /// The least expected stay in each regime, in rows.
    pub min_duration: Option<f64>,
}

impl Spec {
    /// The highest chance of leaving a regime.
    fn most_leaving(&self) -> f64 {
        self.min_duration.map_or(1.0, f64::recip)
    }
}

/// A regime that is left sooner than this describes outliers, and no state of the market.
const BRIEF: f64 = 5.0;
const MAX_DURATION: f64 = 1e6;
/// Further starts, for regimes that must last.
const LASTING_STARTS: [[[f64; 4]; 2]; 2] = [
    [[-1.0, 0.03, 0.8, 0.005], [0.7, 0.06, 0.85, 0.01]],
    [[-1.2, 0.01, 0.5, 0.01], [0.5, 0.05, 0.5, 0.01]],
];

/// Fits MS-CGARCH to `values`, in which NaN is missing. Regimes come calmest first.
pub fn fit(
    values: &[f64],
    spec: Spec,
    settings: &Settings<MsCgarchParams>,
    job: &Job,
) -> Result<Fit<MsCgarchParams>> {
    let mut fit = best(values, spec, settings, job)?;
    let stays = fit.params.transition.iter().enumerate().map(|(at, row)| (1.0 - row[at]).recip());
    let shortest = stays.enumerate().min_by(|a, b| a.1.total_cmp(&b.1));
    if let Some((regime, stay)) =
        shortest.filter(|one| one.1 < BRIEF && spec.min_duration.is_none())
    {
        let text = format!(
            "regime {regime} lasts {stay:.1} rows on average, so the model has collapsed to a mixture \
             that explains outliers. For regimes that last, pass min_duration=20 (--min-duration 20), \
             with one component and Student-t errors"
        );
        // It forecasts none the worse, and that is all that a rolling fit is for.
        fit.warnings.push(Warning { text, serious: !settings.estimates_only });
    }
    Ok(fit)
}

fn best(
    values: &[f64],
    spec: Spec,
    settings: &Settings<MsCgarchParams>,
    job: &Job,
) -> Result<Fit<MsCgarchParams>> {
    check::size("regimes", spec.regimes, 1..=MAX_REGIMES)?;
    if let Some(rows) = spec.min_duration {
        check::between("min_duration", rows, 1.0..=MAX_DURATION)?;
    }
    check::size("components", spec.components, 1..=2)?;
    let dist = settings.dist.among(&[Dist::Normal, Dist::T, Dist::Skewt])?;
    let problem = Likelihood::new(values, spec, dist)?;
    let search = Search::new(&problem, settings, job)?;
    let finish = |near: Minimum| {
        let order = calmest_first(&problem.levels(&near.x, job)?);
        let sorted = relabelled(&near.x, problem.width(), &order);
        search.conclude(&search.polish(&sorted, near.iterations)?)
    };
    if let Some(start) = &settings.start {
        start.validate()?;
        check_start(start.regimes(), spec.regimes)?;
        return finish(search.approach(&problem.locate(start))?);
    }
    let lasting = LASTING_STARTS.iter().filter(|_| spec.most_leaving() < 1.0);
    let mut starts: Vec<_> =
        STARTS.iter().chain(lasting).map(|ends| problem.locate(&start(&problem, ends))).collect();
    if spec.components == 1 {
        return finish(search.explore(&starts)?);
    }

    let nested = best(values, Spec { components: 1, ..spec }, settings, job)?;
    starts.extend([1.0, 0.3, 3.0].map(|ratio| problem.locate(&with_ratio(&nested.params, ratio))));
    let full = finish(search.explore(&starts)?)?;
    if full.log_likelihood >= nested.log_likelihood {
        return Ok(full);
    }
    let mut nested = Fit { free_parameters: full.free_parameters, ..nested };
    nested.warnings.push(Warning::mild("a second component adds nothing, so large equals small"));
    Ok(nested)
}

/// Parameters that run evenly from the calmest regime's to the wildest's.
fn start(problem: &Likelihood, ends: &[[f64; 4]; 2]) -> MsCgarchParams {
    let Spec { regimes, leverage, .. } = problem.spec;
    let sample = problem.sample();
    let (mut rows, mut leverages, mut transition) = (Vec::new(), Vec::new(), Vec::new());
    let others = (regimes - 1).max(1) as f64;
    for (regime, [level, alpha, beta, leaving]) in spread(ends, regimes).enumerate() {
        let omega = level.exp() * (1.0 - alpha - beta) * sample.variance();
        rows.push([omega, if leverage { 0.4 * alpha } else { alpha }, beta]);
        leverages.push(1.2 * alpha);
        let chance = |to| if to == regime { 1.0 - leaving } else { leaving / others };
        transition.push((0..regimes).map(chance).collect());
    }
    MsCgarchParams {
        large: rows.clone(),
        small: rows,
        gamma: vec![sample.scale.recip(); regimes],
        transition,
        leverage: Some(leverages),
        dof: Some(vec![FIRST_DOF; regimes]),
        variances: None,
        skew: None,
        means: None,
    }
}

/// An MS-GARCH whose reaction to large shocks is `ratio` times that to small ones.
fn with_ratio(params: &MsCgarchParams, ratio: f64) -> MsCgarchParams {
    let mut params = params.clone();
    params.large.iter_mut().for_each(|row| row[1] *= ratio.sqrt());
    params.small.iter_mut().for_each(|row| row[1] /= ratio.sqrt());
    params
}
