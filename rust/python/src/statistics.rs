//! The two library routines that `smartdoa.stream` would otherwise need SciPy for.

use numpy::PyReadonlyArray2;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use statrs::distribution::{ContinuousCDF, Gamma};

/// The rows, and the column of each, that pair off with the greatest sum of `gains`.
#[pyfunction]
pub fn assign(gains: PyReadonlyArray2<f64>) -> PyResult<(Vec<usize>, Vec<usize>)> {
    let gains = gains.as_array();
    lsap::solve(gains.nrows(), gains.ncols(), &gains.iter().copied().collect(), true)
        .map_err(|_| PyValueError::new_err("gains must be finite"))
}

/// What a gamma variable of unit scale exceeds with this chance.
#[pyfunction]
pub fn gamma_threshold(shape: f64, chance: f64) -> PyResult<f64> {
    match Gamma::new(shape, 1.0) {
        Ok(gamma) if shape.is_finite() && (0.0..=1.0).contains(&chance) => {
            Ok(gamma.inverse_cdf(1.0 - chance))
        }
        _ => Err(PyValueError::new_err("shape must be positive, and chance from 0 to 1")),
    }
}
