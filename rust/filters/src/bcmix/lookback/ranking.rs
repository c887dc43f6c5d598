//! Candidate breaks from the smoother's output, the most convincing first.

use std::ops::Range;

use serde::Deserialize;

use crate::lookback::arg_max;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Ranking {
    /// By the chance of a change within a neighbourhood, at whose mode the break is put.
    Posterior,
    /// By the squared distance between the smoothed parameters on either side (Lai and Xing).
    Difference,
}

/// The rows no farther than `reach` from `row`.
pub fn around(row: usize, reach: usize, rows: usize) -> Range<usize> {
    row.saturating_sub(reach)..rows.min(row + reach + 1)
}

/// Up to `count` rows, at least `spacing` from each other and from the ends.
pub fn by_posterior(chances: &[f64], spacing: usize, count: usize) -> Vec<usize> {
    let (rows, mut left) = (chances.len(), chances.to_vec());
    left.iter_mut().take(spacing).for_each(|chance| *chance = 0.0);
    left.iter_mut().rev().take(spacing - 1).for_each(|chance| *chance = 0.0);
    let mass = |left: &[f64], row| left[around(row, spacing, rows)].iter().sum::<f64>();
    let mut masses: Vec<_> = (0..rows).map(|row| mass(&left, row)).collect();
    let mut chosen = Vec::new();
    while chosen.len() < count {
        let centre = arg_max(masses.iter().copied());
        if !(masses[centre] > 0.0) {
            break;
        }
        let window = around(centre, spacing, rows);
        let mode = window.start + arg_max(left[window].iter().copied());
        chosen.push(mode);
        left[around(mode, spacing - 1, rows)].fill(0.0);
        around(mode, 2 * spacing, rows).for_each(|row| masses[row] = mass(&left, row));
    }
    chosen
}

/// The same from `parameters`, which holds `width` of them for one row after another.
pub fn by_difference(parameters: &[f64], width: usize, spacing: usize, count: usize) -> Vec<usize> {
    let rows = parameters.len() / width;
    let distance = |row: usize| {
        let at = |row: usize| &parameters[row * width..][..width];
        let pairs = at(row + spacing - 1).iter().zip(at(row - spacing));
        pairs.map(|(after, before)| (after - before).powi(2)).sum::<f64>()
    };
    let inner = spacing..(rows + 1).saturating_sub(spacing);
    let mut left: Vec<_> =
        (0..rows).map(|row| if inner.contains(&row) { distance(row) } else { 0.0 }).collect();
    let mut chosen = Vec::new();
    while chosen.len() < count {
        let row = arg_max(left.iter().copied());
        if !(left[row] > 0.0) {
            break;
        }
        chosen.push(row);
        left[around(row, spacing - 1, rows)].fill(0.0);
    }
    chosen
}
