//! The most used distributions, simulated ahead of time. `make quantiles` writes them again.

use volshift_numerics::{Job, Result};

use super::quantiles::Quantiles;
use super::{DEFAULT_DRAWS, Process, simulate};
use crate::Functional;

/// A line for each distribution and functional: trimming, parameters, functional, then the
/// quantiles.
const TABLE: &str = include_str!("quantiles.csv");
const TRIMS: [f64; 2] = [0.15, 0.2];
const MAX_PARAMETERS: usize = 10;

/// Each shipped distribution, with the start of its lines.
fn catalogue() -> impl Iterator<Item = (Process, String)> {
    TRIMS.into_iter().flat_map(|trim| {
        let first = simulate::first_point(trim);
        (1..=MAX_PARAMETERS).map(move |bridge| {
            let draws = DEFAULT_DRAWS;
            let process = Process { bridge, after: 0, constant: 0, first, draws, seed: 0 };
            (process, format!("{trim},{bridge},"))
        })
    })
}

pub(super) fn find(process: Process) -> Option<[Quantiles; 3]> {
    let (_, label) = catalogue().find(|(shipped, _)| *shipped == process)?;
    let [sup, avg, exp] = Functional::ALL.map(|functional| {
        let label = format!("{label}{},", functional.name());
        let fields = TABLE.lines().find_map(|line| line.strip_prefix(&label))?.split(',');
        let knots: Vec<f64> = fields.map(|field| field.parse().ok()).collect::<Option<_>>()?;
        knots.try_into().ok().map(Quantiles)
    });
    Some([sup?, avg?, exp?])
}

/// Simulates every shipped distribution, and gives the text of the table.
pub fn generate(job: &Job) -> Result<String> {
    let mut text = String::new();
    for (process, label) in catalogue() {
        for (functional, dist) in Functional::ALL.iter().zip(simulate::paths(process, job)?) {
            let knots = dist.0.map(|knot| format!("{knot:.4}")).join(",");
            text += &format!("{label}{},{knots}\n", functional.name());
        }
    }
    Ok(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_is_complete_and_is_what_the_simulation_gives() {
        assert!(catalogue().all(|(process, _)| find(process).is_some()));
        let (process, _) = catalogue().last().unwrap();
        let fresh = simulate::paths(process, &Job::default()).unwrap();
        for (shipped, fresh) in find(process).unwrap().iter().zip(fresh) {
            assert!(shipped.0.iter().zip(fresh.0).all(|(a, b)| (a - b).abs() < 1e-4));
        }
    }
}
