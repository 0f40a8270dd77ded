//! What can end a call early, a deadline or the caller, and whether it may use threads.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::error::{Error, Result};

/// Asked every few hundredths of a second, on the calling thread, whether to abandon the call.
pub type Interrupt<'a> = &'a (dyn Fn() -> bool + Sync);

/// Trades how soon an interrupt is seen against the cost of asking, which may take a lock.
pub const POLL_INTERVAL: Duration = Duration::from_millis(25);

/// The caller's interrupt, shared by every thread that works for one call.
pub struct Watch<'a> {
    pub interrupt: Option<Interrupt<'a>>,
    started: Instant,
    next_poll_nanos: AtomicU64,
    interrupted: AtomicBool,
}

impl<'a> Watch<'a> {
    pub fn new(interrupt: Option<Interrupt<'a>>) -> Self {
        Self {
            interrupt,
            started: Instant::now(),
            next_poll_nanos: AtomicU64::new(POLL_INTERVAL.as_nanos() as u64),
            interrupted: AtomicBool::new(false),
        }
    }

    /// Asks the caller if it is time to. Only the calling thread may do this.
    pub fn poll(&self) {
        let Some(interrupt) = self.interrupt else { return };
        let now = self.started.elapsed();
        if now.as_nanos() as u64 >= self.next_poll_nanos.load(Relaxed) && self.result().is_ok() {
            self.interrupted.store(interrupt(), Relaxed);
            self.next_poll_nanos.store((now + POLL_INTERVAL).as_nanos() as u64, Relaxed);
        }
    }

    pub fn result(&self) -> Result<()> {
        if self.interrupted.load(Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }
}

/// Where a job runs.
#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    /// On the calling thread.
    Caller,
    /// On one thread of the pool, beside other jobs.
    Worker,
    /// In the pool, free to use all of it.
    Pool,
}

/// Consulted by every loop of one estimate.
pub struct Control<'a> {
    watch: &'a Watch<'a>,
    pub place: Place,
    deadline: Option<Instant>,
    timed_out: AtomicBool,
}

impl<'a> Control<'a> {
    pub fn new(watch: &'a Watch<'a>, place: Place, time_limit: Option<Duration>) -> Self {
        let deadline = time_limit.and_then(|limit| Instant::now().checked_add(limit));
        Self { watch, place, deadline, timed_out: AtomicBool::new(false) }
    }

    /// The same watch, for a thread that helps this one.
    pub fn for_helper(&self) -> Self {
        Self::new(self.watch, Place::Worker, None)
    }

    /// Whether the result is no longer wanted, so that even necessary work may be skipped.
    pub fn interrupted(&self) -> bool {
        if self.place == Place::Caller {
            self.watch.poll();
        }
        self.watch.result().is_err()
    }

    /// [`Self::interrupted`] before a step of about `work` multiply-adds on lanes. Before a short
    /// one, looking at the clock would cost too much.
    #[inline]
    pub fn interrupted_before(&self, work: usize) -> bool {
        const WORTH_A_LOOK: usize = 20_000;
        work >= WORTH_A_LOOK && self.interrupted()
    }

    /// Whether to stop improving the answer.
    pub fn stopped(&self) -> bool {
        if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            self.timed_out.store(true, Relaxed);
        }
        self.timed_out() || self.interrupted()
    }

    /// Whether anything has been cut short already. It looks at no clock.
    pub fn has_stopped(&self) -> bool {
        self.timed_out() || self.watch.result().is_err()
    }

    /// Whether the deadline has cut any work short.
    pub fn timed_out(&self) -> bool {
        self.timed_out.load(Relaxed)
    }
}

/// Runs `job` on the calling thread with no deadline, for callers that have no estimator.
pub fn watched<R>(
    interrupt: Option<Interrupt>,
    job: impl FnOnce(&Control) -> Result<R>,
) -> Result<R> {
    let watch = Watch::new(interrupt);
    let result = crate::dense::with_stack(|| job(&Control::new(&watch, Place::Caller, None)));
    watch.result().and(result)
}

/// Runs `job` with nothing to stop it.
pub fn unwatched<R>(job: impl FnOnce(&Control) -> R) -> R {
    job(&Control::new(&Watch::new(None), Place::Caller, None))
}
