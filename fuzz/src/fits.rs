//! A fit to any values is refused or finite, and so are its diagnostics and its rolling forecasts.

use arbitrary::{Result, Unstructured};
use volshift_filters::estimation::diagnostics::diagnostics;
use volshift_filters::estimation::rolling::{Plan, Rolling};
use volshift_filters::estimation::{Dist, Fit, Order, Settings};
use volshift_filters::garch::fit::{self, Spec};
use volshift_filters::garch::{Equation, Params, Recursion};
use volshift_filters::{Contexts, Model, Stream};
use volshift_numerics::{self as numerics, Job, random};

use crate::signed;

const ROWS: usize = 48;

type Estimator<E> =
    fn(&[f64], Contexts, Spec, &Settings<Params<E>>, &Job) -> numerics::Result<Fit<Params<E>>>;

pub fn check(data: &[u8]) {
    let bytes = &mut Unstructured::new(data);
    _ = match bytes.int_in_range(0..=2) {
        Ok(0) => exercise(fit::garch, bytes),
        Ok(1) => exercise(fit::egarch, bytes),
        _ => exercise(fit::aparch, bytes),
    };
}

/// Normal draws in any unit, some stretches of which are any one number.
pub(crate) fn series(bytes: &mut Unstructured, rows: usize) -> Result<Vec<f64>> {
    let (unit, rng) = (signed(bytes)?, &mut random::stream(bytes.arbitrary::<u8>()?.into(), 0));
    let mut values: Vec<f64> = (0..rows).map(|_| unit * random::normal(rng)).collect();
    for _ in 0..bytes.int_in_range(0..=3)? {
        let first = bytes.int_in_range(0..=rows)?;
        values[first..rows.min(first + bytes.int_in_range(1..=20)?)].fill(signed(bytes)?);
    }
    Ok(values)
}

fn exercise<E: Equation>(fit: Estimator<E>, bytes: &mut Unstructured) -> Result<()>
where
    Recursion<E>: Into<Model>,
{
    let order =
        Order { squares: bytes.int_in_range(1..=2)?, variances: bytes.int_in_range(0..=2)? };
    let (mean, leverage, ar) = (bytes.arbitrary()?, bytes.arbitrary()?, bytes.int_in_range(0..=2)?);
    let (spec, job) = (Spec { order, mean, leverage, ar, power: None }, Job::default());
    let dist = *bytes.choose(&[Dist::Normal, Dist::T, Dist::Skewt, Dist::Ged])?;
    let settings = Settings { dist, max_iterations: 20, ..Settings::default() };
    let regressors = bytes.int_in_range(0..=1)?;
    let (values, x) = (&series(bytes, ROWS)?, &series(bytes, ROWS * regressors)?);
    let contexts = Contexts { x, regressors, dt: None };
    let Ok(found) = fit(values, contexts, spec, &settings, &job) else { return Ok(()) };

    let build = |params| Ok(Recursion::new(params)?.into());
    let mut stream = Stream::new(build(found.params.clone()).unwrap());
    let rows = stream.update_many(values, contexts, &[], &job).unwrap();
    assert!(found.log_likelihood.is_finite() && stream.log_likelihood().is_finite(), "{found:?}");
    let errors: Vec<_> =
        values.iter().zip(rows.column("mean").unwrap()).map(|(y, m)| y - m).collect();
    for test in diagnostics(&errors, rows.column("volatility").unwrap(), 3, ar, &job).unwrap() {
        assert!(test.p_value.is_none_or(|p| p > 0.0 && p <= 1.0), "{test:?} from {found:?}");
    }
    let plan = Plan { window: ROWS - 6, refit: 3, levels: vec![0.99] };
    let rolled = Rolling { values, contexts, plan }.run(
        &settings,
        &|values, contexts, settings, job| fit(values, contexts, spec, settings, job),
        build,
        &job,
    );
    for column in rolled.map(|rolled| rolled.table).unwrap_or_default().columns {
        assert!(column.values.len() == ROWS && !column.values.iter().any(|v| v.is_infinite()));
    }
    Ok(())
}
