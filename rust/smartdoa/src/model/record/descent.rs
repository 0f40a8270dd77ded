//! The constant-modulus refine on every snapshot of a long record.

use super::buffer::{fetch, stow};
use super::{Record, Segment};
use crate::C64;
use crate::frame::Frame;
use crate::model::constant::START_RIDGE;
use crate::model::normal::{Normal, Objective};
use crate::model::{Context, Sources, phases, schur, unmix};

/// How the next pass finds its phases.
#[derive(Clone, Copy)]
pub struct Start {
    /// From least squares, and not from the buffer.
    pub fresh: bool,
    /// Random starts for each snapshot besides.
    pub restarts: usize,
}

/// A constant-modulus refine on every snapshot.
pub struct Descent<'a> {
    pub record: &'a mut Record,
    pub frame: &'a Frame<'a>,
    pub buffer: &'a mut [C64],
    pub energy: f64,
    pub start: Start,
    pub seed: u64,
}

impl Objective for Descent<'_> {
    fn energy(&self) -> f64 {
        self.energy
    }

    fn evaluate(&mut self, cx: Context, sources: &Sources, slack: f64, normal: &mut Normal) {
        let (frame, k, seed) = (self.frame, sources.len(), self.seed);
        let start = std::mem::replace(&mut self.start, Start { fresh: false, restarts: 0 });
        self.record.manifold.set(cx.geometry, &sources.directions);
        self.record.manifold.factor(START_RIDGE);
        let (sizes, tolerance) = (
            (frame.n_snapshots(), (cx.geometry.angles() + 1) * k),
            slack / frame.n_snapshots() as f64,
        );
        self.record.summed_pass(
            cx,
            sizes,
            self.buffer,
            normal,
            |segment, manifold, range, buffer| {
                let Segment { y, signals, scratch, normal, .. } = segment;
                let point = (manifold, &sources.moduli[..]);
                frame.load(range.clone(), y);
                if start.fresh {
                    unmix::phasors(scratch, manifold, y, signals);
                } else {
                    fetch(buffer, k, range.len(), signals);
                }
                if start.restarts > 0 && !cx.control.stopped() {
                    phases::rephase(
                        scratch,
                        point,
                        y,
                        signals,
                        (start.restarts, seed + range.start as u64),
                        cx.control,
                    );
                }
                schur::accumulate(scratch, point, y, signals, tolerance, normal);
                stow(signals, buffer);
            },
        );
        schur::complete((&self.record.manifold, &sources.moduli), normal);
    }

    fn restore(&mut self, cx: Context, sources: &Sources, slack: f64, normal: &mut Normal) {
        // The step may have tipped some snapshots' phases into another basin.
        self.start.restarts = 2;
        self.evaluate(cx, sources, slack, normal);
    }
}
