//! BCMIX in hindsight: the two-sided smoother.

mod one_way;
mod smoother;

use volshift_numerics::table::{Column, Kind, Table};
use volshift_numerics::{Job, Result};

use super::{Bcmix, BcmixParams};
use crate::lookback::Present;
use crate::{Contexts, Filter};

/// The rows that are not missing, each with all of its regressors.
struct Design {
    present: Present,
    values: Vec<f64>,
    /// One row after another, `size` values each.
    x: Vec<f64>,
    size: usize,
}

impl Design {
    fn new(filter: &Bcmix, values: &[f64], contexts: Contexts) -> Result<Self> {
        let present = Present::new(values, contexts, filter.needs())?;
        let (mut regressors, mut x) = (filter.regressors.clone(), Vec::new());
        for &row in &present.rows {
            x.extend(regressors.complete(contexts.at(row).x));
            regressors.remember(values[row]);
        }
        Ok(Self { values: present.gather(values), present, x, size: regressors.x.len() })
    }

    #[inline]
    fn x(&self, row: usize) -> &[f64] {
        &self.x[row * self.size..][..self.size]
    }
}

/// The model at its starting state, holding any adaptive estimates where they are now.
fn settled(model: &Bcmix) -> Result<Bcmix> {
    Bcmix::new(BcmixParams { adaptive: false, ..model.current_params() })
}

/// `level`, `change_probability` and `coef_0`… of each row, given all the rows.
pub fn smooth(model: &Bcmix, values: &[f64], contexts: Contexts, job: &Job) -> Result<Table> {
    let filter = settled(model)?;
    let design = Design::new(&filter, values, contexts)?;
    let named = ["level", "change_probability"].map(|name| Column::new(name, Kind::Real));
    let columns = named.into_iter().chain(Column::numbered("coef", design.size));
    Ok(design.present.table(columns, &smoother::smooth(filter, &design, job)?))
}
