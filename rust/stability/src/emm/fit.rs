//! The fit to one whole sample.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};
use volshift_filters::estimation::sample::{Mean, Sample};
use volshift_numerics::optimize::Covariance;
use volshift_numerics::{Job, Result, check, require};

use super::Model;
use super::auxiliary::Auxiliary;
use super::criterion::{Criterion, Estimate, Misfit, Point};
use super::generator::{EGARCH, EGARCH_NAMES, MAX_HERMITE};
use super::simulator::Simulator;
use crate::limit::chi_square_tail;

/// The fewest returns that are fitted.
pub(super) const MIN_ROWS: usize = 100;
const MIN_SIMULATIONS: usize = 1000;
const MAX_SIMULATIONS: usize = 10_000_000;

#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Options {
    /// The degree of the generator's polynomial.
    pub hermite: usize,
    /// The number of simulated returns, each of which also has a mirror image.
    pub simulations: usize,
    pub seed: u64,
}

/// An estimate, in the units of the data.
#[derive(Clone, Debug, Serialize)]
pub struct Fit {
    pub params: Model,
    /// In the order of [`Model::NAMES`]. They include the noise of the simulation.
    pub std_errors: Vec<Option<f64>>,
    pub j_statistic: f64,
    pub j_dof: usize,
    pub j_p_value: f64,
    /// Each parameter of the generator: its name, its value and the t-value of its mean score.
    pub auxiliary: Vec<(String, f64, Option<f64>)>,
    pub auxiliary_log_likelihood: f64,
    pub observations: usize,
    pub converged: bool,
    pub warnings: Vec<String>,
}

/// What a fit leaves behind, and a stability test starts from.
pub(super) struct Whole {
    pub sample: Sample,
    pub simulator: Simulator,
    pub auxiliary: Auxiliary,
    pub estimate: Estimate,
}

impl Whole {
    pub fn fit(values: &[f64], options: &Options, job: &Job) -> Result<Self> {
        let rows = values.iter().filter(|value| !value.is_nan()).count();
        require!(
            rows >= MIN_ROWS,
            "values must have at least {MIN_ROWS} rows that are not missing, got {rows}"
        );
        let sample = Sample::new(values, EGARCH, Mean::Zero)?;
        check::size("hermite", options.hermite, 0..=MAX_HERMITE)?;
        check::size("simulations", options.simulations, MIN_SIMULATIONS..=MAX_SIMULATIONS)?;
        let simulator = Simulator::new(options.simulations, options.seed, job)?;
        let auxiliary = Auxiliary::fit(&sample.values, options.hermite, None, job)?;
        let estimate = Criterion::new(&[&auxiliary], &simulator, job).minimize(None)?;
        Ok(Self { sample, simulator, auxiliary, estimate })
    }

    fn converged(&self) -> bool {
        self.auxiliary.converged && self.estimate.converged
    }

    pub fn warnings(&self) -> Vec<String> {
        let Sample { values, warnings, .. } = &self.sample;
        let mut warnings: Vec<String> = warnings.iter().map(|one| one.text.clone()).collect();
        // The scores are far more sensitive to a mean than a likelihood is.
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        if warnings.is_empty() && mean.abs() > 0.1 + 4.0 / count.sqrt() {
            warnings.push(
                "the model has a mean of zero, and these values do not: subtract their mean".into(),
            );
        }
        if !self.converged() {
            warnings.push("the fit did not converge".into());
        }
        let region = Point::region();
        for (index, name) in Model::NAMES.iter().enumerate() {
            if region.at_bound(&self.estimate.point.0, index) {
                warnings.push(format!("{name} is on a bound: the data may not identify the model"));
            }
        }
        let rows = self.sample.values.len();
        if self.simulator.size() < 4 * rows {
            warnings.push(format!(
                "the simulation is short beside the data, which inflates the statistics: raise \
                 simulations to {} or more",
                2 * rows
            ));
        }
        warnings
    }

    fn std_errors(&self) -> Vec<Option<f64>> {
        let Estimate { point, misfits, .. } = &self.estimate;
        let information = misfits[0].information();
        let inflation = 1.0 + self.sample.values.len() as f64 / self.simulator.size() as f64;
        let covariance = Covariance::sandwich(
            &information,
            &(&information * inflation),
            &Point::region(),
            &point.0,
        );
        let slopes = point.model_slopes(self.sample.log_variance()).transpose();
        slopes.as_slice().chunks(4).map(|slope| covariance.as_ref()?.error_of(slope)).collect()
    }

    /// Each mean score over its standard error, allowing for the four that the fit has used up.
    fn t_values(&self) -> Vec<Option<f64>> {
        let Misfit { residuals, slopes } = &self.estimate.misfits[0];
        let (noise, size) = (&self.auxiliary.noise, residuals.len());
        let fitted = slopes.clone().qr().q();
        let left = noise * (DMatrix::identity(size, size) - &fitted * fitted.transpose());
        let scores = noise * residuals;
        let ratios = (0..size).map(|index| scores[index] / left.row(index).norm());
        ratios.map(|ratio| ratio.is_finite().then_some(ratio)).collect()
    }
}

/// Fits the model to returns with a mean of zero. NaN is left out.
pub fn fit(values: &[f64], options: &Options, job: &Job) -> Result<Fit> {
    let whole = Whole::fit(values, options, job)?;
    let (rows, shift) = (whole.sample.values.len(), whole.sample.log_variance());
    let mut generator = whole.auxiliary.parameters.clone();
    generator[0] += (1.0 - generator[1]) * shift;
    let hermite = (1..=options.hermite).map(|degree| format!("hermite_{degree}"));
    let names = EGARCH_NAMES.map(String::from).into_iter().chain(hermite);
    let (j_statistic, j_dof) = (whole.estimate.misfits[0].distance(), 1 + options.hermite);
    let rows_of_generator = names.zip(generator).zip(whole.t_values());
    Ok(Fit {
        params: whole.estimate.point.model().shifted(shift),
        std_errors: whole.std_errors(),
        j_statistic,
        j_dof,
        j_p_value: chi_square_tail(j_statistic, j_dof),
        auxiliary: rows_of_generator.map(|((name, value), t)| (name, value, t)).collect(),
        auxiliary_log_likelihood: whole.auxiliary.log_likelihood - 0.5 * shift * rows as f64,
        observations: rows,
        converged: whole.converged(),
        warnings: whole.warnings(),
    })
}
