//! The BCMIX filter with derivatives. It prunes as the streaming filter does.

use volshift_numerics::optimize::{Dual, Terms};
use volshift_numerics::{Job, Result};

use crate::bcmix::BcmixParams;
use crate::estimation::density::{Law, bounded};

/// The laws of hypotheses up to this age are worked out once.
const TABULATED_AGES: usize = 1 << 15;
const LIGHTEST: f64 = 1e-150;

/// The parameters that are searched over.
pub(super) struct Coefficients<'a, const N: usize> {
    pub change_rate: Dual<N>,
    pub alpha: &'a [Dual<N>],
    pub leverage: Dual<N>,
    pub beta: &'a [Dual<N>],
    pub dof: Option<Dual<N>>,
}

#[derive(Clone)]
struct Hypothesis<const N: usize> {
    age: usize,
    weight: Dual<N>,
    /// ν̂²
    level: Dual<N>,
    /// h, then the squares and factors that further lags need.
    past: Vec<Dual<N>>,
    /// β, then V row after row.
    regression: Vec<Dual<N>>,
    /// The log density of the latest shock.
    exponent: Dual<N>,
}

struct Recursion<'a, const N: usize> {
    model: &'a Coefficients<'a, N>,
    prior_dof: f64,
    intercept: Dual<N>,
    /// After a rise, and after a fall.
    reactions: [Dual<N>; 2],
    memory: Dual<N>,
    laws: Vec<Law<N>>,
    /// Scratch: Vx.
    leaning: Vec<Dual<N>>,
}

/// Pushes the log score of each value. `design` holds their regressors, one row after another, and
/// `fixed` the prior and the pruning rule.
#[inline(always)]
pub(super) fn run<const N: usize>(
    model: &Coefficients<N>,
    fixed: &BcmixParams,
    (values, design): (&[f64], &[f64]),
    terms: &mut Terms<N>,
    job: &Job,
) -> Result<()> {
    let size = fixed.regressors();
    let mut recursion = Recursion::new(model, fixed, values.len());
    let mut newborn = Hypothesis {
        age: 0,
        weight: Dual::ONE,
        level: Dual::constant(fixed.prior_variance),
        past: vec![Dual::ONE; model.alpha.len() + model.beta.len().saturating_sub(1)],
        regression: fixed.coefficient_prior().into_iter().map(Dual::constant).collect(),
        exponent: Dual::ZERO,
    };
    let mut hypotheses = vec![newborn.clone()];
    newborn.weight = model.change_rate;
    for (row, &value) in values.iter().enumerate() {
        if row % 256 == 0 {
            job.check()?;
        }
        let mut highest = f64::NEG_INFINITY;
        for one in &mut hypotheses {
            recursion.learn(one, value, &design[row * size..][..size]);
            highest = highest.max(one.exponent.value);
        }
        let mut total = Dual::ZERO;
        for one in &mut hypotheses {
            one.weight *= (one.exponent - highest).clamp(-300.0, 0.0).exp();
            total += one.weight;
        }
        terms.push(total.ln() + highest);

        let slot = if hypotheses.len() <= fixed.keep {
            hypotheses.push(newborn.clone());
            hypotheses.len() - 1
        } else {
            let old = hypotheses.iter().enumerate().filter(|(_, one)| one.age > fixed.recent);
            let lightest = old.min_by(|a, b| a.1.weight.value.total_cmp(&b.1.weight.value));
            lightest.expect("more are kept than are recent").0
        };
        renew(&mut hypotheses, slot, &newborn);
    }
    Ok(())
}

/// Puts `newborn` in `slot` with the others' mean past, and shares out the rest of the weight.
#[inline(always)]
fn renew<const N: usize>(hypotheses: &mut [Hypothesis<N>], slot: usize, newborn: &Hypothesis<N>) {
    hypotheses[slot].weight = Dual::ZERO;
    let mut kept = Dual::ZERO;
    for one in hypotheses.iter() {
        kept += one.weight;
    }
    let share = kept.recip();
    for lag in 0..newborn.past.len() {
        let mut mean = Dual::ZERO;
        for one in hypotheses.iter() {
            mean += one.weight * one.past[lag];
        }
        hypotheses[slot].past[lag] = mean * share;
    }
    let share = share * (1.0 - newborn.weight);
    for one in hypotheses.iter_mut() {
        one.weight = (one.weight * share).clamp(LIGHTEST, 1.0);
    }
    let born = &mut hypotheses[slot];
    (born.age, born.weight, born.level) = (0, newborn.weight, newborn.level);
    born.regression.copy_from_slice(&newborn.regression);
}

impl<'a, const N: usize> Recursion<'a, N> {
    fn new(model: &'a Coefficients<N>, fixed: &BcmixParams, rows: usize) -> Self {
        let lags: Dual<N> = model.alpha.iter().chain(model.beta).copied().sum();
        let mut recursion = Self {
            model,
            prior_dof: fixed.prior_dof,
            intercept: 1.0 - lags - 0.5 * model.leverage,
            reactions: [model.alpha[0], model.alpha[0] + model.leverage],
            memory: model.beta.first().copied().unwrap_or(Dual::ZERO),
            laws: Vec::new(),
            leaning: vec![Dual::ZERO; fixed.regressors()],
        };
        recursion.laws = (0..rows.min(TABULATED_AGES)).map(|age| recursion.law(age)).collect();
        recursion
    }

    /// k − 2 of the manual.
    #[inline(always)]
    fn seen(&self, age: usize) -> f64 {
        age as f64 + self.prior_dof - 2.0
    }

    fn law(&self, age: usize) -> Law<N> {
        let seen = self.seen(age);
        let tail = self
            .model
            .dof
            .map_or(Dual::constant(seen), |dof| seen * (dof - 2.0) / (seen + dof - 2.0));
        Law::new(Some(tail + 2.0))
    }

    /// Scores a value under one hypothesis, but for e^`exponent`, and updates it by that value.
    #[inline(always)]
    fn learn(&mut self, one: &mut Hypothesis<N>, value: f64, x: &[f64]) {
        let factor = one.past[0];
        let (error, spread) = match x {
            [] => (Dual::constant(value), factor),
            _ => self.regress(&mut one.regression, factor, value, x),
        };
        let precision = bounded(one.level * spread).recip();
        let shock = error.square() * precision;
        one.exponent = match self.laws.get(one.age) {
            Some(law) => law.log_density(shock),
            None => self.law(one.age).log_density(shock),
        };
        let root = precision.value.sqrt();
        one.weight *= precision.chain(root, 0.5 * root * one.level.value * spread.value);

        let seen = self.seen(one.age);
        let news = match self.model.dof {
            Some(dof) => shock * (dof + 1.0) / (shock + dof - 2.0),
            None => shock,
        };
        let growth = (news + seen) * (seen + 1.0).recip();
        one.level *= growth;
        one.age += 1;

        let own_share = if x.is_empty() { factor } else { factor.square() / spread };
        let mut square = shock * own_share / growth;
        let mut next = self.intercept
            + self.reactions[usize::from(error.value < 0.0)] * square
            + self.memory * factor;
        if one.past.len() > 1 {
            let (squares, factors) = one.past[1..].split_at_mut(self.model.alpha.len() - 1);
            for (past, &alpha) in squares.iter_mut().zip(&self.model.alpha[1..]) {
                next += alpha * *past;
                std::mem::swap(past, &mut square);
            }
            let mut factor = factor;
            for (past, &beta) in factors.iter_mut().zip(self.model.beta.iter().skip(1)) {
                next += beta * *past;
                std::mem::swap(past, &mut factor);
            }
        }
        one.past[0] = next;
    }

    /// One step of recursive least squares. Gives the forecast error and q = h + x′Vx.
    #[inline(always)]
    fn regress(
        &mut self,
        regression: &mut [Dual<N>],
        factor: Dual<N>,
        value: f64,
        x: &[f64],
    ) -> (Dual<N>, Dual<N>) {
        let size = x.len();
        let (coefficients, matrix) = regression.split_at_mut(size);
        let (mut error, mut doubt) = (Dual::constant(value), Dual::ZERO);
        for i in 0..size {
            let mut row = Dual::ZERO;
            for j in 0..size {
                row += matrix[i * size + j] * x[j];
            }
            self.leaning[i] = row;
            doubt += row * x[i];
            error -= coefficients[i] * x[i];
        }
        let spread = factor + doubt.clamp(0.0, f64::MAX);
        let inverse = spread.recip();
        for i in 0..size {
            let gain = self.leaning[i] * inverse;
            coefficients[i] += gain * error;
            for j in 0..=i {
                matrix[i * size + j] -= gain * self.leaning[j];
                matrix[j * size + i] = matrix[i * size + j];
            }
        }
        (error, spread)
    }
}
