//! A hidden Markov chain whose rows have known densities: smoothing, the best path, random paths.

use volshift_numerics::random::{self, Rng};
use volshift_numerics::table::{Column, Kind, Table};
use volshift_numerics::{Job, Result};

use super::{Present, arg_max};
use crate::markov::{self, NEGLIGIBLE};

/// The transition matrix that leads into each row.
pub trait Moves {
    fn leading_to(&mut self, row: usize) -> &[f64];
}

impl Moves for &[f64] {
    fn leading_to(&mut self, _: usize) -> &[f64] {
        self
    }
}

pub struct Hidden<'a, M> {
    /// The probabilities at the first row, before it is seen.
    pub start: &'a [f64],
    /// Each regime's log density, one row after another.
    pub scores: &'a [f64],
    pub moves: M,
}

/// What all the rows say of each one's regime.
pub struct Smoothed {
    regimes: usize,
    /// One row after another.
    pub probabilities: Vec<f64>,
    /// The most likely path, which need not pass through each row's most likely regime.
    pub path: Vec<u8>,
}

impl Smoothed {
    /// `regime_0`… and `regime`.
    pub fn table(&self, present: &Present) -> Table {
        let mut table =
            present.table(Column::numbered("regime", self.regimes), &self.probabilities);
        table.columns.push(path_column(&self.path, present));
        table
    }
}

pub fn path_column(path: &[u8], present: &Present) -> Column {
    let values = present.scatter(path.iter().map(|&regime| f64::from(regime)));
    Column { values, ..Column::new("regime", Kind::Integer) }
}

impl<M: Moves> Hidden<'_, M> {
    fn shape(&self) -> (usize, usize) {
        (self.scores.len() / self.start.len(), self.start.len())
    }

    /// Each row's probabilities given the rows up to it, and the log-likelihood.
    pub fn filter(&mut self, job: &Job) -> Result<(Vec<f64>, f64)> {
        let (rows, size) = self.shape();
        let (mut filtered, mut log_likelihood) = (vec![0.0; rows * size], 0.0);
        for row in 0..rows {
            pause(job, row)?;
            let (past, rest) = filtered.split_at_mut(row * size);
            let (now, scores) = (&mut rest[..size], &self.scores[row * size..][..size]);
            match row {
                0 => now.copy_from_slice(self.start),
                _ => markov::multiply(
                    &past[(row - 1) * size..],
                    self.moves.leading_to(row),
                    size,
                    now,
                ),
            }
            let possible = now.iter().zip(scores).filter(|(chance, _)| **chance > NEGLIGIBLE);
            let peak = possible.fold(f64::NEG_INFINITY, |peak, (_, &score)| peak.max(score));
            for (chance, score) in now.iter_mut().zip(scores) {
                *chance = if *chance > NEGLIGIBLE { *chance * (score - peak).exp() } else { 0.0 };
            }
            let total: f64 = now.iter().sum();
            now.iter_mut().for_each(|chance| *chance /= total);
            log_likelihood += peak + total.ln();
        }
        Ok((filtered, log_likelihood))
    }

    pub fn smooth(&mut self, job: &Job) -> Result<Smoothed> {
        let (rows, size) = self.shape();
        let (mut probabilities, _) = self.filter(job)?;
        let mut surprise = vec![0.0; size];
        for row in (1..rows).rev() {
            pause(job, row)?;
            let (before, now) = probabilities[(row - 1) * size..][..2 * size].split_at_mut(size);
            let matrix = self.moves.leading_to(row);
            markov::multiply(before, matrix, size, &mut surprise);
            for (predicted, smoothed) in surprise.iter_mut().zip(&*now) {
                *predicted = smoothed / predicted.max(NEGLIGIBLE);
            }
            for (chance, leaving) in before.iter_mut().zip(matrix.chunks_exact(size)) {
                *chance *= leaving.iter().zip(&surprise).map(|(p, s)| p * s).sum::<f64>();
            }
            markov::normalise_rows(before, size);
        }
        Ok(Smoothed { regimes: size, probabilities, path: self.best_path(job)? })
    }

    /// Viterbi's algorithm.
    fn best_path(&mut self, job: &Job) -> Result<Vec<u8>> {
        let (rows, size) = self.shape();
        let mut merit: Vec<_> = self.start.iter().map(|chance| chance.ln()).collect();
        let (mut next, mut came_from) = (merit.clone(), vec![0; rows * size]);
        for (row, scores) in self.scores.chunks_exact(size).enumerate() {
            pause(job, row)?;
            if row > 0 {
                let matrix = self.moves.leading_to(row);
                for to in 0..size {
                    let via = |from: usize| merit[from] + matrix[from * size + to].ln();
                    let from = arg_max((0..size).map(via));
                    (next[to], came_from[row * size + to]) = (via(from), from as u8);
                }
            }
            // Kept relative to the best, so that one wild row does not swallow the digits of the
            // rest.
            next.iter_mut().zip(scores).for_each(|(merit, score)| *merit += score);
            let best = next[arg_max(next.iter().copied())];
            merit.iter_mut().zip(&next).for_each(|(merit, next)| *merit = next - best);
        }
        let mut path = vec![arg_max(merit) as u8; rows];
        for row in (1..rows).rev() {
            path[row - 1] = came_from[row * size + usize::from(path[row])];
        }
        Ok(path)
    }

    /// Draws a path by forward filtering and backward sampling, and gives the log-likelihood.
    pub fn draw(&mut self, path: &mut [u8], rng: &mut Rng, job: &Job) -> Result<f64> {
        let (rows, size) = self.shape();
        let (filtered, log_likelihood) = self.filter(job)?;
        for (row, chances) in filtered.chunks_exact(size).enumerate().rev() {
            path[row] = if row + 1 == rows {
                random::categorical(rng, chances.iter().copied())
            } else {
                let (matrix, to) = (self.moves.leading_to(row + 1), usize::from(path[row + 1]));
                random::categorical(rng, (0..size).map(|i| chances[i] * matrix[i * size + to]))
            } as u8;
        }
        Ok(log_likelihood)
    }
}

/// Looks for an interruption at every few hundredth row.
#[inline]
pub fn pause(job: &Job, row: usize) -> Result<()> {
    if row.is_multiple_of(256) { job.check() } else { Ok(()) }
}
