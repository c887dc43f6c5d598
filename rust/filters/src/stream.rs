//! A filter as users meet it: checked input, missing values, a running score, and whole series.

use serde::{Deserialize, Serialize};
use volshift_numerics::mixture::{Mixture, RiskGauge};
use volshift_numerics::table::{Column, Kind, Table};
use volshift_numerics::{Job, Result, check, require};

use crate::model::with_filter;
use crate::state::{self, Persistent};
use crate::{Context, Contexts, Filter, Model, Needs};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Stream {
    model: Model,
    tally: Tally,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Tally {
    count: u64,
    log_likelihood: f64,
}

impl Tally {
    /// Gives one checked row to the filter, and its log score back.
    #[inline]
    fn feed(&mut self, filter: &mut impl Filter, value: f64, context: Context) -> Option<f64> {
        if value.is_nan() || context.is_missing() {
            filter.skip(context);
            return None;
        }
        let log_score = filter.step(value, context)?;
        self.count += 1;
        self.log_likelihood += log_score;
        Some(log_score)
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

    pub fn reset(&mut self) {
        *self = Self::new(self.model.restarted());
    }

    /// Takes one value, NaN if it is missing. An error leaves the stream as it was.
    #[inline]
    pub fn update(&mut self, value: f64, context: Context) -> Result<()> {
        check::observation("value", value)?;
        context.check(self.model.needs())?;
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

    fn validate(&self) -> Result<()> {
        state::check_count(self.tally.count)?;
        require!(self.tally.log_likelihood.is_finite(), "the log-likelihood is not finite");
        Ok(())
    }
}

fn tabulate(
    filter: &mut impl Filter,
    tally: &mut Tally,
    values: &[f64],
    contexts: Contexts,
    levels: &[f64],
    job: &Job,
) -> Result<Table> {
    let real = |name| Column::new(name, Kind::Real);
    let mut columns = vec![real("mean"), real("volatility"), real("log_score")];
    let (var_at, es_at) = (columns.len(), columns.len() + levels.len());
    columns.extend(Column::by_level("var", levels, Kind::Real));
    columns.extend(Column::by_level("es", levels, Kind::Real));
    let next_at = columns.len();
    columns.push(real("next_volatility"));
    columns.extend(filter.own_columns());

    let mut row = vec![0.0; columns.len()];
    let mut table = Table::with_capacity(columns, values.len());
    let mut gauges: Vec<_> = levels.iter().map(|&level| RiskGauge::new(level)).collect();
    let mut mixture = Mixture::default();
    let self_contained = filter.needs() == Needs::NOTHING;
    let mut next = outlook(filter, Context::NONE);

    job.in_batches(values.len(), |rows| {
        for index in rows {
            let (value, context) = (values[index], contexts.at(index));
            if !self_contained && !context.is_missing() {
                filter.prepare(context);
                next = outlook(filter, context);
            }
            (row[0], row[1]) = next;
            if !gauges.is_empty() && !next.1.is_nan() && !context.is_missing() {
                mixture.components.clear();
                filter.predict(context, 1.0, &mut mixture);
                for (level, gauge) in gauges.iter_mut().enumerate() {
                    let risk = gauge.read(&mixture);
                    row[var_at + level] = risk.value_at_risk;
                    row[es_at + level] = risk.expected_shortfall;
                }
            }
            if let Some(log_score) = tally.feed(filter, value, context) {
                next = outlook(filter, Context::NONE);
                (row[2], row[next_at]) = (log_score, next.1);
                filter.write_own(&mut row[next_at + 1..]);
            } else {
                row.fill(f64::NAN);
            }
            table.push(&row);
        }
    })?;
    Ok(table)
}

/// The forecast mean and volatility as cells of a table.
#[inline]
fn outlook(filter: &impl Filter, context: Context) -> (f64, f64) {
    filter.moments(context).map_or((f64::NAN, f64::NAN), |m| (m.mean, m.variance.sqrt()))
}
