//! Whether the sources have constant modulus, and whether the array is ideal: which of the four
//! models to report.

use super::count::{best, is_decisive};
use super::{Choice, Question};
use crate::Model;
use crate::infer::evidence::{Blind, Constant, Paths, Request};
use crate::infer::findings::{Findings, Step};
use crate::infer::statistics::{bar, gain_score, variance};
use crate::infer::thresholds::*;
use crate::infer::uncertainty::Uncertainty;

/// `is_counted` is whether the count bears out every one of the paths.
pub fn choose(q: &Question, f: &Findings, paths: &Paths, is_counted: bool) -> Step<Choice> {
    // Where one snapshot does not show a source's phase, constant modulus has a bias that more
    // snapshots do not remove.
    let is_buried = is_counted
        && f.samples >= MANY_SNAPSHOTS
        && paths.least_energy * BURIED < f.size.l * paths.uncertainty.noise;
    if q.model == Model::Arbitrary {
        Ok(Choice::arbitrary(paths.id, paths.uncertainty))
    } else if paths.k == 0 {
        Ok(Choice::constant(paths.id, paths.uncertainty))
    } else if !q.trusts_array() && (paths.uncertainty.shows_error() || q.floor() > 0.0) {
        Ok(Choice { is_buried, ..on_imperfect_array(q, f, paths, is_buried)? })
    } else {
        on_ideal_array(q, f, paths, is_counted, is_buried)
    }
}

fn on_imperfect_array(q: &Question, f: &Findings, paths: &Paths, is_buried: bool) -> Step<Choice> {
    let (forced, arbitrary) =
        (q.model == Model::ConstantModulus, Choice::arbitrary(paths.id, paths.uncertainty));
    let has_echoes = paths.k > f.rank && f.size.l > paths.k as f64;
    if has_echoes && !forced {
        return Ok(arbitrary);
    }
    let Some(free) = free_signatures(q, f, paths, is_buried)? else {
        let ideal = subset(q, f, paths)?;
        let serves = forced || parts_better(f, paths, ideal);
        return Ok(if serves { Choice::constant(ideal.id, paths.uncertainty) } else { arbitrary });
    };
    let (varies, separated) = (varies(f, free, paths.k), separated(f, paths)?);
    // Only the whole of a long record may show a small error. A fit of the subset would then give
    // up more in snapshots than it gains by allowing for it. It must be small for the strongest
    // source, whose error would otherwise draw a weak one to itself.
    let exposure = f.strongest() * free.size.l / f.size.l;
    // Two paths that have merged take great, opposed signals, and beside those any error is small.
    let error = paths.uncertainty.error.max(free.uncertainty.error);
    let is_slight = q.floor() == 0.0
        && (!free.uncertainty.shows_error()
            || (q.is_long && error * exposure < paths.uncertainty.noise));
    Ok(if (varies || is_buried) && !forced {
        let choice =
            |fit: &Blind| Choice::arbitrary(fit.id, fit.uncertainty.or_shown_by(paths.uncertainty));
        Choice { varies, ..separated.map_or(arbitrary, choice) }
    } else if !varies && is_slight && q.is_long {
        let ideal = whole(q, f, paths, false)?;
        let best = best_beside(q, f, paths, ideal)?;
        // Moduli that vary too little to flag still bias a fit of so many snapshots.
        let is_unsteady = blind_modulus_score(f, free, paths.k) > bar(MODULUS_RATE);
        if (is_unsteady || is_astray(f, best, ideal)) && best.resolution > RESOLVED && !forced {
            Choice::arbitrary(best.id, best.uncertainty)
        } else {
            Choice::constant(ideal.id, best.uncertainty)
        }
    } else if !varies && is_slight {
        // The misfit of arbitrary signals was chance, or a wrong basin.
        Choice::constant(subset(q, f, paths)?.id, free.uncertainty)
    } else {
        Choice { varies, ..Choice::constant(free.id, free.uncertainty) }
    })
}

/// Whether constant modulus, with the array's error taken for noise, fits sources in one beam and
/// parts them better. That helps like sources, and not a weak one, which the error would swamp.
fn parts_better(f: &Findings, paths: &Paths, ideal: &Constant) -> bool {
    !ideal.are_apart
        && ideal.resolution > paths.resolution
        && modulus_score(f, paths, ideal) <= bar(SEARCH_RATE)
        && !is_astray(f, paths, ideal)
}

fn on_ideal_array(
    q: &Question,
    f: &Findings,
    paths: &Paths,
    is_counted: bool,
    is_buried: bool,
) -> Step<Choice> {
    let forced = q.model == Model::ConstantModulus;
    let ideal = whole(q, f, paths, !forced && !q.trusts_array())?;
    let best = best_beside(q, f, paths, ideal)?;
    let constant = Choice::constant(ideal.id, best.uncertainty);
    let fallback = if forced { constant } else { Choice::arbitrary(best.id, best.uncertainty) };
    let astray = is_counted && is_astray(f, best, ideal);
    if modulus_score(f, best, ideal) <= bar(MODULUS_RATE) && !(astray && f.samples < MANY_SNAPSHOTS)
    {
        return Ok(if is_buried || astray {
            Choice { is_buried: true, ..fallback }
        } else {
            constant
        });
    }

    // Either the moduli vary, or the array has errors that arbitrary signals absorbed, as they do
    // nearly any with one sensor to spare. Free signatures tell which.
    // Faint varying moduli can pass for an error too, but more sensors to spare would have shown it.
    let is_ruled_out = |free: &Blind| {
        let claimed = Uncertainty { error: free.uncertainty.error, ..paths.uncertainty };
        paths.k as f64 + 2.0 <= f.size.n
            && claimed.variance(f.strongest())
                > CLEAR_GAP * paths.uncertainty.variance(f.strongest())
    };
    let free = free_signatures(q, f, paths, is_buried)?
        .filter(|free| free.uncertainty.shows_error() && !is_ruled_out(free));
    Ok(match free {
        Some(free) if !varies(f, free, paths.k) => {
            Choice::constant(if q.trusts_array() { ideal.id } else { free.id }, free.uncertainty)
        }
        Some(free)
            if free.is_sharp
                && paths.k as f64 + 1.0 >= f.size.n
                && !forced
                && !q.trusts_array() =>
        {
            Choice { varies: true, ..Choice::arbitrary(free.id, free.uncertainty) }
        }
        _ => Choice { varies: true, ..fallback },
    })
}

/// The arbitrary model holds the constant one, so its optimum can be no worse than at `ideal`.
fn best_beside<'a>(
    q: &Question,
    f: &'a Findings,
    paths: &'a Paths,
    ideal: &Constant,
) -> Step<&'a Paths> {
    if ideal.arbitrary_cost.is_some_and(|cost| cost < paths.cost - paths.uncertainty.noise) {
        best(q, f, paths.k, paths.waveforms, Some(ideal.id))
    } else {
        Ok(paths)
    }
}

/// A fit that the array's errors cannot spoil. The blind separation serves where it is sharp, or
/// constant modulus has nothing to add; otherwise the ideal fit's signatures are set free.
fn free_signatures<'a>(
    q: &Question,
    f: &'a Findings,
    paths: &Paths,
    is_buried: bool,
) -> Step<Option<&'a Blind>> {
    let serves = |fit: &&Blind| {
        let plainly_varies =
            fit.envelope > STEADY && q.model != Model::ConstantModulus && varies(f, fit, paths.k);
        (fit.is_sharp && (f.samples >= MANY_SNAPSHOTS || paths.k == 1))
            || is_buried
            || plainly_varies
            || q.hurried
    };
    if f.samples < 2 * paths.k + 2 {
        Ok(None)
    } else if let Some(separated) = separated(f, paths)?.filter(serves) {
        Ok(Some(separated))
    } else {
        f.blind(Request::Imperfect { from: subset(q, f, paths)?.id }).map(Some)
    }
}

/// Whether the paths' waveforms leave more than noise when they are given constant moduli.
pub fn are_disturbed(q: &Question, f: &Findings, paths: &Paths) -> Step<bool> {
    let may_be_ideal = !paths.uncertainty.shows_error() && !q.is_long;
    if may_be_ideal && modulus_score(f, paths, subset(q, f, paths)?) <= bar(MODULUS_RATE) {
        return Ok(false);
    }
    let free = free_signatures(q, f, paths, false)?;
    Ok(free.is_none_or(|fit| blind_modulus_score(f, fit, paths.k) > bar(MODULUS_RATE)))
}

/// The blind separation, if each path has a waveform and there are snapshots enough.
fn separated<'a>(f: &'a Findings, paths: &Paths) -> Step<Option<&'a Blind>> {
    let possible =
        paths.k <= f.rank.min(paths.waveforms) && (paths.k == 1 || f.samples >= 4 * paths.k + 8);
    let fit = possible
        .then(|| f.blind(Request::Separated { k: paths.k, paths: Some(paths.id) }))
        .transpose()?;
    // A separation can end with two waveforms still mixed. Their signatures then point nowhere,
    // although the sensors to spare show that the array is sound.
    let is_mixed = |fit: &Blind| {
        fit.uncertainty.error > MINOR_SHARE.max(CLEAR_GAP.sqrt() * paths.uncertainty.error)
            && fit.envelope > SHARP
            && paths.k as f64 + 2.0 <= f.size.n
    };
    // Slow waveforms are alike by chance, and then two outputs can both settle on a strong one.
    let is_captured = |fit: &Blind| fit.resolution < RESOLVED && paths.resolution > DECISIVE;
    Ok(fit.filter(|fit| !is_mixed(fit) && !is_captured(fit)))
}

/// The ideal constant-modulus fit of every snapshot.
fn whole<'a>(q: &Question, f: &'a Findings, paths: &Paths, trial: bool) -> Step<&'a Constant> {
    if !q.is_long {
        subset(q, f, paths)
    } else if pins_directions(f, paths) && paths.blur < SHARP {
        f.constant(Request::Whole { from: paths.id, also: None, trial })
    } else {
        f.constant(Request::Whole { from: subset(q, f, paths)?.id, also: Some(paths.id), trial })
    }
}

/// The same on the subset, searched unless it is plainly right.
pub fn subset<'a>(q: &Question, f: &'a Findings, paths: &Paths) -> Step<&'a Constant> {
    let quick =
        f.constant(Request::Constant { k: paths.k, from: Some(paths.id), search: false })?;
    let costs_little = q.is_long
        || paths.uncertainty.shows_error()
        || modulus_score(f, paths, quick) < bar(SEARCH_RATE);
    let is_pinned = pins_directions(f, paths);
    // In one snapshot the two models are the same, so the paths' search has served for both.
    let is_plain = quick.cost <= f.rounding()
        || (f.samples == 1 && paths.is_unique)
        || (is_pinned && (costs_little || paths.blur < SHARP * SHARP));
    let improved = |request| match f.constant(request) {
        Err(_) if is_plain || !q.searches() => Ok(quick),
        found => found,
    };
    // If the caller insists on constant modulus, its best fit may be far from the sources.
    if is_pinned && q.model != Model::ConstantModulus {
        let rephased = improved(Request::Rephased { from: quick.id })?;
        // A few snapshots can pin the wrong directions, and then constant modulus still fails.
        let fails =
            modulus_score(f, paths, rephased) > bar(MODULUS_RATE) || is_astray(f, paths, rephased);
        if !fails || f.samples >= MANY_SNAPSHOTS {
            return Ok(rephased);
        }
    }
    improved(Request::Constant { k: paths.k, from: Some(quick.id), search: true })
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
    // The array's error moves the arbitrary fit too, so a rise in its cost counts for less.
    let (noise, error) = (paths.uncertainty.noise, paths.uncertainty.shown_error());
    let share = noise / (noise + error * f.strongest());
    let there =
        |cost: f64| (paths.cost + share * (cost - paths.cost), freedom + f.size.d * paths.k as f64);
    paths.cost > f.rounding()
        && ideal.arbitrary_cost.is_some_and(|cost| {
            gain_score(there(cost), (paths.cost, freedom)) > bar(0.5 * MODULUS_RATE)
        })
}

/// [`modulus_score`] with free signatures, which the array's errors cannot raise.
fn blind_modulus_score(f: &Findings, fit: &Blind, k: usize) -> f64 {
    gain_score(
        (fit.cost, fit.size.blind_freedom(k)),
        (fit.rank_cost.max(f.rounding()), fit.size.rank_freedom(k)),
    )
}

/// Whether the moduli vary by more than a real transmitter's do.
fn varies(f: &Findings, fit: &Blind, k: usize) -> bool {
    let excess =
        variance(fit.cost - fit.rank_cost, fit.size.blind_freedom(k) - fit.size.rank_freedom(k));
    let noise = variance(fit.rank_cost.max(f.rounding()), fit.size.rank_freedom(k));
    blind_modulus_score(f, fit, k) > bar(MODULUS_RATE) && excess > NOISE_RATIO * noise
}
