//! The contract that every model keeps.

use volshift_numerics::mixture::{Mixture, Moments};
use volshift_numerics::random::Rng;
use volshift_numerics::table::{Column, Kind, Table};
use volshift_numerics::{Job, Result, check};

use crate::{Context, Contexts, Needs};

/// A recursion that forecasts the next return.
///
/// Methods trust their input; [`Stream`](crate::Stream) checks it. Under any accepted parameters
/// and values, every result is finite.
pub trait Filter {
    fn needs(&self) -> Needs {
        Needs::NOTHING
    }

    /// Refuses regressors that the next row cannot have, in the present state.
    fn admit(&self, _context: Context) -> Result<()> {
        Ok(())
    }

    /// Takes a value, without allocating, and gives its log score; `None` if it is held over.
    fn step(&mut self, value: f64, context: Context) -> Option<f64>;

    /// [`step`](Self::step) where the score is not wanted.
    fn absorb(&mut self, value: f64, context: Context) {
        self.step(value, context);
    }

    /// Takes values of which none is missing, exactly as `step` would but sooner, and says whether
    /// it did. Only for a filter with a constant mean that needs no context.
    fn step_many(&mut self, _values: &[f64], _cells: Cells) -> bool {
        false
    }

    /// Lets a missing row pass.
    fn skip(&mut self, _context: Context) {}

    /// Does ahead of time any work that forecasting and taking this row share. Changes no result.
    fn prepare(&mut self, _context: Context) {}

    /// The next value's mean and variance, or `None` if `context` lacks what they depend on.
    fn moments(&self, context: Context) -> Option<Moments>;

    /// Appends the next value's distribution, scaled to `weight`. Only where there are `moments`.
    fn predict(&self, context: Context, weight: f64, mixture: &mut Mixture);

    /// The model's own columns, empty.
    fn own_columns(&self) -> Vec<Column> {
        Vec::new()
    }

    /// Their values after the latest row.
    fn write_own(&self, _row: &mut [f64]) {}

    /// Which of them is the probability of the wildest regime, if it has several.
    fn wildest_regime(&self) -> Option<usize> {
        None
    }

    /// Draws the rows that follow, hidden state included.
    fn simulate(&self, simulation: Simulation) -> Result<Table>;

    /// The expected variance of each coming step, where it has a closed form.
    fn exact_variance_path(&self, _horizon: usize, _contexts: Contexts) -> Option<Vec<f64>> {
        None
    }

    /// The filter as it was built.
    fn restarted(&self) -> Self
    where
        Self: Sized;
}

/// The columns that [`Filter::step_many`] fills, each as long as its values.
pub struct Cells<'a, 'b> {
    pub log_score: &'a mut [f64],
    pub next_volatility: &'a mut [f64],
    pub own: &'a mut [&'b mut [f64]],
}

/// A request for simulated rows.
pub struct Simulation<'a> {
    pub rows: usize,
    pub contexts: Contexts<'a>,
    pub rng: &'a mut Rng,
    pub job: &'a Job<'a>,
}

impl Simulation<'_> {
    /// The table of `value`, `volatility` and `hidden`, each row of which `draw` fills.
    pub(crate) fn run(
        self,
        hidden: Vec<Column>,
        mut draw: impl FnMut(Context, &mut Rng, &mut [f64]),
    ) -> Result<Table> {
        self.try_run(hidden, |context, rng, row| {
            draw(context, rng, row);
            Ok(())
        })
    }

    /// The same, where a row can be refused.
    pub(crate) fn try_run(
        self,
        hidden: Vec<Column>,
        mut draw: impl FnMut(Context, &mut Rng, &mut [f64]) -> Result<()>,
    ) -> Result<Table> {
        let mut columns = Vec::from(["value", "volatility"].map(|n| Column::new(n, Kind::Real)));
        columns.extend(hidden);
        let mut row = vec![0.0; columns.len()];
        let mut table = Table::with_capacity(columns, self.rows);
        self.job.try_in_batches(self.rows, |rows| {
            for index in rows {
                draw(self.contexts.at(index), self.rng, &mut row)
                    .map_err(|why| why.at_row(index))?;
                table.push(&row);
            }
            Ok(())
        })?;
        Ok(table)
    }
}

/// Keeps a draw from an explosive model within the range of an observation.
#[inline]
pub(crate) fn observable(value: f64) -> f64 {
    value.clamp(-check::MAX_VALUE, check::MAX_VALUE)
}
