//! What to do next, as a pure function of the question and of the findings so far.
//!
//! The functions here read as if every measurement were at hand. One that is not comes back as
//! the task that would make it, by `?`, and the whole decision is then taken again.

mod count;
mod crowd;
mod faults;
#[cfg(test)]
mod tests;
mod waveforms;

use arrayvec::ArrayVec;

use super::evidence::{Id, Paths, Request};
use super::findings::{Findings, Step, Task};
use super::thresholds::{MINOR_SHARE, POOR_ERROR};
use super::uncertainty::Uncertainty;
use crate::{Cause, Method, Model};

/// What the caller asks.
#[derive(Clone, Copy, Debug, Default)]
pub struct Question {
    pub count: Option<usize>,
    /// The most sources that may be reported, and the most that may be fitted to test them.
    pub most: usize,
    pub room: usize,
    pub method: Method,
    pub model: Model,
    pub array_error: Option<f64>,
    /// Whether the search sees only some of the snapshots.
    pub is_long: bool,
    /// Whether time has run out, so that only what a result needs is done.
    pub hurried: bool,
}

impl Question {
    /// The least error to assume.
    pub fn floor(&self) -> f64 {
        self.array_error.unwrap_or(0.0)
    }

    fn trusts_array(&self) -> bool {
        self.array_error == Some(0.0)
    }

    /// Whether the samples may be changed to mend a fault. A method from the literature, and the
    /// paper's maximum likelihood, get them as they came.
    pub fn may_mend(&self) -> bool {
        self.method.takes_start() && !self.trusts_array()
    }

    /// Gives up a step that only improves the answer, once time has run out.
    fn unless_hurried(&self, step: Step<()>) -> Step<()> {
        if self.hurried { Ok(()) } else { step }
    }

    fn searches(&self) -> bool {
        self.method != Method::Newton && !self.hurried
    }
}

/// The fit to report, and the doubts about it.
#[derive(Clone, Debug)]
pub struct Verdict {
    pub id: Id,
    pub model: Model,
    /// What the standard errors are to allow for.
    pub uncertainty: Uncertainty,
    pub causes: ArrayVec<Cause, 4>,
}

pub enum Decision {
    Accept(Verdict),
    Do(Task),
}

pub fn decide(q: &Question, f: &Findings) -> Decision {
    verdict(q, f).map_or_else(Decision::Do, Decision::Accept)
}

fn verdict(q: &Question, f: &Findings) -> Step<Verdict> {
    // Mend what would pass for a source, and count.
    faults::in_components(q, f)?;
    let count = count::sources(q, f)?;
    faults::in_fit(q, f, &count)?;
    let mut crowd = None;
    q.unless_hurried(crowd::count(q, f, count.paths, &mut crowd))?;
    let found = crowd.map_or(count.found, |fit| fit.k);

    // Choose the model for the sources that are to be reported.
    let k = q.count.unwrap_or(found.min(q.most));
    let paths = count::paths_for(q, f, &count, k)?;
    let choice = match paths {
        Some(paths) => waveforms::choose(q, f, paths, k <= found)?,
        None => crowd::choose(q, f, k, crowd)?,
    };

    // Say what is in doubt.
    let found = if choice.misses_one { k + 1 } else { found };
    let mut causes = doubts(q, f, (k, found), &count, paths, &choice)?;
    causes.extend(faults::may_be_offset(q, f, &count)?.then_some(Cause::Offset { removed: false }));
    let uncertainty = choice.uncertainty.believed(q.floor());
    let error = if q.trusts_array() { 0.0 } else { uncertainty.error };
    let mut verdict = Verdict {
        id: choice.id,
        model: choice.model,
        uncertainty: Uncertainty { error, ..uncertainty },
        causes,
    };

    if !q.method.takes_start() && k > 0 {
        hand_to_rival(f, k, paths, uncertainty, &mut verdict)?;
    } else if q.is_long && matches!(f.fits[verdict.id].0, Request::Constant { .. }) {
        verdict.id = f.constant(Request::Whole { from: verdict.id, also: None, trial: false })?.id;
    }
    Ok(verdict)
}

/// The doubts about a fit of `k` sources, when `found` were counted. Of too few, a poor fit and
/// too many, only the first that holds is said, since each gives other advice.
fn doubts(
    q: &Question,
    f: &Findings,
    (k, found): (usize, usize),
    count: &count::Count,
    paths: Option<&Paths>,
    choice: &Choice,
) -> Step<ArrayVec<Cause, 4>> {
    let mut causes = ArrayVec::new();
    if found > k {
        causes.push(Cause::TooFew { found, reported: k });
        causes.extend(q.count.is_none().then_some(Cause::Limit { limit: k }));
        return Ok(causes);
    }
    let is_unsupported = k > found && !is_supported(q, f, count, choice, paths)?;
    let misfit = match paths {
        // Sources with no ground of their own were spent on the counted fit's misfit.
        Some(_) if is_unsupported => count.misfit().max(choice.uncertainty.shown_error()),
        Some(_) if k == found => count.unexplained.max(choice.uncertainty.shown_error()),
        _ => choice.uncertainty.shown_error(),
    };
    if misfit > if q.trusts_array() { MINOR_SHARE } else { POOR_ERROR.max(2.0 * q.floor().powi(2)) }
    {
        causes.push(Cause::Misfit { array_error: misfit.sqrt() });
        return Ok(causes);
    } else if is_unsupported {
        causes.push(Cause::Unsupported { asked: k });
    } else if choice.is_buried && q.model == Model::ConstantModulus {
        causes.push(Cause::Buried);
    }
    causes.extend(
        choice.varies.then_some(Cause::Varying { allowed_for: choice.model == Model::Arbitrary }),
    );
    Ok(causes)
}

/// The fit of the waveforms' model that is to be reported.
#[derive(Clone, Copy, Default)]
struct Choice {
    id: Id,
    model: Model,
    uncertainty: Uncertainty,
    varies: bool,
    /// Whether a source is too faint for one snapshot to show its phase.
    is_buried: bool,
    /// Whether one more source would be counted.
    misses_one: bool,
}

impl Choice {
    fn constant(id: Id, uncertainty: Uncertainty) -> Self {
        Self { id, model: Model::ConstantModulus, uncertainty, ..Self::default() }
    }

    fn arbitrary(id: Id, uncertainty: Uncertainty) -> Self {
        Self { id, model: Model::Arbitrary, uncertainty, ..Self::default() }
    }
}

/// Whether every source that was asked for is needed, when fewer were counted.
fn is_supported(
    q: &Question,
    f: &Findings,
    count: &count::Count,
    choice: &Choice,
    paths: Option<&Paths>,
) -> Step<bool> {
    match paths {
        Some(paths) if count::supports(q, f, count, paths)? => Ok(true),
        _ if choice.varies || q.model == Model::Arbitrary => Ok(false),
        _ => crowd::needs_every_source(q, f, paths),
    }
}

/// Reports another method's angles in place of the fit's, and doubts them if they fit far worse.
fn hand_to_rival(
    f: &Findings,
    k: usize,
    paths: Option<&Paths>,
    uncertainty: Uncertainty,
    verdict: &mut Verdict,
) -> Step<()> {
    /// The share of noiseless data's energy that these methods' grids and tolerances can leave.
    const PRECISION: f64 = 1e-7;
    let rival = f.rival(Request::Rival { k, paths: paths.map(|paths| paths.id) })?;
    verdict.id = rival.id;
    if let Some(paths) = paths {
        let variance = uncertainty.variance(f.energy / f.size.n);
        let inefficiency = k as f64 * (20.0 + f.size.n) * variance;
        if rival.cost - paths.cost > inefficiency.max(PRECISION * f.energy) {
            verdict.causes.clear();
            verdict.causes.push(Cause::Astray);
        }
    }
    Ok(())
}
