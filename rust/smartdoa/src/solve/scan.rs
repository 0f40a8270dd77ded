//! Beams `a(u)ᴴ x` over a grid of directions, one direction a lane, and their peaks.

use arrayvec::ArrayVec;

use crate::C64;
use crate::array::{Direction, Geometry, Grid};
use crate::dense::columns::Columns;
use crate::lanes::{Cx, Lanes, Packed, WIDTH, kernel};
use crate::limits::MAX_SOURCES;
use crate::model::Context;

#[derive(Clone, Copy)]
pub struct Peak {
    pub direction: Direction,
    pub height: f64,
}

/// Highest first.
pub type Peaks = ArrayVec<Peak, MAX_SOURCES>;

/// What a beam adds up over the columns.
#[derive(Clone, Copy)]
pub enum Measure<'a> {
    /// `Σ |aᴴx| / ‖a‖`
    Magnitude,
    /// `Σ |aᴴx|² / ‖a‖²`: the energy that a source there would explain.
    Power,
    /// `Σ |aᴴx|² / ‖P⊥ a‖²`: the same beside other sources, given their orthonormal basis in rows.
    PowerBeside(&'a Columns),
}

pub struct Scanner {
    grid: Grid,
    /// The steering vectors of every point, or on a stepped line of the first eight.
    table: Columns,
    /// What moves a stepped line's steering vectors on by eight points.
    advance: Vec<C64>,
    present: Vec<Packed>,
    heights: Vec<f64>,
}

impl Scanner {
    /// A grid that ranks peaks, and places them well enough to start a refine. A sparse array's
    /// lobes are narrower, and nearly level.
    pub fn coarse(geometry: &Geometry) -> Self {
        let few = geometry.uniform_step().is_some() || geometry.angles() == 2;
        Self::new(geometry, if few { 4.0 } else { 8.0 })
    }

    pub fn new(geometry: &Geometry, per_beamwidth: f64) -> Self {
        let (grid, offsets) = (Grid::new(geometry, per_beamwidth), &geometry.offsets);
        let stored = if geometry.is_stepped() { WIDTH } else { grid.len() };
        let points: Vec<Direction> = grid.points().take(stored).collect();
        let mut table = Columns::from_fn(offsets.len(), stored, |m, i| {
            C64::cis((0..3).map(|axis| offsets[m][axis] * points[i].0[axis]).sum())
        });
        if let Some(response) = &geometry.response {
            let matrix = Columns::from_fn(response.count, response.rows, |m, j| response.get(j, m));
            let ideal = std::mem::take(&mut table);
            table.set_matrix_product(&matrix, false, &ideal);
        }
        let turns = offsets.iter().map(|x| C64::cis(x[0] * WIDTH as f64 * grid.step));
        Self {
            table,
            advance: turns.filter(|_| geometry.is_stepped()).collect(),
            present: vec![Packed::ZERO; geometry.len()],
            heights: vec![0.0; grid.len().next_multiple_of(WIDTH)],
            grid,
        }
    }

    /// Scans `x`, and returns up to `count` of the highest peaks. There is at least one.
    pub fn scan(&mut self, cx: Context, x: &Columns, measure: Measure, count: usize) -> Peaks {
        let (weights, present) = (&cx.geometry.weights, &mut self.present[..]);
        kernel!(|simd| for (g, heights) in self.heights.chunks_exact_mut(WIDTH).enumerate() {
            if cx.control.interrupted_before(4 * x.rows * x.count) {
                break;
            }
            let mut norm = Lanes::zero(simd);
            for (m, a) in present.iter_mut().enumerate() {
                let next = match self.advance.get(m) {
                    Some(&turn) if g > 0 => a.on(simd) * Cx::splat(simd, turn),
                    _ => self.table.group(g)[m].on(simd) * *weights.get(m).unwrap_or(&1.0),
                };
                (*a, norm) = (next.packed(), norm + next.norm_sqr());
            }
            let mut total = Lanes::zero(simd);
            // Two columns at a time keep enough sums in flight. Padding adds nothing.
            for column in (0..x.count).step_by(2) {
                let (lane, mut beams) = (column & 6, [[Cx::zero(simd); 2]; 2]);
                for (a, x) in present.iter().zip(x.group(column / WIDTH)) {
                    for c in 0..2 {
                        let x = Cx::splat(simd, x.get(lane + c));
                        beams[c] = [
                            beams[c][0].plus_real(x, a.on(simd).re),
                            beams[c][1].plus_real(x, a.on(simd).im),
                        ];
                    }
                }
                for [a, b] in beams {
                    let power = Cx { re: a.re + b.im, im: a.im - b.re }.norm_sqr();
                    total +=
                        if matches!(measure, Measure::Magnitude) { power.sqrt() } else { power };
                }
            }
            let mut outside = norm;
            if let Measure::PowerBeside(basis) = measure {
                for i in 0..basis.rows {
                    let [mut a, mut b] = [Cx::zero(simd); 2];
                    for (m, x) in present.iter().enumerate() {
                        let q = Cx::splat(simd, basis.get(i, m));
                        (a, b) = (a.plus_real(q, x.on(simd).re), b.plus_real(q, x.on(simd).im));
                    }
                    outside -= Cx { re: a.re + b.im, im: a.im - b.re }.norm_sqr();
                }
            }
            let outside = outside.max(norm * 1e-7).at_least(1e-100);
            let divisor =
                if matches!(measure, Measure::Magnitude) { outside.sqrt() } else { outside };
            heights.copy_from_slice(&(total / divisor).values);
        });

        let mut peaks = Peaks::new();
        self.grid.peaks(&self.heights, |direction, height| {
            if direction.0.iter().all(|x| x.is_finite()) {
                peaks.truncate(count - 1);
                peaks.insert(
                    peaks.partition_point(|other| other.height >= height),
                    Peak { direction, height },
                );
            }
            peaks.get(count - 1).map_or(f64::NEG_INFINITY, |lowest| lowest.height)
        });
        if peaks.is_empty() {
            peaks.push(Peak {
                direction: cx.geometry.domain.fold([0.0, 0.0, 1.0]),
                height: self.heights[0],
            });
        }
        peaks
    }
}
