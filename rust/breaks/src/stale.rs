//! Prices that did not move.
//!
//! No density has room for many exact zeros. A fit would chase them with ever heavier tails and
//! ever smaller levels, so they are left out of it and put back in the table.

use std::cmp::Reverse;
use std::ops::Range;

use crate::pieces::Piece;

/// Scattered zeros up to this share of the values do no harm.
const HARMLESS: f64 = 0.05;
const SHORTEST_FLAT: usize = 10;
/// A run of zeros is a flat stretch if scattered ones would make it in fewer series than this.
const BY_CHANCE: f64 = 0.01;

pub struct Stale {
    /// The rows to leave out, rising.
    pub rows: Vec<usize>,
    /// The longest first.
    flats: Vec<Range<usize>>,
}

impl Stale {
    pub fn find(values: &[f64]) -> Self {
        let present: Vec<_> = (0..values.len()).filter(|&row| !values[row].is_nan()).collect();
        let alike = |&one: &usize, &next: &usize| (values[one] == 0.0) == (values[next] == 0.0);
        let mut runs: Vec<_> =
            present.chunk_by(alike).filter(|run| values[run[0]] == 0.0).collect();
        let moves = present.len() - runs.iter().map(|run| run.len()).sum::<usize>();
        let scattered: usize = runs.iter().map(|run| run.len().min(SHORTEST_FLAT)).sum();
        let share = scattered as f64 / (scattered + moves) as f64;
        let is_flat = |run: &[usize]| {
            run.len() >= SHORTEST_FLAT && moves as f64 * share.powf(run.len() as f64) < BY_CHANCE
        };
        runs.retain(|run| share > HARMLESS || is_flat(run));
        let rows = runs.concat();

        runs.retain(|run| is_flat(run));
        runs.sort_by_key(|run| Reverse(run.len()));
        // Missing rows go with the segment before them, or with the first.
        let span = |run: &&[usize]| {
            let after = present.partition_point(|&row| row <= run[run.len() - 1]);
            let start = if run[0] == present[0] { 0 } else { run[0] };
            start..*present.get(after).unwrap_or(&values.len())
        };
        Self { rows, flats: runs.iter().map(span).collect() }
    }

    /// Gives flat stretches segments of their own, as far as `max_breaks` allows, and spreads each
    /// other segment's figures over its stale rows. `moved` are the rows that were fitted, rising.
    ///
    /// Tells whether all the flat stretches had room.
    pub fn put_back(&self, pieces: &mut Vec<Piece>, moved: &[usize], max_breaks: usize) -> bool {
        let mut shown = 0;
        for flat in &self.flats {
            let ends = pieces.iter().flat_map(|piece| [piece.rows.start, piece.rows.end]);
            let known = [flat.start, flat.end].map(|row| ends.clone().any(|end| end == row));
            if pieces.len() - 1 + known.iter().filter(|&&known| !known).count() <= max_breaks {
                cut(pieces, flat.start);
                cut(pieces, flat.end);
                shown += 1;
            }
        }
        for piece in pieces {
            let within = |rows: &[usize]| {
                let before = |edge: usize| rows.partition_point(|&row| row < edge) as f64;
                before(piece.rows.end) - before(piece.rows.start)
            };
            let (moves, stale) = (within(moved), within(&self.rows));
            if stale > 0.0 {
                let share = moves / (moves + stale);
                piece.volatility *= share.sqrt();
                piece.coefficients.iter_mut().for_each(|coefficient| *coefficient *= share);
            }
        }
        shown == self.flats.len()
    }
}

/// Makes it certain that a segment starts at `row`.
fn cut(pieces: &mut Vec<Piece>, row: usize) {
    let Some(mut index) = pieces.iter().position(|piece| piece.rows.contains(&row)) else { return };
    if pieces[index].rows.start < row {
        pieces.insert(index, pieces[index].clone());
        pieces[index].rows.end = row;
        index += 1;
    }
    let piece = &mut pieces[index];
    if row > 0 {
        (piece.rows.start, piece.probability, piece.interval) = (row, 1.0, [row; 2]);
    }
}
