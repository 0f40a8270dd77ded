//! The constant-modulus fit on an ideal array: the paper's maximum likelihood.

use super::{ambiguity, given_starts, load_whole_factor, size_of, takes_given_starts};
use crate::array::Directions;
use crate::engine::Job;
use crate::engine::candidates::Kind;
use crate::engine::workspace::Workspace;
use crate::infer::evidence::{Constant, Id};
use crate::infer::statistics::variance;
use crate::model::record::{Descent, Start};
use crate::model::{EXACT, LEAST_MODULUS, Sources};
use crate::solve::landscape::Landscape;
use crate::solve::levenberg::Effort;
use crate::solve::plan::Plan;
use crate::solve::search::{self, LEAST_GAIN};
use crate::{C64, Method};

pub fn fit(work: &mut Workspace, job: Job, k: usize, from: Option<Id>, search: bool) -> Constant {
    let (cx, plan) = (job.cx, Plan::new(job.cx.geometry, k, work.findings.samples));
    let is_crowded = k >= cx.geometry.in_use();
    let is_probe = !search && from.is_some_and(|id| work.candidates[id].sources.len() != k);
    let snapshots = if is_crowded && search {
        work.subset.min(Plan::crowded_snapshots(k))
    } else {
        work.subset
    };
    work.load_snapshots(job, snapshots);
    work.search.runner_up.reset(&[]);

    start(work, job, k, from, plan);
    let rough = search || is_probe || is_crowded || work.is_long();
    work.tools.on(&mut work.constant).refine(
        cx,
        &mut work.fit,
        if rough { Effort::BRIEF } else { Effort::FULL },
    );
    if takes_given_starts(job, search) && !is_probe {
        explore(work, job, from, search, plan);
    }
    if snapshots < work.subset {
        let directions = work.fit.sources.directions.clone();
        work.load_snapshots(job, work.subset);
        work.constant.place(cx.geometry, &mut work.fit, &directions);
    }
    let is_long = work.is_long();
    let mut model = work.tools.on(&mut work.constant);
    if is_crowded && !is_probe && (!search || snapshots < work.subset) {
        model.rephase(cx, &mut work.fit, plan.restarts);
        model.refine(cx, &mut work.fit, Effort::BRIEF);
        search::settle(&mut model, cx, &mut work.fit, plan, f64::INFINITY);
    }
    if (rough || job.problem.settings.method == Method::Newton) && !is_probe && !is_long {
        model.refine(cx, &mut work.fit, Effort::FULL);
    }

    let doubted = search || is_probe || is_crowded || work.findings.rank < k;
    keep(work, job, doubted, snapshots)
}

/// Frees an earlier fit's snapshots from wrong basins of their phases.
pub fn rephased(work: &mut Workspace, job: Job, from: Id) -> Constant {
    let (cx, k) = (job.cx, work.candidates[from].sources.len());
    let plan = Plan::new(cx.geometry, k, work.findings.samples);
    work.load_snapshots(job, work.subset);
    work.search.runner_up.reset(&[]);
    start(work, job, k, Some(from), plan);
    let mut model = work.tools.on(&mut work.constant);
    search::settle(&mut model, cx, &mut work.fit, plan.thorough(), f64::INFINITY);
    model.refine(cx, &mut work.fit, Effort::FULL);
    keep(work, job, true, work.subset)
}

/// Makes the fit a candidate. Its search, if any, saw `snapshots` of the frame.
fn keep(work: &mut Workspace, job: Job, doubted: bool, snapshots: usize) -> Constant {
    let (mut evidence, k) = (examine(work, job, doubted), work.fit.sources.len());
    let noise =
        variance(evidence.cost, evidence.size.constant_freedom(k)) + EXACT * evidence.energy;
    let doubt = ambiguity(&work.search, job, &work.fit.sources, noise)
        .filter(|_| snapshots == work.findings.samples);
    let (phasors, size) =
        (work.candidates.keep(&work.fit.phasors), size_of(work, k, work.findings.samples));
    let (id, candidate) = work.candidates.add(Kind::Constant, &work.fit.sources, size);
    (candidate.phasors, candidate.ambiguity, evidence.id) = (phasors, doubt, id);
    evidence
}

/// Takes up the earlier fit, and adds or drops sources until there are `k`.
fn start(work: &mut Workspace, job: Job, k: usize, from: Option<Id>, plan: Plan) {
    let cx = job.cx;
    let opening = if from.is_none() { opening(work, job, k) } else { None };
    match from.map(|id| &work.candidates[id]) {
        Some(earlier) if earlier.kind == Kind::Constant && work.constant.y.count == work.subset => {
            work.fit.sources.copy_from(&earlier.sources);
            work.candidates.restore(&earlier.phasors, &mut work.fit.phasors);
        }
        Some(earlier) => {
            work.constant.place(cx.geometry, &mut work.fit, &earlier.sources.directions)
        }
        None => work.constant.place(cx.geometry, &mut work.fit, &opening.unwrap_or_default()),
    }
    let mut model = work.tools.on(&mut work.constant);
    if work.fit.sources.len() > k {
        work.search.drop_one(&mut model, cx, &mut work.fit, plan);
    }
    search::grow(&mut model, cx, &mut work.fit, k, plan, || 0);
}

/// The directions of a short run of the paper's ADMM, on a line that suits it. A caller's own
/// start takes its place when time is short.
fn opening(work: &mut Workspace, job: Job, k: usize) -> Option<Directions> {
    if job.problem.settings.time_limit.is_some() && job.warm.len() == k {
        return given_starts(work, job, k).into_iter().flatten().next();
    }
    let (directions, stage) =
        work.opening.as_mut().filter(|_| k > 0)?.directions(job.cx, &job.frame, k)?;
    work.admm = stage;
    Some(directions)
}

/// Tries other starts: ADMM's, the search's, and the caller's.
fn explore(work: &mut Workspace, job: Job, from: Option<Id>, search: bool, plan: Plan) {
    let (cx, k) = (job.cx, work.fit.sources.len());
    let paper = if search && from.is_some() { opening(work, job, k) } else { None };
    // The arbitrary search tries more starts, so its runner-up is worth a look too.
    let earlier = from.and_then(|id| id.checked_sub(1)).map(|id| &work.candidates[id]);
    let runner_up = earlier.filter(|fit| fit.sources.len() == k).and_then(|fit| {
        let (direction, twin) = fit.ambiguity?;
        Some(
            fit.sources.directions.iter().map(|&u| if u == direction { twin } else { u }).collect(),
        )
    });
    let given = given_starts(work, job, k);
    let mut model = work.tools.on(&mut work.constant);
    for directions in [paper, runner_up].iter().flatten() {
        work.search.try_at(&mut model, cx, &mut work.fit, directions, plan);
    }
    if search {
        work.search.run(&mut model, cx, &mut work.fit, plan);
    } else {
        search::settle(&mut model, cx, &mut work.fit, plan, f64::INFINITY);
    }
    for directions in given.iter().flatten() {
        work.search.try_at(&mut model, cx, &mut work.fit, directions, plan);
    }
}

/// What the fit shows. Only one that may be `doubted` gets the measures that cost a pass.
fn examine(work: &mut Workspace, job: Job, doubted: bool) -> Constant {
    let (geometry, sources, k) = (job.cx.geometry, &work.fit.sources, work.fit.sources.len());
    let mut evidence = Constant {
        k,
        size: size_of(work, k, work.subset),
        energy: work.constant.energy,
        cost: sources.cost,
        least_power: sources.moduli.iter().map(|b| b * b).fold(f64::INFINITY, f64::min),
        are_apart: sources.are_apart(geometry),
        resolution: f64::INFINITY,
        ..Constant::default()
    };
    if doubted && k > 0 {
        let fisher = &mut work.tools.levenberg.current;
        work.constant.fisher(geometry, &work.fit, fisher);
        let cost = sources.cost.max(EXACT * evidence.energy);
        work.spread.set(fisher, variance(cost, evidence.size.constant_freedom(k)));
        evidence.resolution = work.spread.resolution(geometry, &sources.directions);
        let pairs = (0..k).flat_map(|i| (0..i).map(move |j| (i, j)));
        evidence.likeness =
            pairs.map(|(i, j)| fisher.pair(i, j).norm()).fold(0.0, f64::max) / work.subset as f64;
        evidence.arbitrary_cost = arbitrary_cost(work, job);
    }
    evidence
}

fn arbitrary_cost(work: &mut Workspace, job: Job) -> Option<f64> {
    (work.findings.size.arbitrary_freedom(work.fit.sources.len()) > 0.0).then(|| {
        load_whole_factor(&mut work.arbitrary, &work.components);
        work.tools.visit(&mut work.arbitrary, job.cx, &Sources::at(&work.fit.sources.directions))
    })
}

/// Refines on every snapshot. A source too faint for the subset to show is still in the
/// covariance, so a second start that differs is tried too. The better one is refined last.
pub fn whole(
    work: &mut Workspace,
    job: Job,
    starts: [Option<Id>; 2],
    is_trial: bool,
    buffer: &mut [C64],
) -> Constant {
    const NEAR: f64 = 0.25;
    /// A cost of this many times the noise's fails the test of constant modulus on any long record.
    const HOPELESS: f64 = 2.0;
    let geometry = job.cx.geometry;
    let [first, second] = starts.map(|id| id.map(|id| &work.candidates[id].sources.directions));
    let is_near = |u, v| geometry.domain.separation(u, v) < NEAR * geometry.beamwidth();
    let differs = first
        .zip(second)
        .is_some_and(|(a, b)| !b.iter().all(|&u| a.iter().any(|&v| is_near(u, v))));
    let mut from = |work: &mut Workspace, id: Option<Id>| {
        let earlier = &work.candidates[id.unwrap_or(0)];
        let (k, l) = (earlier.sources.len(), work.findings.samples as f64);
        work.fit.sources.copy_from(&earlier.sources);
        let restarts = if earlier.kind == Kind::Constant && k > 1 {
            2 * Plan::new(geometry, k, work.subset).restarts
        } else {
            0
        };
        if earlier.kind != Kind::Constant {
            work.fit
                .sources
                .moduli
                .extend(earlier.energies.iter().map(|e| (e / l).sqrt().max(LEAST_MODULUS)));
        }
        let findings = &work.findings;
        let expected = 0.5 * findings.noise_from(k) * findings.size.constant_freedom(k);
        let rival = if is_trial { HOPELESS * expected + findings.discarded } else { f64::INFINITY };
        refine_whole(work, job, restarts, Effort { rival, ..Effort::FULL }, buffer);
        work.fit.sources.cost
    };
    let cost = from(work, starts[0]);
    if differs && from(work, starts[1]) > cost {
        from(work, starts[0]);
    }
    let (k, size) =
        (work.fit.sources.len(), size_of(work, work.fit.sources.len(), work.findings.samples));
    let arbitrary_cost = starts[1].and_then(|_| arbitrary_cost(work, job));
    let (id, _) = work.candidates.add(Kind::Whole, &work.fit.sources, size);
    Constant {
        id,
        k,
        size,
        energy: work.components.energy,
        cost: work.fit.sources.cost,
        arbitrary_cost,
        ..Constant::default()
    }
}

/// Refines from fresh phases. With `restarts`, rephases and refines again while that pays.
pub fn refine_whole(
    work: &mut Workspace,
    job: Job,
    restarts: usize,
    effort: Effort,
    buffer: &mut [C64],
) {
    const MAX_ROUNDS: u64 = 6;
    let (energy, sources) = (work.components.energy, &mut work.fit.sources);
    let start = Start { fresh: true, restarts };
    let mut descent =
        Descent { energy, record: &mut work.record, frame: &job.frame, buffer, start, seed: 0 };
    work.tools.levenberg.minimise(&mut descent, job.cx, sources, effort);
    for seed in (1..=MAX_ROUNDS).take_while(|_| restarts > 0 && !job.cx.control.stopped()) {
        let before = sources.cost;
        (descent.start.restarts, descent.seed) = (restarts, seed);
        work.tools.levenberg.minimise(&mut descent, job.cx, sources, effort);
        if before - sources.cost <= LEAST_GAIN * before + EXACT * energy {
            break;
        }
    }
}
