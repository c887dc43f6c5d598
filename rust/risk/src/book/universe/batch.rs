//! Calls that move many symbols at once. Each thread takes a share of the symbols.
//!
//! Within a call a symbol goes by its code, and in the result by its rank: its place among the
//! call's symbols in ascending order.

use rayon::prelude::*;
use volshift_numerics::{Job, Result, require};

use super::Universe;
use super::closed::ClosedBars;
use super::share::{Call, Input, Partition};
use crate::book::released::Entry;
use crate::book::{BookRows, Symbol, check_room};
use crate::monitor::Ticks;

/// Up to this many bars are over too soon to need interrupting, or the copies that undo them.
const QUICK: usize = 20_000;
/// Up to this many ticks are not worth waking other threads for, and are quick whatever the model.
const TINY: usize = 256;

/// The bars that a call closed.
pub struct Closed {
    pub rows: BookRows,
    /// The member of each rank; and each row's rank, and its part in the released method's history.
    pub places: Vec<usize>,
    pub marks: Vec<(u32, Option<Entry>)>,
}

impl Universe {
    /// Takes many ticks, and gives the bars that closed, by time and then symbol.
    ///
    /// Each tick has a code, its index into `symbols`, which differ. An error changes nothing.
    pub fn update_many(
        &mut self,
        symbols: &[Symbol],
        codes: &[u32],
        ticks: Ticks,
        job: &Job,
    ) -> Result<Closed> {
        self.check(symbols, codes, ticks, self.needs_time())?;
        let mut ascending: Vec<_> =
            symbols.iter().map(|one| (one.prefix(), one)).zip(0..).collect();
        ascending.sort_unstable();
        require!(ascending.is_sorted_by(|a, b| a.0 < b.0), "a symbol has two codes");
        let mut ranks = vec![0; symbols.len()];
        ascending.iter().zip(0..).for_each(|(&(_, code), rank)| ranks[code] = rank);

        let veterans = self.members.len();
        let mut places: Vec<_> = symbols.iter().map(|symbol| self.place(symbol)).collect();
        let admitted = self.admit_newcomers(symbols, &mut places, codes, ticks.values, job);
        let outcome = admitted.and_then(|staying| {
            let places: Vec<_> = places.into_iter().flatten().collect();
            Ok((staying, self.run(&places, &ranks, veterans, Input::Ticks(ticks, codes), job)?))
        });
        self.truncate(outcome.as_ref().map_or(veterans, |&(staying, _)| staying));
        outcome.map(|(_, rows)| rows)
    }

    /// Closes each symbol's open bar, unless its interval runs past `time`.
    pub fn flush(&mut self, time: Option<i64>, job: &Job) -> Result<Closed> {
        let is_due = |place: &usize| self.members[*place].monitor.is_due(time);
        let places = self.by_symbol((0..self.members.len()).filter(is_due).collect());
        let ranks: Vec<_> = (0..places.len() as u32).collect();
        self.run(&places, &ranks, self.members.len(), Input::Flush(time), job)
    }

    /// Admits the symbols without `places`, and gives the number of members that outlast the call.
    ///
    /// As with `update`, a symbol joins at its first value. Those with none come last, to go again.
    fn admit_newcomers(
        &mut self,
        symbols: &[Symbol],
        places: &mut [Option<usize>],
        codes: &[u32],
        values: &[f64],
        job: &Job,
    ) -> Result<usize> {
        let total = self.members.len() + places.iter().filter(|place| place.is_none()).count();
        check_room(total)?;
        let valued = codes.iter().zip(values).filter(|(_, value)| !value.is_nan());
        let candidates = valued.map(|(&code, _)| (code as usize, true));
        let mut staying = self.members.len();
        for (code, stays) in candidates.chain((0..symbols.len()).map(|code| (code, false))) {
            if self.members.len() == total {
                break;
            }
            if places[code].is_none() {
                job.check()?;
                places[code] = Some(self.admit_blank(&symbols[code])?);
                staying += usize::from(stays);
            }
        }
        Ok(staying)
    }

    /// Gives `input` to the members at `places`, which have `ranks`.
    /// If it is interrupted, the book's first `veterans` are left as they were.
    fn run(
        &mut self,
        places: &[usize],
        ranks: &[u32],
        veterans: usize,
        input: Input,
        job: &Job,
    ) -> Result<Closed> {
        let (size, unwatched) = (input.size(places.len()), Job::default());
        // A monitor of the pool takes longer to copy than to close two bars.
        let quick = if self.has_models() { TINY } else { QUICK.max(2 * places.len()) };
        let (has_zones, has_own_values) = (self.has_zones(), self.has_own_values());
        let call = Call { input, ranks, blank: &self.blank, has_zones, has_own_values };
        let mut all: Vec<_> = self.members.iter_mut().map(Some).collect();
        let mut members: Vec<_> = places.iter().filter_map(|&place| all[place].take()).collect();
        let is_veteran = |code: usize| places[code] < veterans;

        let ClosedBars { rows, marks } = if size <= TINY {
            let closed =
                Partition::begin((0, &mut members), call, &unwatched)?.finish(&unwatched)?;
            ClosedBars::merge(vec![closed], self.blank.layout(), None)?
        } else if size <= quick || !job.can_stop() {
            let work = || call.finish(call.begin(&mut members, &unwatched)?, &unwatched);
            unwatched.parallel(work)?
        } else {
            job.expect(size as u64);
            let runs = &mut members[..];
            let shares = watched(job, || call.begin(runs, job))?;
            let bars: Option<usize> = shares.iter().map(Partition::bars_left).sum();
            if bars.is_some_and(|bars| bars <= quick) {
                unwatched.parallel(|| call.finish(shares, &unwatched))?
            } else {
                let mut copies = Vec::new();
                let outcome = watched(job, || {
                    let each = shares.par_iter().map(|share| share.copies(is_veteran, job));
                    copies = each.collect::<Result<_>>()?;
                    call.finish(shares, job)
                });
                if outcome.is_ok() {
                    unwatched.parallel(|| copies.into_par_iter().for_each(drop));
                } else {
                    copies.into_iter().flatten().for_each(|(code, copy)| *members[code] = copy);
                }
                outcome?
            }
        };
        let mut ranked = vec![0; places.len()];
        places.iter().zip(ranks).for_each(|(&place, &rank)| ranked[rank as usize] = place);
        let codes = marks.iter().map(|&(rank, _)| rank).collect();
        let rows = BookRows { symbols: self.names(&ranked), codes, rows };
        Ok(Closed { rows, places: ranked, marks })
    }
}

/// Runs work in parallel. It fails if `job` was asked to stop, even just as the work ended.
fn watched<T: Send>(job: &Job, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    let done = job.parallel(work)?;
    job.check().map(|()| done)
}
