//! The transforms of `smartdoa.stream`. Each fills an `out` that its caller has made.

use numpy::{PyReadonlyArray1, PyReadonlyArray3, PyReadwriteArray2, PyReadwriteArray3};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use smartdoa::{C32, C64};
use smartdoa_bands::{Bins, Channel};

fn as_bins<'a>(bins: &'a PyReadonlyArray3<C32>) -> PyResult<Bins<'a>> {
    let (_, n_sensors, length) = bins.as_array().dim();
    Ok(Bins { values: bins.as_slice()?, n_sensors, length })
}

#[pyfunction]
pub fn covariances(
    bins: PyReadonlyArray3<C32>,
    first: isize,
    size: usize,
    mut out: PyReadwriteArray3<C64>,
) -> PyResult<()> {
    let (py, bins, out) = (bins.py(), as_bins(&bins)?, out.as_slice_mut()?);
    py.detach(|| bins.covariances(first, size, out));
    Ok(())
}

#[pyclass(frozen)]
pub struct Fourier(smartdoa_bands::Fourier);

#[pymethods]
impl Fourier {
    #[new]
    fn new(length: usize, is_inverse: bool) -> Self {
        Self(smartdoa_bands::Fourier::new(length, is_inverse))
    }

    fn transform(
        &self,
        samples: PyReadonlyArray3<C32>,
        window: PyReadonlyArray1<f32>,
        mut out: PyReadwriteArray3<C32>,
    ) -> PyResult<()> {
        let (py, samples) = (samples.py(), samples.as_array());
        let rows: Option<Vec<_>> = samples.rows().into_iter().map(|row| row.to_slice()).collect();
        let rows = rows.ok_or_else(|| PyValueError::new_err("each row must be contiguous"))?;
        let (window, out) = (window.as_slice()?, out.as_slice_mut()?);
        py.detach(|| self.0.transform(&rows, window, out));
        Ok(())
    }

    fn cut_out(
        &self,
        bins: PyReadonlyArray3<C32>,
        channel: (isize, PyReadonlyArray1<f32>, usize, usize),
        mut out: PyReadwriteArray2<C32>,
    ) -> PyResult<()> {
        let (first, rising, zero, cut) = channel;
        let channel = Channel { first, rising: rising.as_slice()?, zero, cut };
        let (py, bins, out) = (bins.py(), as_bins(&bins)?, out.as_slice_mut()?);
        py.detach(|| self.0.cut_out(bins, channel, out));
        Ok(())
    }
}
