//! From a series to its table of segments.

use serde::Deserialize;
use volshift_filters::estimation::outliers;
use volshift_filters::estimation::sample::{Mean, Sample};
use volshift_filters::{Contexts, Needs};
use volshift_numerics::table::Table;
use volshift_numerics::{Job, Result, check, require};

use crate::candidates::{self, Ranking};
use crate::dating::Dates;
use crate::design::Design;
use crate::likelihood::{Piecewise, Trace};
use crate::pieces;
use crate::search::{self, Trial};
use crate::stale::Stale;

const MAX_BREAKS: usize = 100;
const MAX_REGRESSORS: usize = 24;
/// The most parameters of all the segments together.
const MAX_PARAMETERS: usize = 600;
/// Of the GARCH and its level.
const SHARED_PARAMETERS: usize = 5;
const FEWEST_ROWS: usize = 60;
const ROWS_PER_REGRESSOR: usize = 10;
/// The search starts from up to this many candidates more than the breaks allowed.
const SPARE_CANDIDATES: usize = 20;
/// A segmentation less probable than this adds nothing to the change probabilities.
const NEGLIGIBLE: f64 = 1e-3;

#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Options {
    pub intercept: bool,
    pub ar: usize,
    pub max_breaks: usize,
    pub ranking: Ranking,
    /// Student-t errors and leverage, or else neither.
    pub student: bool,
    /// The chance that a break lies between its `earliest` and `latest` rows.
    pub confidence: f64,
}

#[derive(Clone, Debug)]
pub struct Segmentation {
    /// `start`, `end`, `volatility`, `coef_0`…, the `probability` of a change near the start, and
    /// the `earliest` and `latest` rows for the start.
    pub segments: Table,
    /// For every row, the chance that a segment starts there.
    pub change_probability: Vec<f64>,
    pub alpha: f64,
    pub leverage: f64,
    pub beta: f64,
    pub dof: Option<f64>,
    pub log_likelihood: f64,
    /// The rows on either side of a break that its `probability` covers.
    pub reach: usize,
    /// The rows that were left out as bad ticks.
    pub outliers: Vec<usize>,
    /// Whether more than `max_breaks` breaks would have been more probable.
    pub capped: bool,
    pub warnings: Vec<String>,
}

/// Finds the most probable segmentation. NaN, in a value or a regressor, makes a missing row.
pub fn segment(
    given: &[f64],
    contexts: Contexts,
    options: &Options,
    job: &Job,
) -> Result<Segmentation> {
    let Options { intercept, ar, max_breaks, student, .. } = *options;
    let size = options.checked_regressors(contexts.regressors)?;
    check::observations("values", given)?;
    contexts.check(Needs { regressors: contexts.regressors, dt: false }, given.len())?;
    let usable = |row: usize| if contexts.at(row).is_missing() { f64::NAN } else { given[row] };
    let mut values: Vec<_> = (0..given.len()).map(usable).collect();
    let (fewest, mean) = (fewest_rows(size), if size > 0 { Mean::Modelled } else { Mean::Zero });
    let count = |values: &[f64]| values.iter().filter(|y| !y.is_nan()).count();
    let rows = count(&values);
    require!(rows >= fewest, "dating breaks needs at least {fewest} values, got {rows}");
    let outliers = outliers::find(&values);
    outliers.iter().for_each(|&row| values[row] = f64::NAN);
    let doubts = Sample::new(&values, SHARED_PARAMETERS, mean)?.warnings;
    let stale = Stale::find(&values);
    if !stale.rows.is_empty() {
        stale.rows.iter().for_each(|&row| values[row] = f64::NAN);
        let rows = count(&values);
        require!(
            rows >= fewest,
            "dating breaks needs at least {fewest} values that are not zero, got {rows}"
        );
        // What is left must vary too.
        Sample::new(&values, SHARED_PARAMETERS, mean)?;
    }
    let design = Design::new(&values, contexts, intercept, ar);

    let most = (max_breaks + SPARE_CANDIDATES).min(MAX_PARAMETERS / (size + 1) - 1);
    let proposed = candidates::by_posterior(&design, student, most, job)?;
    let mut trials = search::eliminate(&proposed, max_breaks, student, &design, job)?;
    let capped = search::best(&trials).model.breaks() > max_breaks;
    let chances = change_probability(&trials, &design, job)?;
    if options.ranking == Ranking::Difference {
        let found = &search::best(&trials).model;
        let ranked = candidates::by_difference(&design, found, max_breaks, job)?;
        trials = search::leading(&ranked, found.garch, &design, job)?;
    }
    trials.truncate(max_breaks + 1);
    let Trial { model, loss, .. } = &match options.ranking {
        Ranking::Posterior => search::centred(search::best(&trials), &design, job)?,
        Ranking::Difference => search::best(&trials).clone(),
    };
    let dates = dates(model, Dates::at_any_levels, &design, job)?;

    let mut pieces = pieces::of(model, &dates, &design, &chances, options.confidence);
    let all_shown = stale.put_back(&mut pieces, &design.positions, max_breaks);

    let mut change_probability = vec![f64::NAN; given.len()];
    outliers.iter().chain(&stale.rows).for_each(|&row| change_probability[row] = 0.0);
    design.positions.iter().zip(&chances).for_each(|(&row, &own)| change_probability[row] = own);
    for pair in pieces.windows(2).filter(|pair| pair.iter().any(|own| own.volatility == 0.0)) {
        change_probability[pair[1].rows.start] = 1.0;
    }
    let [rise, fall] = model.garch.reactions;
    Ok(Segmentation {
        segments: pieces::tabulate(&pieces),
        change_probability,
        alpha: rise,
        leverage: fall - rise,
        // Without a reaction, beta has no effect.
        beta: if rise + fall > 0.0 { model.garch.beta } else { 0.0 },
        dof: model.garch.dof,
        log_likelihood: -loss - design.rows() as f64 * design.units[0].ln(),
        reach: design.shortest(),
        outliers,
        capped: capped || !all_shown,
        warnings: doubts.into_iter().map(|doubt| doubt.text).collect(),
    })
}

fn fewest_rows(regressors: usize) -> usize {
    FEWEST_ROWS.max(ROWS_PER_REGRESSOR * regressors)
}

impl Options {
    /// Checks the options, and counts the regressors.
    fn checked_regressors(&self, exogenous: usize) -> Result<usize> {
        let confidence = self.confidence;
        require!(
            confidence > 0.0 && confidence < 1.0,
            "confidence must be over 0 and under 1, got {confidence:?}"
        );
        check::size("max_breaks", self.max_breaks, 0..=MAX_BREAKS)?;
        check::size("ar", self.ar, 0..=MAX_REGRESSORS)?;
        let size = usize::from(self.intercept) + self.ar + exogenous;
        check::size("the number of regressors", size, 0..=MAX_REGRESSORS)?;
        let parameters = (self.max_breaks + 1) * (size + 1);
        check::size("(max_breaks + 1) times (regressors + 1)", parameters, 0..=MAX_PARAMETERS)?;
        Ok(size)
    }
}

/// The posterior of each break's date, by this method.
fn dates(
    model: &Piecewise,
    method: fn(usize, &Piecewise, &Design, &Trace) -> Dates,
    design: &Design,
    job: &Job,
) -> Result<Vec<Dates>> {
    let mut trace = Trace::default();
    model.run(design, &mut trace);
    job.map(model.breaks(), |before| Ok(method(before + 1, model, design, &trace)))
}

/// The chance of a break at each row, averaged over the trials by how probable each is.
fn change_probability(trials: &[Trial], design: &Design, job: &Job) -> Result<Vec<f64>> {
    let best = search::best(trials).merit;
    let weights = trials.iter().map(|trial| (trial.merit - best).exp());
    let (total, mut chances) = (weights.clone().sum::<f64>(), vec![0.0; design.rows()]);
    for (trial, weight) in trials.iter().zip(weights).filter(|(_, weight)| *weight > NEGLIGIBLE) {
        let method = if trial.merit == best { Dates::at_any_levels } else { Dates::of };
        for own in dates(&trial.model, method, design, job)? {
            for (sum, chance) in chances[own.first..].iter_mut().zip(own.chances) {
                *sum = (*sum + chance * weight / total).min(1.0);
            }
        }
    }
    Ok(chances)
}
