//! All that describes an array to the library: its shape, its gains, and how angles are measured.

use super::orientation::Orientation;
use super::{Array, Convention, Direction, Geometry, Space};
use crate::C64;
use crate::error::{Result, require};

/// A line or any other array, checked.
///
/// ```
/// use smartdoa::{Array, Sensors, Space};
///
/// let corners = vec![[0.2, 0.0, 0.0], [0.0, 0.2, 0.0], [-0.2, 0.0, 0.0], [0.0, -0.2, 0.0]];
/// let square = Sensors::space(Space::new(corners), Array::default())?.with_compass(90.0)?;
/// assert_eq!(square.azimuth(60.0, "angle")?, 30.0);
/// # Ok::<(), smartdoa::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Sensors {
    pub(crate) array: Array,
    pub(crate) space: Option<Space>,
    pub(crate) orientation: Orientation,
    heading: Option<f64>,
}

/// A direction as the user measures it, in degrees.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Bearing {
    /// In the convention of the [`Sensors`].
    pub angle: f64,
    /// Above the x–y plane. `None` means the array's own.
    pub elevation: Option<f64>,
}

impl From<f64> for Bearing {
    fn from(angle: f64) -> Self {
        Self { angle, elevation: None }
    }
}

impl Sensors {
    /// A line along +y that faces +x.
    pub fn line(array: Array) -> Result<Self> {
        array.check()?;
        Ok(Self { array, space: None, orientation: Orientation::default(), heading: None })
    }

    /// Any shape. `array` gives the gains and the convention, and must have no positions.
    pub fn space(space: Space, array: Array) -> Result<Self> {
        require!(array.positions.is_none(), "give positions or an array, not both");
        let orientation = space.orient()?;
        require!(
            array.convention != Convention::Axis || orientation.domain == Default::default(),
            "convention 'axis' is for a line; use 'broadside', 'mirrored' or 'compass'"
        );
        Ok(Self { space: Some(space), orientation, ..Self::line(array)? })
    }

    /// Measures angles clockwise from north, from 0 to 360, in place of the convention. `heading`
    /// is the compass bearing of +x.
    pub fn with_compass(self, heading: f64) -> Result<Self> {
        require!(heading.is_finite(), "heading must be a finite number of degrees, got {heading}");
        Ok(Self { heading: Some(heading), ..self })
    }

    /// Whether results have elevations.
    pub fn has_free_elevation(&self) -> bool {
        self.orientation.domain.angles() == 2
    }

    /// The number of sensors, unless the data are to tell.
    pub fn n_sensors(&self) -> Option<usize> {
        let in_space = self.space.as_ref().map(|space| space.positions.len());
        in_space.or(self.array.positions.as_ref().map(Vec::len))
    }

    /// The azimuth, anticlockwise from +x, of an angle as the user measures it. `argument` names
    /// the angle if it is not finite.
    pub fn azimuth(&self, angle: f64, argument: &str) -> Result<f64> {
        require!(angle.is_finite(), "{argument} must be finite, in degrees, got {angle:?}");
        Ok(match (self.heading, self.array.convention) {
            (Some(heading), _) => heading - angle,
            (None, Convention::Broadside) => angle,
            (None, Convention::Mirrored) => -angle,
            (None, Convention::Axis) => 90.0 - angle,
        })
    }

    /// The reverse of [`Self::azimuth`], for an azimuth from −180 to 180.
    pub fn angle(&self, azimuth: f64) -> f64 {
        match (self.heading, self.array.convention) {
            // A tiny negative remainder rounds to 360, which the second one takes to 0.
            (Some(heading), _) => (heading - azimuth).rem_euclid(360.0) % 360.0,
            (None, Convention::Broadside) => azimuth,
            (None, Convention::Mirrored) => 0.0 - azimuth,
            (None, Convention::Axis) if azimuth < -90.0 => -270.0 - azimuth,
            (None, Convention::Axis) => 90.0 - azimuth,
        }
    }

    /// The steering vector of each bearing in turn, as seen from position 0 and before any gains.
    pub fn steering(&self, bearings: &[Bearing]) -> Result<Vec<C64>> {
        let n = self.n_sensors().unwrap_or(0);
        require!(n > 0, "positions must be given for steering vectors");
        self.steering_of(n, bearings)
    }

    pub(crate) fn steering_of(&self, n: usize, bearings: &[Bearing]) -> Result<Vec<C64>> {
        let mut vectors = Vec::with_capacity(n * bearings.len());
        for &bearing in bearings {
            let toward = self.toward(bearing, "angles")?;
            let turns = |m: usize| super::direction::dot(self.position(m), toward);
            let ideal: Vec<C64> =
                (0..n).map(|m| C64::cis(std::f64::consts::TAU * turns(m))).collect();
            match self.space.as_ref().and_then(|space| space.response.as_ref()) {
                Some(response) => vectors.extend(
                    response
                        .chunks(n)
                        .map(|row| row.iter().zip(&ideal).map(|(r, a)| r * a).sum::<C64>()),
                ),
                None => vectors.extend(ideal),
            }
        }
        Ok(vectors)
    }

    /// The unit vector towards a bearing, at whatever elevation.
    pub(crate) fn toward(&self, bearing: Bearing, argument: &str) -> Result<[f64; 3]> {
        let own = self.space.as_ref().and_then(|space| space.elevation);
        let elevation = bearing.elevation.or(own).unwrap_or(0.0);
        require!(
            elevation.abs() <= 90.0,
            "the elevations of {argument} must be from -90 to 90 degrees, got {elevation:?}"
        );
        let (sin, cos) = self.azimuth(bearing.angle, argument)?.to_radians().sin_cos();
        let (up, level) = elevation.to_radians().sin_cos();
        Ok([level * cos, level * sin, up])
    }

    /// A bearing in the array's own coordinates. A plain line takes only angles in front of it.
    pub(crate) fn direction(&self, bearing: Bearing, argument: &str) -> Result<Direction> {
        if self.space.is_none() && self.heading.is_none() {
            return self
                .array
                .convention
                .direction(bearing.angle, argument)
                .map(Direction::on_line);
        }
        self.toward(bearing, argument)?;
        let azimuth = self.azimuth(bearing.angle, argument)?;
        Ok(self.orientation.direction(azimuth, bearing.elevation.unwrap_or(0.0)))
    }

    pub(crate) fn bearing(&self, direction: Direction) -> Bearing {
        let [azimuth, elevation] = self.orientation.angles(direction);
        Bearing {
            angle: self.angle(azimuth),
            elevation: self.has_free_elevation().then_some(elevation),
        }
    }

    /// Where a row's sensor is, in wavelengths.
    pub(crate) fn position(&self, row: usize) -> [f64; 3] {
        match &self.space {
            Some(space) => space.positions[row],
            None => [0.0, self.array.position(row) * self.array.spacing, 0.0],
        }
    }

    /// Checks the array against the number of rows in the data.
    pub(crate) fn check_sensors(&self, n_sensors: usize) -> Result<()> {
        let count = self.space.as_ref().map_or(n_sensors, |space| space.positions.len());
        require!(
            count == n_sensors,
            "array has {count} sensors but Y has {n_sensors}; give one row for each sensor, \
             or check sensor_axis"
        );
        self.array.check_sensors(n_sensors)
    }

    /// The geometry with every sensor live. The number of sensors must be known.
    pub(crate) fn whole_geometry(&self) -> Result<Geometry> {
        let n = self.n_sensors().unwrap_or(0);
        require!(n > 0, "positions must be given");
        Geometry::new(self, 0..n)
    }
}
