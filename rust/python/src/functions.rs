//! The paper's ADMM and its operators. Matrices cross as flat, C-ordered arrays.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use smartdoa::C64;
use smartdoa::admm::{self as paper, Projection, operators};

use crate::array::Array;
use crate::call::{detached, exception};
use crate::convert::{Frames, choose};

type Vector<'py, T> = Bound<'py, PyArray1<T>>;

/// `(t, X, residuals, status)`
#[pyfunction]
pub fn admm<'py>(
    samples: (Bound<'py, PyAny>, bool),
    n_sources: usize,
    layout: (Option<Vec<f64>>, Option<usize>),
    penalty: (bool, Option<f64>, Option<bool>),
    stopping: (Option<usize>, f64),
    projection: &str,
    threads: Option<usize>,
) -> PyResult<Bound<'py, PyTuple>> {
    let ((positions, n_virtual), (noiseless, rho, adaptive), (max_iter, tol)) =
        (layout, penalty, stopping);
    let projections = [("tracked", Projection::Tracked), ("exact", Projection::Exact)];
    let projection = choose("projection", projection, &projections)?;
    let settings = paper::Settings {
        positions,
        noiseless,
        rho,
        adaptive,
        max_iter,
        tol,
        projection,
        n_virtual,
        threads,
    };
    let (py, frames) = (samples.0.py(), Frames::borrow(&samples.0)?);
    let y = frames.frame(0, samples.1)?;
    let out = detached(py, |interrupt| paper::solve(y, n_sources, &settings, interrupt))?;
    let residuals = out.residuals.into_flattened().into_pyarray(py);
    (out.t.into_pyarray(py), out.x.into_pyarray(py), residuals, out.status.name()).into_pyobject(py)
}

/// The operator called `name`, on `a` and whichever of `b` and `rank` it takes.
#[pyfunction]
pub fn operator<'py>(
    name: &str,
    a: PyReadonlyArray1<'py, C64>,
    b: PyReadonlyArray1<'py, C64>,
    rank: usize,
) -> PyResult<Vector<'py, C64>> {
    type Operator = fn(&[C64], &[C64], usize) -> smartdoa::Result<Vec<C64>>;
    let operators: [(&str, Operator); 6] = [
        ("hankel", |x, _, _| operators::hankel(x)),
        ("hankel_adjoint", |c, _, _| operators::hankel_adjoint(c)),
        ("toeplitz", |t, _, _| operators::toeplitz(t)),
        ("toeplitz_adjoint", |c, _, _| operators::toeplitz_adjoint(c)),
        ("block", |x, t, _| operators::block(x, t)),
        ("project", |m, _, rank| operators::project(m, rank)),
    ];
    let (py, operator) = (a.py(), choose("name", name, &operators)?);
    let (a, b) = (a.as_slice()?, b.as_slice()?);
    Ok(detached(py, |_| operator(a, b, rank))?.into_pyarray(py))
}

#[pyfunction]
pub fn vandermonde(t: Vec<C64>, rank: usize, array: &Array) -> PyResult<(Vec<f64>, Vec<f64>)> {
    operators::vandermonde(&t, rank, &array.line).map_err(exception)
}

#[pyfunction]
pub fn check_memory(size: f64, what: &str) -> PyResult<()> {
    smartdoa::limits::check_memory(size, what).map_err(exception)
}

#[pyfunction]
pub fn simd_level() -> &'static str {
    smartdoa::simd_level()
}
