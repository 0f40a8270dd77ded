//! Levenberg–Marquardt on the directions and moduli.

use crate::dense::cholesky::Cholesky;
use crate::model::normal::{Normal, Objective};
use crate::model::{Context, LEAST_MODULUS, Sources};
use crate::{Stage, Status};

/// The first damping, as a share of the Hessian's diagonal. Most starts are close.
const FIRST_DAMPING: f64 = 1e-4;
/// At this damping no step has helped, however short, so the point is stationary.
const MAX_DAMPING: f64 = 1e10;
/// The longest step of a direction, in beamwidths: the model is not quadratic past it.
const LONGEST_STEP: f64 = 0.5;
/// A modulus keeps this share of itself in one step.
const MODULUS_KEPT: f64 = 0.2;

/// What the snapshots' own unknowns may leave ungained: at first, as a share of the data's energy,
/// and later as a share of what the step should gain.
const FIRST_SLACK: f64 = 1e-5;
const SLACK: f64 = 0.01;
/// A step that promises under this share of the cost needs no evaluation to confirm it.
const TRUSTED_GAIN: f64 = 1e-8;

/// How hard to refine.
#[derive(Clone, Copy)]
pub struct Effort {
    pub max_iterations: usize,
    /// Stops when the next step would gain less than this share of the cost.
    pub tolerance: f64,
    /// Gives up when this cost is out of reach.
    pub rival: f64,
    pub move_directions: bool,
}

impl Effort {
    /// To the optimum, well past any statistical meaning.
    pub const FULL: Self =
        Self { max_iterations: 200, tolerance: 1e-11, rival: f64::INFINITY, move_directions: true };
    /// Enough to compare basins and to run tests on.
    pub const BRIEF: Self = Self { max_iterations: 25, tolerance: 1e-4, ..Self::FULL };
    /// Enough to leave a useful residual.
    pub const ROUGH: Self = Self { max_iterations: 6, tolerance: 1e-2, ..Self::FULL };

    /// No step, but the equations and what a step would gain.
    pub const LOOK: Self = Self { max_iterations: 0, tolerance: 0.0, ..Self::FULL };

    /// Whether the rival is out of reach. Near an optimum the promised gain is reliable; farther
    /// off, ten more steps like the next are allowed for.
    fn is_hopeless(&self, cost: f64, gain: f64, iterations: usize) -> bool {
        let outlook = if gain < 3e-3 * cost { 2.0 } else { 10.0 };
        iterations >= 2 && cost - outlook * gain > self.rival
    }
}

pub struct Levenberg {
    /// The equations at the sources last evaluated and kept.
    pub current: Normal,
    /// What one more step from there would gain.
    pub remaining: f64,
    trial: Normal,
    next: Sources,
    step: Vec<f64>,
    cholesky: Cholesky<f64>,
}

impl Levenberg {
    pub fn with_room(k: usize, angles: usize) -> Self {
        Self {
            current: Normal::with_room(k, angles),
            remaining: 0.0,
            trial: Normal::with_room(k, angles),
            next: Sources::default(),
            step: vec![0.0; (angles + 1) * k],
            cholesky: Cholesky::with_room((angles + 1) * k),
        }
    }

    /// Moves `sources` downhill. Steps that raise the cost are undone.
    pub fn minimise(
        &mut self,
        objective: &mut dyn Objective,
        cx: Context,
        sources: &mut Sources,
        effort: Effort,
    ) {
        let energy = objective.energy();
        objective.evaluate(cx, sources, FIRST_SLACK * energy, &mut self.current);
        objective.accept();
        let (mut damping, mut rejected, mut last_gain) = (FIRST_DAMPING, false, 0.0);
        let mut stage = Stage { status: Status::MaxIterations, iterations: 0 };
        loop {
            let cost = self.current.cost;
            let gain = self.propose(cx, sources, &mut damping, effort.move_directions);
            let rounding = 1e-29 * energy + 1e-15 * (cost * energy).sqrt();
            let enough = effort.tolerance * cost + rounding;
            // A last small step is taken on trust if, at the rate of the one before, it ends the
            // descent. That saves a pass over the data.
            let trusted = gain <= TRUSTED_GAIN * cost && !rejected;
            let ends = trusted && gain * gain <= 0.01 * enough * last_gain;
            self.remaining = gain;
            if !(cost
                + gain
                + self.current.hessian[..self.current.order.pow(2)].iter().sum::<f64>())
            .is_finite()
            {
                (stage.status, self.remaining) = (Status::Failed, 0.0);
                break;
            } else if damping >= MAX_DAMPING {
                (stage.status, self.remaining) = (Status::Stalled, 0.0);
                break;
            } else if gain <= enough || ends {
                if trusted {
                    sources.move_to(&self.next);
                }
                stage.status = Status::Converged;
                break;
            } else if stage.iterations == effort.max_iterations
                || effort.is_hopeless(cost, gain, stage.iterations)
            {
                break;
            } else if cx.control.stopped() {
                stage.status = Status::TimeLimit;
                break;
            }
            stage.iterations += 1;
            // Newton's method will leave about gain²/cost, and the slack should not exceed that.
            let slack = (gain * (gain / cost).min(SLACK)).max(0.1 * enough);
            objective.evaluate(cx, &self.next, slack, &mut self.trial);
            rejected = self.trial.cost >= cost || self.trial.cost.is_nan();
            if rejected {
                damping = (damping * 8.0).max(0.02);
                objective.restore(cx, sources, slack, &mut self.current);
            } else {
                damping *= if cost - self.trial.cost > 0.5 * gain { 0.1 } else { 1.5 };
                last_gain = gain;
                objective.accept();
                std::mem::swap(&mut self.current, &mut self.trial);
                sources.move_to(&self.next);
            }
        }
        (sources.cost, sources.stage) = (self.current.cost, stage);
    }

    /// Sets `next` a damped step from `sources`, and returns the gain that it promises.
    fn propose(
        &mut self,
        cx: Context,
        sources: &Sources,
        damping: &mut f64,
        move_directions: bool,
    ) -> f64 {
        let (normal, k, geometry) = (&self.current, sources.len(), cx.geometry);
        let angles = geometry.angles() * k;
        let held = |i: usize| {
            (i < angles && !move_directions)
                || (i < k && geometry.domain.is_blocked(sources.directions[i], normal.gradient[i]))
        };
        // A weak source has almost no curvature, so its direction is damped by the cost instead.
        let least = 1e-3 * normal.cost / geometry.beamwidth().powi(2);
        while *damping < MAX_DAMPING {
            let entry = |i: usize, j: usize| match (held(i) || held(j), i == j) {
                (true, diagonal) => f64::from(diagonal),
                (false, false) => normal.at(i, j),
                (false, true) => {
                    let scale = normal.at(i, i).abs() + if i < angles { least } else { 1e-9 };
                    normal.at(i, i) + *damping * scale
                }
            };
            if self.cholesky.factor(normal.order, 1e-15, entry) {
                break;
            }
            *damping = (*damping * 8.0).max(1e-3);
        }
        let step = &mut self.step[..normal.order];
        (0..normal.order).for_each(|i| step[i] = if held(i) { 0.0 } else { normal.gradient[i] });
        let gain = self.cholesky.solve(step) + normal.slack;

        let (next, longest) = (&mut self.next, LONGEST_STEP * geometry.beamwidth());
        next.move_to(sources);
        for (i, u) in next.directions.iter_mut().enumerate() {
            let along =
                [i, k + i].map(|p| if p < angles { step[p].clamp(-longest, longest) } else { 0.0 });
            *u = geometry.domain.step(*u, along);
        }
        for (b, step) in next.moduli.iter_mut().zip(&step[angles..]) {
            *b = (*b + step).max(MODULUS_KEPT * *b).max(LEAST_MODULUS);
        }
        gain
    }
}

#[cfg(test)]
mod tests;
