//! A batch of ticks.

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use pyo3::types::PyList;
use volshift_risk::monitor::{NO_TIME, Tick};
use volshift_ticks::{self as core, Name};

use crate::bridge::InputError;
use crate::monitor::TickArrays;

/// The fields of a `volshift.feeds.Tick`.
type Fields<S> = (f64, Option<i64>, Option<S>, Option<f64>, Option<f64>);

#[pyclass(module = "volshift._native.ticks")]
pub struct TickBatch(pub core::TickBatch);

#[pymethods]
impl TickBatch {
    #[new]
    fn new(ticks: Vec<Fields<String>>) -> Self {
        let named = |(value, time, symbol, high, low): Fields<String>| {
            let (high, low) = (high.unwrap_or(f64::NAN), low.unwrap_or(f64::NAN));
            (symbol.unwrap_or_default().into(), Tick { value, time, high, low, naive: false })
        };
        Self(ticks.into_iter().map(named).collect())
    }

    /// A batch from columns. `codes` are indices into `symbols`, which differ.
    #[staticmethod]
    fn of_columns(
        arrays: TickArrays<'_>,
        codes: Option<PyReadonlyArray1<'_, u32>>,
        symbols: &Bound<'_, PyList>,
    ) -> PyResult<Self> {
        let columns = arrays.ticks()?;
        let rows = columns.values.len();
        let mut batch = core::TickBatch {
            values: columns.values.to_vec(),
            times: columns.times.map_or_else(|| vec![NO_TIME; rows], <[_]>::to_vec),
            highs: columns.highs.unwrap_or_default().to_vec(),
            lows: columns.lows.unwrap_or_default().to_vec(),
            is_naive: columns.naive,
            ..Default::default()
        };
        if let Some(codes) = codes {
            let mut own = vec![None; symbols.len()];
            batch.codes.reserve(rows);
            for &code in codes.as_slice()? {
                let code = match own.get(code as usize) {
                    Some(&Some(known)) => known,
                    _ => {
                        let name = symbols.get_item(code as usize)?.extract::<&str>()?.into();
                        *own[code as usize].insert(batch.add_symbol(name))
                    }
                };
                batch.codes.push(code);
            }
        } else {
            batch.codes = vec![batch.add_symbol(Name::default()); rows];
        }
        let (highs, lows) = (batch.highs.len(), batch.lows.len());
        let is_even = [batch.times.len(), batch.codes.len()] == [rows; 2] && highs == lows;
        if !(is_even && [0, rows].contains(&highs)) {
            return Err(InputError::new_err("columns must have one length"));
        }
        Ok(Self(batch))
    }

    #[getter]
    fn has_symbols(&self) -> bool {
        self.0.has_symbols()
    }

    /// Whether the times are a local clock's, read as if they were UTC, and not absolute.
    #[getter]
    fn is_naive(&self) -> bool {
        self.0.is_naive
    }

    #[setter]
    fn set_is_naive(&mut self, is_naive: bool) {
        self.0.is_naive = is_naive;
    }

    /// The time of the last tick, if it has one.
    #[getter]
    pub fn last_time(&self) -> Option<i64> {
        self.0.times.last().copied().filter(|&time| time != NO_TIME)
    }

    /// The ticks of one symbol.
    fn only(&self, symbol: &str) -> Self {
        Self(self.0.only(symbol))
    }

    /// Keep the ticks before `place`, and give the rest.
    fn split_off(&mut self, place: usize) -> Self {
        Self(self.0.split_off(place))
    }

    /// Each tick's price, time, symbol, high and low.
    pub fn tuples(&self) -> Vec<Fields<&str>> {
        let known = |number: f64| (!number.is_nan()).then_some(number);
        let fields = |(code, tick): (u32, Tick)| {
            let symbol = super::symbol(&self.0.symbols[code as usize]);
            (tick.value, tick.time, symbol, known(tick.high), known(tick.low))
        };
        self.0.iter().map(fields).collect()
    }

    fn __len__(&self) -> usize {
        self.0.len()
    }

    fn __add__(&self, other: &Self) -> Self {
        let is_naive = self.0.is_naive || other.0.is_naive;
        Self(core::TickBatch { is_naive, ..self.0.named().chain(other.0.named()).collect() })
    }
}
