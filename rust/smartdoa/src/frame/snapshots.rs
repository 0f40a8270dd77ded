//! The caller's samples, read where they lie.

use num_complex::Complex;

use crate::error::{Error, Result, require};
use crate::{C32, C64};

/// Complex samples of either precision.
#[derive(Clone, Copy, Debug)]
pub enum Samples<'a> {
    /// `complex64`
    Single(&'a [C32]),
    /// `complex128`
    Double(&'a [C64]),
}

impl<'a> From<&'a [C32]> for Samples<'a> {
    fn from(samples: &'a [C32]) -> Self {
        Self::Single(samples)
    }
}

impl<'a> From<&'a [C64]> for Samples<'a> {
    fn from(samples: &'a [C64]) -> Self {
        Self::Double(samples)
    }
}

/// A borrowed sensors × snapshots matrix, `Y`.
#[derive(Clone, Copy, Debug)]
pub struct Snapshots<'a> {
    pub(super) samples: Samples<'a>,
    n_sensors: usize,
    n_snapshots: usize,
    pub(super) sensor_stride: usize,
    pub(super) snapshot_stride: usize,
}

impl<'a> Snapshots<'a> {
    /// All of the first sensor's samples, then all of the second's, and so on.
    pub fn by_sensor(samples: impl Into<Samples<'a>>, n_sensors: usize) -> Result<Self> {
        let y = Self::interleaved(samples, n_sensors)?;
        Ok(Self { sensor_stride: y.n_snapshots, snapshot_stride: 1, ..y })
    }

    /// Every sensor's first sample, then every sensor's second, and so on.
    pub fn interleaved(samples: impl Into<Samples<'a>>, n_sensors: usize) -> Result<Self> {
        let samples = samples.into();
        let len = match samples {
            Samples::Single(samples) => samples.len(),
            Samples::Double(samples) => samples.len(),
        };
        require!(n_sensors > 0, "Y is empty: it has no sensors");
        require!(len > 0, "Y is empty: it has no snapshots");
        require!(
            len % n_sensors == 0,
            "Y has {len} samples, not a multiple of {n_sensors} sensors"
        );
        let n_snapshots = len / n_sensors;
        Ok(Self { samples, n_sensors, n_snapshots, sensor_stride: 1, snapshot_stride: n_sensors })
    }

    /// `N`
    pub fn n_sensors(&self) -> usize {
        self.n_sensors
    }

    /// `L`
    pub fn n_snapshots(&self) -> usize {
        self.n_snapshots
    }

    pub(super) fn get(&self, sensor: usize, snapshot: usize) -> C64 {
        let index = sensor * self.sensor_stride + snapshot * self.snapshot_stride;
        match self.samples {
            Samples::Single(samples) => widen(samples[index]),
            Samples::Double(samples) => samples[index],
        }
    }

    /// Sets `peaks` to each sensor's largest real or imaginary part, or NaN if it has one.
    #[inline(always)]
    pub(super) fn find_peaks<T: Copy + Into<f64>>(
        &self,
        samples: &[Complex<T>],
        peaks: &mut [u64],
    ) {
        // As integers, the bits of magnitudes sort like the magnitudes, with NaN above all.
        #[inline(always)]
        fn bits<T: Copy + Into<f64>>(z: &Complex<T>) -> u64 {
            z.re.into().abs().to_bits().max(z.im.into().abs().to_bits())
        }
        peaks.fill(0);
        if self.snapshot_stride == 1 {
            for (peak, row) in peaks.iter_mut().zip(samples.chunks_exact(self.n_snapshots)) {
                for z in row {
                    *peak = bits(z).max(*peak);
                }
            }
        } else {
            for snapshot in samples.chunks_exact(self.n_sensors) {
                for (peak, z) in peaks.iter_mut().zip(snapshot) {
                    *peak = bits(z).max(*peak);
                }
            }
        }
    }

    pub(super) fn non_finite(&self) -> Error {
        let mut cells =
            (0..self.n_sensors).flat_map(|m| (0..self.n_snapshots).map(move |l| (m, l)));
        let (m, l) = cells.find(|&(m, l)| !self.get(m, l).is_finite()).unwrap_or_default();
        let kind = if self.get(m, l).is_nan() { "NaN" } else { "infinity" };
        Error::Data(format!(
            "Y holds {kind}, first at sensor {m}, snapshot {l}; drop or mend those snapshots"
        ))
    }

    /// Whether no sample has an imaginary part. A source at broadside may rightly look so, and
    /// then every sensor has the same samples.
    pub(super) fn is_real(&self) -> bool {
        let cells = || (0..self.n_snapshots).flat_map(|l| (0..self.n_sensors).map(move |m| (m, l)));
        cells().all(|(m, l)| self.get(m, l).im == 0.0)
            && cells().any(|(m, l)| self.get(m, l) != self.get(0, l))
    }

    /// Whether the matrix is square and Hermitian, to single precision.
    pub(super) fn is_hermitian(&self, peak: f64) -> bool {
        let mut pairs = (0..self.n_sensors).flat_map(|i| (0..=i).map(move |j| (i, j)));
        self.n_sensors == self.n_snapshots
            && pairs.all(|(i, j)| (self.get(i, j) - self.get(j, i).conj()).l1_norm() <= 1e-6 * peak)
    }
}

#[inline(always)]
pub(super) fn widen<T: Into<f64>>(z: Complex<T>) -> C64 {
    C64::new(z.re.into(), z.im.into())
}
