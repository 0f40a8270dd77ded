//! The setters and getters, called as C would.

use std::ffi::CStr;
use std::ptr::{null, null_mut};

use smartdoa::C64;
use smartdoa_c::*;

fn text(pointer: *const std::ffi::c_char) -> String {
    unsafe { CStr::from_ptr(pointer) }.to_string_lossy().into()
}

#[test]
fn a_circle_gives_a_compass_bearing_an_elevation_and_causes() {
    let places: Vec<[f64; 3]> = (0..6)
        .map(|m| C64::from_polar(0.4, f64::from(m) * 60f64.to_radians()))
        .map(|z| [z.re, z.im, 0.0])
        .collect();
    let toward = C64::from_polar(40f64.to_radians().cos(), 130f64.to_radians());
    let steer =
        |p: &[f64; 3]| C64::cis(std::f64::consts::TAU * (p[0] * toward.re + p[1] * toward.im));
    let mut samples: Vec<C64> = places.iter().map(steer).collect();
    samples[2] = C64::ZERO;
    unsafe {
        let settings = SmartdoaSettings { n_sensors: 6, n_sources: 1, ..std::mem::zeroed() };
        let (mut handle, mut result) = (null_mut(), std::mem::zeroed());
        assert_eq!(smartdoa_create(&settings, &mut handle), SMARTDOA_OK);
        assert_eq!(smartdoa_set_response(handle, [0.0; 72].as_ptr(), 0.0), SMARTDOA_ERROR_ARGUMENT);
        assert_eq!(
            smartdoa_set_positions(handle, places.as_ptr().cast(), null(), null()),
            SMARTDOA_OK
        );
        assert_eq!(smartdoa_set_compass(handle, 90.0), SMARTDOA_OK);
        assert_eq!(smartdoa_set_array_error(handle, -1.0), SMARTDOA_ERROR_ARGUMENT);
        assert!(text(smartdoa_last_error()).contains("array_error"));
        assert_eq!(smartdoa_set_array_error(handle, 0.05), SMARTDOA_OK);
        assert_eq!(
            smartdoa_estimate(handle, samples.as_ptr().cast(), 1, null(), 0, &mut result),
            SMARTDOA_OK
        );

        assert!(
            (*result.angles - 320.0).abs() < 1e-6
                && (*smartdoa_elevations(handle) - 40.0).abs() < 1e-6
        );
        assert!(*smartdoa_elevation_std(handle) > 0.1 && smartdoa_twin(handle, 0).is_nan());
        assert!((smartdoa_array_error(handle) - 0.05).abs() < 1e-12);
        assert!(
            text(smartdoa_causes(handle, result.flags)).starts_with("sensor 2 gave only zeros")
        );
        assert_eq!(text(smartdoa_causes(handle, SMARTDOA_FLAG_POOR_FIT)), "");
        smartdoa_destroy(handle);

        assert_eq!(smartdoa_set_compass(null_mut(), 0.0), SMARTDOA_ERROR_ARGUMENT);
        assert!(smartdoa_elevations(null()).is_null() && smartdoa_array_error(null()).is_nan());
    }
    assert_eq!(text(smartdoa_version()), env!("CARGO_PKG_VERSION"));
}
