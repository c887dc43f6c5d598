//! Running a filter over a series, into a table with a row for each value.

use std::ops::Range;

use volshift_numerics::mixture::{Mixture, Risk, RiskGauge};
use volshift_numerics::table::{Column, Kind, Table};
use volshift_numerics::{Job, Result};

use crate::stream::Tally;
use crate::{Cells, Context, Contexts, Filter, Needs};

/// Rows are filled this many at a time, so that the passes over them stay in the nearest cache.
const STRETCH: usize = 512;

pub(crate) fn tabulate(
    filter: &mut impl Filter,
    tally: &mut Tally,
    values: &[f64],
    contexts: Contexts,
    levels: &[f64],
    job: &Job,
) -> Result<Table> {
    let real = |name| Column::new(name, Kind::Real);
    let mut columns = vec![real("mean"), real("volatility"), real("log_score")];
    columns.extend(Column::by_level("var", levels, Kind::Real));
    columns.extend(Column::by_level("es", levels, Kind::Real));
    columns.push(real("next_volatility"));
    let own = filter.own_columns();
    let mut run = Run {
        filter,
        tally,
        gauges: levels.iter().map(|&level| RiskGauge::new(level)).collect(),
        mixture: Mixture::default(),
        risks: Vec::new(),
        own: vec![0.0; own.len()],
    };
    columns.extend(own);

    let mut table = Table::with_capacity(columns, values.len());
    job.try_in_batches(values.len(), |batch| {
        for start in batch.clone().step_by(STRETCH) {
            let rows = start..batch.end.min(start + STRETCH);
            let mut columns = table.append_nulls(rows.len());
            let stretch = &mut Stretch::new(&mut columns, levels.len());
            if !run.fill_at_once(&values[rows.clone()], stretch) {
                run.fill_by_row(values, contexts, rows, stretch)?;
            }
        }
        Ok(())
    })?;
    Ok(table)
}

/// The same rows of every column.
struct Stretch<'a, 'b> {
    mean: &'a mut [f64],
    volatility: &'a mut [f64],
    log_score: &'a mut [f64],
    /// Each level's VaR, then each level's ES.
    risks: &'a mut [&'b mut [f64]],
    next_volatility: &'a mut [f64],
    own: &'a mut [&'b mut [f64]],
}

impl<'a, 'b> Stretch<'a, 'b> {
    fn new(columns: &'a mut [&'b mut [f64]], levels: usize) -> Self {
        let ([mean, volatility, log_score, risks @ .., next_volatility], own) =
            columns.split_at_mut(4 + 2 * levels)
        else {
            unreachable!("every table has these columns");
        };
        Self { mean, volatility, log_score, risks, next_volatility, own }
    }
}

/// A filter under way, and the memory that its rows reuse.
struct Run<'a, F> {
    filter: &'a mut F,
    tally: &'a mut Tally,
    gauges: Vec<RiskGauge>,
    mixture: Mixture,
    risks: Vec<Risk>,
    own: Vec<f64>,
}

impl<F: Filter> Run<'_, F> {
    /// Uses [`Filter::step_many`] if it can, and says whether it did.
    fn fill_at_once(&mut self, values: &[f64], stretch: &mut Stretch) -> bool {
        if !self.gauges.is_empty() || values.iter().fold(false, |any, value| any | value.is_nan()) {
            return false;
        }
        let (mean, volatility) = self.outlook(Context::NONE);
        let Stretch { log_score, next_volatility, own, .. } = stretch;
        if !self.filter.step_many(values, Cells { log_score, next_volatility, own }) {
            return false;
        }
        log_score.iter().for_each(|&score| self.tally.add(score));
        stretch.mean.fill(mean);
        stretch.volatility[0] = volatility;
        stretch.volatility[1..].copy_from_slice(&next_volatility[..values.len() - 1]);
        true
    }

    fn fill_by_row(
        &mut self,
        values: &[f64],
        contexts: Contexts,
        rows: Range<usize>,
        stretch: &mut Stretch,
    ) -> Result<()> {
        let self_contained = self.filter.needs() == Needs::NOTHING;
        let mut next = self.outlook(Context::NONE);
        for (row, index) in rows.enumerate() {
            let (value, context) = (values[index], contexts.at(index));
            if !(value.is_nan() || context.is_missing()) {
                if !self_contained {
                    self.filter.admit(context).map_err(|why| why.at_row(index))?;
                    self.filter.prepare(context);
                    next = self.outlook(context);
                }
                if !self.gauges.is_empty() && !next.1.is_nan() {
                    self.gauge_risks(context);
                }
            }
            let Some(log_score) = self.tally.feed(self.filter, value, context) else { continue };
            (stretch.mean[row], stretch.volatility[row]) = next;
            for (level, risk) in self.risks.iter().enumerate() {
                stretch.risks[level][row] = risk.value_at_risk;
                stretch.risks[self.risks.len() + level][row] = risk.expected_shortfall;
            }
            next = self.outlook(Context::NONE);
            (stretch.log_score[row], stretch.next_volatility[row]) = (log_score, next.1);
            self.filter.write_own(&mut self.own);
            stretch.own.iter_mut().zip(&self.own).for_each(|(column, &cell)| column[row] = cell);
        }
        Ok(())
    }

    fn gauge_risks(&mut self, context: Context) {
        self.mixture.components.clear();
        self.filter.predict(context, 1.0, &mut self.mixture);
        self.risks.clear();
        self.risks.extend(self.gauges.iter_mut().map(|gauge| gauge.read(&self.mixture)));
    }

    /// The forecast mean and volatility, as cells.
    #[inline]
    fn outlook(&self, context: Context) -> (f64, f64) {
        self.filter.moments(context).map_or((f64::NAN, f64::NAN), |m| (m.mean, m.variance.sqrt()))
    }
}
