//! An array's own axes: which directions its shape can tell apart, and where they point.

use super::direction::{Direction, Domain, Vector, cross, dot, length, normalised, plus, scaled};
use crate::error::{Error, Result, require};

/// Sensors within this many wavelengths of a line or a plane are on it: a third of a degree.
const FLAT: f64 = 1e-3;
/// So are those within this share of the array's size, if that is less.
const FLAT_SHARE: f64 = 1e-2;
/// The standard deviation of an azimuth that could be anything, in degrees.
const UNKNOWN_AZIMUTH: f64 = 104.0;

const X: Vector = [1.0, 0.0, 0.0];
const Y: Vector = [0.0, 1.0, 0.0];
const Z: Vector = [0.0, 0.0, 1.0];

#[derive(Clone, Copy, Debug)]
pub struct Orientation {
    /// With no period: that depends on which sensors are live.
    pub domain: Domain,
    /// The array's axes, in the world. A line lies along the first and faces the second; a plane
    /// holds the first two and faces the third.
    axes: [Vector; 3],
    /// The cosine and sine of the sources' elevation, where that is given.
    cone: [f64; 2],
}

impl Default for Orientation {
    /// A line along +y that faces +x.
    fn default() -> Self {
        Self { domain: Domain::default(), axes: [Y, X, Z], cone: [1.0, 0.0] }
    }
}

impl Orientation {
    /// For sensors at `positions` wavelengths, and sources at `elevation` degrees or at any.
    pub fn new(
        positions: &[Vector],
        elevation: Option<f64>,
        facing: Option<Vector>,
    ) -> Result<Self> {
        let Some(elevation) = elevation else {
            return match span(positions.iter().copied()) {
                (3, _) => Ok(Self { domain: Domain::Sphere, axes: [X, Y, Z], cone: [1.0; 2] }),
                (2, [first, second]) => {
                    let axes = [first, second, face(cross(first, second), facing)?];
                    Ok(Self { domain: Domain::Disc, axes, cone: [1.0; 2] })
                }
                _ => Err(Error::Argument(
                    "elevation cannot be estimated by sensors on one line; give it in degrees"
                        .into(),
                )),
            };
        };
        let cone = [elevation.to_radians().cos(), elevation.to_radians().sin()];
        match span(positions.iter().map(|&[x, y, _]| [x, y, 0.0])) {
            (0, _) => Err(Error::Argument(
                "positions are all one above another, and cannot tell azimuths apart; \
                 lay the array in the x-y plane"
                    .into(),
            )),
            (1, [along, _]) => {
                let front = face(cross(along, Z), facing)?;
                Ok(Self { domain: Domain::default(), axes: [cross(Z, front), front, Z], cone })
            }
            _ => Ok(Self { domain: Domain::Circle, axes: [X, Y, Z], cone }),
        }
    }

    /// A position in the coordinates whose dot product with a [`Direction`] is its phase in turns.
    pub fn place(&self, position: Vector) -> Vector {
        let ([a, b, c], [cos, sin]) = (self.axes.map(|axis| dot(axis, position)), self.cone);
        match self.domain {
            Domain::Line { .. } => [a * cos, 0.0, c * sin],
            Domain::Circle => [a * cos, b * cos, c * sin],
            Domain::Disc => [a, b, 0.0],
            Domain::Sphere => [a, b, c],
        }
    }

    /// The direction at these degrees. The elevation is read only where it is free.
    pub fn direction(&self, azimuth: f64, elevation: f64) -> Direction {
        let (sin, cos) = azimuth.to_radians().sin_cos();
        let up = if self.domain.angles() == 2 { elevation.to_radians() } else { 0.0 };
        let world = [cos * up.cos(), sin * up.cos(), up.sin()];
        self.domain.fold(self.axes.map(|axis| dot(axis, world)))
    }

    /// The coordinate that the array cannot measure, on the side that it faces.
    fn depth(Direction([a, b, _]): Direction) -> f64 {
        (1.0 - a * a - b * b).max(0.0).sqrt()
    }

    /// `own` in the world's axes. `depth` stands in for the coordinate that is not measured.
    fn to_world(self, [a, b, c]: Vector, depth: f64) -> Vector {
        let [a, b, c] = match self.domain {
            Domain::Line { .. } => [a, depth, 0.0],
            Domain::Circle => [a, b, 0.0],
            Domain::Disc => [a, b, depth],
            Domain::Sphere => [a, b, c],
        };
        plus(plus(scaled(self.axes[0], a), b, self.axes[1]), c, self.axes[2])
    }

    /// The azimuth and the elevation in degrees. The elevation is zero where it is not free.
    pub fn angles(&self, direction: Direction) -> [f64; 2] {
        let [x, y, z] = self.to_world(direction.0, Self::depth(direction));
        [y.atan2(x), z.atan2(length([x, y, 0.0]))].map(f64::to_degrees)
    }

    /// The standard errors of both angles in degrees, from the covariance `[c00, c01, c11]` of a
    /// step along the tangents.
    pub fn deviations(&self, direction: Direction, [c00, c01, c11]: [f64; 3]) -> [f64; 2] {
        // At the edge the slope of the depth is infinite, and an error δ moves it by √(2δ).
        let least = (0.5 * c00.sqrt().min(2.0)).sqrt().max(1e-150);
        let depth = Self::depth(direction).max(least);
        let moves = self.domain.tangents(direction).map(|tangent| {
            let outward = tangent[0] * direction.0[0] + tangent[1] * direction.0[1];
            self.to_world(tangent, -outward / depth)
        });
        let [azimuth, elevation] = self.angles(direction).map(f64::to_radians);
        let (sin, cos) = azimuth.sin_cos();
        let east = [-sin, cos, 0.0];
        let north = [-elevation.sin() * cos, -elevation.sin() * sin, elevation.cos()];
        let [across, up] = [east, north].map(|axis| {
            let [a, b] = moves.map(|moved| dot(moved, axis));
            (a * a * c00 + 2.0 * a * b * c01 + b * b * c11).abs().sqrt().to_degrees()
        });
        [(across / elevation.cos()).min(UNKNOWN_AZIMUTH), up.min(UNKNOWN_AZIMUTH / 2.0)]
    }
}

/// How many dimensions the points span, and unit vectors along the first two.
fn span(points: impl Iterator<Item = Vector> + Clone) -> (usize, [Vector; 2]) {
    let farthest = |from: Vector, axes: &[Vector]| {
        let rest = points.clone().map(|point| {
            let offset = plus(point, -1.0, from);
            axes.iter().fold(offset, |rest, &axis| plus(rest, -dot(rest, axis), axis))
        });
        rest.max_by(|a, b| length(*a).total_cmp(&length(*b))).unwrap_or_default()
    };
    let first = points.clone().next().unwrap_or_default();
    let end = plus(first, 1.0, farthest(first, &[]));
    let tolerance = FLAT.min(FLAT_SHARE * length(farthest(end, &[]))).max(1e-12);
    let mut axes = [X, Y];
    for dimensions in 0..3 {
        let longest = farthest(end, &axes[..dimensions]);
        if length(longest) <= tolerance {
            return (dimensions, axes);
        } else if dimensions < 2 {
            axes[dimensions] = normalised(longest);
        }
    }
    (3, axes)
}

/// `normal` or its opposite: the one on the side of `facing`, or of the first axis that decides.
fn face(normal: Vector, facing: Option<Vector>) -> Result<Vector> {
    let decides = |side: &Vector| dot(normalised(*side), normal).abs() > FLAT;
    require!(
        facing.as_ref().is_none_or(decides),
        "facing lies along the array, so it does not say which side the sources are on; \
         give a vector that points away from it"
    );
    let side = facing.into_iter().chain([Z, X, Y]).find(decides).unwrap_or(normal);
    Ok(scaled(normal, dot(side, normal).signum()))
}
