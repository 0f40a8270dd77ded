//! The fit with arbitrary signals, weighted by the noise and by the array's error.

use arrayvec::ArrayVec;

use super::{ambiguity, given_starts, takes_given_starts};
use crate::C64;
use crate::engine::Job;
use crate::engine::candidates::Kind;
use crate::engine::workspace::Workspace;
use crate::infer::evidence::{Id, Paths};
use crate::infer::findings::Findings;
use crate::infer::statistics::variance;
use crate::infer::thresholds::MINOR_SHARE;
use crate::infer::uncertainty::{FIRST_ERROR, Misfit, SHARED_ERROR, Uncertainty};
use crate::limits::MAX_SOURCES;
use crate::model::PerSource;
use crate::model::arbitrary::Arbitrary;
use crate::model::components::Components;
use crate::model::signatures::Gains;
use crate::solve::landscape::Landscape;
use crate::solve::levenberg::Effort;
use crate::solve::plan::Plan;
use crate::solve::scan::Measure;
use crate::solve::search;

/// Noise variances for each angle up to which a step's gain is predicted well without taking it.
const PREDICTABLE: f64 = 2.0;
/// What the coarse grid can take from a peak's height.
const GRID_LOSS: f64 = 0.12;
/// Standard errors of noise, or multiples of a misfit, that are allowed for before a share counts.
const MARGIN: f64 = 3.0;

pub fn fit(
    work: &mut Workspace,
    job: Job,
    (k, waveforms): (usize, usize),
    from: Option<Id>,
    search: bool,
) -> Paths {
    let (cx, size) = (job.cx, work.findings.size);
    let echoes =
        2 * waveforms.min(work.findings.rank.max(1)) <= k && cx.geometry.uniform_step().is_none();
    let is_asked = job.problem.settings.n_sources == Some(k);
    let plan = if echoes && k > 1 {
        Plan::for_echoes(k, is_asked && cx.geometry.is_stepped())
    } else {
        Plan::new(cx.geometry, k, work.findings.samples)
    };

    load_strongest(work, waveforms);
    start(work, job, (k, waveforms), from, plan);
    work.search.runner_up.reset(&[]);
    improve(work, job, search, plan);
    let weighted = work.fit.sources.cost;
    let mut doubt = ambiguity(
        &work.search,
        job,
        &work.fit.sources,
        variance(weighted, size.checks(waveforms, k)).min(MINOR_SHARE / FIRST_ERROR),
    );
    let mut paths = examine(work, job, waveforms);

    let floor = job.problem.array_error.unwrap_or(0.0);
    let is_imperfect = |paths: &Paths| k > 0 && (paths.uncertainty.shows_error() || floor > 0.0);
    let is_rough =
        work.tools.levenberg.remaining > PREDICTABLE * size.d * k as f64 * paths.uncertainty.noise;
    if !is_imperfect(&paths) && k > 0 && (search || is_rough) {
        work.search.runner_up.reset(&[]);
        improve(work, job, search, Plan::new(cx.geometry, k, work.findings.samples));
        paths = examine(work, job, waveforms);
        doubt = ambiguity(&work.search, job, &work.fit.sources, paths.uncertainty.noise)
            .or(doubt.filter(|_| echoes));
    }
    let energies = work.tools.levenberg.current.energies();
    let allows_error = is_imperfect(&paths);
    let uncertainty = paths.uncertainty.believed(floor);
    if allows_error {
        load_weighted(work, waveforms, uncertainty);
        work.tools.on(&mut work.arbitrary).refine(cx, &mut work.fit, Effort::BRIEF);
        work.spread.set(&work.tools.levenberg.current, 1.0);
        paths.resolution = work.spread.resolution(cx.geometry, &work.fit.sources.directions);
    }

    let kind = if allows_error && job.problem.array_error != Some(0.0) {
        Kind::FixedPaths
    } else {
        Kind::Paths
    };
    let (id, candidate) = work.candidates.add(kind, &work.fit.sources, size);
    if kind == Kind::FixedPaths {
        let widened = |i: usize| {
            work.spread.covariance(i).map(|c| c * uncertainty.widening(energies[i]).powi(2))
        };
        candidate.covariances.extend((0..k).map(widened));
        candidate.noise = uncertainty.noise * size.l / work.findings.samples as f64;
    }
    (candidate.energies, candidate.ambiguity) = (energies, doubt);
    Paths { id, weighted, ..paths }
}

/// ESPRIT where that applies, and otherwise sources added one at a time to the earlier fit's.
fn start(
    work: &mut Workspace,
    job: Job,
    (k, waveforms): (usize, usize),
    from: Option<Id>,
    plan: Plan,
) {
    let earlier = from.map_or(&[][..], |id| &work.candidates[id].sources.directions);
    let mut model = work.tools.on(&mut work.arbitrary);
    let has_subspace = k == waveforms && (1..=work.findings.rank).contains(&k);
    if earlier.len() != k && has_subspace && job.cx.geometry.uniform_step().is_some() {
        model.place(
            job.cx,
            &mut work.fit,
            &work.subspace.shift_invariance(job.cx, &work.components, k),
        );
    } else {
        model.place(job.cx, &mut work.fit, &earlier[..earlier.len().min(k)]);
        search::grow(&mut model, job.cx, &mut work.fit, k, plan, || 0);
    }
}

/// Refines the fit on the factor that is loaded, and searches from there if asked to.
fn improve(work: &mut Workspace, job: Job, search: bool, plan: Plan) {
    let k = work.fit.sources.len();
    let starts = takes_given_starts(job, search).then(|| given_starts(work, job, k));
    let columns = work.arbitrary.factor.count.max(1) as f64;
    let mut model = work.tools.on(&mut work.arbitrary);
    // A tenth of a noise variance is far too little for any test to see.
    let tolerance = 0.1
        / (work.findings.size.n * if columns > k as f64 { work.findings.size.l } else { columns });
    model.refine(job.cx, &mut work.fit, Effort { tolerance, ..Effort::BRIEF });
    if search {
        work.search.run(&mut model, job.cx, &mut work.fit, plan);
    }
    for directions in starts.iter().flatten().flatten() {
        work.search.try_at(&mut model, job.cx, &mut work.fit, directions, plan);
    }
}

pub fn load_whole_factor(arbitrary: &mut Arbitrary, components: &Components) {
    arbitrary.factor.copy_from(&components.factor);
    arbitrary.energy = components.values.iter().sum();
}

/// The variance that noise gives an entry of component `j`, once that is shrunk to its signal.
fn noise_in(findings: &Findings, j: usize, waveforms: usize, noise: f64) -> f64 {
    noise / findings.signal_share(j, waveforms)
}

/// The strongest components, weighted as if the array had an ordinary error.
fn load_strongest(work: &mut Workspace, waveforms: usize) {
    let findings = &work.findings;
    // In a few snapshots there may be no component past these, and the weakest may be noise.
    let noise = findings.noise_from(waveforms.min(findings.rank));
    let scale = |j: usize| {
        let share = findings.signal_share(j, waveforms);
        let error = FIRST_ERROR * share * findings.values[j] / findings.size.n;
        (share / (noise_in(findings, j, waveforms, noise) + error)).sqrt()
    };
    let scales: PerSource = (0..waveforms).map(scale).collect();
    let factor = &work.components.factor;
    work.arbitrary.factor.fill(factor.rows, waveforms, |m, j| factor.get(m, j) * scales[j]);
    work.arbitrary.energy =
        (0..waveforms).map(|j| findings.values[j] * scales[j] * scales[j]).sum();
}

/// Entry `(a, b)` of `Gᴴ C G`: what a unit error of the array adds to the covariance of a row of
/// the misfit. `G` is the whole factor's signals.
fn exposure(model: &Arbitrary, n: f64, a: usize, b: usize) -> C64 {
    let (k, g, gram) = (model.manifold.k, &model.signals, &model.manifold.gram);
    let shared =
        |i: usize| (0..k).map(|j| gram[i * k + j] * g.get(j, b)).sum::<C64>() * SHARED_ERROR;
    let own = |i: usize| g.get(i, b) * (gram[i * k + i].re * (1.0 - SHARED_ERROR));
    (0..k).map(|i| g.get(i, a).conj() * (shared(i) + own(i))).sum::<C64>() / n
}

/// The strongest components times `V^(−1/2)`, where `V` is the covariance of a row of their
/// misfit. The whole factor must have been visited.
fn load_weighted(work: &mut Workspace, waveforms: usize, uncertainty: Uncertainty) {
    let (findings, factor) = (&work.findings, &work.components.factor);
    let roots: PerSource =
        (0..waveforms).map(|j| findings.signal_share(j, waveforms).sqrt()).collect();
    work.cholesky.factor(waveforms, 1e-13, |a, b| {
        let noise = if a == b { noise_in(findings, a, waveforms, uncertainty.noise) } else { 0.0 };
        exposure(&work.arbitrary, findings.size.n, a, b) * (uncertainty.error * roots[a] * roots[b])
            + noise
    });
    let scales: PerSource =
        work.cholesky.inverse_pivots[..waveforms].iter().map(|d| d.sqrt()).collect();
    work.arbitrary.factor.fill(factor.rows, waveforms, |_, _| C64::ZERO);
    work.arbitrary.energy = 0.0;
    let mut row = Gains::new();
    for m in 0..factor.rows {
        row.clear();
        row.extend((0..waveforms).map(|j| factor.get(m, j).conj() * roots[j]));
        work.arbitrary.energy += work.cholesky.forward(&mut row);
        (0..waveforms).for_each(|j| work.arbitrary.factor.set(m, j, row[j].conj() * scales[j]));
    }
}

/// What the fit's directions show against the whole factor, which is left loaded and visited.
fn examine(work: &mut Workspace, job: Job, waveforms: usize) -> Paths {
    let (cx, findings, k) = (job.cx, &work.findings, work.fit.sources.len());
    let (size, tools, model) = (findings.size, &mut work.tools, &mut work.arbitrary);
    load_whole_factor(model, &work.components);
    let stage = work.fit.sources.stage;
    tools.on(model).refine(cx, &mut work.fit, Effort::LOOK);
    work.fit.sources.stage = stage;
    model.residual(&mut tools.residual);
    tools.residual.column_energies(&mut work.column_energies);

    // The step that is left would only lower the misfit of the fitted components.
    // Only a component that stands above the noise can show the array's error.
    let visible = waveforms.min(findings.rank);
    let (inside, outside) = work.column_energies[..findings.values.len()].split_at(visible);
    let (leak, outside) = (inside.iter().sum::<f64>(), outside.iter().sum::<f64>());
    let kept = 1.0 - (tools.levenberg.remaining / leak).min(0.5);
    let misfit = |j: usize| {
        let share = findings.signal_share(j, waveforms);
        Misfit {
            energy: inside[j] * kept * share * share,
            exposure: exposure(model, size.n, j, j).re * share * share,
        }
    };
    let misfits: ArrayVec<Misfit, MAX_SOURCES> = (0..visible).map(misfit).collect();
    let outside_freedom = 2.0 * (size.n - k as f64) * (size.l - visible as f64);
    let least = variance(findings.rounding(), size.arbitrary_freedom(k));
    let uncertainty = Uncertainty::estimate(
        &misfits,
        size.checks(visible, k),
        (outside, outside_freedom - if visible > 0 { 0.0 } else { size.d * k as f64 }),
        least,
    );
    let cost = (outside + leak - tools.levenberg.remaining).max(0.5 * (outside + leak));

    let spare = size.n - k as f64;
    let share_of = |j: usize, energy: f64| energy / findings.values[j] * size.n / spare;
    let noise = |j: usize| {
        let share = findings.signal_share(j, waveforms);
        share_of(j, uncertainty.noise / (share * share) * (spare + MARGIN * spare.sqrt()))
    };
    let stray = |j: usize| share_of(j, inside[j]) - noise(j);
    let normal = &tools.levenberg.current;
    work.spread.set(normal, uncertainty.noise);
    let [inverse, ..] = &mut work.squares;
    model.manifold.cholesky.invert(k, inverse);
    let blur = |i: usize| uncertainty.noise * size.l * inverse[i * k + i].re / normal.pair(i, i).re;
    let mut paths = Paths {
        k,
        waveforms,
        cost,
        outside,
        uncertainty,
        stray: (0..visible).map(stray).fold(0.0, f64::max),
        leading_stray: if visible > 0 { share_of(0, inside[0]) } else { 0.0 },
        stray_noise: (0..visible).map(noise).fold(0.0, f64::max),
        resolution: work.spread.resolution(cx.geometry, &work.fit.sources.directions),
        blur: (0..k).map(blur).fold(0.0, f64::max),
        least_energy: (0..k)
            .map(|i| normal.pair(i, i).re * model.manifold.power(i))
            .fold(f64::INFINITY, f64::min),
        is_unique: cx.geometry.uniform_step().is_some(),
        ..Paths::default()
    };
    if cost <= findings.rounding() || cx.control.timed_out() {
        return paths;
    }
    if !paths.is_unique && k == waveforms && k > 0 {
        let [units, ..] = &mut work.vectors;
        units.fill(cx.geometry.len(), k, |m, j| work.components.unit(m, j));
        let off = (0..k).map(|j| work.column_energies[j] / findings.values[j]).fold(0.0, f64::max);
        let peaks = tools.scanner.scan(cx, units, Measure::Power, (k + 1).min(MAX_SOURCES));
        let is_new = |direction| {
            work.fit.sources.directions.iter().all(|&u| cx.geometry.tells_apart(u, direction))
        };
        paths.is_unique = !peaks
            .iter()
            .any(|peak| is_new(peak.direction) && peak.height > 1.0 - GRID_LOSS - MARGIN * off);
    }
    if spare > 1.0 && visible < findings.values.len() && findings.rank <= k {
        tools.residual.scale_columns(|j| f64::from(j >= visible));
        paths.peak = tools.residual_peaks(model, cx, 1)[0].height;
    }
    paths
}
