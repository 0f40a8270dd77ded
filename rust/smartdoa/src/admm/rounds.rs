//! Rounds of work on the same pieces, led by one thread and helped by others.
//!
//! The leader never waits for a helper to arrive: it takes pieces from the front, and helpers take
//! what they can from the back. It waits only for a piece in hand. If that takes long, the helper
//! has lost its core to another process, and the helpers are sent to rest.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// A wait this many times as long as the leader's own share of the round is a stall.
const STALL: u32 = 4;
/// Helpers rest for this many times the stall, which bounds the time lost to stalls.
const REST: u32 = 30;
/// The round number that ends the helpers.
const FINISHED: usize = usize::MAX;

/// A piece of work, with the last round that it has had.
pub struct Slot<T>(Mutex<(T, usize)>);

impl<T> Slot<T> {
    pub fn new(piece: T) -> Self {
        Self(Mutex::new((piece, 0)))
    }

    /// The piece, made ready for a new run.
    pub fn reset(&mut self) -> &mut T {
        let (piece, round) = self.0.get_mut().unwrap_or_else(PoisonError::into_inner);
        *round = 0;
        piece
    }

    pub fn lock(&self) -> MutexGuard<'_, (T, usize)> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Gives the piece its round unless it has had it. Returns false if another thread holds it.
    fn try_work(&self, round: usize, work: &impl Fn(&mut T, usize)) -> bool {
        let Ok(mut held) = self.0.try_lock() else { return false };
        if held.1 < round {
            work(&mut held.0, round);
            held.1 = round;
        }
        true
    }
}

#[derive(Default)]
pub struct Rounds {
    round: AtomicUsize,
    rest_nanos: AtomicU64,
    resting: (Mutex<()>, Condvar),
}

impl Rounds {
    /// Gives every piece `round`, which counts from 1.
    pub fn lead<T>(&self, round: usize, slots: &[Slot<T>], work: impl Fn(&mut T, usize)) {
        if let [only] = slots {
            return work(&mut only.lock().0, round);
        }
        let started = Instant::now();
        self.round.store(round, Ordering::Release);
        let held = slots.iter().filter(|slot| !slot.try_work(round, &work)).count();
        let (own, waiting) = (started.elapsed(), Instant::now());
        for slot in slots.iter().filter(|_| held > 0) {
            while !slot.try_work(round, &work) {
                if waiting.elapsed() > STALL * own && !slot.0.is_poisoned() {
                    // Sleeping frees this core for the helper.
                    drop(slot.lock());
                    self.rest_nanos
                        .store((REST * waiting.elapsed()).as_nanos() as u64, Ordering::Relaxed);
                } else if slot.0.is_poisoned() {
                    return;
                }
            }
        }
    }

    /// Takes pieces in every round, until [`Self::finish`].
    pub fn help<T>(&self, slots: &[Slot<T>], work: impl Fn(&mut T, usize)) {
        let mut done = 0;
        loop {
            let (round, rest) =
                (self.round.load(Ordering::Acquire), self.rest_nanos.load(Ordering::Relaxed));
            if round == FINISHED {
                return;
            } else if rest > 0 {
                let guard = self.resting.0.lock().unwrap_or_else(PoisonError::into_inner);
                let is_running = |_: &mut ()| self.round.load(Ordering::Acquire) != FINISHED;
                drop(self.resting.1.wait_timeout_while(
                    guard,
                    Duration::from_nanos(rest),
                    is_running,
                ));
                self.rest_nanos.store(0, Ordering::Relaxed);
            } else if round > done {
                slots.iter().rev().for_each(|slot| _ = slot.try_work(round, &work));
                done = round;
            } else {
                std::thread::yield_now();
            }
        }
    }

    /// Ends the helpers when it is dropped, even by a panic.
    pub fn finish(&self) -> impl Drop {
        struct Finish<'a>(&'a Rounds);
        impl Drop for Finish<'_> {
            fn drop(&mut self) {
                self.0.round.store(FINISHED, Ordering::Release);
                drop(self.0.resting.0.lock());
                self.0.resting.1.notify_all();
            }
        }
        Finish(self)
    }
}
