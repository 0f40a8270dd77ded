//! Directions from the paper's ADMM: a short run as a start, or the whole of it.

use crate::admm::solver::{self, AnySolver, Problem};
use crate::admm::vandermonde::Vandermonde;
use crate::admm::{self, Projection};
use crate::array::{Directions, Geometry};
use crate::dense::columns::Columns;
use crate::frame::Frame;
use crate::lanes::WIDTH;
use crate::model::Context;
use crate::{C64, Stage};

/// The snapshots that a short run works on: one group of lanes.
pub const SNAPSHOTS: usize = WIDTH;
/// By now ADMM is in a basin, and the refine is the faster way down.
const ITERATIONS: usize = 12;
/// The error allowed in the subspace of so early a `T(t)`, and of a converged one.
const ROUGH_SUBSPACE: f64 = 1e-2;
const FINE_SUBSPACE: f64 = 1e-10;
/// Past this `n`, growing is the cheaper start.
const MAX_ORDER: usize = 32;

/// ADMM on the sensors' lattice, and the decomposition of its result.
pub struct Recovery {
    solver: Box<dyn AnySolver>,
    vandermonde: Vandermonde,
    settings: admm::Settings,
    subspace_tolerance: f64,
    /// The snapshots of a short run.
    few: Option<Columns>,
}

impl Recovery {
    /// The `n` of the virtual array for `k` sources, if the sensors are on a lattice.
    pub fn order(geometry: &Geometry, k: usize) -> Option<usize> {
        Some(solver::order(*geometry.lattice()?.1.last()?, k))
    }

    /// The paper's run to convergence, on up to `l` snapshots.
    pub fn full(order: usize, k: usize, l: usize) -> Self {
        Self {
            solver: solver::with_room(order, k, l, Projection::Tracked),
            vandermonde: Vandermonde::with_room(order, k),
            settings: admm::Settings::default(),
            subspace_tolerance: FINE_SUBSPACE,
            few: None,
        }
    }

    /// The short run, unless the virtual array is large or mostly gaps.
    pub fn short(geometry: &Geometry, k: usize) -> Option<Self> {
        let order =
            Self::order(geometry, k).filter(|&order| order <= MAX_ORDER.min(2 * geometry.len()))?;
        Some(Self {
            settings: admm::Settings { max_iter: Some(ITERATIONS), ..Default::default() },
            subspace_tolerance: ROUGH_SUBSPACE,
            few: Some(Columns::with_room(geometry.len(), SNAPSHOTS)),
            ..Self::full(order, k, SNAPSHOTS)
        })
    }

    /// `k` directions, and how ADMM ended. There are none once the sensors have been weighted.
    pub fn directions(
        &mut self,
        cx: Context,
        frame: &Frame,
        k: usize,
    ) -> Option<(Directions, Stage)> {
        let (slots, order) = (cx.geometry.lattice()?.1, Self::order(cx.geometry, k)?);
        if let Some(few) = &mut self.few {
            frame.load_spread(SNAPSHOTS, few);
        }
        let n_snapshots = self.few.as_ref().map_or(frame.n_snapshots(), |few| few.count);
        let problem =
            Problem { order, rank: k, n_snapshots, slots, settings: &self.settings, threads: 1 };
        let sample = |m, l| -> C64 {
            self.few.as_ref().map_or_else(|| frame.get(m, l), |few| few.get(m, l))
        };
        self.solver.start(&problem, &sample);
        let stage = self.solver.run(&problem, cx.control, &mut |_| ());
        let phases = self.vandermonde.phases(self.solver.t(), k, self.subspace_tolerance);
        Some((phases.iter().map(|&phase| cx.geometry.direction_of_phase(phase)).collect(), stage))
    }
}
