//! The paper's operators, one matrix at a time. Matrices are square and stored row by row.

use super::vandermonde::Vandermonde;
use crate::dense::eigen::{SelfAdjoint, view};
use crate::error::{Error, Result, require};
use crate::limits::{MAX_APERTURE, MAX_SOURCES};
use crate::{Array, C64};

/// The largest `n`, which the widest array has.
const MAX_ORDER: usize = MAX_APERTURE / 2 + 1;

pub(crate) fn toeplitz_entry(t: &[C64], i: usize, j: usize) -> C64 {
    match i.cmp(&j) {
        std::cmp::Ordering::Greater => t[i - j],
        std::cmp::Ordering::Equal => t[0].re.into(),
        std::cmp::Ordering::Less => t[j - i].conj(),
    }
}

fn square(order: usize, entry: impl Fn(usize, usize) -> C64) -> Vec<C64> {
    (0..order * order).map(|index| entry(index / order, index % order)).collect()
}

/// Checks that `values` has 1 to `most` finite entries, and returns the size of the largest.
fn check(values: &[C64], most: usize, argument: &str) -> Result<f64> {
    let len = values.len();
    require!(
        (1..=most).contains(&len),
        "{argument} has {len} entries; the limits are 1 and {most}"
    );
    require!(values.iter().all(|z| z.is_finite()), "{argument} holds NaN or infinity");
    Ok(values.iter().fold(f64::MIN_POSITIVE, |peak, z| peak.max(z.re.abs()).max(z.im.abs())))
}

/// Checks a square matrix, and returns its order and the size of its largest entry.
fn check_square(matrix: &[C64], argument: &str) -> Result<(usize, f64)> {
    let (order, peak) = (matrix.len().isqrt(), check(matrix, (2 * MAX_ORDER).pow(2), argument)?);
    require!(order * order == matrix.len(), "{argument} must be a square matrix");
    Ok((order, peak))
}

/// `H(x)[i, j] = x[i + j]`, of order `n` for `x` of length `2n − 1`.
pub fn hankel(x: &[C64]) -> Result<Vec<C64>> {
    check(x, 2 * MAX_ORDER - 1, "x")?;
    require!(x.len() % 2 == 1, "x must have an odd length 2n - 1, got {}", x.len());
    Ok(square(x.len().div_ceil(2), |i, j| x[i + j]))
}

/// `H*(C)`, the sums of the antidiagonals: `⟨H(x), C⟩ = ⟨x, H*(C)⟩`.
pub fn hankel_adjoint(matrix: &[C64]) -> Result<Vec<C64>> {
    let (n, _) = check_square(matrix, "C")?;
    let mut sums = vec![C64::ZERO; 2 * n - 1];
    matrix.iter().enumerate().for_each(|(index, entry)| sums[index / n + index % n] += entry);
    Ok(sums)
}

/// `T(t)`, the Hermitian Toeplitz matrix with first column `t`. `Im t[0]` is ignored.
pub fn toeplitz(t: &[C64]) -> Result<Vec<C64>> {
    check(t, MAX_ORDER, "t")?;
    Ok(square(t.len(), |i, j| toeplitz_entry(t, i, j)))
}

/// `T*(C)`, the sums of the main and lower diagonals.
///
/// For a Hermitian `C`, `⟨T(t), C⟩ = Re Σ_d w_d conj(t_d) T*(C)_d`, where `w_0 = 1` and the other
/// weights are 2, since those entries of `t` stand on both sides of the diagonal.
pub fn toeplitz_adjoint(matrix: &[C64]) -> Result<Vec<C64>> {
    let (n, _) = check_square(matrix, "C")?;
    Ok((0..n).map(|d| (d..n).map(|i| matrix[i * n + i - d]).sum()).collect())
}

/// `[[conj T(t), conj H(x)], [H(x), T(t)]]`
pub fn block(x: &[C64], t: &[C64]) -> Result<Vec<C64>> {
    let (n, h, t) = (t.len(), hankel(x)?, toeplitz(t)?);
    require!(h.len() == t.len(), "x must have length {} to match t, got {}", 2 * n - 1, x.len());
    Ok(square(2 * n, |i, j| {
        let entry = if (i < n) == (j < n) { &t } else { &h }[i % n * n + j % n];
        if i < n { entry.conj() } else { entry }
    }))
}

/// The positive semidefinite matrix of rank at most `rank` that is nearest to `matrix`.
pub fn project(matrix: &[C64], rank: usize) -> Result<Vec<C64>> {
    let (n, peak) = check_square(matrix, "M")?;
    let scaled = |i: usize, j: usize| matrix[i * n + j] / peak;
    // faer reads this row-major Hermitian part as its conjugate, and the result is read likewise.
    let hermitian = square(n, |i, j| (scaled(i, j) + scaled(j, i).conj()) / 2.0);
    let mut eigen = SelfAdjoint::with_room(n);
    if !eigen.decompose(&hermitian, n) {
        return Err(Error::Data("the eigendecomposition of M did not converge".into()));
    }
    let first = n - rank.min(n);
    let vectors = view(&eigen.vectors, n, n).subcols(first, n - first);
    let weighted = faer::Mat::from_fn(n, n - first, |i, s| {
        vectors[(i, s)] * eigen.values[first + s].re.max(0.0)
    });
    let nearest = weighted * vectors.adjoint();
    Ok(square(n, |i, j| nearest[(j, i)] * peak))
}

/// The angles in degrees, ascending, and the moduli `b` of `T(t) ≈ A diag(b) Aᴴ`. Only the
/// spacing and the convention of `array` are used.
pub fn vandermonde(t: &[C64], rank: usize, array: &Array) -> Result<(Vec<f64>, Vec<f64>)> {
    let (peak, most) = (check(t, MAX_ORDER, "t")?, (t.len() - 1).min(MAX_SOURCES));
    array.check()?;
    require!(
        (1..=most).contains(&rank),
        "rank must be from 1 to {most} for a t of length {}, got {rank}",
        t.len()
    );
    require!(t.iter().any(|&z| z != C64::ZERO), "t is all zeros, and has no angles");
    let t: Vec<C64> = t.iter().map(|z| z / peak).collect();
    let mut vandermonde = Vandermonde::with_room(t.len(), rank);
    let phases = crate::dense::with_stack(|| vandermonde.phases(&t, rank, 1e-13));
    let angle = |phase| array.convention.angle(phase / (std::f64::consts::TAU * array.spacing));
    let moduli = vandermonde.moduli(&t, &phases);
    let mut pairs: Vec<_> = phases.iter().zip(moduli).map(|(&p, b)| (angle(p), b * peak)).collect();
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    Ok(pairs.into_iter().unzip())
}
