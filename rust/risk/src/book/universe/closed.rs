//! The bars that one call closed, gathered by each thread and then put in order.

use std::sync::Arc;

use rayon::prelude::*;
use volshift_numerics::{Job, Result};

use crate::book::released::Entry;
use crate::monitor::{Layout, Rows};

/// Rows, and for each the rank of its symbol and its part in the scenarios.
pub struct ClosedBars {
    pub rows: Rows,
    pub marks: Vec<(u32, Option<Entry>)>,
}

/// A row's time, the rank of its symbol, and its place among all the rows.
type Key = (i64, u32, u32);

impl ClosedBars {
    pub fn new(layout: &Arc<Layout>) -> Self {
        Self { rows: Rows::with_capacity(layout, 0), marks: Vec::new() }
    }

    /// Joins the parts into one, by time and then symbol; in parallel if it is under a `job`.
    pub fn merge(mut parts: Vec<Self>, layout: &Arc<Layout>, job: Option<&Job>) -> Result<Self> {
        let bars = parts.iter().flat_map(|part| part.rows.times.iter().zip(&part.marks));
        let mut order: Vec<Key> =
            bars.zip(0..).map(|((&time, &(rank, _)), row)| (time, rank, row)).collect();
        match job {
            Some(_) => order.par_sort(),
            None => order.sort(),
        }
        let mut rows = Rows::with_capacity(layout, 0);
        rows.times = order.iter().map(|&(time, ..)| time).collect();
        if layout.has_season {
            let times = parts.iter_mut().map(|part| &mut part.rows.next_times);
            rows.next_times = reorder(times, &order, job.is_some());
        }
        // A column at a time, so that the rows are never in memory twice.
        for (index, column) in rows.table.columns.iter_mut().enumerate() {
            job.map_or(Ok(()), Job::check)?;
            let values = parts.iter_mut().map(|part| &mut part.rows.table.columns[index].values);
            column.values = reorder(values, &order, job.is_some());
        }
        let marks = reorder(parts.iter_mut().map(|part| &mut part.marks), &order, job.is_some());
        Ok(Self { rows, marks })
    }
}

/// Empties `parts`, and gives their items in `order`.
fn reorder<'a, T: Copy + Send + Sync + 'a>(
    parts: impl Iterator<Item = &'a mut Vec<T>>,
    order: &[Key],
    in_parallel: bool,
) -> Vec<T> {
    let mut joined = Vec::with_capacity(order.len());
    parts.for_each(|part| joined.extend(std::mem::take(part)));
    let pick = |&(.., row): &Key| joined[row as usize];
    if in_parallel {
        order.par_iter().with_min_len(1 << 14).map(pick).collect()
    } else {
        order.iter().map(pick).collect()
    }
}
