//! Real arithmetic on lanes.

use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub, SubAssign};

use pulp::bytemuck::{cast_slice, cast_slice_mut};

use super::{PackedReal, Simd, WIDTH};

/// One real number for each of eight snapshots.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub struct Lanes<S: Simd> {
    pub values: [f64; WIDTH],
    pub(super) simd: S,
}

/// Applies a register-wide expression to as many registers as eight lanes fill.
macro_rules! per_register {
    ($simd:expr, |$($input:ident),+| $body:expr) => {{
        let mut out = Lanes::zero($simd);
        let registers: &mut [S::f64s] = cast_slice_mut(&mut out.values);
        for i in 0..registers.len() {
            $(let $input = cast_slice::<f64, S::f64s>(&$input.values)[i];)+
            registers[i] = $body;
        }
        out
    }};
}

impl PackedReal {
    pub const ZERO: Self = Self { values: [0.0; WIDTH], simd: pulp::Scalar };

    #[inline(always)]
    pub fn on<S: Simd>(self, simd: S) -> Lanes<S> {
        Lanes { values: self.values, simd }
    }
}

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    pub fn packed(self) -> PackedReal {
        Lanes { values: self.values, simd: pulp::Scalar }
    }

    /// The first eight of `values`.
    #[inline(always)]
    pub fn load(simd: S, values: &[f64]) -> Self {
        let mut out = Self::zero(simd);
        out.values.copy_from_slice(&values[..WIDTH]);
        out
    }

    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        Self { values: [0.0; WIDTH], simd }
    }

    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        let mut out = Self::zero(simd);
        for register in cast_slice_mut::<f64, S::f64s>(&mut out.values) {
            *register = simd.splat_f64s(value);
        }
        out
    }

    /// The eight bytes of `bits`, as signed numbers.
    #[inline(always)]
    pub fn from_bytes(simd: S, bits: u64) -> Self {
        let mut out = Self::zero(simd);
        for (value, byte) in out.values.iter_mut().zip(bits.to_le_bytes()) {
            *value = f64::from(byte as i8);
        }
        out
    }

    /// One in the first `count` lanes, and zero in the padding after them.
    #[inline(always)]
    pub fn mask(simd: S, count: usize) -> Self {
        let index = Self { values: [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0], simd };
        Self::splat(simd, count as f64).if_above(index, Self::splat(simd, 1.0), Self::zero(simd))
    }

    /// `self + a b`
    #[inline(always)]
    pub fn plus(self, a: Self, b: Self) -> Self {
        let c = self;
        per_register!(self.simd, |a, b, c| self.simd.mul_add_e_f64s(a, b, c))
    }

    /// `self − a b`
    #[inline(always)]
    pub fn minus(self, a: Self, b: Self) -> Self {
        let c = self;
        per_register!(self.simd, |a, b, c| self.simd.negate_mul_add_e_f64s(a, b, c))
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        let a = self;
        per_register!(self.simd, |a| self.simd.sqrt_f64s(a))
    }

    #[inline(always)]
    pub fn recip(self) -> Self {
        Self::splat(self.simd, 1.0) / self
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        self.max(-self)
    }

    #[inline(always)]
    pub fn max(self, b: Self) -> Self {
        let a = self;
        per_register!(self.simd, |a, b| self.simd.max_f64s(a, b))
    }

    #[inline(always)]
    pub fn at_least(self, floor: f64) -> Self {
        self.max(Self::splat(self.simd, floor))
    }

    /// `yes` in the lanes where `self > bar`, and `no` in the others.
    #[inline(always)]
    pub fn if_above(self, bar: Self, yes: Self, no: Self) -> Self {
        let (a, simd) = (self, self.simd);
        per_register!(simd, |a, bar, yes, no| simd.select_f64s(
            simd.greater_than_f64s(a, bar),
            yes,
            no
        ))
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        let registers = cast_slice::<f64, S::f64s>(&self.values);
        let mut total = registers[0];
        for &register in &registers[1..] {
            total = self.simd.add_f64s(total, register);
        }
        self.simd.reduce_sum_f64s(total)
    }

    #[inline(always)]
    pub fn largest(self) -> f64 {
        let registers = cast_slice::<f64, S::f64s>(&self.values);
        let mut top = registers[0];
        for &register in &registers[1..] {
            top = self.simd.max_f64s(top, register);
        }
        self.simd.reduce_max_f64s(top)
    }
}

macro_rules! operator {
    ($name:ident, $method:ident, $instruction:ident) => {
        impl<S: Simd> $name for Lanes<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, b: Self) -> Self {
                let a = self;
                per_register!(self.simd, |a, b| self.simd.$instruction(a, b))
            }
        }

        impl<S: Simd> $name<f64> for Lanes<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, b: f64) -> Self {
                self.$method(Self::splat(self.simd, b))
            }
        }
    };
}
operator!(Add, add, add_f64s);
operator!(Sub, sub, sub_f64s);
operator!(Mul, mul, mul_f64s);
operator!(Div, div, div_f64s);

impl<S: Simd> Neg for Lanes<S> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        // pulp's own negation is not inlined. The compiler folds this one into its neighbours.
        Self::splat(self.simd, -0.0) - self
    }
}

impl<S: Simd> AddAssign for Lanes<S> {
    #[inline(always)]
    fn add_assign(&mut self, b: Self) {
        *self = *self + b;
    }
}

impl<S: Simd> SubAssign for Lanes<S> {
    #[inline(always)]
    fn sub_assign(&mut self, b: Self) {
        *self = *self - b;
    }
}
