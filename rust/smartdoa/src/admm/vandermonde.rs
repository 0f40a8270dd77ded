//! The Vandermonde decomposition `T(t) = A diag(b) Aᴴ`, with `A[m, k] = z_k^m`, by ESPRIT.

use super::operators::toeplitz_entry;
use crate::C64;
use crate::dense::cholesky::Cholesky;
use crate::dense::eigen::Dominant;
use crate::dense::rotation::Rotation;
use crate::model::PerSource;

pub struct Vandermonde {
    matrix: Vec<C64>,
    powers: Vec<C64>,
    dominant: Dominant,
    rotation: Rotation,
    cholesky: Cholesky<f64>,
}

impl Vandermonde {
    pub fn with_room(order: usize, rank: usize) -> Self {
        Self {
            matrix: vec![C64::ZERO; order * order],
            powers: vec![C64::ZERO; order * rank],
            dominant: Dominant::with_room(order, rank),
            rotation: Rotation::with_room(rank),
            cholesky: Cholesky::with_room(rank),
        }
    }

    /// `arg z_k`, for a `t` near one in size. `tolerance` is that of the signal subspace.
    pub fn phases(&mut self, t: &[C64], rank: usize, tolerance: f64) -> PerSource {
        let n = t.len();
        for (j, column) in self.matrix.chunks_exact_mut(n).take(n).enumerate() {
            (0..n).for_each(|i| column[i] = toeplitz_entry(t, i, j));
        }
        let basis = self.dominant.find(&self.matrix, n, rank, tolerance);
        self.rotation.least_squares(basis, n).iter().map(|node| node.arg()).collect()
    }

    /// The `b` that minimises `‖T(t) − A diag(b) Aᴴ‖`.
    pub fn moduli(&mut self, t: &[C64], phases: &[f64]) -> PerSource {
        let n = t.len();
        for (powers, &phase) in self.powers.chunks_exact_mut(n).zip(phases) {
            (0..n).for_each(|d| powers[d] = C64::cis(phase * d as f64));
        }
        // The inner product of the Hermitian Toeplitz matrices with first columns a and b.
        let inner = |a: &[C64], b: &[C64]| -> f64 {
            let entries = |d: usize| if d == 0 { n } else { 2 * (n - d) } as f64;
            (0..n).map(|d| entries(d) * (a[d].conj() * b[d]).re).sum()
        };
        let powers = |i: usize| &self.powers[i * n..][..n];
        self.cholesky.factor(phases.len(), 1e-14, |i, j| inner(powers(i), powers(j)));
        let mut moduli: PerSource = (0..phases.len()).map(|i| inner(powers(i), t)).collect();
        self.cholesky.solve(&mut moduli);
        moduli
    }
}
