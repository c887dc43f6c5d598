//! What the reader of price files does for each row, and the checks of sense.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use volshift_risk::monitor::{NO_TIME, Rows, Ticks};
use volshift_risk::time::Zone;
use volshift_ticks::order;
use volshift_ticks::plain::IsoTimes;
use volshift_ticks::sense::{Finding, Rules, SenseChecks, Symbols, returns};

use crate::book::arrow::{Text, TextColumn};
use crate::bridge::{InputError, Raise, Series, parse};
use crate::callbacks::REPORT;
use crate::monitor::TickArrays;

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
/// whether one had a time of day without a zone; and whether one had a zone.
#[pyfunction]
pub fn iso_times<'py>(
    cells: &Bound<'py, PyAny>,
) -> PyResult<(Bound<'py, PyArray1<i64>>, bool, bool)> {
    let (py, column) = (cells.py(), TextColumn::borrow(cells)?);
    let (chunks, mut reader) = (column.chunks(), IsoTimes::default());
    let (mut times, mut has_naive, mut has_zone) = (Vec::with_capacity(cells.len()?), false, false);
    let mut read = |text: &[u8]| {
        let time = reader.read(text);
        has_naive |= time.is_some_and(|time| time.has_clock && !time.has_zone);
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
    Ok((times.into_pyarray(py), has_naive, has_zone))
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

/// Whether time runs backwards in most of the first steps of the symbols.
#[pyfunction]
pub fn mostly_falls(times: PyReadonlyArray1<i64>, codes: Codes) -> PyResult<bool> {
    let times = times.as_slice()?;
    Ok(order::mostly_falls(times, codes_of(&codes, times.len())?))
}

/// The doubts about some ticks that no monitor is going to watch. `codes` count under `symbols`.
#[pyfunction]
pub fn examine<'py>(
    arrays: TickArrays<'py>,
    codes: Codes,
    symbols: u64,
    values: Bound<'py, PyAny>,
    has_zone: bool,
) -> PyResult<Bound<'py, PyAny>> {
    let rules = Rules { values: parse(&values)?, every: None, offset: 0, has_zone, grid: None };
    let (mut checks, ticks) = (SenseChecks::new(rules), arrays.ticks()?);
    let keys: Vec<_> = (0..symbols.max(1)).collect();
    checks.ticks(Symbols(&keys, codes_of(&codes, ticks.values.len())?), ticks);
    Ok(pythonize::pythonize(values.py(), &checks.take())?)
}

/// The usual size of some returns, whether they look like prices, and the row of any leap.
#[pyfunction]
pub fn examine_returns(values: Series) -> PyResult<(Option<f64>, bool, Option<usize>)> {
    let returns::Summary { usual, are_prices, leap } = returns::summary(values.as_slice()?);
    Ok((usual, are_prices, leap))
}

/// Warns of what the checks found. `symbol` gives the one that a code stands for.
#[inline]
pub fn warn<'py, S: IntoPyObject<'py>>(
    py: Python<'py>,
    findings: Vec<Finding>,
    symbol: impl Fn(usize) -> S,
) -> PyResult<()> {
    findings.iter().try_for_each(|finding| {
        let arguments = (pythonize::pythonize(py, finding)?, symbol(finding.code));
        REPORT.call(py, arguments).map(drop)
    })
}

/// The closes of some rows, as ticks.
pub fn closes(rows: &Rows, naive: bool) -> Ticks<'_> {
    let prices = rows.table.columns.iter().find(|column| column.name == "price");
    let values = prices.map_or(&[][..], |column| &column.values);
    Ticks { values, times: Some(&rows.times), highs: None, lows: None, naive }
}
