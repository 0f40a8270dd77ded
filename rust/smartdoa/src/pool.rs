//! Private rayon pools, started on first use.
//!
//! Work is always cut into pieces that do not depend on the number of threads, and their sums
//! are added in order, so results have the same bits however many threads there are.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock, TryLockError};
use std::thread;

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::control::{POLL_INTERVAL, Place, Watch};
use crate::error::{Result, require};
use crate::limits::MAX_THREADS;

pub fn check_threads(threads: Option<usize>) -> Result<()> {
    let threads = threads.unwrap_or(1);
    require!(
        (1..=MAX_THREADS).contains(&threads),
        "threads must be from 1 to {MAX_THREADS}, got {threads}"
    );
    Ok(())
}

/// The number of threads to use: as asked, or one a core.
pub fn count(threads: Option<usize>) -> usize {
    static CORES: OnceLock<usize> = OnceLock::new();
    threads.unwrap_or_else(|| {
        *CORES.get_or_init(|| thread::available_parallelism().map_or(1, usize::from))
    })
}

/// This process's pool of `threads` threads, or none if the work must stay on the caller.
fn get(threads: usize) -> Option<Arc<ThreadPool>> {
    // Keyed by process, because a forked child inherits the pools without their threads.
    static POOLS: Mutex<Vec<(u32, Arc<ThreadPool>)>> = Mutex::new(Vec::new());
    // It may also inherit the lock held, so the wait for it is bounded.
    const LOCK_ATTEMPTS: usize = 1000;

    let mut pools = (0..LOCK_ATTEMPTS).find_map(|_| match POOLS.try_lock() {
        Ok(pools) => Some(pools),
        Err(TryLockError::Poisoned(pools)) => Some(pools.into_inner()),
        Err(TryLockError::WouldBlock) => {
            thread::yield_now();
            None
        }
    })?;
    let process = std::process::id();
    let known =
        pools.iter().position(|(id, p)| *id == process && p.current_num_threads() == threads);
    let pool = match known {
        Some(index) => pools.remove(index).1,
        None => {
            let builder = ThreadPoolBuilder::new().thread_name(|i| format!("smartdoa-{i}"));
            Arc::new(builder.num_threads(threads).build().ok()?)
        }
    };
    // Besides this one, the most recent are kept while they have no more threads than there are
    // cores. An inherited pool is never dropped, since that would wait on its threads' locks.
    let mut kept = 0;
    pools.retain(|(id, other)| {
        kept += if *id == process { other.current_num_threads() } else { 0 };
        *id != process || kept <= count(None)
    });
    pools.insert(0, (process, pool.clone()));
    Some(pool)
}

/// Runs `job` in a pool if `threads > 1`, while the calling thread watches for an interrupt.
pub fn run<R: Send>(threads: usize, watch: &Watch, job: impl FnOnce(Place) -> R + Send) -> R {
    let Some(pool) = (threads > 1).then(|| get(threads)).flatten() else {
        return job(Place::Caller);
    };
    if watch.interrupt.is_none() {
        return pool.install(|| job(Place::Pool));
    }

    /// Wakes the caller when the job ends, even by a panic.
    struct Done<'a>(&'a AtomicBool, thread::Thread);
    impl Drop for Done<'_> {
        fn drop(&mut self) {
            self.0.store(true, Ordering::Release);
            self.1.unpark();
        }
    }
    let (finished, mut result) = (AtomicBool::new(false), None);
    pool.in_place_scope(|scope| {
        let done = Done(&finished, thread::current());
        scope.spawn(|_| {
            let _done = done;
            result = Some(job(Place::Pool));
        });
        while !finished.load(Ordering::Acquire) {
            thread::park_timeout(POLL_INTERVAL);
            watch.poll();
        }
    });
    result.expect("the scope ends only after its job")
}

/// Calls `work` on every piece, in parallel if the job has the pool.
pub fn for_each<T: Send>(place: Place, pieces: &mut [T], work: impl Fn(&mut T) + Sync) {
    if place == Place::Pool {
        // One run of pieces a thread keeps each piece in the same cache from call to call.
        let run = pieces.len().div_ceil(rayon::current_num_threads()).max(1);
        pieces.par_chunks_mut(run).for_each(|run| run.iter_mut().for_each(&work));
    } else {
        pieces.iter_mut().for_each(work);
    }
}

/// Runs `job` on this thread, and meanwhile `help` on `helpers` others: of the pool that this
/// thread is in, or else of one with `threads` threads.
pub fn with_helpers<R>(
    place: Place,
    (threads, helpers): (usize, usize),
    help: impl Fn() + Sync,
    job: impl FnOnce() -> R,
) -> R {
    match place {
        Place::Pool => rayon::in_place_scope(|scope| {
            (1..rayon::current_num_threads().min(helpers + 1))
                .for_each(|_| scope.spawn(|_| help()));
            job()
        }),
        Place::Caller if threads > 1 => match get(threads) {
            Some(pool) => pool.in_place_scope(|scope| {
                (1..threads.min(helpers + 1)).for_each(|_| scope.spawn(|_| help()));
                job()
            }),
            None => job(),
        },
        _ => job(),
    }
}
