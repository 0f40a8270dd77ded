//! The analytical constant-modulus algorithm of van der Veen and Paulraj (1996).
//!
//! After whitening to K rows `z`, a separator `w` has `|wᴴz|² = ⟨wwᴴ, zzᴴ⟩` constant. So the K
//! matrices `wwᴴ` span the null space of the covariance of `zzᴴ`, and diagonalising any basis of
//! that space jointly recovers them. The array's geometry enters only at the end.

use std::f64::consts::SQRT_2;

use faer::linalg::solvers::{DenseSolveCore, Solve};
use faer::{Mat, Scale, Side};

use super::subspace::fine_scanner;
use crate::C64;
use crate::array::Directions;
use crate::dense::columns::Columns;
use crate::frame::Frame;
use crate::model::Context;
use crate::model::components::Components;
use crate::solve::scan::Measure;

/// Snapshots handled at a time.
const CHUNK: usize = 256;
/// Random pencils tried as starts, and least-squares sweeps from the best of them.
const PENCILS: usize = 6;
const SWEEPS: usize = 30;

/// The directions, or none if the data have rank under `k`.
pub fn acma(cx: Context, frame: &Frame, components: &Components, k: usize) -> Option<Directions> {
    let n = cx.geometry.len();
    let power = |i: usize| components.values[i] / frame.n_snapshots() as f64;
    if k > components.values.len() || power(k - 1) <= 1e-14 * power(0) {
        return None;
    }
    let whiten = Mat::from_fn(k, n, |i, m| components.unit(m, i).conj() / power(i).sqrt());
    let colour = Mat::from_fn(n, k, |m, i| components.unit(m, i) * power(i).sqrt());
    let separators = diagonalise(cx, &null_space(cx, frame, &whiten)?)?;
    let steering = colour * separators.partial_piv_lu().inverse().adjoint();

    let mut scanner = fine_scanner(cx.geometry);
    let nearest = |i: usize| {
        let column = Columns::from_fn(n, 1, |m, _| steering[(m, i)]);
        scanner.scan(cx, &column, Measure::Power, 1)[0].direction
    };
    Some((0..k).map(nearest).collect())
}

/// K Hermitian matrices whose inner products with `zzᴴ` vary least over the snapshots.
fn null_space(cx: Context, frame: &Frame, whiten: &Mat<C64>) -> Option<Vec<Mat<C64>>> {
    let (k, n, l) = (whiten.nrows(), whiten.ncols(), frame.n_snapshots());
    let mut spread = Mat::<f64>::zeros(k * k, k * k);
    for start in (0..l).step_by(CHUNK).take_while(|_| !cx.control.interrupted()) {
        let z = whiten * Mat::from_fn(n, CHUNK.min(l - start), |m, c| frame.get(m, start + c));
        // Real coordinates of zzᴴ less its mean, which whitening has made the identity.
        let coordinates = Mat::from_fn(k * k, z.ncols(), |index, c| {
            let (i, j) = (index / k, index % k);
            let product = z[(i, c)] * z[(j, c)].conj();
            if i == j {
                product.re - 1.0
            } else {
                SQRT_2 * if i > j { product.re } else { product.im }
            }
        });
        spread += &coordinates * coordinates.transpose();
    }
    let eigen = spread.self_adjoint_eigen(Side::Lower).ok()?;
    let hermitian = |s: usize| {
        let coordinate = |i: usize, j: usize| eigen.U()[(i * k + j, s)];
        Mat::from_fn(k, k, |i, j| match i.cmp(&j) {
            std::cmp::Ordering::Equal => coordinate(i, i).into(),
            std::cmp::Ordering::Less => C64::new(coordinate(j, i), coordinate(i, j)) / SQRT_2,
            std::cmp::Ordering::Greater => C64::new(coordinate(i, j), -coordinate(j, i)) / SQRT_2,
        })
    };
    Some((0..k).map(hermitian).collect())
}

/// The `W` for which every matrix is nearest to `W Λ Wᴴ` with a diagonal `Λ`.
fn diagonalise(cx: Context, matrices: &[Mat<C64>]) -> Option<Mat<C64>> {
    let k = matrices.len();
    let mix = |weight: &mut dyn FnMut(&Mat<C64>) -> f64| {
        matrices.iter().fold(Mat::zeros(k, k), |sum, y| sum + y * Scale(C64::from(weight(y))))
    };
    // The mixture nearest the identity is well conditioned, so it is the one to divide by.
    let divisor = mix(&mut |y| (0..k).map(|i| y[(i, i)].re).sum()).partial_piv_lu().inverse();
    let mut random = fastrand::Rng::with_seed(1);
    let mut best = (0..PENCILS)
        .filter_map(|_| {
            let pencil: Mat<C64> = mix(&mut |_| random.f64() - 0.5) * &divisor;
            Joint::fit(
                pencil.is_all_finite().then(|| pencil.eigen().ok())??.U().to_owned(),
                matrices,
            )
        })
        .min_by(|a, b| a.misfit.total_cmp(&b.misfit))?;
    for _ in (0..SWEEPS).take_while(|_| !cx.control.stopped()) {
        match Joint::fit(best.sweep(matrices), matrices) {
            Some(next) if next.misfit < (1.0 - 1e-6) * best.misfit => best = next,
            _ => break,
        }
    }
    Some(best.w)
}

/// A joint diagonaliser, with the best diagonals for it as the columns of `diagonals`.
struct Joint {
    w: Mat<C64>,
    diagonals: Mat<f64>,
    misfit: f64,
}

impl Joint {
    fn fit(w: Mat<C64>, matrices: &[Mat<C64>]) -> Option<Self> {
        let k = matrices.len();
        let w = Mat::from_fn(k, k, |i, j| w[(i, j)] / w.col(j).norm_l2());
        let gram = w.adjoint() * &w;
        let forms: Vec<Mat<C64>> = matrices.iter().map(|y| w.adjoint() * y * &w).collect();
        let targets = Mat::from_fn(k, k, |i, s| forms[s][(i, i)].re);
        let overlaps = Mat::from_fn(k, k, |i, j| gram[(i, j)].norm_sqr());
        let diagonals = overlaps.llt(Side::Lower).ok()?.solve(&targets);
        // The matrices are orthonormal, so together they hold K.
        let explained = (diagonals.transpose() * &targets).diagonal().column_vector().sum();
        explained.is_finite().then(|| Self { w, diagonals, misfit: k as f64 - explained })
    }

    /// Halfway to the best left factor for the present right factor and diagonals.
    fn sweep(&self, matrices: &[Mat<C64>]) -> Mat<C64> {
        let k = matrices.len();
        let (mut cross, mut gram) = (Mat::<C64>::zeros(k, k), Mat::<C64>::zeros(k, k));
        for (s, y) in matrices.iter().enumerate() {
            let right = Mat::from_fn(k, k, |i, j| self.w[(i, j)] * self.diagonals[(j, s)]);
            cross += y * &right;
            gram += right.adjoint() * &right;
        }
        cross * gram.partial_piv_lu().inverse() + &self.w
    }
}
