//! Each kind of fit, from its request to its candidate and its evidence.

mod constant;
mod imperfect;
mod paths;
mod rival;
mod separated;

use super::Job;
use super::workspace::Workspace;
use crate::array::{Direction, Directions};
use crate::error::Result;
use crate::infer::evidence::{Evidence, Request};
use crate::infer::statistics::Size;
use crate::infer::thresholds::TWIN_COST;
use crate::limits::check_memory;
use crate::model::{Sources, record};
use crate::settings::method_limit;
use crate::solve::search::Search;
use crate::{C64, Estimate, Method};
pub use paths::load_whole_factor;

pub fn make(work: &mut Workspace, job: Job, request: Request, out: &mut Estimate) -> Result<()> {
    let evidence = match request {
        Request::Paths { k, waveforms, from, search } => {
            Evidence::Paths(paths::fit(work, job, (k, waveforms), from, search))
        }
        Request::Constant { k, from, search } => {
            Evidence::Constant(constant::fit(work, job, k, from, search))
        }
        Request::Rephased { from } => Evidence::Constant(constant::rephased(work, job, from)),
        Request::Whole { from, also, trial } => {
            reserve_signals(work, job, work.candidates[from].sources.len(), &mut out.signals)?;
            Evidence::Constant(constant::whole(
                work,
                job,
                [Some(from), also],
                trial,
                &mut out.signals,
            ))
        }
        Request::Imperfect { from } => Evidence::Blind(imperfect::fit(work, job, from)),
        Request::Separated { k, paths } => Evidence::Blind(separated::fit(work, job, k, paths)),
        Request::Rival { k, .. } => {
            reserve_signals(work, job, k, &mut out.signals)?;
            Evidence::Rival(rival::fit(work, job, k, &mut out.signals)?)
        }
    };
    work.findings.fits.push((request, evidence));
    Ok(())
}

/// Makes the buffer long enough for `k` sources' phasors.
pub fn reserve_signals(work: &Workspace, job: Job, k: usize, signals: &mut Vec<C64>) -> Result<()> {
    /// Up to this length, room is made for any count, so that a later frame allocates nothing.
    const ALWAYS_RESERVED: usize = 1 << 20;
    let len = |k| record::buffer_len(k, job.frame.n_snapshots());
    let room = len(work.most).min(ALWAYS_RESERVED).max(len(k));
    if signals.capacity() < room {
        check_memory(16.0 * room as f64, "the signals of Y")?;
        signals.reserve_exact(room - signals.len());
        record::prefer_huge_pages(signals);
    }
    signals.resize(len(k), C64::ZERO);
    Ok(())
}

/// The starts that the caller gave for `k` sources: angles, and another method's answer. They are
/// only ever tried beside the engine's own, so that they cannot make a result worse.
fn given_starts(work: &mut Workspace, job: Job, k: usize) -> [Option<Directions>; 2] {
    let geometry = job.cx.geometry;
    let warm = (job.warm.len() == k && k > 0)
        .then(|| job.warm.iter().map(|u| geometry.domain.fold(u.0)).collect());
    let applies = |&method: &Method| {
        (1..=method_limit(method, geometry.in_use(), job.frame.n_snapshots()).min(work.most))
            .contains(&k)
    };
    let method = job.problem.settings.start.filter(applies);
    [warm, method.and_then(|method| rival::directions(work, job, method, k).ok())]
}

/// Whether a fit tries the caller's starts: a search does, and so does the method that has none.
fn takes_given_starts(job: Job, search: bool) -> bool {
    search || job.problem.settings.method == Method::Newton
}

/// A direction of `best` and its place in the search's runner-up, if that is nearly as likely.
fn ambiguity(
    search: &Search,
    job: Job,
    best: &Sources,
    variance: f64,
) -> Option<(Direction, Direction)> {
    let other = &search.runner_up;
    best.differs_from(other, job.cx.geometry)
        .filter(|_| other.cost - best.cost < TWIN_COST * variance)
}

/// The size of a fit of `k` sources to `count` snapshots. With no component to spare for noise,
/// nothing shows whether that is filtered.
fn size_of(work: &Workspace, k: usize, count: usize) -> Size {
    let size = work.findings.size;
    Size { l: if k as f64 >= size.n { count as f64 } else { size.l.min(count as f64) }, ..size }
}
