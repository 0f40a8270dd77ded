//! The accepted fit in the caller's terms: signals, degrees, units, standard errors and flags.

use arrayvec::ArrayVec;

use super::Job;
use super::candidates::Kind;
use super::fits::{load_whole_factor, reserve_signals};
use super::twins::twin_of;
use super::workspace::Workspace;
use crate::cause::MAX_CAUSES;
use crate::error::Result;
use crate::infer::bounds::{Covariances, with_bias};
use crate::infer::decide::Verdict;
use crate::infer::statistics::{Size, variance};
use crate::infer::thresholds::{SHARP, TWIN_COST};
use crate::infer::uncertainty::Uncertainty;
use crate::limits::MAX_SOURCES;
use crate::model::record::{self, Layout, Waveforms};
use crate::model::{PerSource, Sources};
use crate::solve::levenberg::Effort;
use crate::solve::plan::Plan;
use crate::{Bearing, C64, Cause, Estimate, Flags, Method, Model, Stage, Status};

/// The share of noise's power that its mean modulus leaves out.
const RAYLEIGH_SPREAD: f64 = 1.0 - std::f64::consts::FRAC_PI_4;

/// What the last pass over the record finds.
struct Totals {
    cost: f64,
    /// The noise power of one sample.
    noise: f64,
    energies: PerSource,
    covariances: Covariances,
}

pub fn write(work: &mut Workspace, job: Job, verdict: Verdict, out: &mut Estimate) -> Result<()> {
    let (geometry, sensors, unit) = (job.cx.geometry, &job.problem.sensors, job.frame.survey.unit);
    let candidate = &work.candidates[verdict.id];
    let (mut sources, kind, ambiguity) =
        (candidate.sources.clone(), candidate.kind, candidate.ambiguity);
    let (k, l) = (sources.len(), job.frame.n_snapshots());
    if kind == Kind::Paths && k > 0 {
        // Deciding needed only the optimum's cost, and not its last digits.
        load_whole_factor(&mut work.arbitrary, &work.components);
        work.tools.levenberg.minimise(&mut work.arbitrary, job.cx, &mut sources, Effort::FULL);
    }
    let bearings: ArrayVec<Bearing, MAX_SOURCES> =
        sources.directions.iter().map(|&u| sensors.bearing(u)).collect();
    let scale = |i: usize| match kind {
        Kind::Constant | Kind::Whole => sources.moduli[i].into(),
        Kind::Blind => work.candidates[verdict.id].gains[i],
        Kind::Paths | Kind::FixedPaths => C64::ONE,
    };
    let mut layout: ArrayVec<_, MAX_SOURCES> =
        (0..k).map(|i| (i, scale(i) * unit * geometry.to_origin(sources.directions[i]))).collect();
    layout.sort_unstable_by(|a, b| bearings[a.0].angle.total_cmp(&bearings[b.0].angle));
    reserve_signals(work, job, k, &mut out.signals)?;
    let totals = finish(work, job, &verdict, &sources, (&layout, &mut out.signals));
    out.signals.truncate(k * l);

    out.causes.extend(verdict.causes);
    let least = sensors.space.as_ref().map_or(0.0, |space| space.direction_error);
    for &(i, _) in &layout {
        let (direction, covariance, energy) =
            (sources.directions[i], totals.covariances[i], totals.energies[i]);
        let [std, elevation_std] = sensors.orientation.deviations(direction, covariance);
        out.angles.push(bearings[i].angle);
        out.std.push(std.max(least));
        out.elevations.extend(bearings[i].elevation);
        out.elevation_std.extend(bearings[i].elevation.map(|_| elevation_std.max(least)));
        out.amplitudes.push(unit * (energy / l as f64).sqrt());
        let variance = Uncertainty { noise: totals.noise, ..verdict.uncertainty }.variance(energy);
        let bearable = (TWIN_COST * variance + work.findings.rounding()) / energy;
        let scratch = (&mut work.tools, &mut work.arbitrary, &mut work.fit);
        let twin = twin_of(job.cx, scratch, direction, covariance[0].sqrt(), bearable);
        twin.into_iter().for_each(|twin| add_twin(out, bearings[i], sensors.bearing(twin)));
    }
    // A weak source could be anywhere, and its own flag says so.
    let is_weak = out.causes.iter().any(|cause| cause.flag() == Flags::WEAK_SOURCE);
    if let Some((direction, twin)) = ambiguity.filter(|_| out.twins.is_empty() && !is_weak) {
        // The direction has been refined since.
        let distance = |&i: &usize| geometry.domain.separation(direction, sources.directions[i]);
        let nearest = (0..k).min_by(|a, b| distance(a).total_cmp(&distance(b)));
        nearest.into_iter().for_each(|i| add_twin(out, bearings[i], sensors.bearing(twin)));
    }
    (out.model, out.array_error) = (verdict.model, verdict.uncertainty.error.sqrt());
    (out.cost, out.noise_variance) = (unit * totals.cost * unit, unit * totals.noise * unit);
    note_stages(work, job, (k > 0).then_some(sources.stage), out);
    Ok(())
}

fn add_twin(out: &mut Estimate, reported: Bearing, twin: Bearing) {
    out.twins.push((reported.angle, twin.angle));
    if out.causes.len() < MAX_CAUSES / 4 {
        out.causes.push(Cause::Twin { reported, twin });
    }
}

/// Writes the signals, and measures what only every snapshot can show.
fn finish(
    work: &mut Workspace,
    job: Job,
    verdict: &Verdict,
    sources: &Sources,
    output: (&Layout, &mut [C64]),
) -> Totals {
    let (cx, k, l) = (job.cx, sources.len(), job.frame.n_snapshots());
    let (candidate, sums) = (&work.candidates[verdict.id], &mut work.tools.levenberg.current);
    let is_constant = verdict.model == Model::ConstantModulus;
    let has_phasors = candidate.phasors.rows > 0 && l == work.subset;
    if has_phasors {
        work.candidates.restore(&candidate.phasors, &mut work.fit.phasors);
        record::stow(&work.fit.phasors, output.1);
    }
    let (cost, energies): (f64, PerSource) = match candidate.kind {
        _ if k == 0 => (work.components.energy, PerSource::new()),
        Kind::Constant | Kind::Whole => {
            work.record.finish_constant(cx, (sources, l), output, sums);
            (sources.cost, sources.moduli.iter().map(|b| b * b * l as f64).collect())
        }
        Kind::Paths | Kind::FixedPaths => {
            work.record.finish_arbitrary(cx, (sources, &job.frame), output, sums);
            (sums.cost, sums.energies())
        }
        Kind::Blind => {
            let ([signatures, nominal, _], manifold) =
                (&mut work.vectors, &mut work.constant.manifold);
            work.candidates.restore(&candidate.signatures, signatures);
            manifold.set(cx.geometry, &sources.directions);
            nominal
                .fill(k, cx.geometry.len(), |i, m| manifold.vectors.get(i, m) * candidate.gains[i]);
            manifold.set_vectors(nominal);
            let restarts = if k < cx.geometry.in_use() {
                0
            } else {
                2 * Plan::new(cx.geometry, k, l).restarts
            };
            let waveforms = match (is_constant, has_phasors) {
                (false, _) => Waveforms::LeastSquares,
                (true, true) => Waveforms::Stowed,
                (true, false) => Waveforms::Phasors { restarts },
            };
            work.record.finish_signatures(
                cx,
                (signatures, manifold),
                (&job.frame, waveforms),
                output,
                sums,
            );
            let length = |i: usize| if is_constant { l as f64 } else { sums.pair(i, i).re };
            (sums.cost, (0..k).map(|i| candidate.gains[i].norm_sqr() * length(i)).collect())
        }
    };
    if !candidate.covariances.is_empty() {
        return Totals {
            cost,
            noise: candidate.noise,
            energies,
            covariances: candidate.covariances.clone(),
        };
    }

    // The Cramér–Rao bound, with any small error of the array counted as so much more noise.
    let freedom =
        |size: Size| if is_constant { size.constant_freedom(k) } else { size.arbitrary_freedom(k) };
    let mut uncertainty = verdict.uncertainty;
    if !uncertainty.shows_error() || uncertainty.error == 0.0 {
        uncertainty.noise = variance(cost, freedom(candidate.size));
    }
    if k > 0 {
        work.spread.set(sums, 1.0);
    }
    let is_biased = k > 1 && matches!(candidate.kind, Kind::Constant | Kind::Whole);
    // The bound takes the fitted power for signal. What of it is noise widens the error.
    let in_beam = uncertainty.noise * candidate.size.l / candidate.size.n;
    let covariance = |(i, &energy): (usize, &f64)| {
        let blur = in_beam / (energy + if is_constant { RAYLEIGH_SPREAD * in_beam } else { 0.0 });
        let faint = ((1.0 - SHARP) / (1.0 - blur).max(candidate.size.l.sqrt().recip())).max(1.0);
        let biased = if is_biased {
            with_bias(&work.record.manifold, &energies, i, candidate.size.l, uncertainty)
        } else {
            uncertainty
        };
        let variance = biased.variance(energy) * (faint * uncertainty.widening(energy)).powi(2);
        work.spread.covariance(i).map(|c| (c * variance).clamp(-4.0, 4.0))
    };
    let covariances = energies.iter().enumerate().map(covariance).collect();
    Totals {
        cost,
        noise: variance(cost, freedom(Size { l: l as f64, ..candidate.size })),
        energies,
        covariances,
    }
}

/// Says what each stage did, and turns every cause into its flag.
fn note_stages(work: &Workspace, job: Job, refine: Option<Stage>, out: &mut Estimate) {
    let (method, timed_out) = (job.problem.settings.method, job.cx.control.timed_out());
    out.info.admm = work.admm;
    out.info.refine = refine.filter(|_| method.takes_start()).unwrap_or_default();
    if work.search.starts > 0 && method == Method::Smart {
        let status = if timed_out { Status::TimeLimit } else { Status::Converged };
        out.info.search = Stage { status, iterations: work.search.starts };
    }
    let last = if method == Method::Admm { out.info.admm } else { out.info.refine };
    if matches!(last.status, Status::MaxIterations | Status::Failed) {
        out.causes.push(Cause::NotConverged);
    }
    for cause in work.findings.mended.iter().filter_map(|(_, cause)| cause.as_ref()) {
        if !out.causes.contains(cause) {
            out.causes.push(cause.clone());
        }
    }
    let count = job.frame.dead_rows().count();
    out.causes.extend(job.frame.dead_rows().next().map(|sensor| Cause::Dead { sensor, count }));
    out.causes.extend(timed_out.then_some(Cause::TimeLimit));
    out.flags = out.causes.iter().map(Cause::flag).collect();
}
