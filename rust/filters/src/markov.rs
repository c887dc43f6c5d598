//! Finite Markov chains. Matrices are square and stored row after row.

use volshift_numerics::{Result, check, require};

/// The most regimes of a filter.
pub const MAX_REGIMES: usize = 64;

/// A regime less likely than this counts as impossible, so that Bayes' rule cannot underflow.
pub const NEGLIGIBLE: f64 = 1e-180;

/// Checks that `name` has an entry for each regime.
pub fn check_length(name: &str, length: usize, regimes: usize) -> Result<()> {
    require!(
        length == regimes,
        "{name} must have one entry for each of {regimes} regimes, got {length}"
    );
    Ok(())
}

/// Checks that `name` has a row and a column for each regime.
pub fn check_square(name: &str, rows: &[Vec<f64>], regimes: usize) -> Result<()> {
    check_length(name, rows.len(), regimes)?;
    rows.iter().try_for_each(|row| check_length(&format!("each row of {name}"), row.len(), regimes))
}

/// Checks a number of regimes.
pub fn check_regimes(regimes: usize) -> Result<()> {
    check::size("the number of regimes", regimes, 1..=MAX_REGIMES)
}

/// Scales each row to sum to one.
pub fn normalise_rows(matrix: &mut [f64], size: usize) {
    for row in matrix.chunks_exact_mut(size) {
        let total: f64 = row.iter().sum();
        row.iter_mut().for_each(|entry| *entry /= total);
    }
}

/// `product` = `left`·`right`, where `left` may have any number of rows.
pub fn multiply(left: &[f64], right: &[f64], size: usize, product: &mut [f64]) {
    product.fill(0.0);
    for (weights, sums) in left.chunks_exact(size).zip(product.chunks_exact_mut(size)) {
        for (weight, row) in weights.iter().zip(right.chunks_exact(size)) {
            sums.iter_mut().zip(row).for_each(|(sum, entry)| *sum += weight * entry);
        }
    }
}

/// The stationary distribution of a chain that moves from i to j in proportion to `moves[i][j]`:
/// transition probabilities or rates alike, as the diagonal is ignored.
///
/// Where there are several, it is the one reached from equal probabilities.
pub fn stationary(moves: &[f64], size: usize) -> Vec<f64> {
    // A lazy chain has the same distribution and no period. Squaring it subtracts nothing, so
    // even rare regimes come out to full precision.
    let mut power = vec![0.0; size * size];
    uniformise(moves, size, 2.0, &mut power);
    let mut squared = power.clone();
    for _ in 0..100 {
        multiply(&power, &power, size, &mut squared);
        normalise_rows(&mut squared, size);
        let settled = power.iter().zip(&squared).all(|(old, new)| (old - new).abs() <= 1e-14 * new);
        std::mem::swap(&mut power, &mut squared);
        if settled {
            break;
        }
    }
    (0..size).map(|j| power[j..].iter().step_by(size).sum::<f64>() / size as f64).collect()
}

/// Fills `chain` with I + Q/rate, for a rate `slack` times the fastest of leaving; gives that rate.
fn uniformise(rates: &[f64], size: usize, slack: f64, chain: &mut [f64]) -> f64 {
    let leaving =
        |i: usize| (0..size).filter(|&j| j != i).map(|j| rates[i * size + j]).sum::<f64>();
    let rate = (slack * (0..size).map(leaving).fold(0.0, f64::max)).max(f64::MIN_POSITIVE);
    for i in 0..size {
        for j in 0..size {
            let at = i * size + j;
            chain[at] = if i == j { 1.0 - leaving(i) / rate } else { rates[at] / rate };
        }
    }
    rate
}

/// The transition matrix exp(Q·dt) of a continuous-time chain, recomputed without allocating.
#[derive(Clone, Debug)]
pub struct Transitions {
    size: usize,
    /// The chain jumps at this rate, by `jumps`; some jumps go nowhere.
    rate: f64,
    jumps: Vec<f64>,
    matrix: Vec<f64>,
    scratch: Vec<f64>,
}

impl Transitions {
    /// `rates` is Q, its diagonal ignored.
    pub fn new(rates: &[f64], size: usize) -> Self {
        let mut jumps = vec![0.0; size * size];
        let rate = uniformise(rates, size, 1.0, &mut jumps);
        let mut transitions =
            Self { size, rate, matrix: jumps.clone(), scratch: jumps.clone(), jumps };
        transitions.set(0.0);
        transitions
    }

    /// The matrix for the `dt` last [`set`](Self::set).
    pub fn matrix(&self) -> &[f64] {
        &self.matrix
    }

    pub fn set(&mut self, dt: f64) {
        let Self { size, jumps, matrix, scratch, .. } = self;
        let (size, mut expected_jumps) = (*size, self.rate * dt);
        if size == 2 {
            let mixing = (jumps[1] + jumps[2]).max(f64::MIN_POSITIVE);
            let mixed = -(-mixing * expected_jumps).exp_m1() / mixing;
            let (up, down) = (jumps[1] * mixed, jumps[2] * mixed);
            matrix.copy_from_slice(&[(1.0 - up).max(0.0), up, down, (1.0 - down).max(0.0)]);
            return;
        }
        // A Poisson mixture of powers of `jumps` over a short step, then squared up to `dt`.
        let mut squarings = 0;
        while expected_jumps > 0.125 {
            (expected_jumps, squarings) = (0.5 * expected_jumps, squarings + 1);
        }
        matrix.fill(0.0);
        for term in (1..=12).rev() {
            multiply(matrix, jumps, size, scratch);
            let factor = expected_jumps / f64::from(term);
            matrix.iter_mut().zip(&*scratch).for_each(|(entry, product)| *entry = factor * product);
            matrix.iter_mut().step_by(size + 1).for_each(|diagonal| *diagonal += 1.0);
        }
        normalise_rows(matrix, size);
        for _ in 0..squarings {
            multiply(matrix, matrix, size, scratch);
            normalise_rows(scratch, size);
            std::mem::swap(matrix, scratch);
        }
    }
}

/// The wildest of several regimes, given roughly each one's variance. Fits put it last, by a
/// measure that only the data can give, so the last stands unless another is plainly wilder.
pub fn wildest(variances: &[f64]) -> Option<usize> {
    let last = variances.len().checked_sub(1).filter(|&last| last > 0)?;
    let highest = (0..last).max_by(|&a, &b| variances[a].total_cmp(&variances[b]))?;
    Some(if variances[highest] > 2.0 * variances[last] { highest } else { last })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stationary_copes_with_rare_periodic_and_split_chains() {
        let rare = stationary(&[0.0, 1e-12, 0.3, 0.7], 2);
        assert!((rare[1] / (1e-12 / (0.3 + 1e-12)) - 1.0).abs() < 1e-13);
        assert_eq!(stationary(&[0.0, 1.0, 1.0, 0.0], 2), [0.5, 0.5]);
        assert_eq!(stationary(&[1.0, 0.0, 0.0, 1.0], 2), [0.5, 0.5]);
    }

    #[test]
    fn an_isolated_third_regime_leaves_the_closed_form_of_two() {
        let mut two = Transitions::new(&[0.0, 0.3, 1.1, 0.0], 2);
        let mut three = Transitions::new(&[0.0, 0.3, 0.0, 1.1, 0.0, 0.0, 0.0, 0.0, 0.0], 3);
        for dt in [0.0, 1e-9, 0.7, 40.0, 1e90] {
            two.set(dt);
            three.set(dt);
            for (a, b) in [(0, 0), (1, 1), (2, 3), (3, 4)] {
                assert!((two.matrix()[a] - three.matrix()[b]).abs() < 1e-14);
            }
        }
    }
}
