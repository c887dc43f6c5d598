//! The weights of a pool, from each member's recent log scores.

use volshift_numerics::order::greater;
use volshift_numerics::simd::*;
use volshift_numerics::{Result, check, vectorized};

use crate::saved::v1;

pub const MAX_MEMBERS: usize = 256;

const MEMORY: f64 = 0.995;
/// The most that one row can cost a member, so that one bad tick cannot banish it.
const WORST_SCORE: f64 = -10.0;
const SHARPNESS: f64 = 0.3;
/// The weight shared equally, whatever the merits.
const EQUAL_SHARE: f64 = 0.1;

const WIDTH: usize = 4;

#[derive(Clone, Debug)]
pub struct Merits {
    members: usize,
    /// Both padded to whole vectors, with a merit of −∞.
    merits: Vec<f64>,
    weights: Vec<f64>,
}

impl Merits {
    pub fn new(members: usize) -> Self {
        Self::padded(vec![0.0; members], vec![1.0 / members as f64; members])
    }

    fn padded(mut merits: Vec<f64>, mut weights: Vec<f64>) -> Self {
        let members = merits.len();
        merits.resize(members.next_multiple_of(WIDTH), f64::NEG_INFINITY);
        weights.resize(merits.len(), 0.0);
        Self { members, merits, weights }
    }

    #[inline]
    pub fn weights(&self) -> &[f64] {
        &self.weights[..self.members]
    }

    /// Takes each member's log score on one row.
    pub fn record(&mut self, log_scores: &[f64]) {
        let best = log_scores.iter().copied().fold(f64::NEG_INFINITY, greater);
        let mut leading = f64::NEG_INFINITY;
        for (merit, score) in self.merits.iter_mut().zip(log_scores) {
            *merit = MEMORY * *merit + greater(score - best, WORST_SCORE);
            leading = greater(leading, *merit);
        }
        let floor = EQUAL_SHARE / self.members as f64;
        let (merits, weights) =
            (self.merits.as_chunks::<WIDTH>().0, self.weights.as_chunks_mut().0);
        vectorized!(simd => {
            let mut total = f64x4::splat(simd, 0.0);
            for (merit, weight) in merits.iter().zip(weights.iter_mut()) {
                let odds = exp((f64x4::load_array_ref(simd, merit) - leading) * SHARPNESS);
                *weight = odds.to_array();
                total += odds;
            }
            let scale = (1.0 - EQUAL_SHARE) / total.reduce_sum();
            for weight in weights.iter_mut() {
                *weight = f64x4::load_array_ref(simd, weight).mul_add(scale, floor).to_array();
            }
        });
    }

    pub fn saved(&self) -> v1::Merits {
        v1::Merits {
            merits: self.merits[..self.members].to_vec(),
            weights: self.weights().to_vec(),
        }
    }

    pub fn restore(v1::Merits { merits, weights }: v1::Merits) -> Result<Self> {
        check::size("the number of members", merits.len(), 1..=MAX_MEMBERS)?;
        let lowest = 1.001 * WORST_SCORE / (1.0 - MEMORY);
        merits.iter().try_for_each(|&merit| check::between("a merit", merit, lowest..=0.0))?;
        crate::state::check_probabilities(&weights, merits.len())?;
        weights.iter().try_for_each(|&weight| check::between("a weight", weight, 1e-4..=1.1))?;
        Ok(Self::padded(merits, weights))
    }
}
