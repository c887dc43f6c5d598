//! What each fuzz target asserts of its bytes.

pub mod breaks;
pub mod clock;
pub mod filters;
pub mod fits;
mod models;
pub mod state;

use arbitrary::{Result, Unstructured};

/// A number that is often ordinary, often at an edge, and sometimes anything at all.
fn number(bytes: &mut Unstructured) -> Result<f64> {
    const EDGES: [f64; 14] = [
        0.0,
        1.0,
        2.0,
        5e-324,
        1e-250,
        1e-160,
        1e-100,
        1e-8,
        1e6,
        1e9,
        1e100,
        1e150,
        1e250,
        f64::NAN,
    ];
    Ok(match bytes.int_in_range(0..=7)? {
        0..=3 => f64::from(bytes.arbitrary::<u8>()?) / 512.0,
        4 => *bytes.choose(&EDGES)?,
        5 => bytes.choose(&EDGES)?.next_up(),
        6 => 10f64.powi(i32::from(bytes.arbitrary::<i8>()?) * 2),
        _ => bytes.arbitrary()?,
    })
}

fn signed(bytes: &mut Unstructured) -> Result<f64> {
    Ok(if bytes.arbitrary()? { -number(bytes)? } else { number(bytes)? })
}
