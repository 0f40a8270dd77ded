//! How many sources arbitrary signals show: first the waveforms, and then their paths.

use super::Question;
use crate::infer::evidence::{Id, Paths, Request};
use crate::infer::findings::{Check, Findings, Step, rank_at};
use crate::infer::statistics::{bar, gain_score};
use crate::infer::thresholds::*;
use crate::{Cause, Model};

/// How many paths beyond the last that was believed are tried while the misfit is large.
const LOOK_AHEAD: usize = 2;
/// The most waveforms that are separated just to be counted, and the most sources that are looked
/// for with no sign of any.
const MOST_TRIED: usize = 8;

pub struct Count<'a> {
    /// The fit of the sources that were counted, or of as many as there was room for.
    pub paths: &'a Paths,
    pub found: usize,
    /// The share of the energy in components that are neither noise, nor a tail, nor a source; or
    /// of one that was counted, if it points nowhere.
    pub unexplained: f64,
}

impl Count<'_> {
    /// The array's error, if the count is right.
    pub fn misfit(&self) -> f64 {
        self.paths.uncertainty.shown_error()
    }
}

pub fn sources<'a>(q: &Question, f: &'a Findings) -> Step<Count<'a>> {
    let mut paths = count_waveforms(q, f)?;
    // Enough echoes would explain either of these faults.
    super::faults::offset(q, f, paths)?;
    super::faults::off_model_sensor(q, f, paths)?;
    q.unless_hurried(add_paths(q, f, &mut paths))?;
    let clear = (paths.waveforms..f.rank).rfind(|&j| f.gap(j) > CLEAR_GAP).map_or(0, |j| j + 1);
    let strong = (f.energy_from(paths.waveforms) - f.energy_from(clear)).max(0.0) / f.energy;
    let found = if clear > reach(q, f) { clear } else { paths.k };
    Ok(Count {
        paths,
        found,
        unexplained: if paths.stray > STRAY { strong.max(paths.stray) } else { strong },
    })
}

/// The most arbitrary sources that leave a residual to judge by, and that there is room for.
fn reach(q: &Question, f: &Findings) -> usize {
    (0..=q.room).take_while(|&k| f.size.arbitrary_freedom(k) > 0.0).last().unwrap_or(0)
}

/// The fit from a start, searched unless no other basin can compete.
pub fn best<'a>(
    q: &Question,
    f: &'a Findings,
    k: usize,
    waveforms: usize,
    from: Option<Id>,
) -> Step<&'a Paths> {
    let quick = f.paths(Request::Paths { k, waveforms, from, search: false })?;
    let searched = Request::Paths { k, waveforms, from: Some(quick.id), search: true };
    // One path in one snapshot is at the highest beam, which is where the first fit began.
    let is_scanned = k == 1 && f.samples == 1;
    match f.paths(searched) {
        Err(_) if is_decisive(f, quick) || is_scanned || !q.searches() => Ok(quick),
        found => found,
    }
}

/// Whether every source has a component of its own that points at it, and nowhere else.
pub fn is_decisive(f: &Findings, fit: &Paths) -> bool {
    fit.k == 0
        || fit.cost <= f.rounding()
        || (fit.waveforms == fit.k
            && fit.k <= f.rank
            && fit.stray < POOR_ERROR
            && fit.is_unique
            && (f.size.d == 1.0 || points_well(fit))
            && (fit.k == 1 || fit.resolution > RESOLVED)
            && !has_peak(f, fit))
}

/// The last component that points somewhere, and that a real array's own tail would not give.
fn count_waveforms<'a>(q: &Question, f: &'a Findings) -> Step<&'a Paths> {
    let top = f.rank.min(reach(q, f));
    let clear = (0..top).rfind(|&j| f.gap(j) > CLEAR_GAP).map_or(1, |j| j + 1);
    for r in (2..=top).rev() {
        let (stands_out, is_last) = (f.gap(r - 1) > CLEAR_GAP, r == f.rank);
        if stands_out || is_last {
            let quick = Request::Paths { k: r, waveforms: r, from: None, search: false };
            let fit =
                if r <= clear + LOOK_AHEAD { best(q, f, r, r, None)? } else { f.paths(quick)? };
            // What stands out of white noise is a source, even if the array is far off its model.
            let leaves_noise = is_last && f.values.len() >= r + 2;
            let is_major = f.values[r - 1] > MINOR_SHARE * f.energy;
            // In a few snapshots, more sources than components leave each pointing nowhere.
            let is_mixture = is_last && is_major && f.size.l < f.size.n;
            // One that could be a tail must point well, and be clear enough of the noise to tell.
            let is_checked =
                is_major || fit.stray_noise < 0.5 * STRAY || !fit.uncertainty.shows_error();
            let is_faint_source = is_last
                && is_checked
                && (leaves_noise || is_major || f.gap(r - 1) > CLEAR_GAP.sqrt())
                && points_well(fit);
            if is_mixture || is_faint_source || (stands_out && (leaves_noise || fit.stray < STRAY))
            {
                return best(q, f, r, r, None);
            } else if is_last && let Some(more) = with_shared_waveforms(q, f, fit)? {
                return Ok(more);
            }
        }
        if r <= (clear + LOOK_AHEAD).min(MOST_TRIED) && f.samples >= 4 * r + 8 && !q.hurried {
            let separated = f.read(Check::Separability(r))?;
            if separated.value < STEADY
                && separated.detail > 0.0
                && best(q, f, r, r, None)?.stray < STRAY
            {
                return best(q, f, r, r, None);
            }
        }
    }
    best(q, f, top.min(1), top.min(1), None)
}

/// The fit with a few more paths than waveforms, if only that makes the components point anywhere.
/// Echoes do this, and so do slow waveforms in a frame too short to tell them all apart.
fn with_shared_waveforms<'a>(
    q: &Question,
    f: &'a Findings,
    fit: &'a Paths,
) -> Step<Option<&'a Paths>> {
    let (mut last, most) = (fit, reach(q, f).min(fit.k + LOOK_AHEAD));
    while last.k < most
        && last.k as f64 + 3.0 <= f.size.n
        && last.leading_stray > MINOR_SHARE
        && !q.hurried
    {
        last = f.paths(Request::Paths {
            k: last.k + 1,
            waveforms: fit.k,
            from: Some(last.id),
            search: false,
        })?;
        if last.stray < FAINT_STRAY && has_echoes(f, fit, last, ECHO_RATE) {
            return best(q, f, last.k, fit.k, Some(last.id)).map(Some);
        }
    }
    Ok(None)
}

/// Whether every component is about as near the model as the strongest is.
pub fn points_well(fit: &Paths) -> bool {
    fit.stray < FAINT_STRAY.max(STRAY_RATIO * fit.leading_stray).min(STRAY)
}

/// Adds echoes, and sources that the eigenvalues are too coarse to show.
fn add_paths<'a>(q: &Question, f: &'a Findings, best_so_far: &mut &'a Paths) -> Step<()> {
    // A source that moves, or is wide in band, is smeared over directions just as two paths are.
    let is_smeared =
        f.mended.iter().any(|(_, cause)| matches!(cause, Some(Cause::Moving | Cause::WideBand)));
    let (mut last_own, mut last_echo) = (*best_so_far, *best_so_far);
    for k in best_so_far.k + 1..=reach(q, f) {
        let chosen = *best_so_far;
        if chosen.cost <= f.rounding() {
            break;
        }
        let is_poor = chosen.uncertainty.shown_error() > 0.5 * POOR_ERROR;
        let may_hide = k <= MOST_TRIED && may_hide_more(f, chosen);
        let shows_peak = k <= chosen.k + LOOK_AHEAD && has_peak(f, chosen);
        let may_be_own = f.rank <= chosen.k && (may_hide || shows_peak);
        let may_be_echo = !is_smeared
            && (chosen.uncertainty.shown_error() > q.floor().powi(2) || may_hold_more(f, chosen))
            && k <= chosen.k + if is_poor { LOOK_AHEAD } else { 1 }
            && f.size.checks(chosen.waveforms, k) >= f.size.n - 1.0
            && k as f64 + 2.0 <= f.size.n;
        if !may_be_own && !may_be_echo {
            break;
        }
        if may_be_echo {
            let (waveforms, from) = (chosen.waveforms, Some(last_echo.id));
            last_echo = f.paths(Request::Paths { k, waveforms, from, search: false })?;
            if is_poor || has_echoes(f, chosen, last_echo, EXPECTED_ECHO_RATE) {
                last_echo = best(q, f, k, waveforms, from)?;
            }
            let rate =
                if chosen.uncertainty.error > POOR_ERROR { EXPECTED_ECHO_RATE } else { ECHO_RATE };
            if has_echoes(f, chosen, last_echo, rate) {
                (*best_so_far, last_own) = (last_echo, last_echo);
                continue;
            }
        }
        if may_be_own {
            let waveforms = (chosen.waveforms + k - chosen.k).min(f.values.len());
            let from = Some(last_own.id);
            last_own = f.paths(Request::Paths { k, waveforms, from, search: false })?;
            // Noise would be searched at every count, so a first try must gain what chance usually does.
            if shows_peak || own_gain(f, chosen, last_own) > bar(1.0 / places(f, k - chosen.k)) {
                last_own = best(q, f, k, waveforms, from)?;
            }
            if has_own_waveforms(f, chosen, last_own) {
                (*best_so_far, last_echo) = (last_own, last_own);
            }
        }
    }
    // A larger crowd is not looked for one source at a time, but only if the caller expects it.
    if let Some(k) = q.count.filter(|&k| k > MOST_TRIED.max(best_so_far.k) && k <= reach(q, f))
        && may_hide_more(f, best_so_far)
    {
        let asked = best(q, f, k, k.min(f.values.len()), Some(best_so_far.id))?;
        let needs_all = asked.least_energy > NOISE_RATIO * f.size.l * asked.uncertainty.noise;
        if needs_all && has_own_waveforms(f, best_so_far, asked) {
            *best_so_far = asked;
        }
    }
    Ok(())
}

/// Whether the snapshots are so few that like sources could pass for the noise that `fit` leaves.
fn may_hide_more(f: &Findings, fit: &Paths) -> bool {
    let is_short = f.size.l < 2.0 * f.size.n;
    (fit.cost > CROWD_SHARE * f.energy || fit.outside > MINOR_SHARE * f.energy)
        && (f.size.l <= FEW_SNAPSHOTS
            || (is_short && rank_at(&f.values, f.size, CROWD_RATE) > fit.k))
}

/// Whether the snapshots are so few that one more waveform could be nearly a sum of the rest, and
/// the fitted components hold more misfit than noise. It need not grow with them, as an error would.
fn may_hold_more(f: &Findings, fit: &Paths) -> bool {
    let outside = (fit.outside.max(f.rounding()), outside_freedom(f, fit.waveforms, fit.k));
    f.size.l <= FEW_SNAPSHOTS
        && (1..=f.rank).contains(&fit.waveforms)
        && gain_score((fit.cost, f.size.arbitrary_freedom(fit.k)), outside) > bar(SEARCH_RATE)
}

/// Whether the residual has a beam that one more source would explain.
fn has_peak(f: &Findings, fit: &Paths) -> bool {
    let before = (fit.outside, outside_freedom(f, fit.waveforms, fit.k));
    let after = (
        (fit.outside - fit.peak).max(f.rounding()),
        outside_freedom(f, fit.waveforms, fit.k + 1) - f.size.d,
    );
    f.rank <= fit.k && gain_score(before, after) > bar(COMPONENT_RATE / places(f, 1))
}

/// The ways that chance has to place so many sources. A peak may also lie between two beams.
fn places(f: &Findings, sources: usize) -> f64 {
    2.0 * f.size.beams.powi(sources as i32)
}

fn outside_freedom(f: &Findings, waveforms: usize, k: usize) -> f64 {
    2.0 * (f.size.n - k as f64) * (f.size.l - waveforms.min(f.rank) as f64).max(0.0)
}

/// What `more` gains by its further waveforms, as a normal score.
fn own_gain(f: &Findings, fewer: &Paths, more: &Paths) -> f64 {
    let cost = |fit: &Paths| match fewer.uncertainty.shows_error() && more.uncertainty.shows_error()
    {
        true => (fit.outside.max(f.rounding()), outside_freedom(f, fit.waveforms, fit.k)),
        false => (fit.cost.max(f.rounding()), f.size.arbitrary_freedom(fit.k)),
    };
    gain_score(cost(fewer), cost(more))
}

/// Whether `more` explains more than noise would, in whichever beams it found its sources.
fn has_own_waveforms(f: &Findings, fewer: &Paths, more: &Paths) -> bool {
    let places = places(f, more.k - fewer.k);
    // Paths that share the waveforms of the rest need the checks that echoes do.
    let is_checked = more.k as f64 + 2.0 <= f.size.n || more.k <= f.rank || more.k == 1;
    let is_echo = f.rank > 0
        && f.size.l > more.k as f64
        && more.waveforms > f.rank
        && fewer.uncertainty.shows_error();
    own_gain(f, fewer, more) > bar(COMPONENT_RATE / places)
        && (more.k == 1 || more.resolution > RESOLVED)
        && is_checked
        && (!is_echo
            || gain_score(
                (fewer.outside, outside_freedom(f, fewer.waveforms, fewer.k)),
                (more.outside, outside_freedom(f, more.waveforms, more.k)),
            ) > bar(COMPONENT_RATE))
}

/// Whether `more` explains more of the same waveforms' misfit than an array's errors would allow.
fn has_echoes(f: &Findings, fewer: &Paths, more: &Paths, rate: f64) -> bool {
    // Every waveform meets the same channels' errors, so more of them are hardly more checks.
    let share = INDEPENDENT_ERRORS / (more.waveforms as f64).sqrt();
    let cost = |fit: &Paths| (fit.weighted, share * f.size.checks(fit.waveforms, fit.k));
    let places = places(f, more.k - fewer.k);
    gain_score(cost(fewer), cost(more)) > bar(rate / places)
        && more.least_energy > FAINTEST_ECHO * f.energy
        && more.resolution > RESOLVED
}

/// The fit of `k` paths, whatever the count was. There is none past the arbitrary model's reach.
pub fn paths_for<'a>(
    q: &Question,
    f: &'a Findings,
    count: &Count<'a>,
    k: usize,
) -> Step<Option<&'a Paths>> {
    let counted = count.paths;
    let needed = q.model == Model::Arbitrary && (k as f64) < f.size.n;
    if k == counted.k {
        return Ok(Some(counted));
    } else if k > reach(q, f) && !needed {
        return Ok(None);
    }
    let from = (k > counted.k).then_some(counted.id);
    let own = best(q, f, k, k.min(f.values.len()), from)?;
    // Paths that were asked for may be echoes too faint or too little checked to be counted.
    if k > counted.k
        && counted.waveforms > 0
        && counted.uncertainty.shows_error()
        && f.rank > counted.waveforms
    {
        let echoes = best(q, f, k, counted.waveforms, from)?;
        if own.stray > STRAY && has_echoes(f, counted, echoes, EXPECTED_ECHO_RATE) {
            return Ok(Some(echoes));
        } else if echoes.cost < own.cost {
            let again = best(q, f, k, own.waveforms, Some(echoes.id))?;
            return Ok(Some(if again.weighted < own.weighted { again } else { own }));
        }
    }
    // A path that was spent on noise leaves close sources merged, and their misfit passes for error.
    if k > counted.k.max(f.rank) && counted.waveforms > 0 && own.uncertainty.shows_error() {
        let parted = best(q, f, k, counted.waveforms, from)?;
        if parted.cost < own.cost && !parted.uncertainty.shows_error() {
            return Ok(Some(parted));
        }
    }
    Ok(Some(own))
}

/// Whether `asked`, which has more paths than were counted, has some ground for each.
pub fn supports(q: &Question, f: &Findings, count: &Count, asked: &Paths) -> Step<bool> {
    let (k, counted) = (asked.k, count.paths);
    if asked.waveforms == k && k <= f.rank && asked.stray < STRAY && asked.resolution > RESOLVED {
        return Ok(true);
    } else if !counted.uncertainty.shows_error() || f.size.checks(counted.waveforms, k) < 2.0 {
        return Ok(false);
    }
    let echoes = best(q, f, k, counted.waveforms, Some(asked.id))?;
    let fewer = if k == counted.k + 1 {
        counted
    } else {
        best(q, f, k - 1, counted.waveforms, Some(counted.id))?
    };
    Ok(has_echoes(f, fewer, echoes, EXPECTED_ECHO_RATE))
}
