//! Estimation for BCMIX: a prior from moving windows, then the rest by maximum likelihood.

mod prior;
mod recursion;

use nalgebra::DMatrix;
use prior::Prior;
use recursion::Coefficients;
use serde::Deserialize;
use volshift_numerics::optimize::{Dual, Sum, Terms};
use volshift_numerics::{Job, Result, check, require};

use super::{Bcmix, BcmixParams};
use crate::estimation::layout::{FIRST_DOF, Layout, Scale, lag_terms, resized, take, take_if};
use crate::estimation::sample::{Mean, Sample};
use crate::estimation::search::{Problem, Search};
use crate::estimation::{Estimate, Fit, Label, Order, Settings, values};
use crate::{Contexts, Filter, Needs};

pub const MAX_FITTED_REGRESSORS: usize = 24;
pub const MAX_FITTED_KEEP: usize = 1000;
const MAX_CHANGE_RATE: f64 = 0.25;
/// The (a, b) of two rival accounts of the data: long memory, or frequent changes.
const STARTS: [(f64, f64); 2] = [(0.08, 0.87), (0.1, 0.3)];

/// Which BCMIX model to fit.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Spec {
    pub intercept: bool,
    pub ar: usize,
    pub order: Order,
    pub leverage: bool,
    /// The pruning rule, which is part of the model whose likelihood is maximised.
    pub recent: usize,
    pub keep: usize,
}

impl Default for Spec {
    fn default() -> Self {
        let BcmixParams { recent, keep, .. } = BcmixParams::new(0.0, 0.0, 0.0, 1.0, 4.0);
        Self { intercept: false, ar: 0, order: Order::default(), leverage: false, recent, keep }
    }
}

/// Fits BCMIX to `values`, with any exogenous regressors in `contexts`. NaN is missing.
pub fn fit(
    values: &[f64],
    contexts: Contexts,
    spec: Spec,
    settings: &Settings<BcmixParams>,
    job: &Job,
) -> Result<Fit<BcmixParams>> {
    let problem = Likelihood::new(values, contexts, spec, settings.dist.is_student()?, job)?;
    let search = Search::new(&problem, settings, job)?;
    let found = match &settings.start {
        Some(start) => {
            start.validate()?;
            search.polish(&problem.locate(start), 0)?
        }
        None => {
            let best_on_grid = |index: usize| search.likeliest(problem.grid(STARTS[index]));
            search.best(&job.map(STARTS.len(), best_on_grid)?)?
        }
    };
    let mut fit = search.conclude(&found)?;
    fit.params.validate()?;

    let BcmixParams { prior_variance, prior_dof, coef_mean, .. } = &fit.params;
    let means = coef_mean.iter().enumerate().map(|(i, &mean)| (Label::at("coef_mean", &[i]), mean));
    let prior = [("prior_variance".into(), *prior_variance), ("prior_dof".into(), *prior_dof)];
    let moments = prior.into_iter().chain(means);
    fit.estimates.extend(moments.map(|(label, value)| Estimate { label, value, error: None }));
    fit.free_parameters += 2 + coef_mean.len() * (coef_mean.len() + 3) / 2;
    Ok(fit)
}

struct Likelihood {
    sample: Sample,
    /// A column of regressors for each value, each with a mean square near 1.
    design: DMatrix<f64>,
    /// What each coefficient is multiplied by to reach the units of the data.
    units: Vec<f64>,
    /// The prior and the pruning rule, for the rescaled data with every regressor exogenous.
    fixed: BcmixParams,
    spec: Spec,
    student: bool,
    layout: Layout,
}

impl Likelihood {
    fn new(
        values: &[f64],
        contexts: Contexts,
        spec: Spec,
        student: bool,
        job: &Job,
    ) -> Result<Self> {
        let Order { squares, variances } = spec.order.checked()?;
        check::size("keep", spec.keep, 1..=MAX_FITTED_KEEP)?;
        check::size("recent (at most keep)", spec.recent, 1..=spec.keep)?;
        check::size("ar", spec.ar, 0..=MAX_FITTED_REGRESSORS)?;
        let size = usize::from(spec.intercept) + spec.ar + contexts.regressors;
        check::size("the number of regressors", size, 0..=MAX_FITTED_REGRESSORS)?;
        check::observations("values", values)?;
        contexts.check(Needs { regressors: contexts.regressors, dt: false }, values.len())?;

        let is_whole = |&row: &usize| !values[row].is_nan() && !contexts.at(row).is_missing();
        let rows: Vec<usize> = (0..values.len()).filter(is_whole).collect();
        let fewest = 2 * prior::window(size);
        let parameters = 3 + squares + variances;
        let fewest = fewest.max(Sample::fewest_rows(parameters));
        require!(
            rows.len() >= fewest,
            "this fit needs at least {fewest} values, got {}",
            rows.len()
        );
        let present: Vec<f64> = rows.iter().map(|&row| values[row]).collect();
        let sample =
            Sample::new(&present, parameters, if size > 0 { Mean::Modelled } else { Mean::Zero })?;
        let (design, units) = design(&sample, contexts, &rows, spec);

        let prior = Prior::new(&sample.values, &design, job)?;
        let fixed = BcmixParams {
            coef_mean: prior.mean.as_slice().to_vec(),
            coef_cov: (0..size)
                .map(|i| prior.covariance.row(i).iter().copied().collect())
                .collect(),
            recent: spec.recent,
            keep: spec.keep,
            ..BcmixParams::new(0.0, 0.0, 0.0, prior.variance, prior.dof)
        };
        let mut layout = Layout::default();
        layout.add("change_rate", Scale::Log, (0.1 / rows.len() as f64, MAX_CHANGE_RATE));
        layout.add_stationary(spec.order, spec.leverage);
        layout.add_dof(student);
        Ok(Self { sample, design, units, fixed, spec, student, layout })
    }

    /// The points with this (a, b) and each change rate 2ʲ/n.
    fn grid(&self, (alpha, beta): (f64, f64)) -> Vec<Vec<f64>> {
        let lowest = (self.sample.values.len() as f64).recip();
        let rates = std::iter::successors(Some(lowest), |rate| Some(2.0 * rate));
        let point = |rate| {
            let terms = lag_terms(alpha, beta, self.spec.order, self.spec.leverage);
            self.layout.encode([rate].into_iter().chain(terms).chain([FIRST_DOF]))
        };
        rates.take_while(|&rate| rate < MAX_CHANGE_RATE).map(point).collect()
    }

    fn locate(&self, params: &BcmixParams) -> Vec<f64> {
        let mut all = vec![params.change_rate];
        all.extend(resized(&params.alpha, self.spec.order.squares));
        all.extend(self.spec.leverage.then_some(params.leverage));
        all.extend(resized(&params.beta, self.spec.order.variances));
        all.push(params.dof.unwrap_or(FIRST_DOF));
        self.layout.encode(all)
    }

    fn coefficients<'a, const N: usize>(&self, mut all: &'a [Dual<N>]) -> Coefficients<'a, N> {
        Coefficients {
            change_rate: take(&mut all, 1)[0],
            alpha: take(&mut all, self.spec.order.squares),
            leverage: take_if(&mut all, self.spec.leverage).unwrap_or(Dual::ZERO),
            beta: take(&mut all, self.spec.order.variances),
            dof: take_if(&mut all, self.student),
        }
    }

    /// The filter's parameters for the rescaled data.
    fn rescaled(&self, x: &[f64]) -> BcmixParams {
        let all = self.layout.decode(&Dual::<0>::arguments(x, 0));
        let model = self.coefficients(&all);
        BcmixParams {
            change_rate: model.change_rate.value,
            alpha: values(model.alpha),
            beta: values(model.beta),
            leverage: model.leverage.value,
            dof: model.dof.map(|dof| dof.value),
            ..self.fixed.clone()
        }
    }
}

/// The regressors of the rows in use, rescaled, and the unit of each one's coefficient.
fn design(
    sample: &Sample,
    contexts: Contexts,
    rows: &[usize],
    spec: Spec,
) -> (DMatrix<f64>, Vec<f64>) {
    let size_of = |column: usize| {
        let squares: f64 = rows.iter().map(|&row| contexts.at(row).x[column].powi(2)).sum();
        if squares > 0.0 { (squares / rows.len() as f64).sqrt() } else { 1.0 }
    };
    let sizes: Vec<f64> = (0..contexts.regressors).map(size_of).collect();
    let mut units = Vec::from_iter(spec.intercept.then_some(sample.scale));
    units.extend(std::iter::repeat_n(1.0, spec.ar));
    units.extend(sizes.iter().map(|size| sample.scale / size));
    let mut entries = Vec::with_capacity(units.len() * rows.len());
    for (index, &row) in rows.iter().enumerate() {
        entries.extend(spec.intercept.then_some(1.0));
        entries.extend(
            (1..=spec.ar).map(|lag| index.checked_sub(lag).map_or(0.0, |at| sample.values[at])),
        );
        entries.extend(contexts.at(row).x.iter().zip(&sizes).map(|(x, size)| x / size));
    }
    (DMatrix::from_vec(units.len(), rows.len(), entries), units)
}

impl Sum for Likelihood {
    const WIDEST: usize = 8;

    #[inline(always)]
    fn terms<const N: usize>(&self, x: &[Dual<N>], terms: &mut Terms<N>, job: &Job) -> Result<()> {
        let (all, data) =
            (self.layout.decode(x), (&self.sample.values[..], self.design.as_slice()));
        recursion::run(&self.coefficients(&all), &self.fixed, data, terms, job)
    }

    /// Without derivatives, the streaming filter is the quicker.
    fn value(&self, x: &[f64], job: &Job) -> Result<f64> {
        let (mut filter, mut total) = (Bcmix::new(self.rescaled(x))?, 0.0);
        let design = Contexts { x: self.design.as_slice(), regressors: self.units.len(), dt: None };
        for (row, &value) in self.sample.values.iter().enumerate() {
            if row % 64 == 0 {
                job.check()?;
            }
            total += filter.step(value, design.at(row)).unwrap_or(0.0);
        }
        Ok(total)
    }
}

impl Problem for Likelihood {
    type Params = BcmixParams;

    // Each change in which hypothesis is dropped makes the likelihood jump a little.
    const JUMPS: f64 = 0.5;
    const TOLERANCE: f64 = 3e-3;

    fn sample(&self) -> &Sample {
        &self.sample
    }

    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn params(&self, x: &[f64]) -> BcmixParams {
        let mut params = self.rescaled(x);
        (params.intercept, params.ar) = (self.spec.intercept, self.spec.ar);
        params.prior_variance *= self.sample.variance();
        for (i, &unit) in self.units.iter().enumerate() {
            params.coef_mean[i] *= unit;
            params.coef_cov[i]
                .iter_mut()
                .zip(&self.units)
                .for_each(|(entry, other)| *entry *= unit * other);
        }
        params
    }
}

#[cfg(test)]
mod tests {
    use volshift_numerics::random;

    use super::*;

    #[test]
    fn the_differentiated_recursion_is_the_streaming_filter() {
        let (mut rng, job) = (random::stream(0, 0), Job::default());
        let draw = |row: usize| random::normal(&mut rng) * (1 + row / 100 % 3) as f64;
        let values: Vec<f64> = (0..400).map(draw).collect();
        let full = Spec {
            intercept: true,
            ar: 2,
            order: Order { squares: 2, variances: 2 },
            leverage: true,
            recent: 3,
            keep: 7,
        };
        for (spec, student) in [(Spec::default(), false), (full, true)] {
            let problem = Likelihood::new(&values, Contexts::NONE, spec, student, &job).unwrap();
            let x = problem.grid((0.1, 0.6)).swap_remove(2);
            let mut gradient = vec![0.0; x.len()];
            let value = problem.gradient(&x, &mut gradient, &job).unwrap();
            assert!((value - problem.value(&x, &job).unwrap()).abs() < 1e-9);
            for (index, slope) in gradient.into_iter().enumerate() {
                let mut moved = x.clone();
                moved[index] += 1e-7;
                let difference = (problem.value(&moved, &job).unwrap() - value) / 1e-7;
                assert!((slope - difference).abs() < 1e-3, "{index}: {slope} against {difference}");
            }
        }
    }
}
