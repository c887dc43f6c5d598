//! Reads a Polars text column in place, through Arrow's C stream interface.
//!
//! The safe way, a cast to categories, was measured at 40 ns a row with 5,000 symbols and at 270 ns
//! with 50,000: several times all the rest of a tick.
#![allow(unsafe_code)]

use std::ffi::{CStr, c_char, c_int, c_void};
use std::{mem, slice};

use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::bridge::InputError;

/// The longest text that a view holds in itself.
const INLINE: usize = 12;

// The three structs are those of the specification. One whose `release` is null holds nothing.

#[repr(C)]
struct Stream {
    get_schema: unsafe extern "C" fn(*mut Stream, *mut Schema) -> c_int,
    get_next: unsafe extern "C" fn(*mut Stream, *mut Array) -> c_int,
    get_last_error: *const c_void,
    release: *const c_void,
    private_data: *mut c_void,
}

#[repr(C)]
struct Schema {
    format: *const c_char,
    name: *const c_char,
    metadata: *const c_char,
    flags: i64,
    n_children: i64,
    children: *mut c_void,
    dictionary: *mut c_void,
    release: Option<unsafe extern "C" fn(*mut Schema)>,
    private_data: *mut c_void,
}

#[repr(C)]
struct Array {
    length: i64,
    null_count: i64,
    offset: i64,
    n_buffers: i64,
    n_children: i64,
    buffers: *const *const c_void,
    children: *mut c_void,
    dictionary: *mut c_void,
    release: Option<unsafe extern "C" fn(*mut Array)>,
    private_data: *mut c_void,
}

impl Drop for Schema {
    fn drop(&mut self) {
        // SAFETY: it is ours, and this is the only place that releases it.
        self.release.inspect(|release| unsafe { release(self) });
    }
}

impl Drop for Array {
    fn drop(&mut self) {
        // SAFETY: as above.
        self.release.inspect(|release| unsafe { release(self) });
    }
}

/// Arrays of string views, whose memory stays as it is until this is dropped.
pub struct TextColumn(Vec<Array>);

pub struct Chunk<'a> {
    pub views: &'a [[u8; 16]],
    data: Vec<&'a [u8]>,
}

/// Equal texts give equal values.
pub enum Text<'a> {
    /// Its length and its bytes, padded with zeros.
    Short((u64, u64)),
    Long(&'a [u8]),
}

impl TextColumn {
    pub fn borrow(series: &Bound<'_, PyAny>) -> PyResult<Self> {
        let refuse = || InputError::new_err("symbol must be a column of text without nulls");
        let capsule = series.call_method0("__arrow_c_stream__")?.cast_into::<PyCapsule>()?;
        let stream =
            capsule.pointer_checked(Some(c"arrow_array_stream"))?.cast::<Stream>().as_ptr();
        let mut arrays = Vec::new();
        // SAFETY: a new capsule of that name holds a live stream, and releases it when it is
        // dropped. Zeros are a valid schema or array, which the calls fill in or leave empty.
        unsafe {
            let mut schema: Schema = mem::zeroed();
            if ((*stream).get_schema)(stream, &mut schema) != 0
                || CStr::from_ptr(schema.format) != c"vu"
            {
                return Err(refuse());
            }
            loop {
                let mut array: Array = mem::zeroed();
                if ((*stream).get_next)(stream, &mut array) != 0 {
                    return Err(refuse());
                }
                match array.release {
                    None => return Ok(Self(arrays)),
                    Some(_) if array.null_count > 0 || array.n_buffers < 3 => return Err(refuse()),
                    Some(_) => arrays.push(array),
                }
            }
        }
    }

    pub fn chunks(&self) -> Vec<Chunk<'_>> {
        // SAFETY: the buffers of a "vu" array are its validity, its views, any number of data
        // buffers, and their sizes. They live as long as the array, which `self` owns.
        let chunk = |array: &Array| unsafe {
            let buffers = items(array.buffers, array.n_buffers);
            let sizes = items(buffers[buffers.len() - 1].cast::<i64>(), array.n_buffers - 3);
            let data =
                buffers[2..].iter().zip(sizes).map(|(start, &size)| items(start.cast(), size));
            let views = items(buffers[1].cast(), array.offset + array.length);
            Chunk { views: &views[array.offset as usize..], data: data.collect() }
        };
        self.0.iter().map(chunk).collect()
    }
}

/// # Safety
///
/// `start` must point to `count` items that outlive `'a`. It may be null if there are none.
unsafe fn items<'a, T>(start: *const T, count: i64) -> &'a [T] {
    if count > 0 { unsafe { slice::from_raw_parts(start, count as usize) } } else { &[] }
}

impl Chunk<'_> {
    #[inline]
    pub fn texts(&self) -> impl Iterator<Item = Text<'_>> {
        self.views.iter().map(|view| self.text(view))
    }

    /// The text of one of its views.
    #[inline]
    pub fn text(&self, view: &[u8; 16]) -> Text<'_> {
        let field = |index: usize| u32::from_ne_bytes(view.as_chunks().0[index]) as usize;
        let word = |index: usize| u64::from_ne_bytes(view.as_chunks().0[index]);
        match field(0) {
            ..=INLINE => Text::Short((word(0), word(1))),
            length => Text::Long(&self.data[field(2)][field(3)..][..length]),
        }
    }
}
