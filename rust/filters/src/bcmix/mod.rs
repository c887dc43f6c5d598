//! BCMIX (Lai and Xing): ARX-GARCH whose coefficients and long-run variance jump at unknown times.
//!
//! y = β′x + ν√h·ε, where (β, ν) is redrawn from its prior with probability p at each row. The
//! filter keeps a bounded number of hypotheses about the latest such change.

mod adaptive;
pub mod fit;
mod hypotheses;
mod kernel;
pub mod lookback;
mod params;
mod simulate;

use std::sync::Arc;

use adaptive::Adaptation;
pub use adaptive::Estimates;
pub use hypotheses::{Block, Hypotheses, Hypothesis, WIDTH};
use kernel::{Density, Rule};
pub use params::{BcmixParams, MAX_KEEP, MAX_REGRESSORS};
use volshift_numerics::check::{self, MAX_VALUE, MAX_VARIANCE, bounded_variance};
use volshift_numerics::mixture::{Component, Mixture, Moments};
use volshift_numerics::student::Student;
use volshift_numerics::table::{Column, Kind, Table};
use volshift_numerics::{Result, require};

use crate::filter::observable;
use crate::saved::v1;
use crate::{Cells, Context, Filter, Needs, Simulation, lags, same_fields};

#[derive(Clone, Debug)]
pub struct Bcmix {
    spec: Arc<Spec>,
    hypotheses: Hypotheses,
    regressors: Regressors,
    adaptation: Option<Box<Adaptation>>,
}

#[derive(Debug)]
struct Spec {
    params: BcmixParams,
    prior: Vec<f64>,
}

/// The next row's x: a 1 for any intercept, the lagged values, then room for the caller's.
#[derive(Clone, Debug)]
struct Regressors {
    x: Vec<f64>,
    lagged: std::ops::Range<usize>,
}

impl Regressors {
    fn new(params: &BcmixParams) -> Self {
        let (mut x, first) = (vec![0.0; params.regressors()], usize::from(params.intercept));
        x[..first].fill(1.0);
        Self { x, lagged: first..first + params.ar }
    }

    /// The part that is known before the row.
    fn known(&self) -> &[f64] {
        &self.x[..self.lagged.end]
    }

    /// All of x. A pool passes `exogenous` also to members that take none.
    #[inline]
    fn complete(&mut self, exogenous: &[f64]) -> &[f64] {
        self.x[self.lagged.end..].iter_mut().zip(exogenous).for_each(|(own, given)| *own = *given);
        &self.x
    }

    #[inline]
    fn remember(&mut self, value: f64) {
        lags::push(&mut self.x[self.lagged.clone()], value);
    }
}

same_fields!(BcmixParams, v1::BcmixParams, {
    change_rate, alpha, beta, prior_variance, prior_dof, leverage, dof, intercept, ar, coef_mean,
    coef_cov, recent, keep, adaptive,
});

impl Bcmix {
    pub fn new(params: BcmixParams) -> Result<Self> {
        params.validate()?;
        Ok(Self::start(Arc::new(Spec { prior: params.coefficient_prior(), params })))
    }

    /// The parameters that it was built with.
    pub fn params(&self) -> &BcmixParams {
        &self.spec.params
    }

    /// The same with the change rate, a and b that an adaptive filter has reached.
    pub fn current_params(&self) -> BcmixParams {
        let mut params = self.params().clone();
        if let Some(now) = self.adaptation.as_ref().map(|adaptation| adaptation.estimates()) {
            params.change_rate = now.change_rate;
            adaptive::spread(now.alpha, &self.params().alpha, &mut params.alpha);
            adaptive::spread(now.beta, &self.params().beta, &mut params.beta);
        }
        params
    }

    #[inline]
    pub fn hypotheses(&self) -> &Hypotheses {
        &self.hypotheses
    }

    /// The weighted mean long-run variance ν̂².
    #[inline]
    pub fn level(&self) -> f64 {
        self.hypotheses.summary.level
    }

    /// The variance of the next value, for a filter without regressors.
    #[inline]
    pub fn variance(&self) -> f64 {
        self.hypotheses.summary.variance
    }

    /// Takes a value, with `prior_variance` as the prior of a change at this very row.
    #[inline]
    pub fn step_with_prior(&mut self, value: f64, prior_variance: f64) {
        let slot = self.hypotheses.newest();
        self.hypotheses.blocks[slot / WIDTH].level[slot % WIDTH] = bounded_variance(prior_variance);
        self.absorb(value, Context::NONE);
    }

    /// One copy serves a monitor's filters: with two, a bar outgrows the processor's cache of code.
    #[inline(never)]
    fn take(&mut self, value: f64, context: Context) -> Density {
        let Spec { params, prior } = &*self.spec;
        let BcmixParams { change_rate, alpha, beta, .. } = params;
        let rule = Rule { params, change_rate: *change_rate, alpha, beta, prior, drop: None };
        let x = self.regressors.complete(context.x);
        let density = match &mut self.adaptation {
            None => self.hypotheses.step(&rule, value, x),
            Some(adaptation) => adaptation.step(&mut self.hypotheses, &rule, value, x),
        };
        self.regressors.remember(value);
        density
    }

    fn start(spec: Arc<Spec>) -> Self {
        let params = &spec.params;
        Self {
            hypotheses: Hypotheses::new(params),
            regressors: Regressors::new(params),
            adaptation: params.adaptive.then(|| Box::new(Adaptation::new(params))),
            spec,
        }
    }

    /// One hypothesis's forecast, given the caller's regressors.
    fn outlook(&self, one: &Hypothesis, exogenous: &[f64]) -> Moments {
        let layout = self.hypotheses.layout;
        let x = self.regressors.known().iter().chain(exogenous).take(layout.regressors);
        let mut entries = one.extras().skip(layout.lags);
        let mut dot = || x.clone().zip(&mut entries).fold(0.0, |sum, (x, entry)| sum + x * entry);
        let mean = observable(dot());
        let doubt: f64 = x.clone().map(|x| x * dot()).sum();
        let spread = one.factor + if doubt > 0.0 { doubt.min(MAX_VARIANCE) } else { 0.0 };
        Moments { mean, variance: bounded_variance(one.level * spread) }
    }

    pub fn saved(&self) -> v1::Bcmix {
        let lagged = self.regressors.x[self.regressors.lagged.clone()].to_vec();
        let adaptation = self.adaptation.as_ref().map(|adaptation| adaptation.saved());
        let (params, hypotheses) = (self.params().clone().into(), self.hypotheses.saved());
        v1::Bcmix { params, hypotheses, lagged, adaptation }
    }

    pub fn restore(
        v1::Bcmix { params, hypotheses, lagged, adaptation }: v1::Bcmix,
    ) -> Result<Self> {
        let Self { spec, mut regressors, .. } = Self::new(params.into())?;
        let params = &spec.params;
        let complete = lagged.len() == params.ar && adaptation.is_some() == params.adaptive;
        require!(complete, "the state does not match the parameters");
        lagged
            .iter()
            .try_for_each(|&value| check::between("a lag", value, -MAX_VALUE..=MAX_VALUE))?;
        regressors.x[regressors.lagged.clone()].copy_from_slice(&lagged);
        let hypotheses = Hypotheses::restore(params, hypotheses)?;
        let adaptation = adaptation.map(|saved| Adaptation::restore(params, &hypotheses, saved));
        Ok(Self { adaptation: adaptation.transpose()?.map(Box::new), spec, hypotheses, regressors })
    }
}

impl Filter for Bcmix {
    #[inline]
    fn needs(&self) -> Needs {
        Needs { regressors: self.regressors.x.len() - self.regressors.lagged.end, dt: false }
    }

    #[inline]
    fn step(&mut self, value: f64, context: Context) -> Option<f64> {
        Some(self.take(value, context).ln())
    }

    #[inline]
    fn absorb(&mut self, value: f64, context: Context) {
        self.take(value, context);
    }

    fn step_many(&mut self, values: &[f64], cells: Cells) -> bool {
        let Cells { log_score, next_volatility, own: [level, change, age] } = cells else {
            return false; // Regressors have columns of their own.
        };
        let recent = self.params().recent as f64;
        for (row, &value) in values.iter().enumerate() {
            log_score[row] = self.take(value, Context::NONE).ln();
            (next_volatility[row], level[row]) = (self.variance().sqrt(), self.level().sqrt());
            (change[row], age[row]) = self.hypotheses.change_and_age(recent);
        }
        true
    }

    #[inline]
    fn moments(&self, context: Context) -> Option<Moments> {
        if self.regressors.x.is_empty() {
            return Some(Moments { mean: 0.0, variance: self.variance() });
        }
        let parts = self.hypotheses.iter().map(|one| (one.weight, self.outlook(&one, context.x)));
        (context.x.len() >= self.needs().regressors).then(|| Moments::of_mixture(parts))
    }

    fn predict(&self, context: Context, weight: f64, mixture: &mut Mixture) {
        let BcmixParams { prior_dof, dof, .. } = *self.params();
        mixture.components.extend(self.hypotheses.iter().map(|one| {
            let Moments { mean, variance } = self.outlook(&one, context.x);
            let seen = one.age + (prior_dof - 2.0);
            let tail = dof.map_or(seen, |dof| seen * (dof - 2.0) / (seen + (dof - 2.0)));
            let dist = Student::new(Some((tail + 2.0).max(2f64.next_up())));
            Component { weight: weight * one.weight, mean, variance, dist: dist.into() }
        }));
    }

    fn own_columns(&self) -> Vec<Column> {
        let named =
            ["level", "change_probability", "run_length"].map(|n| Column::new(n, Kind::Real));
        named.into_iter().chain(Column::numbered("coef", self.regressors.x.len())).collect()
    }

    fn write_own(&self, row: &mut [f64]) {
        row[0] = self.level().sqrt();
        (row[1], row[2]) = self.hypotheses.change_and_age(self.params().recent as f64);
        let coefficients = &mut row[3..];
        if coefficients.is_empty() {
            return;
        }
        coefficients.fill(0.0);
        let seasoned = self.hypotheses.iter().filter(|one| one.age > 0.0);
        let total: f64 = seasoned.clone().map(|one| one.weight).sum();
        for one in seasoned {
            let own = one.extras().skip(self.hypotheses.layout.lags);
            coefficients
                .iter_mut()
                .zip(own)
                .for_each(|(mean, own)| *mean += one.weight / total * own);
        }
    }

    fn simulate(&self, simulation: Simulation) -> Result<Table> {
        simulate::simulate(self, simulation)
    }

    fn restarted(&self) -> Self {
        Self::start(self.spec.clone())
    }
}
