//! The constant-modulus model on snapshots held in lanes: all of a short record, or a subset.

use super::manifold::Manifold;
use super::normal::{Normal, Objective};
use super::{Context, Fit, LEAST_MODULUS, Sources, phases, schur, unmix};
use crate::array::{Direction, Geometry};
use crate::dense::columns::Columns;
use crate::lanes::AnyScratch;

/// Added to `AᴴA`, as a share of its diagonal, for the first guess of the signals. It keeps the
/// guess bounded when directions are close, or outnumber the sensors.
pub const START_RIDGE: f64 = 1e-3;

pub struct Constant {
    pub y: Columns,
    /// `‖y‖²`
    pub energy: f64,
    /// Makes each rephase of one estimate differ from the last.
    pub seed: u64,
    pub manifold: Manifold,
    pub scratch: AnyScratch,
    pub residual: Columns,
    trial: Columns,
}

/// A refine in progress. `phasors` are those of the last accepted point.
pub struct Descent<'a> {
    pub model: &'a mut Constant,
    pub phasors: &'a mut Columns,
}

impl Objective for Descent<'_> {
    fn energy(&self) -> f64 {
        self.model.energy
    }

    fn evaluate(&mut self, cx: Context, sources: &Sources, slack: f64, normal: &mut Normal) {
        let (Constant { y, manifold, scratch, trial, .. }, k) = (&mut *self.model, sources.len());
        manifold.set(cx.geometry, &sources.directions);
        trial.copy_from(self.phasors);
        normal.clear(k, (cx.geometry.angles() + 1) * k);
        if cx.control.interrupted_before(y.all().len() * k) {
            return;
        }
        let point = (&*manifold, &sources.moduli[..]);
        schur::accumulate(scratch, point, y, trial, slack / y.count as f64, normal);
        schur::complete(point, normal);
    }

    fn accept(&mut self) {
        std::mem::swap(self.phasors, &mut self.model.trial);
    }
}

impl Constant {
    pub fn with_room(geometry: &Geometry, k: usize, l: usize) -> Self {
        Self {
            y: Columns::with_room(geometry.len(), l),
            energy: 0.0,
            seed: 0,
            manifold: Manifold::with_room(geometry, k),
            scratch: AnyScratch::new(k, geometry.angles()),
            residual: Columns::with_room(geometry.len(), l),
            trial: Columns::with_room(k, l),
        }
    }

    /// Makes `fit` a first guess with sources at `directions`.
    pub fn place(&mut self, geometry: &Geometry, fit: &mut Fit, directions: &[Direction]) {
        fit.sources.reset(directions);
        self.manifold.set(geometry, directions);
        self.manifold.factor(START_RIDGE);
        let sums = unmix::phasors(&mut self.scratch, &self.manifold, &self.y, &mut fit.phasors);
        fit.sources.moduli.extend(sums.iter().map(|&sum| self.mean_modulus(sum)));
    }

    /// Adds a source that explains what it can of the residual.
    pub fn add(&mut self, geometry: &Geometry, fit: &mut Fit, direction: Direction) {
        self.find_residual(geometry, fit);
        self.manifold.set(geometry, &[direction]);
        self.manifold.factor(0.0);
        let sums =
            unmix::phasors(&mut self.scratch, &self.manifold, &self.residual, &mut self.trial);
        fit.sources.directions.push(direction);
        fit.sources.moduli.push(self.mean_modulus(sums[0]));
        fit.phasors.push_row(&self.trial);
    }

    /// Gives each snapshot its best phases for the present manifold, from where they are and from
    /// `restarts` random points. Returns the cost that the restarts gained.
    pub fn rephase(
        &mut self,
        cx: Context,
        moduli: &[f64],
        phasors: &mut Columns,
        restarts: usize,
    ) -> f64 {
        self.seed += 1;
        let (point, starts) = ((&self.manifold, moduli), (restarts, self.seed));
        phases::rephase(&mut self.scratch, point, &self.y, phasors, starts, cx.control)
    }

    /// Sets `normal` to the Fisher information of `fit`, times `σ²/2`.
    pub fn fisher(&mut self, geometry: &Geometry, fit: &Fit, normal: &mut Normal) {
        let k = fit.sources.len();
        self.manifold.set(geometry, &fit.sources.directions);
        normal.clear(k, (geometry.angles() + 1) * k);
        let point = (&self.manifold, &fit.sources.moduli[..]);
        schur::accumulate_fisher(&mut self.scratch, point, &fit.phasors, normal);
        schur::complete(point, normal);
    }

    pub fn find_residual(&mut self, geometry: &Geometry, fit: &Fit) {
        self.manifold.set(geometry, &fit.sources.directions);
        let signals = (&fit.phasors, &fit.sources.moduli[..]);
        unmix::residual(&self.manifold, &self.y, signals, &mut self.residual);
    }

    fn mean_modulus(&self, sum: f64) -> f64 {
        (sum / self.y.count as f64).max(LEAST_MODULUS)
    }
}
