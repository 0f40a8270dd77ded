//! The constants and structures of the C header. Choices are plain integers, since C may put any
//! value in an enum.

/// The call succeeded. The result may still carry flags.
pub const SMARTDOA_OK: i32 = 0;
/// A pointer is null, or a setting or shape is wrong or past a limit.
pub const SMARTDOA_ERROR_ARGUMENT: i32 = 1;
/// These samples cannot be used: NaN, infinity, all zeros, or a covariance.
pub const SMARTDOA_ERROR_DATA: i32 = 2;
/// A fault in the library. Destroy the estimator, and please report it.
pub const SMARTDOA_ERROR_INTERNAL: i32 = 3;

pub const SMARTDOA_METHOD_SMART: u32 = 0;
pub const SMARTDOA_METHOD_ADMM: u32 = 1;
pub const SMARTDOA_METHOD_NEWTON: u32 = 2;
pub const SMARTDOA_METHOD_ACMA: u32 = 3;
pub const SMARTDOA_METHOD_ROOT_MUSIC: u32 = 4;
pub const SMARTDOA_METHOD_ESPRIT: u32 = 5;
pub const SMARTDOA_METHOD_MUSIC: u32 = 6;

pub const SMARTDOA_MODEL_AUTO: u32 = 0;
pub const SMARTDOA_MODEL_CM: u32 = 1;
pub const SMARTDOA_MODEL_ARBITRARY: u32 = 2;

pub const SMARTDOA_CONVENTION_BROADSIDE: u32 = 0;
pub const SMARTDOA_CONVENTION_MIRRORED: u32 = 1;
pub const SMARTDOA_CONVENTION_AXIS: u32 = 2;

/// Samples are pairs of `double`, real part first, and each sensor's are consecutive.
pub const SMARTDOA_SAMPLES_DOUBLE: u32 = 0;
/// Add this if the pairs are of `float`.
pub const SMARTDOA_SAMPLES_FLOAT: u32 = 1;
/// Add this if each snapshot's samples are consecutive.
pub const SMARTDOA_SAMPLES_INTERLEAVED: u32 = 2;

pub const SMARTDOA_FLAG_POOR_FIT: u32 = 1;
pub const SMARTDOA_FLAG_WEAK_SOURCE: u32 = 2;
pub const SMARTDOA_FLAG_NOT_CONSTANT_MODULUS: u32 = 4;
pub const SMARTDOA_FLAG_ALIASED: u32 = 8;
pub const SMARTDOA_FLAG_DEAD_SENSOR: u32 = 16;
pub const SMARTDOA_FLAG_TIME_LIMIT: u32 = 32;
pub const SMARTDOA_FLAG_NOT_CONVERGED: u32 = 64;
pub const SMARTDOA_FLAG_MORE_SOURCES: u32 = 256;
pub const SMARTDOA_FLAG_BAD_SENSOR: u32 = 512;
pub const SMARTDOA_FLAG_MOVING_SOURCE: u32 = 1024;
pub const SMARTDOA_FLAG_RECEIVER_FAULT: u32 = 2048;

/// What to estimate. Zero or null in any field but `n_sensors` means its default.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct SmartdoaSettings {
    pub n_sensors: usize,
    /// Default: found from the data.
    pub n_sources: usize,
    /// The most sources to look for. Default: `2 * n_sensors - 3`, and at most 12.
    pub max_sources: usize,
    /// `n_sensors` positions in spacings. Default: 0, 1, 2 and so on.
    pub positions: *const f64,
    /// In wavelengths. Default: 0.5.
    pub spacing: f64,
    /// `n_sensors` complex gains, as pairs, that the samples are divided by. Default: none.
    pub calibration: *const f64,
    /// A `SMARTDOA_METHOD_` constant.
    pub method: u32,
    /// A `SMARTDOA_MODEL_` constant.
    pub model: u32,
    /// A `SMARTDOA_CONVENTION_` constant.
    pub convention: u32,
    /// A sum of `SMARTDOA_SAMPLES_` constants.
    pub samples: u32,
    /// Seconds after which the best answer so far is returned. Default: no limit.
    pub time_limit: f64,
    /// Threads for long records; 1 starts none. Default: one a core.
    pub threads: usize,
}

/// The sources found, by ascending angle. The arrays belong to the estimator, and last until its
/// next estimate or its destruction.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct SmartdoaResult {
    pub n_sources: usize,
    /// Degrees.
    pub angles: *const f64,
    /// Each angle's standard error in degrees.
    pub std: *const f64,
    pub amplitudes: *const f64,
    /// Complex pairs. Source `k` of snapshot `l` is pair `l * n_sources + k`.
    pub signals: *const f64,
    pub cost: f64,
    pub noise_variance: f64,
    /// `SMARTDOA_MODEL_CM` or `SMARTDOA_MODEL_ARBITRARY`.
    pub model: u32,
    /// A sum of `SMARTDOA_FLAG_` constants; zero when no test found a doubt.
    pub flags: u32,
}
