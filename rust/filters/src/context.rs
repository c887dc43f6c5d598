//! What some models need beside each value: exogenous regressors, or the time that has passed.

use std::ops::Range;

use volshift_numerics::{Result, check, require};

pub const MAX_REGRESSORS: usize = 64;

/// The context that a model takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Needs {
    pub regressors: usize,
    pub dt: bool,
}

impl Needs {
    pub const NOTHING: Self = Self { regressors: 0, dt: false };

    /// Checks which inputs were given. Looking ahead may leave `dt` out, to assume the last again.
    fn admit(self, regressors: usize, has_dt: bool, looking_ahead: bool) -> Result<()> {
        require!(
            self.regressors > 0 || regressors == 0,
            "x was given, but this model has no exogenous regressors \
             (their number is that of variance_coef, or for a BCMIX comes from coef_mean or coef_cov)"
        );
        let wanted = self.regressors;
        require!(regressors == wanted, "x must hold {wanted} value(s) a row, got {regressors}");
        require!(self.dt || !has_dt, "dt was given, but this model does not use time steps");
        require!(
            !self.dt || has_dt || looking_ahead,
            "dt is needed: the time since the previous value"
        );
        Ok(())
    }
}

/// The regressors and time step of one row. NaN in either makes the row a missing one.
#[derive(Clone, Copy, Debug, Default)]
pub struct Context<'a> {
    pub x: &'a [f64],
    pub dt: Option<f64>,
}

impl Context<'_> {
    pub const NONE: Self = Self { x: &[], dt: None };

    #[inline]
    pub fn is_missing(&self) -> bool {
        self.dt.is_some_and(f64::is_nan) || self.x.iter().any(|value| value.is_nan())
    }

    /// Refuses inputs that are out of range, or not what the model needs.
    #[inline]
    pub fn check(&self, needs: Needs) -> Result<()> {
        if needs == Needs::NOTHING && self.x.is_empty() && self.dt.is_none() {
            return Ok(());
        }
        needs.admit(self.x.len(), self.dt.is_some(), false)?;
        self.check_ranges()
    }

    fn check_ranges(&self) -> Result<()> {
        self.x.iter().try_for_each(|&value| check::observation("x", value))?;
        let dt = self.dt.filter(|dt| !dt.is_nan());
        dt.map_or(Ok(()), |dt| check::between("dt", dt, 0.0..=check::MAX_VALUE))
    }
}

/// The regressors and time steps of a series.
#[derive(Clone, Copy, Debug, Default)]
pub struct Contexts<'a> {
    /// Row after row, `regressors` values each.
    pub x: &'a [f64],
    pub regressors: usize,
    pub dt: Option<&'a [f64]>,
}

impl<'a> Contexts<'a> {
    pub const NONE: Self = Self { x: &[], regressors: 0, dt: None };

    #[inline]
    pub fn at(&self, row: usize) -> Context<'a> {
        let x = &self.x[row * self.regressors..(row + 1) * self.regressors];
        Context { x, dt: self.dt.map(|dt| dt[row]) }
    }

    /// Those of some of the rows.
    pub fn within(&self, rows: Range<usize>) -> Self {
        let x = &self.x[rows.start * self.regressors..rows.end * self.regressors];
        Self { x, regressors: self.regressors, dt: self.dt.map(|dt| &dt[rows]) }
    }

    /// [`Context::check`] for each of `rows` rows.
    pub fn check(&self, needs: Needs, rows: usize) -> Result<()> {
        needs.admit(self.regressors, self.dt.is_some(), false)?;
        self.check_rows(rows, |context| context.check_ranges())
    }

    /// The same for rows yet to come, of which none may be missing.
    pub(crate) fn check_ahead(&self, needs: Needs, rows: usize) -> Result<()> {
        needs.admit(self.regressors, self.dt.is_some(), true)?;
        self.check_rows(rows, |context| {
            require!(!context.is_missing(), "x and dt must not be missing when looking ahead");
            context.check_ranges()
        })
    }

    fn check_rows(&self, rows: usize, rule: impl Fn(Context) -> Result<()>) -> Result<()> {
        require!(self.x.len() == rows * self.regressors, "x must have {rows} rows");
        require!(self.dt.is_none_or(|dt| dt.len() == rows), "dt must have {rows} rows");
        if self.regressors == 0 && self.dt.is_none() {
            return Ok(());
        }
        (0..rows).try_for_each(|row| rule(self.at(row)).map_err(|error| error.at_row(row)))
    }
}
