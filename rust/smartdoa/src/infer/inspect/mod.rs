//! Measurements of a frame that are not fits. Each answers one [`Check`], and decides nothing.

mod lags;
mod noise;
mod signatures;
mod waveforms;

use std::ops::Range;

use super::findings::{Check, Findings, Reading};
use crate::C64;
use crate::array::{Direction, Geometry};
use crate::dense::cholesky::Cholesky;
use crate::dense::columns::Columns;
use crate::dense::hermitian::Hermitian;
use crate::frame::Frame;
use crate::model::Context;
use crate::model::components::Components;
use crate::model::manifold::Manifold;

/// The strongest components that an artefact is looked for in.
pub const PARENTS: usize = 4;
/// The most snapshots that a measurement reads, and the most samples.
const MOST_SNAPSHOTS: usize = 4096;
const MOST_SAMPLES: usize = 1 << 16;
/// The most waveforms or vectors that are regressed on at once.
const MOST_ROWS: usize = 16;
/// Sensors' noise levels and lags are looked for on arrays up to this size.
const MOST_SENSORS: usize = 64;

/// What there is to measure.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub cx: Context<'a>,
    pub frame: &'a Frame<'a>,
    pub components: &'a Components,
    pub findings: &'a Findings,
}

pub struct Inspector {
    /// What the last check of each kind would have the frame mended by, for each sensor.
    pub weights: Vec<f64>,
    pub lags: Vec<isize>,

    /// The snapshots that there is room for.
    room: usize,
    y: Columns,
    waveforms: Columns,
    rows: Columns,
    /// Samples in order of time, with the real and the imaginary parts apart.
    series: [Vec<f64>; 4],
    heights: Vec<f64>,
    work: Vec<C64>,
    gram: Vec<C64>,
    cholesky: Cholesky<C64>,
    manifold: Manifold,
    solver: Hermitian,
}

impl Inspector {
    pub fn with_room(geometry: &Geometry, k: usize, l: usize) -> Self {
        let n = geometry.len();
        let (room, small) = (l.min(MOST_SNAPSHOTS).min(MOST_SAMPLES / n), n.min(MOST_SENSORS));
        let order = small.max(MOST_ROWS).max(k);
        Self {
            weights: vec![1.0; n],
            lags: vec![0; n],

            room,
            y: Columns::with_room(n, room),
            waveforms: Columns::with_room(n.max(MOST_ROWS), room),
            rows: Columns::with_room(order, room.max(n)),
            series: [(); 4].map(|()| Vec::with_capacity(room + 8)),
            heights: Vec::with_capacity(room.max(n)),
            work: Vec::with_capacity(n * n.min(l).max(MOST_ROWS) + order),
            gram: vec![C64::ZERO; order * order],
            cholesky: Cholesky::with_room(order),
            manifold: Manifold::with_room(geometry, k.max(MOST_ROWS)),
            solver: Hermitian::with_room(small),
        }
    }

    /// `directions` are those of the fit that the check names, if it names one.
    pub fn inspect(&mut self, subject: Subject, check: Check, directions: &[Direction]) -> Reading {
        let plain = |value| Reading { value, ..Reading::default() };
        let reading = match check {
            Check::Slope(j) => plain(self.slope(subject, j)),
            Check::Mirror(j, function) => plain(self.mirror(subject, j, function)),
            Check::Spike(j) => signatures::spike(subject, j),
            Check::Copy(j, function) => plain(self.copy(subject, j, function)),
            Check::Envelope(j) => plain(self.envelope(subject, j)),
            Check::Rails => plain(waveforms::rails(subject)),
            Check::Levels => self.levels(subject),
            Check::Lags => self.lags(subject),
            Check::Silence => self.silence(subject),
            Check::Outlier(_) => self.outlier(subject, directions),
            Check::Constancy => plain(waveforms::constancy(subject)),
            Check::FlatMean => signatures::flat_mean(subject),
            Check::StrayMean(_) => self.means(subject, directions)[0],
            Check::ConstantSource(_) => self.means(subject, directions)[1],
            Check::Kurtosis => self.kurtosis(subject),
            // A separation is a model's work, and the engine has it done.
            Check::Separability(_) => Reading::default(),
        };
        Reading { row: subject.cx.geometry.rows[reading.sensor], ..reading }
    }

    /// The share of the last of `self.rows` that the rows before it explain.
    fn explained(&mut self) -> f64 {
        self.explained_with(0..0, 0.0)
    }

    /// The same, with this `ridge` on some of the rows.
    fn explained_with(&mut self, rows: Range<usize>, ridge: f64) -> f64 {
        let order = self.rows.rows;
        self.gram[..order * order].fill(C64::ZERO);
        self.rows.add_gram(&mut self.gram);
        rows.for_each(|i| self.gram[i + i * order] *= 1.0 + ridge);
        self.cholesky.factor(order, 1e-10, |i, j| self.gram[i + j * order]);
        1.0 - (self.cholesky.inverse_pivots[order - 1] * self.gram[order * order - 1].re).recip()
    }
}

/// The median, which reorders `values`.
fn median(values: &mut [f64]) -> f64 {
    *values.select_nth_unstable_by(values.len() / 2, f64::total_cmp).1
}

/// The sensor in use with the greatest `value`, and that value.
fn greatest(geometry: &Geometry, value: impl Fn(usize) -> f64) -> Reading {
    let in_use = (0..geometry.len()).filter(|&m| geometry.weight(m) > 0.0);
    let (sensor, value) =
        in_use.map(|m| (m, value(m))).max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
    Reading { value, sensor, ..Reading::default() }
}
