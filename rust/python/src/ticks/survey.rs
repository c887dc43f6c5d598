//! What the reader of price files does for each row.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use volshift_risk::monitor::NO_TIME;
use volshift_risk::time::Zone;
use volshift_ticks::order;
use volshift_ticks::plain::IsoTimes;
use volshift_ticks::survey as core;

use crate::book::arrow::{Text, TextColumn};
use crate::bridge::{InputError, Raise, Series};

type Codes<'py> = Option<PyReadonlyArray1<'py, u32>>;

fn codes_of<'a>(codes: &'a Codes<'_>, rows: usize) -> PyResult<Option<&'a [u32]>> {
    match codes.as_ref().map(|codes| codes.as_slice()).transpose()? {
        Some(codes) if codes.len() != rows => {
            Err(InputError::new_err("columns must have one length"))
        }
        codes => Ok(codes),
    }
}

/// The plain ISO times in a Polars text column without nulls, with `NO_TIME` for any other cell;
/// whether one had a time of day; and whether one had a zone.
#[pyfunction]
pub fn iso_times<'py>(
    cells: &Bound<'py, PyAny>,
) -> PyResult<(Bound<'py, PyArray1<i64>>, bool, bool)> {
    let (py, column) = (cells.py(), TextColumn::borrow(cells)?);
    let (chunks, mut reader) = (column.chunks(), IsoTimes::default());
    let (mut times, mut has_clock, mut has_zone) = (Vec::with_capacity(cells.len()?), false, false);
    let mut read = |text: &[u8]| {
        let time = reader.read(text);
        has_clock |= time.is_some_and(|time| time.has_clock);
        has_zone |= time.is_some_and(|time| time.has_zone);
        times.push(time.map_or(NO_TIME, |time| time.nanoseconds));
    };
    py.detach(|| {
        chunks.iter().flat_map(|chunk| chunk.texts()).for_each(|text| match text {
            Text::Long(bytes) => read(bytes),
            Text::Short((head, tail)) => {
                let view = [head.to_ne_bytes(), tail.to_ne_bytes()];
                let (length, bytes) = view.as_flattened().split_first_chunk().expect("16 bytes");
                read(&bytes[..u32::from_ne_bytes(*length) as usize]);
            }
        });
    });
    Ok((times.into_pyarray(py), has_clock, has_zone))
}

/// How each symbol's times run through a table.
#[pyclass(module = "volshift._native.ticks")]
pub struct TimeSteps(order::TimeSteps);

#[pymethods]
impl TimeSteps {
    #[new]
    fn new(zone: Option<&str>) -> PyResult<Self> {
        Ok(Self(order::TimeSteps::new(zone.map(Zone::get).transpose().raise()?)))
    }

    /// Take the next rows. For wall times, gives the keys that sort them.
    fn watch<'py>(
        &mut self,
        times: PyReadonlyArray1<'py, i64>,
        codes: Codes,
        are_walls: bool,
    ) -> PyResult<Bound<'py, PyArray1<i64>>> {
        let (py, times) = (times.py(), times.as_slice()?);
        Ok(self.0.watch(times, codes_of(&codes, times.len())?, are_walls).into_pyarray(py))
    }

    /// The rises, the falls, the misplaced rows, the strays with their times, and any wall time
    /// that came round again. No row may follow.
    fn finish(&mut self, now: i64) -> (u64, u64, u64, Vec<(u64, i64)>, Option<i64>) {
        self.0.finish(now);
        let (rises, falls) = self.0.rises_and_falls();
        (rises, falls, self.0.misplaced, std::mem::take(&mut self.0.strays), self.0.turn)
    }
}

/// Finds jumps near a whole ratio.
#[pyclass(module = "volshift._native.ticks")]
pub struct SplitFinder(core::SplitFinder);

#[pymethods]
impl SplitFinder {
    #[new]
    fn new() -> Self {
        Self(Default::default())
    }

    /// Take the next rows. Gives each jump's row, the price before it, and its ratio.
    fn watch(&mut self, prices: Series, codes: Codes) -> PyResult<Vec<(usize, f64, u32)>> {
        let prices = prices.as_slice()?;
        let splits = self.0.watch(prices, codes_of(&codes, prices.len())?);
        Ok(splits.into_iter().map(|split| (split.row, split.before, split.ratio)).collect())
    }
}
