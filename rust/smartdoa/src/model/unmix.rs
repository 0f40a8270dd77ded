//! Least-squares signals `S = (AᴴA)⁻¹ AᴴY`, and the arbitrary model's normal equations.

use super::PerSource;
use super::manifold::Manifold;
use super::normal::Normal;
use crate::C64;
use crate::dense::columns::Columns;
use crate::lanes::{AnyScratch, Arena, Cx, Lanes, Packed, Simd, kernel, per_source};

/// One group's signals. The manifold must be factored.
#[inline(always)]
fn solve<S: Simd>(simd: S, k: usize, manifold: &Manifold, y: &[Packed], s: &mut [Cx<S>]) {
    let lower = &manifold.cholesky.lower[..k * k];
    manifold.beamform(simd, k, y, s);
    for i in 0..k {
        for j in 0..i {
            s[i] = s[i].minus(Cx::splat(simd, lower[i * k + j]), s[j]);
        }
    }
    for i in (0..k).rev() {
        s[i] = s[i] * manifold.cholesky.inverse_pivots[i];
        for j in i + 1..k {
            s[i] = s[i].minus(Cx::splat(simd, lower[j * k + i].conj()), s[j]);
        }
    }
}

/// Sets `phasors` to the phases of the signals, and returns each source's sum of moduli.
pub fn phasors(
    scratch: &mut AnyScratch,
    manifold: &Manifold,
    y: &Columns,
    phasors: &mut Columns,
) -> PerSource {
    let (k, mut sums) = (manifold.k, PerSource::new());
    phasors.reshape(k, y.count);
    per_source!(scratch, run, |simd, k, arena| {
        let (signals, totals) = (arena.complexes(k), arena.reals(k));
        totals.fill(Lanes::zero(simd));
        for g in 0..y.groups() {
            solve(simd, k, manifold, y.group(g), signals);
            let out = &mut phasors.group_mut(g)[..k];
            for i in 0..k {
                let unit = signals[i].unit();
                totals[i] += unit.dot(signals[i]);
                out[i] = unit.packed();
            }
        }
        for i in 0..k {
            sums.push(totals[i].sum());
        }
    });
    sums
}

/// Sets `signals`, and adds their cost, gradient and pairs to `normal`.
pub fn accumulate(
    scratch: &mut AnyScratch,
    manifold: &Manifold,
    y: &Columns,
    signals: &mut Columns,
    normal: &mut Normal,
) {
    let (k, d) = (manifold.k, manifold.angles);
    signals.reshape(k, y.count);
    if d == 1 {
        per_source!(scratch, run, |simd, k, arena| {
            add_groups(simd, (k, 1), &mut arena, manifold, y, signals, normal)
        })
    } else {
        per_source!(scratch, run_rolled, |simd, k, arena| {
            add_groups(simd, (k, d), &mut arena, manifold, y, signals, normal)
        })
    }
}

#[inline(always)]
fn add_groups<S: Simd>(
    simd: S,
    (k, d): (usize, usize),
    arena: &mut Arena<S>,
    manifold: &Manifold,
    y: &Columns,
    signals: &mut Columns,
    normal: &mut Normal,
) {
    let (s, slopes, gradient) = (arena.complexes(k), arena.complexes(d * k), arena.reals(d * k));
    let mut cost = Lanes::zero(simd);
    gradient.fill(Lanes::zero(simd));
    for g in 0..y.groups() {
        solve(simd, k, manifold, y.group(g), s);
        cost += manifold.misfit(simd, y.group(g), s, slopes);
        let out = &mut signals.group_mut(g)[..k];
        for i in 0..k {
            out[i] = s[i].packed();
            for a in 0..d {
                gradient[a * k + i] += s[i].dot(slopes[a * k + i]);
            }
        }
    }
    normal.cost += cost.sum();
    for p in 0..d * k {
        normal.gradient[p] += gradient[p].sum();
    }
    for i in 0..k {
        for j in 0..=i {
            normal.pairs[i * k + j] += signals.inner(simd, j, signals, i);
        }
    }
}

/// Sets the Hessian `Re[(Dᴴ P⊥ D) ∘ pairs]`, which is also the Fisher information times `σ²/2`.
/// `work` has room for K values for each slope.
pub fn complete(manifold: &Manifold, work: &mut [C64], normal: &mut Normal) {
    let (k, count, cholesky) = (manifold.k, manifold.angles * manifold.k, &manifold.cholesky);
    let source = |p: usize| if p < k { p } else { p - k };
    for p in 0..count {
        let (done, own) = work.split_at_mut(p * k);
        let own = &mut own[..k];
        own.iter_mut().zip(&manifold.cross[p * k..]).for_each(|(x, cross)| *x = cross.conj());
        let inside = cholesky.forward(own);
        let pair = normal.pair(source(p), source(p)).re;
        normal.hessian[p * count + p] = (manifold.slopes[p * count + p].re - inside) * pair;
        for (q, other) in done.chunks_exact(k).enumerate() {
            let terms = own.iter().zip(other).zip(&cholesky.inverse_pivots);
            let inside: C64 = terms.map(|((a, b), pivot)| a.conj() * b * pivot).sum();
            let outside = manifold.slopes[p * count + q] - inside;
            normal.hessian[p * count + q] = (outside * normal.pair(source(p), source(q))).re;
        }
    }
}

/// `out = Y − A diag(scales) signals`, with zero padding.
pub fn residual(
    manifold: &Manifold,
    y: &Columns,
    (signals, scales): (&Columns, &[f64]),
    out: &mut Columns,
) {
    out.copy_from(y);
    kernel!(|simd| for g in 0..y.groups() {
        for i in 0..manifold.k {
            let s = signals.group(g)[i].on(simd) * (y.mask(simd, g) * scales[i]);
            for (m, r) in out.group_mut(g).iter_mut().enumerate() {
                *r = r.on(simd).minus(Cx::splat(simd, manifold.vectors.get(i, m)), s).packed();
            }
        }
    })
}
