//! Drawing from the change-point model itself, starting in a segment drawn from the filter.

use volshift_numerics::Result;
use volshift_numerics::check::{MAX_VARIANCE, bounded_variance};
use volshift_numerics::random::{self, Rng};
use volshift_numerics::student::Student;
use volshift_numerics::table::{Column, Kind, Table, flag};

use super::kernel::MAX_COEFFICIENT;
use super::params::covariance_root;
use super::{Bcmix, Regressors};
use crate::filter::observable;
use crate::{Simulation, lags};

/// The parameters that hold between two changes.
struct Segment {
    level: f64,
    coefficients: Vec<f64>,
}

impl Segment {
    /// From the normal–inverse-gamma distribution with Eν² = `level`.
    /// `prior` holds the mean, then V.
    fn draw(rng: &mut Rng, level: f64, dof: f64, prior: &[f64], size: usize) -> Self {
        let level = bounded_variance(level * (0.5 * dof - 1.0) / random::gamma(rng, 0.5 * dof));
        let (root, _) = covariance_root(&prior[size..], size);
        let innovations: Vec<_> = (0..size).map(|_| level.sqrt() * random::normal(rng)).collect();
        let coefficient = |i: usize| {
            let drawn = lags::weigh(prior[i], &root[i * size..][..size], &innovations);
            if drawn.is_nan() { prior[i] } else { drawn.clamp(-MAX_COEFFICIENT, MAX_COEFFICIENT) }
        };
        Self { level, coefficients: (0..size).map(coefficient).collect() }
    }
}

pub(super) fn simulate(filter: &Bcmix, simulation: Simulation) -> Result<Table> {
    let (params, layout) = (filter.current_params(), filter.hypotheses.layout);
    let (size, dist) = (layout.regressors, Student::new(params.dof));
    let weights = filter.hypotheses.iter().map(|one| one.weight);
    let start = filter.hypotheses.get(random::categorical(simulation.rng, weights));
    let extras: Vec<_> = start.extras().collect();
    let dof = params.prior_dof + start.age;
    let mut segment = Segment::draw(simulation.rng, start.level, dof, &extras[layout.lags..], size);
    let mut changed = start.age == 0.0 && filter.hypotheses.rows() > 0;

    // Each with a first place for the row at hand.
    let mut squares = [&[0.0], &extras[..layout.past_squares]].concat();
    let mut factors = [&[start.factor], &extras[layout.past_squares..layout.lags]].concat();
    let mut regressors: Regressors = filter.regressors.clone();

    let mut hidden = vec![Column::new("level", Kind::Real), Column::new("change", Kind::Flag)];
    hidden.extend(Column::numbered("coef", size));
    simulation.run(hidden, |context, rng, row| {
        let x = regressors.complete(context.x);
        let volatility = bounded_variance(segment.level * factors[0]).sqrt();
        let innovation = dist.draw(rng);
        let value = observable(lags::weigh(volatility * innovation, &segment.coefficients, x));
        row[..4].copy_from_slice(&[value, volatility, segment.level.sqrt(), flag(changed)]);
        row[4..].copy_from_slice(&segment.coefficients);

        regressors.remember(value);
        squares[0] = (factors[0] * innovation * innovation).min(MAX_VARIANCE);
        let constant =
            1.0 - params.persistence() + params.leverage * flag(innovation < 0.0) * squares[0];
        let next =
            lags::weigh(lags::weigh(constant, &params.alpha, &squares), &params.beta, &factors);
        lags::push(&mut squares, 0.0);
        lags::push(&mut factors, bounded_variance(next));
        changed = random::uniform(rng) < params.change_rate;
        if changed {
            let prior = &filter.spec.prior;
            segment = Segment::draw(rng, params.prior_variance, params.prior_dof, prior, size);
        }
    })
}
