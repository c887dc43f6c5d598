//! When legs traded, and so where the rows that they share end.

use std::ops::Range;

use rustc_hash::FxHashMap;
use volshift_numerics::Job;

use crate::history::Series;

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

/// The keys of some series, each with the share of the risk that has those keys.
pub struct Calendars {
    shares: Vec<f64>,
    /// For each calendar, the index of each of its keys into `trades`.
    own: Vec<Vec<u32>>,
    /// On a grid of bars these are few, however many the calendars are.
    trades: Vec<Trades>,
}

/// The shares that traded at one key, and last did so at another.
#[derive(Clone, Copy, Default)]
struct Trades {
    key: i64,
    before: i64,
    share: f64,
}

/// Where the calendars' keys fall among some rows.
pub struct Placement {
    /// For each of the trades, how many ends come before it. So 1 is the first row.
    passed: Vec<u32>,
    /// For each calendar, its keys that are the rows, if they are so one for one.
    pub runs: Vec<Option<Range<usize>>>,
}

/// Does some work for each chunk of legs or calendars. A table is too quick to need interrupting.
pub fn in_chunks<T: Sync, U: Send>(items: &[T], work: impl Fn(&[T]) -> U + Sync) -> Vec<U> {
    let chunks = Job::default().map_chunks(items.len(), CHUNK, |range| work(&items[range]));
    chunks.expect("nothing interrupts it")
}

impl Calendars {
    pub fn new(series: &[(&Series, f64)]) -> Self {
        let chunks = in_chunks(series, Self::of_chunk).into_iter();
        chunks.reduce(Self::join).unwrap_or_else(|| Self::of_chunk(&[]))
    }

    fn of_chunk(series: &[(&Series, f64)]) -> Self {
        let room = series.first().map_or(0, |(first, _)| first.len());
        let mut known = FxHashMap::with_capacity_and_hasher(room, Default::default());
        let indices = |&(series, share): &(&Series, f64)| {
            let (keys, mut before) = (series.keys(), NEVER);
            let mut indices = vec![0; keys.len()];
            for (index, key) in indices.iter_mut().zip(keys) {
                if let Some((known, sum)) = known.get_mut(&(key, before)) {
                    (*index, *sum) = (*known, *sum + share);
                } else {
                    *index = known.len() as u32;
                    known.insert((key, before), (*index, share));
                }
                before = key;
            }
            indices
        };
        let own = series.iter().map(indices).collect();
        let mut trades = vec![Trades::default(); known.len()];
        for ((key, before), (index, share)) in known {
            trades[index as usize] = Trades { key, before, share };
        }
        Self { shares: series.iter().map(|&(_, share)| share).collect(), own, trades }
    }

    fn join(mut self, mut other: Self) -> Self {
        let count = self.trades.len() as u32;
        other.own.iter_mut().for_each(|own| own.iter_mut().for_each(|index| *index += count));
        self.shares.append(&mut other.shares);
        self.own.append(&mut other.own);
        self.trades.append(&mut other.trades);
        self
    }

    pub fn place(&self, ends: &[End]) -> Placement {
        let mut next = 0;
        let passed = |&Trades { key, .. }: &Trades| {
            // Most often it is the end after the last one.
            let is_next = ends.get(next).is_some_and(|end| end.key == key);
            next = 1 + if is_next { next } else { ends.partition_point(|end| end.key < key) };
            next as u32 - 1
        };
        let (passed, rows) = (Vec::from_iter(self.trades.iter().map(passed)), ends.len().max(1));
        let run = |own: &Vec<u32>| {
            let row = |&index: &u32| passed[index as usize] as usize;
            let first = own.partition_point(|index| row(index) == 0);
            let within = own[first..].iter().map(row).take_while(|&row| row < rows);
            within.eq(1..rows).then_some(first..first + rows - 1)
        };
        Placement { runs: self.own.iter().map(run).collect(), passed }
    }

    /// The sum in each of so many `rows`, of a value for each of a calendar's keys.
    pub fn sums(
        &self,
        (calendar, placement): (usize, &Placement),
        values: impl Iterator<Item = f64>,
        rows: usize,
    ) -> Vec<f64> {
        // The two more take what comes before the first row, and after the last.
        let mut sums = vec![0.0; rows + 2];
        let each = self.own[calendar].iter().zip(values);
        each.for_each(|(&index, value)| sums[placement.passed[index as usize] as usize] += value);
        sums.pop();
        sums.remove(0);
        sums
    }

    /// The keys at which rows end: each once legs with `traded` of the shares have traded since the
    /// last. Unless one calendar has so much, it also gives every key and the shares that traded at
    /// it.
    pub fn ends(&self, traded: f64, enough_at_once: f64) -> (Vec<End>, Vec<(i64, f64)>) {
        let at_once = |key: i64| End { key, wait: 0 };
        if let Some(most) = self.shares.iter().position(|&share| share >= traded) {
            let keys = self.own[most].iter().map(|&index| self.trades[index as usize].key);
            return (keys.map(at_once).collect(), Vec::new());
        }
        let trades = self.trades_in_order();
        let by_key = || trades.chunk_by(|a, b| a.key == b.key);
        let all =
            Vec::from_iter(by_key().map(|at| (at[0].key, at.iter().map(|one| one.share).sum())));
        let together =
            Vec::from_iter(all.iter().filter(|one| one.1 >= traded).map(|one| at_once(one.0)));
        let in_turn = refresh_times(by_key(), traded);
        let is_enough = together.len() as f64 >= enough_at_once * in_turn.len() as f64;
        (if is_enough { together } else { in_turn }, all)
    }

    /// Each chunk has its own, which are added up before they are sorted.
    fn trades_in_order(&self) -> Vec<Trades> {
        let mut shares = FxHashMap::default();
        for &Trades { key, before, share } in &self.trades {
            *shares.entry((key, before)).or_insert(0.0) += share;
        }
        let each = shares.into_iter().map(|((key, before), share)| Trades { key, before, share });
        let mut trades = Vec::from_iter(each);
        trades.sort_unstable_by_key(|one| (one.key, one.before));
        trades
    }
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

    /// More than a chunk, each of which trades at some of sixty keys.
    fn thin(seed: u64) -> Vec<Series> {
        let mut dice = random::stream(seed, 0);
        let series = |_| {
            let (mut series, chance) = (Series::default(), 0.2 + 0.7 * random::uniform(&mut dice));
            for at in (-20..40).filter(|_| random::uniform(&mut dice) < chance) {
                series.add(7 * at, at as f64, 100);
            }
            series
        };
        (0..1024).map(series).collect()
    }

    #[test]
    fn rows_end_once_enough_have_traded_and_sum_the_returns_between() {
        for seed in 0..4 {
            let (series, mut expected) = (thin(seed), Vec::new());
            for key in (-20..40).map(|at| 7 * at) {
                let span = expected.last().map_or(i64::MIN, |last| last + 1)..=key;
                let has_traded = |one: &&Series| one.keys().iter().any(|own| span.contains(own));
                expected.extend((series.iter().filter(has_traded).count() > 921).then_some(key));
            }
            let calendars =
                Calendars::new(&Vec::from_iter(series.iter().zip([1.0 / 1024.0; 1024])));
            let ends = calendars.ends(0.9, 0.5).0;
            assert!(expected.len() > 10 && ends.iter().map(|end| end.key).eq(expected.clone()));

            let placement = calendars.place(&ends);
            for (index, one) in series.iter().enumerate() {
                let plain = |span: &[i64]| {
                    let own = one.keys().into_iter().filter(|&key| span[0] < key && key <= span[1]);
                    own.sum::<i64>() as f64 / 7.0
                };
                let returns = one.returns().iter().copied();
                let sums = calendars.sums((index, &placement), returns, ends.len() - 1);
                assert_eq!(sums, Vec::from_iter(expected.windows(2).map(plain)));
                assert!(placement.runs[index].clone().is_none_or(|run| one.returns()[run] == sums));
            }
        }
    }
}
