//! Lone enormous values, which no volatility model should have to explain.
//!
//! A real shock is followed by large values, and the first row of a wilder segment too. A bad tick
//! is not, and left in it would buy itself a segment just to stop the GARCH from reacting.

/// The values on each side that one is compared with.
const NEIGHBOURS: usize = 20;
/// The farthest of them do not count: a bad price spoils two returns, and may come twice.
const IGNORED: usize = 3;
/// Fewer neighbours than this, at an end of the series, have no say.
const FEWEST: usize = 10;
/// In root mean squares of the rest: about eight standard deviations.
const FAR: f64 = 12.0;

/// The rows whose values are far from those before them and from those after them.
///
/// Zeros are no neighbours, or in a thin market every move would be an outlier.
pub fn find(values: &[f64]) -> Vec<usize> {
    let rows: Vec<usize> = (0..values.len()).filter(|&row| values[row].abs() > 0.0).collect();
    let moves: Vec<f64> = rows.iter().map(|&row| values[row]).collect();
    let is_outlier = |&at: &usize| {
        let before = &moves[at.saturating_sub(NEIGHBOURS)..at];
        let after = &moves[at + 1..moves.len().min(at + 1 + NEIGHBOURS)];
        let mut judges = [before, after].into_iter().filter(|near| near.len() >= FEWEST).peekable();
        judges.peek().is_some() && judges.all(|near| is_far(moves[at], near))
    };
    (0..moves.len()).filter(is_outlier).map(|at| rows[at]).collect()
}

fn is_far(value: f64, neighbours: &[f64]) -> bool {
    let mut buffer = [0.0; NEIGHBOURS];
    let sorted = &mut buffer[..neighbours.len()];
    sorted.copy_from_slice(neighbours);
    sorted.sort_unstable_by(f64::total_cmp);
    let median = sorted[sorted.len() / 2];
    let mut kept = &*sorted;
    for _ in 0..IGNORED {
        let last = kept.len() - 1;
        kept = if median - kept[0] > kept[last] - median { &kept[1..] } else { &kept[..last] };
    }
    let squares: f64 = kept.iter().map(|other| (other - median).powi(2)).sum();
    let spread = (squares / kept.len() as f64).sqrt();
    spread > 0.0 && (value - median).abs() > FAR * spread
}
