//! Where a sample is split, and the walk over those splits.

use serde::Deserialize;
use volshift_numerics::{Error, Job, Result, check, require};

/// The finest spacing of splits that each need their own fits.
const MIN_STEP: f64 = 1e-5;
/// Splits are fitted in runs of this many, whatever the number of threads.
const BLOCK: usize = 8;

/// Which breaks to try.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Search {
    /// The share of the sample at each end in which no break is sought.
    pub trim: f64,
    /// The spacing of the splits as a share of the sample; `None` tries every row.
    pub step: Option<f64>,
    /// The first row after a known break, which is then the only one tried.
    pub at: Option<usize>,
}

pub(crate) fn check_trim(trim: f64) -> Result<()> {
    require!(trim > 0.0 && trim < 0.5, "trim must be over 0 and under 0.5, got {trim:?}");
    Ok(())
}

/// The splits of a sample from which incomplete rows have been dropped.
#[derive(Clone, Debug)]
pub(crate) struct Splits {
    /// The number of complete rows before each split, rising.
    pub sizes: Vec<usize>,
    /// The position in the input of each complete row.
    pub positions: Vec<usize>,
}

impl Splits {
    /// Each side of every split must hold `needed` of the rows that are `complete`.
    pub fn new(
        search: &Search,
        rows: usize,
        complete: impl Fn(usize) -> bool,
        needed: usize,
    ) -> Result<Self> {
        let Search { trim, step, at } = *search;
        check_trim(trim)?;
        step.map_or(Ok(()), |step| check::between("step", step, MIN_STEP..=0.5))?;
        let positions: Vec<usize> = (0..rows).filter(|&row| complete(row)).collect();
        let count = positions.len();
        if let Some(at) = at {
            let before = positions.partition_point(|&position| position < at);
            require!(
                before.min(count - before) >= needed,
                "at={at} leaves too few rows: {before} before the break and {} from it on, and \
                 each side needs {needed}",
                count - before
            );
            return Ok(Self { sizes: vec![before], positions });
        }
        // The allowance keeps a product such as 0.29 × 100 from rounding down a whole row.
        let rows_in = |share: f64| (share * count as f64 + 1e-7) as usize;
        let first = rows_in(trim);
        require!(
            first >= needed,
            "trim={trim} leaves too few rows: {first} of {count} at each end, where {needed} are \
             needed; give at least {:.0} rows, or a larger trim",
            (needed as f64 / trim - 1e-7).ceil()
        );
        let mut sizes: Vec<usize> = match step {
            None => (first..=count - first).collect(),
            Some(step) => {
                let last = ((1.0 - 2.0 * trim) / step + 1e-7) as usize;
                (0..=last).map(|index| rows_in(trim + index as f64 * step)).collect()
            }
        };
        sizes.dedup();
        Ok(Self { sizes, positions })
    }

    /// The number of complete rows.
    pub fn rows(&self) -> usize {
        self.positions.len()
    }

    /// A warning if some split has fewer than `reliable` rows on a side.
    pub fn warn_if_short(&self, reliable: usize) -> Option<String> {
        let shortest = self.sizes[0].min(self.rows() - self.sizes[self.sizes.len() - 1]);
        (shortest < reliable).then(|| {
            format!(
                "the shortest segment has {shortest} rows, and p-values are rough under {reliable}"
            )
        })
    }

    /// Calls `fit` with the size of each split, in parallel blocks, and keeps each outcome.
    ///
    /// Within a block, `fit` can leave a warm start for the next split; each begins from `start`.
    /// Each split is a unit of progress, which the caller has announced.
    pub fn walk<W: Clone + Sync, T: Send>(
        &self,
        start: &W,
        job: &Job,
        fit: impl Fn(usize, &mut W) -> Result<T> + Sync,
    ) -> Result<Vec<Result<T>>> {
        let blocks: Vec<_> = self.sizes.chunks(BLOCK).collect();
        let results = job.map(blocks.len(), |block| {
            let mut warm = start.clone();
            let each = |&size| {
                let outcome = fit(size, &mut warm);
                job.advance(1).map(|()| outcome)
            };
            blocks[block].iter().map(each).collect::<Result<Vec<_>>>()
        })?;
        Ok(results.into_iter().flatten().collect())
    }
}

pub(crate) const SIDES: [&str; 2] = ["before", "after"];

/// Does `work` for each side of a split, and names the side in an error.
pub(crate) fn each_side<T>(mut work: impl FnMut(usize) -> Result<T>) -> Result<[T; 2]> {
    let mut named = |side: usize| match work(side) {
        Err(Error::Input(why)) => Err(Error::Input(format!("{} the split, {why}", SIDES[side]))),
        other => other,
    };
    Ok([named(0)?, named(1)?])
}

/// Checks a table stored by rows, and gives its number of columns.
pub(crate) fn check_table(name: &str, table: &[f64], rows: usize) -> Result<usize> {
    require!(rows > 0, "{name} has too few rows: 0, where a test needs at least 4");
    let columns = table.len() / rows;
    check::size(&format!("the number of columns of {name}"), columns, 1..=crate::MAX_COLUMNS)?;
    require!(table.len() == rows * columns, "{name} must have {rows} rows");
    let each = |(index, &value): (usize, &f64)| {
        check::observation(name, value).map_err(|error: Error| error.at_row(index / columns))
    };
    table.iter().enumerate().try_for_each(each)?;
    Ok(columns)
}

/// Lets a loop over rows notice an interruption.
#[inline]
pub(crate) fn check_now_and_then(job: &Job, row: usize) -> Result<()> {
    if row.is_multiple_of(1024) { job.check() } else { Ok(()) }
}
