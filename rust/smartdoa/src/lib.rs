//! Directions of constant-modulus signals, from an imperfect array of any shape.
//!
//! The model is `Y = (A + Δ) diag(b) Φ + E`, with steering vectors `A`, the array's error `Δ`,
//! moduli `b > 0` and `|Φ[k,l]| = 1`. An [`Estimator`] finds the most likely directions, and says
//! in [`Flags`] and [`Cause`]s when the answer cannot be trusted.
//!
//! ```
//! use smartdoa::{C64, Estimate, Estimator, Settings, Snapshots};
//!
//! // One snapshot of a source at 30°, on four sensors half a wavelength apart.
//! let samples: Vec<C64> = (0..4).map(|m| C64::i().powi(m)).collect();
//! let estimator = Estimator::new(Settings { n_sources: Some(1), ..Settings::default() })?;
//! let mut estimate = Estimate::default();
//! estimator.estimate(Snapshots::by_sensor(&samples[..], 4)?, None, &mut estimate)?;
//! assert!((estimate.angles[0] - 30.0).abs() < 1e-9);
//! # Ok::<(), smartdoa::Error>(())
//! ```
#![deny(unsafe_code)]
#![warn(missing_docs)]

pub mod admm;
mod analysis;
mod array;
mod baselines;
mod calibration;
mod cause;
mod control;
mod dense;
mod engine;
mod error;
mod estimate;
mod estimator;
mod frame;
mod infer;
mod lanes;
pub mod limits;
mod model;
mod pool;
mod settings;
mod solve;

pub use analysis::{Spectrum, crb, spectrum};
pub use array::{Array, Bearing, Convention, Sensors, Space};
pub use calibration::{Calibrated, Gains, calibrate};
pub use cause::Cause;
pub use control::Interrupt;
pub use error::{Error, Result};
pub use estimate::{Estimate, Flags, Info, Stage, Status};
pub use estimator::{Builder, Estimator};
pub use frame::{Samples, Snapshots};
pub use lanes::simd_level;
pub use settings::{Method, Model, Settings};

/// A complex number of two `f64`, NumPy's `complex128`.
pub type C64 = num_complex::Complex<f64>;
/// A complex number of two `f32`, NumPy's `complex64`.
pub type C32 = num_complex::Complex<f32>;
