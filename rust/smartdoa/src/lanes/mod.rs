//! Eight `f64` in step, on the widest instructions that the processor has.
//!
//! Kernels are written once against [`Lanes`]. The width is eight at every SIMD level, so the
//! layout of data and the order of sums do not depend on the machine.

mod complex;
mod real;
mod scratch;

use std::sync::OnceLock;

pub use pulp::{Arch, Simd};

pub use complex::Cx;
pub use real::Lanes;
pub(crate) use scratch::per_source;
pub use scratch::{AnyScratch, Arena, Scratch};

/// Lanes at rest, tied to no instruction set, so that only kernels need the SIMD parameter. A
/// kernel takes them up with `on(simd)`, and puts them down with `packed()`.
pub type Packed = Cx<pulp::Scalar>;
pub type PackedReal = Lanes<pulp::Scalar>;

pub const WIDTH: usize = 8;

/// The instruction set in use: the best one present, unless `SMARTDOA_SIMD` names a lower one.
pub fn arch() -> Arch {
    static ARCH: OnceLock<Arch> = OnceLock::new();
    *ARCH.get_or_init(|| match std::env::var("SMARTDOA_SIMD").as_deref() {
        Ok("portable") => Arch::Scalar,
        #[cfg(target_arch = "x86_64")]
        Ok("avx2") => pulp::x86::V3::try_new().map_or(Arch::Scalar, Arch::V3),
        _ => Arch::new(),
    })
}

/// The name of the instruction set in use: `"avx512"`, `"avx2"` or `"portable"`.
pub fn simd_level() -> &'static str {
    match arch() {
        #[cfg(target_arch = "x86_64")]
        Arch::V4(_) => "avx512",
        #[cfg(target_arch = "x86_64")]
        Arch::V3(_) => "avx2",
        _ => "portable",
    }
}

/// Evaluates `$body` with `$simd` bound to the token of the instruction set in use.
macro_rules! with_simd {
    ($simd:ident => $body:expr) => {
        match $crate::lanes::arch() {
            #[cfg(target_arch = "x86_64")]
            $crate::lanes::Arch::V4($simd) => $body,
            #[cfg(target_arch = "x86_64")]
            $crate::lanes::Arch::V3($simd) => $body,
            _ => {
                let $simd = pulp::Scalar::new();
                $body
            }
        }
    };
}
pub(crate) use with_simd;

/// Runs `kernel` with the instructions of `simd` enabled. The closure, and all that it calls on
/// lanes, must be `#[inline(always)]`: code that is not inlined is compiled without them.
#[inline(always)]
pub fn vectorize<S: Simd, R>(simd: S, kernel: impl FnOnce() -> R) -> R {
    simd.vectorize(kernel)
}

/// Runs `$body` as a kernel, on the instruction set in use.
macro_rules! kernel {
    (|$simd:ident| $body:expr) => {
        $crate::lanes::with_simd!($simd => $crate::lanes::vectorize(
            $simd,
            #[inline(always)]
            || $body
        ))
    };
}
pub(crate) use kernel;

/// Asks for the eight values from `index` to be brought into the cache, if `values` has them.
/// A pass over a long record otherwise waits on memory for a third of its time.
#[inline(always)]
pub fn prefetch<T>(values: &[T], index: usize) {
    const LINE_BYTES: usize = 64;
    #[cfg(target_arch = "x86_64")]
    if let (Some(sse), Some(ahead)) =
        (pulp::core_arch::x86::Sse::try_new(), values.get(index..index + WIDTH))
    {
        for line in ahead.chunks(LINE_BYTES / size_of::<T>()) {
            sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(line.as_ptr().cast());
        }
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (values, index, LINE_BYTES);
}
