//! Directions in an array's own coordinates, and the sets that they range over.

use arrayvec::ArrayVec;

use crate::limits::MAX_SOURCES;

pub type Vector = [f64; 3];

pub fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

pub fn scaled(a: Vector, scale: f64) -> Vector {
    a.map(|x| x * scale)
}

/// `a + scale b`
pub fn plus(a: Vector, scale: f64, b: Vector) -> Vector {
    [a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]]
}

pub fn length(a: Vector) -> f64 {
    dot(a, a).sqrt()
}

pub fn normalised(a: Vector) -> Vector {
    scaled(a, length(a).recip())
}

/// A source's phase at a sensor is the dot product of this with the sensor's offset.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Direction(pub Vector);

pub type Directions = ArrayVec<Direction, MAX_SOURCES>;

impl Direction {
    /// The direction with sine `u` on a line.
    pub fn on_line(u: f64) -> Self {
        Self([u, 0.0, 1.0])
    }

    pub fn on_circle(radians: f64) -> Self {
        Self([radians.cos(), radians.sin(), 1.0])
    }
}

/// The directions that an array can tell apart. Where the elevation is given, the third
/// coordinate is one, and carries the fixed phase of each sensor's height.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Domain {
    /// One sine, from −1 to 1. The steering vectors repeat after `period`, if that is in view.
    Line { period: Option<f64> },
    /// Any azimuth.
    Circle,
    /// Two direction cosines, on one side of a plane.
    Disc,
    /// Any unit vector.
    Sphere,
}

impl Default for Domain {
    fn default() -> Self {
        Self::Line { period: None }
    }
}

impl Domain {
    /// How many angles a source has.
    pub fn angles(self) -> usize {
        if matches!(self, Self::Disc | Self::Sphere) { 2 } else { 1 }
    }

    /// A line's sines are kept within `±reach`.
    pub fn reach(self) -> f64 {
        if let Self::Line { period: Some(period) } = self { period / 2.0 } else { 1.0 }
    }

    /// The nearest direction of the domain. On a line that repeats, it is the equivalent one
    /// nearest broadside.
    pub fn fold(self, point: Vector) -> Direction {
        let [x, y, _] = point;
        match self {
            Self::Line { period: Some(period) } if x.abs() > period / 2.0 => {
                Direction::on_line((x - period * (x / period).round()).clamp(-1.0, 1.0))
            }
            Self::Line { .. } => Direction::on_line(x.clamp(-1.0, 1.0)),
            Self::Circle | Self::Sphere if point == [0.0, 0.0, point[2]] => {
                Direction(if self == Self::Circle {
                    [1.0, 0.0, 1.0]
                } else {
                    [0.0, 0.0, point[2].signum()]
                })
            }
            Self::Circle => {
                let radius = length([x, y, 0.0]);
                Direction([x / radius, y / radius, 1.0])
            }
            Self::Disc => Direction(scaled([x, y, 0.0], length([x, y, 0.0]).max(1.0).recip())),
            Self::Sphere => Direction(normalised(point)),
        }
    }

    /// The unit vectors that steps are taken along, one for each angle. They have no pole and no
    /// seam. Only the first can lead over the domain's edge.
    pub fn tangents(self, Direction(at): Direction) -> [Vector; 2] {
        let radius = length([at[0], at[1], 0.0]);
        let outward =
            || if radius > 1e-9 { [at[0] / radius, at[1] / radius, 0.0] } else { [1.0, 0.0, 0.0] };
        let round = |outward: Vector| [-outward[1], outward[0], 0.0];
        match self {
            Self::Line { .. } => [[1.0, 0.0, 0.0], [0.0; 3]],
            Self::Circle => [round(at), [0.0; 3]],
            Self::Disc => [outward(), round(outward())],
            Self::Sphere => [normalised(cross(at, round(outward()))), round(outward())],
        }
    }

    pub fn step(self, from: Direction, [first, second]: [f64; 2]) -> Direction {
        let [a, b] = self.tangents(from);
        self.fold(plus(plus(from.0, first, a), second, b))
    }

    /// The step that leads from one direction to another nearby.
    pub fn offset(self, from: Direction, to: Direction) -> [f64; 2] {
        self.tangents(from).map(|tangent| dot(tangent, self.difference(from, to)))
    }

    /// Whether a step of this sign along the first tangent would leave the domain.
    pub fn is_blocked(self, Direction(at): Direction, sign: f64) -> bool {
        match self {
            Self::Line { period: None } => at[0] * sign.signum() >= 1.0,
            Self::Disc => sign > 0.0 && dot(at, at) >= 1.0 - 1e-12,
            _ => false,
        }
    }

    fn difference(self, from: Direction, to: Direction) -> Vector {
        let difference = plus(to.0, -1.0, from.0);
        match self {
            Self::Line { period: Some(_) } => [self.fold(difference).0[0], 0.0, 0.0],
            _ => difference,
        }
    }

    /// How far apart two directions look to the array.
    pub fn separation(self, a: Direction, b: Direction) -> f64 {
        length(self.difference(a, b))
    }

    pub fn random(self, random: &mut fastrand::Rng) -> Direction {
        loop {
            let [x, y, z] = [(); 3].map(|()| 2.0 * random.f64() - 1.0);
            let point = match self {
                Self::Line { .. } => [x * self.reach(), 0.0, 0.0],
                Self::Circle | Self::Disc => [x, y, 0.0],
                Self::Sphere => [x, y, z],
            };
            if length(point) <= 1.0 {
                return self.fold(point);
            }
        }
    }
}

#[cfg(test)]
#[test]
fn a_small_step_has_the_offset_that_made_it_anywhere() {
    let mut random = fastrand::Rng::with_seed(0);
    for domain in [Domain::Line { period: Some(2.0) }, Domain::Circle, Domain::Disc, Domain::Sphere]
    {
        let poles = [[0.0, 0.0, 1.0], [0.0, 0.0, -1.0], [-0.999_999_9, 0.0, 0.0]];
        let places: Vec<_> = (0..200).map(|_| domain.random(&mut random)).collect();
        for from in places.into_iter().chain(poles.map(|point| domain.fold(point))) {
            let step = [-1e-6, if domain.angles() == 2 { 2e-6 } else { 0.0 }];
            let back = domain.offset(from, domain.step(from, step));
            assert!((0..2).all(|a| (back[a] - step[a]).abs() < 1e-11), "{domain:?} {from:?}");
        }
    }
}
