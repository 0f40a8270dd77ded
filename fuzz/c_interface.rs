//! Any settings and samples through the C interface give finite angles or an error code.
//!
//! `fuzz/c_interface.sh -max_total_time=600`
#![no_main]

use std::ptr::{null, null_mut};

use libfuzzer_sys::arbitrary::{Result, Unstructured};
use smartdoa_c::*;

/// Mostly small, round values, which reach the numerics and make them singular, but also any.
fn number(bytes: &mut Unstructured) -> Result<f64> {
    match bytes.arbitrary::<i8>()? {
        i8::MIN => bytes.arbitrary(),
        small => Ok(f64::from(small) / 4.0),
    }
}

fn numbers(bytes: &mut Unstructured, count: usize) -> Result<Vec<f64>> {
    (0..count).map(|_| number(bytes)).collect()
}

/// Calls some of the setters, each of which may refuse.
fn set_options(bytes: &mut Unstructured, handle: *mut SmartdoaEstimator, n: usize) -> Result<()> {
    let (chosen, scale) = (bytes.arbitrary::<u8>()?, number(bytes)? / 256.0);
    let xyz: Vec<f64> = numbers(bytes, 3 * n)?.iter().map(|x| x * scale).collect();
    let (values, response) =
        (numbers(bytes, 5)?, numbers(bytes, 2 * n * n * usize::from(chosen & 8 > 0))?);
    let pointer = |bit: u8| if chosen & bit > 0 { values.as_ptr() } else { null() };
    // SAFETY: every pointer is null or to as many values as the call says.
    let codes = unsafe {
        [
            (chosen & 1 > 0)
                .then(|| smartdoa_set_positions(handle, xyz.as_ptr(), pointer(16), pointer(32))),
            (chosen & 2 > 0).then(|| smartdoa_set_array_error(handle, values[3] / 32.0)),
            (chosen & 4 > 0).then(|| smartdoa_set_compass(handle, values[4])),
            (chosen & 8 > 0).then(|| smartdoa_set_response(handle, response.as_ptr(), 1.0)),
        ]
    };
    assert!(!codes.contains(&Some(SMARTDOA_ERROR_INTERNAL)));
    Ok(())
}

fn run(bytes: &mut Unstructured) -> Result<()> {
    let n_sensors = bytes.int_in_range(0..=9)?;
    let mut optional =
        |count| bytes.arbitrary::<bool>()?.then(|| numbers(bytes, count)).transpose();
    let (positions, calibration) = (optional(n_sensors)?, optional(2 * n_sensors)?);
    let settings = SmartdoaSettings {
        n_sensors,
        n_sources: bytes.int_in_range(0..=7)?,
        max_sources: bytes.int_in_range(0..=7)?,
        positions: positions.as_ref().map_or(null(), Vec::as_ptr),
        spacing: number(bytes)? / 8.0,
        calibration: calibration.as_ref().map_or(null(), Vec::as_ptr),
        method: bytes.int_in_range(0..=7)?,
        model: bytes.int_in_range(0..=3)?,
        convention: bytes.int_in_range(0..=3)?,
        samples: bytes.int_in_range(0..=4)?,
        time_limit: *bytes.choose(&[0.02, 1e-9])?,
        threads: 1,
    };
    let mut handle = null_mut();
    // SAFETY: here and below, every pointer is null or to as many values as the call says.
    assert_ne!(unsafe { smartdoa_create(&settings, &mut handle) }, SMARTDOA_ERROR_INTERNAL);
    // The paper's ADMM takes 67 MB a snapshot on the widest line, and is allowed all there is.
    let lengths: &[usize] = match settings.method {
        SMARTDOA_METHOD_ADMM => &[0, 1, 2, 3, 8],
        _ => &[0, 1, 2, 3, 9, 30, 70, 260],
    };
    let outcome = (0..2).try_for_each(|_| {
        set_options(bytes, handle, n_sensors)?;
        let (length, n_init, period) =
            (*bytes.choose(lengths)?, bytes.int_in_range(0..=3)?, bytes.int_in_range(1..=200)?);
        let (init, pattern) = (numbers(bytes, n_init)?, numbers(bytes, period)?);
        let doubles: Vec<f64> = pattern.into_iter().cycle().take(2 * n_sensors * length).collect();
        let floats: Vec<f32> = doubles.iter().map(|&value| value as f32).collect();
        let single = settings.samples & SMARTDOA_SAMPLES_FLOAT != 0;
        let samples = if single { floats.as_ptr().cast() } else { doubles.as_ptr().cast() };
        let mut result = unsafe { std::mem::zeroed() };
        let code = unsafe {
            smartdoa_estimate(handle, samples, length, init.as_ptr(), n_init, &mut result)
        };
        assert_ne!(code, SMARTDOA_ERROR_INTERNAL);
        assert!(!unsafe { smartdoa_causes(handle, result.flags) }.is_null());
        for k in 0..result.n_sources {
            let (angle, std) = unsafe { (*result.angles.add(k), *result.std.add(k)) };
            assert!(
                angle.is_finite() && std.is_finite() && result.cost >= 0.0,
                "{settings:?} {result:?}"
            );
        }
        Ok(())
    });
    unsafe { smartdoa_destroy(handle) };
    outcome
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = run(&mut Unstructured::new(bytes));
});
