//! The result of an estimate.

use crate::cause::MAX_CAUSES;
use crate::{C64, Cause, Model};

bitflags::bitflags! {
    /// Reasons to doubt an estimate. Empty when no test found one.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Flags: u32 {
        /// The residual has structure: missing sources, bad calibration or wrong geometry.
        const POOR_FIT = 1;
        /// A source is not supported by the data.
        const WEAK_SOURCE = 1 << 1;
        /// The data reject constant modulus.
        const NOT_CONSTANT_MODULUS = 1 << 2;
        /// Another direction fits equally well: see [`Estimate::twins`].
        const ALIASED = 1 << 3;
        /// An all-zero row was left out.
        const DEAD_SENSOR = 1 << 4;
        /// The time limit cut the work short.
        const TIME_LIMIT = 1 << 5;
        /// The last stage stopped at its iteration limit, or failed.
        const NOT_CONVERGED = 1 << 6;
        /// This frame of a batch could not be used.
        const INVALID_INPUT = 1 << 7;
        /// The count stopped at its limit with more to find.
        const MORE_SOURCES = 1 << 8;
        /// One channel is much noisier than the rest, carries no signal, or is far off the model.
        const BAD_SENSOR = 1 << 9;
        /// A source moved during the frame; its mean direction is reported.
        const MOVING_SOURCE = 1 << 10;
        /// An IQ image, clipping, a DC offset, or a delay between channels.
        const RECEIVER_FAULT = 1 << 11;
    }
}

/// How a stage ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// It did not run.
    #[default]
    Skipped,
    /// It met its stopping rule.
    Converged,
    /// It used all its iterations, as the ADMM start of the default method is meant to.
    MaxIterations,
    /// The time limit stopped it.
    TimeLimit,
    /// No step lowered the cost, however short: the point is an optimum to within rounding.
    Stalled,
    /// It met a NaN or an infinity.
    Failed,
}

impl Status {
    /// The status's name in Python.
    pub fn name(self) -> &'static str {
        match self {
            Self::Skipped => "skipped",
            Self::Converged => "converged",
            Self::MaxIterations => "max_iter",
            Self::TimeLimit => "time_limit",
            Self::Stalled => "stalled",
            Self::Failed => "failed",
        }
    }
}

/// What one stage did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stage {
    /// How it ended.
    pub status: Status,
    /// Its iterations; for the search, the starts that it tried.
    pub iterations: usize,
}

/// What each stage did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Info {
    /// The rank-constrained Hankel-Toeplitz recovery.
    pub admm: Stage,
    /// The last Levenberg–Marquardt run.
    pub refine: Stage,
    /// The search for a better basin.
    pub search: Stage,
}

/// The sources found in one frame, by ascending angle. Reusing one keeps its memory.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// Degrees, in the settings' convention.
    pub angles: Vec<f64>,
    /// Each angle's standard error in degrees, allowing for the noise and the array's error.
    pub std: Vec<f64>,
    /// Degrees above the x–y plane. Empty unless the elevation is estimated.
    pub elevations: Vec<f64>,
    /// Each elevation's standard error in degrees.
    pub elevation_std: Vec<f64>,
    /// Each source's modulus, or its RMS under the arbitrary model, in the samples' units.
    pub amplitudes: Vec<f64>,
    /// The sources as seen at position 0. Source `k` of snapshot `l` is at `l * K + k`.
    pub signals: Vec<C64>,
    /// For each aliased source, its angle and another that fits as well.
    pub twins: Vec<(f64, f64)>,
    /// The model that was fitted.
    pub model: Model,
    /// `‖Y − A S‖²` over the live sensors, after calibration.
    pub cost: f64,
    /// The noise power of one complex sample.
    pub noise_variance: f64,
    /// Reasons for doubt.
    pub flags: Flags,
    /// What raised each flag. A flag may have several causes.
    pub causes: Vec<Cause>,
    /// The rms error of the steering vectors, as a share. Zero where the data show none.
    pub array_error: f64,
    /// What each stage did.
    pub info: Info,
}

impl Estimate {
    /// Empties the estimate, with room for `n_sources`.
    pub(crate) fn reset(&mut self, n_sources: usize) {
        for values in [
            &mut self.angles,
            &mut self.std,
            &mut self.amplitudes,
            &mut self.elevations,
            &mut self.elevation_std,
        ] {
            values.clear();
            values.reserve(n_sources);
        }
        self.twins.clear();
        self.twins.reserve(n_sources);
        self.causes.clear();
        self.causes.reserve(MAX_CAUSES);
        (self.cost, self.noise_variance, self.array_error) = (f64::NAN, f64::NAN, f64::NAN);
        (self.model, self.flags, self.info) = Default::default();
    }

    /// Gives back the room kept for more sources, if that is most of the memory held.
    pub fn trim(&mut self) {
        if self.signals.capacity() > 2 * self.signals.len() {
            self.signals.shrink_to_fit();
        }
    }

    /// Marks a frame of a batch that could not be used.
    pub(crate) fn invalidate(&mut self, reason: String) {
        self.reset(0);
        self.causes.push(Cause::Unusable { reason });
        self.signals.clear();
        (self.model, self.flags) = (Model::ConstantModulus, Flags::INVALID_INPUT);
    }
}
