//! Two regimes fill half a vector, so they go in pairs: two rows of a filter, or a row of two.
//!
//! No half depends on what stands beside it, so every way in gives the same figures.

use volshift_numerics::check::bounded_variance;
use volshift_numerics::simd::*;
use volshift_numerics::vectorized_by_four;

use super::kernel::{Constants, FAINTEST, Regimes, load};
use super::{MsCgarch, MsCgarchParams};
use crate::markov::NEGLIGIBLE;
use crate::{Cells, Context, Filter};

/// The vectors that go through each pass together.
const BATCH: usize = 16;

/// The parameters of two filters of two regimes, or of one twice.
#[derive(Clone, Debug)]
pub struct Pair {
    constants: Constants,
    /// The chances of reaching each regime from itself, and from the other.
    stay: [f64; 4],
    come: [f64; 4],
}

/// Each regime's density at a value, and that over e^`largest`, its half's largest exponent.
#[derive(Clone, Copy)]
struct Densities<S: Simd> {
    scale: f64x4<S>,
    exponent: f64x4<S>,
    largest: f64x4<S>,
    relative: f64x4<S>,
}

/// What Bayes' rule gives. The density of the row is `total`·e^`largest`.
#[derive(Clone, Copy)]
struct Belief<S: Simd> {
    filtered: f64x4<S>,
    predicted: f64x4<S>,
    total: f64x4<S>,
    largest: f64x4<S>,
}

/// In each lane, the other regime's.
#[inline(always)]
fn other<S: Simd>(lanes: f64x4<S>) -> f64x4<S> {
    lanes.slide_within_blocks::<1>(lanes)
}

/// The first half of one vector, then the second half of another.
#[inline(always)]
fn halves<S: Simd>(first: f64x4<S>, second: f64x4<S>) -> f64x4<S> {
    first.split().0.combine(second.split().1)
}

/// The first half twice, and the second half twice.
#[inline(always)]
fn doubled<S: Simd>(lanes: f64x4<S>) -> [f64x4<S>; 2] {
    let (first, second) = lanes.split();
    [first.combine(first), second.combine(second)]
}

/// The two regimes of one filter's lanes, then those of another's.
#[inline(always)]
fn gather<S: Simd>(simd: S, first: &[f64; 4], second: &[f64; 4]) -> f64x4<S> {
    f64x2::from_slice(simd, &first[..2]).combine(f64x2::from_slice(simd, &second[..2]))
}

impl<S: Simd> Densities<S> {
    #[inline(always)]
    fn new((scale, exponent): (f64x4<S>, f64x4<S>)) -> Self {
        let largest = exponent.max(other(exponent));
        Self { scale, exponent, largest, relative: scale * exp(exponent - largest) }
    }
}

impl<S: Simd> Belief<S> {
    #[inline(always)]
    fn log_score(&self) -> f64x4<S> {
        self.largest + ln(self.total)
    }

    #[inline(always)]
    fn variance(&self, variances: f64x4<S>) -> f64x4<S> {
        let parts = self.predicted * variances;
        parts + other(parts)
    }

    /// Makes the `half`th half a filter's state.
    #[inline(always)]
    fn keep(&self, variances: f64x4<S>, half: usize, state: &mut Regimes) {
        let own = 2 * half..2 * half + 2;
        state.variance[..2].copy_from_slice(&variances.as_slice()[own.clone()]);
        state.filtered[..2].copy_from_slice(&self.filtered.as_slice()[own.clone()]);
        state.predicted[..2].copy_from_slice(&self.predicted.as_slice()[own]);
    }
}

impl Pair {
    /// None unless both have two regimes and one family of distributions.
    pub fn new(first: &MsCgarchParams, second: &MsCgarchParams) -> Option<Self> {
        let family = |one: &MsCgarchParams| (one.regimes(), one.dof.is_some(), one.skew.is_some());
        (first.regimes() == 2 && family(first) == family(second)).then(|| {
            let (a, b) = (first.transition_matrix(), second.transition_matrix());
            Self {
                constants: Constants::of([(first, 0), (first, 1), (second, 0), (second, 1)]),
                stay: [a[0], a[3], b[0], b[3]],
                come: [a[2], a[1], b[2], b[1]],
            }
        })
    }

    #[inline(always)]
    fn weigh<S: Simd>(&self, prior: f64x4<S>, densities: &Densities<S>) -> Belief<S> {
        let simd = prior.token();
        let (mut joint, mut largest) = (prior * densities.relative, densities.largest);
        let is_faint = (joint + other(joint)).simd_lt(FAINTEST);
        if is_faint.any_true() {
            // The regime that fits best is all but impossible: rescale by the other.
            let possible = prior.simd_gt(NEGLIGIBLE);
            let exponent = possible.select(densities.exponent, f64x4::splat(simd, f64::MIN));
            largest = is_faint.select(exponent.max(other(exponent)), largest);
            let weight = possible.select(prior * densities.scale, f64x4::splat(simd, 0.0));
            joint = is_faint.select(weight * exp(exponent - largest), joint);
        }
        let total = joint + other(joint);
        let reached = load(simd, &self.stay).mul_add(joint, load(simd, &self.come) * other(joint));
        Belief { filtered: joint / total, predicted: reached / total, total, largest }
    }

    /// The densities of a value in each half's regimes, and the variances that follow it.
    #[inline(always)]
    fn meet<S: Simd>(
        &self,
        simd: S,
        states: [&Regimes; 2],
        value: f64,
    ) -> ((f64x4<S>, f64x4<S>), f64x4<S>) {
        let variances = gather(simd, &states[0].variance, &states[1].variance);
        let errors = self.constants.errors(f64x4::splat(simd, value));
        (self.constants.density(errors, variances), self.constants.drive(errors).advance(variances))
    }

    /// Takes a value for a filter that is paired with itself; gives its log score and variance.
    #[inline(always)]
    pub fn step<S: Simd>(&self, simd: S, state: &mut Regimes, value: f64) -> (f64, f64) {
        let (densities, variances) = self.meet(simd, [state, state], value);
        let prior = gather(simd, &state.predicted, &state.predicted);
        let belief = self.weigh(prior, &Densities::new(densities));
        belief.keep(variances, 0, state);
        (belief.log_score()[0], belief.variance(variances)[0])
    }

    /// [`step`](Self::step) for as many whole batches as `values` holds. Gives the rows that it
    /// took. The cells of volatility get variances, not yet bounded.
    ///
    /// Only two short passes wait on the row before. The others take two rows to a vector.
    #[inline(always)]
    pub fn step_many<S: Simd>(
        &self,
        simd: S,
        state: &mut Regimes,
        values: &[f64],
        cells: &mut Cells,
    ) -> usize {
        let (constants, zero) = (&self.constants, f64x4::splat(simd, 0.0));
        let mut variances = gather(simd, &state.variance, &state.variance);
        let predicted = gather(simd, &state.predicted, &state.predicted);
        let filtered = gather(simd, &state.filtered, &state.filtered);
        let mut belief = Belief { filtered, predicted, total: zero, largest: zero };

        let [mut errors, mut before, mut after] = [[zero; BATCH]; 3];
        let mut drives = [constants.drive(zero); BATCH];
        let mut densities = [Densities::new((zero, zero)); BATCH];
        let mut beliefs = [belief; BATCH];
        let batches = values.as_chunks::<2>().0.as_chunks::<BATCH>().0;
        for (index, batch) in batches.iter().enumerate() {
            for (i, &[first, second]) in batch.iter().enumerate() {
                errors[i] = constants.errors(load(simd, &[first, first, second, second]));
                drives[i] = constants.drive(errors[i]);
            }
            for i in 0..BATCH {
                // Each half in turn is worked out from the other, which holds the row before.
                let between = doubled(drives[i].advance(variances))[0];
                before[i] = halves(variances, between);
                after[i] = drives[i].advance(before[i]);
                variances = doubled(after[i])[1];
            }
            for i in 0..BATCH {
                (densities[i].scale, densities[i].exponent) =
                    constants.density(errors[i], before[i]);
            }
            for one in &mut densities {
                *one = Densities::new((one.scale, one.exponent));
            }
            for i in 0..BATCH {
                let between = doubled(self.weigh(belief.predicted, &densities[i]).predicted)[0];
                beliefs[i] = self.weigh(halves(belief.predicted, between), &densities[i]);
                belief.predicted = doubled(beliefs[i].predicted)[1];
            }

            let rows = 2 * BATCH * index..2 * BATCH * (index + 1);
            let [first, second] = &mut *cells.own else { unreachable!("a column a regime") };
            let (first, second) = (&mut first[rows.clone()], &mut second[rows.clone()]);
            let scores = &mut cells.log_score[rows.clone()];
            let next = &mut cells.next_volatility[rows];
            for i in (0..BATCH).step_by(2) {
                let (a, b, rows) = (&beliefs[i], &beliefs[i + 1], 2 * i..2 * i + 4);
                let (total, largest) = (a.total.unzip_low(b.total), a.largest.unzip_low(b.largest));
                Belief { total, largest, ..*a }.log_score().store_slice(&mut scores[rows.clone()]);
                let variance = a.variance(after[i]).unzip_low(b.variance(after[i + 1]));
                variance.store_slice(&mut next[rows.clone()]);
                a.filtered.unzip_low(b.filtered).store_slice(&mut first[rows.clone()]);
                a.filtered.unzip_high(b.filtered).store_slice(&mut second[rows]);
            }
            beliefs[BATCH - 1].keep(after[BATCH - 1], 1, state);
        }
        2 * BATCH * batches.len()
    }
}

/// Steps several filters on the same values, two to a vector if they can all be paired.
#[derive(Debug)]
pub struct Abreast(Option<Vec<Pair>>);

impl Abreast {
    pub fn new(members: &[MsCgarchParams]) -> Self {
        Self(members.chunks(2).map(|pair| Pair::new(&pair[0], &pair[pair.len() - 1])).collect())
    }

    /// Steps `members`, which have the parameters that this was made from, and fills their scores.
    pub fn step(&self, members: &mut [MsCgarch], value: f64, log_scores: &mut [f64]) {
        let Some(pairs) = &self.0 else {
            for (member, score) in members.iter_mut().zip(log_scores) {
                *score = member.step(value, Context::NONE).unwrap_or_default();
            }
            return;
        };
        vectorized_by_four!(simd => {
            let groups = pairs.chunks(2).zip(members.chunks_mut(4)).zip(log_scores.chunks_mut(4));
            for ((pairs, members), log_scores) in groups {
                step_group(simd, pairs, members, value, log_scores);
            }
        });
    }
}

/// Steps up to four filters, in short passes that overlap one pair's waits with the other's work.
#[inline(always)]
fn step_group<S: Simd>(
    simd: S,
    pairs: &[Pair],
    members: &mut [MsCgarch],
    value: f64,
    log_scores: &mut [f64],
) {
    let zero = f64x4::splat(simd, 0.0);
    let (mut raw, mut variances, mut priors) = ([(zero, zero); 2], [zero; 2], [zero; 2]);
    for (i, (pair, members)) in pairs.iter().zip(members.chunks(2)).enumerate() {
        let states = [&members[0].blocks[0], &members[members.len() - 1].blocks[0]];
        (raw[i], variances[i]) = pair.meet(simd, states, value);
        priors[i] = gather(simd, &states[0].predicted, &states[1].predicted);
    }
    let densities = [Densities::new(raw[0]), Densities::new(raw[1])];
    let (mut totals, mut largest) = ([zero + 1.0; 2], [zero; 2]);
    for (i, (pair, members)) in pairs.iter().zip(members.chunks_mut(2)).enumerate() {
        let belief = pair.weigh(priors[i], &densities[i]);
        (totals[i], largest[i]) = (belief.total, belief.largest);
        let variance = belief.variance(variances[i]);
        for (half, member) in members.iter_mut().enumerate() {
            belief.keep(variances[i], half, &mut member.blocks[0]);
            member.variance = bounded_variance(variance[2 * half]);
        }
    }
    let scores = largest[0].unzip_low(largest[1]) + ln(totals[0].unzip_low(totals[1]));
    log_scores.iter_mut().zip(scores.to_array()).for_each(|(cell, score)| *cell = score);
}
