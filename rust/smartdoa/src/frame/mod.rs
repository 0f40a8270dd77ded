//! A frame of samples: checked, normalised, mended where it has a known fault, and loaded in lanes.

mod snapshots;
mod survey;

use std::ops::Range;

use num_complex::Complex;

use crate::C64;
use crate::array::Geometry;
use crate::dense::columns::Columns;
use crate::lanes::{Cx, Simd, WIDTH, kernel, prefetch};
use snapshots::widen;
pub use snapshots::{Samples, Snapshots};
pub use survey::Survey;

/// Samples that have been surveyed. They load calibrated, near one in size, and in the geometry's
/// order.
#[derive(Clone, Copy)]
pub struct Frame<'a> {
    y: Snapshots<'a>,
    pub survey: &'a Survey,
}

impl<'a> Frame<'a> {
    pub fn geometry(&self) -> &'a Geometry {
        &self.survey.geometry
    }

    pub fn n_snapshots(&self) -> usize {
        self.y.n_snapshots()
    }

    /// The rows of the data that are all zeros.
    pub fn dead_rows(&self) -> impl Iterator<Item = usize> {
        self.survey.peaks.iter().enumerate().filter(|(_, peak)| **peak == 0).map(|(row, _)| row)
    }

    #[inline]
    pub fn get(&self, sensor: usize, snapshot: usize) -> C64 {
        let (channel, row) = (&self.survey.channels[sensor], self.geometry().rows[sensor]);
        // Where delayed channels have no samples, the record is mirrored.
        let last = self.n_snapshots() - 1 - self.survey.longest_lag;
        let snapshot = if snapshot > last { (2 * last).saturating_sub(snapshot) } else { snapshot };
        self.y.get(row, snapshot + channel.lag) * channel.scale * channel.gain - channel.offset
    }

    /// Whether a sample is at its channel's greatest value, as clipping leaves many.
    pub fn is_at_rail(&self, sensor: usize, snapshot: usize) -> bool {
        let row = self.geometry().rows[sensor];
        let sample = self.y.get(row, snapshot);
        sample.re.abs().max(sample.im.abs()).to_bits() == self.survey.peaks[row]
    }

    /// Loads consecutive snapshots.
    pub fn load(&self, range: Range<usize>, out: &mut Columns) {
        if self.survey.is_shifted {
            return out
                .fill(self.geometry().len(), range.len(), |m, l| self.get(m, range.start + l));
        }
        out.reshape(self.geometry().len(), range.len());
        kernel!(|simd| match self.y.samples {
            Samples::Single(samples) => self.transpose(simd, samples, range.start, out),
            Samples::Double(samples) => self.transpose(simd, samples, range.start, out),
        })
    }

    #[inline(always)]
    fn transpose<S: Simd, T: Copy + Into<f64>>(
        &self,
        simd: S,
        samples: &[Complex<T>],
        start: usize,
        out: &mut Columns,
    ) {
        let stride = self.y.snapshot_stride;
        for (m, &row) in self.geometry().rows.iter().enumerate() {
            let own = &samples[row * self.y.sensor_stride + start * stride..];
            // Between them, the rows cover the next chunk in either layout.
            let next = (start + out.count) * stride + row * self.y.sensor_stride.max(WIDTH);
            let channel = &self.survey.channels[m];
            let (scale, gain) = (channel.scale, Cx::splat(simd, channel.gain));
            for g in 0..out.groups() {
                prefetch(samples, next + g * WIDTH * stride);
                let samples = &own[g * WIDTH * stride..];
                let value = if stride == 1 && out.live(g) == WIDTH {
                    let (mut value, samples) = (Cx::zero(simd), &samples[..WIDTH]);
                    for lane in 0..WIDTH {
                        value.set(lane, widen(samples[lane]));
                    }
                    value
                } else {
                    let mut value = Cx::zero(simd);
                    for lane in 0..out.live(g) {
                        value.set(lane, widen(samples[lane * stride]));
                    }
                    value
                };
                out.group_mut(g)[m] = (value * scale * gain).packed();
            }
        }
    }

    /// Snapshot `i` of `count` that are spread over the record, one in each of equal stretches.
    /// Its place in the stretch varies, or a periodic signal could look still.
    pub fn spread(&self, i: usize, count: usize) -> usize {
        const GOLDEN: u32 = 0x9E37_79B9;
        let (start, end) = (i * self.n_snapshots() / count, (i + 1) * self.n_snapshots() / count);
        let place = u64::from(GOLDEN.wrapping_mul((i * i) as u32));
        start + ((place * (end - start) as u64) >> 32) as usize
    }

    /// Loads every snapshot if there are at most `count`, and otherwise `count` that are spread.
    pub fn load_spread(&self, count: usize, out: &mut Columns) {
        if self.n_snapshots() <= count {
            return self.load(0..self.n_snapshots(), out);
        }
        out.reshape(self.geometry().len(), count);
        for i in 0..count.next_multiple_of(WIDTH) {
            let snapshot = (i < count).then(|| self.spread(i, count));
            for (m, value) in out.group_mut(i / WIDTH).iter_mut().enumerate() {
                value.set(i % WIDTH, snapshot.map_or(C64::ZERO, |l| self.get(m, l)));
            }
        }
    }
}
