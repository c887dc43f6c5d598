//! What the smoothers and samplers share. Each model's own are in its `lookback` module.

pub(crate) mod chains;
pub(crate) mod griddy;
pub(crate) mod hidden;
pub(crate) mod shape;

pub use chains::{Posterior, Settings};
use volshift_numerics::table::{Column, Table};
use volshift_numerics::{Result, check};

use crate::{Contexts, Needs};

/// The most rows times regimes that a smoother or sampler holds.
const MAX_CELLS: usize = 50_000_000;

/// Which rows of a series are not missing. The work is done on those alone.
#[derive(Clone, Debug)]
pub(crate) struct Present {
    pub rows: Vec<usize>,
    pub total: usize,
}

impl Present {
    /// Checks a series and its contexts.
    pub fn new(values: &[f64], contexts: Contexts, needs: Needs) -> Result<Self> {
        check::observations("value", values)?;
        contexts.check(needs, values.len())?;
        let usable = |&row: &usize| !values[row].is_nan() && !contexts.at(row).is_missing();
        Ok(Self { rows: (0..values.len()).filter(usable).collect(), total: values.len() })
    }

    pub fn check_regimes(&self, regimes: usize) -> Result<()> {
        let cells = self.rows.len().saturating_mul(regimes);
        check::size("the number of values times the regimes", cells, 0..=MAX_CELLS)
    }

    pub fn gather(&self, values: &[f64]) -> Vec<f64> {
        self.rows.iter().map(|&row| values[row]).collect()
    }

    /// One value for each present row, spread out with NaN between.
    pub fn scatter(&self, values: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let mut full = vec![f64::NAN; self.total];
        self.rows.iter().zip(values).for_each(|(&row, value)| full[row] = value);
        full
    }

    /// Fills empty `columns` from `cells`, which hold one present row after another.
    pub fn table(&self, columns: impl IntoIterator<Item = Column>, cells: &[f64]) -> Table {
        let mut columns: Vec<_> = columns.into_iter().collect();
        let width = columns.len();
        for (index, column) in columns.iter_mut().enumerate() {
            column.values = self.scatter(cells.iter().skip(index).step_by(width).copied());
        }
        Table { columns }
    }
}

/// The index of the first of the largest values.
pub fn arg_max(values: impl IntoIterator<Item = f64>) -> usize {
    let better = |best: (usize, f64), next: (usize, f64)| if next.1 > best.1 { next } else { best };
    values.into_iter().enumerate().fold((0, f64::NEG_INFINITY), better).0
}
