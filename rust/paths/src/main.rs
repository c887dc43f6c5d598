//! Runs every vector kernel on fixed data, so that a path can be checked where Python can't go.
//!
//! Without arguments it prints the figures. With the name of a path and a file of printed figures,
//! it fails unless that path is the one in use and gives the same.

mod figures;

use std::error::Error;
use std::{env, fs};

use figures::Figures;
use volshift_numerics::simd;

fn main() -> Result<(), Box<dyn Error>> {
    let active = simd::active().0;
    match &env::args().skip(1).collect::<Vec<_>>()[..] {
        [] => figures::all()?.iter().for_each(|one| println!("{}", print(one))),
        [path, _] if path != active => Err(format!("the path in use is {active}, not {path}"))?,
        [path, file] => {
            let (expected, all) = (fs::read_to_string(file)?, figures::all()?);
            let mut lines = expected.lines();
            let mut differing = 0;
            for one in &all {
                let distance = distance(one, lines.next().unwrap_or_default())?;
                println!("{:<24}{:>8} figures within {distance:.0e}", one.name, one.values.len());
                differing += usize::from(!(distance <= one.tolerance));
            }
            if differing > 0 {
                Err(format!("{path} differs in {differing} of these"))?;
            }
            println!("{path} agrees");
        }
        _ => Err("usage: volshift-paths [PATH FILE]")?,
    }
    Ok(())
}

fn print(figures: &Figures) -> String {
    let values: Vec<_> = figures.values.iter().map(|value| format!("{value:e}")).collect();
    format!("{}: {}", figures.name, values.join(" "))
}

/// The largest difference from a printed line: relative, or absolute for figures under 1.
fn distance(figures: &Figures, line: &str) -> Result<f64, Box<dyn Error>> {
    let (name, printed) = line.split_once(": ").unwrap_or_default();
    let expected = printed.split_whitespace().map(str::parse).collect::<Result<Vec<f64>, _>>()?;
    if name != figures.name || expected.len() != figures.values.len() {
        Err(format!("the file does not hold the figures of {}", figures.name))?;
    }
    let gap = |(got, want): (&f64, f64)| match (got - want).abs() / want.abs().max(1.0) {
        _ if got.is_nan() && want.is_nan() => 0.0,
        gap if gap.is_nan() => f64::INFINITY,
        gap => gap,
    };
    Ok(figures.values.iter().zip(expected).map(gap).fold(0.0, f64::max))
}
