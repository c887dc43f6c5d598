//! The fixed pool: change-point, regime and range filters on rescaled returns.

use volshift_filters::bcmix::Bcmix;
use volshift_filters::mscgarch::{Abreast, MsCgarch};
use volshift_filters::pool::Merits;
use volshift_filters::{Context, Filter, lags, state};
use volshift_numerics::check::bounded_variance;
use volshift_numerics::distribution::SideBySide;
use volshift_numerics::simd::*;
use volshift_numerics::{Result, require, vectorized_by_four};

use super::PoolConstants;
use super::constants::RegimeMember;
use super::scale::Scale;
use crate::saved::v1;

#[derive(Clone, Debug)]
pub struct Ensemble {
    change_points: Vec<Bcmix>,
    regimes: Vec<MsCgarch>,
    range_variances: Vec<f64>,
    range_scale: Scale,
    /// In the order of the three families above.
    merits: Merits,
    /// Scratch, in that order too, with room for a last whole vector.
    log_scores: Vec<f64>,
}

/// A pool's constants in vector lanes.
#[derive(Debug)]
pub struct Lineup {
    regimes: Abreast,
    range_dists: Vec<SideBySide>,
}

impl Lineup {
    pub fn new(constants: &PoolConstants) -> Self {
        let regimes: Vec<_> = constants.mscgarch.iter().map(RegimeMember::params).collect();
        let dists =
            constants.range.chunks(4).map(|members| padded(members, |one| (Some(one.dof), 0.0)));
        Self { regimes: Abreast::new(&regimes), range_dists: dists.map(SideBySide::new).collect() }
    }
}

/// Something of up to four items, with the last again in any lanes that are left.
#[inline(always)]
fn padded<T, U>(items: &[T], of: impl Fn(&T) -> U) -> [U; 4] {
    match items {
        [a] => [of(a), of(a), of(a), of(a)],
        [a, b] => [of(a), of(b), of(b), of(b)],
        [a, b, c] => [of(a), of(b), of(c), of(c)],
        _ => [of(&items[0]), of(&items[1]), of(&items[2]), of(&items[3])],
    }
}

impl Ensemble {
    pub fn new(constants: &PoolConstants) -> Result<Self> {
        Ok(Self {
            change_points: constants
                .bcmix
                .iter()
                .map(|one| Bcmix::new(one.params()))
                .collect::<Result<_>>()?,
            regimes: constants
                .mscgarch
                .iter()
                .map(|one| MsCgarch::new(one.params()))
                .collect::<Result<_>>()?,
            range_variances: vec![1.0; constants.range.len()],
            range_scale: Scale::new(),
            merits: Merits::new(constants.members()),
            log_scores: vec![0.0; constants.members() + 3],
        })
    }

    /// Takes a bar that moved: its raw range, and its rescaled return once there is a scale.
    pub fn learn(
        &mut self,
        constants: &PoolConstants,
        lineup: &Lineup,
        residual: Option<f64>,
        range: f64,
    ) {
        let range = self.range_scale.rescale(&constants.scale, range);
        let (Some(residual), Some(range)) = (residual, range) else { return };
        let log_scores = &mut self.log_scores;
        let (jumping, rest) = log_scores.split_at_mut(self.change_points.len());
        let (switching, ranging) = rest.split_at_mut(self.regimes.len());
        for (filter, score) in self.change_points.iter_mut().zip(jumping) {
            *score = filter.step(residual, Context::NONE).unwrap_or_default();
        }
        let fours = lineup.range_dists.iter().zip(self.range_variances.chunks(4));
        vectorized_by_four!(simd => {
            for ((dists, variances), scores) in fours.zip(ranging.as_chunks_mut().0) {
                let variances = f64x4::load_array(simd, padded(variances, |&variance| variance));
                let (scale, exponent) = dists.density(f64x4::splat(simd, residual), variances);
                *scores = (exponent + ln(scale)).to_array();
            }
        });
        lineup.regimes.step(&mut self.regimes, residual, switching);
        let (drive, fell) =
            ((range * range).min(constants.scale.range_cap), f64::from(residual < 0.0));
        for (member, variance) in constants.range.iter().zip(&mut self.range_variances) {
            let constant = 1.0 - member.alpha - 0.5 * member.leverage - member.beta;
            let response = (member.alpha + member.leverage * fell) * drive;
            *variance = bounded_variance(constant + response + member.beta * *variance);
        }
        self.merits.record(&log_scores[..constants.members()]);
    }

    /// Multiplies the squared ranges that it has seen.
    pub fn multiply(&mut self, factor: f64) {
        self.range_scale.multiply(factor);
    }

    /// Each family's weights.
    #[inline]
    fn weights(&self) -> [&[f64]; 3] {
        let (change_points, rest) = self.merits.weights().split_at(self.change_points.len());
        let (regimes, ranges) = rest.split_at(self.regimes.len());
        [change_points, regimes, ranges]
    }

    /// The variance of the next rescaled return.
    #[inline]
    pub fn variance(&self) -> f64 {
        let [change_points, regimes, ranges] = self.weights();
        let jumping = weighted_sum(change_points, self.change_points.iter().map(Bcmix::variance));
        let switching = weighted_sum(regimes, self.regimes.iter().map(MsCgarch::variance));
        lags::weigh(jumping + switching, ranges, &self.range_variances)
    }

    /// The long-run variance that the change-point members see.
    #[inline]
    pub fn level(&self) -> Option<f64> {
        weighted_mean(self.weights()[0], self.change_points.iter().map(Bcmix::level))
    }

    /// The probability that the regime members give their stressed regime.
    #[inline]
    pub fn stress(&self) -> Option<f64> {
        weighted_mean(self.weights()[1], self.regimes.iter().map(|filter| filter.probability(1)))
    }

    pub fn saved(&self) -> v1::Ensemble {
        v1::Ensemble {
            change_points: self.change_points.iter().map(Bcmix::saved).collect(),
            regimes: self.regimes.iter().map(MsCgarch::saved).collect(),
            range_variances: self.range_variances.clone(),
            range_scale: self.range_scale.saved(),
            merits: self.merits.saved(),
        }
    }

    pub fn restore(saved: v1::Ensemble, constants: &PoolConstants) -> Result<Self> {
        let ensemble = Self {
            change_points: saved
                .change_points
                .into_iter()
                .map(Bcmix::restore)
                .collect::<Result<_>>()?,
            regimes: saved.regimes.into_iter().map(MsCgarch::restore).collect::<Result<_>>()?,
            range_variances: saved.range_variances,
            range_scale: Scale::restore(saved.range_scale, &constants.scale)?,
            merits: Merits::restore(saved.merits)?,
            log_scores: vec![0.0; constants.members() + 3],
        };
        ensemble.validate(constants).map(|()| ensemble)
    }

    fn validate(&self, constants: &PoolConstants) -> Result<()> {
        let change_points = self.change_points.iter().map(|filter| filter.params().clone());
        let regimes = self.regimes.iter().map(|filter| filter.params().clone());
        let matching = change_points.eq(constants.bcmix.iter().map(|member| member.params()))
            && regimes.eq(constants.mscgarch.iter().map(RegimeMember::params))
            && self.merits.weights().len() == constants.members();
        require!(matching, "the members do not match the pool's constants");
        state::check_variances(&self.range_variances, constants.range.len())
    }
}

#[inline]
fn weighted_sum(weights: &[f64], values: impl Iterator<Item = f64>) -> f64 {
    weights.iter().zip(values).map(|(weight, value)| weight * value).sum()
}

#[inline]
fn weighted_mean(weights: &[f64], values: impl Iterator<Item = f64>) -> Option<f64> {
    (!weights.is_empty()).then(|| weighted_sum(weights, values) / weights.iter().sum::<f64>())
}
