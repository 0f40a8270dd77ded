//! Directions spread evenly over a domain, and the peaks of a function sampled on them.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use super::{Direction, Domain, Geometry};
use crate::lanes::WIDTH;

/// Rings of points. One angle takes a single ring, which for a line may be open. Two angles take
/// rings round the pole, and a point's neighbours are the nearest in its own ring and the next.
pub struct Grid {
    domain: Domain,
    rings: Vec<Range<usize>>,
    /// Between the points of the single ring, or between rings.
    pub step: f64,
}

impl Grid {
    pub fn new(geometry: &Geometry, per_beamwidth: f64) -> Self {
        let (domain, wanted) = (geometry.domain, geometry.beamwidth() / per_beamwidth);
        let extent = match domain {
            Domain::Line { .. } => 2.0 * domain.reach(),
            Domain::Circle => TAU,
            Domain::Disc => 1.0,
            Domain::Sphere => PI,
        };
        if domain.angles() == 1 {
            let points =
                ((extent / wanted).max(6.0 * per_beamwidth) as usize).next_multiple_of(WIDTH);
            let gaps = points - usize::from(domain == Domain::Line { period: None });
            return Self {
                domain,
                rings: std::iter::once(0..points).collect(),
                step: extent / gaps as f64,
            };
        }
        let gaps = (extent / wanted).ceil();
        let (step, mut end) = (extent / gaps, 0);
        let rings = (0..=gaps as usize).map(|ring| {
            let polar = ring as f64 * step;
            let radius = if domain == Domain::Disc { polar } else { polar.sin() };
            let start = end;
            end += ((TAU * radius / step).round() as usize).max(1);
            start..end
        });
        Self { domain, rings: rings.collect(), step }
    }

    pub fn len(&self) -> usize {
        self.rings.last().map_or(0, |ring| ring.end)
    }

    /// The direction `place` points along a ring.
    fn at(&self, ring: usize, place: f64) -> Direction {
        let (round, polar) = (TAU * place / self.rings[ring].len() as f64, ring as f64 * self.step);
        match self.domain {
            Domain::Line { .. } => Direction::on_line(place * self.step - self.domain.reach()),
            Domain::Circle => Direction::on_circle(round),
            Domain::Disc => Direction([polar * round.cos(), polar * round.sin(), 0.0]),
            Domain::Sphere => {
                Direction([polar.sin() * round.cos(), polar.sin() * round.sin(), polar.cos()])
            }
        }
    }

    pub fn points(&self) -> impl Iterator<Item = Direction> {
        let rings = self.rings.iter().enumerate();
        rings.flat_map(move |(r, ring)| (0..ring.len()).map(move |i| self.at(r, i as f64)))
    }

    /// Calls `found` with the direction and the height of each point that is above its neighbours
    /// and above the height that `found` last returned. Along a ring, a parabola places the peak.
    pub fn peaks(&self, heights: &[f64], mut found: impl FnMut(Direction, f64) -> f64) {
        let mut floor = f64::NEG_INFINITY;
        for (r, ring) in self.rings.iter().enumerate() {
            let (own, last) = (&heights[ring.clone()], ring.len() - 1);
            // Mirroring the end of an open line makes it a peak of its own, placed on the end.
            let open = self.domain == Domain::Line { period: None };
            let (before, beyond) = if open { (1, last - 1) } else { (last, 0) };
            for (i, &middle) in own.iter().enumerate() {
                let left = own[if i == 0 { before } else { i - 1 }];
                let right = own[if i == last { beyond } else { i + 1 }];
                if (last > 0 && !(middle > left && middle >= right))
                    || !self.tops_rings(heights, r, i)
                {
                    continue;
                }
                let offset = if last > 0 {
                    0.5 * (right - left) / (2.0 * middle - left - right)
                } else {
                    0.0
                };
                let height = middle + 0.25 * (right - left) * offset;
                if height > floor {
                    floor = found(self.domain.fold(self.at(r, i as f64 + offset).0), height);
                }
            }
        }
    }

    /// Whether point `i` of ring `r` is at least as high as its neighbours in the adjacent rings.
    fn tops_rings(&self, heights: &[f64], r: usize, i: usize) -> bool {
        let (own, adjacent) = (&self.rings[r], [r.wrapping_sub(1), r + 1]);
        adjacent.iter().filter_map(|&r| self.rings.get(r)).all(|ring| {
            let first = i * ring.len() / own.len();
            let mut near = first..first + if own.len() == 1 { ring.len() } else { 2 };
            near.all(|j| heights[ring.start + j % ring.len()] <= heights[own.start + i])
        })
    }
}
