//! What only constant modulus can show: as many sources as sensors, or more, and sources that
//! arbitrary signals cannot tell apart.

use super::{Choice, Question, waveforms};
use crate::Model;
use crate::infer::evidence::{Blind, Constant, Id, Paths, Request};
use crate::infer::findings::{Check, Findings, Step};
use crate::infer::statistics::{Size, variance};
use crate::infer::thresholds::*;
use crate::model::EXACT;
use crate::solve::plan::SUBSET;

/// How many sources past the first that arbitrary signals cannot fit are tried before one is believed.
const LOOK_AHEAD: usize = 2;

/// The most sources that the data could identify, with an equation to spare.
fn limit(q: &Question, f: &Findings) -> usize {
    let possible =
        |&k: &usize| k as f64 + 3.0 <= 2.0 * f.size.n && f.size.constant_freedom(k) > 0.0;
    (1..=q.room).take_while(possible).last().unwrap_or(0)
}

/// Sets `chosen` to the fit of a count past the arbitrary model's reach, if the data show that it is too few.
pub fn count<'a>(
    q: &Question,
    f: &'a Findings,
    paths: &Paths,
    chosen: &mut Option<&'a Constant>,
) -> Step<()> {
    let n = f.size.n as usize;
    let first = (1..=n).find(|&k| f.size.arbitrary_freedom(k) <= 0.0).unwrap_or(n);
    let is_open =
        q.count.is_none_or(|k| k < first) && q.most + 1 >= first && q.model != Model::Arbitrary;
    if !is_open
        || first > limit(q, f)
        || paths.cost <= f.rounding()
        || !may_be_crowded(q, f, paths)?
    {
        return Ok(());
    }
    let arbitrary_noise = variance(
        paths.outside,
        f.size.rank_freedom(paths.waveforms).max(f.size.arbitrary_freedom(paths.k)),
    );
    // Fits see a subset of the snapshots, and `arbitrary_noise` is on the scale of the components.
    let on_record = |noise: f64, size: Size| {
        noise * size.l / f.size.l * (f.samples as f64 / f.samples.min(SUBSET) as f64)
    };
    if first == n && f.samples >= 4 * n + 8 {
        let separated = f.blind(Request::Separated { k: n, paths: None })?;
        let noise = variance(separated.cost, separated.size.blind_freedom(n));
        if on_record(noise, separated.size) > CROWD_RESIDUE * arbitrary_noise {
            return Ok(());
        }
    }
    let mut last = best(q, f, first, None)?;
    loop {
        let own_noise = noise_in(q, f, last)?;
        let noise = on_record(own_noise, last.size);
        // A crowd can leave one dimension nearly empty. Strong and unlike sources then vouch for it.
        let is_plain = own_noise < SHARP * last.least_power
            && last.resolution > DECISIVE
            && is_distinct(last, 1.0);
        let improves = match *chosen {
            Some(fewer) => is_preferred(q, f, fewer, last)?,
            None if is_plain => noise < arbitrary_noise,
            None => noise < CROWD_SHARE * arbitrary_noise && is_distinct(last, 0.0),
        };
        if improves && imperfect(q, f, last)?.is_none_or(|free| free.uncertainty.error < POOR_ERROR)
        {
            *chosen = Some(last);
        }
        let patience = chosen.map_or(first + LOOK_AHEAD, |fit: &Constant| fit.k + 1);
        if last.k >= limit(q, f).min(patience).min(q.most + 1) || last.cost <= EXACT * last.energy {
            return Ok(());
        }
        last = match one_more(q, f, last)? {
            Some(more) => more,
            None => return Ok(()),
        };
    }
}

/// Whether no dimension of the array holds noise alone.
fn may_be_crowded(q: &Question, f: &Findings, paths: &Paths) -> Step<bool> {
    let n = f.size.n as usize;
    let is_full = paths.k + 1 == n;
    if f.samples < 4 * n + 8 || !(is_full || paths.outside > MINOR_SHARE * f.energy) {
        return Ok(false);
    }
    // The search for a crowd costs as much as a thousand plain frames, so two tests stand guard.
    let (fall, in_crowd, in_noise) = fall_in_fourth_moment(f, paths)?;
    let is_past_noise = fall > in_noise + 1.0;
    if paths.k >= f.rank && (fall < in_crowd || !(is_full || is_past_noise)) {
        return Ok(false);
    }
    // The second separates every component. The rotations make noise look steadier, and the
    // more so the more dimensions of it there are. Sources may be like noise too, but a short
    // frame's crowd is hardly steadier than that allows for.
    let is_short = f.samples < 2 * MANY_SNAPSHOTS;
    let steady = if is_short { paths.k } else { 0 };
    let freedom = (n - steady - 1) as f64 / f.samples.min(SUBSET) as f64;
    let by_chance = (NOISE_ENVELOPE.0 * (-NOISE_ENVELOPE.1 * freedom.sqrt()).exp()).min(CROWDED);
    let envelope = f.read(Check::Separability(n))?.value;
    let past_chance = if is_short { 0.5 * STEADY } else { STEADY };
    if is_full && paths.k <= f.rank && (past_chance..by_chance).contains(&envelope) {
        // One dimension of noise can look this steady. A source there would disturb the others.
        return Ok(is_past_noise || waveforms::are_disturbed(q, f, paths)?);
    }
    Ok(envelope < by_chance)
}

/// How far the fourth moment of the whitened snapshots is under that of noise; the least that a
/// crowd gives; and the most that `paths` in noise give. Each constant modulus lowers the moment by
/// the square of its share of one dimension, so `K` that fill `N` dimensions lower it by `N²/K` or more.
fn fall_in_fourth_moment(f: &Findings, paths: &Paths) -> Step<(f64, f64, f64)> {
    let (n, r) = (f.size.n, paths.waveforms.min(f.rank));
    let in_crowd = CROWD_MOMENT * n * n / (n + LOOK_AHEAD as f64);
    let in_noise = (0..r).map(|j| f.signal_share(j, r).powi(2)).sum();
    Ok((f.read(Check::Kurtosis)?.detail, in_crowd, in_noise))
}

/// The searched fit of `k` sources. Blind separation finds the basin of as many as the sensors.
fn best<'a>(q: &Question, f: &'a Findings, k: usize, from: Option<Id>) -> Step<&'a Constant> {
    if k as f64 == f.size.n && f.samples >= 4 * k + 8 {
        let separated = f.blind(Request::Separated { k, paths: None })?;
        let search =
            q.searches() && !(separated.is_sharp && separated.envelope < SHARP * NOISE_RATIO);
        return f.constant(Request::Constant { k, from: Some(separated.id), search });
    }
    match f.constant(Request::Constant { k, from, search: true }) {
        Err(_) if !q.searches() => f.constant(Request::Constant { k, from, search: false }),
        found => found,
    }
}

/// The fit with one more source, unless a first try gains no more than noise would.
fn one_more<'a>(q: &Question, f: &'a Findings, fit: &Constant) -> Step<Option<&'a Constant>> {
    let k = fit.k + 1;
    let quick = f.constant(Request::Constant { k, from: Some(fit.id), search: false })?;
    // A first try is only to be trusted where each snapshot has one basin of phases.
    let blur = noise_in(q, f, fit)? / fit.least_power;
    if (SHARP..NOISE_RATIO).contains(&blur) && fit.resolution > RESOLVED {
        return best(q, f, k, Some(quick.id)).map(Some);
    } else if !gains(fit.cost, quick.cost, quick) {
        return Ok(None);
    }
    // On an imperfect array a false source gains by fitting the errors, but no more than they are.
    if let Some(free) = imperfect(q, f, fit)?
        && free.uncertainty.error < POOR_ERROR
        && !gains(free.cost, blind_cost(q, f, quick)?, quick)
    {
        return Ok(None);
    }
    best(q, f, k, Some(quick.id)).map(Some)
}

/// Whether the last source of `more` takes the cost from `before` to `after` by more than chance.
fn gains(before: f64, after: f64, more: &Constant) -> bool {
    let freedom = more.size.constant_freedom(more.k);
    let noise = variance(after.max(EXACT * more.energy), freedom);
    freedom > 0.0 && before - after > more.size.constant_penalty(more.k) * noise
}

/// The same sources with free signatures, if that is significantly better.
fn imperfect<'a>(q: &Question, f: &'a Findings, fit: &Constant) -> Step<Option<&'a Blind>> {
    let enough = fit.size.blind_freedom(fit.k) > 2.0 * f.size.n && f.samples >= 2 * fit.k + 2;
    if !enough || fit.k == 0 || (q.floor() == 0.0 && (fit.cost <= EXACT * fit.energy || q.hurried))
    {
        return Ok(None);
    }
    let free = f.blind(Request::Imperfect { from: fit.id })?;
    Ok((free.uncertainty.shows_error() || q.floor() > 0.0).then_some(free))
}

fn blind_cost(q: &Question, f: &Findings, fit: &Constant) -> Step<f64> {
    Ok(imperfect(q, f, fit)?.map_or(fit.cost, |free| free.cost))
}

/// The noise variance that a fit leaves in its own snapshots.
fn noise_in(q: &Question, f: &Findings, fit: &Constant) -> Step<f64> {
    let ideal = variance(fit.cost, fit.size.constant_freedom(fit.k));
    Ok(imperfect(q, f, fit)?
        .map_or(ideal, |free| variance(free.cost, fit.size.blind_freedom(fit.k))))
}

fn is_preferred(q: &Question, f: &Findings, fewer: &Constant, more: &Constant) -> Step<bool> {
    // A free signature would let a source that is only noise gain more than the penalty allows.
    let noise = variance(more.cost, more.size.constant_freedom(more.k));
    let after = if more.least_power > noise { blind_cost(q, f, more)? } else { more.cost };
    let before = blind_cost(q, f, fewer)?;
    // Past the number of sensors, a source under the noise only fills in the others' phases.
    let is_seen = (fewer.k as f64) < f.size.n
        || more.least_power > noise_in(q, f, fewer)?.min(NOISE_RATIO * NOISE_RATIO * noise);
    Ok(gains(before, after, more) && is_seen && is_distinct(more, after / before))
}

/// Whether the sources are apart, with waveforms of their own. No false source leaves a small
/// `share` of the cost, so then waveforms may be alike, as slow ones are by chance.
fn is_distinct(fit: &Constant, share: f64) -> bool {
    let allowed = if share < 0.2 { 0.97 } else { COHERENT };
    fit.resolution > RESOLVED && fit.likeness < allowed.max(3.0 / fit.size.l.sqrt())
}

/// The fit to report for `k` sources that arbitrary signals cannot fit.
pub fn choose(q: &Question, f: &Findings, k: usize, counted: Option<&Constant>) -> Step<Choice> {
    let fit = match counted {
        Some(fit) if fit.k == k => fit,
        _ => best(q, f, k, None)?,
    };
    let mut misses_one = false;
    if q.count.is_some()
        && k < limit(q, f)
        && fit.cost > EXACT * fit.energy
        && !q.hurried
        && let Some(more) = one_more(q, f, fit)?
    {
        misses_one = is_preferred(q, f, fit, more)?;
    }
    let ideal = Choice { misses_one, ..Choice::constant(fit.id, Default::default()) };
    Ok(match imperfect(q, f, fit)? {
        Some(free) if !q.trusts_array() => {
            Choice { id: free.id, uncertainty: free.uncertainty, ..ideal }
        }
        free => {
            Choice { uncertainty: free.map(|free| free.uncertainty).unwrap_or_default(), ..ideal }
        }
    })
}

/// Whether the constant-modulus fit of the sources asked for needs every one of them.
pub fn needs_every_source(q: &Question, f: &Findings, paths: Option<&Paths>) -> Step<bool> {
    let fit = match paths {
        Some(paths) => waveforms::subset(q, f, paths)?,
        None => best(q, f, q.count.unwrap_or(1), None)?,
    };
    // Two close constant moduli mimic one that varies. Unless they were asked for, only the
    // arbitrary model rules that out, given the snapshots to do so.
    let may_vouch = paths.is_none()
        || q.model == Model::ConstantModulus
        || fit.are_apart
        || f.size.l < FEW_SNAPSHOTS;
    let noise = variance(fit.cost, fit.size.constant_freedom(fit.k));
    if !may_vouch {
        return Ok(false);
    } else if q.hurried
        || (fit.least_power > NOISE_RATIO * noise
            && fit.resolution > DECISIVE
            && is_distinct(fit, 1.0)
            && paths.is_none())
    {
        return Ok(true);
    }
    let fewer =
        f.constant(Request::Constant { k: fit.k - 1, from: Some(fit.id), search: false })?;
    is_preferred(q, f, fewer, fit)
}
