//! One horizon's record against what then happened, which steers its forecasts.
//!
//! Bars' squares need not add up to the day's, so checkpoints keep a forecast until its time is up.

use std::collections::VecDeque;

use volshift_numerics::check::{self, MAX_VARIANCE};
use volshift_numerics::mixture::Risk;
use volshift_numerics::{Result, require};

use super::super::Outlook;
use super::super::setup::Setup;
use super::HorizonConstants;
use crate::saved::v2;
use crate::time::DAY;

const CHECKPOINTS: usize = 4;
/// The ratio starts as this many outcomes of 1, forgets at this rate, and takes none over the cap.
const PRIOR_OUTCOMES: f64 = 200.0;
const DECAY: f64 = 0.9995;
const CAP: f64 = 25.0;
const MAX_THETA: f64 = 0.7;

#[derive(Clone, Copy, Debug)]
struct Checkpoint {
    /// The trading time at which it ends.
    due: (u64, i64),
    /// The sum of all returns when it began, and the forecast before steering.
    total: f64,
    raw: f64,
}

#[derive(Clone, Debug)]
pub struct Record {
    checkpoints: VecDeque<Checkpoint>,
    /// The days' worth of bars until the next checkpoint may open.
    wait: f64,
    /// The mean squared outcome over its raw forecast, and the weight of that mean.
    ratio: f64,
    weight: f64,
    /// Each level's log multiplier.
    thetas: Vec<f64>,
    /// What all of those are added to, and the forecast for a raw volatility of 1. Both follow
    /// from the rest and the setup.
    margin: f64,
    unit: Outlook,
}

impl Record {
    pub fn new(setup: &Setup, margin: f64) -> Self {
        let mut record = Self {
            checkpoints: VecDeque::new(),
            wait: 0.0,
            ratio: 1.0,
            weight: PRIOR_OUTCOMES,
            thetas: vec![0.0; setup.options.levels.len()],
            margin,
            unit: Outlook::default(),
        };
        record.steer(setup);
        record
    }

    fn steer(&mut self, setup: &Setup) {
        let multiplier = |level: usize| (self.thetas[level] + self.margin).exp();
        setup.fill(&mut self.unit, self.ratio.sqrt(), multiplier);
    }

    #[inline]
    pub fn forecast(&self, raw: f64, outlook: &mut Outlook) {
        outlook.copy_scaled(&self.unit, raw);
    }

    /// Judges the checkpoints that have ended, given the trading time and the sum of all returns.
    /// `thin_days` is its horizon, if the market is thin.
    #[inline]
    pub fn judge(
        &mut self,
        setup: &Setup,
        constants: &HorizonConstants,
        now: (u64, i64),
        total: f64,
        thin_days: Option<usize>,
    ) {
        while let Some(ended) = self.checkpoints.front().copied().filter(|first| first.due <= now) {
            self.checkpoints.pop_front();
            // A stalled price says nothing about the tail.
            if total != ended.total {
                // In a thin market the bar that ends it may come days after it was due.
                let late =
                    || (now.0 - ended.due.0) as f64 + (now.1 - ended.due.1) as f64 / DAY as f64;
                let stretch = thin_days.map_or(1.0, |days| (1.0 + late() / days as f64).sqrt());
                self.learn(setup, constants, (total - ended.total) / (ended.raw * stretch));
            }
        }
    }

    fn learn(&mut self, setup: &Setup, constants: &HorizonConstants, outcome: f64) {
        self.weight = DECAY * self.weight + 1.0;
        self.ratio += ((outcome * outcome).min(CAP) - self.ratio) / self.weight;
        self.ratio = self.ratio.max(1.0 / CAP);
        let backtested = setup.options.levels.iter().zip(&self.unit.risks);
        for (theta, (level, Risk { value_at_risk, .. })) in self.thetas.iter_mut().zip(backtested) {
            let breach = f64::from(setup.options.loss(outcome) > *value_at_risk);
            *theta =
                (*theta + constants.rate * (breach - (1.0 - level))).clamp(-MAX_THETA, MAX_THETA);
        }
        self.steer(setup);
    }

    /// Opens a checkpoint if it is time to, after a bar that counts as `age` days.
    #[inline]
    pub fn keep(&mut self, days: usize, now: (u64, i64), age: f64, total: f64, raw: f64) {
        self.wait = (self.wait - age).max(0.0);
        if self.wait == 0.0 && self.checkpoints.len() < CHECKPOINTS {
            self.checkpoints.push_back(Checkpoint {
                due: (now.0 + days as u64, now.1),
                total,
                raw,
            });
            self.wait = days as f64 / CHECKPOINTS as f64;
        }
    }

    pub fn saved(&self) -> v2::HorizonRecord {
        let plain = |&Checkpoint { due, total, raw }| v2::Checkpoint { due, total, raw };
        let Self { wait, ratio, weight, .. } = *self;
        let checkpoints = self.checkpoints.iter().map(plain).collect();
        v2::HorizonRecord { checkpoints, wait, ratio, weight, thetas: self.thetas.clone() }
    }

    pub fn restore(self, saved: v2::HorizonRecord, setup: &Setup) -> Result<Self> {
        let v2::HorizonRecord { checkpoints, wait, ratio, weight, thetas } = saved;
        let is_sound =
            |one: &v2::Checkpoint| one.total.abs() <= MAX_VARIANCE && one.raw.is_normal();
        require!(
            checkpoints.len() <= CHECKPOINTS
                && checkpoints.iter().all(is_sound)
                && thetas.len() == setup.options.levels.len()
                && thetas.iter().all(|theta| theta.abs() <= MAX_THETA),
            "a horizon's record is malformed"
        );
        check::between("a checkpoint's wait", wait, 0.0..=60.0)?;
        check::between("a horizon's ratio", ratio, 1.0 / CAP..=CAP)?;
        check::between("a horizon's weight", weight, 1.0..=1e4)?;
        let live = |v2::Checkpoint { due, total, raw }| Checkpoint { due, total, raw };
        let checkpoints = checkpoints.into_iter().map(live).collect();
        let mut record = Self { checkpoints, wait, ratio, weight, thetas, ..self };
        record.steer(setup);
        Ok(record)
    }
}
