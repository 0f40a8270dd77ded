//! The passes over a whole live block: its transform, the covariances of its cells, and the
//! channels cut out of it. `smartdoa.stream` decides what to ask for.
//!
//! They are in single precision, and in a crate of their own so that the estimator needs no FFT.
//! Each function panics if its sizes disagree.
#![forbid(unsafe_code)]

use std::sync::Arc;

use pulp::{Arch, Simd, WithSimd};
use rustfft::num_complex::{Complex32 as C32, Complex64 as C64};
use rustfft::{Fft, FftDirection, FftPlanner};

/// The values of each sensor that are gathered at once, so that they stay in the cache.
const GATHERED: usize = 8192;

/// A block's transform: stretches × sensors × bins, with the bins in the FFT's order.
#[derive(Clone, Copy)]
pub struct Bins<'a> {
    pub values: &'a [C32],
    pub n_sensors: usize,
    pub length: usize,
}

impl Bins<'_> {
    fn n_stretches(&self) -> usize {
        self.values.len() / (self.n_sensors * self.length)
    }

    /// Fills `out` from one stretch of one sensor, from bin `first` on and round the end.
    fn read(&self, (stretch, sensor): (usize, usize), first: isize, mut out: &mut [C32]) {
        let row = &self.values[(stretch * self.n_sensors + sensor) * self.length..][..self.length];
        let mut from = first.rem_euclid(self.length as isize) as usize;
        while !out.is_empty() {
            let (part, rest) = out.split_at_mut(out.len().min(self.length - from));
            part.copy_from_slice(&row[from..from + part.len()]);
            (out, from) = (rest, 0);
        }
    }

    /// Fills `out`, cells × sensors × sensors, for cells of `size` bins from bin `first` on.
    pub fn covariances(&self, first: isize, size: usize, out: &mut [C64]) {
        let (n, n_values) = (self.n_sensors, self.n_stretches() * size);
        let step = (GATHERED / n_values).max(1);
        let mut gathered = vec![C32::ZERO; step * n * n_values];
        for (group, out) in out.chunks_mut(step * n * n).enumerate() {
            let cells = gathered[..out.len() / n * n_values].chunks_exact_mut(n * n_values);
            let mut cells: Vec<_> = cells.collect();
            for stretch in 0..self.n_stretches() {
                for sensor in 0..n {
                    for (c, cell) in cells.iter_mut().enumerate() {
                        let place = &mut cell[sensor * n_values + stretch * size..][..size];
                        self.read(
                            (stretch, sensor),
                            first + ((group * step + c) * size) as isize,
                            place,
                        );
                    }
                }
            }
            for (cell, out) in cells.iter().zip(out.chunks_exact_mut(n * n)) {
                Arch::new().dispatch(Gram { rows: cell, n, out });
            }
        }
    }
}

/// `out = rows rowsᴴ`, for `n` rows.
struct Gram<'a> {
    rows: &'a [C32],
    n: usize,
    out: &'a mut [C64],
}

impl WithSimd for Gram<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (n, length) = (self.n, self.rows.len() / self.n);
        for i in 0..n {
            for j in 0..=i {
                let (a, a_rest) = S::as_simd_c32s(&self.rows[i * length..][..length]);
                let (b, b_rest) = S::as_simd_c32s(&self.rows[j * length..][..length]);
                let rest = simd
                    .conj_mul_c32s(simd.partial_load_c32s(b_rest), simd.partial_load_c32s(a_rest));
                let mut sum = rest;
                for (&a, &b) in a.iter().zip(b) {
                    sum = simd.add_c32s(sum, simd.conj_mul_c32s(b, a));
                }
                let sum = simd.reduce_sum_c32s(sum);
                let sum = C64::new(sum.re.into(), if i == j { 0.0 } else { sum.im.into() });
                (self.out[j * n + i], self.out[i * n + j]) = (sum.conj(), sum);
            }
        }
    }
}

/// Where a channel lies in the transform. It has the length of its inverse transform.
pub struct Channel<'a> {
    /// Its lowest bin, counted from the carrier's.
    pub first: isize,
    /// The gain over its first bins. So many more past its end fall likewise, and alias onto them.
    pub rising: &'a [f32],
    /// Which of its bins becomes 0 Hz.
    pub zero: usize,
    /// The samples left out at each end of each stretch.
    pub cut: usize,
}

/// The plan of a transform of one length, with no scaling.
pub struct Fourier(Arc<dyn Fft<f32>>);

impl Fourier {
    pub fn new(length: usize, is_inverse: bool) -> Self {
        let direction = if is_inverse { FftDirection::Inverse } else { FftDirection::Forward };
        Self(FftPlanner::new().plan_fft(length, direction))
    }

    fn scratch(&self) -> Vec<C32> {
        vec![C32::ZERO; self.0.get_inplace_scratch_len()]
    }

    /// Fills `out` with the transforms of `rows`, each times `window`.
    pub fn transform(&self, rows: &[&[C32]], window: &[f32], out: &mut [C32]) {
        let mut scratch = self.scratch();
        assert_eq!(out.len(), rows.len() * window.len());
        for (row, bins) in rows.iter().zip(out.chunks_exact_mut(self.0.len())) {
            assert_eq!((row.len(), window.len()), (bins.len(), bins.len()));
            for ((bin, sample), weight) in bins.iter_mut().zip(*row).zip(window) {
                *bin = sample * weight;
            }
            self.0.process_with_scratch(bins, &mut scratch);
        }
    }

    /// Fills `out`, sensors × snapshots, with the channel's samples.
    pub fn cut_out(&self, bins: Bins, channel: Channel, out: &mut [C32]) {
        let (length, Channel { first, rising, zero, cut }) = (self.0.len(), channel);
        let (mut band, mut scratch) = (vec![C32::ZERO; length + rising.len()], self.scratch());
        let (kept, n_stretches) = (length - 2 * cut, bins.n_stretches());
        assert_eq!(out.len(), bins.n_sensors * n_stretches * kept);
        for (i, out) in out.chunks_exact_mut(kept).enumerate() {
            bins.read((i % n_stretches, i / n_stretches), first, &mut band);
            let (band, beyond) = band.split_at_mut(length);
            for (k, (bin, alias)) in band.iter_mut().zip(&*beyond).enumerate() {
                *bin = *bin * rising[k] + alias * rising[rising.len() - 1 - k];
            }
            band.rotate_left(zero);
            self.0.process_with_scratch(band, &mut scratch);
            out.copy_from_slice(&band[cut..length - cut]);
        }
    }
}
