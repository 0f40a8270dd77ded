//! An array of any shape, in wavelengths.

use super::direction::{Vector, length, plus};
use super::line::check_count;
use super::orientation::Orientation;
use crate::C64;
use crate::error::{Result, require};
use crate::limits::{MAX_ARRAY_ERROR, MAX_WAVELENGTHS, MIN_WAVELENGTHS};

/// Sensors anywhere in space. The phase at `p` is `+2π p·u`, where the unit vector
/// `u = (cos el cos az, cos el sin az, sin el)` points towards the source.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Space {
    /// Each row's `[x, y, z]`, in wavelengths.
    pub positions: Vec<[f64; 3]>,
    /// The sources' elevation in degrees, or `None` to estimate it. Default: 0.
    pub elevation: Option<f64>,
    /// A vector towards the sources' side, where the shape cannot tell two sides apart.
    /// Default: the first of +z, +x and +y that decides.
    pub facing: Option<[f64; 3]>,
    /// The matrix, row by row, that turns ideal steering vectors into this array's. Default: none.
    pub response: Option<Vec<C64>>,
    /// What calibration left of the error of a direction, as rms degrees. No standard error is
    /// reported under it. Default: 0.
    pub direction_error: f64,
}

impl Space {
    /// Sensors at `positions`, with the defaults.
    pub fn new(positions: Vec<[f64; 3]>) -> Self {
        Self { positions, elevation: Some(0.0), facing: None, response: None, direction_error: 0.0 }
    }

    /// The greatest distance between two sensors, in wavelengths.
    pub fn aperture(&self) -> f64 {
        aperture(&self.positions)
    }

    /// Checks every field, and finds the array's own axes.
    pub(super) fn orient(&self) -> Result<Orientation> {
        let n = self.positions.len();
        check_count(n, "positions")?;
        let finite = |vector: &Vector| vector.iter().all(|x| x.is_finite());
        require!(self.positions.iter().all(finite), "positions must be finite");
        let aperture = self.aperture();
        require!(
            (MIN_WAVELENGTHS..=MAX_WAVELENGTHS).contains(&aperture),
            "positions span {aperture:.3e} wavelengths, outside the limits of {MIN_WAVELENGTHS:e} \
             and {MAX_WAVELENGTHS}"
        );
        let elevation = self.elevation.unwrap_or(0.0);
        require!(
            elevation.abs() < 89.9,
            "elevation must be between -89.9 and 89.9 degrees, or be estimated, got {elevation:?}"
        );
        require!(
            self.facing.is_none_or(|side| (1e-150..1e150).contains(&length(side))),
            "facing must be a finite vector that is not zero"
        );
        require!(
            (0.0..=90.0 * MAX_ARRAY_ERROR).contains(&self.direction_error),
            "the calibration's error must be from 0 to 90 degrees, got {:?}",
            self.direction_error
        );
        if let Some(response) = &self.response {
            require!(response.len() == n * n, "the calibration must be a {n} x {n} matrix");
            let power = |row: &[C64]| row.iter().map(C64::norm_sqr).sum::<f64>();
            require!(
                response.chunks(n).all(|row| (1e-12..=1e12).contains(&power(row))),
                "each row of the calibration must be finite, and from 1e-6 to 1e6 in size"
            );
        }
        Orientation::new(&self.positions, self.elevation, self.facing)
    }
}

pub(super) fn aperture(points: &[Vector]) -> f64 {
    let pairs =
        points.iter().enumerate().flat_map(|(i, a)| points[..i].iter().map(move |b| (a, b)));
    pairs.map(|(&a, &b)| length(plus(a, -1.0, b))).fold(0.0, f64::max)
}
