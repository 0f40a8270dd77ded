//! Complex arithmetic on lanes.

use std::ops::{Add, Mul, Sub};

use super::{Lanes, Packed, PackedReal, Simd};
use crate::C64;

/// One complex number for each of eight snapshots.
#[derive(Clone, Copy)]
pub struct Cx<S: Simd> {
    pub re: Lanes<S>,
    pub im: Lanes<S>,
}

impl Packed {
    pub const ZERO: Self = Self { re: PackedReal::ZERO, im: PackedReal::ZERO };

    #[inline(always)]
    pub fn on<S: Simd>(self, simd: S) -> Cx<S> {
        Cx { re: self.re.on(simd), im: self.im.on(simd) }
    }
}

impl<S: Simd> Cx<S> {
    #[inline(always)]
    pub fn packed(self) -> Packed {
        Cx { re: self.re.packed(), im: self.im.packed() }
    }

    #[inline(always)]
    pub fn conj(self) -> Self {
        Self { re: self.re, im: -self.im }
    }

    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        Self { re: Lanes::zero(simd), im: Lanes::zero(simd) }
    }

    #[inline(always)]
    pub fn splat(simd: S, value: C64) -> Self {
        Self { re: Lanes::splat(simd, value.re), im: Lanes::splat(simd, value.im) }
    }

    /// `exp(j 2π turns)`, to a few units in the last place.
    #[inline(always)]
    pub fn from_turns(turns: Lanes<S>) -> Self {
        /// Adding and removing this rounds to a whole number.
        const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
        /// `1/n!`, far enough for the series of sine and cosine to reach rounding at π/2.
        const SERIES: [f64; 22] = {
            let (mut terms, mut n) = ([1.0; 22], 1);
            while n < terms.len() {
                terms[n] = terms[n - 1] / n as f64;
                n += 1;
            }
            terms
        };
        let simd = turns.simd;
        let half = (turns - (turns + ROUNDER - ROUNDER)) * std::f64::consts::PI;
        let (square, mut root) = (half * half, Self::zero(simd));
        for n in (0..SERIES.len() / 2).rev() {
            root.re = Lanes::splat(simd, SERIES[2 * n]).minus(root.re, square);
            root.im = Lanes::splat(simd, SERIES[2 * n + 1]).minus(root.im, square);
        }
        root.im = root.im * half;
        root * root
    }

    #[inline(always)]
    pub fn get(&self, lane: usize) -> C64 {
        C64::new(self.re.values[lane], self.im.values[lane])
    }

    #[inline(always)]
    pub fn set(&mut self, lane: usize, value: C64) {
        (self.re.values[lane], self.im.values[lane]) = (value.re, value.im);
    }

    /// `self + a b`
    #[inline(always)]
    pub fn plus(self, a: Self, b: Self) -> Self {
        Self {
            re: self.re.plus(a.re, b.re).minus(a.im, b.im),
            im: self.im.plus(a.re, b.im).plus(a.im, b.re),
        }
    }

    /// `self − a b`
    #[inline(always)]
    pub fn minus(self, a: Self, b: Self) -> Self {
        Self {
            re: self.re.minus(a.re, b.re).plus(a.im, b.im),
            im: self.im.minus(a.re, b.im).minus(a.im, b.re),
        }
    }

    /// `self + conj(a) b`
    #[inline(always)]
    pub fn plus_conj(self, a: Self, b: Self) -> Self {
        Self {
            re: self.re.plus(a.re, b.re).plus(a.im, b.im),
            im: self.im.plus(a.re, b.im).minus(a.im, b.re),
        }
    }

    /// `self + a b` for a real `b`
    #[inline(always)]
    pub fn plus_real(self, a: Self, b: Lanes<S>) -> Self {
        Self { re: self.re.plus(a.re, b), im: self.im.plus(a.im, b) }
    }

    /// `conj(self) b`
    #[inline(always)]
    pub fn conj_times(self, b: Self) -> Self {
        Self { re: self.dot(b), im: (self.re * b.im).minus(self.im, b.re) }
    }

    /// `Re(conj(self) b)`
    #[inline(always)]
    pub fn dot(self, b: Self) -> Lanes<S> {
        (self.re * b.re).plus(self.im, b.im)
    }

    #[inline(always)]
    pub fn norm_sqr(self) -> Lanes<S> {
        self.dot(self)
    }

    /// `self / |self|`, and one where `self` is zero.
    #[inline(always)]
    pub fn unit(self) -> Self {
        const NUDGE: f64 = 1e-140;
        let nudged = Self { re: self.re + NUDGE, im: self.im };
        nudged * nudged.norm_sqr().at_least(f64::MIN_POSITIVE).sqrt().recip()
    }

    /// `self` in the lanes where `value > bar`, and `other` in the rest.
    #[inline(always)]
    pub fn where_above(self, value: Lanes<S>, bar: Lanes<S>, other: Self) -> Self {
        Self {
            re: value.if_above(bar, self.re, other.re),
            im: value.if_above(bar, self.im, other.im),
        }
    }

    #[inline(always)]
    pub fn sum(self) -> C64 {
        C64::new(self.re.sum(), self.im.sum())
    }
}

impl<S: Simd> Add for Cx<S> {
    type Output = Self;
    #[inline(always)]
    fn add(self, b: Self) -> Self {
        Self { re: self.re + b.re, im: self.im + b.im }
    }
}

impl<S: Simd> Sub for Cx<S> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, b: Self) -> Self {
        Self { re: self.re - b.re, im: self.im - b.im }
    }
}

impl<S: Simd> Mul for Cx<S> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, b: Self) -> Self {
        Self { re: (self.re * b.re).minus(self.im, b.im), im: (self.re * b.im).plus(self.im, b.re) }
    }
}

impl<S: Simd> Mul<Lanes<S>> for Cx<S> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, b: Lanes<S>) -> Self {
        Self { re: self.re * b, im: self.im * b }
    }
}

impl<S: Simd> Mul<f64> for Cx<S> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, b: f64) -> Self {
        Self { re: self.re * b, im: self.im * b }
    }
}

#[cfg(test)]
#[test]
fn from_turns_matches_the_standard_library() {
    super::with_simd!(simd => for step in -4000..4000 {
        let turns = f64::from(step) / 1024.0 + 1e-5 * f64::from(step % 3);
        let exact = C64::cis(std::f64::consts::TAU * (turns - turns.round()));
        let error = Cx::from_turns(Lanes::splat(simd, turns)).get(3) - exact;
        assert!(error.norm() < 8.0 * f64::EPSILON, "{turns}: {error}");
    })
}
