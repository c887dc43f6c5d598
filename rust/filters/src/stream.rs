//! A filter as users meet it: checked input, missing values, a running score, and whole series.

use volshift_numerics::table::Table;
use volshift_numerics::{Job, Result, check, require};

use crate::model::with_filter;
use crate::saved::{v1, v2};
use crate::state::{self, Payload, Persistent, Version};
use crate::tabulate::tabulate;
use crate::{Context, Contexts, Filter, Model};

/// Fewer rows than this may well come again by chance.
const MIN_TELLING: u64 = 20;

#[derive(Clone, Debug)]
pub struct Stream {
    model: Model,
    tally: Tally,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally {
    count: u64,
    log_likelihood: f64,
}

impl Tally {
    /// Gives one checked row to the filter, and its log score back.
    #[inline]
    pub fn feed(&mut self, filter: &mut impl Filter, value: f64, context: Context) -> Option<f64> {
        if value.is_nan() || context.is_missing() {
            filter.skip(context);
            return None;
        }
        let log_score = filter.step(value, context)?;
        self.add(log_score);
        Some(log_score)
    }

    #[inline]
    pub fn add(&mut self, log_score: f64) {
        self.count += 1;
        self.log_likelihood += log_score;
    }
}

impl Stream {
    pub fn new(model: impl Into<Model>) -> Self {
        Self { model: model.into(), tally: Tally::default() }
    }

    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The values scored so far.
    pub fn count(&self) -> u64 {
        self.tally.count
    }

    pub fn log_likelihood(&self) -> f64 {
        self.tally.log_likelihood
    }

    /// The next forecast, assuming the last `dt` again.
    pub fn volatility(&self) -> Option<f64> {
        self.model.moments(Context::NONE).map(|moments| moments.variance.sqrt())
    }

    /// Whether a series begins with the very rows that it has taken, so that its state knows them.
    pub fn has_taken(&self, values: &[f64], contexts: Contexts, job: &Job) -> Result<bool> {
        let Tally { count, log_likelihood } = self.tally;
        if !(MIN_TELLING..=values.len() as u64).contains(&count) {
            return Ok(false);
        }
        let mut again = Self::new(self.model.restarted());
        job.part().try_in_batches(values.len(), |mut rows| {
            rows.try_for_each(|row| match again.count() < count {
                true => again.update(values[row], contexts.at(row)).or(Ok(())),
                false => Ok(()),
            })
        })?;
        Ok(again.count() == count && again.log_likelihood() == log_likelihood)
    }

    pub fn reset(&mut self) {
        *self = Self::new(self.model.restarted());
    }

    /// Takes one value, NaN if it is missing. An error leaves the stream as it was.
    #[inline]
    pub fn update(&mut self, value: f64, context: Context) -> Result<()> {
        check::observation("value", value)?;
        context.check(self.model.needs())?;
        if !(context.x.is_empty() || value.is_nan() || context.is_missing()) {
            self.model.admit(context)?;
        }
        self.tally.feed(&mut self.model, value, context);
        Ok(())
    }

    /// Takes a series, and gives a row for each value. An error leaves the stream as it was.
    pub fn update_many(
        &mut self,
        values: &[f64],
        contexts: Contexts,
        levels: &[f64],
        job: &Job,
    ) -> Result<Table> {
        check::levels(levels)?;
        check::observations("value", values)?;
        contexts.check(self.model.needs(), values.len())?;
        let Self { mut model, mut tally } = self.clone();
        let table = with_filter!(&mut model, filter => {
            tabulate(filter, &mut tally, values, contexts, levels, job)
        })?;
        *self = Self { model, tally };
        Ok(table)
    }
}

impl Persistent for Stream {
    const KIND: state::Kind = state::Kind::Filter;

    fn encode(&self) -> Payload<'static> {
        let Tally { count, log_likelihood } = self.tally;
        match self.model.saved() {
            v2::Model::V1(model) => {
                Payload::new(Version::V1, &v1::Stream { model, count, log_likelihood })
            }
            model => Payload::new(Version::V2, &v2::Stream { model, count, log_likelihood }),
        }
    }

    fn decode(payload: &Payload) -> Result<Self> {
        let v2::Stream { model, count, log_likelihood } = match payload.version {
            Version::V1 => {
                let v1::Stream { model, count, log_likelihood } = payload.read()?;
                v2::Stream { model: v2::Model::V1(model), count, log_likelihood }
            }
            Version::V2 => payload.read()?,
            Version::V3 => return Err(crate::state::no_filter(Version::V3)),
        };
        state::check_count(count)?;
        require!(log_likelihood.is_finite(), "the log-likelihood is not finite");
        Ok(Self { model: Model::restore(model)?, tally: Tally { count, log_likelihood } })
    }
}
