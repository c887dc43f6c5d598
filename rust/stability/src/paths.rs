//! What a stability test gives.

use nalgebra::{DMatrix, DVector};
use volshift_numerics::table::Column;
use volshift_numerics::{Error, Result};

use crate::limit::Family;
use crate::splits::Splits;

/// One statistic at each split, NaN where it could not be had.
#[derive(Clone, Debug)]
pub struct Test {
    pub name: &'static str,
    pub family: Family,
    pub path: Vec<f64>,
    /// Its sup, avg and exp in each series of a bootstrap.
    pub replicates: Vec<[f64; 3]>,
}

impl Test {
    fn new(name: &'static str, family: Family, path: Vec<f64>) -> Self {
        Self { name, family, path, replicates: Vec::new() }
    }

    pub(crate) fn of_parameters(name: &'static str, path: Vec<f64>) -> Self {
        Self::new(name, Family::Wald, path)
    }
}

/// The statistics of one sample at each candidate break.
#[derive(Clone, Debug)]
pub struct Paths {
    /// The rows used: those with nothing missing.
    pub observations: usize,
    pub parameters: usize,
    pub overidentified: usize,
    /// The first row of the new segment, for each split.
    pub index: Vec<usize>,
    pub tests: Vec<Test>,
    /// What was fitted at each split.
    pub estimates: Vec<Column>,
    /// The index of each split that lacks a statistic, and why.
    pub failures: Vec<(usize, String)>,
    pub warnings: Vec<String>,
}

impl Paths {
    pub(crate) fn new(splits: &Splits, parameters: usize, tests: Vec<Test>) -> Self {
        Self {
            observations: splits.rows(),
            parameters,
            overidentified: 0,
            index: splits.sizes.iter().map(|&size| splits.positions[size]).collect(),
            tests,
            estimates: Vec::new(),
            failures: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// Gathers splits that each needed their own fits, and fails only if none has a statistic.
    pub(crate) fn from_fits(
        splits: &Splits,
        parameters: usize,
        tests: &[(&'static str, Family)],
        estimates: Vec<String>,
        results: Vec<Result<Split>>,
    ) -> Result<Self> {
        let gather = |pick: &dyn Fn(&Split) -> f64| {
            results.iter().map(|result| result.as_ref().map_or(f64::NAN, pick)).collect()
        };
        let test = |(at, &(name, family))| Test::new(name, family, gather(&|s| s.statistics[at]));
        let mut paths = Self::new(splits, parameters, tests.iter().enumerate().map(test).collect());
        let column = |(at, name)| Column::real(name, gather(&|split| split.estimates[at]));
        paths.estimates = estimates.into_iter().enumerate().map(column).collect();
        for (&index, result) in paths.index.iter().zip(&results) {
            let reason = match result {
                Err(error) => error.to_string(),
                Ok(split) => {
                    let lacking = tests.iter().zip(&split.statistics).filter(|(_, s)| s.is_nan());
                    let names: Vec<_> = lacking.map(|((name, _), _)| *name).collect();
                    if names.is_empty() {
                        continue;
                    }
                    format!("no usable covariance for {}", names.join(", "))
                }
            };
            paths.failures.push((index, reason));
        }
        if results.iter().all(Result::is_err) {
            let (index, reason) = &paths.failures[0];
            return Err(Error::Input(format!(
                "no split could be fitted; at row {index}: {reason}"
            )));
        }
        Ok(paths)
    }
}

/// What the fits at one split gave.
pub(crate) struct Split {
    pub statistics: Vec<f64>,
    pub estimates: Vec<f64>,
}

/// x′V⁻¹x, or NaN unless V is positive definite and the result finite.
pub(crate) fn quadratic(x: &DVector<f64>, covariance: DMatrix<f64>) -> f64 {
    let value = covariance.cholesky().map(|root| root.solve(x).dot(x));
    value.filter(|value| value.is_finite()).unwrap_or(f64::NAN)
}
