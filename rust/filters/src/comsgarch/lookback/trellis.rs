//! The joint density of the values and one path of regimes.
//!
//! Site 0 is the regime before the first row, which sets the starting variance.
//! Site t is row t − 1.

use volshift_numerics::student::Student;
use volshift_numerics::{Job, Result};

use super::Steps;
use crate::comsgarch::{ComsGarchParams, Drift};
use crate::lookback::hidden::pause;
use crate::markov::{self, NEGLIGIBLE, Transitions};

/// Two paths whose spot variances are this close, relatively, go on as one.
const MERGED: f64 = 1e-7;

/// What the parameters make of every row in every regime.
pub struct Trellis<'a> {
    pub steps: &'a Steps,
    params: ComsGarchParams,
    dist: Student,
    /// For each regime, each row's.
    drifts: Vec<Vec<Drift>>,
    /// Logarithms: the stationary probabilities, and each row's transition matrix.
    stationary: Vec<f64>,
    moves: Vec<f64>,
}

/// A path, with each site's log score and the spot variance after it.
#[derive(Clone, Debug)]
pub struct Walk {
    pub path: Vec<u8>,
    pub scores: Vec<f64>,
    pub spots: Vec<f64>,
}

fn drift(params: &ComsGarchParams, regime: usize, dt: f64) -> Drift {
    Drift::new(params.omega[regime], params.decay[regime], params.jump[regime], params.noise, dt)
}

fn log_chance(chance: f64) -> f64 {
    chance.max(NEGLIGIBLE).ln()
}

impl<'a> Trellis<'a> {
    pub fn new(steps: &'a Steps, params: ComsGarchParams, job: &Job) -> Result<Self> {
        let (dist, drifts) = (Student::new(params.dof), vec![Vec::new(); params.regimes()]);
        let (stationary, moves) = (Vec::new(), Vec::new());
        let mut trellis = Self { steps, params: params.clone(), dist, drifts, stationary, moves };
        trellis.set(params, job)?;
        Ok(trellis)
    }

    pub fn params(&self) -> &ComsGarchParams {
        &self.params
    }

    fn has_drifts(&self, params: &ComsGarchParams, j: usize) -> bool {
        let own = |params: &ComsGarchParams| [params.omega[j], params.decay[j], params.jump[j]];
        !self.drifts[j].is_empty() && own(params) == own(&self.params)
    }

    /// Takes new parameters, redoing only what they change.
    pub fn set(&mut self, params: ComsGarchParams, job: &Job) -> Result<()> {
        let size = params.regimes();
        for regime in 0..size {
            if !self.has_drifts(&params, regime) {
                self.drifts[regime].clear();
                self.drifts[regime]
                    .extend(self.steps.dt.iter().map(|&dt| drift(&params, regime, dt)));
            }
        }
        if self.moves.is_empty() || params.rates != self.params.rates {
            let rates = params.rates.concat();
            self.stationary =
                markov::stationary(&rates, size).into_iter().map(log_chance).collect();
            let mut transitions = Transitions::new(&rates, size);
            self.moves.clear();
            for (row, &dt) in self.steps.dt.iter().enumerate() {
                pause(job, row)?;
                transitions.set(dt);
                self.moves.extend(transitions.matrix().iter().copied().map(log_chance));
            }
        }
        self.params = params;
        Ok(())
    }

    /// The log chance of entering `site` in regime `to`.
    #[inline]
    pub fn entry(&self, site: usize, from: u8, to: u8) -> f64 {
        let (size, from, to) = (self.stationary.len(), usize::from(from), usize::from(to));
        if site == 0 {
            self.stationary[to]
        } else {
            self.moves[((site - 1) * size + from) * size + to]
        }
    }

    /// A site's log score and the spot variance after it.
    #[inline]
    fn step(&self, site: usize, regime: u8, spot: f64) -> (f64, f64) {
        match site.checked_sub(1) {
            None => (0.0, self.params.long_run_variance(regime.into())),
            Some(row) => self.take(row, &self.drifts[usize::from(regime)][row], spot),
        }
    }

    #[inline]
    fn take(&self, row: usize, drift: &Drift, spot: f64) -> (f64, f64) {
        let (square, variance) = (self.steps.values[row].powi(2), drift.variance(spot));
        (self.dist.log_score(square, variance), drift.advance(spot, square / variance))
    }

    /// The log density of the values given `path`, under parameters that may differ from its own.
    pub fn log_likelihood(&self, params: &ComsGarchParams, path: &[u8]) -> f64 {
        let known: Vec<_> = (0..params.regimes()).map(|j| self.has_drifts(params, j)).collect();
        let (mut total, mut spot) = (0.0, params.long_run_variance(path[0].into()));
        for (row, (&regime, &dt)) in path[1..].iter().zip(&self.steps.dt).enumerate() {
            let regime = usize::from(regime);
            let drift =
                if known[regime] { self.drifts[regime][row] } else { drift(params, regime, dt) };
            let (score, next) = self.take(row, &drift, spot);
            (total, spot) = (total + score, next);
        }
        total
    }

    /// The log chance of `path`, likewise.
    pub fn log_chance(&self, params: &ComsGarchParams, path: &[u8], job: &Job) -> Result<f64> {
        if params.rates == self.params.rates {
            let entry = |site: usize| self.entry(site, path[site.saturating_sub(1)], path[site]);
            return Ok((0..path.len()).map(entry).sum());
        }
        let (size, rates) = (params.regimes(), params.rates.concat());
        let mut transitions = Transitions::new(&rates, size);
        let mut total = log_chance(markov::stationary(&rates, size)[usize::from(path[0])]);
        for (row, (pair, &dt)) in path.windows(2).zip(&self.steps.dt).enumerate() {
            pause(job, row)?;
            transitions.set(dt);
            total += log_chance(
                transitions.matrix()[usize::from(pair[0]) * size + usize::from(pair[1])],
            );
        }
        Ok(total)
    }

    pub fn walk(&self, path: Vec<u8>) -> Walk {
        let mut walk = Walk { scores: vec![0.0; path.len()], spots: vec![0.0; path.len()], path };
        self.retrace(&mut walk, 0, usize::MAX);
        walk
    }

    /// Each regime's mean log spot variance along `walk`, with its long-run variance as one more
    /// site. That alone says little of a regime that reverts slowly.
    pub fn levels(&self, walk: &Walk) -> Vec<f64> {
        let level = |regime: usize| {
            let own =
                walk.spots.iter().zip(&walk.path).filter(|site| usize::from(*site.1) == regime);
            let total: f64 = own.clone().map(|(spot, _)| spot.ln()).sum();
            (total + self.params.long_run_variance(regime).ln()) / (own.count() + 1) as f64
        };
        (0..self.params.regimes()).map(level).collect()
    }

    /// Brings `walk` up to date after its path changed from site `first` to `last`.
    pub fn retrace(&self, walk: &mut Walk, first: usize, last: usize) {
        let mut spot = walk.spots[first.saturating_sub(1)];
        for site in first..walk.path.len() {
            (walk.scores[site], spot) = self.step(site, walk.path[site], spot);
            let before = std::mem::replace(&mut walk.spots[site], spot);
            if site >= last && (spot - before).abs() <= MERGED * before {
                break;
            }
        }
    }

    /// What the log density would gain if the sites from `first` on were in `regimes`, as seen from
    /// no more than `reach` sites after them.
    pub fn gain(&self, walk: &Walk, first: usize, regimes: &[u8], reach: usize) -> f64 {
        let Walk { path, scores, spots } = walk;
        let (before, after) = (first.saturating_sub(1), first + regimes.len());
        let (mut gain, mut spot, mut from) = (0.0, spots[before], path[before]);
        for site in first..path.len().min(after.saturating_add(reach)) {
            let regime = *regimes.get(site - first).unwrap_or(&path[site]);
            if site <= after {
                gain += self.entry(site, from, regime);
                gain -= self.entry(site, path[site.saturating_sub(1)], path[site]);
                from = regime;
            }
            let (score, next) = self.step(site, regime, spot);
            (gain, spot) = (gain + (score - scores[site]), next);
            if site >= after && (spot - spots[site]).abs() <= MERGED * spot {
                break;
            }
        }
        gain
    }
}
