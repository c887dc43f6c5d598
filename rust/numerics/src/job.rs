//! Long work: progress, interruption, and a thread pool that survives `fork`.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Mutex, OnceLock};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::{Error, Result};

const POLL_EVERY: Duration = Duration::from_millis(50);
const FEW: usize = 4;

/// Told the work done and the work expected; answers whether to go on.
pub type Watcher<'a> = &'a (dyn Fn(u64, u64) -> bool + Sync);

/// A handle on one long computation. `Job::default()` is never interrupted.
#[derive(Default)]
pub struct Job<'a> {
    watch: Option<Observer<'a>>,
    parent: Option<&'a Job<'a>>,
    stopped: AtomicBool,
    done: AtomicU64,
    expected: AtomicU64,
}

struct Observer<'a> {
    watcher: Watcher<'a>,
    thread: ThreadId,
    last_poll: Mutex<Instant>,
}

impl<'a> Job<'a> {
    /// A job whose `watcher` is called about every 50 ms, and only on the calling thread.
    pub fn watched(watcher: Watcher<'a>) -> Self {
        let last_poll = Mutex::new(Instant::now());
        let watch = Observer { watcher, thread: thread::current().id(), last_poll };
        Self { watch: Some(watch), ..Self::default() }
    }

    /// A job that stops with this one, and whose progress is not shown.
    pub fn part(&self) -> Job<'_> {
        Job { parent: Some(self), ..Job::default() }
    }

    /// Whether anything can interrupt it.
    pub fn can_stop(&self) -> bool {
        self.watch.is_some() || self.parent.is_some_and(Job::can_stop)
    }

    /// Announces `units` more of work.
    pub fn expect(&self, units: u64) {
        self.expected.fetch_add(units, Relaxed);
    }

    /// Records `units` of finished work, then does [`check`](Self::check).
    pub fn advance(&self, units: u64) -> Result<()> {
        self.done.fetch_add(units, Relaxed);
        self.check()
    }

    /// Fails once the job has been asked to stop. Call it at least every 100 ms, from any thread.
    pub fn check(&self) -> Result<()> {
        if let Some(parent) = self.parent {
            return parent.check();
        }
        self.poll();
        if self.stopped.load(Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }

    /// Runs `work` over `0..rows` in order, a batch at a time, with progress between batches.
    ///
    /// Batches grow while they are quick, so that a row may cost nanoseconds or milliseconds.
    #[inline]
    pub fn in_batches(&self, rows: usize, mut work: impl FnMut(Range<usize>)) -> Result<()> {
        self.try_in_batches(rows, |batch| {
            work(batch);
            Ok(())
        })
    }

    /// [`in_batches`](Self::in_batches) for work that can fail.
    #[inline]
    pub fn try_in_batches(
        &self,
        rows: usize,
        mut work: impl FnMut(Range<usize>) -> Result<()>,
    ) -> Result<()> {
        self.expect(rows as u64);
        let (mut done, mut size) = (0, 16);
        while done < rows {
            let (end, started) = (rows.min(done + size), Instant::now());
            work(done..end)?;
            self.advance((end - done) as u64)?;
            done = end;
            let quick = started.elapsed() < Duration::from_millis(2);
            size = if quick { (2 * size).min(1 << 14) } else { size.div_ceil(2) };
        }
        Ok(())
    }

    /// Runs `task` for each index in parallel, and gives the results, or the first error, in order.
    pub fn map<T: Send>(
        &self,
        count: usize,
        task: impl Fn(usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let checked = |index| self.check().and_then(|()| task(index));
        if count < 2 {
            return (0..count).map(checked).collect();
        }
        let results: Vec<_> = (0..count).map(|_| Mutex::new(None)).collect();
        let slot = |index: usize| results[index].lock().expect("each slot has one user");
        self.for_each(count, &|index| *slot(index) = Some(checked(index)));
        (0..count).map(|index| slot(index).take().expect("every task has run")).collect()
    }

    /// [`map`](Self::map) over `0..count` in chunks of one `size`, so that sums have the same order
    /// on any machine. Chunks should be quick: a few are not worth waking other threads for.
    pub fn map_chunks<T: Send>(
        &self,
        count: usize,
        size: usize,
        task: impl Fn(Range<usize>) -> T + Sync,
    ) -> Result<Vec<T>> {
        let chunks = count.div_ceil(size);
        let chunk = |at: usize| task(at * size..count.min((at + 1) * size));
        match chunks <= FEW && rayon::current_thread_index().is_none() {
            true => Ok((0..chunks).map(chunk).collect()),
            false => self.map(chunks, |at| Ok(chunk(at))),
        }
    }

    /// [`map_chunks`](Self::map_chunks) for a task on each item.
    pub fn map_items<T: Sync, U: Send>(
        &self,
        items: &[T],
        size: usize,
        task: impl Fn(&T) -> U + Sync,
    ) -> Result<Vec<U>> {
        let chunk = |range: Range<usize>| Vec::from_iter(items[range].iter().map(&task));
        let mut chunks = self.map_chunks(items.len(), size, chunk)?.into_iter();
        let mut all = chunks.next().unwrap_or_default();
        all.reserve_exact(items.len() - all.len());
        chunks.for_each(|chunk| all.extend(chunk));
        Ok(all)
    }

    /// Not generic, so that rayon's machinery is compiled once rather than for each caller.
    fn for_each(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        self.parallel(|| (0..count).into_par_iter().for_each(task));
    }

    /// Runs `work`, which may use rayon, while this thread keeps the watcher informed.
    ///
    /// Use rayon nowhere else: its global pool has no threads in a forked child.
    pub fn parallel<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        if rayon::current_thread_index().is_some() {
            return work();
        }
        let mut result = None;
        pool().in_place_scope(|scope| {
            let (running, finished) = channel::<()>();
            let result = &mut result;
            scope.spawn(move |_| {
                *result = Some(work());
                drop(running);
            });
            while finished.recv_timeout(POLL_EVERY) == Err(RecvTimeoutError::Timeout) {
                self.poll();
            }
        });
        result.expect("the scope has passed on any panic")
    }

    fn poll(&self) {
        if let Some(parent) = self.parent {
            return parent.poll();
        }
        let Some(watch) = &self.watch else { return };
        if thread::current().id() != watch.thread || self.stopped.load(Relaxed) {
            return;
        }
        let Ok(mut last_poll) = watch.last_poll.try_lock() else { return };
        if last_poll.elapsed() >= POLL_EVERY {
            let go_on = (watch.watcher)(self.done.load(Relaxed), self.expected.load(Relaxed));
            self.stopped.store(!go_on, Relaxed);
            *last_poll = Instant::now();
        }
    }
}

/// The pool of one process, and a place for that of its forked child.
struct Generation {
    process: u32,
    pool: ThreadPool,
    child: OnceLock<Box<Generation>>,
}

/// This process's pool, sized by `RAYON_NUM_THREADS` or else by the machine.
fn pool() -> &'static ThreadPool {
    static FIRST: OnceLock<Box<Generation>> = OnceLock::new();
    let process = std::process::id();
    let mut slot = &FIRST;
    loop {
        let generation = slot.get_or_init(|| {
            let builder = ThreadPoolBuilder::new().thread_name(|index| format!("volshift-{index}"));
            let pool = builder.build().expect("the system refused to start threads");
            Box::new(Generation { process, pool, child: OnceLock::new() })
        });
        if generation.process == process {
            return &generation.pool;
        }
        slot = &generation.child;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn map_keeps_order_and_reports_the_first_error() {
        let job = Job::default();
        assert_eq!(job.map(4, |i| Ok(i * i)), Ok(vec![0, 1, 4, 9]));
        let failing = job.map(64, |i| if i < 9 { Ok(i) } else { Err(Error::Input(i.to_string())) });
        assert_eq!(failing, Err(Error::Input("9".into())));
    }

    #[test]
    fn a_watcher_stops_endless_parallel_work() {
        let job = Job::watched(&|done, _| done == 0);
        let endless = |_| -> Result<()> {
            loop {
                job.advance(1)?;
            }
        };
        assert_eq!(job.map(2, endless), Err(Error::Interrupted));
    }
}
