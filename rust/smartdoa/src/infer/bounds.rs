//! The covariance of the directions: `σ²/2` times the inverse of a reduced Gauss–Newton Hessian.

use arrayvec::ArrayVec;

use super::uncertainty::Uncertainty;
use crate::array::{Direction, Geometry};
use crate::dense::cholesky::Cholesky;
use crate::limits::MAX_SOURCES;
use crate::model::manifold::Manifold;
use crate::model::normal::Normal;

/// For each source, `[c00, c01, c11]` of a step along its tangents.
pub type Covariances = ArrayVec<[f64; 3], MAX_SOURCES>;

/// `uncertainty` with its noise raised to allow for the bias of source `i` in a constant-modulus fit.
///
/// Every snapshot brings new phases, so noise `σ²` leaves a bias of order `σ²` in sources whose
/// beams overlap, while the bound falls as `σ/√L`. The sources have `energies` at a sensor
/// over `l` snapshots. The dependence on the overlap is fitted to simulations.
pub fn with_bias(
    manifold: &Manifold,
    energies: &[f64],
    i: usize,
    l: f64,
    uncertainty: Uncertainty,
) -> Uncertainty {
    /// The squared bias over the bound, for each snapshot and unit of noise in a source's beam.
    const BIAS: f64 = 0.014;
    /// Past this overlap the phases' errors are too great to grow further.
    const FULL_OVERLAP: f64 = 0.96;
    /// A squared bias that costs a 95% interval only one point, and leaves the bound as it is.
    const NEGLIGIBLE: f64 = 0.1;
    let from = |j: usize| {
        let (own, other) = (manifold.power(i), manifold.power(j));
        let overlap =
            (manifold.gram[i * manifold.k + j].norm_sqr() / (own * other)).min(FULL_OVERLAP);
        let share = (uncertainty.noise * l / (own * energies[i]).min(other * energies[j])).min(1.0);
        BIAS * l * share * overlap * overlap / (1.0 - overlap)
    };
    let bias: f64 = (0..manifold.k).filter(|&j| j != i).map(from).sum();
    Uncertainty { noise: uncertainty.noise * (1.0 + (bias - NEGLIGIBLE).max(0.0)), ..uncertainty }
}

pub struct Spread {
    cholesky: Cholesky<f64>,
    inverse: Vec<f64>,
    variance: f64,
    k: usize,
    angles: usize,
    /// Whether the information was regular, so that the bound is finite.
    pub regular: bool,
}

impl Spread {
    pub fn with_room(k: usize, angles: usize) -> Self {
        let order = (angles + 1) * k;
        let (cholesky, inverse) = (Cholesky::with_room(order), vec![0.0; order * angles * k]);
        Self { cholesky, inverse, variance: 0.0, k: 0, angles, regular: true }
    }

    pub fn set(&mut self, fisher: &Normal, noise_variance: f64) {
        self.regular = self.cholesky.factor(fisher.order, 1e-14, |i, j| fisher.at(i, j));
        (self.k, self.variance) = (fisher.n_sources, noise_variance);
        self.cholesky.invert(self.angles * self.k, &mut self.inverse);
    }

    /// Between angle `a` of source `i` and angle `b` of source `j`.
    fn entry(&self, (a, i): (usize, usize), (b, j): (usize, usize)) -> f64 {
        if a.max(b) >= self.angles {
            return 0.0;
        }
        0.5 * self.variance * self.inverse[(a * self.k + i) * self.cholesky.order + b * self.k + j]
    }

    pub fn covariance(&self, i: usize) -> [f64; 3] {
        [(0, 0), (0, 1), (1, 1)].map(|(a, b)| self.entry((a, i), (b, i)))
    }

    /// The least distance between two directions, in its own standard errors.
    pub fn resolution(&self, geometry: &Geometry, directions: &[Direction]) -> f64 {
        let mut least = if self.regular { f64::INFINITY } else { 0.0 };
        for (i, &u) in directions.iter().enumerate() {
            for (j, &v) in directions[..i].iter().enumerate() {
                // How much a step of either source along each tangent shortens the distance.
                let pulls = [(i, u, v), (j, v, u)].map(|(source, from, to)| {
                    let offset = geometry.domain.offset(from, to);
                    let length = (offset[0] * offset[0] + offset[1] * offset[1]).sqrt().max(1e-150);
                    [((0, source), offset[0] / length), ((1, source), offset[1] / length)]
                });
                let pulls = pulls.as_flattened();
                let terms = pulls
                    .iter()
                    .flat_map(|&(p, x)| pulls.iter().map(move |&(q, y)| x * y * self.entry(p, q)));
                least =
                    least.min(geometry.domain.separation(u, v).powi(2) / terms.sum::<f64>().abs());
            }
        }
        least.sqrt()
    }
}
