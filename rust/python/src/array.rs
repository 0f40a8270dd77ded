//! An array, and what can be asked of it without an estimator.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use smartdoa::{Bearing, C64, Convention, Sensors, Space, Spectrum};

use crate::call::{detached, exception};
use crate::convert::{Frames, MODELS, choose};

/// Angles, and their elevations if they have any.
pub type Bearings = (Vec<f64>, Option<Vec<f64>>);
/// `(positions, elevation, facing, response, direction_error, heading)`
type Shape = (Vec<[f64; 3]>, Option<f64>, Option<[f64; 3]>, Option<Vec<C64>>, f64, f64);
/// Samples, and whether their rows are snapshots.
type Samples<'py> = (Bound<'py, PyAny>, bool);
type Vector<'py, T> = Bound<'py, PyArray1<T>>;

pub fn bearings((angles, elevations): Bearings) -> Vec<Bearing> {
    let elevation = |i: usize| elevations.as_ref().and_then(|all| all.get(i).copied());
    angles
        .iter()
        .enumerate()
        .map(|(i, &angle)| Bearing { angle, elevation: elevation(i) })
        .collect()
}

/// Where the sensors are, and how angles are measured.
#[pyclass(frozen, module = "smartdoa._core")]
pub struct Array {
    pub sensors: Sensors,
    pub line: smartdoa::Array,
}

#[pymethods]
impl Array {
    #[new]
    fn new(
        positions: Option<Vec<f64>>,
        spacing: f64,
        convention: &str,
        calibration: Option<Vec<C64>>,
        shape: Option<Shape>,
    ) -> PyResult<Self> {
        let conventions = [
            ("broadside", Some(Convention::Broadside)),
            ("mirrored", Some(Convention::Mirrored)),
            ("axis", Some(Convention::Axis)),
            ("compass", None),
        ];
        let convention = choose("convention", convention, &conventions)?;
        let line = smartdoa::Array {
            positions,
            spacing,
            calibration,
            convention: convention.unwrap_or_default(),
        };
        let (sensors, heading) = match shape {
            None => (Sensors::line(line.clone()), 0.0),
            Some((positions, elevation, facing, response, direction_error, heading)) => {
                let mut space = Space::new(positions);
                (space.elevation, space.facing) = (elevation, facing);
                (space.response, space.direction_error) = (response, direction_error);
                (Sensors::space(space, line.clone()), heading)
            }
        };
        let sensors = if convention.is_none() {
            sensors.and_then(|s| s.with_compass(heading))
        } else {
            sensors
        };
        Ok(Self { sensors: sensors.map_err(exception)?, line })
    }

    /// The azimuth of each angle in this array's convention.
    fn azimuths(&self, angles: Vec<f64>) -> PyResult<Vec<f64>> {
        angles
            .into_iter()
            .map(|angle| self.sensors.azimuth(angle, "angles").map_err(exception))
            .collect()
    }

    /// The reverse of `azimuths`.
    fn angles(&self, azimuths: Vec<f64>) -> Vec<f64> {
        azimuths.into_iter().map(|azimuth| self.sensors.angle(azimuth)).collect()
    }

    /// `sin θ` from a line's broadside, for each angle in front of it.
    fn sines(&self, angles: Vec<f64>) -> PyResult<Vec<f64>> {
        angles
            .into_iter()
            .map(|angle| self.line.convention.direction(angle, "angles").map_err(exception))
            .collect()
    }

    fn can_alias(&self, py: Python) -> PyResult<bool> {
        detached(py, |_| self.sensors.can_alias())
    }

    fn steering<'py>(&self, py: Python<'py>, toward: Bearings) -> PyResult<Vector<'py, C64>> {
        Ok(detached(py, |_| self.sensors.steering(&bearings(toward)))?.into_pyarray(py))
    }

    fn crb(
        &self,
        toward: Bearings,
        signals: PyReadonlyArray1<C64>,
        noise_variance: f64,
        model: &str,
    ) -> PyResult<Vec<[f64; 2]>> {
        let (model, samples) = (choose("model", model, &MODELS[1..])?, signals.as_slice()?);
        detached(signals.py(), |_| {
            self.sensors.crb(&bearings(toward), samples, noise_variance, model)
        })
    }

    fn spectrum<'py>(
        &self,
        samples: Samples<'py>,
        toward: Bearings,
        method: &str,
        n_sources: usize,
    ) -> PyResult<Vector<'py, f64>> {
        let kinds = [
            ("music", Spectrum::Music(n_sources)),
            ("capon", Spectrum::Capon),
            ("bartlett", Spectrum::Bartlett),
        ];
        let (py, frames, kind) =
            (samples.0.py(), Frames::borrow(&samples.0)?, choose("method", method, &kinds)?);
        let y = frames.frame(0, samples.1)?;
        Ok(detached(py, |interrupt| self.sensors.spectrum(y, &bearings(toward), kind, interrupt))?
            .into_pyarray(py))
    }

    /// The gains, and any reason to doubt them.
    fn gains<'py>(
        &self,
        samples: Samples<'py>,
        angle: f64,
    ) -> PyResult<(Vector<'py, C64>, Option<String>)> {
        let (py, frames) = (samples.0.py(), Frames::borrow(&samples.0)?);
        let y = frames.frame(0, samples.1)?;
        let found = detached(py, |interrupt| self.sensors.gains(y, angle.into(), interrupt))?;
        Ok((found.gains.into_pyarray(py), found.doubt))
    }

    /// `(response, direction_error, doubts)`
    fn calibrated(
        &self,
        py: Python,
        captures: Vec<Samples>,
        toward: Option<Bearings>,
    ) -> PyResult<(Option<Vec<C64>>, f64, Vec<String>)> {
        let arrays = captures
            .iter()
            .map(|capture| Frames::borrow(&capture.0))
            .collect::<PyResult<Vec<_>>>()?;
        let frames = arrays.iter().zip(&captures).map(|(array, capture)| array.frame(0, capture.1));
        let (frames, toward) = (frames.collect::<PyResult<Vec<_>>>()?, toward.map(bearings));
        let found = detached(py, |interrupt| {
            self.sensors.calibrated(&frames, toward.as_deref(), interrupt)
        })?;
        Ok((found.space.response, found.space.direction_error, found.doubts))
    }
}
