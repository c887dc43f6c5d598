//! A sum over rows, such as a log-likelihood, written once and differentiated exactly.

use super::{Dual, Matrix, Objective};
use crate::{Job, Result, vectorized_by_four};

/// Collects the terms of a [`Sum`].
pub struct Terms<'a, const N: usize> {
    total: Dual<N>,
    record: Record<'a, N>,
}

/// What is kept of each row's slopes.
enum Record<'a, const N: usize> {
    Nothing,
    Rows(&'a mut Vec<[f64; N]>),
    Outer(&'a mut [[f64; N]; N]),
}

impl<const N: usize> Terms<'_, N> {
    /// Adds one row's term.
    #[inline(always)]
    pub fn push(&mut self, term: Dual<N>) {
        self.total += term;
        match &mut self.record {
            Record::Nothing => {}
            Record::Rows(rows) => rows.push(term.slopes),
            Record::Outer(outer) => {
                for i in 0..N {
                    for j in 0..N {
                        outer[i][j] += term.slopes[i] * term.slopes[j];
                    }
                }
            }
        }
    }

    /// Adds a part of the value that the rows left out, such as a
    /// [`LogProduct`](super::LogProduct).
    #[inline(always)]
    pub fn add_value(&mut self, value: f64) {
        self.total.value += value;
    }

    /// Whether each row's slopes are wanted. If not, one term may stand for many rows.
    #[inline(always)]
    pub fn by_row(&self) -> bool {
        !matches!(self.record, Record::Nothing)
    }
}

/// A function of `x` that is a sum of one term for each row.
pub trait Sum {
    /// The most arguments that one pass differentiates by: 4, 8 or 12. Each width is one more copy
    /// of [`terms`](Self::terms) to compile.
    const WIDEST: usize = 12;

    /// Pushes each row's term. Mark it `#[inline(always)]`, to run on the widest vectors.
    fn terms<const N: usize>(&self, x: &[Dual<N>], terms: &mut Terms<N>, job: &Job) -> Result<()>;

    fn value(&self, x: &[f64], job: &Job) -> Result<f64> {
        job.check()?;
        let mut terms = Terms { total: Dual::<0>::ZERO, record: Record::Nothing };
        self.terms(&Dual::arguments(x, 0), &mut terms, job).map(|()| terms.total.value)
    }

    /// The value, with its gradient written to `gradient`.
    fn gradient(&self, x: &[f64], gradient: &mut [f64], job: &Job) -> Result<f64> {
        self::gradient(self, x, gradient, job)
    }

    /// The gradient of each term, one row each.
    fn scores(&self, x: &[f64], job: &Job) -> Result<Matrix> {
        let mut columns = Vec::new();
        differentiate(self, x, &mut vec![0.0; x.len()], Some(&mut columns), job)?;
        Ok(Matrix::from_vec(columns.len() / x.len().max(1), x.len(), columns))
    }

    /// The sum of the outer products of the scores.
    fn outer(&self, x: &[f64], job: &Job) -> Result<Matrix> {
        outer(self, x, job)
    }
}

/// [`Sum::gradient`] by dual numbers, for a sum that has a quicker way only at times.
pub fn gradient<S: Sum + ?Sized>(
    sum: &S,
    x: &[f64],
    gradient: &mut [f64],
    job: &Job,
) -> Result<f64> {
    differentiate(sum, x, gradient, None, job)
}

/// The same for [`Sum::outer`].
pub fn outer<S: Sum + ?Sized>(sum: &S, x: &[f64], job: &Job) -> Result<Matrix> {
    match x.len() {
        ..=4 => outer_in_one_pass::<4, _>(sum, x, job),
        5..=8 if const { S::WIDEST >= 8 } => outer_in_one_pass::<8, _>(sum, x, job),
        9..=12 if const { S::WIDEST >= 12 } => outer_in_one_pass::<12, _>(sum, x, job),
        _ => sum.scores(x, job).map(|scores| scores.tr_mul(&scores)),
    }
}

/// What a search needs of a log-likelihood. Every [`Sum`] is one; others differentiate by hand.
pub trait LogLikelihood {
    fn value(&self, x: &[f64], job: &Job) -> Result<f64>;

    /// The value, with its gradient written to `gradient`.
    fn gradient(&self, x: &[f64], gradient: &mut [f64], job: &Job) -> Result<f64>;

    /// The sum of the outer products of the rows' scores.
    fn outer(&self, x: &[f64], job: &Job) -> Result<Matrix>;
}

impl<S: Sum> LogLikelihood for S {
    fn value(&self, x: &[f64], job: &Job) -> Result<f64> {
        Sum::value(self, x, job)
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64], job: &Job) -> Result<f64> {
        Sum::gradient(self, x, gradient, job)
    }

    fn outer(&self, x: &[f64], job: &Job) -> Result<Matrix> {
        Sum::outer(self, x, job)
    }
}

/// Minus a [`LogLikelihood`], as the objective that maximises it.
pub struct Negated<'a, S>(pub &'a S, pub &'a Job<'a>);

impl<S: LogLikelihood> Objective for Negated<'_, S> {
    fn evaluate(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let value = self.0.gradient(x, gradient, self.1)?;
        gradient.iter_mut().for_each(|slope| *slope = -*slope);
        Ok(-value)
    }

    fn curvature(&mut self, x: &[f64]) -> Result<Option<Matrix>> {
        self.0.outer(x, self.1).map(Some)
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
    for (index, slopes) in gradient.chunks_mut(S::WIDEST).enumerate() {
        let part = match slopes.len() {
            9.. if const { S::WIDEST >= 12 } => part::<12, S>,
            5.. if const { S::WIDEST >= 8 } => part::<8, S>,
            _ => part::<4, S>,
        };
        value = part(sum, x, S::WIDEST * index, slopes, columns.as_deref_mut(), job)?;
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
    let record = if columns.is_some() { Record::Rows(&mut rows) } else { Record::Nothing };
    let total = pass::<N, S>(sum, x, first, record, job)?;
    slopes.copy_from_slice(&total.slopes[..slopes.len()]);
    if let Some(columns) = columns {
        columns.reserve_exact(rows.len() * slopes.len());
        (0..slopes.len()).for_each(|lane| columns.extend(rows.iter().map(|row| row[lane])));
    }
    Ok(total.value)
}

fn outer_in_one_pass<const N: usize, S: Sum + ?Sized>(
    sum: &S,
    x: &[f64],
    job: &Job,
) -> Result<Matrix> {
    let mut outer = [[0.0; N]; N];
    pass(sum, x, 0, Record::Outer(&mut outer), job)?;
    Ok(Matrix::from_fn(x.len(), x.len(), |i, j| outer[i][j]))
}

#[inline(never)]
fn pass<const N: usize, S: Sum + ?Sized>(
    sum: &S,
    x: &[f64],
    first: usize,
    record: Record<N>,
    job: &Job,
) -> Result<Dual<N>> {
    job.check()?;
    let arguments = Dual::arguments(x, first);
    vectorized_by_four!(_simd => {
        let mut terms = Terms { total: Dual::ZERO, record };
        sum.terms(&arguments, &mut terms, job).map(|()| terms.total)
    })
}
