//! The likelihood of GARCH with a constant mean and normal or Student-t errors, in one pass.

mod first_order;

use volshift_numerics::distribution::Scorer;
use volshift_numerics::optimize::{self, Dual, Matrix, Sum, Terms};
use volshift_numerics::{Job, Result};

use super::{Spec, Started};
use crate::estimation::layout::{
    FIRST_DOF, Layout, MIN_INTERCEPT, Scale, lag_terms, resized, take, take_if,
};
use crate::estimation::sample::{Mean, Sample};
use crate::estimation::search::Problem;
use crate::estimation::{Label, Lags, Order, ROWS_PER_CHECK, bounded, values};
use crate::garch::GarchParams;

pub(super) struct Likelihood {
    sample: Sample,
    spec: Spec,
    student: bool,
    layout: Layout,
}

struct Coefficients<'a, const N: usize> {
    mean: Dual<N>,
    omega: Dual<N>,
    alpha: &'a [Dual<N>],
    leverage: Dual<N>,
    beta: &'a [Dual<N>],
    dof: Option<Dual<N>>,
}

impl<const N: usize> Coefficients<'_, N> {
    /// The variance of row 0, after a past in which every e² and h is the sample's mean e².
    fn first_variance(&self) -> Dual<N> {
        let lags: Dual<N> = self.alpha.iter().chain(self.beta).copied().sum();
        self.omega + (lags + 0.5 * self.leverage) * (1.0 + self.mean.square())
    }
}

impl Likelihood {
    pub fn new(values: &[f64], spec: Spec, student: bool) -> Result<Self> {
        let Order { squares, variances } = spec.order.checked()?;
        let extras = [spec.mean, spec.leverage, student].map(usize::from).iter().sum::<usize>();
        let sample = Sample::new(
            values,
            1 + squares + variances + extras,
            if spec.mean { Mean::Constant } else { Mean::Zero },
        )?;
        let mut layout = Layout::default();
        if spec.mean {
            layout.add("mean", Scale::Plain, (-100.0, 100.0)).unit(sample.scale);
        }
        layout.add("omega", Scale::Plain, (MIN_INTERCEPT, 100.0)).unit(sample.variance());
        layout.add_stationary(spec.order, spec.leverage);
        layout.add_dof(student);
        Ok(Self { sample, spec, student, layout })
    }

    fn is_first_order(&self) -> bool {
        self.spec.order.squares == 1 && self.spec.order.variances <= 1
    }

    fn coefficients<'a, const N: usize>(&self, mut all: &'a [Dual<N>]) -> Coefficients<'a, N> {
        Coefficients {
            mean: take_if(&mut all, self.spec.mean).unwrap_or(Dual::ZERO),
            omega: take(&mut all, 1)[0],
            alpha: take(&mut all, self.spec.order.squares),
            leverage: take_if(&mut all, self.spec.leverage).unwrap_or(Dual::ZERO),
            beta: take(&mut all, self.spec.order.variances),
            dof: take_if(&mut all, self.student),
        }
    }

    /// Parameters in the order of the layout, for the rescaled data.
    fn rescaled(&self, params: &GarchParams) -> Vec<f64> {
        let (Spec { order, mean, leverage, .. }, sample) = (self.spec, &self.sample);
        let mut all = Vec::from_iter(mean.then_some((params.mean - sample.centre) / sample.scale));
        all.push(params.omega / sample.variance());
        all.extend(resized(&params.alpha, order.squares));
        all.extend(leverage.then_some(params.leverage));
        all.extend(resized(&params.beta, order.variances));
        all.extend(self.student.then_some(params.dof.unwrap_or(FIRST_DOF)));
        all
    }

    #[inline(always)]
    fn run<const N: usize>(
        &self,
        model: &Coefficients<N>,
        terms: &mut Terms<N>,
        job: &Job,
    ) -> Result<()> {
        let mut variance = bounded(model.first_variance());
        let mut squares = Lags::new(variance, model.alpha.len() - 1);
        let mut variances = Lags::new(variance, model.beta.len().saturating_sub(1));
        let reactions = [model.alpha[0], model.alpha[0] + model.leverage];
        let beta = model.beta.first().copied().unwrap_or(Dual::ZERO);
        let mut scorer = Scorer::new(model.dof, None);
        for block in self.sample.values.chunks(ROWS_PER_CHECK) {
            job.check()?;
            for &value in block {
                let error = value - model.mean;
                let squared = error.square();
                scorer.push(squared, variance, terms);
                let mut news = model.omega + reactions[usize::from(error.value < 0.0)] * squared;
                news += squares.weigh_and_push(&model.alpha[1..], squared);
                news += variances.weigh_and_push(model.beta.get(1..).unwrap_or(&[]), variance);
                variance = news + beta * variance;
            }
        }
        scorer.finish(terms);
        Ok(())
    }
}

impl Sum for Likelihood {
    #[inline(always)]
    fn terms<const N: usize>(&self, x: &[Dual<N>], terms: &mut Terms<N>, job: &Job) -> Result<()> {
        self.run(&self.coefficients(&self.layout.decode(x)), terms, job)
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64], job: &Job) -> Result<f64> {
        if !self.is_first_order() {
            return optimize::gradient(self, x, gradient, job);
        }
        let all = self.layout.decode(&Dual::arguments(x, 0));
        first_order::gradient(&self.coefficients(&all), &self.sample.values, gradient, job)
    }

    fn outer(&self, x: &[f64], job: &Job) -> Result<Matrix> {
        if !self.is_first_order() {
            return optimize::outer(self, x, job);
        }
        let all = self.layout.decode(&Dual::arguments(x, 0));
        first_order::outer(&self.coefficients(&all), &self.sample.values, x.len(), job)
    }
}

impl Started for Likelihood {
    fn start(&self, alpha: f64, beta: f64) -> Vec<f64> {
        let Spec { order, mean, leverage, .. } = self.spec;
        let beta = if order.variances == 0 { 0.0 } else { beta };
        let mut all = Vec::from_iter(mean.then_some(0.0));
        all.push(1.0 - alpha - beta);
        all.extend(lag_terms(alpha, beta, order, leverage));
        all.push(FIRST_DOF);
        self.layout.encode(all)
    }

    fn locate(&self, params: &GarchParams) -> Vec<f64> {
        self.layout.encode(self.rescaled(params))
    }
}

impl Problem for Likelihood {
    type Params = GarchParams;

    fn sample(&self) -> &Sample {
        &self.sample
    }

    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn params(&self, x: &[f64]) -> GarchParams {
        let all = self.layout.decode(&Dual::<0>::arguments(x, 0));
        let (model, sample) = (self.coefficients(&all), &self.sample);
        GarchParams {
            omega: model.omega.value * sample.variance(),
            alpha: values(model.alpha),
            beta: values(model.beta),
            leverage: model.leverage.value,
            mean: model.mean.value * sample.scale + sample.centre,
            dof: model.dof.map(|dof| dof.value),
            variance: Some(model.first_variance().value * sample.variance()),
            ..GarchParams::default()
        }
    }

    fn report(&self, x: &[Dual<1>]) -> Vec<(Label, Dual<1>)> {
        let mut report = self.layout.report(x);
        if self.spec.mean {
            report[0].1 += self.sample.centre;
        }
        report
    }
}
