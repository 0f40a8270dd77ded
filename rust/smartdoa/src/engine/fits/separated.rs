//! Directions from blindly separated waveforms, each fitted to its own signature.
//!
//! Arbitrary signals can be mixed in any way, and that amplifies the array's error in close
//! sources' angles. Separation removes the freedom, but leaves a little of each signature in the
//! others. The two estimates share the error that a lone source would have, and are weighed by the
//! variance that each adds to it.

use arrayvec::ArrayVec;

use super::imperfect::{ONES, rank_cost, regress};
use super::size_of;
use crate::C64;
use crate::array::Directions;
use crate::engine::Job;
use crate::engine::candidates::Kind;
use crate::engine::workspace::Workspace;
use crate::infer::bounds::Covariances;
use crate::infer::evidence::{Blind, Evidence, Id};
use crate::infer::statistics::variance;
use crate::infer::thresholds::{DECISIVE, SHARP};
use crate::infer::uncertainty::{Misfit, Uncertainty};
use crate::limits::MAX_SOURCES;
use crate::model::constant::START_RIDGE;
use crate::model::normal::Objective;
use crate::model::{PerSource, unmix};
use crate::solve::levenberg::Effort;
use crate::solve::scan::Measure;

/// The least that mixing is taken to add to a variance, as a share of it.
const LEAST_AMPLIFICATION: f64 = 0.1;
/// The peaks of a signature's beam that are refined, where sidelobes may be as high.
const PEAKS: usize = 3;

pub fn fit(work: &mut Workspace, job: Job, k: usize, paths: Option<Id>) -> Blind {
    work.separate(job, k);
    let (cx, size) = (job.cx, size_of(work, k, work.subset));
    let [signatures, ..] = &mut work.vectors;
    work.separator.signatures(&work.components, work.findings.samples, signatures);
    let cost = constant_cost(work, job);
    let whole = size_of(work, k, work.findings.samples);
    let noise = match paths {
        Some(_) => work.findings.noise_from(k),
        None => variance(cost, size.blind_freedom(k)) * size.l / work.subset as f64,
    };
    place(work, job);

    let is_sharp = (0..k).all(|j| pollution(work, j) < 0.5 * SHARP);
    let earlier = work.findings.fits.iter().find_map(|(_, evidence)| match evidence {
        Evidence::Paths(fit) if Some(fit.id) == paths => Some(fit.uncertainty),
        _ => None,
    });
    let uncertainty = match earlier {
        Some(uncertainty) if !is_sharp => uncertainty,
        _ => estimate(work, noise, whole.rank_freedom(k).max(size.blind_freedom(k))),
    };
    let floor = job.problem.array_error.unwrap_or(0.0);
    let shown = earlier.map_or(uncertainty, |earlier| uncertainty.or_shown_by(earlier));
    let believed = Uncertainty { score: f64::INFINITY, ..shown }.believed(floor);
    let covariances = weigh(work, job, believed, paths.zip(earlier), is_sharp);
    work.signatures.evaluate(cx, &work.fit.sources, 0.0, &mut work.tools.levenberg.current);
    if !is_sharp {
        work.signatures.blend(1.0, 0.0, &mut work.vectors[0]);
    }

    let separator = &work.separator;
    let unexplained = |i: usize| separator.envelopes[i] - 2.0 * separator.noise_shares[i];
    let envelope = (0..k).map(unexplained).fold(0.0, f64::max);
    let resolution = resolution(job, &work.fit.sources.directions, &covariances);
    let signatures = work.candidates.keep(&work.vectors[0]);
    let rank_cost = rank_cost(work, k);
    let samples = work.findings.samples as f64;
    // Unless the waveforms tell the sources apart, the paths' doubt about them stands.
    let ambiguity = paths.filter(|_| !is_sharp).and_then(|id| work.candidates[id].ambiguity);
    let (id, candidate) = work.candidates.add(Kind::Blind, &work.fit.sources, whole);
    candidate.ambiguity = ambiguity;
    candidate.gains.clone_from(&work.signatures.gains);
    candidate.energies.extend(work.signatures.gains.iter().map(|gain| gain.norm_sqr() * samples));
    (candidate.signatures, candidate.covariances, candidate.noise) =
        (signatures, covariances, noise * whole.l / samples);
    Blind { id, size, cost, rank_cost, uncertainty, is_sharp, envelope, resolution }
}

fn resolution(job: Job, directions: &Directions, covariances: &Covariances) -> f64 {
    let trace = |i: usize| covariances[i][0] + covariances[i][2];
    let pairs = (0..directions.len()).flat_map(|i| (0..i).map(move |j| (i, j)));
    let apart = |(i, j): (usize, usize)| {
        job.cx.geometry.domain.separation(directions[i], directions[j])
            / (trace(i) + trace(j)).sqrt()
    };
    pairs.map(apart).fold(f64::INFINITY, f64::min)
}

/// The expected energy of the other signatures in signature `j`, over its own.
fn pollution(work: &Workspace, j: usize) -> f64 {
    let (k, signatures) = (work.constant.manifold.k, &work.constant.manifold);
    (0..k).map(|i| work.separator.leaks[i * k + j] * signatures.power(i)).sum::<f64>()
        / signatures.power(j)
}

/// Takes the noise's share out of the signatures in `vectors[0]`, and returns the cost of constant
/// modulus with them as a start.
fn constant_cost(work: &mut Workspace, job: Job) -> f64 {
    let ([signatures, ..], constant) = (&mut work.vectors, &mut work.constant);
    for (i, share) in work.separator.noise_shares.iter().enumerate() {
        let scale = (1.0 - share).max(0.1).sqrt();
        (0..signatures.count).for_each(|m| signatures.set(i, m, signatures.get(i, m) * scale));
    }
    constant.manifold.set_vectors(signatures);
    constant.manifold.factor(START_RIDGE * SHARP);
    unmix::phasors(&mut constant.scratch, &constant.manifold, &constant.y, &mut work.fit.phasors);
    if signatures.rows > 1 {
        constant.rephase(job.cx, &ONES, &mut work.fit.phasors, 0);
    }
    regress(work)
}

/// Fits each direction to its signature alone.
fn place(work: &mut Workspace, job: Job) {
    let (cx, [signatures, column, _]) = (job.cx, &mut work.vectors);
    let count = if cx.geometry.uniform_step().is_some() { 1 } else { PEAKS };
    let mut directions = Directions::new();
    for i in 0..signatures.rows {
        column.fill(signatures.count, 1, |m, _| signatures.get(i, m));
        let peaks = work.tools.scanner.scan(cx, column, Measure::Power, count);
        let near = peaks.iter().filter(|peak| peak.height > 0.8 * peaks[0].height);
        let mut best = (peaks[0].direction, f64::INFINITY);
        for peak in near.clone().filter(|_| near.clone().count() > 1) {
            work.signatures.measured.fill(1, signatures.count, |_, m| signatures.get(i, m));
            work.signatures.weigh(|_, _| C64::ONE);
            work.fit.sources.reset(&[peak.direction]);
            work.tools.levenberg.minimise(
                &mut work.signatures,
                cx,
                &mut work.fit.sources,
                Effort::ROUGH,
            );
            if work.fit.sources.cost < best.1 {
                best = (work.fit.sources.directions[0], work.fit.sources.cost);
            }
        }
        directions.push(best.0);
    }
    let powers: PerSource =
        (0..signatures.rows).map(|i| work.constant.manifold.power(i).max(1e-200)).collect();
    work.signatures.measured.copy_from(signatures);
    work.signatures.weigh(|i, j| if i == j { powers[i].recip().into() } else { C64::ZERO });
    work.fit.sources.reset(&directions);
    work.tools.levenberg.minimise(
        &mut work.signatures,
        cx,
        &mut work.fit.sources,
        Effort { tolerance: 1e-6, ..Effort::BRIEF },
    );
    work.spread.set(&work.tools.levenberg.current, 1.0);
}

/// The array's error, from the signatures' misfit. Noise and leaks have a known share in that.
fn estimate(work: &mut Workspace, noise: f64, noise_freedom: f64) -> Uncertainty {
    let (signatures, separator, size) = (&work.signatures, &work.separator, work.findings.size);
    let (k, manifold, samples) =
        (signatures.gains.len(), &signatures.manifold, work.findings.samples as f64);
    let misfit = |j: usize| {
        let power = signatures.gains[j].norm_sqr() * manifold.power(j);
        let outside =
            |i: usize| manifold.power(i) - manifold.gram[i * k + j].norm_sqr() / manifold.power(j);
        let others = (0..k).filter(|&i| i != j && separator.leaks[i * k + j].is_finite());
        let leaked: f64 = others
            .map(|i| separator.leaks[i * k + j] * signatures.gains[i].norm_sqr() * outside(i))
            .sum();
        let spread = separator.inflations[j] / samples + leaked / (size.n - 1.0) / noise;
        Misfit {
            energy: (work.constant.manifold.power(j) - power).max(0.0) / spread,
            exposure: power / size.n / spread,
        }
    };
    let misfits: ArrayVec<Misfit, MAX_SOURCES> = (0..k).map(misfit).collect();
    let freedom = k as f64 * size.checks(1, 1);
    Uncertainty::estimate(&misfits, freedom, (0.5 * noise * noise_freedom, noise_freedom), 1e-300)
}

/// Moves each direction towards its path's by their variances, and returns the covariances.
fn weigh(
    work: &mut Workspace,
    job: Job,
    uncertainty: Uncertainty,
    paths: Option<(Id, Uncertainty)>,
    is_sharp: bool,
) -> Covariances {
    // Past a small share, a leak no longer just shifts a signature's direction.
    let is_lost: ArrayVec<bool, MAX_SOURCES> =
        (0..work.fit.sources.len()).map(|j| pollution(work, j) > 2.0 * SHARP).collect();
    let (geometry, signatures, separator) = (job.cx.geometry, &work.signatures, &work.separator);
    let (k, manifold, samples) =
        (signatures.gains.len(), &signatures.manifold, work.findings.samples as f64);
    let (directions, floor) =
        (&mut work.fit.sources.directions, job.problem.array_error.unwrap_or(0.0));
    // What each source's leaks add to the variance of its angles.
    let leaked = |j: usize| {
        let pull = |a: usize, i: usize| {
            let (p, own) = (a * k + j, manifold.gram[j * k + i] / manifold.power(j));
            let slope = manifold.cross[p * k + i] - manifold.cross[p * k + j] * own;
            let curvature = manifold.slopes[p * manifold.angles * k + p].re
                - manifold.cross[p * k + j].norm_sqr() / manifold.power(j);
            0.5 * (slope * signatures.gains[i]).norm_sqr()
                / (curvature * curvature * signatures.gains[j].norm_sqr())
        };
        let others = (0..k).filter(|&i| i != j);
        let leaked: f64 = others
            .map(|i| {
                separator.leaks[i * k + j] * (0..manifold.angles).map(|a| pull(a, i)).sum::<f64>()
            })
            .sum();
        if leaked.is_nan() || is_lost[j] { f64::INFINITY } else { leaked }
    };
    let mut order: ArrayVec<(f64, usize), MAX_SOURCES> = (0..k).map(|j| (leaked(j), j)).collect();
    order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));

    let mut covariances: Covariances = (0..k).map(|_| [0.0; 3]).collect();
    let mut unmatched: ArrayVec<usize, MAX_SOURCES> = (0..k).collect();
    for (leaked, j) in order {
        let energy = signatures.gains[j].norm_sqr() * samples;
        // The fit weighed each signature by the inverse of its power.
        let lone = |u: Uncertainty| {
            let variance = (u.noise * separator.inflations[j] + u.error * energy) / samples;
            work.spread.covariance(j).map(|c| {
                c * variance / work.constant.manifold.power(j) * u.widening(energy).powi(2)
            })
        };
        let trace = |c: [f64; 3]| c[0] + c[2];
        let (mut covariance, mut added) = (lone(uncertainty), leaked.min(1.0));
        if let Some((id, earlier)) = paths {
            let fit = &work.candidates[id];
            let distance =
                |&i: &usize| geometry.domain.separation(directions[j], fit.sources.directions[i]);
            let nearest = (0..unmatched.len())
                .min_by(|&a, &b| distance(&unmatched[a]).total_cmp(&distance(&unmatched[b])));
            let i = unmatched.swap_remove(nearest.unwrap_or(0));
            let apart = distance(&i);
            let amplification = fit
                .covariances
                .get(i)
                .map_or(f64::INFINITY, |&c| trace(c) / trace(lone(earlier.believed(floor))));
            let mixed =
                ((amplification - 1.0).max(LEAST_AMPLIFICATION) * trace(covariance)).min(1.0);
            // If the two disagree, one rests on a false assumption: sharp waveforms are the proof.
            let disagree = apart * apart > DECISIVE * DECISIVE * 0.5 * (mixed + leaked);
            let share =
                if disagree { f64::from(!is_sharp) } else { 1.0 - mixed / (mixed + leaked) };
            if share > 0.99
                && let Some(&own) = fit.covariances.get(i)
            {
                (directions[j], covariances[j]) = (fit.sources.directions[i], own);
                continue;
            }
            let offset = geometry.domain.offset(directions[j], fit.sources.directions[i]);
            directions[j] = geometry.domain.step(directions[j], offset.map(|x| x * share));
            added = (1.0 - share).powi(2) * added + share * share * mixed;
        }
        let scale = 1.0 + added / trace(covariance);
        covariance = covariance.map(|c| c * scale);
        covariances[j] = covariance;
    }
    covariances
}
