//! The ADMM loop. From zero, with `U = Λ/ρ`:
//!
//! ```text
//! Q_l = project(M_l − U_l)
//! t   = T*(Σ_l Q_l + U_l) / (L d_T)
//! x_l = (y_l + ρ H*(Q_l + U_l)) / (mask + ρ d_H)
//! U_l += Q_l − M_l
//! ```

use std::sync::{PoisonError, RwLock};

use super::exact::Exact;
use super::group::{Element, Group, Shared, Totals, row_start};
use super::rounds::{Rounds, Slot};
use super::{Projection, Settings, tracked};
use crate::control::Control;
use crate::lanes::{Cx, Lanes, Scratch, Simd, WIDTH, vectorize, with_simd};
use crate::{C64, Stage, Status, pool};

/// Groups whose sums are added on one thread. Trades balance against traffic between cores.
const GROUPS_PER_PIECE: usize = 8;
/// Multiply-adds an iteration from which a fork and join costs less than it saves.
const THREADED_WORK: usize = 60_000;
/// Steps of the tracked projection: from the seed, while `Z` still changes fast, and afterwards.
const TRACKING_STEPS: [usize; 3] = [6, 3, 2];
/// ρ changes when one residual is this many times the other.
const IMBALANCE: f64 = 10.0;
/// Keeps ρ finite when one residual stays at zero.
const RHO_RANGE: std::ops::Range<f64> = 1e-15..1e15;

/// The least `n` whose virtual array reaches `last_slot` and leaves `T(t)` singular.
pub fn order(last_slot: usize, rank: usize) -> usize {
    (last_slot.div_ceil(2) + 1).max(rank + 1)
}

/// About how much memory a solver takes.
pub fn bytes(order: usize, rank: usize, n_snapshots: usize) -> f64 {
    let per_snapshot = 32 * row_start(order) + order * (160 + 20 * rank) + 16 * rank * rank;
    per_snapshot as f64 * (n_snapshots + 2 * WIDTH) as f64
}

pub struct Problem<'a> {
    pub order: usize,
    pub rank: usize,
    pub n_snapshots: usize,
    /// Each sensor's element of the virtual array.
    pub slots: &'a [usize],
    pub settings: &'a Settings,
    /// The threads to use, unless the call is in a pool already.
    pub threads: usize,
}

impl Problem<'_> {
    fn pieces(&self) -> usize {
        self.n_snapshots.div_ceil(WIDTH * GROUPS_PER_PIECE)
    }

    pub fn pays_to_thread(&self) -> bool {
        let work = 4 * self.order * self.order * self.rank * self.n_snapshots;
        self.pieces() > 1 && work >= THREADED_WORK
    }
}

/// Consecutive groups, with the memory to work on them.
struct Piece<S: Simd> {
    groups: Vec<Group<S>>,
    totals: Totals<S>,
    weighted: Vec<Cx<S>>,
    hankel: Vec<Cx<S>>,
    scratch: Scratch<S>,
    exact: Option<Exact>,
}

/// A solver on whichever instruction set is in use.
pub trait AnySolver: Send {
    /// Zeroes the state, and reads the data from `sample(sensor, snapshot)`.
    fn start(&mut self, problem: &Problem, sample: &dyn Fn(usize, usize) -> C64);
    /// Iterates from the start, and hands each iteration's two residuals to `record`.
    fn run(
        &mut self,
        problem: &Problem,
        control: &Control,
        record: &mut (dyn FnMut([f64; 2]) + Send),
    ) -> Stage;
    fn t(&mut self) -> &[C64];
    fn x(&self, slot: usize, snapshot: usize) -> C64;
}

/// Sets aside all the memory for problems up to this size.
pub fn with_room(
    order: usize,
    rank: usize,
    l: usize,
    projection: Projection,
) -> Box<dyn AnySolver> {
    with_simd!(simd => Box::new(Solver::with_room(simd, order, rank, l, projection)))
}

struct Solver<S: Simd> {
    simd: S,
    shared: RwLock<Shared>,
    pieces: Vec<Slot<Piece<S>>>,
    /// The sums over the pieces, for each lag of `t`.
    sums: Vec<Cx<S>>,
}

impl<S: Simd> Solver<S> {
    fn with_room(simd: S, order: usize, rank: usize, l: usize, projection: Projection) -> Self {
        let (groups, zero) = (l.div_ceil(WIDTH), Lanes::zero(simd));
        let piece = |first: usize| Piece {
            groups: (first..groups.min(first + GROUPS_PER_PIECE))
                .map(|_| Group::with_room(simd, order, rank))
                .collect(),
            totals: Totals {
                toeplitz: vec![Cx::zero(simd); order],
                misfit: zero,
                step: zero,
                size: zero,
            },
            weighted: vec![Cx::zero(simd); order * rank],
            hankel: vec![Cx::zero(simd); 2 * order],
            scratch: Scratch::new(simd, rank),
            exact: (projection == Projection::Exact).then(|| Exact::new(order)),
        };
        let shared = Shared {
            t: vec![C64::ZERO; order],
            t_step: vec![C64::ZERO; order],
            elements: Vec::with_capacity(2 * order),
            ..Shared::default()
        };
        let pieces = (0..groups).step_by(GROUPS_PER_PIECE).map(piece).map(Slot::new).collect();
        Self { simd, shared: RwLock::new(shared), pieces, sums: vec![Cx::zero(simd); order] }
    }
}

/// Iterates from the start. `project` projects every block and moves each `x`, and `gather` moves
/// `t` and measures.
fn iterate(
    problem: &Problem,
    control: &Control,
    shared: &RwLock<Shared>,
    project: impl Fn(usize),
    mut gather: impl FnMut(&mut Shared) -> [f64; 3],
    record: &mut (dyn FnMut([f64; 2]) + Send),
) -> Stage {
    let settings = problem.settings;
    let size = 2 * problem.order - 1 + problem.n_snapshots;
    let paper_rho = if settings.noiseless { 1.0 } else { (size as f64).sqrt().recip() };
    let mut rho = settings.rho.unwrap_or(paper_rho);
    let adaptive = settings.adaptive.unwrap_or(!settings.noiseless);
    let write = || shared.write().unwrap_or_else(PoisonError::into_inner);
    set_penalty(&mut write(), rho, settings.noiseless);

    for iteration in 0..settings.max_iterations() {
        project(iteration);
        let shared = &mut *write();
        let [primal, change, size] = gather(shared);
        let dual = rho * change;
        record([primal, dual]);
        let stage = |status| Stage { status, iterations: iteration + 1 };
        if !(primal + dual + size).is_finite() {
            return stage(Status::Failed);
        } else if primal.max(dual) < settings.tol * size {
            return stage(Status::Converged);
        } else if iteration > 0 && control.stopped() {
            return stage(Status::TimeLimit);
        }

        // Balance the residuals.
        let factor = match adaptive {
            true if primal > IMBALANCE * dual && rho < RHO_RANGE.end => 2.0,
            true if dual > IMBALANCE * primal && rho > RHO_RANGE.start => 0.5,
            _ => 1.0,
        };
        shared.rescale = 1.0 / factor;
        if factor != 1.0 {
            rho *= factor;
            set_penalty(shared, rho, settings.noiseless);
        }
    }
    Stage { status: Status::MaxIterations, iterations: settings.max_iterations() }
}

fn set_penalty(shared: &mut Shared, rho: f64, noiseless: bool) {
    for element in &mut shared.elements {
        let weight = (1.0 + rho * element.count).recip();
        (element.toward_data, element.toward_blocks) = match (element.observed, noiseless) {
            (true, true) => (1.0, 0.0),
            (true, false) => (weight, rho * weight),
            (false, _) => (0.0, element.count.recip()),
        };
    }
}

/// Updates `t`, and returns `‖Q − M‖`, `‖ΔM‖` and `‖M‖`.
fn gather<S: Simd>(
    simd: S,
    pieces: &[Slot<Piece<S>>],
    sums: &mut [Cx<S>],
    shared: &mut Shared,
    l: f64,
) -> [f64; 3] {
    vectorize(
        simd,
        #[inline(always)]
        || {
            let n = shared.order;
            let [mut misfit, mut moved, mut size] = [Lanes::zero(simd); 3];
            sums[..n].fill(Cx::zero(simd));
            for piece in pieces {
                let totals = &piece.lock().0.totals;
                (misfit, moved, size) =
                    (misfit + totals.misfit, moved + totals.step, size + totals.size);
                for d in 0..n {
                    sums[d] = sums[d] + totals.toeplitz[d];
                }
            }
            let (mut t_moved, mut t_size) = (0.0, 0.0);
            for d in 0..n {
                let mut step = sums[d].sum() * (2.0 * l * (n - d) as f64).recip();
                if d == 0 {
                    step.im = 0.0;
                }
                (shared.t[d], shared.t_step[d]) = (shared.t[d] + step, step);
                let entries = l * (n - d) as f64 * if d == 0 { 2.0 } else { 4.0 };
                t_moved += entries * step.norm_sqr();
                t_size += entries * shared.t[d].norm_sqr();
            }
            [
                (misfit.sum() - t_moved).max(0.0).sqrt(),
                (2.0 * moved.sum() + t_moved).sqrt(),
                (2.0 * size.sum() + t_size).sqrt(),
            ]
        },
    )
}

impl<S: Simd> AnySolver for Solver<S> {
    fn start(&mut self, problem: &Problem, sample: &dyn Fn(usize, usize) -> C64) {
        let (n, shared) =
            (problem.order, self.shared.get_mut().unwrap_or_else(PoisonError::into_inner));
        (shared.order, shared.rescale) = (n, 1.0);
        shared.t.fill(C64::ZERO);
        shared.t_step.fill(C64::ZERO);
        shared.elements.clear();
        let counts = (0..2 * n - 1).map(|slot| (n - slot.abs_diff(n - 1)) as f64);
        shared.elements.extend(counts.map(|count| Element { count, ..Element::default() }));
        problem.slots.iter().for_each(|&slot| shared.elements[slot].observed = true);

        let groups = self.pieces.iter_mut().flat_map(|piece| &mut piece.reset().groups);
        for (g, group) in groups.enumerate() {
            group.live = problem.n_snapshots.saturating_sub(g * WIDTH).min(WIDTH);
            if group.live > 0 {
                group.clear(n, group.live);
                tracked::seed(group, n, problem.rank);
            }
            for lane in 0..group.live {
                for (sensor, &slot) in problem.slots.iter().enumerate() {
                    group.sensors[slot].y.set(lane, sample(sensor, g * WIDTH + lane));
                }
            }
        }
    }

    fn run(
        &mut self,
        problem: &Problem,
        control: &Control,
        record: &mut (dyn FnMut([f64; 2]) + Send),
    ) -> Stage {
        let Self { simd, shared, pieces, sums } = self;
        let (simd, shared, pieces, rounds) =
            (*simd, &*shared, &pieces[..problem.pieces()], Rounds::default());
        let work = |control: &Control, piece: &mut Piece<S>, round: usize| {
            let shared = shared.read().unwrap_or_else(PoisonError::into_inner);
            piece.iterate(simd, &shared, problem.rank, round - 1, control)
        };
        let helper = control.for_helper();
        let help = || rounds.help(pieces, |piece, round| work(&helper, piece, round));
        pool::with_helpers(control.place, (problem.threads, pieces.len() - 1), help, || {
            let _finish = rounds.finish();
            let project = |iteration| {
                rounds.lead(iteration + 1, pieces, |piece, round| work(control, piece, round))
            };
            let gather = |shared: &mut Shared| {
                gather(simd, pieces, sums, shared, problem.n_snapshots as f64)
            };
            iterate(problem, control, shared, project, gather, record)
        })
    }

    fn t(&mut self) -> &[C64] {
        let shared = self.shared.get_mut().unwrap_or_else(PoisonError::into_inner);
        &shared.t[..shared.order]
    }

    fn x(&self, slot: usize, snapshot: usize) -> C64 {
        let g = snapshot / WIDTH;
        self.pieces[g / GROUPS_PER_PIECE].lock().0.groups[g % GROUPS_PER_PIECE].sensors[slot]
            .x
            .get(snapshot % WIDTH)
    }
}

impl<S: Simd> Piece<S> {
    fn iterate(&mut self, simd: S, shared: &Shared, k: usize, iteration: usize, control: &Control) {
        let Self { groups, totals, weighted, hankel, scratch, exact } = self;
        let (n, zero) = (shared.order, Lanes::zero(simd));
        let (hankel, weighted) = (&mut hankel[..2 * n - 1], &mut weighted[..n * k]);
        totals.toeplitz[..n].fill(Cx::zero(simd));
        (totals.misfit, totals.step, totals.size) = (zero, zero, zero);
        for group in groups.iter_mut().take_while(|group| group.live > 0) {
            if control.interrupted_before(10 * n * n * k) {
                return;
            }
            scratch.run(
                simd,
                k,
                #[inline(always)]
                |k, mut arena| {
                    if iteration == 0 {
                        // Z is zero, and so is its projection.
                        weighted.fill(Cx::zero(simd));
                    } else {
                        let norm = group.catch_up(shared, hankel);
                        if let Some(exact) = exact {
                            exact.project(group, (n, k), weighted, control);
                        } else {
                            let steps = (TRACKING_STEPS[(iteration - 1).min(2)], iteration == 1);
                            tracked::project(group, (n, k), steps, norm, weighted, &mut arena);
                        }
                    }
                    group.absorb(shared, k, weighted, hankel, totals);
                },
            );
        }
    }
}

#[cfg(test)]
#[test]
fn a_nan_is_a_failure_and_never_convergence() {
    let settings = Settings::default();
    let problem = Problem {
        order: 3,
        rank: 1,
        n_snapshots: 2,
        slots: &[0, 1, 2, 3, 4],
        settings: &settings,
        threads: 1,
    };
    for (first, expected) in [(1.0, Status::Converged), (f64::NAN, Status::Failed)] {
        let mut solver = with_room(3, 1, 2, Projection::Tracked);
        solver.start(&problem, &|m, l| {
            C64::cis(0.7 * m as f64 + l as f64) * if m == 0 { first } else { 1.0 }
        });
        let stage = crate::control::unwatched(|control| solver.run(&problem, control, &mut |_| ()));
        assert_eq!(stage.status, expected);
    }
}
