//! The options that the settings have no field for. Each setter checks the whole estimator again,
//! and leaves it as it was after a failure.

use smartdoa::{Array, C64, Estimator, Result, Sensors, Settings, Space};

use crate::{SmartdoaEstimator, borrow, guard, refusal};

/// All that an estimator is built from.
#[derive(Clone)]
pub(crate) struct Options {
    settings: Settings,
    space: Option<Space>,
    heading: Option<f64>,
    array_error: Option<f64>,
}

impl Options {
    pub fn new(settings: Settings) -> Self {
        Self { settings, space: None, heading: None, array_error: None }
    }

    pub fn build(&self) -> Result<Estimator> {
        let line = self.settings.array.clone();
        let mut sensors = match &self.space {
            Some(space) => Sensors::space(space.clone(), Array { positions: None, ..line })?,
            None => Sensors::line(line)?,
        };
        if let Some(heading) = self.heading {
            sensors = sensors.with_compass(heading)?;
        }
        Estimator::builder(self.settings.clone())
            .sensors(sensors)
            .array_error(self.array_error)
            .build()
    }

    fn space(&mut self) -> Result<&mut Space> {
        self.space
            .as_mut()
            .ok_or_else(|| refusal("estimator", "needs smartdoa_set_positions first"))
    }
}

/// # Safety
/// `estimator` must be null, or from `smartdoa_create` and in use on no other thread.
unsafe fn change(
    estimator: *mut SmartdoaEstimator,
    edit: impl FnOnce(&mut Options, usize) -> Result<()>,
) -> i32 {
    guard(|| {
        // SAFETY: the caller's promise.
        let handle =
            unsafe { estimator.as_mut() }.ok_or_else(|| refusal("estimator", "is null"))?;
        let mut options = handle.options.clone();
        edit(&mut options, handle.n_sensors)?;
        (handle.estimator, handle.options) = (options.build()?, options);
        Ok(())
    })
}

/// Sets a floor under the rms error of the steering vectors, as a share; 0 trusts the array. Until
/// this is called the error is estimated.
///
/// # Safety
/// `estimator` must be null, or from `smartdoa_create` and in use on no other thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn smartdoa_set_array_error(
    estimator: *mut SmartdoaEstimator,
    array_error: f64,
) -> i32 {
    let edit = |options: &mut Options, _| {
        options.array_error = Some(array_error);
        Ok(())
    };
    // SAFETY: the caller's promise.
    unsafe { change(estimator, edit) }
}

/// Gives the array any shape, in place of the settings' line: `xyz` holds x, y and z for each
/// sensor in turn, in wavelengths. `facing` is null, or a vector towards the sources' side.
/// `elevation` points to the sources' elevation in degrees, or is null to have it estimated.
///
/// # Safety
/// As for `smartdoa_set_array_error`. The other pointers must be null or to as many values as said.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn smartdoa_set_positions(
    estimator: *mut SmartdoaEstimator,
    xyz: *const f64,
    elevation: *const f64,
    facing: *const f64,
) -> i32 {
    // SAFETY: the caller's promise, for this and the block below.
    let edit = |options: &mut Options, n| unsafe {
        let mut space = Space::new(borrow(xyz.cast::<[f64; 3]>(), n, "xyz")?.to_vec());
        space.elevation = crate::copy(elevation, 1, "elevation")?.map(|one| one[0]);
        space.facing = crate::copy(facing.cast::<[f64; 3]>(), 1, "facing")?.map(|one| one[0]);
        options.space = Some(space);
        Ok(())
    };
    unsafe { change(estimator, edit) }
}

/// Sets a calibration, after `smartdoa_set_positions`: `response` is the `n_sensors` squared complex
/// pairs of its matrix, row by row, and `direction_error` its error in degrees, as an array file has.
///
/// # Safety
/// As for `smartdoa_set_positions`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn smartdoa_set_response(
    estimator: *mut SmartdoaEstimator,
    response: *const f64,
    direction_error: f64,
) -> i32 {
    let edit = |options: &mut Options, n: usize| {
        // SAFETY: the caller's promise, for this and the block below.
        let matrix = unsafe { borrow(response.cast::<C64>(), n * n, "response") }?.to_vec();
        let space = options.space()?;
        (space.response, space.direction_error) = (Some(matrix), direction_error);
        Ok(())
    };
    unsafe { change(estimator, edit) }
}

/// Measures angles clockwise from north, from 0 to 360. `heading` is the compass bearing of +x.
///
/// # Safety
/// As for `smartdoa_set_array_error`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn smartdoa_set_compass(
    estimator: *mut SmartdoaEstimator,
    heading: f64,
) -> i32 {
    let edit = |options: &mut Options, _| {
        options.heading = Some(heading);
        Ok(())
    };
    // SAFETY: the caller's promise.
    unsafe { change(estimator, edit) }
}
