//! A complex matrix stored one column a lane.

use crate::C64;
use crate::lanes::{Cx, Lanes, Packed, Simd, WIDTH, kernel};

/// Columns in groups of eight: a group is `rows` consecutive [`Packed`]. Lanes past the last
/// column are padding, which is zero in data and masked out of every sum.
#[derive(Clone, Default)]
pub struct Columns {
    pub rows: usize,
    pub count: usize,
    data: Vec<Packed>,
}

impl Columns {
    /// An empty matrix that can grow to `rows × count` without allocating.
    pub fn with_room(rows: usize, count: usize) -> Self {
        Self { rows: 0, count: 0, data: Vec::with_capacity(rows * count.div_ceil(WIDTH)) }
    }

    pub fn from_fn(rows: usize, count: usize, entry: impl Fn(usize, usize) -> C64) -> Self {
        let mut matrix = Self::default();
        matrix.fill(rows, count, entry);
        matrix
    }

    /// Changes the shape. The contents are then unspecified.
    #[inline]
    pub fn reshape(&mut self, rows: usize, count: usize) {
        (self.rows, self.count) = (rows, count);
        if self.data.len() < rows * self.groups() {
            self.data.resize(rows * self.groups(), Packed::ZERO);
        }
    }

    /// Reshapes, and sets each entry to `entry(row, column)`.
    pub fn fill(&mut self, rows: usize, count: usize, entry: impl Fn(usize, usize) -> C64) {
        self.reshape(rows, count);
        for g in 0..self.groups() {
            let live = self.live(g);
            for (row, out) in self.group_mut(g).iter_mut().enumerate() {
                if live < WIDTH {
                    *out = Packed::ZERO;
                }
                (0..live).for_each(|lane| out.set(lane, entry(row, g * WIDTH + lane)));
            }
        }
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.assign(other.rows, other.count, other.all());
    }

    /// Takes the shape and the values that [`Self::all`] gave.
    pub fn assign(&mut self, rows: usize, count: usize, values: &[Packed]) {
        self.reshape(rows, count);
        self.all_mut().copy_from_slice(values);
    }

    pub fn remove_row(&mut self, row: usize) {
        let rows = self.rows;
        let kept = (0..rows * self.groups()).filter(|index| index % rows != row);
        for (to, from) in kept.enumerate() {
            self.data[to] = self.data[from];
        }
        self.rows -= 1;
    }

    /// Appends the one row of `other`.
    pub fn push_row(&mut self, other: &Self) {
        let rows = self.rows;
        self.reshape(rows + 1, other.count);
        for g in (0..self.groups()).rev() {
            self.data.copy_within(g * rows..(g + 1) * rows, g * (rows + 1));
            self.group_mut(g)[rows] = other.group(g)[0];
        }
    }

    #[inline(always)]
    pub fn groups(&self) -> usize {
        self.count.div_ceil(WIDTH)
    }

    /// The number of columns in group `g`.
    #[inline(always)]
    pub fn live(&self, g: usize) -> usize {
        (self.count - g * WIDTH).min(WIDTH)
    }

    #[inline(always)]
    pub fn mask<S: Simd>(&self, simd: S, g: usize) -> Lanes<S> {
        Lanes::mask(simd, self.live(g))
    }

    #[inline(always)]
    pub fn all(&self) -> &[Packed] {
        &self.data[..self.rows * self.groups()]
    }

    #[inline(always)]
    pub fn all_mut(&mut self) -> &mut [Packed] {
        let len = self.rows * self.groups();
        &mut self.data[..len]
    }

    #[inline(always)]
    pub fn group(&self, g: usize) -> &[Packed] {
        &self.data[g * self.rows..][..self.rows]
    }

    #[inline(always)]
    pub fn group_mut(&mut self, g: usize) -> &mut [Packed] {
        &mut self.data[g * self.rows..][..self.rows]
    }

    #[inline(always)]
    pub fn get(&self, row: usize, column: usize) -> C64 {
        self.data[column / WIDTH * self.rows + row].get(column % WIDTH)
    }

    #[inline(always)]
    pub fn set(&mut self, row: usize, column: usize, value: C64) {
        self.data[column / WIDTH * self.rows + row].set(column % WIDTH, value)
    }

    /// `Σ_l self[i, l] conj(other[j, l])`, for use inside a kernel. One must have zero padding.
    #[inline(always)]
    pub fn inner<S: Simd>(&self, simd: S, i: usize, other: &Self, j: usize) -> C64 {
        // Four sums, so that no addition waits for the one before.
        let [mut a, mut b] = [Cx::zero(simd); 2];
        for g in 0..self.groups() {
            let x = self.data[g * self.rows + i].on(simd);
            let y = other.data[g * other.rows + j].on(simd);
            (a, b) = (a.plus_real(x, y.re), b.plus_real(x, y.im));
        }
        Cx { re: a.re + b.im, im: a.im - b.re }.sum()
    }

    /// Adds the lower triangle of `X Xᴴ` to `out[i + j * rows]`.
    pub fn add_gram(&self, out: &mut [C64]) {
        let n = self.rows;
        kernel!(|simd| for j in 0..n {
            // Three rows at a time share the loads of the fourth, which would be the limit.
            let mut i = j;
            while i + 3 <= n {
                let mut sums = [Cx::zero(simd); 3];
                for group in self.all().chunks_exact(n) {
                    let (y, x) = (group[j].on(simd), &group[i..i + 3]);
                    for c in 0..3 {
                        sums[c] = sums[c].plus_conj(y, x[c].on(simd));
                    }
                }
                for c in 0..3 {
                    out[i + c + j * n] += sums[c].sum();
                }
                i += 3;
            }
            for i in i..n {
                out[i + j * n] += self.inner(simd, i, self, j);
            }
        })
    }

    /// Adds each row's sum to `out`.
    pub fn add_sums(&self, out: &mut [C64]) {
        kernel!(|simd| for (row, out) in out[..self.rows].iter_mut().enumerate() {
            let mut sum = Cx::zero(simd);
            for g in 0..self.groups() {
                sum = sum + self.data[g * self.rows + row].on(simd);
            }
            *out += sum.sum();
        })
    }

    /// Sets `out[i * other.rows + j]` to entry `(i, j)` of `X Otherᴴ`, for the first `rows` rows.
    pub fn times_adjoint(&self, rows: usize, other: &Self, out: &mut [C64]) {
        kernel!(|simd| for i in 0..rows {
            for j in 0..other.rows {
                out[i * other.rows + j] = self.inner(simd, i, other, j);
            }
        })
    }

    /// Becomes `W X`, where `W` has `rows` rows and entry `(i, j)` at `i * x.rows + j`.
    pub fn set_product(&mut self, rows: usize, w: &[C64], x: &Self) {
        self.reshape(rows, x.count);
        kernel!(|simd| for g in 0..x.groups() {
            for (i, out) in self.group_mut(g).iter_mut().enumerate() {
                let [mut a, mut b] = [Cx::zero(simd); 2];
                for (w, x) in w[i * x.rows..].iter().zip(x.group(g)) {
                    a = a.plus_real(x.on(simd), Lanes::splat(simd, w.re));
                    b = b.plus_real(x.on(simd), Lanes::splat(simd, w.im));
                }
                *out = Cx { re: a.re - b.im, im: a.im + b.re }.packed();
            }
        })
    }

    /// Becomes `W X`, or `Wᴴ X` if `adjoint`.
    pub fn set_matrix_product(&mut self, w: &Self, adjoint: bool, x: &Self) {
        self.reshape(if adjoint { w.count } else { w.rows }, x.count);
        kernel!(|simd| for g in 0..x.groups() {
            for (i, out) in self.group_mut(g).iter_mut().enumerate() {
                let [mut a, mut b] = [Cx::zero(simd); 2];
                for (j, x) in x.group(g).iter().enumerate() {
                    let w = if adjoint { w.get(j, i).conj() } else { w.get(i, j) };
                    a = a.plus_real(x.on(simd), Lanes::splat(simd, w.re));
                    b = b.plus_real(x.on(simd), Lanes::splat(simd, w.im));
                }
                *out = Cx { re: a.re - b.im, im: a.im + b.re }.packed();
            }
        })
    }

    pub fn clear_padding(&mut self) {
        if let Some(g) = self.groups().checked_sub(1) {
            let mask = self.mask(pulp::Scalar, g);
            self.group_mut(g).iter_mut().for_each(|value| *value = *value * mask);
        }
    }

    /// Multiplies each column by `scale(column)`.
    pub fn scale_columns(&mut self, scale: impl Fn(usize) -> f64) {
        for g in 0..self.groups() {
            let mut factors = Packed::ZERO.re;
            (0..self.live(g)).for_each(|lane| factors.values[lane] = scale(g * WIDTH + lane));
            self.group_mut(g).iter_mut().for_each(|value| *value = *value * factors);
        }
    }

    /// Writes each column's energy to `out`.
    pub fn column_energies(&self, out: &mut [f64]) {
        kernel!(|simd| for g in 0..self.groups() {
            let mut total = Lanes::zero(simd);
            for value in self.group(g) {
                total += value.on(simd).norm_sqr();
            }
            out[g * WIDTH..][..self.live(g)].copy_from_slice(&total.values[..self.live(g)]);
        })
    }

    /// `‖X‖²`
    pub fn energy(&self) -> f64 {
        kernel!(|simd| {
            let mut total = Lanes::zero(simd);
            for value in self.all() {
                total += value.on(simd).norm_sqr();
            }
            total.sum()
        })
    }
}
