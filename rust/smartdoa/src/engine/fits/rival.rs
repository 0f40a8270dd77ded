//! The methods other than the default. Each gives directions, and the rest is fitted round them.

use super::constant::refine_whole;
use super::{load_whole_factor, size_of};
use crate::array::Directions;
use crate::baselines::acma::acma;
use crate::engine::Job;
use crate::engine::candidates::Kind;
use crate::engine::workspace::Workspace;
use crate::error::{Error, Result};
use crate::infer::evidence::Rival;
use crate::model::record;
use crate::solve::landscape::Landscape;
use crate::solve::levenberg::Effort;
use crate::solve::plan::Plan;
use crate::solve::search::LEAST_GAIN;
use crate::{C64, Method};

pub fn fit(work: &mut Workspace, job: Job, k: usize, buffer: &mut [C64]) -> Result<Rival> {
    let (cx, method) = (job.cx, job.problem.settings.method);
    let directions = directions(work, job, method, k)?;
    work.fit.sources.reset(&directions);
    load_whole_factor(&mut work.arbitrary, &work.components);
    let cost = work.tools.visit(&mut work.arbitrary, cx, &work.fit.sources);
    if !method.is_subspace() {
        let (effort, plan) = (
            Effort { move_directions: false, ..Effort::FULL },
            Plan::new(cx.geometry, k, work.subset),
        );
        work.load_snapshots(job, work.subset);
        let mut model = work.tools.on(&mut work.constant);
        model.place(cx, &mut work.fit, &directions);
        model.refine(cx, &mut work.fit, effort);
        for _ in 0..plan.restarts {
            if model.rephase(cx, &mut work.fit, plan.restarts) > LEAST_GAIN * work.fit.sources.cost
            {
                model.refine(cx, &mut work.fit, effort);
            }
        }
        if work.is_long() {
            refine_whole(
                work,
                job,
                if k < cx.geometry.len() { 0 } else { plan.restarts },
                effort,
                buffer,
            );
        } else {
            record::stow(&work.fit.phasors, buffer);
        }
    }
    let kind = if method.is_subspace() { Kind::FixedPaths } else { Kind::Whole };
    let size = size_of(work, k, work.findings.samples);
    Ok(Rival { id: work.candidates.add(kind, &work.fit.sources, size).0, cost })
}

pub fn directions(work: &mut Workspace, job: Job, method: Method, k: usize) -> Result<Directions> {
    let (cx, components, is_uniform) =
        (job.cx, &work.components, job.cx.geometry.uniform_step().is_some());
    let found = match (method, &mut work.paper) {
        (Method::RootMusic, _) => is_uniform.then(|| work.subspace.root_music(cx, components, k)),
        (Method::Esprit, _) => is_uniform.then(|| work.subspace.esprit(cx, components, k)),
        (Method::Music, _) => Some(work.subspace.music(cx, components, k)),
        (Method::Admm, Some(paper)) => {
            paper.directions(cx, &job.frame, k).map(|(directions, stage)| {
                work.admm = stage;
                directions
            })
        }
        _ => acma(cx, &job.frame, components, k),
    };
    found.ok_or_else(|| {
        Error::Data(format!(
            "Y holds fewer than n_sources = {k} independent signals, which method '{}' needs; \
             use method 'smart'",
            method.name()
        ))
    })
}
