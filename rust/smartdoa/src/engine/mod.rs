//! One estimate. Data flow one way: a frame's components go to [`decide`], which asks for one
//! measurement, fit or repair at a time until it can accept a fit, and that is reported.

mod candidates;
mod fits;
mod measure;
mod report;
mod twins;
mod workspace;

use crate::array::{Directions, Sensors};
use crate::control::Control;
use crate::error::{Error, Result, require};
use crate::frame::{Frame, Survey};
use crate::infer::decide::{Decision, Question, decide};
use crate::infer::findings::Task;
use crate::limits::MAX_SOURCES;
use crate::model::Context;
use crate::{Bearing, Estimate, Method, Model, Settings, Snapshots};
pub use twins::twin_of;
use workspace::Workspace;

/// All that is the same for every frame.
pub struct Problem {
    pub settings: Settings,
    pub sensors: Sensors,
    pub array_error: Option<f64>,
}

/// What every stage of one frame reads.
#[derive(Clone, Copy)]
struct Job<'a> {
    cx: Context<'a>,
    frame: Frame<'a>,
    problem: &'a Problem,
    /// The caller's start, or none.
    warm: &'a Directions,
}

/// An estimator's memory, for one thread at a time.
#[derive(Default)]
pub struct Engine {
    survey: Survey,
    workspace: Option<Box<Workspace>>,
}

impl Engine {
    pub fn estimate(
        &mut self,
        problem: &Problem,
        (y, init): (Snapshots, Option<&[Bearing]>),
        control: &Control,
        out: &mut Estimate,
    ) -> Result<()> {
        let warm = init.map(|init| problem.start(init)).transpose()?.unwrap_or_default();
        self.survey.look(&problem.sensors, y)?;
        let mut work = match self.workspace.take() {
            Some(work) if !self.survey.changed && work.holds(y.n_snapshots()) => work,
            _ => Workspace::new(problem, &self.survey.geometry, y)
                .map_err(|e| blame(&self.survey.frame(y), e))?,
        };
        let result = problem
            .check_start(y, &warm)
            .and_then(|()| run(problem, (&mut self.survey, y), &warm, control, &mut work, out));
        self.workspace = Some(work).filter(|work| !work.is_heavy);
        result
    }
}

/// The main loop.
fn run(
    problem: &Problem,
    (survey, y): (&mut Survey, Snapshots),
    warm: &Directions,
    control: &Control,
    work: &mut Workspace,
    out: &mut Estimate,
) -> Result<()> {
    let mut question = problem.question(work);
    out.reset(work.most);

    let job = Job::new(problem, survey.frame(y), warm, control);
    fits::reserve_signals(work, job, question.count.unwrap_or(0), &mut out.signals)?;
    work.begin(job);
    loop {
        let job = Job::new(problem, survey.frame(y), warm, control);
        question.hurried = control.has_stopped();
        match decide(&question, &work.findings) {
            Decision::Do(Task::Inspect(check)) => work.inspect(job, check),
            Decision::Do(Task::Fit(request)) => fits::make(work, job, request, out)?,
            Decision::Do(Task::Mend(remedy, cause)) => {
                let changed = work.mend(survey, remedy, cause, question.may_mend());
                work.resume(Job::new(problem, survey.frame(y), warm, control), changed);
            }
            Decision::Accept(verdict) => return report::write(work, job, verdict, out),
        }
    }
}

impl<'a> Job<'a> {
    fn new(
        problem: &'a Problem,
        frame: Frame<'a>,
        warm: &'a Directions,
        control: &'a Control<'a>,
    ) -> Self {
        Self { cx: Context { geometry: frame.geometry(), control }, frame, problem, warm }
    }
}

impl Problem {
    fn question(&self, work: &Workspace) -> Question {
        let Settings { n_sources, method, model, .. } = self.settings;
        Question {
            count: n_sources,
            most: work.most,
            room: work.room,
            method,
            model: match method {
                Method::Smart | Method::Newton => model,
                _ if method.is_subspace() => Model::Arbitrary,
                _ => Model::ConstantModulus,
            },
            array_error: self.array_error,
            is_long: work.is_long(),
            hurried: false,
        }
    }

    fn start(&self, init: &[Bearing]) -> Result<Directions> {
        self.settings.check_takes_start()?;
        let given = init.len();
        require!(given <= MAX_SOURCES, "init has {given} angles, past the limit of {MAX_SOURCES}");
        if let Some(n_sources) = self.settings.n_sources {
            require!(
                given == n_sources || given == 0,
                "init has {given} angle(s) but n_sources is {n_sources}; give one for each source"
            );
        }
        init.iter().map(|&bearing| self.sensors.direction(bearing, "init")).collect()
    }

    /// With no search, nothing finds a start for more sources than sensors.
    fn check_start(&self, y: Snapshots, warm: &Directions) -> Result<()> {
        let (k, n) = (self.settings.n_sources.unwrap_or(0), y.n_sensors());
        require!(
            self.settings.method != Method::Newton
                || self.settings.start.is_some()
                || k <= n.max(warm.len()),
            "n_sources is {k}, but the limit of the start of method 'newton' is {n}; give angles \
             as init, or use method 'smart'"
        );
        Ok(())
    }
}

/// Dead sensors can make settings impossible that suit the whole array. The data are at fault.
fn blame(frame: &Frame, error: Error) -> Error {
    match error {
        Error::Argument(message) if frame.dead_rows().next().is_some() => {
            Error::Data(format!("{message} (all-zero rows of Y were left out)"))
        }
        other => other,
    }
}
