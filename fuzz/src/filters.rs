//! Under any accepted parameters and values, a filter stays finite and can be saved.

use arbitrary::{Result, Unstructured};
use volshift_filters::{
    Contexts, Filter, Sampling, Stream, forecast, simulate, state, variance_path,
};
use volshift_numerics::Job;

use crate::{models, number, signed};

pub fn check(data: &[u8]) {
    let bytes = &mut Unstructured::new(data);
    if let Ok(model) = models::model(bytes, 2) {
        _ = exercise(Stream::new(model), bytes);
    }
}

/// Feeds a stream what is left of the bytes, then looks ahead from it.
pub(crate) fn exercise(mut stream: Stream, bytes: &mut Unstructured) -> Result<()> {
    let (needs, job) = (stream.model().needs(), Job::default());
    for _ in 0..bytes.int_in_range(0..=40)? {
        let x = (0..needs.regressors).map(|_| signed(bytes)).collect::<Result<Vec<_>>>()?;
        let (value, dt) = (signed(bytes)?, [number(bytes)?]);
        let contexts = Contexts { x: &x, regressors: x.len(), dt: needs.dt.then_some(&dt) };
        let (mut by_tick, levels) = (stream.clone(), &[0.99][..usize::from(bytes.ratio(1, 8)?)]);
        let row = stream.update_many(&[value], contexts, levels, &job);
        assert_eq!(by_tick.update(value, contexts.at(0)).is_ok(), row.is_ok());
        assert_eq!(state::save(&by_tick), state::save(&stream));
        let Ok(row) = row else { continue };
        let is_scored = !row.column("log_score").unwrap()[0].is_nan();
        assert!(is_scored || value.is_nan() || needs.dt || contexts.at(0).is_missing());
        for column in
            row.columns.iter().filter(|column| is_scored && column.name != "next_volatility")
        {
            assert!(column.values[0].is_finite(), "{column:?} from {stream:?}");
        }
    }
    let saved = state::save(&stream);
    let restored =
        state::load::<Stream>(&saved).unwrap_or_else(|error| panic!("{error}: {stream:?}"));
    assert_eq!(state::save(&restored), saved);

    let horizon = bytes.int_in_range(1..=3)?;
    let (x, dt) = (vec![signed(bytes)?; horizon * needs.regressors], vec![number(bytes)?; horizon]);
    let contexts = Contexts { x: &x, regressors: needs.regressors, dt: needs.dt.then_some(&dt) };
    let (model, sampling) = (stream.model(), Sampling { paths: 2, seed: 0 });
    if let Ok(distribution) = forecast(model, horizon, contexts, sampling, &job) {
        let (moments, risk) = (distribution.moments(), distribution.risk(0.975).unwrap());
        let cdf = distribution.cdf(-risk.value_at_risk).unwrap();
        let figures = [moments.mean, moments.variance.sqrt(), risk.expected_shortfall, cdf];
        assert!(
            figures.iter().all(|figure| figure.is_finite()),
            "{figures:?} from {distribution:?}"
        );
        let path = variance_path(model, horizon, contexts, sampling, &job).unwrap();
        assert!(path.iter().all(|variance| variance.sqrt().is_finite()), "{path:?} from {model:?}");
        // Its draws are others, and may leave a regressor too little variance to take from.
        let drawn = simulate(model, horizon, contexts, 0, &job);
        assert!(drawn.is_ok() || needs.regressors > 0);
        for column in drawn.unwrap_or_default().columns {
            assert!(
                column.values.iter().all(|value| value.is_finite()),
                "{column:?} from {model:?}"
            );
        }
    }
    Ok(())
}
