//! SMART as published: rank-constrained Hankel-Toeplitz recovery, solved by ADMM.
//!
//! The sensors sit on a virtual uniform array of `2n − 1` elements. The problem is
//!
//! ```text
//! minimise ‖Y − X‖² over the observed rows
//! where every M_l = [[conj T(t), conj H(x_l)], [H(x_l), T(t)]] is PSD of rank ≤ K, with one t
//! ```
//!
//! Wu, Yang, Wei and Xu, arXiv 2307.07806.

mod exact;
mod group;
pub mod operators;
mod rounds;
pub(crate) mod solver;
mod tracked;
pub(crate) mod vandermonde;

use crate::control::{Control, Place, Watch};
use crate::error::{Result, require};
use crate::frame::Survey;
use crate::limits::{MAX_APERTURE, check_memory};
use crate::{Array, C64, Interrupt, Sensors, Snapshots, Status, pool};
use solver::Problem;

/// The paper's iteration limits.
const MAX_NOISY_ITERATIONS: usize = 3000;
const MAX_NOISELESS_ITERATIONS: usize = 10_000;

/// How each block is projected onto the PSD matrices of rank at most K.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Projection {
    /// Follows the K leading eigenvectors from one iteration to the next, a snapshot a lane.
    #[default]
    Tracked,
    /// A whole eigendecomposition for every snapshot and iteration.
    Exact,
}

/// The settings of [`solve`]. `None` means the paper's choice.
#[derive(Clone, Debug)]
pub struct Settings {
    /// Each row's position on the virtual array: whole numbers, of which the least becomes
    /// element 0. Default: `0 … N − 1`.
    pub positions: Option<Vec<f64>>,
    /// Holds the observed entries of `X` at the data. Default: false.
    pub noiseless: bool,
    /// The first penalty ρ. Default: 1 if noiseless, else `1/√(2n − 1 + L)`.
    pub rho: Option<f64>,
    /// Doubles or halves ρ when one residual is ten times the other. Default: unless noiseless.
    pub adaptive: Option<bool>,
    /// Default: 10,000 if noiseless, else 3,000.
    pub max_iter: Option<usize>,
    /// Stops when both residuals are under `tol ‖M‖`; 0 never stops early. Default: 1e-5.
    pub tol: f64,
    /// Default: [`Projection::Tracked`].
    pub projection: Projection,
    /// `2n − 1`. Default: the least that holds the sensors and has `n > K`.
    pub n_virtual: Option<usize>,
    /// 1 starts no thread. Default: one a core, where that pays.
    pub threads: Option<usize>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            positions: None,
            noiseless: false,
            rho: None,
            adaptive: None,
            max_iter: None,
            tol: 1e-5,
            projection: Projection::default(),
            n_virtual: None,
            threads: None,
        }
    }
}

impl Settings {
    fn check(&self) -> Result<()> {
        let (rho, tol) = (self.rho.unwrap_or(1.0), self.tol);
        require!((1e-12..=1e12).contains(&rho), "rho must be from 1e-12 to 1e12, got {rho:e}");
        require!(tol.is_finite() && tol >= 0.0, "tol must be zero or positive, got {tol:e}");
        require!(self.max_iter != Some(0), "max_iter must be at least 1, got 0");
        for position in self.positions.iter().flatten() {
            require!(
                position.fract() == 0.0,
                "positions must be whole numbers for ADMM, got {position}; \
                 estimate takes sensors at any positions"
            );
        }
        pool::check_threads(self.threads)
    }

    pub(crate) fn max_iterations(&self) -> usize {
        let paper = if self.noiseless { MAX_NOISELESS_ITERATIONS } else { MAX_NOISY_ITERATIONS };
        self.max_iter.unwrap_or(paper)
    }
}

/// The last iterate, in the samples' units.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// The first column of `T(t)`, of length `n`.
    pub t: Vec<C64>,
    /// `X`, virtual sensors × snapshots, row by row.
    pub x: Vec<C64>,
    /// `‖Q − M‖` and `ρ ‖M − previous M‖` over all snapshots, after each iteration.
    pub residuals: Vec<[f64; 2]>,
    /// How the loop ended.
    pub status: Status,
}

/// Runs the paper's ADMM for `n_sources` sources.
pub fn solve(
    y: Snapshots,
    n_sources: usize,
    settings: &Settings,
    interrupt: Option<Interrupt>,
) -> Result<Solution> {
    settings.check()?;
    let array = Array { positions: settings.positions.clone(), ..Array::default() };
    let shape = crate::Settings { n_sources: Some(n_sources), array, ..Default::default() };
    shape.check()?;
    shape.array.check_sensors(y.n_sensors())?;
    shape.most_sources(y.n_sensors(), y.n_snapshots())?;
    crate::dense::with_stack(|| run(y, n_sources, &shape.array, settings, &Watch::new(interrupt)))
}

fn run(
    y: Snapshots,
    rank: usize,
    array: &Array,
    settings: &Settings,
    watch: &Watch,
) -> Result<Solution> {
    let positions = (0..y.n_sensors()).map(|row| array.position(row));
    let first = positions.clone().fold(f64::INFINITY, f64::min);
    let slot = |position: f64| (position - first) as usize;
    let least = 2 * solver::order(positions.map(slot).max().unwrap_or(0), rank) - 1;
    let n_virtual = settings.n_virtual.unwrap_or(least);
    require!(
        n_virtual % 2 == 1 && (least..=MAX_APERTURE + 1).contains(&n_virtual),
        "n_virtual must be odd, and from {least} to the limit of {}, got {n_virtual}",
        MAX_APERTURE + 1
    );
    let (order, n_snapshots) = (n_virtual.div_ceil(2), y.n_snapshots());
    check_memory(solver::bytes(order, rank, n_snapshots), "ADMM on Y at this n_virtual")?;

    let mut survey = Survey::default();
    survey.look(&Sensors::line(array.clone())?, y)?;
    let frame = survey.frame(y);
    let slots: Vec<usize> =
        frame.geometry().rows.iter().map(|&r| slot(array.position(r))).collect();
    require!(
        slots.is_sorted_by(|a, b| a < b),
        "positions repeats a place, which ADMM cannot take; estimate takes sensors that share one"
    );
    let mut solver = solver::with_room(order, rank, n_snapshots, settings.projection);
    let problem = Problem { order, rank, n_snapshots, slots: &slots, settings, threads: 1 };
    solver.start(&problem, &|sensor, snapshot| frame.get(sensor, snapshot));

    let unit = frame.survey.unit;
    let mut residuals = Vec::with_capacity(settings.max_iterations().min(MAX_NOISELESS_ITERATIONS));
    let threads = if problem.pays_to_thread() { pool::count(settings.threads) } else { 1 };
    let mut record = |pair: [f64; 2]| residuals.push(pair.map(|residual| residual * unit));
    let control = Control::new(watch, Place::Caller, None);
    let stage = solver.run(&Problem { threads, ..problem }, &control, &mut record);
    watch.result()?;
    let cells = (0..n_virtual).flat_map(|slot| (0..n_snapshots).map(move |l| (slot, l)));
    Ok(Solution {
        t: solver.t().iter().map(|t| t * unit).collect(),
        x: cells.map(|(slot, l)| solver.x(slot, l) * unit).collect(),
        residuals,
        status: stage.status,
    })
}
