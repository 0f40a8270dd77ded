//! Dense linear algebra on one small matrix at a time, in memory that is set aside once.

pub mod cholesky;
pub mod columns;
pub mod eigen;
pub mod hermitian;
pub mod roots;
pub mod rotation;

/// Runs `job` with room for faer, whose small matrix product alone takes 100 KiB of stack. A thread
/// that has less, as musl's have, gets a new stack for the length of the call.
pub fn with_stack<R>(job: impl FnOnce() -> R) -> R {
    const NEEDED: usize = 320 << 10;
    stacker::maybe_grow(NEEDED, 2 * NEEDED, job)
}
