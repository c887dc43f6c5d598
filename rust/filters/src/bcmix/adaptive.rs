//! Re-estimating the change rate, a and b as rows arrive, at a constant cost.
//!
//! A bank of filters over a grid of rates gives the rate. Two shadow filters, each a nudge away in
//! a or b and pruned like the real one, carry the scores forward for one Newton step a row. At
//! higher orders a and b are the sums over the lags, which keep their proportions.

use volshift_numerics::{Result, check, require};

use super::BcmixParams;
use super::hypotheses::Hypotheses;
use super::kernel::{Density, Rule};
use crate::saved::v1;

const RATES: [f64; 6] =
    [1.0 / 8.0, 1.0 / 32.0, 1.0 / 128.0, 1.0 / 512.0, 1.0 / 2048.0, 1.0 / 8192.0];
/// The step size is one over the rows seen, kept between these so that it starts gently and never
/// stops following the data.
const FEWEST_ROWS: f64 = 50.0;
const MOST_ROWS: f64 = 2000.0;
const NUDGE: f64 = 1e-4;
const MAX_PERSISTENCE: f64 = 0.995;
/// Safeguards: against an outlier, a flat direction, and a leap.
const MAX_SCORE: f64 = 20.0;
const RIDGE: f64 = 0.005;
const MAX_STEP: f64 = 0.02;

/// The current estimates.
#[derive(Clone, Copy, Debug)]
pub struct Estimates {
    pub change_rate: f64,
    pub alpha: f64,
    pub beta: f64,
}

#[derive(Clone, Copy, Debug)]
struct Evidence {
    estimates: Estimates,
    /// Each rate's fading log-likelihood, relative to the best.
    rate_scores: [f64; RATES.len()],
    /// The mean of the scores' products: aa, ab, bb.
    information: [f64; 3],
}

#[derive(Clone, Debug)]
pub(super) struct Adaptation {
    evidence: Evidence,
    /// The two shadows, then the bank.
    filters: Vec<Hypotheses>,
    /// Scratch: a and b spread over their lags.
    alpha: Vec<f64>,
    beta: Vec<f64>,
}

/// Spreads `total` over `lags` in the proportions of `shape`; on the first lag if that is all zero.
pub(super) fn spread(total: f64, shape: &[f64], lags: &mut [f64]) {
    let sum: f64 = shape.iter().sum();
    for (index, (lag, part)) in lags.iter_mut().zip(shape).enumerate() {
        *lag = total * if sum > 0.0 { part / sum } else { f64::from(u8::from(index == 0)) };
    }
}

impl Estimates {
    pub(super) fn of(params: &BcmixParams) -> Self {
        let (alpha, beta) = (params.alpha.iter().sum(), params.beta.iter().sum());
        Self { change_rate: params.change_rate, alpha, beta }
    }

    /// Moves a and b to the nearest values that leave room for the shadows' nudge.
    fn confine(&mut self, params: &BcmixParams) {
        let given = Self::of(params).alpha;
        let lowest =
            if params.leverage < 0.0 { given * (-params.leverage / params.alpha[0]) } else { 0.0 };
        let room = (MAX_PERSISTENCE - 0.5 * params.leverage).max(lowest);
        let excess = 0.5 * (self.alpha + self.beta - room).max(0.0);
        self.alpha = (self.alpha - excess).clamp(lowest, room);
        self.beta = if params.beta.is_empty() {
            0.0
        } else {
            (self.beta - excess).min(room - self.alpha).max(0.0)
        };
    }
}

impl Adaptation {
    pub fn new(params: &BcmixParams) -> Self {
        // A mild prior, about the rate that was given.
        let centre = params.change_rate.max(RATES[RATES.len() - 1]);
        let rate_scores = RATES.map(|rate| -0.25 * (rate / centre).ln().powi(2));
        let evidence = Evidence {
            estimates: Estimates::of(params),
            rate_scores,
            information: [1.0, 0.0, 1.0],
        };
        let filters = vec![Hypotheses::new(params); 2 + RATES.len()];
        Self { evidence, filters, alpha: params.alpha.clone(), beta: params.beta.clone() }
    }

    pub fn estimates(&self) -> Estimates {
        self.evidence.estimates
    }

    /// Steps `real` under the current estimates, then improves them.
    pub fn step(&mut self, real: &mut Hypotheses, rule: &Rule, value: f64, x: &[f64]) -> Density {
        let (params, now) = (rule.params, self.evidence.estimates);
        let mut run = |filter: &mut Hypotheses, at: Estimates, drop| {
            spread(at.alpha, &params.alpha, &mut self.alpha);
            spread(at.beta, &params.beta, &mut self.beta);
            let (change_rate, alpha, beta) = (at.change_rate, &self.alpha[..], &self.beta[..]);
            filter.step(&Rule { change_rate, alpha, beta, drop, ..*rule }, value, x)
        };
        let density = run(real, now, None);
        let log_score = density.ln();
        let nudged = [
            Estimates { alpha: now.alpha + NUDGE, ..now },
            Estimates { beta: now.beta + NUDGE, ..now },
        ];
        let scores: [f64; 2] = std::array::from_fn(|i| {
            let shadow = run(&mut self.filters[i], nudged[i], Some(real.newest())).ln();
            ((shadow - log_score) / NUDGE).clamp(-MAX_SCORE, MAX_SCORE)
        });
        let bank = std::array::from_fn(|i| {
            run(&mut self.filters[2 + i], Estimates { change_rate: RATES[i], ..now }, None).ln()
        });

        self.evidence.weigh_rates(bank);
        self.evidence
            .newton_step(scores, (real.rows() as f64 + FEWEST_ROWS).min(MOST_ROWS).recip());
        self.evidence.estimates.confine(params);
        density
    }

    pub fn saved(&self) -> v1::Adaptation {
        let Evidence { estimates, rate_scores, information } = self.evidence;
        let Estimates { change_rate, alpha, beta } = estimates;
        let filters = self.filters.iter().map(Hypotheses::saved).collect();
        v1::Adaptation { change_rate, alpha, beta, rate_scores, information, filters }
    }

    pub fn restore(params: &BcmixParams, real: &Hypotheses, saved: v1::Adaptation) -> Result<Self> {
        let v1::Adaptation { change_rate, alpha, beta, rate_scores, information, filters: saved } =
            saved;
        let fresh = Self::new(params);
        require!(saved.len() == fresh.filters.len(), "the bank of filters is incomplete");
        let filters: Vec<_> =
            saved.into_iter().map(|one| Hypotheses::restore(params, one)).collect::<Result<_>>()?;
        let ages = |filter: &Hypotheses| filter.iter().map(|one| one.age).collect::<Vec<_>>();
        let in_step = filters.iter().all(|filter| filter.rows() == real.rows())
            && filters[..2].iter().all(|shadow| ages(shadow) == ages(real));
        require!(in_step, "the bank of filters is out of step");

        let estimates = Estimates { change_rate, alpha, beta };
        let mut current = BcmixParams { change_rate: estimates.change_rate, ..params.clone() };
        spread(estimates.alpha, &params.alpha, &mut current.alpha);
        spread(estimates.beta, &params.beta, &mut current.beta);
        // Rounding can put a first lag a hair under a negative leverage.
        current.leverage = params.leverage.max(-current.alpha[0]);
        current.validate()?;
        check::between("beta", estimates.beta, 0.0..=1.0)?;
        rate_scores.iter().try_for_each(|&score| check::between("a score", score, -1e6..=0.0))?;
        let most = 2.0 * MAX_SCORE * MAX_SCORE;
        information
            .iter()
            .try_for_each(|&entry| check::between("a moment", entry, -most..=most))?;
        Ok(Self { evidence: Evidence { estimates, rate_scores, information }, filters, ..fresh })
    }
}

impl Evidence {
    /// The rate becomes the geometric mean of the grid, weighted by likelihood.
    fn weigh_rates(&mut self, log_scores: [f64; RATES.len()]) {
        let best_now = log_scores.into_iter().fold(f64::MIN, f64::max);
        for (score, new) in self.rate_scores.iter_mut().zip(log_scores) {
            *score = *score * (1.0 - MOST_ROWS.recip()) + (new - best_now).max(-MAX_SCORE);
        }
        let best = self.rate_scores.into_iter().fold(f64::MIN, f64::max);
        self.rate_scores.iter_mut().for_each(|score| *score -= best);
        let odds = self.rate_scores.map(f64::exp);
        let log_rate: f64 = odds.iter().zip(RATES).map(|(odds, rate)| odds * rate.ln()).sum();
        self.estimates.change_rate = (log_rate / odds.iter().sum::<f64>()).exp();
    }

    fn newton_step(&mut self, [a, b]: [f64; 2], size: f64) {
        for (mean, product) in self.information.iter_mut().zip([a * a, a * b, b * b]) {
            *mean += size * (product - *mean);
        }
        let [aa, ab, bb] = self.information;
        let (aa, bb) = (aa + RIDGE, bb + RIDGE);
        let determinant = (aa * bb - ab * ab).max(RIDGE * RIDGE);
        let step = [bb * a - ab * b, aa * b - ab * a].map(|entry| size * entry / determinant);
        let shrink = (MAX_STEP / step[0].abs().max(step[1].abs())).min(1.0);
        self.estimates.alpha += shrink * step[0];
        self.estimates.beta += shrink * step[1];
    }
}
