//! The live sensors in the array's own coordinates, with steering vectors `a_m = exp(j x_m·u)`.

use std::f64::consts::{PI, TAU};

use super::direction::{Vector, dot, plus, scaled};
use super::space::aperture;
use super::{Direction, Domain, Sensors};
use crate::C64;
use crate::dense::columns::Columns;
use crate::error::{Error, Result, require};
use crate::limits::{MAX_APERTURE, MAX_BEAM_SAMPLES, MIN_WAVELENGTHS};

/// How far a position may be from its grid point, in steps.
const GRID_TOLERANCE: f64 = 1e-6;

#[derive(Clone, Default)]
pub struct Geometry {
    /// The row of the data that each sensor reads. On a line they are in order of position.
    pub rows: Vec<usize>,
    pub domain: Domain,
    /// `x_m`: 2π times each element's place from the reference point. The elements are the live
    /// sensors, or with a response every sensor, since a dead one still couples to the rest.
    pub offsets: Vec<Vector>,
    /// The transposed calibration matrix: elements × live sensors.
    pub response: Option<Columns>,
    /// What each sensor's samples and steering are multiplied by in this frame, to make the noise
    /// equal or to leave a sensor out. Empty when all are one.
    pub weights: Vec<f64>,
    /// 2π times the reference point's place. It is central, which decouples directions from
    /// phases, and on a line's grid, which makes `a(u)` periodic.
    reference: Vector,
    /// The step in wavelengths of the coarsest grid that holds a line's sensors, if there is one.
    pub step: Option<f64>,
    /// Each sensor's index on that grid, from 0. Empty unless the steering vectors are plain
    /// powers of one number, each power once.
    slots: Vec<usize>,
    /// In wavelengths.
    pub aperture: f64,
}

impl Geometry {
    /// The sensors in `rows`, of which there are at least two.
    pub fn new(sensors: &Sensors, rows: impl Iterator<Item = usize>) -> Result<Self> {
        let place = |&row: &usize| sensors.orientation.place(sensors.position(row));
        let mut geometry =
            Self { rows: rows.collect(), domain: sensors.orientation.domain, ..Self::default() };
        let is_line = matches!(geometry.domain, Domain::Line { .. });
        if is_line {
            geometry.rows.sort_by(|a, b| place(a)[0].total_cmp(&place(b)[0]));
        }
        let (rows, mut places) =
            (&geometry.rows, geometry.rows.iter().map(place).collect::<Vec<_>>());
        let solid = geometry.domain == Domain::Sphere;
        let measured = |&[a, b, c]: &Vector| [a, b, if solid { c } else { 0.0 }];
        geometry.aperture = aperture(&places.iter().map(measured).collect::<Vec<_>>());
        if geometry.aperture < 0.5 * MIN_WAVELENGTHS {
            return Err(Error::Data(
                "the sensors of Y that are not all zeros share one position".into(),
            ));
        }
        let sum = places.iter().fold([0.0; 3], |sum, &place| plus(sum, 1.0, place));
        let mut centre = scaled(sum, (rows.len() as f64).recip());
        if let Some(response) = sensors.space.as_ref().and_then(|space| space.response.as_ref()) {
            let n = response.len().isqrt();
            geometry.response =
                Some(Columns::from_fn(n, rows.len(), |j, m| response[rows[m] * n + j]));
            places = (0..n).map(|row| place(&row)).collect();
        }
        if is_line {
            centre[0] = geometry.find_grid(&places);
        }
        geometry.offsets =
            places.iter().map(|&place| scaled(plus(place, -1.0, centre), TAU)).collect();
        geometry.reference = scaled(centre, TAU);
        require!(
            geometry.is_stepped() || geometry.beams() * geometry.len() as f64 <= MAX_BEAM_SAMPLES,
            "array spans {:.0} wavelengths, and has too many beams to search; check that positions \
             are in metres and the frequency in hertz",
            geometry.aperture
        );
        Ok(geometry)
    }

    /// Sets a line's step, period and slots, and returns the grid point nearest its middle.
    fn find_grid(&mut self, places: &[Vector]) -> f64 {
        let first = places.iter().fold(f64::INFINITY, |least, place| least.min(place[0]));
        let distances: Vec<f64> = places.iter().map(|place| place[0] - first).collect();
        let span = distances.iter().copied().fold(0.0, f64::max);
        self.step = grid_step(&distances, span);
        let Some(step) = self.step else { return first + span / 2.0 };
        self.domain = Domain::Line { period: (step >= 0.5 - 1e-12).then(|| step.recip()) };
        let slots: Vec<usize> = distances.iter().map(|d| (d / step).round() as usize).collect();
        let level = places.iter().all(|place| (place[2] - places[0][2]).abs() < 1e-9);
        if level && self.response.is_none() && slots.is_sorted_by(|a, b| a < b) {
            self.slots = slots;
        }
        first + ((span / step).round() / 2.0).round() * step
    }

    /// The number of rows that the data load as.
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// The number of sensors that are not left out.
    pub fn in_use(&self) -> usize {
        self.len() - self.weights.iter().filter(|&&weight| weight == 0.0).count()
    }

    pub fn weight(&self, sensor: usize) -> f64 {
        self.weights.get(sensor).copied().unwrap_or(1.0)
    }

    /// How many angles a source has.
    pub fn angles(&self) -> usize {
        self.domain.angles()
    }

    /// Whether equal steps of direction multiply the steering vector by one fixed vector.
    pub fn is_stepped(&self) -> bool {
        matches!(self.domain, Domain::Line { .. }) && self.response.is_none()
    }

    /// The step and the slots of a line that the paper's ADMM can work on.
    pub fn lattice(&self) -> Option<(f64, &[usize])> {
        let plain = !self.slots.is_empty() && self.weights.is_empty();
        self.step.filter(|_| plain).map(|step| (step, &self.slots[..]))
    }

    /// The step of a lattice without gaps.
    pub fn uniform_step(&self) -> Option<f64> {
        let (step, slots) = self.lattice()?;
        (slots.last() == Some(&(self.len() - 1))).then_some(step)
    }

    /// The direction whose phase grows by `radians` from one slot of the lattice to the next.
    pub fn direction_of_phase(&self, radians: f64) -> Direction {
        self.domain.fold([radians / (TAU * self.step.unwrap_or(1.0)), 0.0, 0.0])
    }

    /// Whether two directions are outside each other's half-power beam.
    pub fn tells_apart(&self, a: Direction, b: Direction) -> bool {
        self.domain.separation(a, b) > 0.5 * self.beamwidth()
    }

    /// About the distance from a beam's peak to its first null.
    pub fn beamwidth(&self) -> f64 {
        self.aperture.recip().min(if matches!(self.domain, Domain::Line { .. }) {
            2.0
        } else {
            1.0
        })
    }

    /// About how many independent directions a source could be found in by chance.
    pub fn beams(&self) -> f64 {
        let across = self.aperture;
        let beams = match self.domain {
            Domain::Line { .. } => 2.0 * self.domain.reach() * across,
            Domain::Circle => TAU * across,
            Domain::Disc => PI * across * (across + 1.0),
            Domain::Sphere => 4.0 * PI * across * across,
        };
        (beams + 1.0).max(2.0)
    }

    /// What turns a signal at the reference point into the same at position 0.
    pub fn to_origin(&self, direction: Direction) -> C64 {
        C64::cis(-dot(self.reference, direction.0))
    }
}

/// The greatest common divisor of the distances, unless it is too fine to be meant.
fn grid_step(distances: &[f64], span: f64) -> Option<f64> {
    let mut steps = 1.0;
    for distance in distances {
        let on_grid = |steps: f64| {
            let slot = distance / span * steps;
            (slot - slot.round()).abs() <= GRID_TOLERANCE
        };
        let finer = (1..).map(|factor| steps * f64::from(factor));
        steps = finer.take_while(|&s| s <= MAX_APERTURE as f64).find(|&s| on_grid(s))?;
    }
    Some(span / steps)
}
