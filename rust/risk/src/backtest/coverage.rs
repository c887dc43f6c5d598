//! Tests of how often, and when, a VaR was breached.
//!
//! Each takes the ascending rows of the breaches, and costs time in proportion to their number, so
//! that simulated p-values are cheap.

use volshift_numerics::gamma::chi_squared_p_value;
use volshift_numerics::{Job, Result, random};

use super::Test;

/// Earlier breaches among the dynamic quantile test's regressors.
const LAGS: usize = 4;
/// Those regressors are a constant, the VaR and the lags; the last variable is the breach itself.
const VARIABLES: usize = LAGS + 3;
/// The fewest rows for that regression.
const MIN_REGRESSION_ROWS: usize = LAGS + VARIABLES;
const SIMULATIONS_IN_BLOCK: usize = 256;

pub struct CoverageTests {
    pub kupiec: Option<Test>,
    pub independence: Option<Test>,
    pub conditional_coverage: Option<Test>,
    pub dynamic_quantile: Option<Test>,
}

/// A statistic, and the degrees of freedom of its χ² limit.
#[derive(Clone, Copy)]
struct Statistic(f64, usize);

pub struct Coverage {
    /// The VaR, with mean 0 and length 1 over the regression's rows; all 0 if it never changes.
    var: Vec<f64>,
    var_length: f64,
    chance: f64,
}

impl Coverage {
    pub fn new(mut var: Vec<f64>, chance: f64) -> Self {
        let used = var.get_mut(LAGS..).unwrap_or_default();
        let (first, rows) = (used.first().copied().unwrap_or(0.0), used.len() as f64);
        let reach = used.iter().fold(0.0, |most: f64, value| most.max((value - first).abs()));
        let varies = reach > 1e-12 * first.abs();
        if varies {
            used.iter_mut().for_each(|value| *value = (*value - first) / reach);
            let mean = used.iter().sum::<f64>() / rows;
            let length = used.iter().map(|value| (value - mean).powi(2)).sum::<f64>().sqrt();
            used.iter_mut().for_each(|value| *value = (*value - mean) / length);
        } else {
            used.fill(0.0);
        }
        Self { var, var_length: f64::from(u8::from(varies)), chance }
    }

    pub fn test(
        &self,
        breaches: &[usize],
        simulations: usize,
        seed: u64,
        job: &Job,
    ) -> Result<CoverageTests> {
        let observed = self.statistics(breaches);
        let as_large = self.count_as_large(observed, simulations, seed, job)?;
        let [kupiec, independence, conditional_coverage, dynamic_quantile] =
            std::array::from_fn(|test| {
                let Statistic(statistic, dof) = observed[test]?;
                let p_value = match simulations {
                    0 => chi_squared_p_value(dof, statistic),
                    _ => (as_large[test] + 1) as f64 / (simulations + 1) as f64,
                };
                Some(Test { statistic, p_value })
            });
        Ok(CoverageTests { kupiec, independence, conditional_coverage, dynamic_quantile })
    }

    /// For each test, how many histories of a true VaR give a statistic as large as `observed`.
    fn count_as_large(
        &self,
        observed: [Option<Statistic>; 4],
        simulations: usize,
        seed: u64,
        job: &Job,
    ) -> Result<[usize; 4]> {
        job.expect(simulations as u64);
        let blocks = job.map(simulations.div_ceil(SIMULATIONS_IN_BLOCK), |block| {
            let (mut counts, mut breaches) = ([0; 4], Vec::new());
            let first = block * SIMULATIONS_IN_BLOCK;
            for replicate in first..simulations.min(first + SIMULATIONS_IN_BLOCK) {
                self.draw_breaches(&mut random::stream(seed, replicate as u64), &mut breaches);
                for (test, drawn) in self.statistics(&breaches).into_iter().enumerate() {
                    if let (Some(drawn), Some(seen)) = (drawn, observed[test]) {
                        counts[test] += usize::from(drawn.0 >= seen.0 * (1.0 - 1e-9));
                    }
                }
                job.advance(1)?;
            }
            Ok(counts)
        })?;
        Ok(std::array::from_fn(|test| blocks.iter().map(|counts| counts[test]).sum()))
    }

    fn draw_breaches(&self, rng: &mut random::Rng, breaches: &mut Vec<usize>) {
        breaches.clear();
        let (log_calm, mut row) = ((-self.chance).ln_1p(), 0usize);
        loop {
            let calm_rows = (1.0 - random::uniform(rng)).ln() / log_calm;
            row = row.saturating_add(calm_rows as usize);
            if row >= self.var.len() {
                return;
            }
            breaches.push(row);
            row += 1;
        }
    }

    fn statistics(&self, breaches: &[usize]) -> [Option<Statistic>; 4] {
        let kupiec = likelihood_ratio(breaches.len(), self.var.len(), self.chance);
        let independence = self.independence(breaches);
        [
            Some(Statistic(kupiec, 1)),
            independence.map(|ratio| Statistic(ratio, 1)),
            independence.map(|ratio| Statistic(kupiec + ratio, 2)),
            self.dynamic_quantile(breaches),
        ]
    }

    /// Christoffersen's ratio. It needs a row that follows a breach, and one that follows none.
    fn independence(&self, breaches: &[usize]) -> Option<f64> {
        let steps = self.var.len() - 1;
        let after_breach = breaches.len() - usize::from(breaches.last() == Some(&steps));
        if after_breach == 0 || after_breach == steps {
            return None;
        }
        let reached = breaches.len() - usize::from(breaches.first() == Some(&0));
        let repeats = breaches.windows(2).filter(|pair| pair[1] == pair[0] + 1).count();
        let pooled = reached as f64 / steps as f64;
        Some(
            likelihood_ratio(repeats, after_breach, pooled)
                + likelihood_ratio(reached - repeats, steps - after_breach, pooled),
        )
    }

    /// Engle and Manganelli's statistic: the explained squares of (breach − chance), scaled.
    ///
    /// A regressor that the others span is dropped, and its degree of freedom with it.
    fn dynamic_quantile(&self, breaches: &[usize]) -> Option<Statistic> {
        let rows = self.var.len();
        if rows < MIN_REGRESSION_ROWS || breaches.is_empty() || breaches.len() == rows {
            return None;
        }
        let mut products = self.cross_products(breaches);
        let response = VARIABLES - 1;
        for regressor in 0..response {
            products[regressor][response] -= self.chance * products[0][regressor];
        }
        let lengths: [f64; VARIABLES] = std::array::from_fn(|i| products[i][i]);
        let (mut explained, mut rank) = (0.0, 0);
        for pivot in 0..response {
            let above = products[pivot];
            if above[pivot] <= 1e-10 * lengths[pivot] {
                continue;
            }
            explained += above[response].powi(2) / above[pivot];
            rank += 1;
            for i in pivot + 1..response {
                for j in i..VARIABLES {
                    products[i][j] -= above[i] * above[j] / above[pivot];
                }
            }
        }
        Some(Statistic(explained / (self.chance * (1.0 - self.chance)), rank))
    }

    /// The upper triangle of the sums of products of 1, the VaR, and the breach at lags 4, 3, … 0.
    fn cross_products(&self, breaches: &[usize]) -> [[f64; VARIABLES]; VARIABLES] {
        let rows = self.var.len();
        let variable = |lag: usize| VARIABLES - 1 - lag;
        let mut products = [[0.0; VARIABLES]; VARIABLES];
        products[0][0] = (rows - LAGS) as f64;
        products[1][1] = self.var_length;
        for (index, &breach) in breaches.iter().enumerate() {
            for row in breach.max(LAGS)..rows.min(breach + LAGS + 1) {
                let column = variable(row - breach);
                products[0][column] += 1.0;
                products[1][column] += self.var[row];
                for earlier in breaches[..=index].iter().rev().take_while(|&b| row - b <= LAGS) {
                    products[variable(row - earlier)][column] += 1.0;
                }
            }
        }
        products
    }
}

/// Twice the gain in log likelihood of `hits` in `trials` from their own rate over `chance`.
fn likelihood_ratio(hits: usize, trials: usize, chance: f64) -> f64 {
    let gain = |count: usize, chance: f64| match count as f64 {
        0.0 => 0.0,
        count => count * (count / (trials as f64 * chance)).ln(),
    };
    (2.0 * (gain(hits, chance) + gain(trials - hits, 1.0 - chance))).max(0.0)
}
