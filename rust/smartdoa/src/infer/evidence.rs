//! What each kind of fit shows. These plain numbers are all that decisions are made from.

use super::statistics::Size;
use super::uncertainty::Uncertainty;

/// A fit's place among those made for this frame.
pub type Id = usize;

/// A fit to make. `from` is an earlier fit to start at, which may have a source more or fewer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Request {
    /// `k` paths of arbitrary signals, fitted to the strongest `waveforms` components.
    Paths { k: usize, waveforms: usize, from: Option<Id>, search: bool },
    /// `k` constant-modulus sources on an ideal array, fitted to a subset of the snapshots.
    Constant { k: usize, from: Option<Id>, search: bool },
    /// That fit again, with other starts for each snapshot's phases but none for the directions.
    Rephased { from: Id },
    /// The same on every snapshot of a long record, from the better of up to two starts.
    /// A `trial` is wanted only if it fits, and gives up once it plainly cannot.
    Whole { from: Id, also: Option<Id>, trial: bool },
    /// Constant-modulus sources on an imperfect array.
    Imperfect { from: Id },
    /// `k` waveforms separated blindly, and then placed, with the help of their paths.
    Separated { k: usize, paths: Option<Id> },
    /// The angles of a method other than the default, beside the paths that fit best.
    Rival { k: usize, paths: Option<Id> },
}

#[derive(Clone, Copy, Debug)]
pub enum Evidence {
    Paths(Paths),
    Constant(Constant),
    Blind(Blind),
    Rival(Rival),
}

/// Of a fit with arbitrary signals, which is right whatever the waveforms are.
#[derive(Clone, Copy, Debug, Default)]
pub struct Paths {
    pub id: Id,
    pub k: usize,
    pub waveforms: usize,
    /// `‖P⊥ Y‖²`
    pub cost: f64,
    /// The part of it outside the fitted components, which no error of the array can reach.
    pub outside: f64,
    /// The cost of the fitted components, under weights that depend on no fit.
    pub weighted: f64,
    pub uncertainty: Uncertainty,
    /// The greatest share of a fitted component that is off the model, beyond what noise would
    /// put there, and the share of the strongest one. A random vector has about 1.
    pub stray: f64,
    pub leading_stray: f64,
    /// The most that was allowed for noise in any such share.
    pub stray_noise: f64,
    /// The most that one more source would gain where it is, with these held.
    pub peak: f64,
    /// Whether no other direction lies about as near the fitted components.
    pub is_unique: bool,
    /// The least distance between two sources, in its own standard errors.
    pub resolution: f64,
    /// The most noise in any least-squares signal, as a share of its power.
    pub blur: f64,
    /// The least energy that any source has on the array.
    pub least_energy: f64,
}

/// Of a constant-modulus fit on an ideal array.
#[derive(Clone, Copy, Debug, Default)]
pub struct Constant {
    pub id: Id,
    pub k: usize,
    /// The snapshots that were fitted, their energy, and the cost.
    pub size: Size,
    pub energy: f64,
    pub cost: f64,
    /// The cost of arbitrary signals from the same directions, on the whole record.
    pub arbitrary_cost: Option<f64>,
    pub resolution: f64,
    /// The greatest correlation between two waveforms.
    pub likeness: f64,
    /// The least power of any source at a sensor.
    pub least_power: f64,
    /// Whether no two sources share a beam.
    pub are_apart: bool,
}

/// Of a fit whose signatures are free, so that the array's errors cost it nothing.
#[derive(Clone, Copy, Debug, Default)]
pub struct Blind {
    pub id: Id,
    pub size: Size,
    /// The cost of constant modulus, and of the best fit of the same rank, on those snapshots.
    pub cost: f64,
    pub rank_cost: f64,
    pub uncertainty: Uncertainty,
    /// Whether every waveform was told from every other, to within a small leak.
    pub is_sharp: bool,
    /// The greatest variance of a waveform's power that noise does not explain.
    pub envelope: f64,
    /// For a separation, the least distance between two sources, in their standard errors.
    pub resolution: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Rival {
    pub id: Id,
    /// `‖P⊥ Y‖²` at the method's own angles.
    pub cost: f64,
}
