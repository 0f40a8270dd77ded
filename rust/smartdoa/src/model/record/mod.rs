//! Passes over every snapshot of a record, a cache-sized chunk at a time.
//!
//! The samples are read where they lie, and between passes the phasors live in the buffer that
//! will hold the separated signals, so a record of any length needs no other memory.

mod buffer;
mod descent;
mod finish;

use std::ops::Range;

use rayon::prelude::*;

use super::Context;
use super::manifold::Manifold;
use super::normal::Normal;
use crate::C64;
use crate::array::Geometry;
use crate::control::Place;
use crate::dense::columns::Columns;
use crate::frame::Frame;
use crate::lanes::{AnyScratch, WIDTH};
pub use buffer::{Layout, buffer_len, prefer_huge_pages, stow};
pub use descent::{Descent, Start};
pub use finish::Waveforms;

/// Samples in a chunk: enough to amortise its sums, few enough to stay in cache.
const CHUNK_SAMPLES: usize = 2048;
/// Samples in the shortest segment, which is the unit of parallel work.
const SEGMENT_SAMPLES: usize = 1 << 16;
const MAX_SEGMENTS: usize = 32;

/// How many segments a record is cut into. Each has its own N × N sums, so large arrays get few.
pub fn segments(n_sensors: usize, n_snapshots: usize) -> usize {
    (n_sensors * n_snapshots / SEGMENT_SAMPLES).clamp(1, (2048 / n_sensors).clamp(2, MAX_SEGMENTS))
}

struct Segment {
    y: Columns,
    signals: Columns,
    scratch: AnyScratch,
    normal: Normal,
    covariance: Vec<C64>,
    sums: Vec<C64>,
    residual: Columns,
}

pub struct Record {
    segments: Vec<Segment>,
    chunk: usize,
    /// The steering vectors of the last pass.
    pub manifold: Manifold,
    work: Vec<C64>,
}

impl Record {
    pub fn with_room(geometry: &Geometry, k: usize, l: usize) -> Self {
        let (n, d) = (geometry.len(), geometry.angles());
        let chunk = (CHUNK_SAMPLES / n).max(64).min(l).next_multiple_of(WIDTH);
        let segment = |_| Segment {
            y: Columns::with_room(n, chunk),
            signals: Columns::with_room(k, chunk),
            scratch: AnyScratch::new(k, d),
            normal: Normal::with_room(k, d),
            covariance: vec![C64::ZERO; if l < n { 0 } else { n * n }],
            sums: vec![C64::ZERO; n],
            residual: Columns::with_room(n, chunk),
        };
        Self {
            segments: (0..segments(n, l)).map(segment).collect(),
            chunk,
            manifold: Manifold::with_room(geometry, k),
            work: vec![C64::ZERO; d * k * k],
        }
    }

    /// Calls `work` on each chunk, with its part of `buffer`, which has `k` values a snapshot.
    fn pass(
        &mut self,
        cx: Context,
        n_snapshots: usize,
        (buffer, k): (&mut [C64], usize),
        work: impl Fn(&mut Segment, &Manifold, Range<usize>, &mut [C64]) + Sync,
    ) {
        let (chunk, manifold) = (self.chunk, &self.manifold);
        let span = n_snapshots.div_ceil(self.segments.len()).next_multiple_of(WIDTH);
        let run = |index: usize, segment: &mut Segment, buffer: &mut [C64]| {
            let (first, end) = (index * span, n_snapshots.min((index + 1) * span));
            for start in (first..end).step_by(chunk) {
                if start > 0 && cx.control.interrupted() {
                    break;
                }
                work(
                    segment,
                    manifold,
                    start..end.min(start + chunk),
                    &mut buffer[(start - first) * k..],
                );
            }
        };
        match (cx.control.place, k) {
            (Place::Pool, 0) => {
                self.segments.par_iter_mut().enumerate().for_each(|(i, s)| run(i, s, &mut []));
            }
            (Place::Pool, _) => {
                let parts = self.segments.par_iter_mut().zip(buffer.par_chunks_mut(span * k));
                parts.enumerate().for_each(|(i, (segment, part))| run(i, segment, part));
            }
            _ => {
                for (i, segment) in self.segments.iter_mut().enumerate() {
                    run(i, segment, buffer.get_mut(i * span * k..).unwrap_or_default());
                }
            }
        }
    }

    /// A pass that adds up the segments' equations, of the given order, in `normal`.
    fn summed_pass(
        &mut self,
        cx: Context,
        (n_snapshots, order): (usize, usize),
        buffer: &mut [C64],
        normal: &mut Normal,
        work: impl Fn(&mut Segment, &Manifold, Range<usize>, &mut [C64]) + Sync,
    ) {
        let k = self.manifold.k;
        self.segments.iter_mut().for_each(|segment| segment.normal.clear(k, order));
        self.pass(cx, n_snapshots, (buffer, k), work);
        normal.clear(k, order);
        self.segments.iter().for_each(|segment| normal.add(&segment.normal));
    }

    /// Sets `out` to `YYᴴ`, column-major, and `sums` to each sensor's sum.
    pub fn moments(&mut self, cx: Context, frame: &Frame, out: &mut [C64], sums: &mut [C64]) {
        let n = cx.geometry.len();
        for segment in &mut self.segments {
            segment.covariance.fill(C64::ZERO);
            segment.sums.fill(C64::ZERO);
        }
        self.pass(cx, frame.n_snapshots(), (&mut [], 0), |segment, _, range, _| {
            frame.load(range, &mut segment.y);
            segment.y.add_gram(&mut segment.covariance);
            segment.y.add_sums(&mut segment.sums);
        });
        for j in 0..n {
            sums[j] = self.segments.iter().map(|segment| segment.sums[j]).sum();
            for i in j..n {
                let sum: C64 = self.segments.iter().map(|s| s.covariance[i + j * n]).sum();
                (out[i + j * n], out[j + i * n]) = (sum, sum.conj());
            }
        }
    }
}
