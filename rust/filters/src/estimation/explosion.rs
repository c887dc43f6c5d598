//! Fitted models whose forecasts run away from all that the data have shown.

use volshift_numerics::{Error, Job, Result};

use super::search::brief;
use super::{Fit, Warning};
use crate::{Context, Contexts, Filter, Model, Sampling, Stream, variance_path};

/// A volatility of so many times the largest value is no forecast.
const FAR: f64 = 10.0;
/// How far a fit is asked to look ahead, and on how many paths where it has no closed form.
const STEPS: usize = 20;
const SAMPLING: Sampling = Sampling { paths: 64, seed: 0 };

pub(super) fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, value| most.max(value.abs()))
}

/// What to say of a forecast, if it is absurd beside the `largest` value before it.
pub(super) fn doubt(volatility: f64, largest: f64, when: &str) -> Option<String> {
    (largest > 0.0 && volatility > FAR * largest).then(|| {
        format!(
            "the model explodes: its volatility {when} is {} times the largest value. Often one \
             outlier is the cause: make it NaN, or fit a simpler model",
            brief(volatility / largest)
        )
    })
}

/// Warns if the `model` of a fit explodes within its data, or soon after.
pub fn check<P>(
    fit: &mut Fit<P>,
    model: Model,
    (values, contexts): (&[f64], Contexts),
    job: &Job,
) -> Result<()> {
    let (mut stream, most) = (Stream::new(model), largest(values));
    let rows = stream.update_many(values, contexts, &[], &job.part())?;
    let within = largest(rows.column("volatility").unwrap_or_default());
    let mut found = doubt(within, most, "within the data");
    if found.is_none() && stream.model().moments(Context::NONE).is_some() {
        found = match variance_path(stream.model(), STEPS, Contexts::NONE, SAMPLING, &job.part()) {
            Ok(path) => doubt(largest(&path).sqrt(), most, &format!("within {STEPS} rows")),
            Err(Error::Input(_)) => None,
            Err(other) => return Err(other),
        };
    }
    fit.warnings.extend(found.map(Warning::serious));
    Ok(())
}
