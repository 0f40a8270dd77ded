//! Root-MUSIC, ESPRIT and MUSIC, from the K leading eigenvectors `U` of the covariance.

use crate::C64;
use crate::array::{Directions, Geometry};
use crate::dense::columns::Columns;
use crate::dense::eigen::dot;
use crate::dense::roots::inner_roots;
use crate::dense::rotation::Rotation;
use crate::model::Context;
use crate::model::components::Components;
use crate::solve::scan::{Measure, Scanner};

/// A grid of at least the paper's 10,000 directions. For two angles it is about a degree fine.
pub fn fine_scanner(geometry: &Geometry) -> Scanner {
    const MOST_SAMPLES: f64 = 2e7;
    let beams = geometry.beams().max(6.0);
    let per_beamwidth = match geometry.angles() {
        1 => (10_000.0 / (beams - 1.0)).max(if geometry.is_stepped() { 16.0 } else { 8.0 }),
        _ => ((MOST_SAMPLES / geometry.len() as f64).min(40_000.0) / beams).sqrt().max(4.0),
    };
    Scanner::new(geometry, per_beamwidth)
}

pub struct Subspace {
    rotation: Rotation,
    /// `U`, column by column.
    basis: Vec<C64>,
    coefficients: Vec<C64>,
    roots: Vec<C64>,
    /// MUSIC's grid, and `U` in lanes, made on first use.
    scan: Option<(Scanner, Columns)>,
}

impl Subspace {
    pub fn with_room(n: usize, k: usize) -> Self {
        Self {
            rotation: Rotation::with_room(k),
            basis: Vec::with_capacity(n * k),
            coefficients: vec![C64::ZERO; n],
            roots: vec![C64::ZERO; n - 1],
            scan: None,
        }
    }

    fn load(&mut self, components: &Components, k: usize) {
        let n = self.coefficients.len();
        self.basis.clear();
        for j in 0..k {
            let scale = components.values[j].sqrt().recip();
            self.basis.extend((0..n).map(|m| components.factor.get(m, j) * scale));
        }
    }

    /// The K roots of `a(z)ᴴ (I − UUᴴ) a(z)` nearest the unit circle, on a uniform line.
    pub fn root_music(&mut self, cx: Context, components: &Components, k: usize) -> Directions {
        self.load(components, k);
        let n = self.coefficients.len();
        for (d, coefficient) in self.coefficients.iter_mut().enumerate() {
            let lag: C64 = self.basis.chunks_exact(n).map(|u| dot(&u[d..], u)).sum();
            *coefficient = if d == 0 { n as f64 - lag } else { -lag };
        }
        inner_roots(&self.coefficients, &mut self.roots);
        self.roots.sort_unstable_by(|a, b| b.norm_sqr().total_cmp(&a.norm_sqr()));
        directions(cx, &self.roots[..k])
    }

    /// Total-least-squares ESPRIT, on a uniform line.
    pub fn esprit(&mut self, cx: Context, components: &Components, k: usize) -> Directions {
        self.load(components, k);
        directions(cx, &self.rotation.total_least_squares(&self.basis, self.coefficients.len()))
    }

    /// ESPRIT by plain least squares, which is good enough for a start.
    pub fn shift_invariance(
        &mut self,
        cx: Context,
        components: &Components,
        k: usize,
    ) -> Directions {
        self.load(components, k);
        directions(cx, &self.rotation.least_squares(&self.basis, self.coefficients.len()))
    }

    /// The K highest peaks of `‖Uᴴa(u)‖²`. If there are fewer, the highest are repeated.
    pub fn music(&mut self, cx: Context, components: &Components, k: usize) -> Directions {
        let (scanner, basis) =
            self.scan.get_or_insert_with(|| (fine_scanner(cx.geometry), Columns::default()));
        basis.fill(cx.geometry.len(), k, |m, j| components.unit(m, j));
        scanner
            .scan(cx, basis, Measure::Power, k)
            .iter()
            .cycle()
            .take(k)
            .map(|peak| peak.direction)
            .collect()
    }
}

fn directions(cx: Context, nodes: &[C64]) -> Directions {
    nodes.iter().map(|node| cx.geometry.direction_of_phase(node.arg())).collect()
}
