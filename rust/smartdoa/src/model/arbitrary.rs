//! The arbitrary-signal model, whose cost `‖P⊥(u) Y‖²` depends on `Y` only through `YYᴴ`.
//!
//! It works on any factor `F` with `FFᴴ = YYᴴ`, so a long record costs no more than N snapshots.
//! The array's errors enter as weights on the factor's columns.

use super::manifold::Manifold;
use super::normal::{Normal, Objective};
use super::{Context, Sources, unmix};
use crate::C64;
use crate::array::Geometry;
use crate::dense::columns::Columns;
use crate::lanes::AnyScratch;
use crate::limits::MAX_SOURCES;

/// A factor, and its least-squares signals at the directions last evaluated.
pub struct Arbitrary {
    pub factor: Columns,
    /// `‖factor‖²`
    pub energy: f64,
    pub manifold: Manifold,
    pub signals: Columns,
    scratch: AnyScratch,
    work: Vec<C64>,
}

impl Arbitrary {
    pub fn with_room(geometry: &Geometry, k: usize, columns: usize) -> Self {
        Self {
            factor: Columns::with_room(geometry.len(), columns),
            energy: 0.0,
            manifold: Manifold::with_room(geometry, k),
            signals: Columns::with_room(k, columns),
            // Its kernel takes at most 3K values, where a scratch for K sources has K².
            scratch: AnyScratch::new((3 * k).isqrt() + 1, 1),
            work: vec![C64::ZERO; geometry.angles() * k * k],
        }
    }

    /// Sets `out` to the residual at the directions last evaluated.
    pub fn residual(&self, out: &mut Columns) {
        unmix::residual(&self.manifold, &self.factor, (&self.signals, &[1.0; MAX_SOURCES]), out);
    }
}

impl Objective for Arbitrary {
    fn energy(&self) -> f64 {
        self.energy
    }

    fn evaluate(&mut self, cx: Context, sources: &Sources, _: f64, normal: &mut Normal) {
        let k = sources.len();
        self.manifold.set(cx.geometry, &sources.directions);
        self.manifold.factor(0.0);
        normal.clear(k, cx.geometry.angles() * k);
        self.signals.reshape(k, self.factor.count);
        if cx.control.interrupted_before(self.factor.all().len() * k) {
            return;
        }
        unmix::accumulate(
            &mut self.scratch,
            &self.manifold,
            &self.factor,
            &mut self.signals,
            normal,
        );
        unmix::complete(&self.manifold, &mut self.work, normal);
    }

    fn restore(&mut self, cx: Context, sources: &Sources, slack: f64, normal: &mut Normal) {
        self.evaluate(cx, sources, slack, normal);
    }
}
