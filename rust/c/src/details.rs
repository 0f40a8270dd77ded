//! The parts of the last result that its structure has no field for. They last as its arrays do.

use std::ffi::{CString, c_char};
use std::ptr::null;

use crate::SmartdoaEstimator;

/// The library's version, such as "0.2.0".
#[unsafe(no_mangle)]
pub extern "C" fn smartdoa_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// The rms error of the steering vectors, as a share. NaN for a null estimator.
///
/// # Safety
/// `estimator` must be null, or from `smartdoa_create` and in use on no other thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn smartdoa_array_error(estimator: *const SmartdoaEstimator) -> f64 {
    // SAFETY: the caller's promise.
    unsafe { estimator.as_ref() }.map_or(f64::NAN, |handle| handle.estimate.array_error)
}

fn unless_empty(values: &[f64]) -> *const f64 {
    if values.is_empty() { null() } else { values.as_ptr() }
}

/// Each source's elevation in degrees. Null unless there are sources and it is estimated.
///
/// # Safety
/// As for `smartdoa_array_error`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn smartdoa_elevations(estimator: *const SmartdoaEstimator) -> *const f64 {
    // SAFETY: the caller's promise.
    unsafe { estimator.as_ref() }.map_or(null(), |handle| unless_empty(&handle.estimate.elevations))
}

/// The elevations' standard errors, likewise.
///
/// # Safety
/// As for `smartdoa_array_error`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn smartdoa_elevation_std(estimator: *const SmartdoaEstimator) -> *const f64 {
    // SAFETY: the caller's promise.
    unsafe { estimator.as_ref() }
        .map_or(null(), |handle| unless_empty(&handle.estimate.elevation_std))
}

/// Another angle that fits as well as that of `source`, or NaN if there is none.
///
/// # Safety
/// As for `smartdoa_array_error`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn smartdoa_twin(estimator: *const SmartdoaEstimator, source: usize) -> f64 {
    // SAFETY: the caller's promise.
    let found = unsafe { estimator.as_ref() }.and_then(|handle| {
        let angle = handle.estimate.angles.get(source)?;
        handle.estimate.twins.iter().find(|twin| twin.0 == *angle)
    });
    found.map_or(f64::NAN, |twin| twin.1)
}

/// The causes of any of `flags`, in UTF-8, one a line. The text lasts until the next such call, and
/// is empty if none of the flags is set. Unlike an estimate, this allocates.
///
/// # Safety
/// As for `smartdoa_array_error`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn smartdoa_causes(
    estimator: *mut SmartdoaEstimator,
    flags: u32,
) -> *const c_char {
    // SAFETY: the caller's promise.
    let Some(handle) = (unsafe { estimator.as_mut() }) else { return c"".as_ptr() };
    let causes = handle.estimate.causes.iter().filter(|cause| cause.flag().bits() & flags != 0);
    let lines: Vec<String> = causes.map(ToString::to_string).collect();
    handle.causes = CString::new(lines.join("\n")).unwrap_or_default();
    handle.causes.as_ptr()
}
