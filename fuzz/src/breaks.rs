//! Any values are refused, or cut into finite segments that cover them.

use arbitrary::{Result, Unstructured};
use volshift_breaks::{Options, Ranking, segment};
use volshift_filters::Contexts;
use volshift_numerics::Job;

use crate::fits::series;

pub fn check(data: &[u8]) {
    _ = exercise(&mut Unstructured::new(data));
}

fn exercise(bytes: &mut Unstructured) -> Result<()> {
    let options = Options {
        intercept: bytes.arbitrary()?,
        ar: bytes.int_in_range(0..=2)?,
        max_breaks: bytes.int_in_range(0..=4)?,
        ranking: *bytes.choose(&[Ranking::Posterior, Ranking::Difference])?,
        student: bytes.arbitrary()?,
        confidence: 0.9,
    };
    let (regressors, lengths) = (bytes.int_in_range(0..=1)?, [60, bytes.int_in_range(0..=40)?]);
    let values = [series(bytes, lengths[0])?, series(bytes, lengths[1])?].concat();
    let x = &series(bytes, values.len() * regressors)?;
    let contexts = Contexts { x, regressors, dt: None };
    let Ok(found) = segment(&values, contexts, &options, &Job::default()) else { return Ok(()) };

    let [start, end, earliest, latest] =
        ["start", "end", "earliest", "latest"].map(|name| found.segments.column(name).unwrap());
    let rows = values.len() as f64;
    assert_eq!([start, &[rows]].concat(), [&[0.0], end].concat());
    assert!(start.len() <= options.max_breaks + 1);
    for at in 0..start.len() {
        assert!(start[at] < end[at] && latest[at] < rows, "{found:?}");
        assert!((earliest[at]..=latest[at]).contains(&start[at]), "{found:?}");
    }
    for column in &found.segments.columns {
        let skipped = usize::from(column.name == "probability");
        assert!(column.values[skipped..].iter().all(|value| value.is_finite()), "{found:?}");
    }
    assert!(found.log_likelihood.is_finite(), "{found:?}");
    for (row, chance) in found.change_probability.iter().enumerate() {
        let is_missing = values[row].is_nan() || contexts.at(row).is_missing();
        assert!(is_missing || (0.0..=1.0).contains(chance), "{found:?}");
    }
    Ok(())
}
