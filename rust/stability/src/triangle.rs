//! The R of a QR factorisation, updated a row at a time by Givens rotations.

use volshift_numerics::{Job, Result};

use crate::splits::check_now_and_then;

/// A column counts as a combination of the earlier ones if they leave this share of its length.
const COLLINEAR: f64 = 1e-11;

/// The upper triangle R with R′R = Σ xx′ over the rows x so far.
#[derive(Clone, Debug)]
pub struct Triangle {
    width: usize,
    entries: Vec<f64>,
    row: Vec<f64>,
}

impl Triangle {
    pub fn new(width: usize) -> Self {
        Self { width, entries: vec![0.0; width * width], row: vec![0.0; width] }
    }

    /// That of a table stored by rows.
    pub fn of(table: &[f64], width: usize, job: &Job) -> Result<Self> {
        let mut triangle = Self::new(width);
        for (index, row) in table.chunks_exact(width).enumerate() {
            check_now_and_then(job, index)?;
            triangle.push(row);
        }
        Ok(triangle)
    }

    #[inline]
    pub fn push(&mut self, row: &[f64]) {
        self.row.copy_from_slice(row);
        for (pivot, line) in self.entries.chunks_exact_mut(self.width).enumerate() {
            let (old, new) = (line[pivot], self.row[pivot]);
            let length = (old * old + new * new).sqrt();
            if length == 0.0 {
                continue;
            }
            let (cos, sin) = (old / length, new / length);
            line[pivot] = length;
            for (kept, rest) in line[pivot + 1..].iter_mut().zip(&mut self.row[pivot + 1..]) {
                (*kept, *rest) = (cos * *kept + sin * *rest, cos * *rest - sin * *kept);
            }
        }
    }

    /// The residual sum of squares of the last column on the others.
    pub fn residual_squares(&self) -> f64 {
        self.entries[self.entries.len() - 1].powi(2)
    }

    /// Whether a column is, to rounding error, a combination of those before it.
    pub fn is_dependent(&self, column: usize) -> bool {
        let entry = |row: usize| self.entries[row * self.width + column];
        let squares: f64 = (0..=column).map(|row| entry(row).powi(2)).sum();
        entry(column) <= COLLINEAR * squares.sqrt()
    }

    /// Replaces each row x by R⁻ᵀx. On the table that R came from, the columns become orthonormal.
    pub fn whiten(&self, table: &mut [f64], job: &Job) -> Result<()> {
        for (index, row) in table.chunks_exact_mut(self.width).enumerate() {
            check_now_and_then(job, index)?;
            for (pivot, line) in self.entries.chunks_exact(self.width).enumerate() {
                let solved = row[pivot] / line[pivot];
                row[pivot] = solved;
                for (rest, entry) in row[pivot + 1..].iter_mut().zip(&line[pivot + 1..]) {
                    *rest -= solved * entry;
                }
            }
        }
        Ok(())
    }
}

/// Divides each column by its largest magnitude, so that no square overflows or vanishes.
pub fn equilibrate(table: &mut [f64], width: usize) {
    let mut largest = vec![f64::MIN_POSITIVE; width];
    for row in table.chunks_exact(width) {
        largest.iter_mut().zip(row).for_each(|(most, value)| *most = most.max(value.abs()));
    }
    for row in table.chunks_exact_mut(width) {
        row.iter_mut().zip(&largest).for_each(|(value, most)| *value /= most);
    }
}
