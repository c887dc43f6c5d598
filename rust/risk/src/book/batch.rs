//! Calls that move many symbols at once. Each thread takes a share of the symbols.
//!
//! Within a call a symbol goes by its rank: its place among the call's symbols in ascending order.

use rayon::prelude::*;
use volshift_numerics::{Job, Result, require};

use super::closed::ClosedBars;
use super::history::Entry;
use super::member::Member;
use super::{Book, BookRows, Symbol, check_room};
use crate::monitor::{Monitor, Reading, Ticks};

/// Up to this many ticks are over too soon to need interrupting, or the copies that undo them.
const QUICK: usize = 20_000;
/// Up to this many are not worth waking other threads for, and are quick whatever the model.
const TINY: usize = 256;

/// One thread's members, which have consecutive ranks from `first`, and the bars that they closed.
struct Share<'a, 'b> {
    first: u32,
    members: &'a mut [&'b mut Member],
    has_zones: bool,
    closed: ClosedBars,
}

impl Share<'_, '_> {
    /// Acts on the monitor of the share's `index`th member, and keeps any reading.
    #[inline]
    fn apply(&mut self, index: u32, act: impl FnOnce(&mut Monitor) -> Option<&Reading>) {
        if let Some((reading, entry)) = self.members[index as usize].apply(self.has_zones, act) {
            self.closed.rows.push(reading);
            self.closed.marks.push((self.first + index, entry));
        }
    }

    /// Takes its own among `ticks`, whose symbols have the ranks that `ranks` gives their `codes`.
    ///
    /// Reading ticks in order is several times quicker than fetching each symbol's from afar. But
    /// where `all_close` a bar, it is the monitors that cost most to fetch, so each takes a run.
    fn feed(
        &mut self,
        ticks: Ticks,
        codes: &[u32],
        ranks: &[u32],
        all_close: bool,
        job: &Job,
    ) -> Result<()> {
        let stretch = if all_close { 1 << 20 } else { 1 << 12 };
        let mut picked = vec![(0, 0); stretch.min(codes.len())];
        for (number, codes) in codes.chunks(stretch).enumerate() {
            let mut count = 0;
            for (row, &code) in codes.iter().enumerate() {
                let index = ranks[code as usize].wrapping_sub(self.first);
                picked[count] = (index, row as u32);
                count += usize::from((index as usize) < self.members.len());
            }
            if all_close {
                picked[..count].sort_unstable();
            }
            for batch in picked[..count].chunks(TINY) {
                for &(index, row) in batch {
                    let tick = ticks.at(number * stretch + row as usize);
                    self.apply(index, |monitor| monitor.update_checked(tick));
                }
                job.advance(batch.len() as u64)?;
            }
        }
        Ok(())
    }
}

impl Book {
    /// Takes many ticks, and gives the bars that closed, by time and then symbol.
    ///
    /// Each tick has a code, its index into `symbols`, which differ. An error changes nothing.
    pub fn update_many(
        &mut self,
        symbols: &[Symbol],
        codes: &[u32],
        ticks: Ticks,
        job: &Job,
    ) -> Result<BookRows> {
        require!(codes.len() == ticks.values.len(), "columns must have one length");
        ticks.check(self.blank.options(), self.blank.needs_time())?;
        let mut counts = vec![0; symbols.len()];
        for &code in codes {
            require!((code as usize) < counts.len(), "a code has no symbol");
            counts[code as usize] += 1;
        }
        let mut ascending: Vec<_> = (0..symbols.len()).collect();
        ascending.sort_by_key(|&code| &symbols[code]);
        let differ = ascending.is_sorted_by(|&a, &b| symbols[a] < symbols[b]);
        require!(differ, "a symbol has two codes");
        let mut ranks = vec![0; symbols.len()];
        ascending.iter().zip(0..).for_each(|(&code, rank)| ranks[code] = rank);
        let loads: Vec<_> = ascending.iter().map(|&code| counts[code]).collect();

        let (veterans, all_close) = (self.members.len(), self.blank.options().every.is_none());
        let outcome = self.admit_newcomers(symbols, codes, ticks.values, job).and_then(|staying| {
            let places = ascending.iter().filter_map(|&code| self.place(&symbols[code]));
            let places: Vec<_> = places.collect();
            let feed =
                |share: &mut Share, job: &Job| share.feed(ticks, codes, &ranks, all_close, job);
            Ok((staying, self.run(&places, &loads, veterans, feed, job)?))
        });
        self.truncate(outcome.as_ref().map_or(veterans, |&(staying, _)| staying));
        outcome.map(|(_, rows)| rows)
    }

    /// Closes each symbol's open bar, unless its interval runs past `time`.
    pub fn flush(&mut self, time: Option<i64>, job: &Job) -> Result<BookRows> {
        let is_due = |place: &usize| self.members[*place].monitor.is_due(time);
        let places = self.by_symbol((0..self.members.len()).filter(is_due).collect());
        let close = |share: &mut Share, job: &Job| {
            (0..share.members.len() as u32).try_for_each(|index| {
                share.apply(index, |monitor| monitor.flush(time));
                job.advance(1)
            })
        };
        self.run(&places, &vec![1; places.len()], self.members.len(), close, job)
    }

    /// Admits the unseen symbols, and gives the number of members that are to outlast the call.
    ///
    /// As with `update`, a symbol joins at its first value. Those with none come last, to go again.
    fn admit_newcomers(
        &mut self,
        symbols: &[Symbol],
        codes: &[u32],
        values: &[f64],
        job: &Job,
    ) -> Result<usize> {
        let mut unseen: Vec<_> =
            symbols.iter().map(|symbol| self.place(symbol).is_none()).collect();
        let total = self.members.len() + unseen.iter().filter(|&&unseen| unseen).count();
        check_room(total)?;
        let valued = codes.iter().zip(values).filter(|(_, value)| !value.is_nan());
        let candidates = valued.map(|(&code, _)| (code as usize, true));
        let mut staying = self.members.len();
        for (code, stays) in candidates.chain((0..symbols.len()).map(|code| (code, false))) {
            if self.members.len() == total {
                break;
            }
            if std::mem::take(&mut unseen[code]) {
                job.check()?;
                self.admit_blank(&symbols[code])?;
                staying += usize::from(stays);
            }
        }
        Ok(staying)
    }

    /// Runs `task` on shares of the members at `places`, which have `loads` ticks to take, and
    /// records their bars. If it is interrupted, the book's first `veterans` are left as they were.
    fn run(
        &mut self,
        places: &[usize],
        loads: &[usize],
        veterans: usize,
        task: impl Fn(&mut Share, &Job) -> Result<()> + Sync,
        job: &Job,
    ) -> Result<BookRows> {
        let size: usize = loads.iter().sum();
        let is_quick = size <= if self.blank.model().is_none() { QUICK } else { TINY };
        let unwatched = Job::default();
        let job = if is_quick { &unwatched } else { job };
        job.expect(size as u64);

        let (layout, has_zones) = (self.blank.layout(), self.has_zones());
        let mut all: Vec<_> = self.members.iter_mut().map(Some).collect();
        let mut members: Vec<_> = places.iter().filter_map(|&place| all[place].take()).collect();
        let work = |(first, members): (u32, &mut [&mut Member])| {
            let mut share = Share { first, members, has_zones, closed: ClosedBars::new(layout) };
            task(&mut share, job).map(|()| share.closed)
        };
        let ClosedBars { rows, marks } = if size <= TINY {
            ClosedBars::merge(vec![work((0, &mut members))?], layout, None)?
        } else {
            job.parallel(|| {
                let at_stake = members
                    .par_iter()
                    .enumerate()
                    .filter(|&(rank, _)| !is_quick && places[rank] < veterans);
                let copy = |(rank, member): (usize, &&mut Member)| {
                    job.check().map(|()| (rank, Box::new(Member::clone(member))))
                };
                let copies = at_stake.map(copy).collect::<Result<Vec<_>>>()?;
                let shares = share_out(&mut members, loads, rayon::current_num_threads());
                let parts = shares.into_par_iter().map(work).collect::<Result<_>>();
                let outcome = parts.and_then(|parts| ClosedBars::merge(parts, layout, Some(job)));
                match outcome {
                    Ok(_) => copies.into_par_iter().for_each(drop),
                    Err(_) => copies.into_iter().for_each(|(rank, copy)| *members[rank] = *copy),
                }
                outcome
            })?
        };
        self.record(places, &marks);
        let codes = marks.iter().map(|&(rank, _)| rank).collect();
        Ok(BookRows { symbols: self.names(places), codes, rows })
    }

    /// Adds bars, in order of time, to the history.
    fn record(&mut self, places: &[usize], marks: &[(u32, Option<Entry>)]) {
        let entries = marks.iter().filter_map(|&(rank, entry)| Some((entry?, rank)));
        // Keys that later ones of this call would push out again are passed over.
        let mut least = None;
        let keys = entries.clone().rev().map(|(entry, _)| entry.key);
        let is_lower = |&key: &i64| {
            let before = least.replace(least.map_or(key, |least: i64| least.min(key)));
            before != least
        };
        let (oldest, members) = (keys.filter(is_lower).nth(self.window()), self.members.len());
        for (entry, rank) in entries {
            let place = places[rank as usize];
            if Some(entry.key) > oldest {
                self.history.bars.record(entry.key, entry.shock, place, members);
            }
            self.history.record_return(entry, place, members);
        }
    }
}

/// Cuts `items` into at most `count` runs of about equal load, each with the index of its first.
fn share_out<'a, T>(
    mut items: &'a mut [T],
    loads: &[usize],
    count: usize,
) -> Vec<(u32, &'a mut [T])> {
    let total: usize = loads.iter().sum();
    let (mut shares, mut first, mut reached) = (Vec::new(), 0, 0);
    for (index, load) in loads.iter().enumerate() {
        reached += load;
        if reached * count >= total * (shares.len() + 1) || index + 1 == loads.len() {
            shares.extend(items.split_off_mut(..index + 1 - first).map(|run| (first as u32, run)));
            first = index + 1;
        }
    }
    shares
}
