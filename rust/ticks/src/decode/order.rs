//! Some venues list the trades of a message newest first. Among tied stamps that decides the close.

use std::cmp::Ordering;

use crate::TickBatch;

/// How far back in a list to look for a tick of the same symbol.
const REACH: usize = 32;
/// So many lists that run one way outweigh any number before them.
const MEMORY: i8 = 4;

/// Turns each list that runs newest first.
#[derive(Default)]
pub struct ListOrder {
    /// The trade's number, for each tick of the list at hand.
    numbers: Vec<Option<u64>>,
    /// Above zero if the latest lists that showed their order ran newest first.
    habit: i8,
}

impl ListOrder {
    #[inline]
    pub fn begin(&mut self) {
        self.numbers.clear();
    }

    /// The list has given one more tick.
    #[inline]
    pub fn add(&mut self, number: Option<u64>) {
        self.numbers.push(number);
    }

    /// Puts the list, with which `ticks` end, oldest first. Its stamps tell, or else its trades'
    /// numbers, or else the lists before it.
    #[inline]
    pub fn end(&mut self, ticks: &mut TickBatch) {
        if self.numbers.len() < 2 {
            return;
        }
        let start = ticks.len() - self.numbers.len();
        let (codes, times) = (&ticks.codes[start..], &ticks.times[start..]);
        let shown = runs_back(codes, |at| Some(times[at]))
            .or_else(|| runs_back(codes, |at| self.numbers[at]));
        if let Some(is_backward) = shown {
            self.habit = (self.habit + if is_backward { 1 } else { -1 }).clamp(-MEMORY, MEMORY);
        }
        if shown.unwrap_or(self.habit > 0) {
            ticks.codes[start..].reverse();
            ticks.times[start..].reverse();
            for column in [&mut ticks.values, &mut ticks.highs, &mut ticks.lows] {
                column.get_mut(start..).unwrap_or_default().reverse();
            }
        }
    }
}

/// Whether a key falls more often than it rises, from each tick to the next of its symbol.
fn runs_back<K: Ord>(codes: &[u32], key: impl Fn(usize) -> Option<K>) -> Option<bool> {
    let step = |at: usize| {
        let before = (at.saturating_sub(REACH)..at).rfind(|&before| codes[before] == codes[at])?;
        Some(key(at)?.cmp(&key(before)?) as i64)
    };
    match (1..codes.len()).filter_map(step).sum::<i64>().cmp(&0) {
        Ordering::Equal => None,
        order => Some(order == Ordering::Less),
    }
}
