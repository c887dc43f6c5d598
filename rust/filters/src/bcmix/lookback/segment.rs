//! Dating breaks: rank the smoother's candidates, and keep as many as the likelihood pays for.

use volshift_numerics::table::{Column, Kind, Table};
use volshift_numerics::{Job, Result, check, require};

use super::choice::{Judge, Trial};
use super::piecewise::Garch;
use super::ranking::{self, Ranking};
use super::{Design, settled, smoother};
use crate::Contexts;
use crate::bcmix::Bcmix;

const MAX_BREAKS: usize = 100;
/// The most parameters of all the segments together.
const MAX_PARAMETERS: usize = 600;

#[derive(Clone, Debug)]
pub struct Segmentation {
    /// `start`, `end`, `volatility`, `coef_0`…, and the `probability` of a change near the start.
    pub segments: Table,
    /// The smoother's, for every row.
    pub change_probability: Vec<f64>,
    pub alpha: f64,
    pub beta: f64,
    pub log_likelihood: f64,
    /// The rows on either side of a break that its `probability` covers.
    pub reach: usize,
}

pub fn check_max_breaks(max_breaks: usize, regressors: usize) -> Result<()> {
    check::size("max_breaks", max_breaks, 0..=MAX_BREAKS)?;
    let parameters = (max_breaks + 1).saturating_mul(regressors.saturating_add(1));
    check::size("(max_breaks + 1) times (regressors + 1)", parameters, 0..=MAX_PARAMETERS)
}

/// Splits a series at no more than `max_breaks` of the changes that `model`'s smoother finds.
pub fn segment(
    model: &Bcmix,
    values: &[f64],
    contexts: Contexts,
    max_breaks: usize,
    ranking: Ranking,
    job: &Job,
) -> Result<Segmentation> {
    let filter = settled(model)?;
    let (params, mut design) = (filter.params().clone(), Design::new(&filter, values, contexts)?);
    let (rows, size) = (design.values.len(), design.size);
    check_max_breaks(max_breaks, size)?;
    let spacing = params.recent.max(2 * (size + 1));
    require!(rows >= spacing, "values must hold at least {spacing} numbers, got {rows}");

    let smoothed = smoother::smooth(filter, &design, job)?;
    let cells = smoothed.cells.chunks_exact(size + 2);
    let chances: Vec<_> = cells.clone().map(|row| row[1]).collect();
    let units = design.standardise(params.intercept)?;
    let near = |row: usize| chances[ranking::around(row, spacing, rows)].iter().sum::<f64>();
    let garch = Garch::Open([params.alpha.iter().sum(), params.beta.iter().sum()]);
    let judge = Judge { design: &design, garch, job };
    let change_of_units = rows as f64 * units[0].ln();

    let Trial { breaks, fit, .. } = match ranking {
        Ranking::Posterior => {
            let most = MAX_BREAKS.min(MAX_PARAMETERS / (size + 1) - 1);
            let ranked = ranking::by_posterior(&chances, spacing, most);
            let candidates = &ranked[..max_breaks.min(ranked.len())];
            let best = judge.revised(candidates)?;
            // The filter's likelihood sums over all segmentations. If it beats this one's merit,
            // persistence is standing in for changes that were left out.
            if smoothed.log_likelihood > best.merit - change_of_units {
                let likely: Vec<_> =
                    ranked.iter().copied().filter(|&row| near(row) > 0.5).collect();
                judge.without_spurious_persistence(candidates, &likely)?
            } else {
                best
            }
        }
        Ranking::Difference => {
            let own = cells.flat_map(|row| row[..1].iter().chain(&row[2..]));
            let free: Vec<_> =
                own.zip(units.iter().cycle()).map(|(own, unit)| own / unit).collect();
            judge.leading(&ranking::by_difference(&free, size + 1, spacing, max_breaks))?
        }
    };

    let mut columns = Vec::from(["start", "end"].map(|name| Column::new(name, Kind::Integer)));
    columns.push(Column::new("volatility", Kind::Real));
    columns.extend(Column::numbered("coef", size).chain([Column::new("probability", Kind::Real)]));
    let mut segments = Table::with_capacity(columns, breaks.len() + 1);
    let mut edges = vec![0];
    edges.extend(breaks.iter().map(|&row| design.present.rows[row]).chain([values.len()]));
    for (index, own) in fit.x[2..].chunks_exact(size + 1).enumerate() {
        let mut row = vec![edges[index] as f64, edges[index + 1] as f64, own[0].exp() * units[0]];
        row.extend(own.iter().zip(&units).skip(1).map(|(own, unit)| own * unit));
        row.push(index.checked_sub(1).map_or(f64::NAN, |before| near(breaks[before]).min(1.0)));
        segments.push(&row);
    }
    Ok(Segmentation {
        segments,
        change_probability: design.present.scatter(chances),
        alpha: fit.x[0],
        // Without a, b has no effect.
        beta: if fit.x[0] > 0.0 { fit.x[1] } else { 0.0 },
        log_likelihood: -fit.value - change_of_units,
        reach: spacing,
    })
}

impl Design {
    /// Scales the values and each regressor to size 1. Gives the unit that the level then has, and
    /// that of each coefficient.
    fn standardise(&mut self, centred: bool) -> Result<Vec<f64>> {
        let (rows, size) = (self.values.len() as f64, self.size);
        let mean = if centred { self.values.iter().sum::<f64>() / rows } else { 0.0 };
        let scale = (self.values.iter().map(|y| (y - mean).powi(2)).sum::<f64>() / rows).sqrt();
        require!(scale > 0.0, "values must vary, but the series is constant at {mean:?}");
        self.values.iter_mut().for_each(|value| *value /= scale);
        let mut units = vec![scale];
        for column in 0..size {
            let squares: f64 = self.x[column..].iter().step_by(size).map(|x| x * x).sum();
            let own = if squares > 0.0 { (squares / rows).sqrt() } else { 1.0 };
            self.x[column..].iter_mut().step_by(size).for_each(|x| *x /= own);
            units.push(scale / own);
        }
        Ok(units)
    }
}
