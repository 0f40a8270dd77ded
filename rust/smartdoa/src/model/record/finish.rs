//! The last pass over a record, which writes the signals in their final order and units.

use super::buffer::{Layout, fetch, publish};
use super::{Record, Segment};
use crate::C64;
use crate::dense::columns::Columns;
use crate::frame::Frame;
use crate::limits::MAX_SOURCES;
use crate::model::constant::START_RIDGE;
use crate::model::manifold::Manifold;
use crate::model::normal::Normal;
use crate::model::{Context, Sources, phases, schur, unmix};

/// How waveforms are found from signatures.
#[derive(Clone, Copy)]
pub enum Waveforms {
    LeastSquares,
    /// Phasors, from least squares and this many random starts.
    Phasors {
        restarts: usize,
    },
    /// The phasors that are in the buffer.
    Stowed,
}

impl Record {
    /// Ends a constant-modulus fit: turns the phasors in `buffer` into signals, and sets `fisher`
    /// to their information times `σ²/2`.
    pub fn finish_constant(
        &mut self,
        cx: Context,
        (sources, n_snapshots): (&Sources, usize),
        (layout, buffer): (&Layout, &mut [C64]),
        fisher: &mut Normal,
    ) {
        self.manifold.set(cx.geometry, &sources.directions);
        let sizes = (n_snapshots, (cx.geometry.angles() + 1) * sources.len());
        self.summed_pass(cx, sizes, buffer, fisher, |segment, manifold, range, buffer| {
            let Segment { signals, scratch, normal, .. } = segment;
            fetch(buffer, manifold.k, range.len(), signals);
            schur::accumulate_fisher(scratch, (manifold, &sources.moduli), signals, normal);
            publish(signals, layout, buffer);
        });
        schur::complete((&self.manifold, &sources.moduli), fisher);
    }

    /// Ends an arbitrary fit: writes its least-squares signals to `buffer`, and sets `fisher` to
    /// their information times `σ²/2`, with their cost.
    pub fn finish_arbitrary(
        &mut self,
        cx: Context,
        (sources, frame): (&Sources, &Frame),
        (layout, buffer): (&Layout, &mut [C64]),
        fisher: &mut Normal,
    ) {
        self.manifold.set(cx.geometry, &sources.directions);
        self.manifold.factor(0.0);
        let sizes = (frame.n_snapshots(), cx.geometry.angles() * sources.len());
        self.summed_pass(cx, sizes, buffer, fisher, |segment, manifold, range, buffer| {
            let Segment { y, signals, scratch, normal, .. } = segment;
            frame.load(range, y);
            unmix::accumulate(scratch, manifold, y, signals, normal);
            publish(signals, layout, buffer);
        });
        unmix::complete(&self.manifold, &mut self.work, fisher);
    }

    /// Ends a fit on an imperfect array: writes the waveforms of `signatures` to `buffer`. `sums`
    /// gets their energies, and their cost against the `nominal` steering vectors.
    pub fn finish_signatures(
        &mut self,
        cx: Context,
        (signatures, nominal): (&Columns, &Manifold),
        (frame, waveforms): (&Frame, Waveforms),
        (layout, buffer): (&Layout, &mut [C64]),
        sums: &mut Normal,
    ) {
        const ONES: [f64; MAX_SOURCES] = [1.0; MAX_SOURCES];
        let k = signatures.rows;
        self.manifold.set_vectors(signatures);
        self.manifold.factor(if k < cx.geometry.in_use() { 0.0 } else { START_RIDGE });
        let sizes = (frame.n_snapshots(), 0);
        self.summed_pass(cx, sizes, buffer, sums, |segment, manifold, range, buffer| {
            let Segment { y, signals, scratch, normal, residual, .. } = segment;
            frame.load(range.clone(), y);
            match waveforms {
                Waveforms::LeastSquares => unmix::accumulate(scratch, manifold, y, signals, normal),
                Waveforms::Stowed => fetch(buffer, k, range.len(), signals),
                Waveforms::Phasors { restarts } => {
                    unmix::phasors(scratch, manifold, y, signals);
                    let starts = (restarts, range.start as u64);
                    if k > 1 {
                        phases::rephase(scratch, (manifold, &ONES), y, signals, starts, cx.control);
                    }
                }
            }
            // The slack is otherwise unused here, and adds up like a cost.
            unmix::residual(nominal, y, (signals, &ONES), residual);
            normal.slack += residual.energy();
            publish(signals, layout, buffer);
        });
        sums.cost = sums.slack;
    }
}
