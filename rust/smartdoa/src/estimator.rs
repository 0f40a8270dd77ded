//! The public estimator: checked settings, memory kept between calls, and threads.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use arrayvec::ArrayVec;

use crate::control::{Control, Place, Watch};
use crate::dense::with_stack;
use crate::engine::{Engine, Problem};
use crate::error::{Error, Result, require};
use crate::limits::{MAX_ARRAY_ERROR, MAX_SOURCES, check_memory};
use crate::model::record;
use crate::{Bearing, Estimate, Interrupt, Method, Sensors, Settings, Snapshots, pool};

/// Engines kept for reuse: more than this many calls at once allocate their own.
const KEPT_ENGINES: usize = 256;
/// The paper's ADMM on at least this many snapshots repays a pool.
const THREADED_ADMM_SNAPSHOTS: usize = 256;

/// About the memory that a batch holds for each frame, besides its signals.
const RESULT_BYTES: f64 = 1000.0;

/// The lock is only ever tried, so that a forked child cannot hang on it.
type Slot = Mutex<Option<Box<Engine>>>;

/// Finds directions. It checks its settings once, and keeps its memory: with a reused
/// [`Estimate`], a repeat call of the default method on the same shape allocates nothing.
///
/// One estimator may serve several threads at once. No call depends on an earlier one.
pub struct Estimator {
    problem: Problem,
    engines: Box<[Slot]>,
}

/// The options of an [`Estimator`] that [`Settings`] has no field for.
#[derive(Clone, Debug)]
pub struct Builder {
    settings: Settings,
    sensors: Option<Sensors>,
    array_error: Option<f64>,
}

impl Builder {
    /// An array of any shape, in place of [`Settings::array`].
    pub fn sensors(self, sensors: Sensors) -> Self {
        Self { sensors: Some(sensors), ..self }
    }

    /// The rms error of the steering vectors, as a share: 0.1 is about 4° and 0.6 dB. `None`, the
    /// default, estimates it. A positive number is a floor, and 0 trusts the array.
    pub fn array_error(self, array_error: Option<f64>) -> Self {
        Self { array_error, ..self }
    }

    /// Checks the settings and the options.
    pub fn build(self) -> Result<Estimator> {
        let Self { settings, sensors, array_error } = self;
        settings.check()?;
        let error = array_error.unwrap_or(0.0);
        require!(
            (0.0..=MAX_ARRAY_ERROR).contains(&error),
            "array_error must be a share from 0 to {MAX_ARRAY_ERROR}, such as 0.1 for 4° and \
             0.6 dB, got {error}"
        );
        let sensors = sensors.map_or_else(|| Sensors::line(settings.array.clone()), Ok)?;
        let engines = (0..KEPT_ENGINES).map(|_| Mutex::new(None)).collect();
        Ok(Estimator { problem: Problem { settings, sensors, array_error }, engines })
    }
}

impl Estimator {
    /// Checks the settings.
    pub fn new(settings: Settings) -> Result<Self> {
        Self::builder(settings).build()
    }

    /// Starts from `settings`, to add other options.
    pub fn builder(settings: Settings) -> Builder {
        Builder { settings, sensors: None, array_error: None }
    }

    /// Estimates one frame into `out`. `init` holds angles in degrees to start from, such as the
    /// last frame's. They are tried beside the estimator's own starts, so they cannot mislead it.
    pub fn estimate(&self, y: Snapshots, init: Option<&[f64]>, out: &mut Estimate) -> Result<()> {
        self.estimate_interruptibly(y, init, None, out)
    }

    /// [`Self::estimate`], ending with [`Error::Interrupted`] soon after `interrupt` says so.
    pub fn estimate_interruptibly(
        &self,
        y: Snapshots,
        init: Option<&[f64]>,
        interrupt: Option<Interrupt>,
        out: &mut Estimate,
    ) -> Result<()> {
        let given = init.map_or(0, <[f64]>::len);
        require!(given <= MAX_SOURCES, "init has {given} angles, past the limit of {MAX_SOURCES}");
        let init: Option<ArrayVec<Bearing, MAX_SOURCES>> =
            init.map(|init| init.iter().map(|&angle| angle.into()).collect());
        self.estimate_from(y, init.as_deref(), interrupt, out)
    }

    /// [`Self::estimate_interruptibly`] from starts that may have elevations.
    pub fn estimate_from(
        &self,
        y: Snapshots,
        init: Option<&[Bearing]>,
        interrupt: Option<Interrupt>,
        out: &mut Estimate,
    ) -> Result<()> {
        self.check_shape(y)?;
        let threads =
            if self.pays_to_thread(y) { pool::count(self.problem.settings.threads) } else { 1 };
        let watch = Watch::new(interrupt);
        let result = pool::run(threads, &watch, |place| {
            let control = Control::new(&watch, place, self.problem.settings.time_limit);
            self.with_engine(|engine| engine.estimate(&self.problem, (y, init), &control, out))
        });
        watch.result().and(result)
    }

    /// Estimates frames of one shape in parallel, each exactly as it would be alone. A frame with
    /// unusable samples gets no angles and [`crate::Flags::INVALID_INPUT`].
    ///
    /// `init` is empty, or has the starting angles of each frame.
    pub fn estimate_batch(
        &self,
        frames: &[Snapshots],
        init: &[&[f64]],
        interrupt: Option<Interrupt>,
    ) -> Result<Vec<Estimate>> {
        let bearings = |angles: &&[f64]| angles.iter().map(|&angle| angle.into()).collect();
        self.estimate_batch_from(frames, &init.iter().map(bearings).collect::<Vec<_>>(), interrupt)
    }

    /// [`Self::estimate_batch`] from starts that may have elevations.
    pub fn estimate_batch_from(
        &self,
        frames: &[Snapshots],
        init: &[Vec<Bearing>],
        interrupt: Option<Interrupt>,
    ) -> Result<Vec<Estimate>> {
        require!(
            init.is_empty() || init.len() == frames.len(),
            "init has starts for {} frames, but there are {}",
            init.len(),
            frames.len()
        );
        frames.iter().try_for_each(|&y| self.check_shape(y))?;
        let snapshots: f64 = frames.iter().map(|y| y.n_snapshots() as f64).sum();
        let signals = 16.0 * self.problem.settings.n_sources.unwrap_or(1) as f64 * snapshots;
        check_memory(signals + RESULT_BYTES * frames.len() as f64, "the results of frames")?;
        let long = frames.first().is_some_and(|&y| self.pays_to_thread(y));
        let threads =
            if long || frames.len() > 1 { pool::count(self.problem.settings.threads) } else { 1 };
        let (watch, next) = (Watch::new(interrupt), AtomicUsize::new(0));

        // Frames differ in cost, so each worker takes the next one as it comes free.
        let mut shares = vec![Ok(Vec::new()); threads.min(frames.len())];
        pool::run(threads, &watch, |place| {
            let shared = place == Place::Pool && frames.len() > 1;
            pool::for_each(place, &mut shares, |share| {
                let indices = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
                let indices = indices.take_while(|&index| index < frames.len());
                *share = self.with_engine(|engine| {
                    let estimate = |index: usize| {
                        let place = if shared { Place::Worker } else { place };
                        let control = Control::new(&watch, place, self.problem.settings.time_limit);
                        let (input, mut out) = (
                            (frames[index], init.get(index).map(Vec::as_slice)),
                            Estimate::default(),
                        );
                        match engine.estimate(&self.problem, input, &control, &mut out) {
                            Err(Error::Data(reason)) => out.invalidate(reason),
                            other => other?,
                        }
                        out.trim();
                        if control.interrupted() {
                            Err(Error::Interrupted)
                        } else {
                            Ok((index, out))
                        }
                    };
                    indices.map(estimate).collect()
                });
            })
        });
        let mut estimates = vec![Estimate::default(); frames.len()];
        for share in shares {
            share?.into_iter().for_each(|(index, estimate)| estimates[index] = estimate);
        }
        Ok(estimates)
    }

    fn check_shape(&self, y: Snapshots) -> Result<()> {
        self.problem.sensors.check_sensors(y.n_sensors())?;
        self.problem.settings.most_sources(y.n_sensors(), y.n_snapshots()).map(drop)
    }

    fn pays_to_thread(&self, y: Snapshots) -> bool {
        record::segments(y.n_sensors(), y.n_snapshots()) > 1
            || (self.problem.settings.method == Method::Admm
                && y.n_snapshots() >= THREADED_ADMM_SNAPSHOTS)
    }

    fn with_engine<R>(&self, job: impl FnOnce(&mut Engine) -> R) -> R {
        with_stack(|| match self.engines.iter().find_map(|engine| engine.try_lock().ok()) {
            Some(mut kept) => job(kept.get_or_insert_default()),
            None => job(&mut Engine::default()),
        })
    }
}
