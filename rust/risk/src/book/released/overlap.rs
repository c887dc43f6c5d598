//! Which positions keep a clock of their own, so that the history cannot show how they move with
//! the others.

use super::portfolio::Exposure;
use super::scenarios::{Scenario, Scenarios};

/// It looks at this many runs of consecutive times, spread over the window.
const RUNS: usize = 16;
const RUN: usize = 8;
/// Fewer moves than this tell nothing.
const LEAST_MOVES: f64 = 8.0;

/// At how many of the sampled times two positions moved: the one, the other, and both.
pub struct Overlap {
    own: f64,
    other: f64,
    both: f64,
    times: f64,
}

impl Overlap {
    /// They meet seldom, and less often than chance would have two thin markets meet.
    pub fn is_nonsynchronous(&self) -> bool {
        let (fewer, more) = (self.own.min(self.other), self.own.max(self.other));
        fewer >= LEAST_MOVES && self.both < fewer * f64::min(0.4, 0.5 * more / self.times)
    }

    /// One of them mostly moves while the other does not.
    pub fn is_partial(&self) -> bool {
        let more = self.own.max(self.other);
        more >= LEAST_MOVES && self.both < 0.5 * more
    }
}

/// For each position, whether it `differs` from the book's main clock. Where no clock has most of
/// the positions, all do. Those that are not `covered` anyway are left out of the question.
pub fn nonsynchronous(
    history: &Scenarios,
    exposures: &[Exposure],
    differs: fn(&Overlap) -> bool,
) -> Vec<bool> {
    let kept = history.kept();
    let stride = (kept.len() / RUNS).max(RUN);
    let sample: Vec<&Scenario> = (0..kept.len())
        .rev()
        .step_by(stride)
        .take(RUNS)
        .flat_map(|last| kept.range(last.saturating_sub(RUN - 1)..=last))
        .collect();
    let members = exposures.iter().map(|exposure| exposure.member + 1).max().unwrap_or(0);
    let mut moves = vec![0u128; members];
    for (bit, scenario) in sample.iter().enumerate() {
        for (moves, &residual) in moves.iter_mut().zip(&scenario.residuals) {
            *moves |= u128::from(residual != 0.0) << bit;
        }
    }
    // Only the times since both had a history count.
    let since = |exposure: &Exposure| {
        let known = sample.iter().enumerate().filter(|(_, one)| one.time >= exposure.since);
        let is_old = kept.front().is_none_or(|oldest| oldest.time >= exposure.since);
        if is_old { !0 } else { known.fold(0, |bits, (bit, _)| bits | 1 << bit) }
    };
    let against = |main: &Exposure| -> Vec<bool> {
        let main_since: u128 = since(main);
        let differs = |one: &Exposure| {
            let known = main_since & since(one);
            let (own, other) = (moves[one.member] & known, moves[main.member] & known);
            let [own, other, both] =
                [own, other, own & other].map(|bits| f64::from(bits.count_ones()));
            let times = f64::from(known.count_ones()).min(sample.len() as f64);
            differs(&Overlap { own, other, both, times })
        };
        exposures.iter().map(|one| one.covered && differs(one)).collect()
    };
    let heaviest = |among: &dyn Fn(usize) -> bool| {
        let all = exposures.iter().enumerate().filter(|&(index, _)| among(index));
        all.map(|(_, one)| one).max_by(|a, b| a.weight.abs().total_cmp(&b.weight.abs()))
    };
    let covered = exposures.iter().filter(|exposure| exposure.covered).count();
    let mut found: Vec<_> = exposures.iter().map(|exposure| exposure.covered).collect();
    for _ in 0..2 {
        let Some(main) = heaviest(&|index| found[index]) else { break };
        found = against(main);
        if 2 * found.iter().filter(|&&is_so| is_so).count() < covered {
            return found;
        }
    }
    exposures.iter().map(|exposure| exposure.covered).collect()
}
