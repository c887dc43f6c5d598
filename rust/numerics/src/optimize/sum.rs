//! A sum over rows, such as a log-likelihood, written once and differentiated exactly.

use super::{Dual, Matrix, Objective};
use crate::{Job, Result, vectorized};

/// Collects the terms of a [`Sum`].
pub struct Terms<'a, const N: usize> {
    total: Dual<N>,
    rows: Option<&'a mut Vec<[f64; N]>>,
}

impl<const N: usize> Terms<'_, N> {
    /// Adds one row's term.
    #[inline(always)]
    pub fn push(&mut self, term: Dual<N>) {
        self.total += term;
        if let Some(rows) = &mut self.rows {
            rows.push(term.slopes);
        }
    }

    /// Adds a part of the value that the rows left out, such as a [`LogProduct`](super::LogProduct).
    #[inline(always)]
    pub fn add_value(&mut self, value: f64) {
        self.total.value += value;
    }

    /// Whether each row's slopes are wanted. If not, one term may stand for many rows.
    #[inline(always)]
    pub fn by_row(&self) -> bool {
        self.rows.is_some()
    }
}

/// A function of `x` that is a sum of one term for each row.
pub trait Sum {
    /// Pushes each row's term. Mark it `#[inline(always)]`, to run on the widest vectors.
    fn terms<const N: usize>(&self, x: &[Dual<N>], terms: &mut Terms<N>, job: &Job) -> Result<()>;

    fn value(&self, x: &[f64], job: &Job) -> Result<f64> {
        Ok(pass::<0, _>(self, x, 0, None, job)?.value)
    }

    /// The value, with its gradient written to `gradient`.
    fn gradient(&self, x: &[f64], gradient: &mut [f64], job: &Job) -> Result<f64> {
        differentiate(self, x, gradient, None, job)
    }

    /// The gradient of each term, one row each.
    fn scores(&self, x: &[f64], job: &Job) -> Result<Matrix> {
        let mut columns = Vec::new();
        differentiate(self, x, &mut vec![0.0; x.len()], Some(&mut columns), job)?;
        Ok(Matrix::from_vec(columns.len() / x.len().max(1), x.len(), columns))
    }
}

/// Minus a [`Sum`], as the objective that maximises it.
pub struct Negated<'a, S>(pub &'a S, pub &'a Job<'a>);

impl<S: Sum> Objective for Negated<'_, S> {
    fn evaluate(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let value = self.0.gradient(x, gradient, self.1)?;
        gradient.iter_mut().for_each(|slope| *slope = -*slope);
        Ok(-value)
    }

    fn curvature(&mut self, x: &[f64]) -> Result<Option<Matrix>> {
        let scores = self.0.scores(x, self.1)?;
        Ok(Some(scores.tr_mul(&scores)))
    }
}

/// Covers the arguments in as few passes as the widths allow.
fn differentiate<S: Sum + ?Sized>(
    sum: &S,
    x: &[f64],
    gradient: &mut [f64],
    mut columns: Option<&mut Vec<f64>>,
    job: &Job,
) -> Result<f64> {
    let mut value = 0.0;
    for (index, slopes) in gradient.chunks_mut(12).enumerate() {
        let part = match slopes.len() {
            ..=4 => part::<4, S>,
            5..=8 => part::<8, S>,
            _ => part::<12, S>,
        };
        value = part(sum, x, 12 * index, slopes, columns.as_deref_mut(), job)?;
    }
    Ok(value)
}

/// Differentiates by as many arguments from `first` on as `slopes` holds.
fn part<const N: usize, S: Sum + ?Sized>(
    sum: &S,
    x: &[f64],
    first: usize,
    slopes: &mut [f64],
    columns: Option<&mut Vec<f64>>,
    job: &Job,
) -> Result<f64> {
    let mut rows = Vec::new();
    let total = pass::<N, S>(sum, x, first, columns.is_some().then_some(&mut rows), job)?;
    slopes.copy_from_slice(&total.slopes[..slopes.len()]);
    if let Some(columns) = columns {
        columns.reserve_exact(rows.len() * slopes.len());
        (0..slopes.len()).for_each(|lane| columns.extend(rows.iter().map(|row| row[lane])));
    }
    Ok(total.value)
}

fn pass<const N: usize, S: Sum + ?Sized>(
    sum: &S,
    x: &[f64],
    first: usize,
    rows: Option<&mut Vec<[f64; N]>>,
    job: &Job,
) -> Result<Dual<N>> {
    job.check()?;
    let arguments = Dual::arguments(x, first);
    vectorized!(_simd => {
        let mut terms = Terms { total: Dual::ZERO, rows };
        sum.terms(&arguments, &mut terms, job).map(|()| terms.total)
    })
}
