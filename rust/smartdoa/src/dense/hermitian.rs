//! The eigenvalues and vectors of a Hermitian matrix, by Householder reflections and the implicit
//! QL iteration, in lanes.
//!
//! Every frame needs one of order 4 to 16, where faer's general routine would take longer than
//! all the rest of an estimate.

use super::columns::Columns;
use crate::C64;
use crate::control::Control;
use crate::lanes::{Cx, Lanes, Packed, PackedReal, Simd, WIDTH, kernel};

/// An eigenvalue takes two or three sweeps. Only a NaN takes this many.
const MAX_SWEEPS: usize = 40;

pub struct Hermitian {
    /// The input, with both triangles. It is overwritten.
    pub matrix: Columns,
    /// Descending.
    pub values: Vec<f64>,
    /// One vector a column, in the order of `values`.
    pub vectors: Columns,
    /// Row `j` is the `v` of reflection `I − v vᴴ`.
    reflectors: Columns,
    diagonal: Vec<f64>,
    below: Vec<f64>,
    /// The diagonal unitary matrix that makes the tridiagonal one real.
    phases: Vec<C64>,
    /// The real eigenvectors, one after another.
    rotations: Vec<PackedReal>,
    update: Vec<Packed>,
    order: Vec<usize>,
}

impl Hermitian {
    pub fn with_room(n: usize) -> Self {
        Self {
            matrix: Columns::with_room(n, n),
            values: Vec::with_capacity(n),
            vectors: Columns::with_room(n, n),
            reflectors: Columns::with_room(n, n),
            diagonal: vec![0.0; n],
            below: vec![0.0; n],
            phases: vec![C64::ONE; n],
            rotations: vec![PackedReal::ZERO; n * n.div_ceil(WIDTH)],
            update: vec![Packed::ZERO; n.div_ceil(WIDTH)],
            order: Vec::with_capacity(n),
        }
    }

    /// Decomposes `self.matrix`, whose largest entries should be near one in size.
    pub fn decompose(&mut self, control: &Control) {
        let (n, groups) = (self.matrix.rows, self.matrix.groups());
        self.reflectors.reshape(n, n);
        kernel!(|simd| {
            self.tridiagonalise(simd, control);
            self.diagonalise(simd, control);
        });
        self.order.clear();
        self.order.extend(0..n);
        self.order.sort_unstable_by(|&a, &b| self.diagonal[b].total_cmp(&self.diagonal[a]));
        self.values.clear();
        self.values.extend(self.order.iter().map(|&j| self.diagonal[j]));
        self.vectors.fill(n, n, |i, j| {
            self.phases[i] * self.rotations[self.order[j] * groups + i / WIDTH].values[i % WIDTH]
        });
        kernel!(|simd| self.reflect_back(simd, control))
    }

    #[inline(always)]
    fn tridiagonalise<S: Simd>(&mut self, simd: S, control: &Control) {
        let (a, reflectors) = (&mut self.matrix, &mut self.reflectors);
        let (n, groups) = (a.rows, a.groups());
        for j in 0..n {
            self.diagonal[j] = a.get(j, j).re;
            if j + 1 == n || control.interrupted_before(n * n) {
                self.below[j] = 0.0;
                continue;
            }
            // v is the column under the diagonal, with its norm added to the first entry.
            let (first, mut energy) = ((j + 1) / WIDTH, Lanes::zero(simd));
            for g in first..groups {
                let done = Lanes::mask(simd, (j + 1).saturating_sub(g * WIDTH));
                let v = a.group(g)[j].on(simd).conj() * (-done + 1.0);
                energy += v.norm_sqr();
                reflectors.group_mut(g)[j] = v.packed();
            }
            let (norm, head) = (energy.sum().sqrt(), a.get(j, j + 1).conj());
            let size = head.norm_sqr().sqrt();
            let sign = if size > 1e-140 { head / size } else { C64::ONE };
            let scale = if norm > 1e-130 { (norm * (norm + size)).sqrt().recip() } else { 0.0 };
            (self.below[j], self.phases[j + 1]) = (norm, -self.phases[j] * sign);
            reflectors.set(j, j + 1, head + sign * norm);
            for g in first..groups {
                reflectors.group_mut(g)[j] = (reflectors.group(g)[j].on(simd) * scale).packed();
            }

            // With p = A v and w = p − (vᴴp / 2) v, the reflected matrix is A − v wᴴ − w vᴴ.
            let mut overlap = Lanes::zero(simd);
            for g in first..groups {
                let [mut x, mut y] = [Cx::zero(simd); 2];
                for (i, entry) in a.group(g).iter().enumerate().skip(j + 1) {
                    let v = reflectors.get(j, i);
                    x = x.plus_real(entry.on(simd), Lanes::splat(simd, v.re));
                    y = y.plus_real(entry.on(simd), Lanes::splat(simd, v.im));
                }
                let p = Cx { re: x.re + y.im, im: y.re - x.im };
                overlap += reflectors.group(g)[j].on(simd).dot(p);
                self.update[g] = p.packed();
            }
            let half = Lanes::splat(simd, -0.5 * overlap.sum());
            for g in first..groups {
                let v = reflectors.group(g)[j].on(simd);
                self.update[g] = self.update[g].on(simd).plus_real(v, half).packed();
            }
            for g in first..groups {
                let (v, w) = (reflectors.group(g)[j].on(simd), self.update[g].on(simd));
                for (i, entry) in a.group_mut(g).iter_mut().enumerate().skip(j + 1) {
                    let v_i = Cx::splat(simd, -reflectors.get(j, i));
                    let w_i = Cx::splat(simd, -self.update[i / WIDTH].get(i % WIDTH));
                    *entry = entry.on(simd).plus_conj(w, v_i).plus_conj(v, w_i).packed();
                }
            }
        }
    }

    /// The QL iteration with Wilkinson's shift. Each sweep chases a bulge up the unreduced block.
    #[inline(always)]
    fn diagonalise<S: Simd>(&mut self, simd: S, control: &Control) {
        let (n, groups) = (self.matrix.rows, self.matrix.groups());
        let (d, e) = (&mut self.diagonal[..n], &mut self.below[..n]);
        let z = &mut self.rotations[..n * groups];
        z.fill(PackedReal::ZERO);
        for i in 0..n {
            z[i * groups + i / WIDTH].values[i % WIDTH] = 1.0;
        }
        let negligible = f64::EPSILON * (0..n).fold(1e-130, |top, i| (d[i].abs() + e[i]).max(top));
        for top in 0..n {
            for _ in 0..MAX_SWEEPS {
                let end = (top..n).find(|&i| e[i].abs() <= negligible).unwrap_or(n - 1);
                if end == top || control.interrupted_before(n * n) {
                    break;
                }
                let half = 0.5 * (d[top + 1] - d[top]);
                let root = (half * half + e[top] * e[top]).sqrt().copysign(half);
                let mut pivot = d[end] - d[top] + e[top] * e[top] / (half + root);
                let (mut sin, mut cos, mut moved) = (1.0, 1.0, 0.0);
                for i in (top..end).rev() {
                    let (bulge, kept) = (sin * e[i], cos * e[i]);
                    let square = (bulge * bulge + pivot * pivot).max(1e-300);
                    // The root and the division then run side by side.
                    let (radius, inverse) = (square.sqrt(), square.recip());
                    e[i + 1] = radius;
                    (sin, cos) = (bulge * inverse * radius, pivot * inverse * radius);
                    let lower = d[i + 1] - moved;
                    let turn = (d[i] - lower) * sin + 2.0 * kept * cos;
                    moved = sin * turn;
                    (d[i + 1], pivot) = (lower + moved, cos * turn - kept);
                    let (sin, cos) = (Lanes::splat(simd, sin), Lanes::splat(simd, cos));
                    let (upper, lower) = z[i * groups..][..2 * groups].split_at_mut(groups);
                    for (upper, lower) in upper.iter_mut().zip(lower) {
                        let (x, y) = (upper.on(simd), lower.on(simd));
                        *upper = (cos * x).minus(sin, y).packed();
                        *lower = (sin * x).plus(cos, y).packed();
                    }
                }
                (d[top], e[top], e[end]) = (d[top] - moved, pivot, 0.0);
            }
        }
    }

    #[inline(always)]
    fn reflect_back<S: Simd>(&mut self, simd: S, control: &Control) {
        let n = self.vectors.rows;
        for g in 0..self.vectors.groups() {
            if control.interrupted_before(n * n) {
                break;
            }
            let u = self.vectors.group_mut(g);
            for j in (0..n.saturating_sub(1)).rev() {
                let [mut x, mut y] = [Cx::zero(simd); 2];
                for i in j + 1..n {
                    let v = self.reflectors.get(j, i);
                    x = x.plus_real(u[i].on(simd), Lanes::splat(simd, v.re));
                    y = y.plus_real(u[i].on(simd), Lanes::splat(simd, v.im));
                }
                let overlap = Cx { re: x.re + y.im, im: x.im - y.re };
                for i in j + 1..n {
                    let v = Cx::splat(simd, self.reflectors.get(j, i));
                    u[i] = u[i].on(simd).minus(v, overlap).packed();
                }
            }
        }
    }
}

#[cfg(test)]
#[test]
fn eigenpairs_match_faer_and_rebuild_the_matrix() {
    let mut random = fastrand::Rng::with_seed(0);
    for (n, rank) in [(1, 1), (2, 2), (3, 1), (5, 5), (8, 2), (9, 30), (16, 16), (33, 7), (40, 0)] {
        let mut entry = || C64::new(random.f64() - 0.5, random.f64() - 0.5);
        let x = faer::Mat::from_fn(n, rank, |_, _| entry());
        let matrix = &x * x.adjoint();
        let mut solver = Hermitian::with_room(n);
        solver.matrix.fill(n, n, |i, j| matrix[(i, j)]);
        crate::control::unwatched(|control| solver.decompose(control));
        let expected = matrix.self_adjoint_eigenvalues(faer::Side::Lower).unwrap();
        let u = faer::Mat::from_fn(n, n, |i, j| solver.vectors.get(i, j));
        let scaled = faer::Mat::from_fn(n, n, |i, j| u[(i, j)] * solver.values[j]);
        assert!((0..n).all(|j| (solver.values[j] - expected[n - 1 - j]).abs() < 1e-13));
        assert!((&matrix * &u - scaled).norm_max() < 1e-13);
        assert!((u.adjoint() * &u - faer::Mat::<C64>::identity(n, n)).norm_max() < 1e-13);
    }
}
