//! The sizes past which a call is refused at once.

use crate::error::{Result, require};

/// The most sensors.
pub const MAX_SENSORS: usize = 1024;
/// The most sources.
pub const MAX_SOURCES: usize = 64;
/// The widest array, in spacings.
pub const MAX_APERTURE: usize = 4096;
/// The widest array in wavelengths, which bounds the number of beams to scan.
pub const MAX_WAVELENGTHS: f64 = 65536.0;
/// The narrowest array in wavelengths. Below it all directions look alike to an `f64`.
pub const MIN_WAVELENGTHS: f64 = 1e-6;
/// The most beams times sensors of an array that is not a plain line, which bounds the table of
/// steering vectors that is searched.
pub const MAX_BEAM_SAMPLES: f64 = 2e6;
/// The largest `array_error`. At one, a steering vector is half error.
pub const MAX_ARRAY_ERROR: f64 = 1.0;
/// The most captures in one calibration, which takes time as their cube.
pub const MAX_REFERENCES: usize = 1024;
/// The most threads.
pub const MAX_THREADS: usize = 1024;

/// Refuses a job of `bytes` that the allocator would not grant, since running out later aborts.
pub fn check_memory(bytes: f64, what: &str) -> Result<()> {
    const ALWAYS_GRANTED: f64 = 16e6;
    if bytes > ALWAYS_GRANTED {
        let mut probe = Vec::<u8>::new();
        let granted = probe.try_reserve_exact(bytes as usize).is_ok();
        std::hint::black_box(&probe);
        require!(
            granted,
            "{what} would need {:.1} GB, past the limit of available memory; \
             give fewer snapshots at a time, or a smaller array",
            bytes / 1e9
        );
    }
    Ok(())
}
