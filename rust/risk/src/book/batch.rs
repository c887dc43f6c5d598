//! Calls that move many symbols at once, in parallel.

use rayon::prelude::*;
use volshift_numerics::{Job, Result, require};

use super::member::{Member, Record};
use super::scenarios::Entry;
use super::{Book, BookRows, Symbol, check_room};
use crate::monitor::{Monitor, Reading, Rows, Ticks};

/// Up to this many ticks are over too soon to need interrupting, or the copies that undo them.
const QUICK: usize = 20_000;
/// Up to this many are not worth waking other threads for, and are quick whatever the model.
const TINY: usize = 256;
/// The symbols are shared out in about this many parts.
const PARTS: usize = 128;

/// What to do to the `n`th of some monitors, whose readings go to the callback.
trait Task: Fn(usize, &mut Monitor, &mut dyn FnMut(&Reading), &Job) -> Result<()> + Sync {}
impl<T: Fn(usize, &mut Monitor, &mut dyn FnMut(&Reading), &Job) -> Result<()> + Sync> Task for T {}

/// A member at work, and what it was before.
struct Worker<'a> {
    code: u32,
    member: &'a mut Member,
    before: Option<Box<(Monitor, Record)>>,
}

/// The readings of some members, and each one's symbol and part in the scenarios.
struct Harvest {
    rows: Rows,
    marks: Vec<(u32, Option<Entry>)>,
}

/// The rows of each symbol, in their order.
struct Groups {
    starts: Vec<usize>,
    rows: Vec<u32>,
}

impl Groups {
    fn new(codes: &[u32], symbols: usize, job: &Job) -> Result<Self> {
        let mut starts = vec![0; symbols + 1];
        for &code in codes {
            require!((code as usize) < symbols, "a code has no symbol");
            starts[code as usize + 1] += 1;
        }
        (0..symbols).for_each(|code| starts[code + 1] += starts[code]);
        let (mut next, mut rows) = (starts.clone(), vec![0; codes.len()]);
        for (row, &code) in codes.iter().enumerate() {
            if row % (1 << 20) == 0 {
                job.check()?;
            }
            rows[next[code as usize]] = row as u32;
            next[code as usize] += 1;
        }
        Ok(Self { starts, rows })
    }

    fn of(&self, code: usize) -> &[u32] {
        &self.rows[self.starts[code]..self.starts[code + 1]]
    }
}

impl Book {
    /// Takes many ticks, and gives the bars that closed, by time and then symbol.
    ///
    /// Each tick has a code, its index into `symbols`, which ascend. An error changes nothing.
    pub fn update_many(
        &mut self,
        symbols: &[Symbol],
        codes: &[u32],
        ticks: Ticks,
        job: &Job,
    ) -> Result<BookRows> {
        let count = codes.len();
        require!(count == ticks.values.len(), "columns must have one length");
        require!(count <= u32::MAX as usize, "a call takes at most 4 billion ticks, got {count}");
        require!(symbols.is_sorted_by(|a, b| a < b), "symbols must ascend");
        ticks.check(self.blank.options(), self.blank.needs_time())?;
        let groups = Groups::new(codes, symbols.len(), job)?;
        let task = |code, monitor: &mut Monitor, keep: &mut dyn FnMut(&Reading), job: &Job| {
            let mut gathered = Vec::with_capacity(TINY.min(groups.of(code).len()));
            groups.of(code).chunks(TINY).try_for_each(|rows| {
                // In a loop of their own, the scattered reads overlap.
                gathered.extend(rows.iter().map(|&row| ticks.at(row as usize)));
                for tick in gathered.drain(..) {
                    monitor.update_checked(tick).map(&mut *keep);
                }
                job.advance(rows.len() as u64)
            })
        };

        // As with `update`, a symbol joins at its first value, and one that has none does not stay.
        let first_value =
            |code| groups.of(code).iter().find(|&&row| !ticks.values[row as usize].is_nan());
        let unseen = (0..symbols.len()).filter(|&code| self.place(&symbols[code]).is_none());
        let mut newcomers: Vec<_> = unseen.map(|code| (first_value(code), code)).collect();
        newcomers.sort_by_key(|&(row, _)| (row.is_none(), row));
        let veterans = self.members.len();
        let staying = newcomers.iter().filter(|(row, _)| row.is_some()).count();
        let mut admit_and_run = || {
            check_room(veterans + newcomers.len())?;
            for &(_, code) in &newcomers {
                job.check()?;
                self.admit(&symbols[code], self.blank.clone(), Record::default())?;
            }
            let places: Vec<_> = symbols.iter().filter_map(|symbol| self.place(symbol)).collect();
            self.run(&places, veterans, count, task, job)
        };
        let outcome = admit_and_run();
        self.truncate(veterans + if outcome.is_ok() { staying } else { 0 });
        outcome
    }

    /// Closes each symbol's open bar, unless its interval runs past `time`.
    pub fn flush(&mut self, time: Option<i64>, job: &Job) -> Result<BookRows> {
        let every = self.blank.options().every.unwrap_or(0);
        let has_ended = |start: i64| time.is_none_or(|time| time.saturating_sub(start) >= every);
        let is_due =
            |place: &usize| self.members[*place].monitor.open_start().is_some_and(has_ended);
        let places = self.by_symbol((0..self.members.len()).filter(is_due).collect());
        let task = |_, monitor: &mut Monitor, keep: &mut dyn FnMut(&Reading), job: &Job| {
            monitor.flush(time).map(keep);
            job.advance(1)
        };
        self.run(&places, self.members.len(), places.len(), task, job)
    }

    /// Runs `task`, of `size` ticks in all, on the members at `places`, and records their bars.
    ///
    /// If it is interrupted, the first `veterans` members are left as they were.
    fn run(
        &mut self,
        places: &[usize],
        veterans: usize,
        size: usize,
        task: impl Task,
        job: &Job,
    ) -> Result<BookRows> {
        let is_quick = size <= if self.blank.model().is_none() { QUICK } else { TINY };
        let unwatched = Job::default();
        let job = if is_quick { &unwatched } else { job };
        job.expect(size as u64);

        let levels = &self.blank.options().levels;
        let mut members: Vec<_> = self.members.iter_mut().map(Some).collect();
        let enlist = |(&place, code): (&usize, u32)| {
            Some(Worker { code, member: members[place].take()?, before: None })
        };
        let mut workers: Vec<_> = places.iter().zip(0..).filter_map(enlist).collect();
        let work = |part: &mut [Worker]| {
            let mut harvest = Harvest { rows: Rows::with_capacity(levels, 0), marks: Vec::new() };
            for Worker { code, member: Member { monitor, record, .. }, before } in part {
                if !is_quick && places[*code as usize] < veterans {
                    *before = Some(Box::new((monitor.clone(), record.clone())));
                }
                let mut keep = |reading: &Reading| {
                    harvest.rows.push(reading);
                    harvest.marks.push((*code, record.take(reading, levels.len())));
                };
                task(*code as usize, monitor, &mut keep, job)?;
            }
            Ok(harvest)
        };
        let outcome = if size <= TINY {
            work(&mut workers).and_then(|harvest| merge(vec![harvest], levels, None))
        } else {
            let part = workers.len().div_ceil(PARTS.min(size / TINY));
            job.parallel(|| {
                let harvests = workers.par_chunks_mut(part).map(work).collect::<Result<_>>()?;
                merge(harvests, levels, Some(job))
            })
        };
        if outcome.is_err() {
            for Worker { member, before, .. } in &mut workers {
                if let Some(before) = before.take() {
                    (member.monitor, member.record) = *before;
                }
            }
        }
        drop(workers);

        let Harvest { rows, marks } = outcome?;
        self.record(places, &marks);
        let codes = marks.iter().map(|&(code, _)| code).collect();
        Ok(BookRows { symbols: self.names(places), codes, rows })
    }

    /// Adds bars, in order of time, to the scenarios.
    fn record(&mut self, places: &[usize], marks: &[(u32, Option<Entry>)]) {
        let entries = marks.iter().filter_map(|&(code, entry)| Some((entry?, code)));
        // Times that later ones of this call would push out again are passed over.
        let mut previous = None;
        let times = entries.clone().rev().map(|(entry, _)| entry.time);
        let oldest = times.filter(|&time| previous.replace(time) != Some(time)).nth(self.window());
        for (entry, code) in entries.filter(|(entry, _)| Some(entry.time) > oldest) {
            self.scenarios.record(entry, places[code as usize], self.members.len());
        }
    }
}

/// Joins harvests that are in order of symbol into one in order of time, in parallel under a `job`.
fn merge(mut harvests: Vec<Harvest>, levels: &[f64], job: Option<&Job>) -> Result<Harvest> {
    let times = harvests.iter().flat_map(|harvest| &harvest.rows.times);
    let mut order: Vec<(i64, u32)> = times.copied().zip(0..).collect();
    match job {
        Some(_) => order.par_sort_by_key(|&(time, _)| time),
        None => order.sort_by_key(|&(time, _)| time),
    }
    let mut rows = Rows::with_capacity(levels, 0);
    rows.times = order.iter().map(|&(time, _)| time).collect();
    // A column at a time, so that the rows are never in memory twice.
    for (index, column) in rows.table.columns.iter_mut().enumerate() {
        job.map_or(Ok(()), Job::check)?;
        let parts =
            harvests.iter_mut().map(|harvest| &mut harvest.rows.table.columns[index].values);
        column.values = reorder(parts, &order, job.is_some());
    }
    let marks = reorder(harvests.iter_mut().map(|harvest| &mut harvest.marks), &order, false);
    Ok(Harvest { rows, marks })
}

/// Empties `parts`, and gives their items in `order`.
fn reorder<'a, T: Copy + Send + Sync + 'a>(
    parts: impl Iterator<Item = &'a mut Vec<T>>,
    order: &[(i64, u32)],
    in_parallel: bool,
) -> Vec<T> {
    let mut joined = Vec::with_capacity(order.len());
    parts.for_each(|part| joined.extend(std::mem::take(part)));
    let pick = |&(_, row): &(i64, u32)| joined[row as usize];
    if in_parallel {
        order.par_iter().with_min_len(QUICK).map(pick).collect()
    } else {
        order.iter().map(pick).collect()
    }
}
