//! The constant-modulus fit on an imperfect array, by alternation from the ideal one.
//!
//! Given the phasors `Φ`, the free signatures are `Â = YΦᴴ(ΦΦᴴ)⁻¹`, and a row of `Â − A diag c` has
//! the covariance `V = σ²(ΦΦᴴ)⁻¹ + ε²C`. The directions are fitted with that weight, and the phases
//! against the signatures' posterior mean. This needs no more sensors than sources.

use arrayvec::ArrayVec;

use super::size_of;
use crate::C64;
use crate::engine::Job;
use crate::engine::candidates::Kind;
use crate::engine::workspace::Workspace;
use crate::infer::bounds::with_bias;
use crate::infer::evidence::{Blind, Id};
use crate::infer::statistics::{Size, gain_score, variance};
use crate::infer::uncertainty::{FIRST_ERROR, Misfit, SHARED_ERROR, Uncertainty};
use crate::limits::MAX_SOURCES;
use crate::model::signatures::Gains;
use crate::model::{EXACT, LEAST_MODULUS};
use crate::solve::levenberg::Effort;

const MAX_ROUNDS: usize = 40;
/// Rounds that assume an ordinary error, since at first the phases hide most of the true one.
const BOLD_ROUNDS: usize = 2;
/// The share of the last move that is made again. Plain alternation crawls.
const MOMENTUM: f64 = 0.6;
/// Rounds between restarts of the phases, where a snapshot has several basins.
const REPHASE_EVERY: usize = 5;
/// The noise variances for each source that a round must gain.
const LEAST_GAIN: f64 = 0.1;
pub const ONES: [f64; MAX_SOURCES] = [1.0; MAX_SOURCES];

pub fn fit(work: &mut Workspace, job: Job, from: Id) -> Blind {
    work.load_snapshots(job, work.subset);
    let (cx, ideal) = (job.cx, &work.candidates[from]);
    let (k, ideal_cost) = (ideal.sources.len(), ideal.sources.cost);
    work.fit.sources.reset(&ideal.sources.directions);
    work.candidates.restore(&ideal.phasors, &mut work.fit.phasors);
    work.signatures.manifold.set(cx.geometry, &ideal.sources.directions);
    work.signatures.gains = ideal.sources.moduli.iter().map(|&b| b.into()).collect();
    let (size, floor) = (size_of(work, k, work.subset), job.problem.array_error.unwrap_or(0.0));

    let (mut least, mut uncertainty, mut idle) = (ideal_cost, Uncertainty::default(), 0);
    for round in 0..MAX_ROUNDS {
        let cost = regress(work);
        let noise = variance(cost, size.blind_freedom(k));
        idle = if least - cost < LEAST_GAIN * k as f64 * noise { idle + 1 } else { 0 };
        least = least.min(cost);
        let error = uncertainty
            .error
            .max(if round < BOLD_ROUNDS { FIRST_ERROR } else { 0.0 })
            .max(floor * floor);
        place(work, job, noise, error);
        uncertainty = estimate(work, size, cost);
        shrink(work, noise, if round == 0 || idle > 0 { 0.0 } else { MOMENTUM });
        work.constant.manifold.set_vectors(&work.vectors[0]);
        let restarts = if k >= cx.geometry.in_use() && round % REPHASE_EVERY == 1 { 3 } else { 0 };
        work.constant.rephase(cx, &ONES, &mut work.fit.phasors, restarts);
        if (idle >= 2 && round >= BOLD_ROUNDS) || cx.control.stopped() {
            break;
        }
    }
    uncertainty.score =
        gain_score((ideal_cost, size.constant_freedom(k)), (least, size.blind_freedom(k)));

    let (signatures, phasors) =
        (work.candidates.keep(&work.vectors[0]), work.candidates.keep(&work.fit.phasors));
    let sources = work.fit.sources.clone();
    set_spread(work, job);
    let (believed, count) =
        (Uncertainty { score: f64::INFINITY, ..uncertainty }.believed(floor), work.subset as f64);
    let rank_cost = rank_cost(work, k);
    let (id, candidate) = work.candidates.add(Kind::Blind, &sources, size);
    candidate.energies.extend(work.signatures.gains.iter().map(|gain| gain.norm_sqr() * count));
    for (i, &energy) in candidate.energies.iter().enumerate() {
        let biased = with_bias(&work.signatures.manifold, &candidate.energies, i, size.l, believed);
        let variance = biased.variance(energy) * believed.widening(energy).powi(2);
        candidate.covariances.push(work.spread.covariance(i).map(|c| c * variance));
    }
    (candidate.signatures, candidate.phasors, candidate.noise) =
        (signatures, phasors, uncertainty.noise * size.l / count);
    candidate.gains.clone_from(&work.signatures.gains);
    Blind { id, size, cost: least, rank_cost, uncertainty, ..Blind::default() }
}

/// Sets the measured signatures to the free ones, and `squares[0]` to `(ΦΦᴴ)⁻¹`, transposed.
/// Returns their cost.
pub fn regress(work: &mut Workspace) -> f64 {
    /// Keeps the signatures finite where two waveforms are the same.
    const RIDGE: f64 = 1e-12;
    let (phasors, y, [inverse, pairs, _]) =
        (&mut work.fit.phasors, &work.constant.y, &mut work.squares);
    let k = phasors.rows;
    phasors.clear_padding();
    phasors.times_adjoint(k, phasors, pairs);
    y.times_adjoint(y.rows, phasors, &mut work.overlaps);
    work.cholesky.factor(k, 1e-9, |i, j| pairs[i * k + j] * if i == j { 1.0 + RIDGE } else { 1.0 });
    work.cholesky.invert(k, inverse);
    let overlaps = &work.overlaps;
    work.signatures
        .measured
        .fill(k, y.rows, |j, m| (0..k).map(|i| overlaps[m * k + i] * inverse[j * k + i]).sum());
    let explained = (0..y.rows * k)
        .map(|at| (work.signatures.measured.get(at % k, at / k) * overlaps[at].conj()).re);
    (work.constant.energy - explained.sum::<f64>()).max(EXACT * work.constant.energy)
}

/// The cost of the `k` strongest components on the subset.
pub fn rank_cost(work: &mut Workspace, k: usize) -> f64 {
    let (findings, rank) = (&work.findings, k.min(work.findings.values.len()));
    if !work.is_long() {
        return findings.energy_from(rank) + findings.discarded;
    }
    let [units, ..] = &mut work.vectors;
    units.fill(work.constant.y.rows, rank, |m, j| work.components.unit(m, j));
    work.constant.residual.set_matrix_product(units, true, &work.constant.y);
    work.constant.energy - work.constant.residual.energy()
}

/// Fits the directions to the free signatures, and leaves `V⁻¹`, transposed, in `squares[1]`.
fn place(work: &mut Workspace, job: Job, noise: f64, error: f64) {
    let (signatures, [inverse, weight, _]) = (&mut work.signatures, &mut work.squares);
    let (k, n, c) = (signatures.gains.len(), work.findings.size.n, &signatures.gains);
    work.cholesky.factor(k, 1e-12, |i, j| {
        let share = if i == j { 1.0 } else { SHARED_ERROR };
        inverse[j * k + i] * noise
            + c[i].conj() * c[j] * signatures.manifold.gram[i * k + j] * (error * share / n)
    });
    work.cholesky.invert(k, weight);
    signatures.weigh(|i, j| weight[j * k + i]);
    work.tools.levenberg.minimise(
        signatures,
        job.cx,
        &mut work.fit.sources,
        Effort { tolerance: 1e-3, ..Effort::ROUGH },
    );
}

/// The array's error, from the signatures' misfit. Leaves that misfit in `vectors[2]`.
fn estimate(work: &mut Workspace, size: Size, cost: f64) -> Uncertainty {
    let (signatures, misfit, k) =
        (&work.signatures, &mut work.vectors[2], work.signatures.gains.len());
    signatures.blend(0.0, 1.0, misfit);
    let misfits: ArrayVec<Misfit, MAX_SOURCES> = (0..k)
        .map(|i| {
            let energy: f64 = (0..misfit.count).map(|m| misfit.get(i, m).norm_sqr()).sum();
            let (power, spread) = (
                signatures.gains[i].norm_sqr() * signatures.manifold.power(i),
                work.squares[0][i * k + i].re,
            );
            Misfit { energy: energy / spread, exposure: power / size.n / spread }
        })
        .collect();
    let freedom = size.constant_freedom(k) - size.blind_freedom(k);
    Uncertainty::estimate(&misfits, freedom, (cost, size.blind_freedom(k)), 1e-300)
}

/// Sets `vectors[0]` to `Â − (Â − A diag c) V⁻¹ σ² (ΦΦᴴ)⁻¹`, and then on by `momentum` times its move.
fn shrink(work: &mut Workspace, noise: f64, momentum: f64) {
    let ([inverse, weight, product], [out, last, misfit]) = (&mut work.squares, &mut work.vectors);
    let (k, n) = (misfit.rows, misfit.count);
    for at in 0..k * k {
        product[at] =
            (0..k).map(|c| inverse[at / k * k + c] * weight[c * k + at % k]).sum::<C64>() * noise;
    }
    out.set_product(k, product, misfit);
    last.reshape(k, n);
    for ((out, last), measured) in
        out.all_mut().iter_mut().zip(last.all_mut()).zip(work.signatures.measured.all())
    {
        let mean = *measured - *out;
        *out = if momentum > 0.0 { mean + (mean - *last) * momentum } else { mean };
        *last = mean;
    }
}

/// The ideal fit's bound at unit noise. The array's error then counts as so much more noise.
fn set_spread(work: &mut Workspace, job: Job) {
    let (k, gains) = (work.signatures.gains.len(), &work.signatures.gains);
    let turns: Gains = gains.iter().map(|gain| C64::cis(gain.arg())).collect();
    (0..k * k).for_each(|at| {
        work.squares[2][at] = if at / k == at % k { turns[at / k] } else { C64::ZERO }
    });
    work.constant.residual.copy_from(&work.fit.phasors);
    work.fit.phasors.set_product(k, &work.squares[2], &work.constant.residual);
    work.fit.sources.moduli.extend(gains.iter().map(|gain| gain.norm().max(LEAST_MODULUS)));
    work.constant.fisher(job.cx.geometry, &work.fit, &mut work.tools.levenberg.current);
    work.spread.set(&work.tools.levenberg.current, 1.0);
}
