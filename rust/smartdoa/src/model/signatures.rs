//! Directions from signatures: the array's response `Â` to waveforms that are already separated.
//!
//! The cost is `tr[(Â − A diag c) Ω (Â − A diag c)ᴴ]`, where `Ω` is the inverse covariance of a
//! row of the misfit. The complex amplitudes `c` are solved for on the spot.

use arrayvec::ArrayVec;

use super::manifold::Manifold;
use super::normal::{Normal, Objective};
use super::{Context, Sources};
use crate::C64;
use crate::array::Geometry;
use crate::dense::cholesky::Cholesky;
use crate::dense::columns::Columns;
use crate::lanes::kernel;
use crate::limits::MAX_SOURCES;

pub type Gains = ArrayVec<C64, MAX_SOURCES>;

pub struct Signatures {
    /// `Âᵀ`, one sensor a lane.
    pub measured: Columns,
    /// `Ωᵀ`, row by row.
    weight: Vec<C64>,
    /// `(Â Ω)ᵀ`
    weighted: Columns,
    energy: f64,
    /// `c`, at the directions last evaluated.
    pub gains: Gains,
    pub manifold: Manifold,
    cholesky: Cholesky<C64>,
    overlaps: Vec<C64>,
    work: Vec<C64>,
}

impl Signatures {
    pub fn with_room(geometry: &Geometry, k: usize) -> Self {
        Self {
            measured: Columns::with_room(k, geometry.len()),
            weight: vec![C64::ZERO; k * k],
            weighted: Columns::with_room(k, geometry.len()),
            energy: 0.0,
            gains: Gains::new(),
            manifold: Manifold::with_room(geometry, k),
            cholesky: Cholesky::with_room(k),
            overlaps: vec![C64::ZERO; 3 * k],
            work: vec![C64::ZERO; 2 * k * k],
        }
    }

    /// Sets `Ω` from its entries, after any change to the measured signatures.
    pub fn weigh(&mut self, entry: impl Fn(usize, usize) -> C64) {
        let k = self.measured.rows;
        for i in 0..k {
            (0..k).for_each(|j| self.weight[i * k + j] = entry(j, i));
        }
        self.weighted.set_product(k, &self.weight, &self.measured);
        self.energy = 0.0;
        kernel!(|simd| for i in 0..k {
            self.energy += self.weighted.inner(simd, i, &self.measured, i).re;
        })
    }

    /// Sets the rows of `out` to `modelled × A diag c + misfit × (Â − A diag c)`.
    pub fn blend(&self, modelled: f64, misfit: f64, out: &mut Columns) {
        out.fill(self.measured.rows, self.measured.count, |i, m| {
            let model = self.manifold.vectors.get(i, m) * self.gains[i];
            model * modelled + (self.measured.get(i, m) - model) * misfit
        })
    }
}

impl Objective for Signatures {
    fn energy(&self) -> f64 {
        self.energy
    }

    fn evaluate(&mut self, cx: Context, sources: &Sources, _: f64, normal: &mut Normal) {
        let (k, count) = (sources.len(), cx.geometry.angles() * sources.len());
        self.manifold.set(cx.geometry, &sources.directions);
        let (manifold, weight) = (&self.manifold, &self.weight);
        kernel!(|simd| for row in 0..k + count {
            self.overlaps[row] = self.weighted.inner(simd, row % k, &manifold.vectors, row);
        });
        self.cholesky.factor(k, 1e-13, |i, j| manifold.gram[i * k + j] * weight[i * k + j]);
        self.gains.clear();
        self.gains.extend(self.overlaps[..k].iter().copied());
        normal.clear(k, count);
        normal.cost = (self.energy - self.cholesky.solve(&mut self.gains)).max(1e-15 * self.energy);

        for p in 0..count {
            let (i, c) = (p % k, &self.gains);
            let (done, own) = self.work.split_at_mut(p * k);
            let (own, mut pull) = (&mut own[..k], self.overlaps[k + p]);
            for j in 0..k {
                let coupling = manifold.cross[p * k + j] * weight[i * k + j];
                (own[j], pull) = (coupling.conj(), pull - coupling * c[j]);
            }
            normal.gradient[p] = (c[i].conj() * pull).re;
            self.cholesky.forward(own);
            for (q, other) in done.chunks_exact(k).chain([&*own]).enumerate() {
                let terms = own.iter().zip(other).zip(&self.cholesky.inverse_pivots);
                let inside: C64 = terms.map(|((a, b), pivot)| a.conj() * b * pivot).sum();
                let outside = manifold.slopes[p * count + q] * weight[i * k + q % k] - inside;
                normal.hessian[p * count + q] = (c[i].conj() * c[q % k] * outside).re;
            }
        }
    }

    fn restore(&mut self, cx: Context, sources: &Sources, slack: f64, normal: &mut Normal) {
        self.evaluate(cx, sources, slack, normal);
    }
}
