//! Why a flag was raised on one frame, and what to do about it.

use std::fmt;

use crate::{Bearing, Flags};

/// More causes than this are not kept.
pub const MAX_CAUSES: usize = 24;

/// The cause of a flag. It displays as one sentence. Sensors are rows of the data, from 0.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Cause {
    /// The steering vectors are off by this share, which is more than a working array's error.
    Misfit {
        array_error: f64,
    },
    /// The data hold `found` sources, and fewer were reported.
    TooFew {
        found: usize,
        reported: usize,
    },
    /// A method's own angles fit far worse than the best ones nearby.
    Astray,
    /// The data support only some of the sources that were asked for.
    Unsupported {
        asked: usize,
    },
    /// A source is under the noise in its own beam, where constant modulus biases its angle.
    Buried,
    /// The moduli vary. `allowed_for` is whether the reported fit allows for that.
    Varying {
        allowed_for: bool,
    },
    /// Another direction fits as well as a reported one.
    Twin {
        reported: Bearing,
        twin: Bearing,
    },
    /// Rows of zeros: the first, and how many.
    Dead {
        sensor: usize,
        count: usize,
    },
    TimeLimit,
    NotConverged,
    /// The error that this frame of a batch would have given alone.
    Unusable {
        reason: String,
    },
    /// The count stopped at `limit`.
    Limit {
        limit: usize,
    },
    Noisy {
        sensor: usize,
        excess_db: f64,
        mended: bool,
    },
    Silent {
        sensor: usize,
        mended: bool,
    },
    OffModel {
        sensor: usize,
        mended: bool,
    },
    Moving,
    Image,
    Clipping,
    /// A constant that is a DC offset, or if not `removed`, may be one.
    Offset {
        removed: bool,
    },
    /// A channel is late by `samples`, or by a part of one if that is 0.
    Delay {
        sensor: usize,
        samples: isize,
        mended: bool,
    },
    /// The signal's delay across the array is not small beside its inverse bandwidth.
    WideBand,
}

impl Cause {
    /// The flag that this raises.
    pub fn flag(&self) -> Flags {
        match self {
            Self::Misfit { .. } | Self::TooFew { .. } | Self::Astray => Flags::POOR_FIT,
            Self::Unsupported { .. } | Self::Buried => Flags::WEAK_SOURCE,
            Self::Varying { .. } => Flags::NOT_CONSTANT_MODULUS,
            Self::Twin { .. } => Flags::ALIASED,
            Self::Dead { .. } => Flags::DEAD_SENSOR,
            Self::TimeLimit => Flags::TIME_LIMIT,
            Self::NotConverged => Flags::NOT_CONVERGED,
            Self::Unusable { .. } => Flags::INVALID_INPUT,
            Self::Limit { .. } => Flags::MORE_SOURCES,
            Self::Noisy { .. } | Self::Silent { .. } | Self::OffModel { .. } => Flags::BAD_SENSOR,
            Self::Moving => Flags::MOVING_SOURCE,
            Self::Image
            | Self::Clipping
            | Self::Offset { .. }
            | Self::Delay { .. }
            | Self::WideBand => Flags::RECEIVER_FAULT,
        }
    }
}

impl fmt::Display for Bearing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.1}°", self.angle)?;
        self.elevation.map_or(Ok(()), |elevation| write!(f, " at elevation {elevation:.1}°"))
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let done = |mended: &bool, what: &'static str| if *mended { what } else { "" };
        match self {
            Self::Misfit { array_error } => write!(
                f,
                "the data are {:.0}% off the array's model, so the angles may be wrong: check the \
                 positions, the frequency or spacing, and the order of the rows, or calibrate the \
                 array; strong echoes do the same",
                100.0 * array_error
            ),
            Self::TooFew { found, reported } => write!(
                f,
                "the data hold at least {found} sources, so a fit with {reported} may have wrong \
                 angles: allow more sources, or calibrate the array if there are none"
            ),
            Self::Astray => f.write_str(
                "this method's angles fit far worse than others nearby: use method 'smart'",
            ),
            Self::Unsupported { asked } => write!(
                f,
                "the data do not support all {asked} source(s), so an angle may be noise: ask for \
                 fewer, let the count be found, or give more snapshots"
            ),
            Self::Buried => f.write_str(
                "a source is under the noise in its own beam, where constant modulus biases its \
                 angle: use model 'auto'",
            ),
            Self::Varying { allowed_for: true } => f.write_str(
                "the sources' moduli vary, and the angles allow for that: model='arbitrary' \
                 silences this",
            ),
            Self::Varying { allowed_for: false } => f.write_str(
                "the sources' moduli vary, and the fit assumes that they do not: use method \
                 'smart' with model 'auto'",
            ),
            Self::Twin { reported, twin } => write!(
                f,
                "{reported} may be {twin}, which fits as well: check the spacing, and keep some \
                 sensors under half a wavelength apart, or rule the twin out by other means"
            ),
            Self::Dead { sensor, count: 1 } => write!(
                f,
                "sensor {sensor} gave only zeros and was left out: check its cable and channel"
            ),
            Self::Dead { sensor, count } => write!(
                f,
                "sensor {sensor} and {} more gave only zeros and were left out: check their cables \
                 and channels",
                count - 1
            ),
            Self::TimeLimit => {
                f.write_str("time ran out, and this is the best answer so far: raise time_limit")
            }
            Self::NotConverged => f.write_str(
                "the last stage did not converge: check the number of sources, or use method \
                 'smart' if you chose another",
            ),
            Self::Unusable { reason } => write!(f, "the frame could not be used: {reason}"),
            Self::Limit { limit } => write!(
                f,
                "the count stopped at its limit of {limit} with more to find: raise max_sources, \
                 or narrow the band to hold fewer transmitters"
            ),
            Self::Noisy { sensor, excess_db, mended } => write!(
                f,
                "sensor {sensor} is {excess_db:.0} dB noisier than the rest{}: check its \
                 amplifier, cable and gain",
                done(mended, ", and was weighted down")
            ),
            Self::Silent { sensor, mended } => write!(
                f,
                "sensor {sensor} carries noise but no signal{}: check its antenna and cable",
                done(mended, ", and was left out")
            ),
            Self::OffModel { sensor, mended } => write!(
                f,
                "sensor {sensor} is far off the model that the others fit{}: check its polarity, \
                 gain and position, or calibrate the array",
                done(mended, ", and was left out")
            ),
            Self::Moving => f.write_str(
                "a source moved during the frame, and its mean direction is reported: use shorter \
                 frames to follow it",
            ),
            Self::Image => f.write_str(
                "an IQ image of a source was found, and not counted: correct the receiver's IQ \
                 imbalance, or filter the image out",
            ),
            Self::Clipping => f.write_str(
                "clipping has made false sources, which were not counted: lower the receiver's gain",
            ),
            Self::Offset { removed: true } => f.write_str(
                "a DC offset was found, and not counted: tune away from 0 Hz, or round where low \
                 bits are dropped",
            ),
            Self::Offset { removed: false } => f.write_str(
                "a faint source is a constant, so it is a carrier at 0 Hz or the receiver's DC \
                 offset: tune away from 0 Hz to tell which",
            ),
            Self::Delay { sensor, samples: 0, .. } => write!(
                f,
                "sensor {sensor} has a delay against the rest, which may shift the angles: \
                 synchronise the channels"
            ),
            Self::Delay { sensor, samples, mended } => write!(
                f,
                "sensor {sensor} has a delay of {samples} sample(s) against the rest{}: \
                 synchronise the channels",
                done(mended, ", and was realigned")
            ),
            Self::WideBand => f.write_str(
                "the delay across the array is too long for the signal's bandwidth, or the \
                 channels are skewed: narrow the band",
            ),
        }
    }
}
