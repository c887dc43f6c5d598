//! Markov chains of regimes, with derivatives. Matrices are stored row after row.

use volshift_numerics::optimize::Dual;
use volshift_numerics::{Result, require};

use super::values;

/// The most regimes that a fit estimates.
pub const MAX_REGIMES: usize = 8;

/// The stationary probabilities of a chain whose off-diagonal chances or rates are all positive.
///
/// This is the elimination of Grassmann, Taksar and Heyman, which never subtracts.
pub(crate) fn stationary<const N: usize>(flows: &[Dual<N>], regimes: usize) -> Vec<Dual<N>> {
    let mut flows = flows.to_vec();
    let at = |from: usize, to: usize| from * regimes + to;
    for last in (1..regimes).rev() {
        let outflow: Dual<N> = (0..last).map(|to| flows[at(last, to)]).sum();
        for from in 0..last {
            let share = flows[at(from, last)] / outflow;
            flows[at(from, last)] = share;
            for to in 0..last {
                let detour = share * flows[at(last, to)];
                flows[at(from, to)] += detour;
            }
        }
    }
    let mut weights = vec![Dual::ONE];
    for to in 1..regimes {
        weights.push((0..to).map(|from| weights[from] * flows[at(from, to)]).sum());
    }
    let total: Dual<N> = weights.iter().copied().sum();
    weights.into_iter().map(|weight| weight / total).collect()
}

/// Each (from, to) pair of different regimes, row after row.
pub(crate) fn moves(regimes: usize) -> impl Iterator<Item = (usize, usize)> {
    let pairs = (0..regimes).flat_map(move |from| (0..regimes).map(move |to| (from, to)));
    pairs.filter(|(from, to)| from != to)
}

/// The regimes in rising order of `level`.
pub(crate) fn calmest_first(levels: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..levels.len()).collect();
    order.sort_by(|&a, &b| levels[a].total_cmp(&levels[b]));
    order
}

/// Coordinates laid out as `width` for each regime and then one for each move, with the regimes
/// put in a new order. Any further coordinates stay as they are.
pub(crate) fn relabelled(x: &[f64], width: usize, order: &[usize]) -> Vec<f64> {
    let regimes = order.len();
    let own = order.iter().flat_map(|&old| &x[old * width..][..width]).copied();
    let slot = |from: usize, to: usize| from * (regimes - 1) + to - usize::from(to > from);
    let flows = moves(regimes).map(|(from, to)| x[regimes * width + slot(order[from], order[to])]);
    let shared = &x[regimes * (width + regimes - 1)..];
    own.chain(flows).chain(shared.iter().copied()).collect()
}

/// Numbers for so many regimes, running evenly from the calmest one's to the wildest one's.
pub(crate) fn spread(
    [calmest, wildest]: &[[f64; 4]; 2],
    regimes: usize,
) -> impl Iterator<Item = [f64; 4]> {
    let share = move |regime| if regimes == 1 { 0.5 } else { regime as f64 / (regimes - 1) as f64 };
    (0..regimes)
        .map(share)
        .map(|share| std::array::from_fn(|i| calmest[i] + share * (wildest[i] - calmest[i])))
}

pub(crate) fn check_start(given: usize, regimes: usize) -> Result<()> {
    require!(given == regimes, "start must have {regimes} regimes, got {given}");
    Ok(())
}

/// The values of a square matrix, as rows.
pub(crate) fn rows(matrix: &[Dual<0>], regimes: usize) -> Vec<Vec<f64>> {
    matrix.chunks(regimes).map(values).collect()
}

/// The likelihoods of one row in each regime, all divided by a common factor.
pub(crate) struct Likelihoods<const N: usize> {
    /// For each regime, the log density of the residual, and then the likelihood.
    parts: Vec<Dual<N>>,
}

impl<const N: usize> Likelihoods<N> {
    pub fn new(regimes: usize) -> Self {
        Self { parts: vec![Dual::ZERO; regimes] }
    }

    /// Turns predicted `probabilities` into filtered ones by Bayes' rule, given the variance of
    /// each regime and the log density of the row's residual there. Gives the row's log score.
    #[inline(always)]
    pub fn weigh(
        &mut self,
        probabilities: &mut [Dual<N>],
        variances: &[Dual<N>],
        log_density: impl Fn(usize) -> Dual<N>,
    ) -> Dual<N> {
        let mut highest = f64::NEG_INFINITY;
        for (regime, part) in self.parts.iter_mut().enumerate() {
            *part = log_density(regime);
            highest = highest.max(part.value);
        }
        let mut total = Dual::ZERO;
        for ((probability, part), variance) in
            probabilities.iter_mut().zip(&self.parts).zip(variances)
        {
            let precision = variance.value.recip();
            let excess = part.value - highest;
            let density =
                precision.sqrt() * if excess < 0.0 { excess.max(-300.0).exp() } else { 1.0 };
            *probability *= part.chain(density, density).and(*variance, -0.5 * precision * density);
            total += *probability;
        }
        let share = total.recip();
        for probability in probabilities {
            *probability *= share;
        }
        total.ln() + highest
    }
}
