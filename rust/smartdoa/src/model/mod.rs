//! The models that are fitted, each as a cost with its normal equations.
//!
//! On an ideal array both minimise `‖Y − A(u) S‖²`. In the constant-modulus model `S = diag(b) Φ`
//! with `|Φ| = 1`; in the arbitrary model `S` is free. Each snapshot's own unknowns are optimised
//! on the spot, which leaves a solver only the directions and moduli. On an imperfect array the
//! arbitrary model is the same on a reweighted factor, and otherwise the waveforms are separated
//! and the directions fitted to their signatures.

pub mod arbitrary;
pub mod components;
pub mod constant;
pub mod manifold;
pub mod normal;
pub mod phases;
pub mod record;
pub mod schur;
pub mod separation;
pub mod signatures;
pub mod unmix;

use arrayvec::ArrayVec;

use crate::Stage;
use crate::array::{Direction, Directions, Geometry};
use crate::control::Control;
use crate::dense::columns::Columns;
use crate::limits::MAX_SOURCES;

pub type PerSource = ArrayVec<f64, MAX_SOURCES>;

/// A fit is exact when its cost is under this share of the data's energy: −110 dB, which is
/// above the rounding of single precision and of a covariance.
pub const EXACT: f64 = 1e-11;

/// A modulus never falls below this.
pub const LEAST_MODULUS: f64 = 1e-10;

/// What every step of one estimate needs.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub geometry: &'a Geometry,
    pub control: &'a Control<'a>,
}

/// The unknowns that all snapshots share, and how well they fit.
#[derive(Clone, Default)]
pub struct Sources {
    pub directions: Directions,
    /// Empty in the arbitrary model.
    pub moduli: PerSource,
    pub cost: f64,
    /// How their last refine ended.
    pub stage: Stage,
}

impl Sources {
    pub fn at(directions: &[Direction]) -> Self {
        Self { directions: directions.iter().copied().collect(), ..Self::default() }
    }

    /// Takes the directions and moduli of `other`.
    pub fn move_to(&mut self, other: &Self) {
        self.directions.clone_from(&other.directions);
        self.moduli.clone_from(&other.moduli);
    }

    /// `clone_from`, touching only the entries in use.
    pub fn copy_from(&mut self, other: &Self) {
        self.move_to(other);
        (self.cost, self.stage) = (other.cost, other.stage);
    }

    /// Starts again from `directions`.
    pub fn reset(&mut self, directions: &[Direction]) {
        self.directions.clear();
        self.directions.extend(directions.iter().copied());
        self.moduli.clear();
        (self.cost, self.stage) = Default::default();
    }

    /// Whether no two sources share a beam.
    pub fn are_apart(&self, geometry: &Geometry) -> bool {
        let u = &self.directions;
        (0..u.len()).all(|i| (0..i).all(|j| geometry.tells_apart(u[i], u[j])))
    }

    /// A direction of these sources with none of `other`'s in its beam, and the reverse, if there
    /// are both and the counts are equal.
    pub fn differs_from(
        &self,
        other: &Self,
        geometry: &Geometry,
    ) -> Option<(Direction, Direction)> {
        let unmatched = |a: &Self, b: &Self| {
            a.directions
                .iter()
                .copied()
                .find(|&u| b.directions.iter().all(|&v| geometry.tells_apart(u, v)))
        };
        (self.len() == other.len()).then(|| unmatched(self, other).zip(unmatched(other, self)))?
    }

    pub fn len(&self) -> usize {
        self.directions.len()
    }
}

/// Sources with their unit phasors `Φ`, of which the arbitrary model has none.
pub struct Fit {
    pub sources: Sources,
    pub phasors: Columns,
}

impl Fit {
    pub fn with_room(n_sources: usize, n_snapshots: usize) -> Self {
        Self { sources: Sources::default(), phasors: Columns::with_room(n_sources, n_snapshots) }
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.sources.copy_from(&other.sources);
        self.phasors.copy_from(&other.phasors);
    }

    pub fn remove(&mut self, source: usize) {
        self.sources.directions.remove(source);
        if !self.sources.moduli.is_empty() {
            self.sources.moduli.remove(source);
            self.phasors.remove_row(source);
        }
    }
}
