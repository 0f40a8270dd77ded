//! The two ideal models, as the search sees them.

use super::levenberg::{Effort, Levenberg};
use super::scan::{Measure, Peaks, Scanner};
use crate::array::{Direction, Geometry};
use crate::dense::columns::Columns;
use crate::model::arbitrary::Arbitrary;
use crate::model::constant::{Constant, Descent};
use crate::model::normal::Objective;
use crate::model::{Context, Fit, Sources};

pub trait Landscape {
    /// `‖Y‖²`
    fn energy(&self) -> f64;
    /// Makes `fit` a first guess with sources at `directions`.
    fn place(&mut self, cx: Context, fit: &mut Fit, directions: &[Direction]);
    /// Adds a source that explains what it can of the residual.
    fn add(&mut self, cx: Context, fit: &mut Fit, direction: Direction);
    fn refine(&mut self, cx: Context, fit: &mut Fit, effort: Effort);
    /// The directions where the residual is strongest.
    fn peaks(&mut self, cx: Context, fit: &Fit, count: usize) -> Peaks;
    /// Restarts each snapshot's own unknowns, and returns the cost that this gained.
    fn rephase(&mut self, cx: Context, fit: &mut Fit, restarts: usize) -> f64;
}

/// What solving any model takes.
pub struct Tools {
    pub levenberg: Levenberg,
    pub scanner: Scanner,
    pub residual: Columns,
    basis: Columns,
}

impl Tools {
    pub fn with_room(geometry: &Geometry, k: usize, columns: usize) -> Self {
        Self {
            levenberg: Levenberg::with_room(k, geometry.angles()),
            scanner: Scanner::coarse(geometry),
            residual: Columns::with_room(geometry.len(), columns),
            basis: Columns::with_room(k, geometry.len()),
        }
    }

    pub fn on<'a, M>(&'a mut self, model: &'a mut M) -> On<'a, M> {
        On { model, tools: self }
    }

    /// Evaluates `sources` where they are, which leaves their equations and signals at hand.
    pub fn visit(&mut self, model: &mut Arbitrary, cx: Context, sources: &Sources) -> f64 {
        model.evaluate(cx, sources, 0.0, &mut self.levenberg.current);
        self.levenberg.current.cost
    }

    /// Where one more source would gain most from `self.residual`, and how much.
    pub fn residual_peaks(&mut self, model: &Arbitrary, cx: Context, count: usize) -> Peaks {
        model.manifold.basis(&mut self.basis);
        self.scanner.scan(cx, &self.residual, Measure::PowerBeside(&self.basis), count)
    }
}

/// A model with the tools to solve it.
pub struct On<'a, M> {
    model: &'a mut M,
    tools: &'a mut Tools,
}

impl Landscape for On<'_, Arbitrary> {
    fn energy(&self) -> f64 {
        self.model.energy
    }

    fn place(&mut self, _: Context, fit: &mut Fit, directions: &[Direction]) {
        fit.sources.reset(directions);
        fit.phasors.reshape(0, 0);
    }

    fn add(&mut self, _: Context, fit: &mut Fit, direction: Direction) {
        fit.sources.directions.push(direction);
    }

    fn refine(&mut self, cx: Context, fit: &mut Fit, effort: Effort) {
        self.tools.levenberg.minimise(self.model, cx, &mut fit.sources, effort);
    }

    fn peaks(&mut self, cx: Context, fit: &Fit, count: usize) -> Peaks {
        self.tools.visit(self.model, cx, &fit.sources);
        self.model.residual(&mut self.tools.residual);
        self.tools.residual_peaks(self.model, cx, count)
    }

    fn rephase(&mut self, _: Context, _: &mut Fit, _: usize) -> f64 {
        0.0
    }
}

impl Landscape for On<'_, Constant> {
    fn energy(&self) -> f64 {
        self.model.energy
    }

    fn place(&mut self, cx: Context, fit: &mut Fit, directions: &[Direction]) {
        self.model.place(cx.geometry, fit, directions);
    }

    fn add(&mut self, cx: Context, fit: &mut Fit, direction: Direction) {
        self.model.add(cx.geometry, fit, direction);
    }

    fn refine(&mut self, cx: Context, fit: &mut Fit, effort: Effort) {
        if fit.sources.len() == 0 {
            fit.sources.cost = self.model.energy;
            return;
        }
        let mut descent = Descent { model: self.model, phasors: &mut fit.phasors };
        self.tools.levenberg.minimise(&mut descent, cx, &mut fit.sources, effort);
    }

    fn peaks(&mut self, cx: Context, fit: &Fit, count: usize) -> Peaks {
        self.model.find_residual(cx.geometry, fit);
        self.tools.scanner.scan(cx, &self.model.residual, Measure::Magnitude, count)
    }

    fn rephase(&mut self, cx: Context, fit: &mut Fit, restarts: usize) -> f64 {
        if fit.sources.len() < 2 || cx.control.stopped() {
            return 0.0;
        }
        self.model.manifold.set(cx.geometry, &fit.sources.directions);
        self.model.rephase(cx, &fit.sources.moduli, &mut fit.phasors, restarts)
    }
}
