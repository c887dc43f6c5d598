//! The likelihood of each date that one break could have, with everything else held.

use crate::design::Design;
use crate::garch::{Garch, Loss};
use crate::likelihood::{Piecewise, Segment, Trace};
use crate::{arg_max, evidence};

/// The most rows for which a change in the GARCH factor is followed.
const MAX_MEMORY: usize = 1000;
/// A factor within this share of another changes the loss in proportion to their gap.
const CLOSE: f64 = 0.05;
/// The rows between the dates that are tried first.
const STRIDE: usize = 8;
/// A date whose loss is this far over the least has no chance.
const HOPELESS: f64 = 16.0;
/// The grid of a log level, in standard errors.
const LEVEL_STEPS: [f64; 3] = [-1.5, 0.0, 1.5];
const WIDEST_ERROR: f64 = 0.5;
/// The GARCH terms and the other dates were fitted to this date too, and are held. In simulations
/// that makes intervals about a quarter shorter than the true parameters would, which this power
/// on the likelihood ratio makes up for.
const WIDENING: f64 = 1.15;

/// The posterior of a break's date.
pub struct Dates {
    /// The row of the first of the `chances`.
    pub first: usize,
    pub chances: Vec<f64>,
}

impl Dates {
    /// For the start of segment `index`, with all the parameters held. `trace` is the model's.
    pub fn of(index: usize, model: &Piecewise, design: &Design, trace: &Trace) -> Self {
        let pair = model.meeting_at(index);
        Self::from_losses(pair[0], design, &[losses(pair, &model.garch, design, trace)])
    }

    /// The same with the two levels summed out, on a grid in units of their standard errors.
    ///
    /// Levels that were fitted to one date favour it, and held they make it seem too sure.
    pub fn at_any_levels(index: usize, model: &Piecewise, design: &Design, trace: &Trace) -> Self {
        let pair = model.meeting_at(index);
        let errors = pair.map(|own| evidence::level_error(own, model, design, trace));
        let at = |steps: [f64; 2]| {
            let [before, after] = [0, 1].map(|side| Segment {
                log_level: pair[side].log_level + steps[side] * errors[side].min(WIDEST_ERROR),
                ..pair[side].clone()
            });
            losses([&before, &after], &model.garch, design, trace)
        };
        let grid = LEVEL_STEPS.iter().flat_map(|&before| LEVEL_STEPS.map(|after| [before, after]));
        Self::from_losses(pair[0], design, &grid.map(at).collect::<Vec<_>>())
    }

    fn from_losses(before: &Segment, design: &Design, losses: &[Vec<f64>]) -> Self {
        let least = losses.iter().flatten().copied().fold(f64::INFINITY, f64::min);
        let mut chances = vec![0.0; losses[0].len()];
        for (date, &loss) in losses.iter().flat_map(|own| own.iter().enumerate()) {
            if loss < least + HOPELESS {
                chances[date] += (least - loss).exp();
            }
        }
        let total: f64 = chances.iter().sum();
        chances.iter_mut().for_each(|chance| *chance /= total);
        Self { first: before.rows.start + design.shortest(), chances }
    }

    pub fn mode(&self) -> usize {
        self.first + arg_max(self.chances.iter().copied())
    }

    /// The first row by which the break has more likely come than not.
    pub fn median(&self) -> usize {
        let mut left = 0.5;
        let reached = self.chances.iter().position(|own| {
            left -= own;
            left <= 0.0
        });
        self.first + reached.unwrap_or(self.chances.len() - 1)
    }

    /// The first and the last row that a likelihood ratio test would not reject (Siegmund, 1988).
    ///
    /// On each side of the true date, the most by which another beats it is a standard exponential.
    pub fn interval(&self, confidence: f64) -> [usize; 2] {
        let least =
            self.chances[self.mode() - self.first] * (1.0 - confidence.sqrt()).powf(WIDENING);
        let mut kept = (0..self.chances.len()).filter(|&date| self.chances[date] >= least);
        let earliest = kept.next().unwrap_or(0);
        [earliest, kept.next_back().unwrap_or(earliest)].map(|date| self.first + date)
    }
}

/// Minus the log posterior of each date for the break between two segments, up to a constant.
///
/// Some dates are tried first, and the rest only next to those that have a hope.
fn losses(
    [before, after]: [&Segment; 2],
    garch: &Garch,
    design: &Design,
    trace: &Trace,
) -> Vec<f64> {
    let (start, end, shortest) = (before.rows.start, after.rows.end, design.shortest());
    let as_after = Run::new(garch, trace.errors_with(after, start..end, design, garch));
    let (mut so_far, mut factor) = (Loss::new(garch), trace.factors[start]);
    let mut reached = Vec::with_capacity(end - start);
    for error in before.errors(design, start..end - shortest + 1) {
        reached.push((so_far.total(), factor));
        so_far.add(error, factor);
        factor = garch.next(error, factor);
    }
    let loss_at = |date: usize| {
        let (taken, (loss, factor)) = (shortest + date, reached[shortest + date]);
        let lengths = [taken as f64, (end - start - taken) as f64];
        let levels = lengths[0] * before.log_level + lengths[1] * after.log_level;
        levels - (lengths[0] * lengths[1]).ln() + loss + as_after.loss_from(taken, factor)
    };

    let last = reached.len() - shortest - 1;
    let tried = |step: usize| last.min(step * STRIDE);
    let first_pass: Vec<_> = (0..=last.div_ceil(STRIDE)).map(|step| loss_at(tried(step))).collect();
    let bar = first_pass.iter().copied().fold(f64::INFINITY, f64::min) + HOPELESS;
    let mut losses = vec![f64::INFINITY; last + 1];
    for (step, &loss) in first_pass.iter().enumerate() {
        losses[tried(step)] = loss;
        if loss.min(*first_pass.get(step + 1).unwrap_or(&loss)) < bar {
            (tried(step) + 1..tried(step + 1)).for_each(|date| losses[date] = loss_at(date));
        }
    }
    losses
}

impl Piecewise {
    /// The segments before and after the start of segment `index`.
    pub fn meeting_at(&self, index: usize) -> [&Segment; 2] {
        [&self.segments[index - 1], &self.segments[index]]
    }
}

impl Trace {
    /// The errors of `rows` under the parameters of `segment`, and then the later ones as they
    /// are, for as long as the GARCH remembers.
    pub fn errors_with(
        &self,
        segment: &Segment,
        rows: std::ops::Range<usize>,
        design: &Design,
        garch: &Garch,
    ) -> Vec<f64> {
        let memory = MAX_MEMORY.min((8.0 / (1.0 - garch.beta)) as usize);
        let later = self.errors[rows.end..].iter().take(memory).copied();
        segment.errors(design, rows).chain(later).collect()
    }
}

/// One pass over some errors, from which the loss of their end follows quickly at any factor.
struct Run<'a> {
    garch: &'a Garch,
    errors: Vec<f64>,
    factors: Vec<f64>,
    /// The loss from each row on, and its slope in that row's factor.
    onward: Vec<(f64, f64)>,
}

impl<'a> Run<'a> {
    fn new(garch: &'a Garch, errors: Vec<f64>) -> Self {
        let step = |factor: &mut f64, &error: &f64| {
            Some(std::mem::replace(factor, garch.next(error, *factor)))
        };
        let factors: Vec<_> = errors.iter().scan(1.0, step).collect();
        let (mut onward, mut loss) = (vec![(0.0, 0.0); errors.len() + 1], Loss::new(garch));
        for row in (0..errors.len()).rev() {
            loss.add(errors[row], factors[row]);
            let slope = garch.by_factor(errors[row], factors[row]) + garch.beta * onward[row + 1].1;
            onward[row] = (loss.total(), slope);
        }
        Self { garch, errors, factors, onward }
    }

    /// The loss from `first` on, if that row had this factor.
    fn loss_from(&self, first: usize, mut factor: f64) -> f64 {
        let (mut loss, last) = (Loss::new(self.garch), self.errors.len().min(first + MAX_MEMORY));
        for row in first..last {
            let gap = factor - self.factors[row];
            if gap.abs() < CLOSE * factor {
                return loss.total() + self.onward[row].0 + self.onward[row].1 * gap;
            }
            loss.add(self.errors[row], factor);
            factor = self.garch.next(self.errors[row], factor);
        }
        loss.total() + self.onward[last].0
    }
}
