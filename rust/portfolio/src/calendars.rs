//! When legs traded, and so where the rows that they share end.

use std::ops::Range;

use rustc_hash::FxHashMap;
use volshift_numerics::Job;

/// The calendars that a thread takes at a time. Thinly traded symbols have one each.
const CHUNK: usize = 512;
/// The key before a calendar's first.
const NEVER: i64 = i64::MIN;

#[derive(Clone, Copy)]
pub struct End {
    pub key: i64,
    /// For how long its row waited for some legs while others traded, so that their spans differ.
    pub wait: u64,
}

/// The keys that some legs have in common, and those legs' share of the risk.
pub struct Calendar {
    pub keys: Vec<i64>,
    pub share: f64,
}

/// Where a calendar's keys fall among a table's rows.
pub struct Placement {
    /// The keys that are in some row.
    pub keys: Range<usize>,
    /// The row of each of those; `None` if they are the rows one for one.
    pub rows: Option<Vec<u32>>,
}

impl Placement {
    pub fn new(keys: &[i64], ends: &[End]) -> Self {
        let by =
            |end: Option<&End>| keys.partition_point(|&key| end.is_some_and(|end| key <= end.key));
        let (within, mut row) = (by(ends.first())..by(ends.last()), 0);
        let row_of = |&key: &i64| {
            // A step of one row is common but can't be predicted, so it takes no branch.
            row += usize::from(key > ends[row + 1].key);
            while key > ends[row + 1].key {
                row += 1;
            }
            row as u32
        };
        let rows = Vec::from_iter(keys[within.clone()].iter().map(row_of));
        let is_one_for_one = rows.iter().copied().eq(0..ends.len().saturating_sub(1) as u32);
        Self { keys: within, rows: (!is_one_for_one).then_some(rows) }
    }
}

/// Does some work for each leg or calendar. A table is too quick to need interrupting.
pub fn each<T: Sync, U: Send>(items: &[T], work: impl Fn(&T) -> U + Sync) -> Vec<U> {
    Job::default().map_items(items, CHUNK, work).expect("nothing interrupts it")
}

/// The same for each chunk of them.
pub fn in_chunks<T: Sync, U: Send>(items: &[T], work: impl Fn(&[T]) -> U + Sync) -> Vec<U> {
    let chunks = Job::default().map_chunks(items.len(), CHUNK, |range| work(&items[range]));
    chunks.expect("nothing interrupts it")
}

/// The keys at which rows end: each once legs with `traded` of the shares have traded since the
/// last. Unless one calendar has so much, it also gives every key and the shares that traded at it.
pub fn ends(
    calendars: &[Calendar],
    traded: f64,
    enough_at_once: f64,
) -> (Vec<End>, Vec<(i64, f64)>) {
    let at_once = |&key: &i64| End { key, wait: 0 };
    if let Some(most) = calendars.iter().find(|calendar| calendar.share >= traded) {
        return (most.keys.iter().map(at_once).collect(), Vec::new());
    }
    let trades = trades(calendars);
    let by_key = || trades.chunk_by(|a, b| a.key == b.key);
    let all = Vec::from_iter(by_key().map(|at| (at[0].key, at.iter().map(|one| one.share).sum())));
    let together =
        Vec::from_iter(all.iter().filter(|one| one.1 >= traded).map(|one| at_once(&one.0)));
    let in_turn = refresh_times(by_key(), traded);
    let is_enough = together.len() as f64 >= enough_at_once * in_turn.len() as f64;
    (if is_enough { together } else { in_turn }, all)
}

/// The shares that traded at one key, and last did so at another.
struct Trades {
    key: i64,
    before: i64,
    share: f64,
}

/// In order. On a grid of bars they are few, however many the calendars are.
fn trades(calendars: &[Calendar]) -> Vec<Trades> {
    let count = |chunk: &[Calendar]| {
        let mut shares = FxHashMap::default();
        for Calendar { keys, share } in chunk {
            let mut before = NEVER;
            for &key in keys {
                *shares.entry((key, std::mem::replace(&mut before, key))).or_insert(0.0) += share;
            }
        }
        shares
    };
    let shares = in_chunks(calendars, count).into_iter().reduce(|mut all, more| {
        more.into_iter().for_each(|(keys, share)| *all.entry(keys).or_insert(0.0) += share);
        all
    });
    let each = shares.into_iter().flatten();
    let mut trades =
        Vec::from_iter(each.map(|((key, before), share)| Trades { key, before, share }));
    trades.sort_unstable_by_key(|one| (one.key, one.before));
    trades
}

/// The ends of rows that each wait until `traded` of the shares have traded anew.
fn refresh_times<'a>(by_key: impl Iterator<Item = &'a [Trades]>, traded: f64) -> Vec<End> {
    let (mut ends, mut start, mut seen, mut since) = (Vec::new(), NEVER, 0.0, None);
    for trades in by_key {
        let (key, firsts) = (trades[0].key, trades.iter().take_while(|one| one.before <= start));
        seen += firsts.map(|one| one.share).sum::<f64>();
        since = since.or((seen > 1.0 - traded).then_some(key));
        if seen >= traded {
            ends.push(End { key, wait: since.map_or(0, |since| key.abs_diff(since)) });
            (start, seen, since) = (key, 0.0, None);
        }
    }
    ends
}

#[cfg(test)]
mod tests {
    use volshift_numerics::random;

    use super::*;

    /// More than a chunk, each of which trades at some of sixty keys. Their shares add up exactly.
    fn thin(seed: u64) -> Vec<Calendar> {
        let mut dice = random::stream(seed, 0);
        let calendar = |_| {
            let chance = 0.2 + 0.7 * random::uniform(&mut dice);
            let keys = (-20..40).filter(|_| random::uniform(&mut dice) < chance).map(|at| 7 * at);
            Calendar { keys: keys.collect(), share: 1.0 / 1024.0 }
        };
        (0..1024).map(calendar).collect()
    }

    #[test]
    fn rows_end_once_enough_have_traded_and_hold_the_keys_between() {
        for seed in 0..4 {
            let (calendars, mut expected) = (thin(seed), Vec::new());
            for key in (-20..40).map(|at| 7 * at) {
                let span = expected.last().map_or(i64::MIN, |last| last + 1)..=key;
                let has_traded = |one: &&Calendar| one.keys.iter().any(|own| span.contains(own));
                expected.extend((calendars.iter().filter(has_traded).count() > 921).then_some(key));
            }
            let found = ends(&calendars, 0.9, 0.5).0;
            assert!(expected.len() > 10 && found.iter().map(|end| end.key).eq(expected.clone()));

            for Calendar { keys, .. } in &calendars {
                let row =
                    |key| expected.windows(2).position(|ends| ends[0] < key && key <= ends[1]);
                let placed = Placement::new(keys, &found);
                let rows = placed.rows.unwrap_or_else(|| (0..found.len() as u32 - 1).collect());
                let plain = keys.iter().enumerate().filter_map(|(at, &key)| Some((at, row(key)?)));
                assert!(placed.keys.zip(rows.into_iter().map(|row| row as usize)).eq(plain));
            }
        }
    }
}
