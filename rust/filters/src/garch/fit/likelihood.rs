//! The coordinates of any equation under any distribution, with an AR mean and regressors.

use std::marker::PhantomData;
use std::sync::Mutex;

use volshift_numerics::distribution::{AnyDistribution, Skewed};
use volshift_numerics::optimize::Dual;
use volshift_numerics::{Job, Result, check, require};

use super::sweep::Workspace;
use super::{Estimable, Spec, Started};
use crate::estimation::layout::{
    FIRST_DOF, FIRST_SHAPE, Layout, MAX_PERSISTENCE, Scale, resized, take, take_if,
};
use crate::estimation::sample::{Mean, Sample};
use crate::estimation::search::Problem;
use crate::estimation::{Dist, Label, MAX_ORDER, Order, values};
use crate::garch::Params;
use crate::{Contexts, MAX_REGRESSORS, Needs};

/// Each thread at work keeps some twenty series of this length.
const MAX_ROWS: usize = 10_000_000;
const POWERS: (f64, f64) = (0.05, 4.0);
const FIRST_POWER: f64 = 1.3;
/// The log density of a normal residual of about 10.
const SURPRISE: f64 = -50.0;

pub(super) struct Likelihood<E> {
    pub sample: Sample,
    /// Each regressor over its root mean square, and that root.
    pub regressors: Vec<(Vec<f64>, f64)>,
    pub spec: Spec,
    pub dist: Dist,
    layout: Layout,
    /// Kept between evaluations, one for each thread at work.
    pub workspaces: Mutex<Vec<Workspace>>,
    /// The mean size of a value, which outliers move less than the mean square.
    typical_size: f64,
    equation: PhantomData<E>,
}

/// The parameters for the rescaled data.
pub(super) struct Model<const N: usize> {
    /// The long-run mean, about which the autoregression runs.
    pub centre: Dual<N>,
    pub ar: Vec<Dual<N>>,
    pub omega: Dual<N>,
    pub alpha: Vec<Dual<N>>,
    pub leverage: Dual<N>,
    pub beta: Vec<Dual<N>>,
    pub power: Dual<N>,
    pub variance_coef: Vec<Dual<N>>,
    /// As in [`Score::by_parameters`](volshift_numerics::distribution::Score).
    pub dist: Vec<Dual<N>>,
}

fn total<const N: usize>(terms: &[Dual<N>]) -> Dual<N> {
    terms.iter().copied().sum()
}

impl<const N: usize> Model<N> {
    /// The level of row 0 before its regressors, after a past at the sample's mean squared error.
    pub fn first_level<E: Estimable>(&self, mean_square: Dual<N>) -> Dual<N> {
        let shocks = E::OPENING[0] * total(&self.alpha) + E::OPENING[1] * self.leverage;
        self.omega + (shocks + total(&self.beta)) * E::level(mean_square, self.power)
    }

    /// What each of the first levels owes to that past.
    pub fn opening<E: Estimable>(&self, mean_square: Dual<N>) -> impl Iterator<Item = Dual<N>> {
        let level = self.first_level::<E>(mean_square);
        let size = if E::IS_LOGARITHMIC { Dual::constant(E::CENTRE) } else { level };
        let beyond = |lags: &[Dual<N>], row: usize| total(lags.get(row..).unwrap_or_default());
        let owed = move |row| beyond(&self.alpha, row) * size + beyond(&self.beta, row) * level;
        [level].into_iter().chain((1..self.lags()).map(owed))
    }

    /// The constant of every level but the first.
    pub fn constant<E: Estimable>(&self) -> Dual<N> {
        self.omega - E::CENTRE * total(&self.alpha)
    }

    pub fn memory(&self) -> f64 {
        self.beta.first().map_or(0.0, |beta| beta.value)
    }

    pub fn lags(&self) -> usize {
        self.alpha.len().max(self.beta.len())
    }
}

impl<E: Estimable> Likelihood<E> {
    pub fn new(values: &[f64], contexts: Contexts, spec: Spec, dist: Dist) -> Result<Self> {
        let Order { squares, variances } = spec.order.checked()?;
        check::size("ar", spec.ar, 0..=MAX_ORDER)?;
        check::size("the number of regressors", contexts.regressors, 0..=MAX_REGRESSORS)?;
        check::size("the number of values", values.len(), 0..=MAX_ROWS)?;
        contexts.check(Needs { regressors: contexts.regressors, dt: false }, values.len())?;
        check::observations("values", values)?;
        let is_present = |&row: &usize| !(values[row].is_nan() || contexts.at(row).is_missing());
        let rows: Vec<usize> = (0..values.len()).filter(is_present).collect();

        let fits_power = E::HAS_POWER && spec.power.is_none();
        let flags: usize = [spec.mean, spec.leverage, fits_power].map(usize::from).iter().sum();
        let lists = spec.ar + squares + variances + contexts.regressors + dist.parameters();
        let mean = match (spec.mean, spec.ar) {
            (true, _) => Mean::Constant,
            (false, 0) => Mean::Zero,
            (false, _) => Mean::Modelled,
        };
        let present: Vec<f64> = rows.iter().map(|&row| values[row]).collect();
        let sample = Sample::new(&present, 1 + flags + lists, mean)?;
        let regressor = |index| rescaled(index, rows.iter().map(|&row| contexts.at(row).x[index]));
        Ok(Self {
            regressors: (0..contexts.regressors).map(regressor).collect::<Result<_>>()?,
            layout: Self::lay_out(spec, contexts.regressors, dist, sample.scale)?,
            typical_size: sample.values.iter().map(|y| y.abs()).sum::<f64>() / rows.len() as f64,
            sample,
            spec,
            dist,
            workspaces: Mutex::default(),
            equation: PhantomData,
        })
    }

    fn lay_out(spec: Spec, regressors: usize, dist: Dist, scale: f64) -> Result<Layout> {
        let mut layout = Layout::default();
        if spec.mean {
            layout.add("mean", Scale::Plain, (-100.0, 100.0));
        }
        let first = layout.coordinates.len();
        for lag in 0..spec.ar {
            layout.add(Label::at("ar", &[lag]), Scale::Plain, (-10.0, 10.0));
        }
        if spec.ar > 0 {
            layout.region.limit((first..first + spec.ar).map(|at| (at, 1.0)), MAX_PERSISTENCE);
            layout.limits.push("ar sums to its bound of 1: the values have no long-run mean");
        }
        E::lay_out(&mut layout, spec);
        if E::HAS_POWER {
            // In extreme units, a high power of σ would leave the range of a variance.
            let highest = POWERS.1.min(210.0 / scale.log10().abs());
            match spec.power {
                Some(power) => check::between("power", power, POWERS.0..=highest)?,
                None => _ = layout.add("power", Scale::Plain, (POWERS.0, highest)),
            }
        }
        for index in 0..regressors {
            layout.add(Label::at("variance_coef", &[index]), Scale::Plain, (-1e4, 1e4));
        }
        layout.add_dist(dist);
        Ok(layout)
    }

    fn fits_power(&self) -> bool {
        E::HAS_POWER && self.spec.power.is_none()
    }

    pub fn model<const N: usize>(&self, x: &[Dual<N>]) -> Model<N> {
        let (decoded, spec) = (self.layout.decode(x), self.spec);
        let all = &mut &decoded[..];
        let given = E::with_power(spec.power.unwrap_or_default()).power();
        Model {
            centre: take_if(all, spec.mean).unwrap_or(Dual::ZERO),
            ar: take(all, spec.ar).to_vec(),
            omega: take(all, 1)[0],
            alpha: take(all, spec.order.squares).to_vec(),
            leverage: take_if(all, spec.leverage).unwrap_or(Dual::ZERO),
            beta: take(all, spec.order.variances).to_vec(),
            power: take_if(all, self.fits_power()).unwrap_or(Dual::constant(given)),
            variance_coef: take(all, self.regressors.len()).to_vec(),
            dist: all.to_vec(),
        }
    }

    pub fn dist(&self, model: &Model<0>) -> AnyDistribution {
        match self.dist.arguments(&values(&model.dist)) {
            // Even without skew, for its derivative by that.
            (Some(dof), skew, _) if self.dist.has_skew() => Skewed::new(dof, skew).into(),
            (dof, skew, shape) => AnyDistribution::new(dof, skew, shape),
        }
    }

    /// What a level is multiplied by in the units of the data, and what omega then gains.
    fn units<const N: usize>(&self, power: Dual<N>, memory: Dual<N>) -> (Dual<N>, Dual<N>) {
        let unit = E::level(Dual::constant(self.sample.variance()), power);
        if E::IS_LOGARITHMIC { (Dual::ONE, unit * (1.0 - memory)) } else { (unit, Dual::ZERO) }
    }

    /// The model in the units of the data, with the mean's constant in place of its `centre`.
    fn in_data_units<const N: usize>(&self, x: &[Dual<N>]) -> Model<N> {
        let mut model = self.model(x);
        let (factor, shift) = self.units(model.power, total(&model.beta));
        let centre = model.centre * self.sample.scale + self.sample.centre;
        model.centre = centre * (1.0 - total(&model.ar));
        model.omega = model.omega * factor + shift;
        for (coefficient, (_, scale)) in model.variance_coef.iter_mut().zip(&self.regressors) {
            *coefficient *= factor / *scale;
        }
        model
    }
}

fn rescaled(index: usize, column: impl Iterator<Item = f64>) -> Result<(Vec<f64>, f64)> {
    let mut column: Vec<f64> = column.collect();
    let scale = (column.iter().map(|x| x * x).sum::<f64>() / column.len() as f64).sqrt();
    require!(
        column.iter().any(|x| (x - column[0]).abs() > 1e-12 * scale),
        "x must vary, as omega is the constant, but column {index} is always {:?}",
        column[0]
    );
    require!(scale >= 1e-100, "x must have a root mean square of at least 1e-100, got {scale:e}");
    column.iter_mut().for_each(|x| *x /= scale);
    Ok((column, scale))
}

impl<E: Estimable> Started for Likelihood<E> {
    fn start(&self, alpha: f64, beta: f64) -> Vec<f64> {
        let spec = self.spec;
        let mut all = vec![0.0; usize::from(spec.mean) + spec.ar];
        all.extend(E::start(alpha, if spec.order.variances == 0 { 0.0 } else { beta }, spec));
        all.extend(self.fits_power().then_some(FIRST_POWER));
        all.extend(self.regressors.iter().map(|_| 0.0));
        all.extend(self.dist.values(FIRST_DOF, 0.0, FIRST_SHAPE));
        self.layout.encode(all)
    }

    fn is_surprised(&self, x: &[f64], job: &Job) -> Result<bool> {
        self.with_workspace(|work| {
            self.sweep(&self.model(&Dual::arguments(x, 0)), work, job)?;
            Ok(work.log_densities.iter().any(|&density| density < SURPRISE))
        })
    }

    fn locate(&self, params: &Params<E>) -> Vec<f64> {
        let (spec, sample, power) = (self.spec, &self.sample, params.equation.power());
        let memory = resized(&params.beta, spec.order.variances).sum();
        let (factor, shift) = self.units::<0>(Dual::constant(power), Dual::constant(memory));
        let centre = (params.long_run_mean() - sample.centre) / sample.scale;
        let mut all = Vec::from_iter(spec.mean.then_some(centre));
        all.extend(resized(&params.ar, spec.ar));
        all.push((params.omega - shift.value) / factor.value);
        all.extend(resized(&params.alpha, spec.order.squares));
        all.extend(spec.leverage.then_some(params.leverage));
        all.extend(resized(&params.beta, spec.order.variances));
        all.extend(self.fits_power().then_some(power));
        let pairs = resized(&params.variance_coef, self.regressors.len()).zip(&self.regressors);
        all.extend(pairs.map(|(coefficient, (_, scale))| coefficient * scale / factor.value));
        let (dof, shape) = (params.dof.unwrap_or(FIRST_DOF), params.shape.unwrap_or(FIRST_SHAPE));
        all.extend(self.dist.values(dof, params.skew, shape));
        self.layout.encode(all)
    }
}

impl<E: Estimable> Problem for Likelihood<E> {
    type Params = Params<E>;

    fn sample(&self) -> &Sample {
        &self.sample
    }

    fn layout(&self) -> &Layout {
        &self.layout
    }

    /// The slope by the mean's coefficients jumps wherever an error is 0.
    fn kink_span(&self, index: usize) -> Option<f64> {
        let is_kinked = !E::IS_VARIANCE || self.dist == Dist::Ged;
        let unit = if self.spec.mean && index == 0 { self.typical_size } else { 1.0 };
        let is_of_mean = index < usize::from(self.spec.mean) + self.spec.ar;
        (is_kinked && is_of_mean).then(|| unit / (self.sample.values.len() as f64).sqrt())
    }

    fn params(&self, x: &[f64]) -> Params<E> {
        let x = Dual::<0>::arguments(x, 0);
        let (rescaled, model) = (self.model(&x), self.in_data_units(&x));
        let equation = E::with_power(model.power.value);
        let level = rescaled.first_level::<E>(Dual::constant(self.mean_square(&rescaled)));
        let (dof, skew, shape) = self.dist.arguments(&values(&model.dist));
        Params {
            omega: model.omega.value,
            alpha: values(&model.alpha),
            beta: values(&model.beta),
            equation,
            leverage: model.leverage.value,
            mean: model.centre.value,
            ar: values(&model.ar),
            dof,
            skew,
            shape,
            variance: Some(equation.variance(level.value) * self.sample.variance()),
            variance_coef: values(&model.variance_coef),
        }
    }

    fn report(&self, x: &[Dual<1>]) -> Vec<(Label, Dual<1>)> {
        let (mut report, model) = (self.layout.report(x), self.in_data_units(x));
        for (label, value) in &mut report {
            match label.argument {
                "mean" => *value = model.centre,
                "omega" => *value = model.omega,
                "variance_coef" => *value = model.variance_coef[label.position[0]],
                _ => {}
            }
        }
        report
    }
}
