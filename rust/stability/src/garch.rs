//! A break in a GARCH(1, 1) with mean zero, fitted by normal quasi-likelihood or with t errors.

use nalgebra::{DMatrix, DVector, Matrix2, Vector2, Vector4};
use rand::RngExt;
use serde::Deserialize;
use volshift_filters::estimation::sample::{Mean, Sample};
use volshift_filters::estimation::{Dist, Fit, Settings, outliers};
use volshift_filters::garch::GarchParams;
use volshift_filters::garch::fit::{Spec, fit};
use volshift_numerics::random::Rng;
use volshift_numerics::student::Student;
use volshift_numerics::{Job, Result, check, require};

use crate::limit::Family;
use crate::paths::{Paths, Split, quadratic};
use crate::splits::{SIDES, Search, Splits, each_side};
use crate::{Bootstrap, Test, scores};

/// The parameters of the widest form. A narrower one uses some of their places.
const NAMES: [&str; 5] = ["omega", "alpha", "beta", "leverage", "dof"];
const MIN_ROWS: usize = 20;
/// With fewer rows than this on a side, the limit distributions are a poor guide.
const RELIABLE_ROWS: usize = 250;
/// Added to 1 − beta, which a fit can leave at 0.
const LEAST_DECAY: f64 = 1e-3;
const OUTLIERS_NAMED: usize = 10;

/// Which GARCH to test.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
pub struct Form {
    pub student: bool,
    pub leverage: bool,
}

impl Form {
    /// Its own of five figures in the order of [`NAMES`].
    fn pick<T>(self, all: [T; 5]) -> impl Iterator<Item = T> {
        let used = [true, true, true, self.leverage, self.student];
        all.into_iter().zip(used).filter_map(|(one, is_used)| is_used.then_some(one))
    }

    fn size(self) -> usize {
        self.pick(NAMES).count()
    }

    fn fit(
        self,
        values: &[f64],
        start: Option<&GarchParams>,
        job: &Job,
    ) -> Result<Fit<GarchParams>> {
        let dist = if self.student { Dist::T } else { Dist::Normal };
        let settings = Settings { start: start.cloned(), dist, ..Settings::default() };
        fit(values, Spec { leverage: self.leverage, ..Spec::default() }, &settings, job)
    }
}

/// Wald and LR from a fit to each side of each split, and LM from the whole sample's scores.
///
/// None assumes normal errors: LM uses the scores' own covariance, and without Student-t errors
/// Wald and LR are divided by half the variance of the squared errors. One outlier would swell that
/// and hide any break, so those are left out, as NaN is.
pub fn test(
    values: &[f64],
    form: Form,
    search: &Search,
    bootstrap: &Bootstrap,
    job: &Job,
) -> Result<Paths> {
    check::observations("values", values)?;
    let (mut values, outliers) = (values.to_vec(), outliers::find(values));
    outliers.iter().for_each(|&row| values[row] = f64::NAN);
    let splits = Splits::new(search, values.len(), |row| !values[row].is_nan(), MIN_ROWS)?;
    bootstrap.begin(&splits, job)?;
    let whole = Whole::fit(&values, form, job)?;
    let mut paths = whole.paths(&splits, job)?;
    bootstrap.run(&mut paths, job, |rng| {
        Whole::fit(&whole.resampled(rng), form, job)?.paths(&splits, job)
    })?;
    let short = bootstrap.warn_if_short(&splits, RELIABLE_ROWS);
    let advice = "those of wald are too small, so go by lr or use a bootstrap";
    paths.warnings.extend(short.map(|warning| format!("{warning}: {advice}")));
    if !outliers.is_empty() {
        let rows = Vec::from_iter(outliers.iter().take(OUTLIERS_NAMED).map(usize::to_string));
        let more = if outliers.len() > OUTLIERS_NAMED { " and more" } else { "" };
        let (noun, rows) = (if rows.len() > 1 { "rows" } else { "row" }, rows.join(", "));
        paths
            .warnings
            .push(format!("left out, as far larger than all around: {noun} {rows}{more}"));
    }
    Ok(paths)
}

/// The fit to all of a sample.
struct Whole {
    form: Form,
    sample: Sample,
    fit: Fit<GarchParams>,
    /// Each value over its volatility, scaled to a mean square of 1.
    residuals: Vec<f64>,
    /// One row after another.
    scores: Vec<f64>,
    /// A row's information on its log variance, and on one over the degrees of freedom.
    information: Matrix2<f64>,
}

impl Whole {
    fn fit(values: &[f64], form: Form, job: &Job) -> Result<Self> {
        let sample = Sample::new(values, form.size(), Mean::Zero)?;
        let fit = form.fit(&sample.values, None, job)?;
        let (mut residuals, mut scores, mut outer) = (Vec::new(), Vec::new(), Matrix2::zeros());
        let score = scorer(fit.params.dof);
        for row in rows(&sample.values, &fit.params) {
            let own = score(row.squared_residual());
            let [omega, alpha, beta, leverage] = (row.slopes * own[0]).into();
            residuals.push(row.value / row.variance.sqrt());
            scores.extend(form.pick([omega, alpha, beta, leverage, own[1]]));
            outer += own * own.transpose() / sample.values.len() as f64;
        }
        let size = mean_square(&residuals).sqrt();
        residuals.iter_mut().for_each(|residual| *residual /= size);
        let information = if form.student { outer } else { Matrix2::new(0.5, 0.0, 0.0, 0.0) };
        Ok(Self { form, sample, fit, residuals, scores, information })
    }

    /// For a normal quasi-likelihood, Var(z²)/2 of the residuals z: 1 if they are normal.
    fn tail_factor(&self) -> f64 {
        let fourth: f64 = self.residuals.iter().map(|z| z.powi(4)).sum();
        let excess = (0.5 * (fourth / self.residuals.len() as f64 - 1.0)).max(f64::EPSILON);
        if self.form.student { 1.0 } else { excess }
    }

    /// A series of the fitted model, whose innovations are drawn from the residuals.
    fn resampled(&self, rng: &mut Rng) -> Vec<f64> {
        let ([omega, alpha, beta, leverage, _], count) =
            (terms(&self.fit.params), self.residuals.len());
        // The sample's values have a mean square of 1.
        let mut variance = 1.0_f64;
        let draw = |_| {
            let value = variance.sqrt() * self.residuals[rng.random_range(0..count)];
            let reaction = if value < 0.0 { alpha + leverage } else { alpha };
            variance = omega + reaction * value * value + beta * variance;
            value
        };
        (0..count).map(draw).collect()
    }

    fn paths(&self, splits: &Splits, job: &Job) -> Result<Paths> {
        let (Self { form, sample, fit, .. }, tails) = (self, self.tail_factor());
        let start = [fit.params.clone(), fit.params.clone()];
        let results = splits.walk(&start, job, |size, warm| {
            let values: [&[f64]; 2] = sample.values.split_at(size).into();
            let [before, after] = each_side(|side| self.side(values[side], &mut warm[side], job))?;
            let covariance = before.covariance.zip(after.covariance).map(|(a, b)| a + b);
            let change = self.compared(&warm[1]) - self.compared(&warm[0]);
            let wald = covariance.map_or(f64::NAN, |covariance| quadratic(&change, covariance));
            // Each side starts its variance afresh, which can cost more than its parameters gain.
            let gain = before.log_likelihood + after.log_likelihood - fit.log_likelihood;
            let in_units = |mut all: [f64; 5]| {
                all[0] *= sample.log_variance().exp();
                form.pick(all)
            };
            Ok(Split {
                statistics: vec![wald / tails, 2.0 * gain.max(0.0) / tails],
                estimates: warm.iter().map(terms).flat_map(in_units).collect(),
            })
        })?;
        let estimates = SIDES
            .iter()
            .flat_map(|side| form.pick(NAMES).map(move |name| format!("{side}_{name}")));
        let tests = [("wald", Family::Wald), ("lr", Family::Wald)];
        let mut paths =
            Paths::from_fits(splits, form.size(), &tests, estimates.collect(), results)?;
        let lm = scores::path(self.scores.clone(), form.size(), &splits.sizes, job);
        let lm = lm.unwrap_or_else(|error| {
            paths.warnings.push(format!("there is no LM test, as the {error}"));
            vec![f64::NAN; splits.sizes.len()]
        });
        paths.tests.push(Test::of_parameters("lm", lm));
        let warnings =
            fit.warnings.iter().map(|warning| format!("in the whole sample, {}", warning.text));
        paths.warnings.extend(warnings);
        Ok(paths)
    }

    /// What the Wald test compares: omega/(1 − beta) in omega's place, and 1/dof in that of dof.
    /// The errors of omega itself follow those of beta along a curve, which would both mask a
    /// change of level and make one up.
    fn compared(&self, params: &GarchParams) -> DVector<f64> {
        let [omega, alpha, beta, leverage, dof] = terms(params);
        let level = omega / (1.0 - beta + LEAST_DECAY);
        DVector::from_vec(self.form.pick([level, alpha, beta, leverage, dof.recip()]).collect())
    }

    /// The covariance of those in a fit to `values`, if `params` were true.
    fn covariance(&self, values: &[f64], params: &GarchParams) -> Option<DMatrix<f64>> {
        let start = (nalgebra::Matrix4::zeros(), Vector4::zeros());
        let (outer, sum) = rows(values, params).fold(start, |(outer, sum), Row { slopes, .. }| {
            (outer + slopes * slopes.transpose(), sum + slopes)
        });
        let places = Vec::from_iter(self.form.pick([0, 1, 2, 3, 4]));
        let cell = |row: usize, column: usize| match (places[row], places[column]) {
            (4, 4) => self.information[(1, 1)] * values.len() as f64,
            (4, other) | (other, 4) => self.information[(0, 1)] * sum[other],
            both => self.information[(0, 0)] * outer[both],
        };
        let (size, [omega, _, beta, ..]) = (places.len(), terms(params));
        let (memory, mut turn) =
            ((1.0 - beta + LEAST_DECAY).recip(), DMatrix::identity(size, size));
        (turn[(0, 0)], turn[(0, 2)]) = (memory, omega * memory * memory);
        Some(&turn * DMatrix::from_fn(size, size, cell).try_inverse()? * turn.transpose())
    }

    /// Fits one side of a split, and leaves the estimate in `warm`.
    fn side(&self, values: &[f64], warm: &mut GarchParams, job: &Job) -> Result<Side> {
        // A fit that is worse than the whole sample's parameters has found only a local mode.
        let (whole, dist) = (&self.fit.params, Student::new(self.fit.params.dof));
        let score = |row: Row| dist.log_score(row.value * row.value, row.variance);
        let restricted: f64 = rows(values, whole).map(score).sum();
        let is_sound = |fit: &Fit<_>| fit.converged && fit.log_likelihood > restricted - 1e-6;
        let mut found = self.form.fit(values, Some(warm), job)?;
        for start in [Some(whole), None] {
            if !is_sound(&found) {
                found = self.form.fit(values, start, job)?;
            }
        }
        require!(is_sound(&found), "the GARCH fit did not converge");
        *warm = found.params;
        // The likelihood is far from quadratic, and at either end alone too sure of the distance.
        let ends = self.covariance(values, warm).zip(self.covariance(values, whole));
        let covariance = ends.map(|(own, restricted)| 0.5 * (own + restricted));
        Ok(Side { covariance, log_likelihood: found.log_likelihood })
    }
}

/// The fit to one side of a split.
struct Side {
    covariance: Option<DMatrix<f64>>,
    log_likelihood: f64,
}

/// A row's scores in its log variance and in 1/dof, from its squared standardised residual.
fn scorer(dof: Option<f64>) -> impl Fn(f64) -> Vector2<f64> {
    const STEP: f64 = 1e-4;
    let near =
        dof.map(|dof| [STEP, -STEP].map(|step| Student::new(Some((dof.recip() + step).recip()))));
    move |squared| match dof.zip(near) {
        Some((dof, [more, less])) => Vector2::new(
            0.5 * ((dof + 1.0) * squared / (dof - 2.0 + squared) - 1.0),
            (more.log_score(squared, 1.0) - less.log_score(squared, 1.0)) / (2.0 * STEP),
        ),
        None => Vector2::new(0.5 * (squared - 1.0), 0.0),
    }
}

/// In the order of [`NAMES`].
fn terms(params: &GarchParams) -> [f64; 5] {
    let dof = params.dof.unwrap_or(f64::INFINITY);
    [params.omega, params.alpha[0], params.beta[0], params.leverage, dof]
}

fn mean_square(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64
}

struct Row {
    value: f64,
    variance: f64,
    /// Of ln `variance`, in omega, alpha, beta and leverage.
    slopes: Vector4<f64>,
}

impl Row {
    fn squared_residual(&self) -> f64 {
        self.value * self.value / self.variance
    }
}

/// The recursion as a fit runs it, from the mean square of the values.
fn rows(values: &[f64], params: &GarchParams) -> impl Iterator<Item = Row> {
    let ([omega, alpha, beta, leverage, _], first) = (terms(params), mean_square(values));
    let (mut square, mut fallen, mut variance) = (first, 0.5 * first, first);
    let mut slopes = Vector4::zeros();
    values.iter().map(move |&value| {
        slopes = Vector4::new(1.0, square, variance, fallen) + beta * slopes;
        variance = omega + alpha * square + leverage * fallen + beta * variance;
        (square, fallen) = (value * value, value * value.min(0.0));
        Row { value, variance, slopes: slopes / variance }
    })
}
