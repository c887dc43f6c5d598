//! The likelihood of MS-CGARCH, and its coordinates.

use std::ops::Mul;
use std::sync::Mutex;

use volshift_numerics::distribution::DualDistribution;
use volshift_numerics::optimize::{Dual, Sum, Terms};
use volshift_numerics::{Job, Result};

use super::Spec;
use super::gradient::Workspace;
use crate::estimation::chain::{Likelihoods, moves, rows, stationary};
use crate::estimation::layout::{
    DOF_RANGE, FIRST_DOF, Layout, MIN_INTERCEPT, SKEW_RANGE, Scale, take, take_if,
};
use crate::estimation::sample::{Mean, Sample};
use crate::estimation::search::Problem;
use crate::estimation::{Dist, Label, ROWS_PER_CHECK};
use crate::mscgarch::MsCgarchParams;

const REACTIONS: (f64, f64) = (1e-8, 100.0);
const MEMORIES: (f64, f64) = (1e-8, 1.0 - 1e-6);
/// The chance of a move over that of staying.
const ODDS: (f64, f64) = (1e-9, 1e6);

pub(super) struct Likelihood {
    pub sample: Sample,
    pub spec: Spec,
    dist: Dist,
    layout: Layout,
    /// Kept between evaluations, one for each thread at work.
    pub workspaces: Mutex<Vec<Workspace>>,
}

#[derive(Clone, Copy)]
pub(super) struct Regime<const N: usize> {
    pub large: [Dual<N>; 3],
    pub small: [Dual<N>; 3],
    pub gamma: Dual<N>,
    pub leverage: Dual<N>,
    pub dof: Option<Dual<N>>,
    pub skew: Option<Dual<N>>,
    pub mean: Option<Dual<N>>,
    pub dist: DualDistribution<N>,
    pub first_variance: Dual<N>,
}

pub(super) struct Model<const N: usize> {
    pub regimes: Vec<Regime<N>>,
    pub transition: Vec<Dual<N>>,
    pub first_probabilities: Vec<Dual<N>>,
}

impl Likelihood {
    pub fn new(values: &[f64], spec: Spec, dist: Dist) -> Result<Self> {
        let extras = usize::from(spec.leverage) + usize::from(spec.mean) + dist.parameters();
        let width = 4 * spec.components - 1 + extras;
        let mean = if spec.mean { Mean::Constant } else { Mean::Zero };
        let sample = Sample::new(values, spec.regimes * (width + spec.regimes - 1), mean)?;
        let mut layout = Layout::default();
        for regime in 0..spec.regimes {
            for &component in &["large", "small"][..spec.components] {
                let at = |column| Label::at(component, &[regime, column]);
                let omega = layout.add(at(0), Scale::Log, (MIN_INTERCEPT, 1e6));
                omega.unit(sample.variance()).prior(0.05, 4.0);
                layout.add(at(1), Scale::Log, REACTIONS).prior(0.04, 3.0);
                layout.add(at(2), Scale::Logit, MEMORIES).prior(0.85, 3.0);
            }
            let own = |argument| Label::at(argument, &[regime]);
            if spec.components == 2 {
                let gamma = layout.add(own("gamma"), Scale::Log, (1e-4, 1e4));
                gamma.unit(sample.scale.recip()).prior(1.0, 2.0);
            }
            if spec.leverage {
                layout.add(own("leverage"), Scale::Log, REACTIONS).prior(0.04, 3.0);
            }
            if dist.has_dof() {
                layout.add(own("dof"), Scale::Log, DOF_RANGE).prior(10.0, 2.0);
            }
            if dist.has_skew() {
                layout.add(own("skew"), Scale::Plain, SKEW_RANGE).prior(0.0, 0.5);
            }
            if spec.mean {
                let mean = layout.add(own("means"), Scale::Plain, (-100.0, 100.0));
                mean.unit(sample.scale).prior(0.0, 2.0);
            }
        }
        let usual = (0.03 / spec.most_leaving()).min(1.0);
        for (from, to) in moves(spec.regimes) {
            layout.add(Label::at("transition", &[from, to]), Scale::Log, ODDS).prior(usual, 3.0);
        }
        Ok(Self { sample, spec, dist, layout, workspaces: Mutex::default() })
    }

    /// The coordinates of one regime.
    pub fn width(&self) -> usize {
        self.layout.coordinates.len() / self.spec.regimes - (self.spec.regimes - 1)
    }

    pub fn locate(&self, params: &MsCgarchParams) -> Vec<f64> {
        let mut all = Vec::new();
        for regime in 0..self.spec.regimes {
            for [omega, alpha, beta] in
                &[params.large[regime], params.small[regime]][..self.spec.components]
            {
                all.extend([
                    omega / self.sample.variance(),
                    alpha.max(1e-4),
                    beta.clamp(1e-3, 0.9995),
                ]);
            }
            all.extend(
                (self.spec.components == 2)
                    .then(|| (params.gamma[regime] * self.sample.scale).max(0.01)),
            );
            all.extend(self.spec.leverage.then(|| params.leverage_of(regime).max(1e-4)));
            all.extend(self.dist.values(
                params.dof_of(regime).unwrap_or(FIRST_DOF),
                params.skew_of(regime),
                0.0,
            ));
            let mean =
                params.means.as_ref().map_or(0.0, |means| means[regime] - self.sample.centre);
            all.extend(self.spec.mean.then_some(mean / self.sample.scale));
        }
        let (chances, most) = (&params.transition, self.spec.most_leaving());
        let odds = |(i, j): (usize, usize)| match most < 1.0 {
            // A stay that is too short becomes twice the least.
            true if 1.0 - chances[i][i] >= most => chances[i][j].max(1e-7) / (1.0 - chances[i][i]),
            true => chances[i][j].max(1e-7) / (most - (1.0 - chances[i][i])),
            false => chances[i][j].max(1e-7) / chances[i][i].max(1e-4),
        };
        all.extend(moves(self.spec.regimes).map(odds));
        self.layout.encode(all)
    }

    pub fn model<const N: usize>(&self, x: &[Dual<N>]) -> Model<N> {
        let (count, decoded) = (self.spec.regimes, self.layout.decode(x));
        let mut all = &decoded[..];
        let regimes = (0..count).map(|_| self.regime(&mut all)).collect();
        let mut transition = vec![Dual::ONE; count * count];
        for ((from, to), &odds) in moves(count).zip(all) {
            transition[from * count + to] = odds;
        }
        for row in transition.chunks_mut(count) {
            let share = row.iter().copied().sum::<Dual<N>>().recip();
            row.iter_mut().for_each(|odds| *odds *= share);
        }
        // With a least duration, that chain moves only in so large a share of the rows.
        if let most @ ..1.0 = self.spec.most_leaving() {
            for (at, chance) in transition.iter_mut().enumerate() {
                *chance = *chance * most + if at % (count + 1) == 0 { 1.0 - most } else { 0.0 };
            }
        }
        Model { regimes, first_probabilities: stationary(&transition, count), transition }
    }

    fn regime<const N: usize>(&self, all: &mut &[Dual<N>]) -> Regime<N> {
        let mut component = || std::array::from_fn(|_| take(all, 1)[0]);
        let large = component();
        let small = if self.spec.components == 2 { component() } else { large };
        let gamma = take_if(all, self.spec.components == 2).unwrap_or(Dual::ONE);
        let leverage = take_if(all, self.spec.leverage).unwrap_or(Dual::ZERO);
        let dof = take_if(all, self.dist.has_dof());
        let skew = take_if(all, self.dist.has_skew());
        let mean = take_if(all, self.spec.mean);
        // The mean of H under the sample's mean square, with the components weighed equally.
        let drive = large[0] + small[0] + large[1] + small[1] + leverage;
        let first_variance = drive / (2.0 - large[2] - small[2]);
        Regime {
            large,
            small,
            gamma,
            leverage,
            dof,
            skew,
            mean,
            dist: DualDistribution::skewed(dof, skew),
            first_variance,
        }
    }
}

impl<const N: usize> Regime<N> {
    /// That of the residual.
    #[inline(always)]
    fn log_density(&self, variance: Dual<N>, value: f64) -> Dual<N> {
        self.dist.log_density(match (self.mean, self.skew) {
            (None, None) => value * value / variance,
            (mean, _) => self.dist.squared_residual(value - mean.unwrap_or(Dual::ZERO), variance),
        })
    }

    #[inline(always)]
    fn advance(&self, variance: Dual<N>, value: f64) -> Dual<N> {
        let Some(mean) = self.mean else {
            return self.react(variance, [value.abs(), value * value, value * value.min(0.0)]);
        };
        let error = value - mean;
        let squared = error.square();
        self.react(variance, [error.abs(), squared, squared * f64::from(error.value < 0.0)])
    }

    /// An error without a mean is a plain number, which is far quicker.
    #[inline(always)]
    fn react<T: Copy>(&self, variance: Dual<N>, [size, squared, fallen]: [T; 3]) -> Dual<N>
    where
        Dual<N>: Mul<T, Output = Dual<N>> + Mul<Output = Dual<N>>,
    {
        let large = self.large[0] + self.large[1] * squared + self.large[2] * variance;
        let small = self.small[0] + self.small[1] * squared + self.small[2] * variance;
        let weight = 2.0 * (self.gamma * size).logistic() - 1.0;
        small + weight * (large - small) + self.leverage * fallen
    }
}

impl Sum for Likelihood {
    #[inline(always)]
    fn terms<const N: usize>(&self, x: &[Dual<N>], terms: &mut Terms<N>, job: &Job) -> Result<()> {
        let Model { regimes, transition, first_probabilities } = self.model(x);
        let count = regimes.len();
        let mut variances: Vec<_> = regimes.iter().map(|regime| regime.first_variance).collect();
        let (mut probabilities, mut next) = (first_probabilities, vec![Dual::ZERO; count]);
        let mut likelihoods = Likelihoods::new(count);
        for block in self.sample.values.chunks(ROWS_PER_CHECK) {
            job.check()?;
            for &value in block {
                terms.push(likelihoods.weigh(
                    &mut probabilities,
                    &variances,
                    #[inline(always)]
                    |regime| regimes[regime].log_density(variances[regime], value),
                ));
                for to in 0..count {
                    variances[to] = regimes[to].advance(variances[to], value);
                    next[to] = Dual::ZERO;
                    for from in 0..count {
                        next[to] += probabilities[from] * transition[from * count + to];
                    }
                }
                std::mem::swap(&mut probabilities, &mut next);
            }
        }
        Ok(())
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64], job: &Job) -> Result<f64> {
        self.gradient_backwards(x, gradient, job)
    }
}

impl Problem for Likelihood {
    type Params = MsCgarchParams;

    fn sample(&self) -> &Sample {
        &self.sample
    }

    fn layout(&self) -> &Layout {
        &self.layout
    }

    /// The blend of two components has a kink wherever an error is 0.
    fn kink_span(&self, index: usize) -> Option<f64> {
        let is_mean = self.layout.coordinates[index].label.argument == "means";
        (is_mean && self.spec.components == 2)
            .then(|| (self.sample.values.len() as f64).sqrt().recip())
    }

    fn params(&self, x: &[f64]) -> MsCgarchParams {
        let Model { regimes, transition, .. } = self.model(&Dual::<0>::arguments(x, 0));
        let unit = self.sample.variance();
        let row =
            |[omega, alpha, beta]: [Dual<0>; 3]| [omega.value * unit, alpha.value, beta.value];
        let all = || regimes.iter();
        MsCgarchParams {
            large: all().map(|regime| row(regime.large)).collect(),
            small: all().map(|regime| row(regime.small)).collect(),
            gamma: all().map(|regime| regime.gamma.value / self.sample.scale).collect(),
            transition: rows(&transition, regimes.len()),
            leverage: self
                .spec
                .leverage
                .then(|| all().map(|regime| regime.leverage.value).collect()),
            dof: all().map(|regime| regime.dof.map(|dof| dof.value)).collect(),
            variances: Some(all().map(|regime| regime.first_variance.value * unit).collect()),
            skew: all().map(|regime| regime.skew.map(|skew| skew.value)).collect(),
            means: all()
                .map(|regime| Some(regime.mean?.value * self.sample.scale + self.sample.centre))
                .collect(),
        }
    }

    fn report(&self, x: &[Dual<1>]) -> Vec<(Label, Dual<1>)> {
        let count = self.spec.regimes;
        let mut report = self.layout.report(x);
        report.truncate(count * self.width());
        let means = report.iter_mut().filter(|(label, _)| label.argument == "means");
        means.for_each(|(_, mean)| *mean += self.sample.centre);
        if count > 1 {
            let label = |at: usize| Label::at("transition", &[at / count, at % count]);
            report.extend((0..).map(label).zip(self.model(x).transition));
        }
        report
    }
}
