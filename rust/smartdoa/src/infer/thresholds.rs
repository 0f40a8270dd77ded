//! Every threshold that a decision uses.
//!
//! A `RATE` is a false-alarm rate, which `decide/tests.rs` or `benches/accuracy.py` checks by
//! simulation. Any other number says what a real array does, and names the part of
//! `benches/accuracy.py` that set it.

/// Noise gives a component, or a source with a waveform of its own.
pub const COMPONENT_RATE: f64 = 1e-3;
/// An array's errors give an echo, or a sensor far off the model.
pub const ECHO_RATE: f64 = 2e-3;
/// The same where the misfit is too large for an array's errors, or the caller expects the echo.
pub const EXPECTED_ECHO_RATE: f64 = 0.05;
/// An ideal array is fitted as an imperfect one.
pub const ERROR_RATE: f64 = 5e-4;
/// An ideal array has its standard errors widened.
pub const MARGINAL_ERROR_RATE: f64 = 0.02;
/// Constant moduli are said to vary.
pub const MODULUS_RATE: f64 = 1e-3;
/// A fit in the right basin is searched for nothing.
pub const SEARCH_RATE: f64 = 0.025;
/// Like sources are looked for in a few snapshots of plain noise.
pub const CROWD_RATE: f64 = 0.15;
/// White noise is taken for filtered, or a waveform for a copy of another.
pub const STRUCTURE_RATE: f64 = 1e-4;

/// The share of an array's errors that count as independent. Most are of phase alone. (Ordinary
/// arrays.)
pub const INDEPENDENT_ERRORS: f64 = 0.6;
/// The `ε²` past which an array is not working: about 20° and 2 dB. (Recordings, flags.)
pub const POOR_ERROR: f64 = 0.18;
/// Structure under this share of the energy may be a real array's own. (Recordings.)
pub const MINOR_SHARE: f64 = 0.03;
/// Enough echoes under this share of the energy explain any small error. (Ordinary arrays.)
pub const FAINTEST_ECHO: f64 = 0.002;

/// A signature that changes during a frame leaves a tail of components, each within this factor
/// of the mean of the rest. (Recordings.)
pub const CLEAR_GAP: f64 = 16.0;
/// A component with more than this share off the model points nowhere. (Recordings.)
pub const STRAY: f64 = 0.3;
/// One that could be a tail must be within this, or within `STRAY_RATIO` times the share of the
/// strongest. (Ordinary arrays, recordings.)
pub const FAINT_STRAY: f64 = 0.02;
pub const STRAY_RATIO: f64 = 4.0;
/// A waveform whose power has under this variance is steady. Noise has 1. (Recordings.)
pub const STEADY: f64 = 0.4;
/// With every separated waveform under this, no dimension holds noise alone. (Counts.)
pub const CROWDED: f64 = 0.8;
/// Separating `m` dimensions of noise in `L` snapshots leaves the least steady waveform over
/// `a exp(−b √(m/L))` in about 99% of frames. (Counts.)
pub const NOISE_ENVELOPE: (f64, f64) = (0.9, 2.5);
/// A crowd's fit leaves under this share of what seemed to be noise. As many constant moduli as
/// sensors leave 0.2 to 0.5 of noise itself. (Counts, recordings.)
pub const CROWD_SHARE: f64 = 0.1;
/// A short frame shows at least this share of the fall in fourth moment that a crowd gives. (Counts.)
pub const CROWD_MOMENT: f64 = 0.9;
/// Separating a crowd into as many waveforms as sensors leaves under this many times the noise of
/// arbitrary signals. Moduli that vary leave more. (Counts.)
pub const CROWD_RESIDUE: f64 = 30.0;

/// Sources are apart at this many standard errors, and past doubt at `DECISIVE`. (Misses.)
pub const RESOLVED: f64 = 2.5;
pub const DECISIVE: f64 = 6.0;
/// With under this share of noise in each signal, a snapshot has one basin of phases. (Misses.)
pub const SHARP: f64 = 0.05;
/// With more than this, a source is under the noise in its own beam. (Coverage.)
pub const BURIED: f64 = 0.5;
/// Under this many snapshots, like sources can hide one another in the eigenvalues. (Counts.)
pub const FEW_SNAPSHOTS: f64 = 8.0;
/// From this many, averages can be trusted: fourth moments, trends and the bias of faint sources
/// outgrow chance. (Ordinary arrays.)
pub const MANY_SNAPSHOTS: usize = 64;
/// A false source on a real array correlates more than this with a true one. (Recordings.)
pub const COHERENT: f64 = 0.55;
/// Real transmitters' moduli vary by under this many times the noise, and a source has more than
/// this many times its power. (Recordings.)
pub const NOISE_RATIO: f64 = 2.0;
/// Another direction is a twin if it costs under this many variances more, which makes it at
/// least a twentieth as likely.
pub const TWIN_COST: f64 = 3.0;

/// A receiver's artefacts stay under this share of the strongest component. (Faults.)
pub const ARTEFACT_SHARE: f64 = 0.3;
/// A waveform or a signature is explained by a model that holds this share of it. (Faults.)
pub const EXPLAINED: f64 = 0.75;
/// Clipping puts over this share of the samples at the rails, and its products hold under this
/// many times that share of the energy. (Faults.)
pub const RAILED: f64 = 0.02;
pub const DISTORTION: f64 = 0.1;
/// A sensor with this many times the median noise is flagged. (Faults.)
pub const NOISY: f64 = 2.5;
/// One with under this share of the median signal carries none. (Faults.)
pub const SILENT: f64 = 0.03;
/// The log-likelihood for each snapshot that realigning the channels must gain. (Faults.)
pub const REALIGNED: f64 = 0.15;
