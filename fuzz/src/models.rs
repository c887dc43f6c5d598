//! Filters with any parameters that they accept.

use arbitrary::{Error, Result, Unstructured};
use volshift_filters::Model;
use volshift_filters::bcmix::{Bcmix, BcmixParams};
use volshift_filters::comsgarch::{ComsGarch, ComsGarchParams};
use volshift_filters::garch::{Aparch, Egarch, Exponential, Garch, Gjr, Params, Power};
use volshift_filters::mscgarch::{MsCgarch, MsCgarchParams};
use volshift_filters::pool::Pool;
use volshift_filters::split_arch::{SplitArch, SplitArchParams};

use crate::{number, signed};

type Draw<T> = fn(&mut Unstructured) -> Result<T>;

fn several<T>(bytes: &mut Unstructured, count: usize, draw: Draw<T>) -> Result<Vec<T>> {
    (0..count).map(|_| draw(bytes)).collect()
}

fn maybe<T>(
    bytes: &mut Unstructured,
    draw: impl Fn(&mut Unstructured) -> Result<T>,
) -> Result<Option<T>> {
    bytes.arbitrary::<bool>()?.then(|| draw(bytes)).transpose()
}

fn lags(bytes: &mut Unstructured, fewest: usize) -> Result<Vec<f64>> {
    let count = bytes.int_in_range(fewest..=3)?;
    several(bytes, count, number)
}

fn dof(bytes: &mut Unstructured) -> Result<f64> {
    Ok(2f64.next_up() + number(bytes)?)
}

/// A `dof`, a `skew` and a `shape` that go together.
fn distribution(bytes: &mut Unstructured) -> Result<(Option<f64>, f64, Option<f64>)> {
    Ok(match bytes.int_in_range(0..=3)? {
        0 => (None, 0.0, None),
        1 => (Some(dof(bytes)?), 0.0, None),
        2 => (Some(dof(bytes)?), skew(bytes)?, None),
        _ => (None, 0.0, Some((0.1 + 4.0 * number(bytes)?).min(500.0))),
    })
}

fn skew(bytes: &mut Unstructured) -> Result<f64> {
    Ok(signed(bytes)?.clamp(-1f64.next_down(), 1f64.next_down()))
}

fn garch<E>(bytes: &mut Unstructured, equation: E) -> Result<Params<E>> {
    let (dof, skew, shape) = distribution(bytes)?;
    let (ar, regressors) = (bytes.int_in_range(0..=2)?, bytes.int_in_range(0..=1)?);
    Ok(Params {
        omega: number(bytes)?,
        alpha: lags(bytes, 1)?,
        beta: lags(bytes, 0)?,
        equation,
        leverage: signed(bytes)?,
        mean: signed(bytes)?,
        ar: several(bytes, ar, signed)?,
        dof,
        skew,
        shape,
        variance: maybe(bytes, number)?,
        variance_coef: several(bytes, regressors, signed)?,
    })
}

fn egarch(bytes: &mut Unstructured) -> Result<Params<Exponential>> {
    let mut params = garch(bytes, Exponential {})?;
    for term in params.alpha.iter_mut().chain(&mut params.beta).chain([&mut params.omega]) {
        *term = if bytes.arbitrary()? { -*term } else { *term };
    }
    Ok(params)
}

fn square(bytes: &mut Unstructured, size: usize) -> Result<Vec<Vec<f64>>> {
    (0..size).map(|_| several(bytes, size, number)).collect()
}

fn bcmix(bytes: &mut Unstructured) -> Result<BcmixParams> {
    let (intercept, ar, recent) =
        (bytes.arbitrary()?, bytes.int_in_range(0..=2)?, bytes.int_in_range(1..=9)?);
    let size = usize::from(intercept) + ar + bytes.int_in_range(0..=1)?;
    // A diagonal plus a rank-one term is a covariance, and may be a singular one.
    let (diagonal, shared) = (several(bytes, size, number)?, several(bytes, size, signed)?);
    let entry = |i: usize, j: usize| shared[i] * shared[j] + if i == j { diagonal[i] } else { 0.0 };
    Ok(BcmixParams {
        change_rate: number(bytes)?,
        alpha: lags(bytes, 1)?,
        beta: lags(bytes, 0)?,
        prior_variance: number(bytes)?,
        prior_dof: dof(bytes)?,
        leverage: signed(bytes)?,
        dof: maybe(bytes, dof)?,
        intercept,
        ar,
        coef_mean: several(bytes, size, signed)?,
        coef_cov: (0..size).map(|i| (0..size).map(|j| entry(i, j)).collect()).collect(),
        recent,
        keep: recent + bytes.int_in_range(0..=9)?,
        adaptive: bytes.ratio(1, 4)?,
    })
}

fn mscgarch(bytes: &mut Unstructured) -> Result<MsCgarchParams> {
    let regimes = bytes.int_in_range(1..=5)?;
    let triple: Draw<_> = |bytes| Ok([number(bytes)?, number(bytes)?, number(bytes)?]);
    let mut transition = square(bytes, regimes)?;
    transition.iter_mut().for_each(|row| volshift_filters::markov::normalise_rows(row, regimes));
    let large = several(bytes, regimes, triple)?;
    Ok(MsCgarchParams {
        small: maybe(bytes, |bytes| several(bytes, regimes, triple))?.unwrap_or(large.clone()),
        large,
        gamma: several(bytes, regimes, number)?,
        transition,
        leverage: maybe(bytes, |bytes| several(bytes, regimes, signed))?,
        dof: maybe(bytes, |bytes| several(bytes, regimes, dof))?,
        variances: maybe(bytes, |bytes| several(bytes, regimes, number))?,
        skew: maybe(bytes, |bytes| several(bytes, regimes, skew))?,
        means: maybe(bytes, |bytes| several(bytes, regimes, signed))?,
    })
}

fn comsgarch(bytes: &mut Unstructured) -> Result<ComsGarchParams> {
    let regimes = bytes.int_in_range(1..=3)?;
    let decay = several(bytes, regimes, number)?;
    let jump = decay.iter().map(|decay| Ok((decay * number(bytes)?).min(decay.next_down())));
    Ok(ComsGarchParams {
        jump: jump.collect::<Result<_>>()?,
        decay,
        omega: several(bytes, regimes, number)?,
        rates: square(bytes, regimes)?,
        noise: number(bytes)?,
        dof: maybe(bytes, dof)?,
    })
}

/// Any filter; a pool only while `depth` lasts.
pub fn model(bytes: &mut Unstructured, depth: usize) -> Result<Model> {
    let built = match bytes.int_in_range(0..=6 + depth.min(1))? {
        0 => Garch::new(garch(bytes, Gjr {})?).map(Model::from),
        1 => Bcmix::new(bcmix(bytes)?).map(Model::from),
        2 => MsCgarch::new(mscgarch(bytes)?).map(Model::from),
        3 => {
            let shock_beta = lags(bytes, 0)?;
            SplitArch::new(SplitArchParams {
                omega: number(bytes)?,
                alpha: lags(bytes, 1)?,
                shock_omega: several(bytes, shock_beta.len(), number)?,
                shock_beta,
                threshold: number(bytes)?,
                dof: maybe(bytes, dof)?,
                skew: maybe(bytes, skew)?.unwrap_or(0.0),
                variance: maybe(bytes, number)?,
            })
            .map(Model::from)
        }
        4 => ComsGarch::new(comsgarch(bytes)?).map(Model::from),
        5 => Egarch::new(egarch(bytes)?).map(Model::from),
        6 => {
            let power = (0.01 + 4.0 * number(bytes)?).min(10.0);
            Aparch::new(garch(bytes, Power { power })?).map(Model::from)
        }
        _ => Pool::new(vec![model(bytes, depth - 1)?, model(bytes, depth - 1)?]).map(Model::from),
    };
    built.map_err(|_| Error::IncorrectFormat)
}
