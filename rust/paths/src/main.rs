//! Runs every vector kernel on fixed data, so that a path can be checked where Python can't go.
//!
//! It fails unless the path that it is told is the one in use. Alone, it prints that path's
//! figures. With files of printed figures, it fails unless the path gives the same.

mod figures;

use std::error::Error;
use std::{env, fs};

use figures::Figures;
use volshift_numerics::simd;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// The one path that rounds a product before it adds, and so can't give the others' bits.
const UNFUSED: &str = "portable";

fn main() -> Result<()> {
    let arguments: Vec<_> = env::args().skip(1).collect();
    let (path, files) = arguments.split_first().ok_or("usage: volshift-paths PATH [FILE...]")?;
    let active = simd::active().0;
    if path != active {
        Err(format!("the path in use is {active}, not {path}"))?;
    }
    let all = figures::all()?;
    if files.is_empty() {
        println!("{path}");
        all.iter().for_each(|one| println!("{}", print(one)));
    }
    files.iter().try_for_each(|file| compare(path, &all, &fs::read_to_string(file)?))
}

fn print(figures: &Figures) -> String {
    let values: Vec<_> = figures.values.iter().map(|value| format!("{value:e}")).collect();
    format!("{}: {}", figures.name, values.join(" "))
}

fn compare(path: &str, all: &[Figures], printed: &str) -> Result<()> {
    let mut lines = printed.lines();
    let other = lines.next().unwrap_or_default();
    let is_exact = (path == UNFUSED) == (other == UNFUSED);
    let (mut differing, mut furthest) = (0, 0.0_f64);
    for one in all {
        let distance = distance(one, lines.next().unwrap_or_default())?;
        furthest = furthest.max(distance);
        if distance > if is_exact { 0.0 } else { one.tolerance } {
            eprintln!("{} is off by {distance:.0e}", one.name);
            differing += 1;
        }
    }
    if differing > 0 {
        Err(format!("{path} differs from {other} in {differing} of {} parts", all.len()))?;
    }
    let count: usize = all.iter().map(|one| one.values.len()).sum();
    let how = if is_exact { "exactly".into() } else { format!("within {furthest:.0e}") };
    println!("{path} agrees with {other} on {count} figures, {how}");
    Ok(())
}

/// The largest difference from a printed line: relative, or absolute for figures under 1.
fn distance(figures: &Figures, line: &str) -> Result<f64> {
    let (name, printed) = line.split_once(": ").unwrap_or_default();
    let expected: Vec<f64> =
        printed.split_whitespace().map(|text| Ok(text.parse()?)).collect::<Result<_>>()?;
    if name != figures.name || expected.len() != figures.values.len() {
        Err(format!("the file does not hold the figures of {}", figures.name))?;
    }
    let gap = |(&got, want): (&f64, f64)| match (got - want).abs() / want.abs().max(1.0) {
        _ if got == want || got.is_nan() && want.is_nan() => 0.0,
        gap if gap.is_nan() => f64::INFINITY,
        gap => gap,
    };
    Ok(figures.values.iter().zip(expected).map(gap).fold(0.0, f64::max))
}
