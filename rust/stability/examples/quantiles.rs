//! Writes the quantiles that ship with the crate again.

use volshift_numerics::Job;
use volshift_stability::limit::shipped;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/src/limit/quantiles.csv");
    std::fs::write(path, shipped::generate(&Job::default())?)?;
    println!("wrote {path}");
    Ok(())
}
