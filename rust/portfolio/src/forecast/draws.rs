//! Seeded moves of the options' factors and of the portfolio's gain, correlated as their rows are.

use std::sync::OnceLock;

use nalgebra::DMatrix;
use volshift_numerics::gamma::chi_squared_critical_value;
use volshift_numerics::mixture::Risk;
use volshift_numerics::student::Student;
use volshift_numerics::{Job, Result, check, random};

use super::Forecast;
use crate::covariance::{Series, unit_columns};
use crate::factor::Leg;
use crate::sample::Sample;
use crate::sums::add_scaled;
use crate::{MAX_COVARIANCE, Market, tail_size};

/// Each draw is followed, so many places on, by its opposite.
const PAIRS: usize = 2048;
pub const DRAWS: usize = 2 * PAIRS;
/// The degrees of freedom of the scale that all factors of a draw share.
const DOF: usize = 5;
/// The first directions are spread evenly, by steps of the roots of these, and the rest at random.
const PRIMES: [f64; 6] = [2.0, 3.0, 5.0, 7.0, 11.0, 13.0];

/// The correlations within one group: of its gain, and then of some factors.
pub struct Block {
    group: usize,
    factors: Vec<usize>,
    correlations: DMatrix<f64>,
}

impl Block {
    pub fn alone(group: usize, leg: &Leg) -> Self {
        let sign = 1f64.copysign(leg.exposure);
        let correlations = DMatrix::from_row_slice(2, 2, &[1.0, sign, sign, 1.0]);
        Self { group, factors: vec![leg.factor], correlations }
    }

    /// `legs` are indices into the sample's.
    pub fn of_sample(
        group: usize,
        sample: &Sample,
        legs: &[usize],
        market: &Market,
        job: &Job,
    ) -> Result<Self> {
        check_count(legs.len())?;
        let wanted: Vec<_> =
            [Series::Gain].into_iter().chain(legs.iter().copied().map(Series::Leg)).collect();
        let (columns, _) = unit_columns(sample, &wanted, market, job)?;
        let factors = legs.iter().map(|&leg| sample.legs[leg].factor).collect();
        Ok(Self { group, factors, correlations: columns.transpose() * columns })
    }

    /// Allows for the factors' own events. `kept` is the gain's volatility without them over that
    /// with them, and `moves` are what they add to each factor's move when the gain moves by one.
    pub fn add_events(&mut self, market: &Market, kept: f64, moves: impl Iterator<Item = f64>) {
        let factors = self.factors.iter().map(|&factor| &market.factors[factor]);
        let shares = Vec::from_iter(
            [kept].into_iter().chain(factors.clone().map(|one| one.own_events.recip())),
        );
        let size = shares.len();
        let own = |a: usize, b: usize| {
            if a == b { 1.0 } else { self.correlations[(a, b)] * shares[a] * shares[b] }
        };
        self.correlations = DMatrix::from_fn(size, size, own);
        for (at, (factor, extra)) in (1..).zip(factors.zip(moves)) {
            self.correlations[(at, 0)] += extra / factor.volatility.unwrap_or(1.0);
            self.correlations[(0, at)] = self.correlations[(at, 0)];
        }
    }
}

fn check_count(factors: usize) -> Result<()> {
    check::size("the number of symbols that options depend on", factors, 0..=MAX_COVARIANCE)
}

/// The first draw of each pair. Their size means nothing until they are [`scaled`].
pub struct Draws {
    pub gain: Vec<f64>,
    pub factors: Vec<(usize, Vec<f64>)>,
}

impl Draws {
    pub fn new(forecast: &Forecast, job: &Job) -> Result<Self> {
        let Forecast { blocks, groups, market, drawn, .. } = forecast;
        // Each factor's block, and its place in that. The largest come first, so that a tiny
        // option leaves the others' draws as they were.
        let each =
            blocks.iter().flat_map(|block| (1..=block.factors.len()).map(move |at| (block, at)));
        let mut order: Vec<_> = each.collect();
        check_count(order.len())?;
        let size = |&(block, at): &(&Block, usize)| {
            let factor = block.factors[at - 1];
            drawn[factor].unwrap_or(0.0) * market.factors[factor].volatility.unwrap_or(0.0)
        };
        order.sort_by(|a, b| size(b).total_cmp(&size(a)));
        let whole = forecast.linear_volatility().max(f64::MIN_POSITIVE);
        let correlation = |row: usize, column: usize| {
            let (block, at) = order[row - 1];
            match column.checked_sub(1).map(|column| order[column]) {
                None => block.correlations[(at, 0)] * groups[block.group].volatility / whole,
                Some((other, to)) if other.group == block.group => block.correlations[(at, to)],
                Some(_) => 0.0,
            }
        };

        // Cholesky's factor, a row at a time. A factor that the others explain adds no direction.
        let (mut roots, mut directions) = (vec![vec![1.0]], vec![direction(market.seed, 0)]);
        let mut factors = Vec::with_capacity(order.len());
        for (row, &(block, at)) in (1..).zip(&order) {
            job.check()?;
            let (mut own, mut left) = (Vec::with_capacity(row + 1), 1.0_f64);
            for (column, earlier) in roots.iter().enumerate() {
                let known: f64 = own.iter().zip(earlier).map(|(a, b)| a * b).sum();
                let (pivot, most) = (earlier[column], left.max(0.0).sqrt());
                let root =
                    if pivot > 1e-6 { (correlation(row, column) - known) / pivot } else { 0.0 };
                own.push(root.clamp(-most, most));
                left -= own[column].powi(2);
            }
            own.push(left.max(0.0).sqrt());
            directions.push(direction(market.seed, row));
            let mut draws = vec![0.0; PAIRS];
            directions.iter().zip(&own).for_each(|(one, &root)| add_scaled(&mut draws, one, root));
            factors.push((block.factors[at - 1], draws));
            roots.push(own);
        }
        Ok(Self { gain: directions.swap_remove(0), factors })
    }
}

/// Standard normal draws, each times its pair's scale.
fn direction(seed: u64, index: usize) -> Vec<f64> {
    static TABLES: OnceLock<[Vec<f64>; 2]> = OnceLock::new();
    let [scales, normals] = TABLES.get_or_init(|| {
        let middles = || (0..PAIRS).map(|pair| (pair as f64 + 0.5) / PAIRS as f64);
        let scale = |tail| (DOF as f64 / chi_squared_critical_value(DOF, tail)).sqrt();
        [
            middles().map(scale).collect(),
            middles().map(|p| Student::new(None).quantile(p)).collect(),
        ]
    });
    let mut rng = random::stream(seed, index as u64);
    let (start, step) = (random::uniform(&mut rng), PRIMES.get(index).map(|prime| prime.sqrt()));
    let draw = |(pair, scale): (usize, &f64)| {
        scale
            * match step {
                Some(step) => {
                    normals[((start + pair as f64 * step).fract() * PAIRS as f64) as usize]
                }
                None => random::normal(&mut rng),
            }
    };
    scales.iter().enumerate().map(draw).collect()
}

/// The number of draws in the tail beyond a level.
pub fn in_tail(level: f64) -> usize {
    tail_size(DRAWS, level).unwrap_or(1)
}

/// All the draws of a column, stretched so that the lower tail has exactly this VaR and ES at
/// `level`. The upper one is `upper` times as long.
pub fn scaled(column: &[f64], target: Risk, upper: f64, level: f64) -> Vec<f64> {
    let (mut sizes, count) = (Vec::from_iter(column.iter().map(|draw| draw.abs())), in_tail(level));
    let (beyond, &mut var, _) = sizes.select_nth_unstable_by(count - 1, |a, b| b.total_cmp(a));
    let excess = beyond.iter().map(|size| size - var).sum::<f64>() / count as f64;
    let inner = if var > 0.0 { target.value_at_risk / var } else { 0.0 };
    let further = (target.expected_shortfall - target.value_at_risk).max(0.0);
    let outer = if excess > 0.0 { further / excess } else { inner };
    let stretch = |draw: f64| {
        let size = inner * draw.abs().min(var) + outer * (draw.abs() - var).max(0.0);
        if draw < 0.0 { -size } else { upper * size }
    };
    column.iter().copied().chain(column.iter().map(|draw| -draw)).map(stretch).collect()
}
