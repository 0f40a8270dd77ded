//! What every model offers a solver: its cost, and its normal equations.

use super::{Context, PerSource, Sources};
use crate::C64;

/// The reduced normal equations `H δ = g`: each source's first angle, then any second, and
/// then any moduli.
pub struct Normal {
    pub n_sources: usize,
    pub order: usize,
    /// The lower triangle, with `(i, j)` at `i * order + j`.
    pub hessian: Vec<f64>,
    pub gradient: Vec<f64>,
    /// The lower triangle of `Σ_l conj(s_i) s_j`, for the phasors or the free signals.
    pub pairs: Vec<C64>,
    pub cost: f64,
    /// What the snapshots' own unknowns could still gain.
    pub slack: f64,
}

impl Normal {
    pub fn with_room(k: usize, angles: usize) -> Self {
        let order = (angles + 1) * k;
        Self {
            n_sources: 0,
            order: 0,
            hessian: vec![0.0; order * order],
            gradient: vec![0.0; order],
            pairs: vec![C64::ZERO; k * k],
            cost: 0.0,
            slack: 0.0,
        }
    }

    pub fn clear(&mut self, k: usize, order: usize) {
        (self.n_sources, self.order, self.cost, self.slack) = (k, order, 0.0, 0.0);
        self.hessian[..order * order].fill(0.0);
        self.gradient[..order].fill(0.0);
        self.pairs[..k * k].fill(C64::ZERO);
    }

    pub fn add(&mut self, other: &Self) {
        let (k, order) = (self.n_sources, self.order);
        self.hessian.iter_mut().zip(&other.hessian[..order * order]).for_each(|(a, b)| *a += b);
        self.gradient.iter_mut().zip(&other.gradient[..order]).for_each(|(a, b)| *a += b);
        self.pairs.iter_mut().zip(&other.pairs[..k * k]).for_each(|(a, b)| *a += b);
        self.cost += other.cost;
        self.slack += other.slack;
    }

    pub fn at(&self, i: usize, j: usize) -> f64 {
        self.hessian[i * self.order + j]
    }

    pub fn pair(&self, i: usize, j: usize) -> C64 {
        let k = self.n_sources;
        if j <= i { self.pairs[i * k + j] } else { self.pairs[j * k + i].conj() }
    }

    /// Each source's energy `Σ_l |s_i|²`, in the arbitrary model.
    pub fn energies(&self) -> PerSource {
        let k = self.n_sources;
        (0..k).map(|i| self.pairs[i * k + i].re).collect()
    }
}

/// A cost whose per-snapshot unknowns are optimised inside each evaluation.
pub trait Objective {
    /// `‖Y‖²`, which sets the rounding error of the cost.
    fn energy(&self) -> f64;
    /// Sets `normal` at `sources`. The snapshots' own unknowns may leave `slack` ungained.
    fn evaluate(&mut self, cx: Context, sources: &Sources, slack: f64, normal: &mut Normal);
    /// The last evaluation becomes the point that later ones start from.
    fn accept(&mut self) {}
    /// Undoes a rejected evaluation, if that overwrote what the one at `sources` had left.
    fn restore(&mut self, _cx: Context, _sources: &Sources, _slack: f64, _normal: &mut Normal) {}
}
