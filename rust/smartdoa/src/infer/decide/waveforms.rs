//! Whether the sources have constant modulus, and whether the array is ideal: which of the four
//! models to report.

use super::count::{best, is_decisive};
use super::{Choice, Question};
use crate::Model;
use crate::infer::evidence::{Blind, Constant, Paths, Request};
use crate::infer::findings::{Findings, Step};
use crate::infer::statistics::{bar, gain_score, variance};
use crate::infer::thresholds::*;

pub fn choose(q: &Question, f: &Findings, paths: &Paths) -> Step<Choice> {
    let arbitrary = Choice {
        id: paths.id,
        model: Model::Arbitrary,
        uncertainty: paths.uncertainty,
        ..Choice::default()
    };
    if paths.k == 0 {
        let model = if q.model == Model::Arbitrary { q.model } else { Model::ConstantModulus };
        return Ok(Choice { model, ..arbitrary });
    } else if q.model == Model::Arbitrary {
        return Ok(arbitrary);
    }
    let forced = q.model == Model::ConstantModulus;
    let imperfect = !q.trusts_array() && (paths.uncertainty.shows_error() || q.floor() > 0.0);
    // Where one snapshot does not show a source's phase, constant modulus has a bias that more
    // snapshots do not remove.
    let is_buried = f.samples >= MANY_SNAPSHOTS
        && paths.k <= f.rank
        && paths.least_energy * BURIED < f.size.l * paths.uncertainty.noise;
    let has_echoes = paths.k > f.rank && f.size.l > paths.k as f64;

    if imperfect && !forced && (has_echoes || f.samples < 2 * paths.k + 2) {
        return Ok(arbitrary);
    }
    if imperfect && let Some(separated) = separated(f, paths)? {
        let varies = varies(f, separated, paths.k);
        let is_plain = separated.is_sharp && (f.samples >= MANY_SNAPSHOTS || paths.k == 1);
        if is_plain || is_buried || (varies && separated.envelope > STEADY && !forced) {
            let model = if forced || !(varies || is_buried) {
                Model::ConstantModulus
            } else {
                Model::Arbitrary
            };
            return Ok(Choice {
                id: separated.id,
                model,
                uncertainty: separated.uncertainty,
                varies,
                is_buried,
                ..arbitrary
            });
        }
    }

    let ideal = ideal(q, f, paths, !imperfect)?;
    let paths = match ideal.arbitrary_cost {
        // The arbitrary model holds this one, so its optimum can be no worse.
        Some(cost) if cost < paths.cost - paths.uncertainty.noise && !imperfect => {
            best(q, f, paths.k, paths.waveforms, Some(ideal.id))?
        }
        _ => paths,
    };
    let constant = Choice {
        id: ideal.id,
        model: Model::ConstantModulus,
        uncertainty: paths.uncertainty,
        is_buried,
        ..arbitrary
    };
    let arbitrary = Choice { id: paths.id, uncertainty: paths.uncertainty, is_buried, ..arbitrary };
    let astray = !imperfect && is_astray(f, paths, ideal);
    let rejected = imperfect
        || modulus_score(f, paths, ideal) > bar(MODULUS_RATE)
        || (astray && f.samples < MANY_SNAPSHOTS);
    if !rejected {
        let is_buried = is_buried || astray;
        return Ok(Choice { is_buried, ..if is_buried && !forced { arbitrary } else { constant } });
    }

    // Either the moduli vary, or the array has errors. Free signatures tell which.
    let mut fallback = Choice { varies: true, ..if forced { constant } else { arbitrary } };
    if f.samples < 2 * paths.k + 2 || q.hurried {
        return Ok(Choice { varies: !imperfect, ..fallback });
    }
    let separated = separated(f, paths)?;
    let free = match separated {
        Some(separated) if separated.is_sharp && f.samples >= MANY_SNAPSHOTS => separated,
        Some(separated) if separated.envelope > STEADY && !forced => separated,
        _ => f.blind(Request::Imperfect { from: subset(q, f, paths)?.id })?,
    };
    let is_needed = imperfect || (free.uncertainty.shows_error() && !q.trusts_array());
    let varies = varies(f, free, paths.k);
    if !varies && !free.uncertainty.shows_error() && q.floor() == 0.0 && imperfect && !q.is_long {
        // The arbitrary fit's misfit was chance, or a wrong basin.
        return Ok(Choice { uncertainty: free.uncertainty, ..constant });
    } else if !varies && !is_needed && free.uncertainty.shows_error() {
        return Ok(Choice { uncertainty: free.uncertainty, ..constant });
    } else if is_needed && (forced || !varies) {
        return Ok(Choice { id: free.id, uncertainty: free.uncertainty, varies, ..constant });
    } else if let Some(separated) =
        separated.filter(|fit| imperfect || (is_needed && fit.uncertainty.shows_error()))
    {
        (fallback.id, fallback.uncertainty) = (separated.id, separated.uncertainty);
    }
    Ok(fallback)
}

/// The blind separation, if each path has a waveform and there are snapshots enough.
fn separated<'a>(f: &'a Findings, paths: &Paths) -> Step<Option<&'a Blind>> {
    let possible =
        paths.k <= f.rank.min(paths.waveforms) && (paths.k == 1 || f.samples >= 4 * paths.k + 8);
    possible.then(|| f.blind(Request::Separated { k: paths.k, paths: Some(paths.id) })).transpose()
}

/// The ideal constant-modulus fit: of every snapshot if `whole`, and otherwise of the subset.
fn ideal<'a>(q: &Question, f: &'a Findings, paths: &Paths, whole: bool) -> Step<&'a Constant> {
    if !q.is_long || !whole {
        subset(q, f, paths)
    } else if pins_directions(f, paths) && paths.blur < SHARP {
        f.constant(Request::Whole { from: paths.id, also: None })
    } else {
        f.constant(Request::Whole { from: subset(q, f, paths)?.id, also: Some(paths.id) })
    }
}

/// The same on the subset, searched unless it is plainly right.
pub fn subset<'a>(q: &Question, f: &'a Findings, paths: &Paths) -> Step<&'a Constant> {
    let quick =
        f.constant(Request::Constant { k: paths.k, from: Some(paths.id), search: false })?;
    let costs_little = q.is_long
        || paths.uncertainty.shows_error()
        || modulus_score(f, paths, quick) < bar(SEARCH_RATE);
    let is_plain = quick.cost <= f.rounding()
        || (pins_directions(f, paths) && (costs_little || paths.blur < SHARP * SHARP));
    match f.constant(Request::Constant { k: paths.k, from: Some(quick.id), search: true }) {
        Err(_) if is_plain || !q.searches() => Ok(quick),
        found => found,
    }
}

/// Whether the arbitrary fit leaves constant modulus no other basin.
fn pins_directions(f: &Findings, paths: &Paths) -> bool {
    let resolved = if paths.uncertainty.shows_error() { RESOLVED } else { DECISIVE };
    is_decisive(f, paths) && paths.resolution > resolved
}

/// How much more constant modulus costs than noise would, as a normal score.
pub fn modulus_score(f: &Findings, paths: &Paths, ideal: &Constant) -> f64 {
    let cost = ideal.cost - f.discarded;
    if cost <= 2.0 * f.rounding() {
        return 0.0;
    }
    let before = (cost, f.size.constant_freedom(paths.k));
    gain_score(before, (paths.cost.max(f.rounding()), f.size.arbitrary_freedom(paths.k)))
}

/// Whether the arbitrary model, which is right either way, rules out the constant-modulus angles.
/// This sees a fit that has spent two sources on one whose modulus varies.
fn is_astray(f: &Findings, paths: &Paths, ideal: &Constant) -> bool {
    let freedom = f.size.arbitrary_freedom(paths.k);
    let there = |cost: f64| (cost, freedom + f.size.d * paths.k as f64);
    paths.cost > f.rounding()
        && paths.k <= f.rank
        && ideal.arbitrary_cost.is_some_and(|cost| {
            gain_score(there(cost), (paths.cost, freedom)) > bar(0.5 * MODULUS_RATE)
        })
}

/// Whether constant modulus costs more than noise would, though the signatures are free.
pub fn varies(f: &Findings, fit: &Blind, k: usize) -> bool {
    let rank = (fit.rank_cost.max(f.rounding()), fit.size.rank_freedom(k));
    let constant = (fit.cost, fit.size.blind_freedom(k));
    let excess = variance(constant.0 - rank.0, constant.1 - rank.1);
    gain_score(constant, rank) > bar(MODULUS_RATE)
        && excess > NOISE_RATIO * variance(rank.0, rank.1)
}
