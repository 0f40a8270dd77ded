//! Calibration: gains from one reference, a matrix from many, or gains from unknown transmitters.

mod blind;
mod gains;
mod references;

use crate::control::watched;
use crate::error::{Error, Result, require};
use crate::limits::MAX_REFERENCES;
use crate::{Bearing, Interrupt, Sensors, Snapshots, Space};
pub use gains::{Gains, calibrate};

/// An array with its response measured.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Calibrated {
    /// The same array, with a new [`Space::response`] and [`Space::direction_error`].
    pub space: Space,
    /// Why a capture may have spoilt it, for each one that gave a reason.
    pub doubts: Vec<String>,
}

impl Sensors {
    /// Measures the array's response from captures of one source each, at known `bearings`; or
    /// without those, its gains from three or more constant-modulus transmitters at unknown ones.
    /// Any earlier response is replaced.
    pub fn calibrated(
        &self,
        captures: &[Snapshots],
        bearings: Option<&[Bearing]>,
        interrupt: Option<Interrupt>,
    ) -> Result<Calibrated> {
        let space = self
            .space
            .clone()
            .ok_or_else(|| Error::Argument("only a Space can be calibrated".into()))?;
        let mut space = Space { response: None, ..space };
        require!(
            (1..=MAX_REFERENCES).contains(&captures.len()),
            "recordings must hold 1 to {MAX_REFERENCES} captures, got {}",
            captures.len()
        );
        let mut ideal = self.clone();
        ideal.space = Some(space.clone());
        let mut doubts = Vec::new();
        let (response, error) = watched(interrupt, |control| match bearings {
            Some(bearings) => references::fit(&ideal, captures, bearings, &mut doubts, control),
            None => blind::fit(&ideal, captures, control),
        })?;
        (space.response, space.direction_error) = (Some(response), error.min(90.0));
        Ok(Calibrated { space, doubts })
    }
}

/// Says which capture an error is about.
fn in_capture(index: usize) -> impl Fn(Error) -> Error {
    move |error| match error {
        Error::Data(message) => Error::Data(format!("recordings[{index}]: {message}")),
        Error::Argument(message) => Error::Argument(format!("recordings[{index}]: {message}")),
        other => other,
    }
}
