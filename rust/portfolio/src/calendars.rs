//! When legs traded, and so where the rows that they share end.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};
use volshift_numerics::Job;

/// The calendars that a thread takes at a time. Thinly traded symbols have one each.
const LOT: usize = 128;

#[derive(Clone, Copy)]
pub struct End {
    pub key: i64,
    /// For how long its row waited for some legs while others traded, so that their spans differ.
    pub wait: u64,
}

/// The keys that some legs have in common.
pub struct Calendar {
    keys: Vec<i64>,
    share: f64,
    /// How many of the keys have come by each end.
    pub cuts: Vec<usize>,
    /// Its own rows that are the table's, if they are so one for one.
    pub run: Option<Range<usize>>,
}

impl Calendar {
    pub fn new(keys: Vec<i64>, share: f64) -> Self {
        Self { keys, share, cuts: Vec::new(), run: None }
    }

    pub fn cuts_at(&self, ends: &[End]) -> Vec<usize> {
        let mut come = 0;
        let cut = |end: &End| {
            come += self.keys[come..].iter().take_while(|&&key| key <= end.key).count();
            come
        };
        ends.iter().map(cut).collect()
    }

    pub fn set_cuts(&mut self, cuts: Vec<usize>) {
        let (first, last) = (*cuts.first().unwrap_or(&0), *cuts.last().unwrap_or(&0));
        self.run = cuts.is_sorted_by(|a, b| a + 1 == *b).then_some(first..last);
        self.cuts = cuts;
    }
}

pub fn each_in_lots<T: Sync, U: Send>(items: &[T], work: impl Fn(&T) -> U + Sync) -> Vec<U> {
    let lot = |at: usize| Ok(Vec::from_iter(items[at * LOT..].iter().take(LOT).map(&work)));
    let lots = Job::default().map_quick(items.len().div_ceil(LOT), lot);
    lots.into_iter().flatten().flatten().collect()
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
    let keys = all_keys(calendars);
    let places: FxHashMap<_, _> = keys.iter().copied().zip(0_u32..).collect();
    let places =
        each_in_lots(calendars, |one| Vec::from_iter(one.keys.iter().map(|key| places[key])));
    let mut shares = vec![0.0; keys.len()];
    for (calendar, own) in calendars.iter().zip(&places) {
        own.iter().for_each(|&place| shares[place as usize] += calendar.share);
    }
    let in_turn = in_turn(calendars, &places, &keys, traded);
    let all = Vec::from_iter(keys.into_iter().zip(shares));
    let together =
        Vec::from_iter(all.iter().filter(|one| one.1 >= traded).map(|one| at_once(&one.0)));
    let is_enough = together.len() as f64 >= enough_at_once * in_turn.len() as f64;
    (if is_enough { together } else { in_turn }, all)
}

/// In order, and each once.
fn all_keys(calendars: &[Calendar]) -> Vec<i64> {
    let lots: Vec<_> = calendars.chunks(LOT).collect();
    let distinct = |at: usize| {
        let keys = lots[at].iter().flat_map(|calendar| calendar.keys.iter().copied());
        Ok(FxHashSet::from_iter(keys))
    };
    let found = Job::default().map_quick(lots.len(), distinct);
    let mut keys = Vec::from_iter(found.into_iter().flatten().flatten());
    keys.sort_unstable();
    keys.dedup();
    keys
}

/// The ends of rows that wait for each calendar to trade. Those have their `places` among the `keys`.
fn in_turn(calendars: &[Calendar], places: &[Vec<u32>], keys: &[i64], traded: f64) -> Vec<End> {
    let mut left =
        Vec::from_iter(calendars.iter().zip(places).map(|(one, own)| (one.share, &own[..])));
    // The shares whose first trade in the open row is at each key.
    let (mut firsts, mut ends, mut start) = (vec![0.0; keys.len()], Vec::new(), 0);
    loop {
        for (share, own) in &mut left {
            // One that has yet to trade since the last row is counted already.
            let passed = own.iter().take_while(|&&place| (place as usize) < start).count();
            *own = &own[passed..];
            if let Some(&first) = own.first().filter(|_| passed > 0 || start == 0) {
                firsts[first as usize] += *share;
            }
        }
        let (mut seen, mut since) = (0.0, None);
        let is_end = |&place: &usize| {
            seen += firsts[place];
            since = since.or((seen > 1.0 - traded).then_some(keys[place]));
            seen >= traded
        };
        let Some(place) = (start..keys.len()).find(is_end) else { return ends };
        ends.push(End {
            key: keys[place],
            wait: since.map_or(0, |since| keys[place].abs_diff(since)),
        });
        start = place + 1;
    }
}
