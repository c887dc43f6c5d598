//! Numbering the distinct symbols of a column, which Polars takes longer over than a tick takes.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hash, Hasher};

use numpy::{IntoPyArray, PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;
use rayon::prelude::*;
use volshift_numerics::{Job, Result};
use volshift_risk::book::check_room;

use super::arrow::{Text, TextColumn};
use crate::bridge::{self, InputError};

pub type Indices<'py> = Bound<'py, PyArray1<u32>>;
type Factors<'py> = (Indices<'py>, Indices<'py>);

/// The most rows between two checks for Ctrl-C, and those that a thread takes at a time.
const STRETCH: usize = 1 << 20;
const PIECE: usize = 1 << 14;
const UNSEEN: u32 = u32::MAX;

#[derive(FromPyObject)]
pub enum Keys<'py> {
    Categories(PyReadonlyArray1<'py, u32>),
    Integers(PyReadonlyArray1<'py, i64>),
    /// A Polars series of text without nulls.
    Texts(Bound<'py, PyAny>),
}

/// The first row of each distinct key, and every row's index into those.
#[pyfunction]
pub fn factorize<'py>(py: Python<'py>, keys: Keys<'py>) -> PyResult<Factors<'py>> {
    match keys {
        Keys::Categories(keys) => integers(py, keys.as_slice()?),
        Keys::Integers(keys) => integers(py, keys.as_slice()?),
        Keys::Texts(series) => texts(py, &TextColumn::borrow(&series)?),
    }
}

/// Has `work` number so many rows, without the GIL.
fn number(
    py: Python<'_>,
    rows: usize,
    work: impl FnOnce(&mut Numbering, &Job) -> Result<()> + Send,
) -> PyResult<Factors<'_>> {
    if rows > u32::MAX as usize {
        let message = format!("a call takes at most 4 billion ticks, got {rows}");
        return Err(InputError::new_err(message));
    }
    // NumPy asks for huge pages, which spares a long column most of its page faults.
    let codes = PyArray1::zeros(py, rows, false);
    let mut cells = codes.readwrite();
    let mut numbering = Numbering { firsts: Vec::new(), codes: cells.as_slice_mut()?, done: 0 };
    bridge::run(py, None, |job| work(&mut numbering, job))?;
    Ok((numbering.firsts.into_pyarray(py), codes))
}

fn integers<'py, K: Copy + Eq + Hash + Sync>(
    py: Python<'py>,
    keys: &[K],
) -> PyResult<Factors<'py>> {
    number(py, keys.len(), |numbering, job| {
        let find = |seen: &Seen<K>, key: &K| seen.get(key).copied();
        let add = |seen: &mut Seen<K>, &key: &K, code| *seen.entry(key).or_insert(code);
        numbering.extend(keys, &mut Seen::default(), find, add, job)
    })
}

fn texts<'py>(py: Python<'py>, column: &TextColumn) -> PyResult<Factors<'py>> {
    let chunks = column.chunks();
    number(py, chunks.iter().map(|chunk| chunk.views.len()).sum(), |numbering, job| {
        let mut seen = (Seen::default(), Seen::default());
        for chunk in &chunks {
            numbering.extend(
                chunk.views,
                &mut seen,
                |(short, long), view| match chunk.text(view) {
                    Text::Short(words) => short.get(&words).copied(),
                    Text::Long(bytes) => long.get(bytes).copied(),
                },
                |(short, long), view, code| match chunk.text(view) {
                    Text::Short(words) => *short.entry(words).or_insert(code),
                    Text::Long(bytes) => *long.entry(bytes).or_insert(code),
                },
                job,
            )?;
        }
        Ok(())
    })
}

type Seen<K> = HashMap<K, u32, BuildHasherDefault<Scrambler>>;

struct Numbering<'a> {
    firsts: Vec<u32>,
    codes: &'a mut [u32],
    /// The rows that have their codes.
    done: usize,
}

impl Numbering<'_> {
    /// Numbers the next rows. `find` gives a key's code if it is in `seen`; `add` gives it too, and
    /// first enters the code that it is offered if there is none.
    ///
    /// Soon nearly every key is known, so each stretch is first only looked up, on all threads.
    fn extend<K: Sync, S: Sync>(
        &mut self,
        mut keys: &[K],
        seen: &mut S,
        find: impl Fn(&S, &K) -> Option<u32> + Sync,
        add: impl Fn(&mut S, &K, u32) -> u32,
        job: &Job,
    ) -> Result<()> {
        while !keys.is_empty() {
            job.check()?;
            let stretch;
            (stretch, keys) = keys.split_at(self.done.clamp(256, STRETCH).min(keys.len()));
            let codes = &mut self.codes[self.done..][..stretch.len()];
            let look_up = |(codes, keys): (&mut [u32], &[K])| {
                for (code, key) in codes.iter_mut().zip(keys) {
                    *code = find(seen, key).unwrap_or(UNSEEN);
                }
                codes.contains(&UNSEEN)
            };
            let has_unseen = if stretch.len() < 4 * PIECE {
                look_up((codes, stretch))
            } else {
                let pieces = codes.par_chunks_mut(PIECE).zip(stretch.par_chunks(PIECE));
                job.parallel(|| pieces.map(look_up).reduce(|| false, |a, b| a | b))
            };
            if has_unseen {
                let rows = codes.iter_mut().zip(stretch).zip(self.done..);
                for ((code, key), row) in rows.filter(|((code, _), _)| **code == UNSEEN) {
                    *code = add(seen, key, self.firsts.len() as u32);
                    if *code as usize == self.firsts.len() {
                        check_room(self.firsts.len() + 1)?;
                        self.firsts.push(row as u32);
                    }
                }
            }
            self.done += stretch.len();
        }
        Ok(())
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
