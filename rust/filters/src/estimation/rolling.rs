//! Forecasts out of sample, from a model that is fitted again and again to a moving window.

use std::ops::Range;

use serde::Deserialize;
use volshift_numerics::table::{Column, Kind, Table, flag};
use volshift_numerics::{Error, Job, Result, check, require};

use super::{Fit, Settings, explosion};
use crate::{Contexts, Filter, Model, Needs, Stream};

/// The most fits in a chain, of which each starts from the one before.
const LONGEST_CHAIN: usize = 64;
/// So many chains run in parallel, and are held in memory.
const CHAINS_AT_ONCE: usize = 256;

#[derive(Clone, Debug, Deserialize)]
pub struct Plan {
    /// The rows of each fit, and those from one fit to the next.
    pub window: usize,
    pub refit: usize,
    pub levels: Vec<f64>,
}

/// A row for each value. The last column, `status`, holds an index into `statuses`.
pub struct Rolled {
    pub table: Table,
    pub statuses: Vec<String>,
}

pub type Fitter<'a, P> =
    &'a (dyn Fn(&[f64], Contexts, &Settings<P>, &Job) -> Result<Fit<P>> + Sync);

/// The data, and what is to be done with them.
pub struct Rolling<'a> {
    pub values: &'a [f64],
    pub contexts: Contexts<'a>,
    pub plan: Plan,
}

/// A window's model, and its forecasts up to the next window.
struct Block {
    rows: Table,
    /// The rows that have a status of their own, counted from the block's first.
    refused: Vec<(usize, String)>,
    model: Model,
}

/// What came of one window.
struct Attempt {
    block: Option<Block>,
    converged: bool,
    /// Why it has no block, or what casts doubt on that.
    doubt: Option<String>,
}

impl Rolling<'_> {
    /// Fits by `fit`, from `settings.start` if there is one, and forecasts by what `build` makes.
    ///
    /// The result depends neither on the number of threads nor, in any row, on later values.
    pub fn run<P: Clone + Send + Sync>(
        &self,
        settings: &Settings<P>,
        fit: Fitter<P>,
        build: fn(P) -> Result<Model>,
        job: &Job,
    ) -> Result<Rolled> {
        self.run_chains(job, &|windows| {
            let mut warm = None;
            let attempt = |index| {
                let rows = self.window(index);
                let from = |start| {
                    let settings = Settings { start, estimates_only: true, ..*settings };
                    let contexts = self.contexts.within(rows.clone());
                    fit(&self.values[rows.clone()], contexts, &settings, &job.part())
                };
                let found = match warm.take().or_else(|| settings.start.clone()).map(Some).map(from)
                {
                    Some(Ok(found)) if found.converged => Ok(found),
                    _ => from(None),
                };
                let attempt = found.and_then(|Fit { params, converged, warnings, .. }| {
                    warm = converged.then(|| params.clone());
                    let serious = warnings.into_iter().filter(|warning| warning.serious);
                    let doubt = serious.map(|one| one.text).reduce(|all, one| all + "; " + &one);
                    let model = self.absorb(build(params)?, rows);
                    Ok(Attempt { block: Some(self.forecast(model, index, job)?), converged, doubt })
                });
                job.advance(1)?;
                attempt.or_else(|error| match error {
                    Error::Input(why) => {
                        Ok(Attempt { block: None, converged: false, doubt: Some(why) })
                    }
                    other => Err(other),
                })
            };
            windows.map(attempt).collect()
        })
    }

    fn run_chains(
        &self,
        job: &Job,
        chain: &(dyn Fn(Range<usize>) -> Result<Vec<Attempt>> + Sync),
    ) -> Result<Rolled> {
        self.check()?;
        let Plan { window, refit, .. } = self.plan;
        let windows = (self.values.len() - window).div_ceil(refit);
        job.expect(windows as u64);
        // A full search comes again before a quarter of the window is new, lest a mode go stale.
        let length = (window / 4 / refit).clamp(1, LONGEST_CHAIN);
        let mut sheet = Sheet::default();
        for first in (0..windows).step_by(length * CHAINS_AT_ONCE) {
            let count = (windows - first).div_ceil(length).min(CHAINS_AT_ONCE);
            let edge = |index: usize| windows.min(first + index * length);
            let chains = job.map(count, |index| chain(edge(index)..edge(index + 1)))?;
            for (index, attempt) in (first..).zip(chains.into_iter().flatten()) {
                self.record(index, attempt, &mut sheet, job)?;
            }
        }
        sheet.finish(window)
    }

    fn check(&self) -> Result<()> {
        let (Plan { window, refit, levels }, rows) = (&self.plan, self.values.len());
        check::levels(levels)?;
        require!(*window > 0, "window must be at least 1, got 0");
        require!(*refit > 0, "refit must be at least 1, got 0");
        require!(
            rows > *window,
            "a window of {window} needs at least {} values, got {rows}",
            *window as u128 + 1
        );
        check::observations("values", self.values)?;
        let needs = Needs { regressors: self.contexts.regressors, dt: self.contexts.dt.is_some() };
        self.contexts.check(needs, rows)
    }

    fn window(&self, index: usize) -> Range<usize> {
        index * self.plan.refit..index * self.plan.refit + self.plan.window
    }

    /// The rows that a window's model forecasts.
    fn after(&self, index: usize) -> Range<usize> {
        let first = self.window(index).end;
        first..self.values.len().min(first.saturating_add(self.plan.refit))
    }

    fn absorb(&self, mut model: Model, rows: Range<usize>) -> Model {
        crate::model::with_filter!(&mut model, filter => for row in rows {
            let (value, context) = (self.values[row], self.contexts.at(row));
            if value.is_nan() || context.is_missing() {
                filter.skip(context);
            } else {
                filter.absorb(value, context);
            }
        });
        model
    }

    /// A row whose regressors the model refuses is passed over.
    fn forecast(&self, model: Model, index: usize, job: &Job) -> Result<Block> {
        let (rows, levels) = (self.after(index), &self.plan.levels);
        let (mut values, contexts) =
            (self.values[rows.clone()].to_vec(), self.contexts.within(rows));
        let mut refused = Vec::new();
        if contexts.regressors > 0 {
            let mut trial = Stream::new(model.clone());
            for (row, value) in values.iter_mut().enumerate() {
                if let Err(why) = trial.update(*value, contexts.at(row)) {
                    refused.push((row, format!("no forecast: {why}")));
                    *value = f64::NAN;
                }
            }
        }
        let mut stream = Stream::new(model);
        let rows = stream.update_many(&values, contexts, levels, &job.part())?;
        let mut largest = explosion::largest(&self.values[self.window(index)]);
        let each = rows.column("volatility").unwrap_or_default().iter().zip(&values);
        for (row, (&volatility, value)) in each.enumerate() {
            refused.extend(explosion::doubt(volatility, largest, "here").map(|why| (row, why)));
            largest = largest.max(value.abs());
        }
        Ok(Block { rows, refused, model: stream.model().clone() })
    }

    fn record(&self, index: usize, attempt: Attempt, sheet: &mut Sheet, job: &Job) -> Result<()> {
        let Attempt { block, converged, doubt } = attempt;
        let why = doubt.unwrap_or_else(|| "ok".into());
        match (block, sheet.model.take()) {
            (Some(block), last) if converged || last.is_none() => sheet.add(block, true, why),
            (_, Some(last)) => {
                let block = self.forecast(last, index, job)?;
                sheet.add(block, false, format!("kept the last model: {why}"));
            }
            (_, None) => {
                sheet.mark(self.after(index).len(), false, format!("no model yet: {why}"));
                sheet.first_failure.get_or_insert(why);
            }
        }
        Ok(())
    }
}

/// The rows after the first window, as they are gathered.
#[derive(Default)]
struct Sheet {
    /// From the first row that has a model.
    forecasts: Table,
    refitted: Vec<f64>,
    status: Vec<f64>,
    statuses: Vec<String>,
    model: Option<Model>,
    first_failure: Option<String>,
}

impl Sheet {
    fn index_of(&mut self, status: String) -> f64 {
        if self.statuses.last() != Some(&status) {
            self.statuses.push(status);
        }
        (self.statuses.len() - 1) as f64
    }

    fn mark(&mut self, rows: usize, refitted: bool, status: String) {
        let index = self.index_of(status);
        self.status.extend(std::iter::repeat_n(index, rows));
        self.refitted.extend((0..rows).map(|row| flag(refitted && row == 0)));
    }

    fn add(&mut self, Block { rows, refused, model }: Block, refitted: bool, status: String) {
        let first = self.status.len();
        self.mark(rows.rows(), refitted, status);
        for (row, why) in refused {
            self.status[first + row] = self.index_of(why);
        }
        if self.forecasts.columns.is_empty() {
            self.forecasts = rows;
        } else {
            let pairs = self.forecasts.columns.iter_mut().zip(rows.columns);
            pairs.for_each(|(column, more)| column.values.extend(more.values));
        }
        self.model = Some(model);
    }

    fn finish(self, window: usize) -> Result<Rolled> {
        let Self { mut forecasts, refitted, status, statuses, model, first_failure } = self;
        require!(
            model.is_some(),
            "no window could be fitted: {}",
            first_failure.unwrap_or_default()
        );
        let rows = window + status.len();
        let refitted = [vec![0.0; window], refitted].concat();
        forecasts.columns.push(Column {
            name: "refitted".into(),
            kind: Kind::Flag,
            values: refitted,
        });
        forecasts.columns.push(Column {
            name: "status".into(),
            kind: Kind::Integer,
            values: status,
        });
        for Column { values, .. } in &mut forecasts.columns {
            values.splice(..0, std::iter::repeat_n(f64::NAN, rows - values.len()));
        }
        Ok(Rolled { table: forecasts, statuses })
    }
}
