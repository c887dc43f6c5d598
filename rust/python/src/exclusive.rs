//! The state of a Python object, which threads use in turn.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Mutex, MutexGuard, PoisonError, TryLockError};
use std::time::Duration;

use pyo3::prelude::*;
use pyo3::types::IntoPyDict;

use crate::callbacks::VolshiftError;

/// A waiting thread looks again after the first, doubling to the second.
const NAPS: [Duration; 2] = [Duration::from_micros(20), Duration::from_millis(1)];

/// How often this process's ancestors have forked. Their other threads did not come along.
static FORKS: AtomicU64 = AtomicU64::new(0);

#[pyfunction]
fn count_fork() {
    FORKS.fetch_add(1, Relaxed);
}

pub fn watch_forks(module: &Bound<'_, PyModule>) -> PyResult<()> {
    let (py, hook) = (module.py(), wrap_pyfunction!(count_fork, module)?);
    if let Ok(register) = py.import("os")?.getattr("register_at_fork") {
        register.call((), Some(&[("after_in_child", hook)].into_py_dict(py)?))?;
    }
    Ok(())
}

/// The number of forks, and this thread's own number.
#[inline]
fn caller() -> u64 {
    static THREADS: AtomicU64 = AtomicU64::new(0);
    thread_local!(static OWN: u64 = THREADS.fetch_add(1, Relaxed));
    FORKS.load(Relaxed) << 40 | OWN.with(|own| *own)
}

fn is_here(caller: u64) -> bool {
    caller >> 40 == FORKS.load(Relaxed)
}

/// Callers are served in the order in which they came, or one that lets go of the interpreter only
/// while it has the state would keep it for good. The interpreter's lock orders the bookkeeping.
pub struct Exclusive<T> {
    state: Mutex<T>,
    /// The last caller to have had it.
    owner: AtomicU64,
    queue: Mutex<VecDeque<u64>>,
    waiting: AtomicUsize,
}

impl<T> Exclusive<T> {
    pub fn new(state: T) -> Self {
        let (owner, queue, waiting) = Default::default();
        Self { state: Mutex::new(state), owner, queue, waiting }
    }

    #[inline]
    pub fn take(&self) -> PyResult<MutexGuard<'_, T>> {
        let free = if self.waiting.load(Relaxed) == 0 { self.try_take() } else { None };
        free.map_or_else(|| self.wait(), Ok)
    }

    #[inline]
    fn try_take(&self) -> Option<MutexGuard<'_, T>> {
        let guard = match self.state.try_lock() {
            Ok(guard) => guard,
            Err(TryLockError::Poisoned(poisoned)) => poisoned.into_inner(),
            Err(TryLockError::WouldBlock) => return None,
        };
        self.owner.store(caller(), Relaxed);
        Some(guard)
    }

    fn with_queue<R>(&self, work: impl FnOnce(&mut VecDeque<u64>) -> R) -> R {
        let mut queue = self.queue.lock().unwrap_or_else(PoisonError::into_inner);
        let done = work(&mut queue);
        self.waiting.store(queue.len(), Relaxed);
        done
    }

    #[cold]
    fn wait(&self) -> PyResult<MutexGuard<'_, T>> {
        let (me, owner) = (caller(), self.owner.load(Relaxed));
        let is_held = matches!(self.state.try_lock(), Err(TryLockError::WouldBlock));
        if is_held && !is_here(owner) {
            return Err(VolshiftError::new_err(
                "another thread was using this object when the process forked: pass it a copy()",
            ));
        }
        if (is_held && owner == me) || self.with_queue(|queue| queue.contains(&me)) {
            return Err(VolshiftError::new_err(
                "this object is in use by the call that this one interrupted: a callback or a \
                 signal handler can't wait for that to end",
            ));
        }
        self.with_queue(|queue| {
            queue.retain(|&other| is_here(other));
            queue.push_back(me);
        });
        let (mut nap, is_first) = (NAPS[0], || self.with_queue(|queue| queue.front() == Some(&me)));
        let turn = Python::attach(|py| {
            loop {
                if let Some(guard) = is_first().then(|| self.try_take()).flatten() {
                    return Ok(guard);
                }
                py.detach(|| std::thread::sleep(nap));
                py.check_signals()?;
                nap = NAPS[1].min(2 * nap);
            }
        });
        self.with_queue(|queue| queue.retain(|&other| other != me));
        turn
    }
}
