//! Working memory for kernels over K sources, and their unrolling for small K.

use super::{Arch, Cx, Lanes, Simd, arch, vectorize};

/// Working memory of a kernel.
pub struct Scratch<S: Simd> {
    reals: Vec<Lanes<S>>,
    complexes: Vec<Cx<S>>,
}

/// What is left of a [`Scratch`], to be cut into arrays.
pub struct Arena<'a, S: Simd> {
    reals: &'a mut [Lanes<S>],
    complexes: &'a mut [Cx<S>],
}

/// What the hungriest kernel, the Schur complement, takes from its arena.
const fn scratch_reals(k: usize) -> usize {
    7 * k * k + 6 * k
}

const fn scratch_complexes(k: usize) -> usize {
    k * k + 7 * k
}

impl<S: Simd> Scratch<S> {
    pub fn new(simd: S, max_sources: usize) -> Self {
        Self {
            reals: vec![Lanes::zero(simd); scratch_reals(max_sources)],
            complexes: vec![Cx::zero(simd); scratch_complexes(max_sources)],
        }
    }

    /// [`vectorize`] for a kernel over `k` sources. Up to four, `k` becomes a constant and the
    /// arena a local, so that loops unroll and small matrices stay in registers.
    #[inline(always)]
    pub fn run<R>(&mut self, simd: S, k: usize, kernel: impl FnOnce(usize, Arena<S>) -> R) -> R {
        #[inline(always)]
        fn unrolled<const K: usize, S: Simd, R>(
            simd: S,
            kernel: impl FnOnce(usize, Arena<S>) -> R,
        ) -> R {
            vectorize(
                simd,
                #[inline(always)]
                || {
                    let reals = &mut [Lanes::zero(simd); scratch_reals(4)];
                    let complexes = &mut [Cx::zero(simd); scratch_complexes(4)];
                    kernel(K, Arena { reals, complexes })
                },
            )
        }
        match if S::IS_SCALAR { 0 } else { k } {
            1 => unrolled::<1, S, R>(simd, kernel),
            2 => unrolled::<2, S, R>(simd, kernel),
            3 => unrolled::<3, S, R>(simd, kernel),
            4 => unrolled::<4, S, R>(simd, kernel),
            _ => self.run_rolled(simd, k, kernel),
        }
    }

    /// [`Self::run`] with no unrolling, which is five times less code.
    #[inline(always)]
    pub fn run_rolled<R>(
        &mut self,
        simd: S,
        k: usize,
        kernel: impl FnOnce(usize, Arena<S>) -> R,
    ) -> R {
        vectorize(
            simd,
            #[inline(always)]
            || kernel(k, Arena { reals: &mut self.reals, complexes: &mut self.complexes }),
        )
    }
}

/// A [`Scratch`] for the instruction set in use.
pub enum AnyScratch {
    #[cfg(target_arch = "x86_64")]
    V4(pulp::x86::V4, Scratch<pulp::x86::V4>),
    #[cfg(target_arch = "x86_64")]
    V3(pulp::x86::V3, Scratch<pulp::x86::V3>),
    Portable(pulp::Scalar, Scratch<pulp::Scalar>),
}

impl AnyScratch {
    /// Room for `k` sources with `angles` angles each.
    pub fn new(k: usize, angles: usize) -> Self {
        // The Schur complement for two angles takes under twice the room.
        let k = if angles == 1 { k } else { (3 * k).div_ceil(2) };
        match arch() {
            #[cfg(target_arch = "x86_64")]
            Arch::V4(simd) => Self::V4(simd, Scratch::new(simd, k)),
            #[cfg(target_arch = "x86_64")]
            Arch::V3(simd) => Self::V3(simd, Scratch::new(simd, k)),
            _ => Self::Portable(pulp::Scalar, Scratch::new(pulp::Scalar, k)),
        }
    }
}

/// Runs `$body` as a kernel over `$k` sources, by `$run`: [`Scratch::run`] or
/// [`Scratch::run_rolled`].
macro_rules! per_source {
    ($scratch:expr, $run:ident, |$simd:ident, $k:ident, $arena:ident| $body:expr) => {
        match $scratch {
            #[cfg(target_arch = "x86_64")]
            &mut $crate::lanes::AnyScratch::V4($simd, ref mut scratch) => scratch.$run(
                $simd,
                $k,
                #[inline(always)]
                |$k, mut $arena| $body,
            ),
            #[cfg(target_arch = "x86_64")]
            &mut $crate::lanes::AnyScratch::V3($simd, ref mut scratch) => scratch.$run(
                $simd,
                $k,
                #[inline(always)]
                |$k, mut $arena| $body,
            ),
            &mut $crate::lanes::AnyScratch::Portable($simd, ref mut scratch) => scratch.run_rolled(
                $simd,
                $k,
                #[inline(always)]
                |$k, mut $arena| $body,
            ),
        }
    };
}
pub(crate) use per_source;

impl<'a, S: Simd> Arena<'a, S> {
    #[inline(always)]
    pub fn reals(&mut self, len: usize) -> &'a mut [Lanes<S>] {
        let taken;
        (taken, self.reals) = std::mem::take(&mut self.reals).split_at_mut(len);
        taken
    }

    #[inline(always)]
    pub fn complexes(&mut self, len: usize) -> &'a mut [Cx<S>] {
        let taken;
        (taken, self.complexes) = std::mem::take(&mut self.complexes).split_at_mut(len);
        taken
    }
}
