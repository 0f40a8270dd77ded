//! The steering matrix `A` at given directions, its slopes `D`, and their products.

use std::f64::consts::TAU;

use crate::C64;
use crate::array::{Direction, Geometry};
use crate::dense::cholesky::Cholesky;
use crate::dense::columns::Columns;
use crate::lanes::{Cx, Lanes, Packed, PackedReal, Simd, WIDTH, kernel};

/// Keeps `AᴴA` invertible when two directions meet.
const LEAST_PIVOT: f64 = 1e-13;

/// Slope `p = a K + i` is that of source `i` along its tangent `a`. Matrices are row by row.
pub struct Manifold {
    pub k: usize,
    /// Slopes for each source.
    pub angles: usize,
    /// The three coordinates of `x_m`, one element a lane.
    offsets: Vec<[PackedReal; 3]>,
    /// `Aᵀ` and then `Dᵀ`, one sensor a lane.
    pub vectors: Columns,
    ideal: Columns,
    /// `AᴴA`
    pub gram: Vec<C64>,
    /// `DᴴA`
    pub cross: Vec<C64>,
    /// The lower triangle of `DᴴD`
    pub slopes: Vec<C64>,
    /// The factors of `AᴴA`, after [`Self::factor`].
    pub cholesky: Cholesky<C64>,
}

impl Manifold {
    pub fn with_room(geometry: &Geometry, k: usize) -> Self {
        let (elements, d) = (geometry.offsets.len(), geometry.angles());
        let mut offsets = vec![[PackedReal::ZERO; 3]; elements.div_ceil(WIDTH)];
        for (m, offset) in geometry.offsets.iter().enumerate() {
            (0..3).for_each(|axis| offsets[m / WIDTH][axis].values[m % WIDTH] = offset[axis]);
        }
        Self {
            k: 0,
            angles: d,
            offsets,
            vectors: Columns::with_room((d + 1) * k, elements),
            ideal: Columns::with_room((d + 1) * k, elements),
            gram: vec![C64::ZERO; k * k],
            cross: vec![C64::ZERO; d * k * k],
            slopes: vec![C64::ZERO; d * d * k * k],
            cholesky: Cholesky::with_room(k),
        }
    }

    pub fn set(&mut self, geometry: &Geometry, directions: &[Direction]) {
        let (k, d, vectors) = (directions.len(), geometry.angles(), &mut self.vectors);
        (self.k, self.angles) = (k, d);
        vectors.reshape((d + 1) * k, geometry.offsets.len());
        kernel!(|simd| for (i, &direction) in directions.iter().enumerate() {
            let tangents = geometry.domain.tangents(direction);
            for (g, x) in self.offsets.iter().enumerate() {
                let turns = along(simd, x, direction.0) * TAU.recip();
                let a = Cx::from_turns(turns) * vectors.mask(simd, g);
                let out = vectors.group_mut(g);
                out[i] = a.packed();
                for axis in 0..d {
                    let rate = along(simd, x, tangents[axis]);
                    out[(axis + 1) * k + i] = (Cx { re: -a.im, im: a.re } * rate).packed();
                }
            }
        });
        if let Some(response) = &geometry.response {
            std::mem::swap(vectors, &mut self.ideal);
            vectors.set_matrix_product(&self.ideal, false, response);
        }
        if !geometry.weights.is_empty() {
            vectors.scale_columns(|m| geometry.weights[m]);
        }
        self.find_products();
    }

    /// Takes any vectors as the steering matrix, one a row, with no slopes.
    pub fn set_vectors(&mut self, vectors: &Columns) {
        (self.k, self.angles) = (vectors.rows, 0);
        self.vectors.copy_from(vectors);
        self.find_products();
    }

    fn find_products(&mut self) {
        let (k, count, v) = (self.k, self.angles * self.k, &self.vectors);
        kernel!(|simd| {
            for i in 0..k {
                for j in 0..=i {
                    let product = v.inner(simd, j, v, i);
                    (self.gram[i * k + j], self.gram[j * k + i]) = (product, product.conj());
                }
            }
            for p in 0..count {
                for j in 0..k {
                    self.cross[p * k + j] = v.inner(simd, j, v, k + p);
                }
                for q in 0..=p {
                    self.slopes[p * count + q] = v.inner(simd, k + q, v, k + p);
                }
            }
        })
    }

    /// Factors `AᴴA`, with its diagonal raised by the share `ridge`.
    pub fn factor(&mut self, ridge: f64) {
        let (k, gram) = (self.k, &self.gram);
        let entry = |i, j| gram[i * k + j] * if i == j { 1.0 + ridge } else { 1.0 };
        self.cholesky.factor(k, LEAST_PIVOT, entry);
    }

    /// `‖a_i‖²`
    pub fn power(&self, i: usize) -> f64 {
        self.gram[i * self.k + i].re
    }

    /// Sets `out` to the rows of an orthonormal basis, `(A L⁻ᴴ D^(−1/2))ᵀ`. It must be factored.
    pub fn basis(&self, out: &mut Columns) {
        let (k, cholesky) = (self.k, &self.cholesky);
        out.reshape(k, self.vectors.count);
        kernel!(|simd| for g in 0..out.groups() {
            let q = out.group_mut(g);
            for i in 0..k {
                let mut rest = self.vectors.group(g)[i].on(simd);
                for j in 0..i {
                    let share = Cx::splat(simd, cholesky.lower[i * k + j].conj());
                    rest = rest.minus(share, q[j].on(simd));
                }
                q[i] = rest.packed();
            }
            for i in 0..k {
                q[i] = (q[i].on(simd) * cholesky.inverse_pivots[i].sqrt()).packed();
            }
        })
    }

    /// `beams = Aᴴ y`
    #[inline(always)]
    pub fn beamform<S: Simd>(&self, simd: S, k: usize, y: &[Packed], beams: &mut [Cx<S>]) {
        for beam in &mut beams[..k] {
            *beam = Cx::zero(simd);
        }
        for (g, sensors) in y.chunks(WIDTH).enumerate() {
            let a = &self.vectors.group(g)[..k];
            for (m, y) in (0..WIDTH).zip(sensors) {
                for i in 0..k {
                    beams[i] = beams[i].plus_conj(Cx::splat(simd, a[i].get(m)), y.on(simd));
                }
            }
        }
    }

    /// Returns `‖r‖²` for `r = y − A s`, and sets `slopes = Dᴴ r`. The cost comes from the residual
    /// itself, since expanding the square would lose half the digits of a noiseless fit.
    #[inline(always)]
    pub fn misfit<S: Simd>(
        &self,
        simd: S,
        y: &[Packed],
        s: &[Cx<S>],
        slopes: &mut [Cx<S>],
    ) -> Lanes<S> {
        let (k, count, mut cost) = (s.len(), slopes.len(), Lanes::zero(simd));
        for slope in slopes.iter_mut() {
            *slope = Cx::zero(simd);
        }
        for (g, sensors) in y.chunks(WIDTH).enumerate() {
            let v = &self.vectors.group(g)[..k + count];
            for (m, y) in (0..WIDTH).zip(sensors) {
                let mut r = y.on(simd);
                for i in 0..k {
                    r = r.minus(Cx::splat(simd, v[i].get(m)), s[i]);
                }
                cost += r.norm_sqr();
                for p in 0..count {
                    slopes[p] = slopes[p].plus_conj(Cx::splat(simd, v[k + p].get(m)), r);
                }
            }
        }
        cost
    }
}

/// Each element's offset along a vector.
#[inline(always)]
fn along<S: Simd>(simd: S, offsets: &[PackedReal; 3], vector: [f64; 3]) -> Lanes<S> {
    let mut total = offsets[0].on(simd) * vector[0];
    for axis in 1..3 {
        total = total.plus(offsets[axis].on(simd), Lanes::splat(simd, vector[axis]));
    }
    total
}
