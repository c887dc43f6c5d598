//! From a likelihood and some starts to a [`Fit`].

use volshift_numerics::optimize::{
    Covariance, Dual, LogLikelihood, Matrix, Minimizer, Minimum, Negated, Objective, hessian,
};
use volshift_numerics::{Job, Result, check, require};

use super::layout::Layout;
use super::sample::Sample;
use super::{Estimate, Fit, Label, Settings, Warning};

const MAX_ITERATIONS: usize = 100_000;
/// Every start gets this many iterations, and the best few go on to their ends.
const HEAT_ITERATIONS: usize = 12;
const FINALISTS: usize = 4;
/// The steps that try a kinked coordinate, as shares of its span.
const PROBES: [f64; 3] = [0.005, 0.05, 0.3];
/// Beyond this many rows, tolerances grow with the likelihood itself.
const ROWS_PER_TOLERANCE: f64 = 5000.0;

/// A model's log-likelihood on one sample.
pub(crate) trait Problem: LogLikelihood + Sync + Sized {
    type Params;

    /// The gain in log-likelihood that a search may leave, for each [`ROWS_PER_TOLERANCE`] rows.
    const TOLERANCE: f64 = 1e-7;
    /// See [`Objective::jumps`].
    const JUMPS: f64 = 0.0;

    fn sample(&self) -> &Sample;

    fn layout(&self) -> &Layout;

    fn params(&self, x: &[f64]) -> Self::Params;

    /// See [`Objective::kink_span`].
    fn kink_span(&self, _index: usize) -> Option<f64> {
        None
    }

    /// The numbers that get standard errors, in the units of the data.
    fn report(&self, x: &[Dual<1>]) -> Vec<(Label, Dual<1>)> {
        self.layout().report(x)
    }
}

/// Minus the log of a problem's likelihood times its priors.
struct Loss<'a, P>(Negated<'a, P>);

impl<P: Problem> Objective for Loss<'_, P> {
    fn evaluate(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let mut loss = self.0.evaluate(x, gradient)?;
        for (index, centre, precision) in priors(self.0.0.layout()) {
            loss += 0.5 * precision * (x[index] - centre).powi(2);
            gradient[index] += precision * (x[index] - centre);
        }
        Ok(loss)
    }

    fn curvature(&mut self, x: &[f64]) -> Result<Option<Matrix>> {
        Ok(self.0.curvature(x)?.map(|outer| with_priors(outer, self.0.0.layout())))
    }

    fn jumps(&self) -> f64 {
        P::JUMPS * bulk(self.0.0).sqrt()
    }

    fn kink_span(&self, index: usize) -> Option<f64> {
        self.0.0.kink_span(index)
    }
}

fn bulk(problem: &impl Problem) -> f64 {
    (problem.sample().values.len() as f64 / ROWS_PER_TOLERANCE).max(1.0)
}

/// The index, mean and precision of each coordinate that has a prior.
fn priors(layout: &Layout) -> impl Iterator<Item = (usize, f64, f64)> {
    let all = layout.coordinates.iter().enumerate();
    all.filter_map(|(index, one)| {
        one.prior.map(|(centre, spread)| (index, centre, spread.powi(-2)))
    })
}

pub(crate) struct Search<'a, P> {
    problem: &'a P,
    max_iterations: usize,
    estimates_only: bool,
    job: &'a Job<'a>,
}

impl<'a, P: Problem> Search<'a, P> {
    pub fn new(problem: &'a P, settings: &Settings<P::Params>, job: &'a Job<'a>) -> Result<Self> {
        let Settings { max_iterations, estimates_only, .. } = *settings;
        check::size("max_iterations", max_iterations, 1..=MAX_ITERATIONS)?;
        Ok(Self { problem, max_iterations, estimates_only, job })
    }

    /// The likeliest of some points.
    pub fn likeliest(&self, points: Vec<Vec<f64>>) -> Result<Vec<f64>> {
        let score = |x: Vec<f64>| Ok((self.problem.value(&x, self.job)?.max(f64::MIN), x));
        let scored = points.into_iter().map(score).collect::<Result<Vec<_>>>()?;
        Ok(scored.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)).expect("there is a point").1)
    }

    /// Near the best of the modes that these starts lead to.
    pub fn explore(&self, starts: &[Vec<f64>]) -> Result<Minimum> {
        let finalists = starts.len().min(FINALISTS);
        self.job.expect((starts.len() + finalists) as u64);
        let mut heats = self.job.map(starts.len(), |index| {
            let found = self.run(self.rough(HEAT_ITERATIONS), &starts[index])?;
            self.job.advance(1).map(|()| found)
        })?;
        heats.sort_by(|a, b| a.value.total_cmp(&b.value));
        let finals = self.job.map(finalists, |index| {
            let heat = &heats[index];
            let left = self.max_iterations - heat.iterations;
            let found = self.run(
                Minimizer { curvature: heat.curvature.clone(), ..self.rough(left) },
                &heat.x,
            )?;
            self.job.advance(1)?;
            Ok(Minimum { iterations: heat.iterations + found.iterations, ..found })
        })?;
        Ok(finals.into_iter().min_by(|a, b| a.value.total_cmp(&b.value)).expect("there is a start"))
    }

    /// Near the mode that `start` leads to.
    pub fn approach(&self, start: &[f64]) -> Result<Minimum> {
        self.run(self.rough(self.max_iterations), start)
    }

    /// The mode that `start` leads to, to full precision, after `spent` iterations elsewhere.
    pub fn polish(&self, start: &[f64], spent: usize) -> Result<Minimum> {
        let spans = (0..start.len()).filter_map(|at| Some((at, self.problem.kink_span(at)?)));
        let kinks: Vec<_> = spans.collect();
        let mut minimizer = self.exact(self.max_iterations.saturating_sub(spent));
        minimizer.confirm &= kinks.is_empty();
        let found = self.run(minimizer, start)?;
        let found = Minimum { iterations: spent + found.iterations, ..found };
        if kinks.is_empty() || !found.value.is_finite() {
            Ok(found)
        } else {
            self.settle(found, &kinks)
        }
    }

    /// Ends a search whose maximum may lie on a kink, where no slope is 0. The kinked coordinates
    /// are held while the others are confirmed, and are then probed, until neither gains.
    fn settle(&self, mut found: Minimum, kinks: &[(usize, f64)]) -> Result<Minimum> {
        if found.converged && self.estimates_only {
            return Ok(found);
        }
        while let Some(left) = self.max_iterations.checked_sub(found.iterations) {
            let mut region = self.problem.layout().region.clone();
            kinks.iter().for_each(|&(index, _)| region.fix(index, found.x[index]));
            let minimizer = Minimizer { curvature: found.curvature, ..self.exact(left) };
            let held = minimizer.minimize(&mut self.loss(), &region, &found.x)?;
            found = Minimum { iterations: found.iterations + held.iterations, ..held };
            let (x, value) = self.probe(&found, kinks)?;
            if value > found.value - 0.1 * minimizer.roughness {
                return Ok(found);
            }
            let left = left.saturating_sub(held.iterations + 1);
            let free = Minimizer { confirm: false, curvature: found.curvature, ..self.exact(left) };
            let moved = self.run(free, &x)?;
            found = Minimum { iterations: found.iterations + moved.iterations + 1, ..moved };
        }
        Ok(Minimum { converged: false, iterations: self.max_iterations, ..found })
    }

    /// The best point nearby along a kinked coordinate, and its loss: infinite if none is better.
    fn probe(&self, found: &Minimum, kinks: &[(usize, f64)]) -> Result<(Vec<f64>, f64)> {
        let x = &found.x;
        let (mut best, mut gradient) = ((x.to_vec(), f64::INFINITY), vec![0.0; x.len()]);
        for &(index, span) in kinks {
            for share in PROBES.into_iter().flat_map(|share| [share, -share]) {
                let mut moved = x.to_vec();
                moved[index] += share * span;
                self.problem.layout().region.confine(&mut moved);
                // A prior only adds to the loss, so most points are ruled out without a gradient.
                if -self.problem.value(&moved, self.job)? >= best.1.min(found.value) {
                    continue;
                }
                let value = self.loss().evaluate(&moved, &mut gradient)?;
                if value < best.1 {
                    best = (moved, value);
                }
            }
        }
        Ok(best)
    }

    /// The best mode of several starts, to full precision.
    pub fn best(&self, starts: &[Vec<f64>]) -> Result<Minimum> {
        let near = self.explore(starts)?;
        self.polish(&near.x, near.iterations)
    }

    fn exact(&self, iterations: usize) -> Minimizer {
        Minimizer {
            max_iterations: iterations.min(self.max_iterations),
            tolerance: P::TOLERANCE * bulk(self.problem),
            roughness: 1e-4 * bulk(self.problem) + 4.0 * self.loss().jumps(),
            max_step: 2.0,
            confirm: !self.estimates_only || P::JUMPS > 0.0,
            ..Minimizer::default()
        }
    }

    fn rough(&self, iterations: usize) -> Minimizer {
        let tolerance = P::TOLERANCE.max(1e-3) * bulk(self.problem);
        Minimizer { tolerance, confirm: false, ..self.exact(iterations) }
    }

    fn run(&self, minimizer: Minimizer, start: &[f64]) -> Result<Minimum> {
        minimizer.minimize(&mut self.loss(), &self.problem.layout().region, start)
    }

    fn loss(&self) -> Loss<'a, P> {
        Loss(Negated(self.problem, self.job))
    }

    /// The fit at the end of a search.
    pub fn conclude(&self, found: &Minimum) -> Result<Fit<P::Params>> {
        if self.estimates_only {
            return self.describe(found, None);
        }
        let errors = if found.converged { self.errors(found)? } else { None };
        let mut fit = self.describe(found, errors.as_ref())?;
        let open = fit.estimates.iter().filter(|estimate| estimate.error.is_none());
        let open =
            open.map(|estimate| &estimate.label).filter(|label| !self.is_bound(label, &found.x));
        let open: Vec<String> = open.map(Label::to_string).collect();
        if found.converged && !open.is_empty() {
            let text =
                format!("the data say too little about {} for a standard error", open.join(", "));
            fit.warnings.push(Warning::mild(text));
        }
        Ok(fit)
    }

    /// The fit at a point, with standard errors only if their makings are given.
    pub fn describe(&self, found: &Minimum, errors: Option<&Errors>) -> Result<Fit<P::Params>> {
        let (x, sample, layout) = (&found.x, self.problem.sample(), self.problem.layout());
        let rows = sample.values.len();
        let log_likelihood = self.problem.value(x, self.job)? - rows as f64 * sample.scale.ln();
        require!(log_likelihood.is_finite(), "values have no finite likelihood under this model");

        let reports: Vec<_> =
            (0..x.len()).map(|i| self.problem.report(&Dual::arguments(x, i))).collect();
        let estimate = |(index, (label, value)): (usize, &(Label, Dual<1>))| {
            let gradient: Vec<f64> =
                reports.iter().map(|report| report[index].1.slopes[0]).collect();
            let errors = errors.filter(|_| !self.is_bound(label, x));
            let error = errors.and_then(|errors| errors.of(&gradient));
            Estimate { label: label.clone(), value: value.value, error }
        };
        let estimates: Vec<Estimate> = reports[0].iter().enumerate().map(estimate).collect();

        let mut warnings = sample.warnings.clone();
        if !found.converged {
            warnings.push(Warning::serious(format!(
                "the search did not converge in {} iterations: try a simpler model, another \
                 start, or a higher max_iterations",
                found.iterations
            )));
        }
        let has_vanished = |one: &Estimate| {
            let mut optional = layout.coordinates.iter().filter(|coordinate| coordinate.may_vanish);
            one.value == 0.0 && optional.any(|coordinate| coordinate.label == one.label)
        };
        let bound = estimates.iter().filter(|one| self.is_bound(&one.label, x));
        for Estimate { label, value, .. } in bound.filter(|one| !has_vanished(one)) {
            warnings.push(Warning::mild(format!(
                "{label} is at a bound of its range, {}",
                brief(*value)
            )));
        }
        let limits = layout.limits.iter().zip(layout.region.at_limits(x));
        warnings
            .extend(limits.filter(|(_, touched)| *touched).map(|(text, _)| Warning::mild(*text)));
        Ok(Fit {
            params: self.problem.params(x),
            estimates,
            log_likelihood,
            observations: rows,
            free_parameters: x.len(),
            converged: found.converged,
            iterations: found.iterations,
            warnings,
        })
    }

    fn is_bound(&self, label: &Label, x: &[f64]) -> bool {
        let layout = self.problem.layout();
        let index = layout.coordinates.iter().position(|coordinate| coordinate.label == *label);
        index.is_some_and(|index| layout.region.at_bound(x, index))
    }

    fn errors(&self, found: &Minimum) -> Result<Option<Errors>> {
        let (x, layout) = (&found.x, self.problem.layout());
        let hessian = match &found.hessian {
            Some(measured) => measured.clone(),
            None => hessian(&mut self.loss(), &layout.region, x)?,
        };
        let outer = self.problem.outer(x, self.job)?;
        let guessed = [(&hessian, 0.5), (&with_priors(outer.clone(), layout), 0.2)];
        let guessed = guessed
            .into_iter()
            .flat_map(|(information, share)| unmoved(information, share, layout, x))
            .collect();
        let robust = Covariance::sandwich(&hessian, &outer, &layout.region, x);
        Ok(robust.map(|robust| Errors { robust, guessed }))
    }
}

/// The coordinates that keep more than `share` of their prior variance under this information.
fn unmoved(information: &Matrix, share: f64, layout: &Layout, x: &[f64]) -> Vec<usize> {
    if priors(layout).next().is_none() {
        return Vec::new();
    }
    let inverse = Covariance::sandwich(information, information, &layout.region, x);
    let spreads = inverse.map_or(vec![None; x.len()], |inverse| inverse.errors());
    let weak = |&(index, _, precision): &(usize, f64, f64)| {
        spreads[index].is_some_and(|spread| spread * spread * precision > share)
    };
    priors(layout).filter(weak).map(|(index, ..)| index).collect()
}

fn with_priors(mut information: Matrix, layout: &Layout) -> Matrix {
    priors(layout).for_each(|(index, _, precision)| information[(index, index)] += precision);
    information
}

/// The makings of standard errors.
pub(crate) struct Errors {
    robust: Covariance,
    /// The coordinates that owe too much to their prior for an error to mean anything.
    guessed: Vec<usize>,
}

impl Errors {
    fn of(&self, gradient: &[f64]) -> Option<f64> {
        // Squaring a slope in the data's units could overflow.
        let size = gradient.iter().fold(0.0, |size: f64, slope| size.max(slope.abs()));
        let direction: Vec<f64> = gradient.iter().map(|slope| slope / size).collect();
        let guessed = self.guessed.iter().any(|&index| direction[index].abs() > 0.1);
        self.robust.error_of(&direction).filter(|_| !guessed).map(|error| error * size)
    }
}

/// A number to four digits.
pub(crate) fn brief(value: f64) -> String {
    let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    format!("{rounded:?}").trim_end_matches(".0").to_owned()
}
