//! The ADMM state of eight snapshots, in real symmetric form, and the sweeps over it.
//!
//! `M_l` is unitarily similar to `[[Tr + Hr, Hi − Ti], [Hi + Ti, Tr − Hr]]`. Interleaving the
//! two halves makes that an n × n matrix of 2 × 2 [`Tile`]s acting on complex n-vectors. Only
//! `Z = M − U` is stored: with `E = Q − M`, an iteration is `Z ← Z − E + 2 ΔM`.

use crate::C64;
use crate::lanes::{Cx, Lanes, Simd};

/// The 2 × 2 entries that couple real and imaginary parts: `ri` is row real, column imaginary.
#[derive(Clone, Copy)]
pub struct Tile<S: Simd> {
    pub rr: Lanes<S>,
    pub ri: Lanes<S>,
    pub ir: Lanes<S>,
    pub ii: Lanes<S>,
}

impl<S: Simd> Tile<S> {
    /// The tile of `M` where the Hankel matrix holds `h` and the Toeplitz matrix `t`.
    #[inline(always)]
    fn structured(h: Cx<S>, t: Cx<S>) -> Self {
        Self { rr: t.re + h.re, ri: h.im - t.im, ir: h.im + t.im, ii: t.re - h.re }
    }

    #[inline(always)]
    fn norm_sqr(&self) -> Lanes<S> {
        (self.rr * self.rr).plus(self.ri, self.ri) + (self.ir * self.ir).plus(self.ii, self.ii)
    }
}

/// Where tile `(i, 0)` of the packed lower triangle is.
#[inline(always)]
pub fn row_start(i: usize) -> usize {
    i * (i + 1) / 2
}

/// What all snapshots share in one iteration.
#[derive(Default)]
pub struct Shared {
    pub order: usize,
    pub t: Vec<C64>,
    /// The last change of `t`.
    pub t_step: Vec<C64>,
    /// What the last change of ρ multiplies `U` by.
    pub rescale: f64,
    pub elements: Vec<Element>,
}

/// The update of one virtual sensor: `Δx = toward_data (y − x) + toward_blocks H*(E + U)`.
#[derive(Clone, Copy, Default)]
pub struct Element {
    pub observed: bool,
    /// `d_H`, the length of its antidiagonal.
    pub count: f64,
    pub toward_data: f64,
    pub toward_blocks: f64,
}

/// Sums over snapshots, from which the next `t` and both residuals follow.
pub struct Totals<S: Simd> {
    /// `2 T*(E)`
    pub toeplitz: Vec<Cx<S>>,
    /// `‖E − M(Δx, 0)‖²`
    pub misfit: Lanes<S>,
    /// `‖H(Δx)‖²`
    pub step: Lanes<S>,
    /// `‖H(x)‖²`
    pub size: Lanes<S>,
}

/// One virtual sensor's values.
#[derive(Clone, Copy)]
pub struct Sensor<S: Simd> {
    pub y: Cx<S>,
    pub x: Cx<S>,
    /// The last change of `x`.
    pub step: Cx<S>,
    /// `H*(U)`
    pub dual: Cx<S>,
}

pub struct Group<S: Simd> {
    pub simd: S,
    pub live: usize,
    pub z: Vec<Tile<S>>,
    pub sensors: Vec<Sensor<S>>,
    /// `V`, the leading eigenvectors of `Z`, with entry `(i, k)` at `i * K + k`.
    pub basis: Vec<Cx<S>>,
}

impl<S: Simd> Group<S> {
    pub fn with_room(simd: S, order: usize, rank: usize) -> Self {
        let mut group = Self {
            simd,
            live: 0,
            z: Vec::with_capacity(row_start(order)),
            sensors: Vec::with_capacity(2 * order),
            basis: vec![Cx::zero(simd); order * rank],
        };
        group.clear(order, 0);
        group
    }

    pub fn clear(&mut self, order: usize, live: usize) {
        let (zero, complex) = (Lanes::zero(self.simd), Cx::zero(self.simd));
        self.live = live;
        self.z.clear();
        self.z.resize(row_start(order), Tile { rr: zero, ri: zero, ir: zero, ii: zero });
        self.sensors.clear();
        let sensor = Sensor { y: complex, x: complex, step: complex, dual: complex };
        self.sensors.resize(2 * order - 1, sensor);
    }

    /// Completes the last iteration, which had to wait for the new `t` and ρ:
    /// `Z ← c (Z + 2 ΔM) + (1 − c) M`. Returns `‖Z‖²`.
    #[inline(always)]
    pub fn catch_up(&mut self, shared: &Shared, hankel: &mut [Cx<S>]) -> Lanes<S> {
        let (simd, c) = (self.simd, shared.rescale);
        for (sensor, h) in self.sensors.iter_mut().zip(hankel.iter_mut()) {
            *h = sensor.step * (2.0 * c) + sensor.x * (1.0 - c);
            sensor.dual = sensor.dual * c;
        }
        let scale = Lanes::splat(simd, c);
        let mut norm = Lanes::zero(simd);
        for d in 0..shared.order {
            let t = Cx::splat(simd, shared.t_step[d] * (2.0 * c) + shared.t[d] * (1.0 - c));
            let mut diagonal = Lanes::zero(simd);
            for i in d..shared.order {
                let (z, m) =
                    (&mut self.z[row_start(i) + i - d], Tile::structured(hankel[2 * i - d], t));
                *z = Tile {
                    rr: m.rr.plus(z.rr, scale),
                    ri: m.ri.plus(z.ri, scale),
                    ir: m.ir.plus(z.ir, scale),
                    ii: m.ii.plus(z.ii, scale),
                };
                diagonal += z.norm_sqr();
            }
            norm += diagonal * if d == 0 { 1.0 } else { 2.0 };
        }
        norm
    }

    /// Given the projection `Q = weighted · basisᵀ`, takes `E = Q − M` from `Z` and moves `x`.
    #[inline(always)]
    pub fn absorb(
        &mut self,
        shared: &Shared,
        k: usize,
        weighted: &[Cx<S>],
        hankel: &mut [Cx<S>],
        totals: &mut Totals<S>,
    ) {
        let (simd, mask) = (self.simd, Lanes::mask(self.simd, self.live));
        let mut misfit = Lanes::zero(simd);
        for h in hankel.iter_mut() {
            *h = Cx::zero(simd);
        }
        for d in 0..shared.order {
            let t = Cx::splat(simd, shared.t[d]);
            // Off the diagonal, each tile stands for its mirror image too.
            let half = Lanes::splat(simd, if d == 0 { 0.5 } else { 1.0 });
            let (mut toeplitz, mut diagonal) = (Cx::zero(simd), Lanes::zero(simd));
            for i in d..shared.order {
                let j = i - d;
                // −E
                let mut e = Tile::structured(self.sensors[i + j].x, t);
                let (left, right) = (&weighted[i * k..][..k], &self.basis[j * k..][..k]);
                for s in 0..k {
                    let (p, v) = (left[s], right[s]);
                    (e.rr, e.ri) = (e.rr.minus(p.re, v.re), e.ri.minus(p.re, v.im));
                    (e.ir, e.ii) = (e.ir.minus(p.im, v.re), e.ii.minus(p.im, v.im));
                }
                let z = &mut self.z[row_start(i) + j];
                *z = Tile { rr: z.rr + e.rr, ri: z.ri + e.ri, ir: z.ir + e.ir, ii: z.ii + e.ii };
                diagonal += e.norm_sqr();
                toeplitz = toeplitz - Cx { re: e.rr + e.ii, im: e.ir - e.ri };
                let h = &mut hankel[i + j];
                *h = Cx { re: h.re.minus(e.rr - e.ii, half), im: h.im.minus(e.ir + e.ri, half) };
            }
            misfit = misfit.plus(diagonal, half * 2.0);
            totals.toeplitz[d] = totals.toeplitz[d].plus_real(toeplitz, mask);
        }
        let (mut moved, mut size) = (Lanes::zero(simd), Lanes::zero(simd));
        for ((sensor, element), &h) in self.sensors.iter_mut().zip(&shared.elements).zip(&*hankel) {
            let pull = h + sensor.dual;
            let step = (sensor.y - sensor.x) * element.toward_data + pull * element.toward_blocks;
            (sensor.x, sensor.step) = (sensor.x + step, step);
            sensor.dual = pull - step * element.count;
            misfit -= step.dot(h) * 4.0;
            moved += step.norm_sqr() * element.count;
            size += sensor.x.norm_sqr() * element.count;
        }
        totals.misfit = totals.misfit.plus(misfit + moved * 2.0, mask);
        totals.step = totals.step.plus(moved, mask);
        totals.size = totals.size.plus(size, mask);
    }
}

/// `catch_up` applies `M(x, t)` and `absorb` its adjoint, each fused with the rest of an iteration.
#[cfg(test)]
#[test]
fn the_fused_operators_are_adjoint() {
    crate::lanes::with_simd!(simd => for (n, k) in [(2, 1), (3, 2), (8, 3), (13, 6)] {
        let mut random = fastrand::Rng::with_seed(n as u64);
        let mut draw = |count: usize| -> Vec<C64> {
            (0..count).map(|_| C64::new(random.f64() - 0.5, random.f64() - 0.5)).collect()
        };
        let (x, mut t, basis) = (draw(2 * n - 1), draw(n), draw(n * k));
        t[0].im = 0.0;
        let mut shared = Shared {
            order: n,
            t: vec![C64::ZERO; n],
            t_step: t.iter().map(|t| t / 2.0).collect(),
            rescale: 1.0,
            elements: vec![Element::default(); 2 * n - 1],
        };
        let [mut forward, mut back] = [(); 2].map(|()| Group::with_room(simd, n, k));
        let (mut hankel, zero) = (vec![Cx::zero(simd); 2 * n - 1], Lanes::zero(simd));
        (0..2 * n - 1).for_each(|m| forward.sensors[m].step = Cx::splat(simd, x[m] / 2.0));
        forward.catch_up(&shared, &mut hankel);

        // An indefinite C = V diag(λ) Vᵀ, which `absorb` leaves in Z with its sign changed.
        shared.t_step.fill(C64::ZERO);
        (back.live, back.basis) = (1, basis.iter().map(|&v| Cx::splat(simd, v)).collect());
        let weighted: Vec<_> = (0..n * k).map(|i| back.basis[i] * (1.7 - (i % k) as f64)).collect();
        let mut totals = Totals { toeplitz: vec![Cx::zero(simd); n], misfit: zero, step: zero, size: zero };
        back.absorb(&shared, k, &weighted, &mut hankel, &mut totals);

        let copies = |off_diagonal: bool| if off_diagonal { 2.0 } else { 1.0 };
        let tiles = (0..n).flat_map(|i| (0..=i).map(move |j| (row_start(i) + j, copies(i != j))));
        let left: f64 = tiles.map(|(at, copies)| {
            let (m, c) = (forward.z[at], back.z[at]);
            -copies * (m.rr * c.rr + m.ri * c.ri + m.ir * c.ir + m.ii * c.ii).values[0]
        }).sum();
        let along_x: f64 = (0..2 * n - 1).map(|m| 2.0 * (x[m].conj() * hankel[m].get(0)).re).sum();
        let along_t: f64 = (0..n).map(|d| copies(d > 0) * (t[d].conj() * totals.toeplitz[d].get(0)).re).sum();
        assert!(left.abs() > 1e-3 && (left - along_x - along_t).abs() < 1e-13, "{n}: {left}");
    })
}
