//! reSAVE (Li and Liu): the most probable parameters and path, sought in turns on thinned series.

use volshift_numerics::optimize::Minimizer;
use volshift_numerics::random::{self, Rng};
use volshift_numerics::table::{Column, Table};
use volshift_numerics::{Job, Result, check};

use super::Steps;
use super::moves::LOOK_AHEAD;
use super::prior::{Prior, reordered};
use super::trellis::{Trellis, Walk};
use crate::comsgarch::ComsGarchParams;
use crate::estimation::chain::{MAX_REGIMES, calmest_first};
use crate::filter::observable;
use crate::lookback::arg_max;
use crate::lookback::chains::ranks;
use crate::lookback::hidden::path_column;

const ROUNDS: usize = 30;
/// The paths drawn in a round, of which the best is kept.
const PATHS: usize = 6;
const MAX_RATE: f64 = 0.5;
/// What cross-validation chooses among.
const RATES: [f64; 5] = [0.0, 0.01, 0.02, 0.05, 0.1];
const FOLDS: usize = 5;
/// The step of the differences that stand for a gradient.
const NUDGE: f64 = 1e-6;

#[derive(Clone, Debug)]
pub struct Resaved {
    pub params: ComsGarchParams,
    /// `regime` and `spot_volatility`.
    pub path: Table,
    pub rate: f64,
    /// Whether the last round's search for the parameters converged.
    pub converged: bool,
}

/// Improves on `start`, dropping times at `rate`, or at a cross-validated one for `None`.
pub fn resave(
    start: &ComsGarchParams,
    values: &[f64],
    dt: &[f64],
    rate: Option<f64>,
    seed: u64,
    job: &Job,
) -> Result<Resaved> {
    start.validate()?;
    check::size("regimes for reSAVE", start.regimes(), 1..=MAX_REGIMES)?;
    check::between("rate", rate.unwrap_or(0.0), 0.0..=MAX_RATE)?;
    let (steps, present) = Steps::read(start, values, dt)?;
    let search = Search { start, prior: Prior::new(start, &steps, None)?, job };
    let runs = 1 + if rate.is_none() { RATES.len() * FOLDS } else { 0 };
    job.expect((runs * ROUNDS) as u64);
    let rate = rate.map_or_else(|| search.cross_validate(&steps, seed), Ok)?;

    let Found { point, path, converged } =
        search.run(&steps, rate, &mut random::stream(seed, 0))?;
    let trellis = Trellis::new(&steps, search.prior.params(&point), job)?;
    let mut walk = trellis.walk(path);
    let order = calmest_first(&trellis.levels(&walk));
    let (params, ranks) = (reordered(trellis.params(), &order), ranks(&order));
    walk.path.iter_mut().for_each(|regime| *regime = ranks[usize::from(*regime)] as u8);
    let volatility = present.scatter(walk.spots[1..].iter().map(|spot| spot.sqrt()));
    let columns =
        vec![path_column(&walk.path[1..], &present), Column::real("spot_volatility", volatility)];
    Ok(Resaved { params, path: Table { columns }, rate, converged })
}

struct Search<'a> {
    start: &'a ComsGarchParams,
    prior: Prior,
    job: &'a Job<'a>,
}

struct Found {
    point: Vec<f64>,
    path: Vec<u8>,
    converged: bool,
}

impl Search<'_> {
    fn run(&self, steps: &Steps, rate: f64, rng: &mut Rng) -> Result<Found> {
        let Self { start, prior, job } = self;
        let (mut point, mut path) = (prior.starting_point(), steps.best_sites(start, job)?);
        let mut minimizer = Minimizer {
            tolerance: 1e-3,
            roughness: 0.05,
            max_step: 2.0,
            confirm: false,
            ..Minimizer::default()
        };
        let mut converged = false;
        for _ in 0..ROUNDS {
            let (thinned, sites) = thin(steps, rate, rng);
            let kept: Vec<_> = sites.iter().map(|&site| path[site]).collect();
            let mut trellis = Trellis::new(&thinned, prior.params(&point), job)?;
            let mut objective = |point: &[f64], gradient: &mut [f64]| {
                self.loss(&mut trellis, &kept, point, gradient)
            };
            let found = minimizer.minimize(&mut objective, &prior.region(), &point)?;
            (point, converged, minimizer.curvature) = (found.x, found.converged, found.curvature);
            trellis.set(prior.params(&point), job)?;

            let best = self.best_of_several(&trellis, &trellis.walk(kept), rng)?;
            sites.into_iter().zip(best).for_each(|(site, regime)| path[site] = regime);
            job.advance(1)?;
        }
        Ok(Found { point, path, converged })
    }

    /// Minus the log posterior density of `point`, given `path`.
    fn loss(
        &self,
        trellis: &mut Trellis,
        path: &[u8],
        point: &[f64],
        gradient: &mut [f64],
    ) -> Result<f64> {
        let Self { prior, job, .. } = self;
        trellis.set(prior.params(point), job)?;
        // A coordinate acts either on the values' density or on the path's, never on both.
        let part = |point: &[f64], of_rates: bool| match of_rates {
            true => trellis.log_chance(&prior.params(point), path, job),
            false => job.check().map(|()| trellis.log_likelihood(&prior.params(point), path)),
        };
        let (parts, log_prior) =
            ([part(point, false)?, part(point, true)?], prior.log_density(point));
        for (index, slope) in gradient.iter_mut().enumerate() {
            let (mut nudged, of_rates) = (point.to_vec(), index >= 3 * prior.regimes());
            nudged[index] += NUDGE;
            let fall = parts[usize::from(of_rates)] - part(&nudged, of_rates)?;
            *slope = (fall + (log_prior - prior.log_density(&nudged))) / NUDGE;
        }
        Ok(-(parts[0] + parts[1] + log_prior))
    }

    fn best_of_several(&self, trellis: &Trellis, from: &Walk, rng: &mut Rng) -> Result<Vec<u8>> {
        let (mut paths, mut merits) = (Vec::new(), Vec::new());
        for _ in 0..PATHS {
            let mut walk = from.clone();
            trellis.redraw_sites(&mut walk, LOOK_AHEAD, rng, self.job)?;
            let chance = trellis.log_chance(trellis.params(), &walk.path, self.job)?;
            merits.push(chance + walk.scores.iter().sum::<f64>());
            paths.push(walk.path);
        }
        Ok(paths.swap_remove(arg_max(merits)))
    }

    /// The rate whose fits give the best log score to the rows that they did not see.
    fn cross_validate(&self, steps: &Steps, seed: u64) -> Result<f64> {
        let scores = self.job.map(RATES.len() * FOLDS, |task| {
            let (rate, fold) = (RATES[task / FOLDS], task % FOLDS);
            let (mut seen, mut site_of) = (Steps::default(), vec![0]);
            for row in 0..steps.len() {
                if row % FOLDS != fold {
                    seen.push(steps.values[row], steps.dt[row]);
                }
                site_of.push(seen.len());
            }
            // A row that was held out takes the regime of the row before it.
            let found = self.run(&seen, rate, &mut random::stream(seed, 1 + fold as u64))?;
            let path = site_of.into_iter().map(|site| found.path[site]).collect();
            let walk = Trellis::new(steps, self.prior.params(&found.point), self.job)?.walk(path);
            Ok(walk.scores[1 + fold..].iter().step_by(FOLDS).sum::<f64>())
        })?;
        Ok(RATES[arg_max(scores.chunks_exact(FOLDS).map(|folds| folds.iter().sum()))])
    }
}

/// Bernoulli noise injection: drops inner times at `rate`, adding each one's return and gap to the
/// next. Also gives the sites that remain.
fn thin(steps: &Steps, rate: f64, rng: &mut Rng) -> (Steps, Vec<usize>) {
    let (mut thinned, mut sites, mut value, mut dt) = (Steps::default(), vec![0], 0.0, 0.0);
    for row in 0..steps.len() {
        (value, dt) = (observable(value + steps.values[row]), observable(dt + steps.dt[row]));
        if random::uniform(rng) >= rate || row == 0 || row + 1 == steps.len() {
            thinned.push(std::mem::take(&mut value), std::mem::take(&mut dt));
            sites.push(row + 1);
        }
    }
    (thinned, sites)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_the_price_and_the_clock_at_every_remaining_time() {
        let values: Vec<_> = (0..2000).map(|row| f64::from(row % 7) - 3.0).collect();
        let steps = Steps { dt: values.iter().map(|value| value + 4.0).collect(), values };
        let (thinned, sites) = thin(&steps, 0.25, &mut random::stream(0, 0));
        assert!((1400..1600).contains(&thinned.len()) && sites.last() == Some(&2000));
        let until = |series: &[f64], end: usize| series[..end].iter().sum::<f64>();
        for (end, &site) in sites.iter().enumerate() {
            assert_eq!(until(&thinned.values, end), until(&steps.values, site));
            assert_eq!(until(&thinned.dt, end), until(&steps.dt, site));
        }
    }
}
