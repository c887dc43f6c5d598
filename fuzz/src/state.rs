//! Any bytes are refused, or give an object that works. The checksum is put right, to get past it.

use arbitrary::Unstructured;
use volshift_filters::state;

use crate::{clock, filters};

/// What a restored object is fed: ordinary numbers and edges alike.
fn diet() -> Vec<u8> {
    (1..400u32).map(|index| (index.wrapping_mul(2_654_435_761) >> 24) as u8).collect()
}

pub fn check(data: &[u8]) {
    _ = state::open(data);
    let body = &data[..data.len().saturating_sub(4)];
    let sealed = [body, &crc32fast::hash(body).to_le_bytes()].concat();
    let diet = diet();
    let bytes = &mut Unstructured::new(&diet);
    if let Ok(stream) = state::load(&sealed) {
        _ = filters::exercise(stream, bytes);
    } else if let Ok(monitor) = state::load(&sealed) {
        _ = clock::exercise(monitor, bytes);
    }
}
