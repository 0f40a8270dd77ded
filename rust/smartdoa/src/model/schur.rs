//! The constant-modulus normal equations, with the phases eliminated by a Schur complement.
//!
//! In the unknowns `v = b ∘ u`, `b` and `τ`, the Jacobian's columns are `d_k φ_k`, `a_k φ_k` and
//! `j a_k φ_k`. With `W[i,j] = conj(φ_i) φ_j`, every block is the real or imaginary part of
//! `DᴴD ∘ W`, `DᴴA ∘ W` or `AᴴA ∘ W`.

use super::manifold::Manifold;
use super::normal::Normal;
use super::phases::Phases;
use crate::dense::columns::Columns;
use crate::lanes::{AnyScratch, Arena, Cx, Lanes, Simd, per_source};

/// Newton steps on the phases in one evaluation. What they leave is counted as slack.
const MAX_PHASE_STEPS: usize = 5;

/// Sums over snapshots, still in lanes, for `k` sources with `d` angles each.
struct Sums<'a, S: Simd> {
    simd: S,
    k: usize,
    d: usize,
    hessian: &'a mut [Lanes<S>],
    gradient: &'a mut [Lanes<S>],
    pairs: &'a mut [Cx<S>],
    /// The block `C` that couples `(v, b)` to τ, and then `C L⁻ᵀ`.
    coupling: &'a mut [Lanes<S>],
    scaled: &'a mut [Lanes<S>],
}

impl<'a, S: Simd> Sums<'a, S> {
    #[inline(always)]
    fn new<'b: 'a>(simd: S, (k, d): (usize, usize), arena: &mut Arena<'b, S>) -> Self {
        let order = (d + 1) * k;
        let (hessian, gradient) = (arena.reals(order * order), arena.reals(order));
        let pairs = arena.complexes(k * k);
        hessian.fill(Lanes::zero(simd));
        gradient.fill(Lanes::zero(simd));
        pairs.fill(Cx::zero(simd));
        let (coupling, scaled) = (arena.reals(order * k), arena.reals(k));
        Self { simd, k, d, hessian, gradient, pairs, coupling, scaled }
    }

    /// Adds one group, whose phase Hessian is factored. `slopes` is `Dᴴr`.
    #[inline(always)]
    fn add(&mut self, manifold: &Manifold, phases: &Phases<S>, slopes: &[Cx<S>], mask: Lanes<S>) {
        let (simd, k, d) = (self.simd, self.k, self.d);
        let (moduli, order) = (d * k, (d + 1) * k);
        let (gram, cross) = (&manifold.gram[..k * k], &manifold.cross[..d * k * k]);
        for i in 0..k {
            for a in 0..d {
                let p = a * k + i;
                let slope = phases.phasors[i].conj_times(slopes[p]);
                self.gradient[p] = self.gradient[p].plus(slope.re, mask);
                // The residual's own curvature makes the convergence quadratic.
                let own = Lanes::splat(simd, -cross[p * k + i].im);
                self.coupling[p * k + i] = own.minus(slope.im, phases.inverse_moduli[i]);
            }
            let growth = phases.phasors[i].dot(phases.pull[i]);
            self.gradient[moduli + i] = self.gradient[moduli + i].plus(growth, mask);
            self.coupling[(moduli + i) * k + i] = Lanes::zero(simd);
            for j in 0..i {
                let pair = phases.phasors[i].conj_times(phases.phasors[j]);
                self.pairs[i * k + j] = self.pairs[i * k + j].plus_real(pair, mask);
                for a in 0..d {
                    let (lower, upper) = ((a * k + i) * k + j, (a * k + j) * k + i);
                    self.coupling[lower] = -(Cx::splat(simd, cross[lower]) * pair).im;
                    self.coupling[upper] = -pair.conj_times(Cx::splat(simd, cross[upper])).im;
                }
                let mixed = (Cx::splat(simd, gram[i * k + j]) * pair).im;
                self.coupling[(moduli + i) * k + j] = -mixed;
                self.coupling[(moduli + j) * k + i] = mixed;
            }
        }
        for a in 0..order {
            for i in 0..k {
                let mut entry = self.coupling[a * k + i];
                for j in 0..i {
                    entry = entry.minus(phases.factors[i * k + j], self.coupling[a * k + j]);
                }
                self.coupling[a * k + i] = entry;
                self.scaled[i] = entry * (phases.factors[i * k + i] * mask);
                self.gradient[a] = self.gradient[a].minus(self.scaled[i], phases.step[i]);
            }
            for b in 0..=a {
                let mut entry = self.hessian[a * order + b];
                for i in 0..k {
                    entry = entry.minus(self.scaled[i], self.coupling[b * k + i]);
                }
                self.hessian[a * order + b] = entry;
            }
        }
    }

    #[inline(always)]
    fn flush(&self, count: usize, normal: &mut Normal) {
        let (k, order) = (self.k, (self.d + 1) * self.k);
        for a in 0..order {
            normal.gradient[a] += self.gradient[a].sum();
            for b in 0..=a {
                normal.hessian[a * order + b] += self.hessian[a * order + b].sum();
            }
        }
        for i in 0..k {
            normal.pairs[i * k + i] += count as f64;
            for j in 0..i {
                normal.pairs[i * k + j] += self.pairs[i * k + j].sum();
            }
        }
    }
}

/// A manifold, and the moduli of its sources.
pub type Point<'a> = (&'a Manifold, &'a [f64]);

/// Optimises the phases of `y`'s snapshots, each to within `tolerance`, and adds their share of
/// the equations to `normal`.
pub fn accumulate(
    scratch: &mut AnyScratch,
    point: Point,
    y: &Columns,
    phasors: &mut Columns,
    tolerance: f64,
    normal: &mut Normal,
) {
    let k = point.0.k;
    if point.0.angles == 1 {
        per_source!(scratch, run, |simd, k, arena| {
            add_groups(simd, (k, 1), &mut arena, point, (y, phasors), tolerance, normal)
        })
    } else {
        per_source!(scratch, run_rolled, |simd, k, arena| {
            add_groups(simd, (k, 2), &mut arena, point, (y, phasors), tolerance, normal)
        })
    }
}

#[inline(always)]
fn add_groups<S: Simd>(
    simd: S,
    (k, d): (usize, usize),
    arena: &mut Arena<S>,
    (manifold, moduli): Point,
    (y, phasors): (&Columns, &mut Columns),
    tolerance: f64,
    normal: &mut Normal,
) {
    let mut phases = Phases::new(simd, k, manifold, moduli, arena);
    let mut sums = Sums::new(simd, (k, d), arena);
    let (signals, slopes) = (arena.complexes(k), arena.complexes(d * k));
    let [mut cost, mut slack] = [Lanes::zero(simd); 2];
    for g in 0..y.groups() {
        let (mask, kept) = (y.mask(simd, g), &mut phasors.group_mut(g)[..k]);
        manifold.beamform(simd, k, y.group(g), phases.beams);
        phases.load(kept);
        slack += phases.descend(mask, tolerance, MAX_PHASE_STEPS);
        for i in 0..k {
            (kept[i], signals[i]) = (phases.phasors[i].packed(), phases.phasors[i] * moduli[i]);
        }
        cost = cost.plus(manifold.misfit(simd, y.group(g), signals, slopes), mask);
        sums.add(manifold, &phases, slopes, mask);
    }
    sums.flush(y.count, normal);
    normal.cost += cost.sum();
    normal.slack += slack.sum();
}

/// Adds the equations that a zero residual would give, which are the Fisher information.
pub fn accumulate_fisher(
    scratch: &mut AnyScratch,
    point: Point,
    phasors: &Columns,
    normal: &mut Normal,
) {
    let k = point.0.k;
    if point.0.angles == 1 {
        per_source!(scratch, run, |simd, k, arena| {
            add_information(simd, (k, 1), &mut arena, point, phasors, normal)
        })
    } else {
        per_source!(scratch, run_rolled, |simd, k, arena| {
            add_information(simd, (k, 2), &mut arena, point, phasors, normal)
        })
    }
}

#[inline(always)]
fn add_information<S: Simd>(
    simd: S,
    (k, d): (usize, usize),
    arena: &mut Arena<S>,
    (manifold, moduli): Point,
    phasors: &Columns,
    normal: &mut Normal,
) {
    let mut phases = Phases::new(simd, k, manifold, moduli, arena);
    let mut sums = Sums::new(simd, (k, d), arena);
    let slopes = arena.complexes(d * k);
    slopes.fill(Cx::zero(simd));
    phases.pull.fill(Cx::zero(simd));
    for g in 0..phasors.groups() {
        phases.load(&phasors.group(g)[..k]);
        phases.linearise();
        sums.add(manifold, &phases, slopes, phasors.mask(simd, g));
    }
    sums.flush(phasors.count, normal);
}

/// Adds the blocks that need only `Σ_l W`, and changes the unknowns from `v` to `u`.
pub fn complete((manifold, moduli): Point, normal: &mut Normal) {
    let (k, count, order) = (manifold.k, manifold.angles * manifold.k, normal.order);
    let source = |p: usize| if p < k { p } else { p - k };
    for p in 0..count {
        let i = source(p);
        normal.gradient[p] *= moduli[i];
        for j in 0..k {
            let direct = (manifold.cross[p * k + j] * normal.pair(i, j)).re;
            let mixed = &mut normal.hessian[(count + j) * order + p];
            *mixed = (*mixed + direct) * moduli[i];
        }
        for q in 0..=p {
            let direct = (manifold.slopes[p * count + q] * normal.pair(i, source(q))).re;
            let turning = &mut normal.hessian[p * order + q];
            *turning = (*turning + direct) * moduli[i] * moduli[source(q)];
        }
    }
    for i in 0..k {
        for j in 0..=i {
            normal.hessian[(count + i) * order + count + j] +=
                (manifold.gram[i * k + j] * normal.pair(i, j)).re;
        }
    }
}
