//! The LM test of any model, from its scores at the whole sample's estimate.

use volshift_numerics::{Error, Job, Result};

use crate::splits::{Splits, check_table};
use crate::triangle::{Triangle, equilibrate};
use crate::{Paths, Search, Test};

/// LM = S′V⁻¹S/(nπ(1−π)), with S the partial sums of the centred scores and V their covariance.
///
/// `scores` is stored by rows. A row with a NaN is left out.
pub fn test(scores: &[f64], rows: usize, search: &Search, job: &Job) -> Result<Paths> {
    let width = check_table("scores", scores, rows)?;
    let row = |index: usize| &scores[index * width..][..width];
    let complete = |index| !row(index).iter().any(|value| value.is_nan());
    let splits = Splits::new(search, rows, complete, width + 1)?;
    let kept = splits.positions.iter().flat_map(|&index| row(index)).copied().collect();
    let path = path(kept, width, &splits.sizes, job)?;
    Ok(Paths::new(&splits, width, vec![Test::of_parameters("lm", path)]))
}

/// The statistic after each of `sizes` rows.
pub(crate) fn path(
    mut table: Vec<f64>,
    width: usize,
    sizes: &[usize],
    job: &Job,
) -> Result<Vec<f64>> {
    let rows = (table.len() / width) as f64;
    centre(&mut table, width);
    equilibrate(&mut table, width);
    let triangle = Triangle::of(&table, width, job)?;
    if let Some(column) = (0..width).find(|&column| triangle.is_dependent(column)) {
        return Err(Error::Input(format!(
            "scores are collinear: column {column} is constant or a combination of those before it"
        )));
    }
    triangle.whiten(&mut table, job)?;
    let (mut sums, mut taken) = (vec![0.0; width], 0);
    let statistic = |&size: &usize| {
        for row in table[taken * width..size * width].chunks_exact(width) {
            sums.iter_mut().zip(row).for_each(|(sum, value)| *sum += value);
        }
        taken = size;
        let share = size as f64 / rows;
        sums.iter().map(|sum| sum * sum).sum::<f64>() / (share * (1.0 - share))
    };
    Ok(sizes.iter().map(statistic).collect())
}

fn centre(table: &mut [f64], width: usize) {
    let rows = (table.len() / width) as f64;
    // Measured from the first row, a constant column becomes exactly zero.
    let origin = table[..width].to_vec();
    let mut sums = vec![0.0; width];
    for row in table.chunks_exact_mut(width) {
        for column in 0..width {
            row[column] -= origin[column];
            sums[column] += row[column];
        }
    }
    for row in table.chunks_exact_mut(width) {
        row.iter_mut().zip(&sums).for_each(|(value, sum)| *value -= sum / rows);
    }
}
