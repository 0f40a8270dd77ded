//! The best phases of eight snapshots, for given directions and moduli.
//!
//! With `s = b ∘ φ`, `z = Aᴴy` and `G = AᴴA`, each snapshot minimises `sᴴGs − 2 Re zᴴs`, which no
//! longer involves the sensors. Steps are taken in arc length `τ_k = b_k arg φ_k`, so that a
//! vanishing source leaves the equations regular.

use super::manifold::Manifold;
use crate::C64;
use crate::control::Control;
use crate::dense::columns::Columns;
use crate::lanes::{AnyScratch, Arena, Cx, Lanes, Packed, Simd, per_source};

/// Pivots are shares of `‖a‖²`. One under the least is replaced, which makes the step a descent.
const LEAST_PIVOT: f64 = 1e-9;
const REPLACED_PIVOT: f64 = 0.05;
/// Coordinate sweeps and Newton steps that take a random start into its basin.
const RESTART_SWEEPS: usize = 2;
const RESTART_STEPS: usize = 5;

pub struct Phases<'a, S: Simd> {
    simd: S,
    k: usize,
    gram: &'a [C64],
    moduli: &'a [f64],
    /// `1/b`
    pub inverse_moduli: &'a mut [Lanes<S>],
    /// `z`
    pub beams: &'a mut [Cx<S>],
    /// `φ`
    pub phasors: &'a mut [Cx<S>],
    /// `Aᴴr = z − G s`
    pub pull: &'a mut [Cx<S>],
    trial: &'a mut [Cx<S>],
    trial_pull: &'a mut [Cx<S>],
    /// The Hessian in τ as `L D Lᵀ`: `L` below the diagonal, and `1/D` on it.
    pub factors: &'a mut [Lanes<S>],
    /// `L⁻¹` times the descent gradient.
    pub step: &'a mut [Lanes<S>],
    row: &'a mut [Lanes<S>],
}

impl<'a, S: Simd> Phases<'a, S> {
    #[inline(always)]
    pub fn new<'b: 'a>(
        simd: S,
        k: usize,
        manifold: &'a Manifold,
        moduli: &'a [f64],
        arena: &mut Arena<'b, S>,
    ) -> Self {
        let (moduli, inverse_moduli) = (&moduli[..k], arena.reals(k));
        for i in 0..k {
            inverse_moduli[i] = Lanes::splat(simd, moduli[i].recip());
        }
        Self {
            simd,
            k,
            gram: &manifold.gram[..k * k],
            moduli,
            inverse_moduli,
            beams: arena.complexes(k),
            phasors: arena.complexes(k),
            pull: arena.complexes(k),
            trial: arena.complexes(k),
            trial_pull: arena.complexes(k),
            factors: arena.reals(k * k),
            step: arena.reals(k),
            row: arena.reals(k),
        }
    }

    #[inline(always)]
    pub fn load(&mut self, phasors: &[Packed]) {
        for i in 0..self.k {
            self.phasors[i] = phasors[i].on(self.simd);
        }
    }

    /// Entry `i` of `z − G s`, leaving out source `i` itself.
    #[inline(always)]
    fn target(&self, phasors: &[Cx<S>], i: usize) -> Cx<S> {
        let mut target = self.beams[i];
        for j in 0..self.k {
            if j != i {
                let coupling = Cx::splat(self.simd, self.gram[i * self.k + j]);
                target = target.minus(coupling, phasors[j] * self.moduli[j]);
            }
        }
        target
    }

    #[inline(always)]
    fn pull_at(&self, phasors: &[Cx<S>], i: usize) -> Cx<S> {
        let own = Lanes::splat(self.simd, -self.gram[i * self.k + i].re * self.moduli[i]);
        self.target(phasors, i).plus_real(phasors[i], own)
    }

    /// Gives each source in turn its best phase for the others'.
    #[inline(always)]
    fn sweep(&mut self) {
        for i in 0..self.k {
            self.phasors[i] = self.target(self.phasors, i).unit();
        }
    }

    /// Factors the Hessian, which is Gauss–Newton's where `pull` is zero, and returns the gain
    /// that a Newton step promises.
    #[inline(always)]
    pub fn linearise(&mut self) -> Lanes<S> {
        let (simd, k) = (self.simd, self.k);
        let mut gain = Lanes::zero(simd);
        for i in 0..k {
            let (turned, n) = (self.phasors[i].conj_times(self.pull[i]), self.gram[i * k + i].re);
            let mut pivot = Lanes::splat(simd, n).plus(turned.re, self.inverse_moduli[i]);
            let mut step = turned.im;
            for j in 0..i {
                let coupling = Cx::splat(simd, self.gram[i * k + j]);
                let mut entry = self.phasors[i].dot(coupling * self.phasors[j]);
                for c in 0..j {
                    entry = entry.minus(self.row[c], self.factors[j * k + c]);
                }
                let ratio = entry * self.factors[j * k + j];
                (self.row[j], self.factors[i * k + j]) = (entry, ratio);
                pivot = pivot.minus(entry, ratio);
                step = step.minus(ratio, self.step[j]);
            }
            let replaced = pivot.abs().at_least(REPLACED_PIVOT * n);
            let inverse =
                pivot.if_above(Lanes::splat(simd, LEAST_PIVOT * n), pivot, replaced).recip();
            (self.factors[i * k + i], self.step[i]) = (inverse, step);
            gain = gain.plus(step * step, inverse);
        }
        gain
    }

    /// Takes `stride` times the Newton step in the lanes where that lowers the cost, and returns
    /// the stride to use next.
    #[inline(always)]
    fn advance(&mut self, stride: Lanes<S>) -> Lanes<S> {
        let (simd, k) = (self.simd, self.k);
        let (zero, one) = (Lanes::zero(simd), Lanes::splat(simd, 1.0));
        for i in (0..k).rev() {
            let mut arc = self.step[i] * self.factors[i * k + i];
            for j in i + 1..k {
                arc = arc.minus(self.factors[j * k + i], self.step[j]);
            }
            self.step[i] = arc;
            // (1 + jh)/(1 − jh) turns by about 2h, with no trigonometry and no square root.
            let half = arc * (self.inverse_moduli[i] * stride * 0.5);
            let half = -(-half.at_least(-1.0)).at_least(-1.0);
            let turn = Cx { re: one.minus(half, half), im: half + half };
            self.trial[i] = self.phasors[i] * turn * one.plus(half, half).recip();
        }
        let mut gain = zero;
        for i in 0..k {
            self.trial_pull[i] = self.pull_at(self.trial, i);
            let moved = (self.trial[i] - self.phasors[i]) * self.moduli[i];
            gain += moved.dot(self.pull[i] + self.trial_pull[i]);
        }
        for i in 0..k {
            self.phasors[i] = self.trial[i].where_above(gain, zero, self.phasors[i]);
            self.pull[i] = self.trial_pull[i].where_above(gain, zero, self.pull[i]);
        }
        gain.if_above(zero, one, stride * 0.25)
    }

    /// Newton steps until no lane in `mask` could gain `tolerance`. Leaves the Hessian factored,
    /// and returns what could still be gained.
    #[inline(always)]
    pub fn descend(&mut self, mask: Lanes<S>, tolerance: f64, max_steps: usize) -> Lanes<S> {
        for i in 0..self.k {
            self.pull[i] = self.pull_at(self.phasors, i);
        }
        let (mut stride, mut steps) = (Lanes::splat(self.simd, 1.0), 0);
        loop {
            let gain = self.linearise() * mask;
            if steps == max_steps || gain.largest() <= tolerance {
                return gain;
            }
            stride = self.advance(stride);
            steps += 1;
        }
    }

    /// `‖y‖²` less the cost.
    #[inline(always)]
    fn explained(&self) -> Lanes<S> {
        let mut total = Lanes::zero(self.simd);
        for i in 0..self.k {
            total += self.phasors[i].dot(self.beams[i] + self.pull[i]) * self.moduli[i];
        }
        total
    }
}

/// Restarts each snapshot's phases from `restarts` random points, and keeps the best for each.
/// Returns the cost that this gained.
pub fn rephase(
    scratch: &mut AnyScratch,
    (manifold, moduli): (&Manifold, &[f64]),
    y: &Columns,
    phasors: &mut Columns,
    (restarts, seed): (usize, u64),
    control: &Control,
) -> f64 {
    let k = manifold.k;
    let mut random = fastrand::Rng::with_seed(seed);
    let power = |i: usize| moduli[i] * moduli[i] * manifold.gram[i * k + i].re;
    let tolerance = 1e-8 * (0..k).map(power).sum::<f64>();
    per_source!(scratch, run, |simd, k, arena| {
        let mut phases = Phases::new(simd, k, manifold, moduli, &mut arena);
        let mut gained = Lanes::zero(simd);
        for g in 0..y.groups() {
            if control.interrupted_before((restarts + 1) * k * k * k) {
                break;
            }
            let (mask, kept) = (y.mask(simd, g), &mut phasors.group_mut(g)[..k]);
            manifold.beamform(simd, k, y.group(g), phases.beams);
            let [mut first, mut best] = [Lanes::splat(simd, f64::NEG_INFINITY); 2];
            for restart in 0..=restarts {
                if restart == 0 {
                    phases.load(kept);
                } else {
                    for i in 0..k {
                        let [re, im] = [random.u64(..), random.u64(..)];
                        let (re, im) = (Lanes::from_bytes(simd, re), Lanes::from_bytes(simd, im));
                        phases.phasors[i] = Cx { re, im }.unit();
                    }
                    for _ in 0..RESTART_SWEEPS {
                        phases.sweep();
                    }
                }
                phases.descend(mask, tolerance, RESTART_STEPS);
                let explained = phases.explained();
                for i in 0..k {
                    let better = phases.phasors[i].where_above(explained, best, kept[i].on(simd));
                    kept[i] = better.packed();
                }
                best = best.max(explained);
                if restart == 0 {
                    first = explained;
                }
            }
            gained = gained.plus(best - first, mask);
        }
        gained.sum()
    })
}
