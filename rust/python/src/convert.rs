//! Python's names and arrays, as the core's types.

use numpy::{PyArrayDyn, PyArrayMethods, PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use smartdoa::{C32, C64, Method, Model, Samples, Snapshots};

use crate::call::exception;

pub const MODELS: [(&str, Model); 3] =
    [("auto", Model::Auto), ("cm", Model::ConstantModulus), ("arbitrary", Model::Arbitrary)];

/// The option called `name`, or an error that lists them all.
pub fn choose<T: Copy>(argument: &str, name: &str, options: &[(&str, T)]) -> PyResult<T> {
    options.iter().find(|option| option.0 == name).map(|option| option.1).ok_or_else(|| {
        let names: Vec<_> = options.iter().map(|option| format!("'{}'", option.0)).collect();
        PyValueError::new_err(format!(
            "{argument} must be one of {}, got '{name}'",
            names.join(", ")
        ))
    })
}

pub fn method(argument: &str, name: &str) -> PyResult<Method> {
    choose(argument, name, &Method::ALL.map(|method| (method.name(), method)))
}

/// A borrowed complex array whose last two axes are sensors and snapshots.
pub enum Frames<'py> {
    Single(PyReadonlyArrayDyn<'py, C32>),
    Double(PyReadonlyArrayDyn<'py, C64>),
}

impl<'py> Frames<'py> {
    pub fn borrow(array: &Bound<'py, PyAny>) -> PyResult<Self> {
        Ok(match array.cast::<PyArrayDyn<C64>>() {
            Ok(array) => Self::Double(array.try_readonly()?),
            Err(_) => Self::Single(array.cast::<PyArrayDyn<C32>>()?.try_readonly()?),
        })
    }

    /// Frame `index` of a C-ordered array of frames, each `rows × columns`, or its transpose.
    pub fn frame(&self, index: usize, transposed: bool) -> PyResult<Snapshots<'_>> {
        let array = match self {
            Self::Single(array) => array.as_untyped(),
            Self::Double(array) => array.as_untyped(),
        };
        let (&[.., rows, columns], true) = (array.shape(), array.is_c_contiguous()) else {
            return Err(PyValueError::new_err("the core reads only C-ordered matrices"));
        };
        let range = index * rows * columns..(index + 1) * rows * columns;
        let samples: Samples = match self {
            Self::Single(array) => array.as_slice()?[range].into(),
            Self::Double(array) => array.as_slice()?[range].into(),
        };
        let frame = match transposed {
            true => Snapshots::interleaved(samples, columns),
            false => Snapshots::by_sensor(samples, rows),
        };
        frame.map_err(exception)
    }
}
