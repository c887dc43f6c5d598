//! From too many breaks to the most probable ones.

use volshift_numerics::{Job, Result};

use crate::dating::Dates;
use crate::design::Design;
use crate::garch::Garch;
use crate::likelihood::{Piecewise, Segment, Trace};
use crate::{arg_max, evidence};

/// The (alpha, beta) of two rival accounts of the data: frequent changes, or long memory.
pub const FORGETFUL: (f64, f64) = (0.1, 0.3);
const PERSISTENT: (f64, f64) = (0.08, 0.9);
/// How near its maximum a fit must come on the way, and at the end.
const ROUGH: f64 = 2e-2;
const FINE: f64 = 1e-6;
/// A trial whose merit is within this of the best may yet win, and gets a closer look.
const CONTENDING: f64 = 8.0;
const MAX_ROUNDS: usize = 4;

#[derive(Clone, Debug)]
pub struct Trial {
    pub model: Piecewise,
    pub loss: f64,
    /// The log posterior, up to a constant.
    pub merit: f64,
}

pub fn best(trials: &[Trial]) -> &Trial {
    &trials[arg_max(trials.iter().map(|trial| trial.merit))]
}

/// A model on its way somewhere, with its trace kept up to date.
struct Walker<'a> {
    model: Piecewise,
    trace: Trace,
    design: &'a Design,
    job: &'a Job<'a>,
}

impl<'a> Walker<'a> {
    fn new(model: Piecewise, design: &'a Design, job: &'a Job<'a>) -> Self {
        let mut trace = Trace::default();
        model.run(design, &mut trace);
        Self { model, trace, design, job }
    }

    fn trial(&self) -> Trial {
        let merit = evidence::merit(&self.model, self.design, &self.trace);
        Trial { model: self.model.clone(), loss: self.trace.loss, merit }
    }

    fn fit(&mut self, tolerance: f64) -> Result<()> {
        self.model.fit(self.design, tolerance, &mut self.trace, self.job)
    }

    /// Persistence can stand in for breaks, so the likelihood often has a second maximum.
    fn fit_afresh(&mut self, start: (f64, f64)) -> Result<()> {
        let garch = Garch::start(start, self.model.garch.dof.is_some());
        let mut other = Self::new(Piecewise { garch, ..self.model.clone() }, self.design, self.job);
        other.fit(ROUGH)?;
        if other.trace.loss < self.trace.loss - ROUGH {
            *self = other;
        }
        Ok(())
    }

    /// Weighs the dates for the start of segment `index`, and if it is `movable` takes the
    /// likeliest. Tells whether it moved.
    fn date(&mut self, index: usize, movable: bool) -> Result<bool> {
        self.job.check()?;
        let dates = Dates::of(index, &self.model, self.design, &self.trace);
        self.model.segments[index].log_dates = -dates.chances[dates.mode() - dates.first].ln();
        Ok(movable && self.start_at(index, dates.mode()))
    }

    /// Makes `row` the start of segment `index`, and tells whether that moved it.
    fn start_at(&mut self, index: usize, row: usize) -> bool {
        let segments = &mut self.model.segments;
        let moves = segments[index].rows.start != row;
        (segments[index - 1].rows.end, segments[index].rows.start) = (row, row);
        if moves {
            self.model.run(self.design, &mut self.trace);
        }
        moves
    }

    fn date_all(&mut self, movable: bool) -> Result<bool> {
        let breaks = 1..=self.model.breaks();
        breaks.into_iter().try_fold(false, |moved, index| Ok(self.date(index, movable)? || moved))
    }

    /// Dates and fits in turn until nothing moves.
    fn settle(&mut self, movable: bool) -> Result<()> {
        let is_forgetful = self.model.garch.persistence() < 0.9;
        self.fit_afresh(if is_forgetful { PERSISTENT } else { FORGETFUL })?;
        for round in 1..=MAX_ROUNDS {
            self.fit(FINE)?;
            if !self.date_all(movable && round < MAX_ROUNDS)? {
                break;
            }
        }
        Ok(())
    }

    /// One segment for the two that meet at the start of segment `index`, and the loss it adds.
    fn merged(&self, index: usize) -> (Segment, f64) {
        let ([before, after], garch) = (self.model.meeting_at(index), &self.model.garch);
        let rows = before.rows.start..after.rows.end;
        let share = after.rows.len() as f64 / rows.len() as f64;
        let between = |(first, second): (&f64, &f64)| first + share * (second - first);
        let one = Segment {
            rows: rows.clone(),
            log_level: between((&before.log_level, &after.log_level)),
            coefficients: before
                .coefficients
                .iter()
                .zip(&after.coefficients)
                .map(between)
                .collect(),
            log_dates: before.log_dates,
        };
        // The levels' part of the loss stays as it is.
        let errors = self.trace.errors_with(&one, rows.clone(), self.design, garch);
        let loss = |errors: &[f64]| garch.loss(errors, self.trace.factors[rows.start]);
        (one, loss(&errors) - loss(&self.trace.errors[rows.start..][..errors.len()]))
    }

    /// The segment whose start does least to pay for itself.
    fn weakest(&self) -> usize {
        let prices = evidence::prices(&self.model, self.design, &self.trace);
        1 + arg_max(prices.iter().enumerate().map(|(at, price)| price - self.merged(at + 1).1))
    }

    /// Takes away the start of segment `index`, and lets its neighbours make up for it.
    fn remove(&mut self, index: usize) -> Result<()> {
        self.model.segments[index - 1] = self.merged(index).0;
        self.model.segments.remove(index);
        self.fit(ROUGH)?;
        let mut moved = false;
        for neighbour in (index - 1).max(1)..=index.min(self.model.breaks()) {
            moved |= self.date(neighbour, true)?;
        }
        if moved { self.fit(ROUGH) } else { Ok(()) }
    }
}

/// The best segmentation found with no break, with one, with two…
///
/// Those that may be the best of all, or the best with at most `max_breaks`, are fitted closely.
pub fn eliminate(
    candidates: &[usize],
    max_breaks: usize,
    student: bool,
    design: &Design,
    job: &Job,
) -> Result<Vec<Trial>> {
    let step = design.rows() as u64 / 20;
    job.expect((candidates.len() as u64 + 1) * step);
    let start = Piecewise::by_least_squares(design, candidates, Garch::start(FORGETFUL, student));
    let mut walker = Walker::new(start, design, job);
    walker.fit(ROUGH)?;
    walker.date_all(true)?;
    walker.fit(ROUGH)?;
    let mut trials = vec![walker.trial()];
    while walker.model.breaks() > 0 {
        walker.remove(walker.weakest())?;
        if walker.model.breaks() == 0 {
            walker.fit_afresh(PERSISTENT)?;
        }
        trials.push(walker.trial());
        job.advance(step)?;
    }
    trials.reverse();
    let trials = settle_contenders(trials, max_breaks, true, design, job)?;
    job.advance(step)?;
    Ok(trials)
}

/// Puts each break at the median of its posterior: the date with the least expected miss.
pub fn centred(trial: &Trial, design: &Design, job: &Job) -> Result<Trial> {
    let mut walker = Walker::new(trial.model.clone(), design, job);
    for index in 1..=walker.model.breaks() {
        job.check()?;
        let dates = Dates::at_any_levels(index, &walker.model, design, &walker.trace);
        walker.start_at(index, dates.median());
    }
    walker.fit(FINE)?;
    Ok(Trial { merit: trial.merit, ..walker.trial() })
}

/// Lai and Xing's rule: no candidate, the first, the first two…, each left where it is.
pub fn leading(
    candidates: &[usize],
    garch: Garch,
    design: &Design,
    job: &Job,
) -> Result<Vec<Trial>> {
    let trials = job.map(candidates.len() + 1, |count| {
        let model = Piecewise::by_least_squares(design, &candidates[..count], garch);
        let mut walker = Walker::new(model, design, job);
        walker.fit(ROUGH)?;
        walker.fit_afresh(PERSISTENT)?;
        Ok(walker.trial())
    })?;
    settle_contenders(trials, candidates.len(), false, design, job)
}

fn settle_contenders(
    mut trials: Vec<Trial>,
    max_breaks: usize,
    movable: bool,
    design: &Design,
    job: &Job,
) -> Result<Vec<Trial>> {
    let allowed = trials.len().min(max_breaks + 1);
    let bar = best(&trials[..allowed]).merit - CONTENDING;
    let settled = job.map(allowed, |count| {
        if trials[count].merit < bar {
            return Ok(trials[count].clone());
        }
        let mut walker = Walker::new(trials[count].model.clone(), design, job);
        walker.settle(movable)?;
        Ok(walker.trial())
    })?;
    trials.splice(..allowed, settled);
    Ok(trials)
}
