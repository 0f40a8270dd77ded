//! The roots of a polynomial that is real on the unit circle, by the Aberth–Ehrlich iteration.
//!
//! `p(z) = Σ c_d z^d` for `|d| ≤ n`, with `c_{−d} = conj(c_d)`, has its roots in pairs
//! `z, 1/conj(z)`. Only the `n` inside the circle are tracked, eight at a time. That takes O(n²)
//! a step, where the eigenvalues of a companion matrix take O(n³).

use std::f64::consts::TAU;

use crate::C64;
use crate::lanes::{Cx, Lanes, Simd, WIDTH, kernel};

/// Simple roots take about ten steps. The double roots of noiseless data converge linearly.
const MAX_STEPS: usize = 80;
/// A root that moves less than the square root of this has settled.
const SETTLED: f64 = 1e-18;

/// Writes the `n` roots on or inside the unit circle to `roots`, from `c_0 … c_n`.
pub fn inner_roots(coefficients: &[C64], roots: &mut [C64]) {
    let n = roots.len();
    let radius = 1.0 - 1.0 / (n as f64 + 2.0);
    for (i, root) in roots.iter_mut().enumerate() {
        *root = C64::from_polar(radius, TAU * (i as f64 + 0.37) / n as f64);
    }
    for _ in 0..MAX_STEPS {
        let mut moved = 0.0_f64;
        for first in (0..n).step_by(WIDTH) {
            let step = kernel!(|simd| correction(simd, coefficients, roots, first).packed());
            for (lane, root) in roots[first..].iter_mut().take(WIDTH).enumerate() {
                let next = *root - step.get(lane);
                if next.is_finite() {
                    moved = moved.max(step.get(lane).norm_sqr());
                    *root = next / next.norm_sqr().max(1.0);
                }
            }
        }
        if moved < SETTLED {
            break;
        }
    }
}

/// `q / (q' − q Σ 1/(z − other root))` for eight roots from `first`, where `q(z) = zⁿ p(z)`.
#[inline(always)]
fn correction<S: Simd>(simd: S, coefficients: &[C64], roots: &[C64], first: usize) -> Cx<S> {
    let mut z = Cx::zero(simd);
    for (lane, &root) in roots[first..].iter().take(WIDTH).enumerate() {
        z.set(lane, root);
    }
    let (mut value, mut slope) = (Cx::zero(simd), Cx::zero(simd));
    for &c in coefficients.iter().rev() {
        (value, slope) = (Cx::splat(simd, c).plus(value, z), value.plus(slope, z));
    }
    for c in &coefficients[1..] {
        (value, slope) = (Cx::splat(simd, c.conj()).plus(value, z), value.plus(slope, z));
    }
    let mut repulsion = Cx::zero(simd);
    for &root in roots {
        // A root's gap to itself is zero, and adds nothing.
        let gap = z - Cx::splat(simd, root);
        let weight = Cx { re: gap.norm_sqr().at_least(1e-300).recip(), im: Lanes::zero(simd) };
        repulsion = repulsion.plus_conj(gap, weight);
        // 1 / (z − 1/conj r) = conj r / (z conj r − 1)
        let mirror = Cx::splat(simd, root.conj());
        let gap = Cx::splat(simd, -C64::ONE).plus(z, mirror);
        repulsion = repulsion.plus_conj(gap, mirror * gap.norm_sqr().at_least(1e-300).recip());
    }
    let divisor = slope.minus(value, repulsion);
    divisor.conj_times(value) * divisor.norm_sqr().recip()
}
