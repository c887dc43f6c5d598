//! One thread's part in a call: it forms its symbols' bars, and then has their monitors read them.
//!
//! Ticks come in any order of symbols, and a large book's monitors do not fit in the cache. So
//! ticks go to copies of the open bars, which lie together, and each monitor then takes its bars
//! in one run. Until then the book has not changed.

use rayon::prelude::*;
use volshift_numerics::{Job, Result};

use super::Member;
use super::closed::ClosedBars;
use crate::monitor::{Intake, Monitor, OpenBar, Pending, Tick, Ticks};

/// The ticks that are picked from at a time.
const STRETCH: usize = 1 << 10;
/// Forming stops once so many bars wait, which bounds their memory.
const MOST_PENDING: usize = 1 << 17;

/// What a call brings to its symbols.
#[derive(Clone, Copy)]
pub enum Input<'a> {
    /// Ticks, and the code of each one's symbol.
    Ticks(Ticks<'a>, &'a [u32]),
    /// The end of the open bars, unless their intervals run past a time.
    Flush(Option<i64>),
}

impl Input<'_> {
    /// The units of work for so many symbols.
    pub fn size(self, symbols: usize) -> usize {
        if let Self::Ticks(_, codes) = self { codes.len() } else { symbols }
    }

    /// About how the work falls among them.
    fn loads(self, symbols: usize) -> Vec<usize> {
        let Self::Ticks(_, codes) = self else { return vec![1; symbols] };
        let mut loads = vec![0; symbols];
        // Of many ticks, a sample. Its step is prime, to keep out of time with a cycle of symbols.
        let step = if codes.len() > 1 << 16 { 1009 } else { 64 };
        for run in codes.chunks(step) {
            run.iter().take(64).for_each(|&code| loads[code as usize] += 1);
        }
        loads
    }
}

/// What all the shares of a call have in common.
#[derive(Clone, Copy)]
pub struct Call<'a> {
    pub input: Input<'a>,
    /// The rank of each code.
    pub ranks: &'a [u32],
    pub blank: &'a Monitor,
    pub has_zones: bool,
    pub has_own_values: bool,
}

impl<'a> Call<'a> {
    /// [`Partition::begin`] on each thread.
    pub fn begin<'b>(
        self,
        members: &'a mut [&'b mut Member],
        job: &Job,
    ) -> Result<Vec<Partition<'a, 'b>>> {
        let loads = self.input.loads(members.len());
        let runs = share_out(members, &loads, rayon::current_num_threads());
        runs.into_par_iter().map(|run| Partition::begin(run, self, job)).collect()
    }

    /// [`Partition::finish`] on each thread.
    pub fn finish(self, shares: Vec<Partition>, job: &Job) -> Result<ClosedBars> {
        let parts = shares.into_par_iter().map(|share| share.finish(job));
        ClosedBars::merge(parts.collect::<Result<_>>()?, self.blank.layout(), Some(job))
    }
}

/// An open bar on a cache line of its own.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Line(OpenBar);

/// Members with consecutive codes from `first`.
pub struct Partition<'a, 'b> {
    call: Call<'a>,
    first: u32,
    members: &'a mut [&'b mut Member],
    /// Copies that run ahead of the members, and the open bars that those have lent.
    intakes: Vec<Intake>,
    open: Vec<Line>,
    /// Each member's bars that wait, and their number in all.
    queues: Vec<Vec<Pending>>,
    pending: usize,
    /// The rows of the input that it has been through, unless that is all of them.
    row: Option<usize>,
}

impl<'a, 'b> Partition<'a, 'b> {
    /// Takes the input as far as it can without changing a member.
    pub fn begin(
        (first, members): (u32, &'a mut [&'b mut Member]),
        call: Call<'a>,
        job: &Job,
    ) -> Result<Self> {
        let intakes: Vec<_> =
            members.iter().map(|member| member.monitor.intake().clone()).collect();
        let open = intakes.iter().map(|intake| Line(intake.bars.lend())).collect();
        let queues = vec![Vec::new(); members.len()];
        let mut share =
            Self { call, first, members, intakes, open, queues, pending: 0, row: Some(0) };
        share.form(job).map(|()| share)
    }

    /// The bars that [`finish`](Self::finish) will close, if all are formed.
    pub fn bars_left(&self) -> Option<usize> {
        self.row.is_none().then_some(self.pending)
    }

    /// A copy of each member whose code `is_wanted`, with that code.
    pub fn copies(
        &self,
        is_wanted: impl Fn(usize) -> bool,
        job: &Job,
    ) -> Result<Vec<(usize, Member)>> {
        let coded = (self.first as usize..).zip(self.members.iter());
        let copy = |(code, member): (usize, &&mut Member)| {
            job.check().map(|()| (code, Member::clone(member)))
        };
        coded.filter(|&(code, _)| is_wanted(code)).map(copy).collect()
    }

    /// Takes the rest of the input, and brings the members up to date with all of it.
    pub fn finish(mut self, job: &Job) -> Result<ClosedBars> {
        let mut closed = ClosedBars::new(self.call.blank.layout());
        while self.row.is_some() {
            self.close(&mut closed, job)?;
            self.form(job)?;
        }
        self.close(&mut closed, job)?;
        for ((member, mut intake), open) in self.members.iter_mut().zip(self.intakes).zip(self.open)
        {
            intake.bars.take_back(open.0);
            member.monitor.catch_up(intake);
        }
        Ok(closed)
    }

    fn form(&mut self, job: &Job) -> Result<()> {
        match self.call.input {
            Input::Ticks(ticks, codes) => self.feed(ticks, codes, job),
            Input::Flush(time) => {
                for index in 0..self.members.len() {
                    let options = self.members[index].monitor.options();
                    let bar = self.intakes[index].flush(options, time);
                    self.enqueue(index, bar);
                }
                self.row = None;
                Ok(())
            }
        }
    }

    /// Takes its own ticks. Reading all in order is quicker than fetching each symbol's from afar.
    fn feed(&mut self, ticks: Ticks, codes: &[u32], job: &Job) -> Result<()> {
        let mut picked = [(0, 0); STRETCH];
        let is_plain = ticks.highs.or(ticks.lows).is_none()
            && !(ticks.naive && self.call.has_zones)
            && !self.call.has_own_values;
        let (plain_times, kind) =
            (ticks.times.filter(|_| is_plain), self.call.blank.options().values);
        while let Some(start) = self.row.filter(|_| self.pending < MOST_PENDING) {
            let (end, mut count) = (codes.len().min(start + STRETCH), 0);
            for (row, &code) in codes[start..end].iter().enumerate() {
                let index = code.wrapping_sub(self.first);
                picked[count] = (index, row as u32);
                count += usize::from((index as usize) < self.open.len());
            }
            let (picked, before) = (&picked[..count], self.pending);
            // So short a loop waits for many open bars at once, and leaves them in the cache.
            let starts = picked.iter().map(|&(index, _)| self.open[index as usize].0.start());
            std::hint::black_box(starts.fold(0, |all, start| all ^ start));
            for &(index, row) in picked {
                let (index, row) = (index as usize, start + row as usize);
                let plain = plain_times.map(|times| Tick::at(ticks.values[row], times[row]));
                if !plain.is_some_and(|tick| self.open[index].0.absorb(kind, tick)) {
                    self.take(index, &ticks, row);
                }
            }
            // A tick that closed a bar counts when that is read.
            job.advance((count - (self.pending - before)) as u64)?;
            self.row = (end < codes.len()).then_some(end);
        }
        Ok(())
    }

    /// Takes any tick. Out of line, it leaves the registers to the plain ones.
    #[inline(never)]
    fn take(&mut self, index: usize, ticks: &Ticks, row: usize) {
        let (intake, open, mut tick) =
            (&mut self.intakes[index], &mut self.open[index].0, ticks.at(row));
        if ticks.naive && self.call.has_zones {
            intake.place(self.members[index].monitor.options(), &mut tick);
        }
        // Members' options differ only in their values, and in their zones, which their grids know.
        let alike =
            if self.call.has_own_values { &self.members[index].monitor } else { self.call.blank };
        if !open.absorb(alike.options().values, tick) {
            intake.bars.take_back(*open);
            let bar = intake.advance(alike.options(), tick);
            *open = intake.bars.lend();
            self.enqueue(index, bar);
        }
    }

    fn enqueue(&mut self, index: usize, bar: Option<Pending>) {
        if let Some(bar) = bar {
            // Most calls close one bar a symbol, or none.
            let queue = &mut self.queues[index];
            queue.reserve_exact(usize::from(queue.is_empty()));
            queue.push(bar);
            self.pending += 1;
        }
    }

    fn close(&mut self, closed: &mut ClosedBars, job: &Job) -> Result<()> {
        let has_zones = self.call.has_zones;
        let ranks = &self.call.ranks[self.first as usize..];
        for ((member, queue), &rank) in self.members.iter_mut().zip(&mut self.queues).zip(ranks) {
            for batch in std::mem::take(queue).chunks(256) {
                for &pending in batch {
                    let given = member.apply(has_zones, |monitor| Some(monitor.read(pending)));
                    if let Some((reading, entry)) = given {
                        closed.rows.push(reading);
                        closed.marks.push((rank, entry));
                    }
                }
                job.advance(batch.len() as u64)?;
            }
        }
        self.pending = 0;
        Ok(())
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
