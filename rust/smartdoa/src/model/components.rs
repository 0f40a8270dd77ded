//! A frame's principal components: the factor `F = U Λ^(1/2)` of `YYᴴ = U Λ Uᴴ`.

use super::Context;
use super::record::Record;
use crate::C64;
use crate::dense::columns::Columns;
use crate::dense::hermitian::Hermitian;
use crate::frame::Frame;

/// Rounding can make an eigenvalue zero or negative.
const LEAST_VALUE: f64 = 1e-200;

pub struct Components {
    /// One component a column, the strongest first.
    pub factor: Columns,
    /// Their energies `λ`, one for each snapshot or each sensor in use, whichever are fewer.
    pub values: Vec<f64>,
    /// `‖Y‖²`
    pub energy: f64,
    /// Each sensor's sum over the snapshots.
    pub sums: Vec<C64>,
    /// `YYᴴ`, column-major, unless there are fewer snapshots than sensors.
    pub covariance: Vec<C64>,
    /// Free for other uses between loads.
    pub solver: Hermitian,
    y: Columns,
}

impl Components {
    pub fn with_room(n: usize, l: usize) -> Self {
        let order = n.min(l);
        Self {
            factor: Columns::with_room(n, order),
            values: Vec::with_capacity(order),
            energy: 0.0,
            sums: vec![C64::ZERO; n],
            covariance: vec![C64::ZERO; if l < n { 0 } else { n * n }],
            solver: Hermitian::with_room(order),
            y: Columns::with_room(n, if l < n { l } else { 0 }),
        }
    }

    pub fn load(&mut self, cx: Context, frame: &Frame, record: &mut Record) {
        let (n, l, solver) = (cx.geometry.len(), frame.n_snapshots(), &mut self.solver);
        if l < n {
            // The smaller matrix YᴴY has the same eigenvalues, and F = Y V.
            frame.load(0..l, &mut self.y);
            self.sums.fill(C64::ZERO);
            self.y.add_sums(&mut self.sums);
            solver.matrix.set_matrix_product(&self.y, true, &self.y);
            solver.decompose(cx.control);
            self.factor.set_matrix_product(&self.y, false, &solver.vectors);
            // These are right even where an eigenvalue is only rounding.
            self.factor.column_energies(&mut solver.values);
        } else {
            record.moments(cx, frame, &mut self.covariance, &mut self.sums);
            solver.matrix.fill(n, n, |i, j| self.covariance[i + j * n]);
            solver.decompose(cx.control);
            self.factor.copy_from(&solver.vectors);
            self.factor.scale_columns(|j| solver.values[j].max(LEAST_VALUE).sqrt());
        }
        self.values.clear();
        self.values.extend(
            solver.values.iter().take(cx.geometry.in_use()).map(|value| value.max(LEAST_VALUE)),
        );
        self.energy = self.values.iter().sum();
    }

    /// Entry `m` of component `j`, at unit length.
    pub fn unit(&self, m: usize, j: usize) -> C64 {
        self.factor.get(m, j) * self.values[j].sqrt().recip()
    }

    /// The energy of the components from `j` on.
    pub fn energy_from(&self, j: usize) -> f64 {
        self.values.iter().skip(j).sum()
    }

    /// Shrinks component `j` to the energy `value`, and returns what it lost.
    pub fn shrink(&mut self, j: usize, value: f64) -> f64 {
        let before = std::mem::replace(&mut self.values[j], value);
        self.factor.scale_columns(|column| if column == j { (value / before).sqrt() } else { 1.0 });
        for c in j + 1..self.values.len() {
            if self.values[c] > self.values[c - 1] {
                self.values.swap(c - 1, c);
                for m in 0..self.factor.rows {
                    let (left, right) = (self.factor.get(m, c - 1), self.factor.get(m, c));
                    self.factor.set(m, c - 1, right);
                    self.factor.set(m, c, left);
                }
            }
        }
        before - value
    }

    /// Becomes the waveforms in `y` of the components in `range`, each of unit power over the
    /// `l` snapshots of the record. `work` has room for one value a sensor and component.
    pub fn waveforms(
        &self,
        range: std::ops::Range<usize>,
        (y, l): (&Columns, usize),
        work: &mut Vec<C64>,
        out: &mut Columns,
    ) {
        work.clear();
        for j in range.clone() {
            let scale = (l as f64).sqrt() / self.values[j];
            work.extend((0..y.rows).map(|m| self.factor.get(m, j).conj() * scale));
        }
        out.set_product(range.len(), work, y);
    }
}
