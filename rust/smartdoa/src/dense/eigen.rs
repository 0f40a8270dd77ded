//! Eigenvalue problems, through faer. Matrices are column-major slices.

use faer::diag::DiagMut;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{self, ComputeEigenvectors};
use faer::linalg::matmul::matmul;
use faer::traits::ComplexField;
use faer::{Accum, MatMut, MatRef, Par};

use super::cholesky::Cholesky;
use super::with_stack;
use crate::C64;

/// The whole decomposition of a real symmetric or complex Hermitian matrix.
pub struct SelfAdjoint<T> {
    /// Ascending.
    pub values: Vec<T>,
    pub vectors: Vec<T>,
    memory: MemBuffer,
}

impl<T: ComplexField + Copy + Default> SelfAdjoint<T> {
    pub fn with_room(order: usize) -> Self {
        let vectors = ComputeEigenvectors::Yes;
        let need = evd::self_adjoint_evd_scratch::<T>(order, vectors, Par::Seq, Default::default());
        Self {
            values: vec![T::default(); order],
            vectors: vec![T::default(); order * order],
            memory: MemBuffer::new(need),
        }
    }

    /// Reads the lower triangle. Returns false if the iteration failed.
    pub fn decompose(&mut self, matrix: &[T], order: usize) -> bool {
        with_stack(|| {
            evd::self_adjoint_evd(
                view(matrix, order, order),
                DiagMut::from_slice_mut(&mut self.values[..order]),
                Some(view_mut(&mut self.vectors, order, order)),
                Par::Seq,
                MemStack::new(&mut self.memory),
                Default::default(),
            )
        })
        .is_ok()
    }
}

pub fn view<T>(matrix: &[T], rows: usize, columns: usize) -> MatRef<'_, T> {
    MatRef::from_column_major_slice(&matrix[..rows * columns], rows, columns)
}

pub fn view_mut<T>(matrix: &mut [T], rows: usize, columns: usize) -> MatMut<'_, T> {
    MatMut::from_column_major_slice_mut(&mut matrix[..rows * columns], rows, columns)
}

/// `aᴴ b`
#[inline]
pub fn dot(a: &[C64], b: &[C64]) -> C64 {
    a.iter().zip(b).map(|(a, b)| a.conj() * b).sum()
}

#[inline]
pub fn energy(a: &[C64]) -> f64 {
    a.iter().map(C64::norm_sqr).sum()
}

/// The eigenvalues of a general complex matrix.
pub struct General {
    memory: MemBuffer,
}

impl General {
    pub fn with_room(order: usize) -> Self {
        let no = ComputeEigenvectors::No;
        let need = evd::evd_scratch::<C64>(order, no, no, Par::Seq, Default::default());
        Self { memory: MemBuffer::new(need) }
    }

    /// If the iteration fails, `values` is the diagonal: a poor answer that will be flagged.
    pub fn values(&mut self, matrix: &[C64], values: &mut [C64]) {
        let order = values.len();
        if let [a, c, b, d] = matrix[..order * order] {
            let (mean, half) = ((a + d) / 2.0, (a - d) / 2.0);
            let root = (half * half + b * c).sqrt();
            return values.copy_from_slice(&[mean - root, mean + root]);
        }
        let (stack, out) = (MemStack::new(&mut self.memory), DiagMut::from_slice_mut(values));
        let whole = view(matrix, order, order);
        if order < 2
            || evd::evd_cplx(whole, out, None, None, Par::Seq, stack, Default::default()).is_err()
        {
            (0..order).for_each(|i| values[i] = matrix[i + i * order]);
        }
    }
}

/// An orthonormal basis of the eigenvectors of a Hermitian matrix's K largest eigenvalues.
///
/// Signal subspaces mostly stand far above the rest, and a few steps of orthogonal iteration then
/// cost a fraction of the whole decomposition, which remains the fallback.
pub struct Dominant {
    pub basis: Vec<C64>,
    image: Vec<C64>,
    outside: Vec<C64>,
    ritz: Vec<C64>,
    cholesky: Cholesky<C64>,
    whole: SelfAdjoint<C64>,
}

impl Dominant {
    /// Past this many steps the whole decomposition is cheaper.
    const MAX_STEPS: usize = 12;

    pub fn with_room(order: usize, rank: usize) -> Self {
        Self {
            basis: vec![C64::ZERO; order * rank],
            image: vec![C64::ZERO; order * rank],
            outside: vec![C64::ZERO; order * rank],
            ritz: vec![C64::ZERO; rank * rank],
            cholesky: Cholesky::with_room(rank),
            whole: SelfAdjoint::with_room(order),
        }
    }

    /// Finds the basis to within an angle of about `tolerance`. Both triangles are read.
    pub fn find(&mut self, matrix: &[C64], order: usize, rank: usize, tolerance: f64) -> &[C64] {
        if !self.iterate(matrix, order, rank, tolerance) {
            self.whole.decompose(matrix, order);
            let top = &self.whole.vectors[(order - rank) * order..order * order];
            self.basis[..order * rank].copy_from_slice(top);
        }
        &self.basis[..order * rank]
    }

    fn iterate(&mut self, matrix: &[C64], n: usize, k: usize, tolerance: f64) -> bool {
        let total = energy(&matrix[..n * n]);
        for i in 0..k {
            let column = i * (n - 1) / (k - 1).max(1);
            self.image[i * n..][..n].copy_from_slice(&matrix[column * n..][..n]);
        }
        for _ in 0..Self::MAX_STEPS {
            std::mem::swap(&mut self.basis, &mut self.image);
            if !orthonormalise(&mut self.basis[..n * k], n) {
                return false;
            }
            let (whole, basis) = (view(matrix, n, n), view(&self.basis, n, k));
            matmul(
                view_mut(&mut self.image, n, k),
                Accum::Replace,
                whole,
                basis,
                C64::ONE,
                Par::Seq,
            );
            let (ritz, image) = (view_mut(&mut self.ritz, k, k), view(&self.image, n, k));
            matmul(ritz, Accum::Replace, basis.adjoint(), image, C64::ONE, Par::Seq);

            // The part of the image outside the basis measures how far the basis still moves.
            self.outside[..n * k].copy_from_slice(&self.image[..n * k]);
            let (outside, ritz) = (view_mut(&mut self.outside, n, k), view(&self.ritz, k, k));
            matmul(outside, Accum::Add, basis, ritz, -C64::ONE, Par::Seq);
            let outside = energy(&self.outside[..n * k]);
            // Every eigenvalue left out is below `rest`. Ritz values above that, and far above
            // the residual, prove that the subspace is the dominant one and bound its error.
            let rest = (total - energy(&self.ritz[..k * k])).max(0.0).sqrt();
            let bar = rest + outside.sqrt() / tolerance;
            let shifted = |i, j| self.ritz[i + j * k] - if i == j { bar } else { 0.0 };
            if self.cholesky.factor(k, 0.0, shifted) {
                return true;
            }
        }
        false
    }
}

/// Modified Gram–Schmidt on columns of length `n`. Returns false if they are nearly dependent.
fn orthonormalise(columns: &mut [C64], n: usize) -> bool {
    for j in 0..columns.len() / n {
        let (done, rest) = columns.split_at_mut(j * n);
        let column = &mut rest[..n];
        let before = energy(column);
        for other in done.chunks_exact(n) {
            let overlap = dot(other, column);
            column.iter_mut().zip(other).for_each(|(x, q)| *x -= q * overlap);
        }
        let after = energy(column);
        if after <= 1e-12 * before {
            return false;
        }
        let scale = after.sqrt().recip();
        column.iter_mut().for_each(|x| *x *= scale);
    }
    true
}
