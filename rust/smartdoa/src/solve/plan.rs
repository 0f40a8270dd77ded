//! How hard to search. Each number trades time against missed optima, and is set so that the
//! misses in `benches/accuracy.py` stay well under 1%.

use crate::array::Geometry;

/// The most snapshots that a search or a separation works on. More would find the same basin.
pub const SUBSET: usize = 256;

#[derive(Clone, Copy)]
pub struct Plan {
    /// Residual peaks at which a dropped source is put back.
    pub peaks: usize,
    /// Random starts for each snapshot's phases.
    pub restarts: usize,
    /// Random kicks in a row that must fail before the search ends.
    pub patience: usize,
    /// Fresh starts that end the search early by coming back to its best fit.
    pub agreements: usize,
}

impl Plan {
    /// For `k` sources in `l` snapshots.
    pub fn new(geometry: &Geometry, k: usize, l: usize) -> Self {
        let (others, agreements) = (k.saturating_sub(1), usize::MAX);
        if k >= geometry.in_use() {
            // Each snapshot has many basins of phases, and the residual's peaks say little.
            Self { peaks: 1, restarts: 5, patience: 6 * k, agreements: 2 }
        } else if geometry.uniform_step().is_none() {
            // Off the line a start costs more, and the sidelobes of arrays in use are lower.
            let agreements = if geometry.is_stepped() { agreements } else { 3 };
            // Sidelobes are nearly as high as sources, and few snapshots cannot tell them apart.
            Self { peaks: 5, restarts: 2, patience: (128 / l).clamp(4, 24) * others, agreements }
        } else if 2 * k <= geometry.len() {
            Self { peaks: 2, restarts: 2, patience: 0, agreements }
        } else {
            Self { peaks: 3, restarts: 3, patience: 2 * others, agreements }
        }
    }

    /// For `k` paths that share few waveforms. They add up to a few patterns, which a sparse
    /// array's sidelobes mimic in many ways. A search that is not `thorough` may end early.
    pub fn for_echoes(k: usize, thorough: bool) -> Self {
        const MOST_KICKS: usize = 2000;
        if thorough {
            Self {
                peaks: 10,
                restarts: 0,
                patience: (15 * k.pow(4) / 2).min(MOST_KICKS),
                agreements: usize::MAX,
            }
        } else {
            Self { peaks: 4, restarts: 0, patience: 8 * k, agreements: 3 }
        }
    }

    /// With the restarts that only the best fit gets.
    pub fn thorough(self) -> Self {
        Self { restarts: 8 * self.restarts, ..self }
    }

    /// The snapshots that are enough to find the basin of `k` sources, as many as the sensors
    /// or more.
    pub fn crowded_snapshots(k: usize) -> usize {
        8 * k.max(6)
    }
}
