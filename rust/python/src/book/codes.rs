//! Numbering the distinct symbols of a column, which Polars takes longer over than a tick takes.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hash, Hasher};

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use volshift_numerics::{Job, Result, require};
use volshift_risk::book::check_room;

use super::arrow::{Text, TextColumn};
use crate::bridge;

pub type Indices<'py> = Bound<'py, PyArray1<u32>>;

/// Rows between two checks for Ctrl-C.
const STRETCH: usize = 1 << 18;

#[derive(FromPyObject)]
pub enum Keys<'py> {
    Categories(PyReadonlyArray1<'py, u32>),
    Integers(PyReadonlyArray1<'py, i64>),
    /// A Polars series of text without nulls.
    Texts(Bound<'py, PyAny>),
}

/// The first row of each distinct key, and every row's index into those.
#[pyfunction]
pub fn factorize<'py>(py: Python<'py>, keys: Keys<'py>) -> PyResult<(Indices<'py>, Indices<'py>)> {
    let Numbering { firsts, codes } = match keys {
        Keys::Categories(keys) => integers(py, keys.as_slice()?),
        Keys::Integers(keys) => integers(py, keys.as_slice()?),
        Keys::Texts(series) => texts(py, &TextColumn::borrow(&series)?),
    }?;
    Ok((firsts.into_pyarray(py), codes.into_pyarray(py)))
}

fn integers<K: Copy + Eq + Hash + Sync>(py: Python<'_>, keys: &[K]) -> PyResult<Numbering> {
    bridge::run(py, None, |job| {
        let (mut numbering, mut seen) = (Numbering::new(keys.len())?, Seen::default());
        keys.iter().try_for_each(|&key| numbering.push(&mut seen, key, job))?;
        Ok(numbering)
    })
}

fn texts(py: Python<'_>, column: &TextColumn) -> PyResult<Numbering> {
    let chunks = column.chunks();
    bridge::run(py, None, |job| {
        let mut numbering = Numbering::new(chunks.iter().map(|chunk| chunk.texts().len()).sum())?;
        let (mut short, mut long) = (Seen::default(), Seen::default());
        chunks.iter().flat_map(|chunk| chunk.texts()).try_for_each(|text| match text {
            Text::Short(words) => numbering.push(&mut short, words, job),
            Text::Long(bytes) => numbering.push(&mut long, bytes, job),
        })?;
        Ok(numbering)
    })
}

type Seen<K> = HashMap<K, u32, BuildHasherDefault<Scrambler>>;

struct Numbering {
    firsts: Vec<u32>,
    codes: Vec<u32>,
}

impl Numbering {
    fn new(rows: usize) -> Result<Self> {
        require!(rows <= u32::MAX as usize, "a call takes at most 4 billion ticks, got {rows}");
        Ok(Self { firsts: Vec::new(), codes: Vec::with_capacity(rows) })
    }

    #[inline(always)]
    fn push<K: Eq + Hash>(&mut self, seen: &mut Seen<K>, key: K, job: &Job) -> Result<()> {
        let row = self.codes.len();
        if row.is_multiple_of(STRETCH) {
            job.check()?;
        }
        let code = match seen.get(&key) {
            Some(&code) => code,
            None => self.add(seen, key)?,
        };
        self.codes.push(code);
        Ok(())
    }

    #[cold]
    fn add<K: Eq + Hash>(&mut self, seen: &mut Seen<K>, key: K) -> Result<u32> {
        let code = self.firsts.len() as u32;
        check_room(self.firsts.len() + 1)?;
        self.firsts.push(self.codes.len() as u32);
        seen.insert(key, code);
        Ok(code)
    }
}

/// A hash of one multiplication a word.
#[derive(Default)]
struct Scrambler(u64);

impl Hasher for Scrambler {
    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        let (words, rest) = bytes.as_chunks();
        words.iter().for_each(|&word| self.write_u64(u64::from_ne_bytes(word)));
        if !rest.is_empty() {
            self.write_u64(rest.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)));
        }
    }

    #[inline]
    fn write_u64(&mut self, word: u64) {
        let product = u128::from(self.0 ^ word) * 0x9e37_79b9_7f4a_7c15;
        self.0 = product as u64 ^ (product >> 64) as u64;
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }
}
