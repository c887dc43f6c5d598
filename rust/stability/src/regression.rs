//! A break in the coefficients of a linear regression, in time linear in the rows.

use std::ops::Range;

use nalgebra::{DMatrix, DVector, DVectorView};
use volshift_numerics::{Error, Job, Result, check, require};

use crate::paths::quadratic;
use crate::splits::{Splits, check_now_and_then, check_table};
use crate::triangle::{Triangle, equilibrate};
use crate::{Paths, Search, Test};

/// Keeps the statistics finite when the two segments fit exactly.
const MIN_UNEXPLAINED: f64 = f64::EPSILON * f64::EPSILON;
/// Keeps a centred covariance positive when the two segments fit exactly.
const NEARLY_ONE: f64 = 1.0 - 1e-10;

/// With u the share of the residual sum of squares that a split leaves, and k regressors:
/// W = (n − 2k)(1 − u)/u, LR = −n ln u and LM = n(1 − u).
///
/// `x` is stored by rows. A row with a NaN is left out.
pub fn test(y: &[f64], x: &[f64], robust: bool, search: &Search, job: &Job) -> Result<Paths> {
    check::observations("y", y)?;
    let regressors = check_table("x", x, y.len())?;
    let row = |index: usize| x[index * regressors..][..regressors].iter().chain([&y[index]]);
    let complete = |index| !row(index).any(|value| value.is_nan());
    let splits = Splits::new(search, y.len(), complete, regressors + 1)?;
    let width = regressors + 1;
    let mut table = Vec::with_capacity(splits.rows() * width);
    splits.positions.iter().for_each(|&index| table.extend(row(index)));
    equilibrate(&mut table, width);

    let whole = full_rank(&table, 0..splits.rows(), &splits, job)?;
    require!(!whole.is_dependent(regressors), "x fits y exactly, so there is nothing to test");
    // Every other segment contains one of these two.
    full_rank(&table, 0..splits.sizes[0], &splits, job)?;
    full_rank(&table, splits.sizes[splits.sizes.len() - 1]..splits.rows(), &splits, job)?;
    // No statistic changes when x is made orthonormal and y is replaced by its residuals.
    whole.whiten(&mut table, job)?;

    let shares = if robust { robust_unexplained } else { unexplained };
    let shares = shares(&table, width, &splits.sizes, job)?;
    let path = |name, statistic: &dyn Fn(f64) -> f64| {
        let values = shares.iter().map(|share| statistic(share.clamp(MIN_UNEXPLAINED, 1.0)));
        Test::of_parameters(name, values.collect())
    };
    let rows = splits.rows() as f64;
    let tests = vec![
        path("wald", &|u| (rows - 2.0 * regressors as f64) * (1.0 - u) / u),
        path("lr", &|u| rows * u.ln().abs()),
        path("lm", &|u| rows * (1.0 - u)),
    ];
    let mut paths = Paths::new(&splits, regressors, tests);
    let failed = paths.index.iter().zip(&shares).filter(|(_, share)| share.is_nan());
    paths.failures =
        failed.map(|(&at, _)| (at, "the robust covariance is singular".into())).collect();
    Ok(paths)
}

/// Factorises some rows of [x y], and refuses collinear regressors.
fn full_rank(table: &[f64], rows: Range<usize>, splits: &Splits, job: &Job) -> Result<Triangle> {
    let width = table.len() / splits.rows();
    let triangle = Triangle::of(&table[rows.start * width..rows.end * width], width, job)?;
    let Some(column) = (0..width - 1).find(|&column| triangle.is_dependent(column)) else {
        return Ok(triangle);
    };
    let fault = format!("column {column} is zero or a combination of those before it");
    Err(Error::Input(if rows.len() == splits.rows() {
        format!("x is collinear: {fault}")
    } else {
        let (first, last) = (splits.positions[rows.start], splits.positions[rows.end - 1]);
        format!(
            "x is collinear within rows {first} to {last}, one side of a split: {fault}; drop it, \
             or keep the break further from that end"
        )
    }))
}

/// The two segments' residual sums of squares, from one pass forward and one back.
///
/// The whole sample's is 1, since the columns of `table` are orthonormal.
fn unexplained(table: &[f64], width: usize, sizes: &[usize], job: &Job) -> Result<Vec<f64>> {
    let rows = table.len() / width;
    let row = |index: usize| &table[index * width..][..width];
    let mut shares = vec![0.0; sizes.len()];
    let (mut before, mut end) = (Triangle::new(width), 0);
    for (share, &size) in shares.iter_mut().zip(sizes) {
        for index in end..size {
            check_now_and_then(job, index)?;
            before.push(row(index));
        }
        (*share, end) = (before.residual_squares(), size);
    }
    let (mut after, mut start) = (Triangle::new(width), rows);
    for (share, &size) in shares.iter_mut().zip(sizes).rev() {
        for index in size..start {
            check_now_and_then(job, index)?;
            after.push(row(index));
        }
        (*share, start) = (*share + after.residual_squares(), size);
    }
    // The total is 1 only to the rounding error of whitening, which grows with collinearity.
    for index in 0..start {
        check_now_and_then(job, index)?;
        after.push(row(index));
    }
    Ok(shares.into_iter().map(|share| share / after.residual_squares()).collect())
}

/// Σ xx′, Σ e²xx′ and Σ ex over some rows.
#[derive(Clone)]
struct Sums {
    bread: DMatrix<f64>,
    meat: DMatrix<f64>,
    score: DVector<f64>,
}

impl Sums {
    fn add(&mut self, table: &[f64], rows: Range<usize>, job: &Job) -> Result<()> {
        let size = self.score.len();
        for index in rows {
            check_now_and_then(job, index)?;
            let row = &table[index * (size + 1)..][..=size];
            let (x, error) = (DVectorView::from_slice(row, size), row[size]);
            self.bread.ger(1.0, &x, &x, 1.0);
            self.meat.ger(error * error, &x, &x, 1.0);
            self.score.axpy(error, &x, 1.0);
        }
        Ok(())
    }
}

/// The share that makes W the change in the coefficients, weighed by White's covariance on each
/// side.
///
/// As the two breads A sum to the identity, W = S′(A₂Ω₁A₂ + A₁Ω₂A₁)⁻¹S. Each Ω is the spread of ex
/// about its mean on that side, with e the whole sample's residual. Left uncentred, the test
/// rejects too seldom on short segments; with each side's own residuals it would need fourth
/// moments of x.
fn robust_unexplained(table: &[f64], width: usize, sizes: &[usize], job: &Job) -> Result<Vec<f64>> {
    let (rows, size) = (table.len() / width, width - 1);
    let zero = DMatrix::zeros(size, size);
    let mut before = Sums { bread: zero.clone(), meat: zero.clone(), score: DVector::zeros(size) };
    let mut whole = before.clone();
    whole.add(table, 0..rows, job)?;
    let (mut product, mut end) = (zero, 0);
    let mut shares = Vec::with_capacity(sizes.len());
    for &split in sizes {
        before.add(table, end..split, job)?;
        end = split;
        if size > 16 {
            job.check()?;
        }
        let bread = &whole.bread - &before.bread;
        // The two sides' scores are equal and opposite.
        let centred = |mut meat: DMatrix<f64>, count: usize| {
            meat.ger(-NEARLY_ONE / count as f64, &before.score, &before.score, 1.0);
            meat
        };
        centred(before.meat.clone(), split).mul_to(&bread, &mut product);
        let mut variance = bread * &product;
        centred(&whole.meat - &before.meat, rows - split).mul_to(&before.bread, &mut product);
        variance.gemm(1.0, &before.bread, &product, 1.0);
        shares.push(1.0 / (1.0 + quadratic(&before.score, variance) / (rows - 2 * size) as f64));
    }
    Ok(shares)
}
