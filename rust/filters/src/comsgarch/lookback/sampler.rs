//! The Gibbs sampler of COMS-GARCH: the path site by site, then the parameters by Metropolis steps.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};
use volshift_numerics::random::{self, Rng};
use volshift_numerics::{Job, Result, require};

use super::Steps;
use super::moves::{LOOK_AHEAD, accepts};
use super::prior::{Prior, reordered};
use super::trellis::{Trellis, Walk};
use crate::comsgarch::ComsGarchParams;
use crate::estimation::chain::moves;
use crate::lookback::chains::{self, Chain};
use crate::lookback::shape::{Shape, Tuning};
use crate::lookback::{Posterior, Settings};

/// Each block of parameters is offered this many steps a sweep.
const OFFERS: usize = 6;
const TARGET_ACCEPTANCE: f64 = 0.3;
const TUNING_RATE: f64 = 0.1;
/// The chains start about this far from the given parameters, so that R-hat can compare them.
const SCATTER: f64 = 0.3;

/// Draws from the posterior, starting near `start`, whose `noise` and `dof` stay as they are.
pub fn sample(
    start: &ComsGarchParams,
    values: &[f64],
    dt: &[f64],
    settings: &Settings,
    job: &Job,
) -> Result<Posterior> {
    settings.validate()?;
    start.validate()?;
    require!(start.regimes() == settings.regimes, "start must have {} regimes", settings.regimes);
    let (steps, present) = Steps::read(start, values, dt)?;
    let prior = Prior::new(start, &steps, settings.scale)?;
    let path = steps.best_sites(start, job)?;

    let own = |regime| ["omega", "decay", "jump"].map(|name| format!("{name}[{regime}]"));
    let rates = moves(settings.regimes).map(|(from, to)| format!("rates[{from}][{to}]"));
    let names = (0..settings.regimes).flat_map(own).chain(rates).collect();
    chains::sample(settings, names, &present, prior.scale, job, |rng| {
        let mut point = prior.starting_point();
        point.iter_mut().for_each(|value| *value += SCATTER * random::normal(rng));
        prior.region().confine(&mut point);
        let trellis = Trellis::new(&steps, prior.params(&point), job)?;
        let (walk, blocks) = (trellis.walk(path.clone()), prior.blocks().map(Block::new).collect());
        Ok(Sampler { prior: &prior, trellis, point, walk, blocks, log_likelihood: 0.0 })
    })
}

/// Coordinates that step together.
struct Block {
    range: Range<usize>,
    /// A step is `stride`·`root` times normal draws.
    root: DMatrix<f64>,
    stride: f64,
    shape: Shape,
}

impl Block {
    fn new(range: Range<usize>) -> Self {
        let root = DMatrix::identity(range.len(), range.len());
        Self { range, root, stride: 0.2, shape: Shape::default() }
    }

    fn advance(
        &mut self,
        point: &mut Vec<f64>,
        rng: &mut Rng,
        tuning: Option<Tuning>,
        log_density: impl Fn(&[f64]) -> Result<f64>,
    ) -> Result<()> {
        let mut current = log_density(point)?;
        for _ in 0..OFFERS {
            let step = &self.root * DVector::from_fn(self.range.len(), |_, _| random::normal(rng));
            let mut offer = point.clone();
            let moving = offer[self.range.clone()].iter_mut();
            moving.zip(&step).for_each(|(value, step)| *value += self.stride * step);
            let offered = log_density(&offer)?;
            let accepted = accepts(rng, offered - current);
            if accepted {
                (*point, current) = (offer, offered);
            }
            if tuning.is_some() {
                self.stride *= (TUNING_RATE * (f64::from(accepted) - TARGET_ACCEPTANCE)).exp();
            }
        }
        let own = &point[self.range.clone()];
        if let Some(root) = tuning.and_then(|tuning| self.shape.learn(own, tuning)) {
            (self.root, self.stride) = (root, 2.0 / (own.len() as f64).sqrt());
        }
        Ok(())
    }
}

struct Sampler<'a> {
    prior: &'a Prior,
    trellis: Trellis<'a>,
    point: Vec<f64>,
    walk: Walk,
    blocks: Vec<Block>,
    /// The filter's, since DIC must not count the path as known.
    log_likelihood: f64,
}

impl Chain for Sampler<'_> {
    fn sweep(&mut self, rng: &mut Rng, tuning: Option<Tuning>, job: &Job) -> Result<()> {
        let Self { prior, trellis, point, walk, blocks, .. } = self;
        for (index, block) in blocks.iter_mut().enumerate() {
            block.advance(point, rng, tuning, |point| {
                job.check()?;
                if !prior.allows(point) {
                    return Ok(f64::NEG_INFINITY);
                }
                let params = prior.params(point);
                let evidence = match index < prior.regimes() {
                    true => trellis.log_likelihood(&params, &walk.path),
                    false => trellis.log_chance(&params, &walk.path, job)?,
                };
                Ok(evidence + prior.log_density(point))
            })?;
            trellis.set(prior.params(point), job)?;
        }
        *walk = trellis.walk(std::mem::take(&mut walk.path));
        let filtered = trellis.steps.filter(trellis.params(), job)?;
        self.log_likelihood = filtered.log_likelihood;
        trellis.redraw_stretches(walk, &filtered.scores, rng, job)?;
        trellis.swap_stretches(walk, rng, job)?;
        trellis.redraw_sites(walk, LOOK_AHEAD, rng, job)
    }

    fn levels(&self) -> Vec<f64> {
        self.trellis.levels(&self.walk)
    }

    fn record(&self, order: &[usize], draw: &mut Vec<f64>) {
        let params = reordered(self.trellis.params(), order);
        let own = |j: usize| [params.omega[j], params.decay[j], params.jump[j]];
        draw.extend((0..order.len()).flat_map(own));
        draw.extend(moves(order.len()).map(|(from, to)| params.rates[from][to]));
        draw.push(self.log_likelihood);
    }

    fn path(&self) -> &[u8] {
        &self.walk.path[1..]
    }
}
