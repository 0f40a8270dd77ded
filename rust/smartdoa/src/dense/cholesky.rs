//! `M = L D Lᴴ` for the K × K systems inside iterations, where a library call's set-up would
//! cost more than its arithmetic.

use std::ops::{Mul, Sub};

use num_complex::ComplexFloat;

/// The smallest pivot, whose reciprocal leaves room before overflow.
const TINY: f64 = 1e-200;

/// A real or complex number.
pub trait Entry:
    ComplexFloat<Real = f64> + Mul<f64, Output = Self> + Sub<Output = Self> + Default
{
}
impl<T: ComplexFloat<Real = f64> + Mul<f64, Output = T> + Default> Entry for T {}

pub struct Cholesky<T> {
    pub order: usize,
    /// `L[i, j]` at `i * order + j`, for `j < i`.
    pub lower: Vec<T>,
    /// `1 / D`
    pub inverse_pivots: Vec<f64>,
    column: Vec<T>,
}

impl<T: Entry> Cholesky<T> {
    pub fn with_room(order: usize) -> Self {
        Self {
            order: 0,
            lower: vec![T::default(); order * order],
            inverse_pivots: vec![0.0; order],
            column: vec![T::default(); order],
        }
    }

    /// Factors the matrix whose lower triangle is `entry(i, j)`. Returns whether every pivot was
    /// above `floor` times its diagonal entry; one that was not is raised to that.
    #[inline]
    pub fn factor(&mut self, order: usize, floor: f64, entry: impl Fn(usize, usize) -> T) -> bool {
        let mut definite = true;
        self.order = order;
        for i in 0..order {
            let (above, row) = self.lower.split_at_mut(i * order);
            let diagonal = entry(i, i).re();
            let mut pivot = diagonal;
            for j in 0..i {
                let mut value = entry(i, j);
                for (&scaled, &other) in self.column[..j].iter().zip(&above[j * order..]) {
                    value = value - scaled * other.conj();
                }
                self.column[j] = value;
                row[j] = value * self.inverse_pivots[j];
                pivot -= (value * row[j].conj()).re();
            }
            let least = (floor * diagonal.abs()).max(TINY);
            definite &= pivot > least;
            self.inverse_pivots[i] = pivot.max(least).recip();
        }
        definite
    }

    /// `x ← L⁻¹ x`. Returns `xᴴ M⁻¹ x` for the `x` that came.
    #[inline]
    pub fn forward(&self, x: &mut [T]) -> f64 {
        let mut form = 0.0;
        for i in 0..self.order {
            for j in 0..i {
                x[i] = x[i] - self.lower[i * self.order + j] * x[j];
            }
            form += (x[i] * x[i].conj()).re() * self.inverse_pivots[i];
        }
        form
    }

    /// `x ← M⁻¹ x`. Returns `xᴴ M⁻¹ x` for the `x` that came.
    #[inline]
    pub fn solve(&self, x: &mut [T]) -> f64 {
        let form = self.forward(x);
        for i in (0..self.order).rev() {
            x[i] = x[i] * self.inverse_pivots[i];
            for j in i + 1..self.order {
                x[i] = x[i] - self.lower[j * self.order + i].conj() * x[j];
            }
        }
        form
    }

    /// Writes `(M⁻¹)[i, j]` to `out[j * order + i]`, for `j < columns`.
    pub fn invert(&self, columns: usize, out: &mut [T]) {
        for j in 0..columns {
            let column = &mut out[j * self.order..][..self.order];
            column.fill(T::default());
            column[j] = T::one();
            self.solve(column);
        }
    }
}
