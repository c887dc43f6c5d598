//! The likelihood of Split-ARCH, exact or with its threshold softened.

use volshift_numerics::distribution::Scorer;
use volshift_numerics::optimize::{Dual, Sum, Terms};
use volshift_numerics::{Job, Result};

use super::Spec;
use crate::estimation::layout::{FIRST_DOF, Layout, MIN_INTERCEPT, Scale, resized, take, take_if};
use crate::estimation::sample::{Mean, Sample};
use crate::estimation::search::Problem;
use crate::estimation::{Dist, Order, ROWS_PER_CHECK, bounded, values};
use crate::lags::push;
use crate::split_arch::{SplitArch, SplitArchParams};
use crate::{Context, Filter};

const MAX_COEFFICIENT: f64 = 100.0;

/// How far a row counts as a shock.
pub(super) enum Gate {
    Exact,
    /// By a logistic curve of this width in ε² − c.
    Logistic(f64),
    /// As listed for each row, whatever the parameters.
    Fixed(Vec<bool>),
}

pub(super) struct Data {
    pub sample: Sample,
    pub spec: Spec,
    pub layout: Layout,
    pub dist: Dist,
}

pub(super) struct Likelihood<'a> {
    data: &'a Data,
    gate: Gate,
}

struct Coefficients<'a, const N: usize> {
    omega: Dual<N>,
    alpha: &'a [Dual<N>],
    shock_omega: &'a [Dual<N>],
    shock_beta: &'a [Dual<N>],
    dof: Option<Dual<N>>,
    skew: Option<Dual<N>>,
}

impl Data {
    pub fn new(values: &[f64], spec: Spec, dist: Dist) -> Result<Self> {
        let Order { squares, variances } = spec.order.checked()?;
        let sample =
            Sample::new(values, 1 + squares + 2 * variances + dist.parameters(), Mean::Zero)?;
        let mut layout = Layout::default();
        layout.add("omega", Scale::Plain, (MIN_INTERCEPT, MAX_COEFFICIENT)).unit(sample.variance());
        layout.add_lags("alpha", squares, MAX_COEFFICIENT, 1.0);
        layout.add_lags("shock_omega", variances, 1e6, sample.variance());
        layout.add_lags("shock_beta", variances, MAX_COEFFICIENT, 1.0);
        layout.add_dist(dist);
        Ok(Self { sample, spec, layout, dist })
    }

    pub fn through(&self, gate: Gate) -> Likelihood<'_> {
        Likelihood { data: self, gate }
    }

    pub fn locate(&self, params: &SplitArchParams) -> Vec<f64> {
        let (Order { squares, variances }, unit) = (self.spec.order, self.sample.variance());
        let mut all = vec![params.omega / unit];
        all.extend(resized(&params.alpha, squares));
        all.extend(resized(&params.shock_omega, variances).map(|constant| constant / unit));
        all.extend(resized(&params.shock_beta, variances));
        all.extend([params.dof.unwrap_or(FIRST_DOF), params.skew]);
        self.layout.encode(all)
    }

    fn coefficients<'a, const N: usize>(&self, mut all: &'a [Dual<N>]) -> Coefficients<'a, N> {
        Coefficients {
            omega: take(&mut all, 1)[0],
            alpha: take(&mut all, self.spec.order.squares),
            shock_omega: take(&mut all, self.spec.order.variances),
            shock_beta: take(&mut all, self.spec.order.variances),
            dof: take_if(&mut all, self.dist.has_dof()),
            skew: take_if(&mut all, self.dist.has_skew()),
        }
    }

    /// The filter's parameters for data whose mean square is `unit`.
    fn params(&self, x: &[f64], unit: f64) -> SplitArchParams {
        let all = self.layout.decode(&Dual::<0>::arguments(x, 0));
        let model = self.coefficients(&all);
        SplitArchParams {
            omega: model.omega.value * unit,
            alpha: values(model.alpha),
            shock_omega: model.shock_omega.iter().map(|constant| constant.value * unit).collect(),
            shock_beta: values(model.shock_beta),
            threshold: self.spec.threshold,
            dof: model.dof.map(|dof| dof.value),
            skew: model.skew.map_or(0.0, |skew| skew.value),
            variance: Some(unit),
        }
    }
}

impl Likelihood<'_> {
    /// Which rows are shocks at `x`.
    pub fn shocks(&self, x: &[f64], job: &Job) -> Result<Vec<bool>> {
        job.check()?;
        let (mut filter, mut shock) = (SplitArch::new(self.data.params(x, 1.0))?, [0.0]);
        let judge = |&value: &f64| {
            filter.step(value, Context::NONE);
            filter.write_own(&mut shock);
            shock[0] > 0.0
        };
        Ok(self.data.sample.values.iter().map(judge).collect())
    }
}

impl Sum for Likelihood<'_> {
    #[inline(always)]
    fn terms<const N: usize>(&self, x: &[Dual<N>], terms: &mut Terms<N>, job: &Job) -> Result<()> {
        let (all, threshold) = (self.data.layout.decode(x), self.data.spec.threshold);
        let model = self.data.coefficients(&all);
        let mut variance = Dual::ONE;
        let mut squares = vec![1.0; model.alpha.len()];
        // For each past row, how far it was a shock, and that times its variance.
        let before = Dual::constant(f64::from(threshold < 1.0));
        let mut shocks = vec![(before, before); model.shock_beta.len()];
        let mut scorer = Scorer::new(model.dof, model.skew);
        for (row, &value) in self.data.sample.values.iter().enumerate() {
            if row % ROWS_PER_CHECK == 0 {
                job.check()?;
            }
            let square = value * value;
            let shock = scorer.push_signed(value, variance, terms);
            let gate = match &self.gate {
                Gate::Exact => Dual::constant(f64::from(square > threshold * variance.value)),
                Gate::Logistic(width) => {
                    ((shock - threshold) * width.recip()).clamp(-40.0, 40.0).logistic()
                }
                Gate::Fixed(shocks) => Dual::constant(f64::from(shocks[row])),
            };
            push(&mut squares, square);
            push(&mut shocks, (gate, gate * variance));
            variance = model.omega;
            for (&alpha, &square) in model.alpha.iter().zip(&squares) {
                variance += alpha * square;
            }
            for (lag, &(gate, carried)) in shocks.iter().enumerate() {
                variance += model.shock_omega[lag] * gate + model.shock_beta[lag] * carried;
            }
            variance = bounded(variance);
        }
        scorer.finish(terms);
        Ok(())
    }
}

impl Problem for Likelihood<'_> {
    type Params = SplitArchParams;

    fn sample(&self) -> &Sample {
        &self.data.sample
    }

    fn layout(&self) -> &Layout {
        &self.data.layout
    }

    fn params(&self, x: &[f64]) -> SplitArchParams {
        self.data.params(x, self.data.sample.variance())
    }
}
