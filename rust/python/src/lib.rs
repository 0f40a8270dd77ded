//! `smartdoa._core`: converts arguments, releases the GIL and maps errors. It does no maths.
#![forbid(unsafe_code)]

mod array;
mod bands;
mod call;
mod convert;
mod estimator;
mod functions;
mod statistics;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    use crate::array::Array;
    #[pymodule_export]
    use crate::bands::{Fourier, covariances};
    #[pymodule_export]
    use crate::estimator::Estimator;
    #[pymodule_export]
    use crate::functions::{admm, check_memory, operator, simd_level, vandermonde};
    #[pymodule_export]
    use crate::statistics::{assign, gamma_threshold};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    #[pymodule_export]
    const MAX_SENSORS: usize = smartdoa::limits::MAX_SENSORS;
}
