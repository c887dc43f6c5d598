//! The Gibbs sampler of MS-CGARCH, in units where the prior's scale is 1.
//!
//! A sweep draws each regime's parameters on grids, and the pace of switching, with the path summed
//! out; then the path by forward filtering and backward sampling, in turns with the transition
//! matrix.

use volshift_numerics::random::{self, Rng};
use volshift_numerics::{Job, Result, check};

use super::likelihood::{Conditional, score};
use super::pace::{Given, Pace};
use crate::estimation::sample::{Mean, Sample};
use crate::lookback::chains::{self, Chain};
use crate::lookback::griddy::{Griddy, Lane, LogitGriddy};
use crate::lookback::hidden::Hidden;
use crate::lookback::shape::Tuning;
use crate::lookback::{Posterior, Present, Settings};
use crate::{Contexts, Needs, markov};

/// The uniform priors of `large`, `small` and `gamma`, and the power of the scale in each.
const RANGES: [(f64, f64); 7] = [CONSTANT, UNIT, UNIT, CONSTANT, UNIT, UNIT, (0.0, 5.0)];
const POWERS: [i32; 7] = [2, 0, 0, 2, 0, 0, -1];
const CONSTANT: (f64, f64) = (1e-6, 4.0);
const UNIT: (f64, f64) = (0.0, 1.0);
/// The Dirichlet prior gives each move a weight of 1, and staying this many times their sum.
const STAYING_ODDS: f64 = 9.0;
const RAREST_MOVE: f64 = 1e-12;
/// The path and the matrix hold each other back, but are cheap: a sweep draws them this often.
const PATH_TURNS: usize = 2;
/// Parameters that can make up for each other: each constant and its beta, and the large constant
/// and gamma. One component has only the first pair.
const TRADES: [(usize, usize); 3] = [(0, 2), (3, 5), (0, 6)];

/// Draws from the posterior of a model with one or two `components`.
pub fn sample(
    values: &[f64],
    components: usize,
    settings: &Settings,
    job: &Job,
) -> Result<Posterior> {
    settings.validate()?;
    check::size("components", components, 1..=2)?;
    let present = Present::new(values, Contexts::NONE, Needs::NOTHING)?;
    let mut values = present.gather(values);
    let scale = chains::scale_of(&values, values.len() as f64, settings.scale)?;
    let doubts = Sample::new(&values, 1, Mean::Zero)?.warnings;
    values.iter_mut().for_each(|value| *value /= scale);
    let (regimes, width) = (settings.regimes, if components == 1 { 3 } else { 7 });

    let name = |(regime, index): (usize, usize)| match index {
        0..3 => format!("large[{regime}][{index}]"),
        3..6 => format!("small[{regime}][{}]", index - 3),
        _ => format!("gamma[{regime}]"),
    };
    let mut names: Vec<_> = pairs(regimes, width).map(name).collect();
    names.extend(pairs(regimes, regimes).map(|(from, to)| format!("transition[{from}][{to}]")));
    let start = |rng: &mut Rng| Ok(Sampler::new(&values, scale, regimes, width, rng));
    let posterior = chains::sample(settings, names, &present, scale, job, start)?;
    Ok(Posterior { warnings: doubts.into_iter().map(|doubt| doubt.text).collect(), ..posterior })
}

fn pairs(rows: usize, columns: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..rows * columns).map(move |at| (at / columns, at % columns))
}

struct Regime {
    point: Vec<f64>,
    /// Sweeps take turns between these.
    grid: Griddy,
    logit_grid: LogitGriddy,
    /// Its mean log variance over the series.
    level: f64,
}

struct Sampler<'a> {
    values: &'a [f64],
    scale: f64,
    regimes: Vec<Regime>,
    transition: Vec<f64>,
    stationary: Vec<f64>,
    pace: Pace,
    sweeps: usize,
    /// Each regime's log density, one row after another.
    scores: Vec<f64>,
    path: Vec<u8>,
    log_likelihood: f64,
}

impl<'a> Sampler<'a> {
    /// Starts from GARCH recursions of random persistence, at levels spread about the data's.
    fn new(values: &'a [f64], scale: f64, size: usize, width: usize, rng: &mut Rng) -> Self {
        let regime = |index: usize| {
            let level = (2.0 * (index as f64 + random::uniform(rng)) / size as f64 - 1.0).exp();
            let (alpha, beta) =
                (0.05 + 0.1 * random::uniform(rng), 0.3 + 0.5 * random::uniform(rng));
            let constant = level * (1.0 - alpha - beta);
            let gamma = RANGES[6].1 * random::uniform(rng);
            let point = [constant, alpha, beta, constant, alpha, beta, gamma][..width].to_vec();
            let (ranges, trades) = (&RANGES[..width], &TRADES[..width / 2]);
            Regime {
                point,
                grid: Griddy::new(ranges),
                logit_grid: LogitGriddy::new(ranges, trades),
                level,
            }
        };
        let mut transition = prior_weights(size);
        markov::normalise_rows(&mut transition, size);
        let mut sampler = Self {
            values,
            scale,
            regimes: (0..size).map(regime).collect(),
            stationary: markov::stationary(&transition, size),
            transition,
            pace: Pace::new(),
            sweeps: 0,
            scores: vec![0.0; values.len() * size],
            path: vec![0; values.len()],
            log_likelihood: 0.0,
        };
        (0..size).for_each(|regime| sampler.rescore(regime));
        sampler
    }

    fn rescore(&mut self, index: usize) {
        let column = self.scores[index..].iter_mut().step_by(self.regimes.len());
        self.regimes[index].level = score(&self.regimes[index].point, self.values, column);
    }

    fn draw_path(&mut self, rng: &mut Rng, job: &Job) -> Result<()> {
        let (start, moves) = (&self.stationary[..], &self.transition[..]);
        let mut hidden = Hidden { start, scores: &self.scores, moves };
        self.log_likelihood = hidden.draw(&mut self.path, rng, job)?;
        Ok(())
    }

    /// Dirichlet rows, with a Metropolis step for the first row's stationary probability.
    fn draw_transition(&mut self, rng: &mut Rng) {
        let size = self.regimes.len();
        let mut matrix = prior_weights(size);
        for step in self.path.windows(2) {
            matrix[usize::from(step[0]) * size + usize::from(step[1])] += 1.0;
        }
        matrix.iter_mut().for_each(|weight| *weight = random::gamma(rng, *weight));
        markov::normalise_rows(&mut matrix, size);
        let (stationary, first) = (markov::stationary(&matrix, size), usize::from(self.path[0]));
        let connected = matrix.iter().all(|&chance| chance >= RAREST_MOVE);
        if connected && random::uniform(rng) * self.stationary[first] < stationary[first] {
            (self.transition, self.stationary) = (matrix, stationary);
        }
    }
}

fn prior_weights(size: usize) -> Vec<f64> {
    let staying = STAYING_ODDS * (size - 1).max(1) as f64;
    pairs(size, size).map(|(from, to)| if from == to { staying } else { 1.0 }).collect()
}

impl Chain for Sampler<'_> {
    fn sweep(&mut self, rng: &mut Rng, tuning: Option<Tuning>, job: &Job) -> Result<()> {
        let own_tuning = tuning.map(|all| Tuning { sweep: all.sweep / 2, burn: all.burn / 2 });
        self.sweeps += 1;
        for index in 0..self.regimes.len() {
            let Self { values, scores, stationary, transition, regimes, .. } = self;
            let rest = Conditional::new(index, values, scores, stationary, transition);
            let Regime { point, grid, logit_grid, .. } = &mut regimes[index];
            let density = |grid: &[Lane]| job.check().map(|()| rest.log_likelihood(grid));
            match self.sweeps % 2 {
                1 => grid.sweep(point, rng, own_tuning, density)?,
                _ => logit_grid.sweep(point, rng, own_tuning, density)?,
            }
            self.rescore(index);
        }
        if self.regimes.len() > 1 {
            let staying = prior_weights(self.regimes.len())[0];
            let given = Given { scores: &self.scores, stationary: &self.stationary, staying };
            self.pace.draw(&mut self.transition, &given, rng, tuning)?;
        }
        self.draw_path(rng, job)?;
        for _ in 0..if self.regimes.len() > 1 { PATH_TURNS } else { 0 } {
            self.draw_transition(rng);
            self.draw_path(rng, job)?;
        }
        Ok(())
    }

    fn levels(&self) -> Vec<f64> {
        self.regimes.iter().map(|regime| regime.level).collect()
    }

    fn record(&self, order: &[usize], draw: &mut Vec<f64>) {
        let size = order.len();
        for &regime in order {
            let point = self.regimes[regime].point.iter().zip(POWERS);
            draw.extend(point.map(|(value, power)| value * self.scale.powi(power)));
        }
        draw.extend(pairs(size, size).map(|(i, j)| self.transition[order[i] * size + order[j]]));
        draw.push(self.log_likelihood - self.values.len() as f64 * self.scale.ln());
    }

    fn path(&self) -> &[u8] {
        &self.path
    }
}
