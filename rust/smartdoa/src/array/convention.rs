//! Degrees, as the user measures them, to and from the direction sine `u`.

use crate::error::{Result, require};

/// How angles are measured, for input and output alike.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Convention {
    /// The phase at `x` wavelengths is `+2π x sin θ`, for θ from −90° to 90°.
    #[default]
    Broadside,
    /// The phase is `−2π x sin θ`, for θ from −90° to 90°.
    Mirrored,
    /// The phase is `+2π x cos θ`, for θ from 0° to 180°.
    Axis,
}

impl Convention {
    /// The angle in degrees of direction `u`.
    pub fn angle(self, u: f64) -> f64 {
        let broadside = u.clamp(-1.0, 1.0).asin().to_degrees();
        match self {
            Self::Broadside => broadside,
            Self::Mirrored => 0.0 - broadside,
            Self::Axis => 90.0 - broadside,
        }
    }

    /// The direction `u` of an angle in degrees. `argument` names it if it is out of range.
    pub fn direction(self, angle: f64, argument: &str) -> Result<f64> {
        let (broadside, range) = match self {
            Self::Broadside => (angle, "-90 to 90"),
            Self::Mirrored => (-angle, "-90 to 90"),
            Self::Axis => (90.0 - angle, "0 to 180"),
        };
        require!(
            broadside.abs() <= 90.0 + 1e-9,
            "{argument} must be in degrees, from {range} in this convention, got {angle:?}"
        );
        Ok(broadside.to_radians().sin())
    }
}
