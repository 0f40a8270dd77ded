//! The estimator, whose results go to Python as plain tuples.

use std::time::Duration;

use numpy::ndarray::{Array2, Array3, Dimension, ShapeBuilder};
use numpy::{Element, IntoPyArray, PyArray, PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use smartdoa::{C64, Estimate, Info, Model, Settings};

use crate::array::{Array, Bearings, bearings};
use crate::call::{detached, exception};
use crate::convert::{self, Frames, MODELS};

#[pyclass(frozen, module = "smartdoa._core")]
pub struct Estimator {
    estimator: smartdoa::Estimator,
    has_elevations: bool,
}

/// Each cause's flag and sentence, and the twins.
type Doubts = (Vec<(u32, String)>, Vec<(f64, f64)>);

fn doubts(estimate: &Estimate) -> Option<Doubts> {
    let causes = estimate.causes.iter().map(|cause| (cause.flag().bits(), cause.to_string()));
    (!estimate.causes.is_empty()).then(|| (causes.collect(), estimate.twins.clone()))
}

fn frozen<'py, T: Element, D: Dimension>(array: Bound<'py, PyArray<T, D>>) -> Bound<'py, PyAny> {
    array.readwrite().make_nonwriteable();
    array.into_any()
}

/// Each stage's status, as its place in `Status`, and its iterations.
fn stages(info: &Info) -> [usize; 6] {
    let stages = [info.admm, info.refine, info.search];
    std::array::from_fn(|i| {
        if i % 2 == 0 { stages[i / 2].status as usize } else { stages[i / 2].iterations }
    })
}

#[pymethods]
impl Estimator {
    #[new]
    fn new(
        array: &Array,
        counts: (Option<usize>, Option<usize>),
        names: (String, String, Option<String>),
        limits: (Option<f64>, Option<usize>),
        array_error: Option<f64>,
    ) -> PyResult<Self> {
        let ((n_sources, max_sources), (method, model, start), (time_limit, threads)) =
            (counts, names, limits);
        let settings = Settings {
            n_sources,
            max_sources,
            array: smartdoa::Array::default(),
            method: convert::method("method", &method)?,
            model: convert::choose("model", &model, &MODELS)?,
            start: start.map(|name| convert::method("init", &name)).transpose()?,
            time_limit: time_limit.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()),
            threads,
        };
        let builder = smartdoa::Estimator::builder(settings).sensors(array.sensors.clone());
        let estimator = builder.array_error(array_error).build().map_err(exception)?;
        Ok(Self { estimator, has_elevations: array.sensors.has_free_elevation() })
    }

    /// `(angles, std, amplitudes, signals, arbitrary, cost, noise_variance, array_error, stages,
    /// doubts, elevations, elevation_std)`
    fn estimate<'py>(
        &self,
        y: &Bound<'py, PyAny>,
        transposed: bool,
        init: Option<Bearings>,
    ) -> PyResult<Bound<'py, PyTuple>> {
        let (py, frames, init) = (y.py(), Frames::borrow(y)?, init.map(bearings));
        let (y, mut out) = (frames.frame(0, transposed)?, Estimate::default());
        detached(py, |interrupt| {
            self.estimator.estimate_from(y, init.as_deref(), interrupt, &mut out)
        })?;
        let (shape, doubts) = ((out.angles.len(), y.n_snapshots()).f(), doubts(&out));
        out.trim();
        let signals = Array2::from_shape_vec(shape, out.signals).expect("there are K × L signals");
        let vector = |values: &Vec<f64>| frozen(PyArray1::from_slice(py, values));
        (
            vector(&out.angles),
            vector(&out.std),
            vector(&out.amplitudes),
            frozen(signals.into_pyarray(py)),
            out.model == Model::Arbitrary,
            out.cost,
            out.noise_variance,
            out.array_error,
            stages(&out.info),
            doubts,
            self.has_elevations.then(|| vector(&out.elevations)),
            self.has_elevations.then(|| vector(&out.elevation_std)),
        )
            .into_pyobject(py)
    }

    /// The same fields, each with a leading frame axis, and the counts beside them.
    fn estimate_batch<'py>(
        &self,
        y: &Bound<'py, PyAny>,
        transposed: bool,
        sizes: (usize, usize),
        init: Vec<Bearings>,
    ) -> PyResult<(Bound<'py, PyTuple>, Bound<'py, PyAny>)> {
        let (py, array, count) = (y.py(), Frames::borrow(y)?, y.len()?);
        let (n_snapshots, least_width) = sizes;
        let check_copies = |copies: f64, width: usize| {
            let bytes = (16.0 * copies * (width * n_snapshots) as f64 + 100.0) * count as f64;
            smartdoa::limits::check_memory(bytes, "the results of frames").map_err(exception)
        };
        // The signals are held once by the core, and once padded.
        check_copies(2.0, least_width)?;
        let frames =
            (0..count).map(|i| array.frame(i, transposed)).collect::<PyResult<Vec<_>>>()?;
        let init: Vec<_> = init.into_iter().map(bearings).collect();
        let all = detached(py, |interrupt| {
            self.estimator.estimate_batch_from(&frames, &init, interrupt)
        })?;

        let width = all.iter().map(|one| one.angles.len()).fold(least_width, usize::max);
        check_copies(1.0, width)?;
        let padded = |field: fn(&Estimate) -> &Vec<f64>| {
            let value =
                |(frame, i): (usize, usize)| field(&all[frame]).get(i).copied().unwrap_or(f64::NAN);
            frozen(Array2::from_shape_fn((count, width), value).into_pyarray(py))
        };
        let each =
            |field: fn(&Estimate) -> f64| frozen(PyArray1::from_iter(py, all.iter().map(field)));
        let signals = Array3::from_shape_fn((count, width, n_snapshots), |(frame, i, l)| {
            let k = all[frame].angles.len();
            if i < k { all[frame].signals[l * k + i] } else { C64::new(f64::NAN, f64::NAN) }
        });
        let stages = Array2::from_shape_fn((count, 6), |(frame, i)| stages(&all[frame].info)[i]);
        let fields = (
            padded(|one| &one.angles),
            padded(|one| &one.std),
            padded(|one| &one.amplitudes),
            frozen(signals.into_pyarray(py)),
            all.iter().map(|one| one.model == Model::Arbitrary).collect::<Vec<_>>(),
            each(|one| one.cost),
            each(|one| one.noise_variance),
            each(|one| one.array_error),
            frozen(stages.into_pyarray(py)),
            all.iter().map(doubts).collect::<Vec<_>>(),
            self.has_elevations.then(|| padded(|one| &one.elevations)),
            self.has_elevations.then(|| padded(|one| &one.elevation_std)),
        );
        Ok((
            fields.into_pyobject(py)?,
            frozen(PyArray1::from_iter(py, all.iter().map(|one| one.angles.len() as i64))),
        ))
    }
}
