//! Faults of the receiver or of one sensor, which would otherwise be counted as sources.

use super::Question;
use super::count::{Count, best, paths_for, points_well};
use crate::Cause;
use crate::infer::evidence::Paths;
use crate::infer::findings::{Check, Findings, Function, Remedy, Step, Task};
use crate::infer::inspect::PARENTS;
use crate::infer::statistics::{bar, gain_score};
use crate::infer::thresholds::*;

/// The most components that are tested for artefacts, and the most faults mended in one frame.
const MOST_COMPONENTS: usize = 8;
const MOST_FAULTS: usize = 12;
/// Under this many snapshots, one waveform is too often a function of another by chance.
const LEAST_SNAPSHOTS: usize = 16;

fn mend(remedy: Remedy, cause: Cause) -> Step<()> {
    Err(Task::Mend(remedy, Some(cause)))
}

fn may_look(q: &Question, f: &Findings) -> bool {
    !q.hurried && f.mended.len() < MOST_FAULTS
}

/// Faults that the components show before any fit.
pub fn in_components(q: &Question, f: &Findings) -> Step<()> {
    if !may_look(q, f) || f.samples < LEAST_SNAPSHOTS {
        return Ok(());
    }
    if has_constant(f)? && !f.has_tried(Remedy::SubtractOffset) {
        let mean = f.read(Check::FlatMean)?;
        if mean.value > EXPLAINED.sqrt() && mean.detail < ARTEFACT_SHARE {
            mend(Remedy::SubtractOffset, Cause::Offset { removed: q.may_mend() })?;
        }
    }
    let mut uneven = f.rank > 0 && f.gap(f.rank - 1) < CLEAR_GAP;
    for j in 0..f.rank.min(MOST_COMPONENTS) {
        let spike = f.read(Check::Spike(j))?;
        let on_one_sensor = spike.value > EXPLAINED.sqrt() && j as f64 + 3.0 <= f.size.n;
        uneven |= on_one_sensor;
        if j > 0 && on_one_sensor {
            if j == 1 {
                lags(q, f)?;
            }
            // The derivative of some tones holds the others.
            if f.read(Check::Copy(j, Function::Derivative))?.value > EXPLAINED
                && !has_direction(q, f, j)?
            {
                mend(
                    Remedy::Discard(j),
                    Cause::Delay { sensor: spike.row, samples: 0, mended: false },
                )?;
            }
        }
        if j > 0 {
            artefact(q, f, j)?;
        }
    }
    if uneven && f.size.l >= 4.0 * f.size.n && !f.has_tried(Remedy::Weigh) {
        let levels = f.read(Check::Levels)?;
        let cause = Cause::Noisy {
            sensor: levels.row,
            excess_db: 10.0 * levels.value.log10(),
            mended: q.may_mend(),
        };
        if levels.value > 0.0 {
            return Err(Task::Mend(Remedy::Weigh, (levels.value > NOISY).then_some(cause)));
        }
    }
    Ok(())
}

/// Discards component `j` if its waveform is a function of the stronger ones.
fn artefact(q: &Question, f: &Findings, j: usize) -> Step<()> {
    let is_copy = |function| Ok(f.read(Check::Copy(j, function))?.value > EXPLAINED);
    let share = f.values[j] / f.values[0];
    // A source that moves adds the slope of its signature. Another source with a slow beat has a
    // signature of its own. In a short frame, enough slow waveforms and their drifts span any other.
    if f.samples >= MANY_SNAPSHOTS * j.min(PARENTS) && f.read(Check::Slope(j))?.value > EXPLAINED {
        if is_copy(Function::Drift)? {
            // The weakest goes first, since each is known by its likeness to those before it.
            let mut last = j;
            while last + 1 < f.rank.min(MOST_COMPONENTS)
                && f.read(Check::Copy(last + 1, Function::Drift))?.value > EXPLAINED
            {
                last += 1;
            }
            mend(Remedy::Discard(last), Cause::Moving)?;
        }
        // Two close tones mimic a wide band, but then each has a steady envelope, or neither.
        if j == 1
            && share < MINOR_SHARE
            && f.read(Check::Envelope(0))?.value < SHARP
            && f.read(Check::Envelope(j))?.value > STEADY
            && is_copy(Function::Derivative)?
        {
            mend(Remedy::Discard(j), Cause::WideBand)?;
        }
    }
    if share < ARTEFACT_SHARE * ARTEFACT_SHARE {
        let is_conjugate = is_copy(Function::Conjugate)?;
        if is_conjugate && !is_source(q, f, j, Function::Conjugate)? {
            mend(Remedy::Discard(j), Cause::Image)?;
        }
        // Noiseless symbols sit at the rails too.
        let rails =
            if f.energy_from(f.rank) > f.rounding() { f.read(Check::Rails)?.value } else { 0.0 };
        let is_distortion = rails > RAILED && f.values[j] < DISTORTION * rails * f.energy;
        let follows = f.mended.iter().any(|(_, cause)| *cause == Some(Cause::Clipping))
            && f.values[j] < f.discarded;
        let is_cube =
            !is_conjugate && is_copy(Function::Cube)? && !is_source(q, f, j, Function::Cube)?;
        if is_distortion || follows || is_cube {
            mend(Remedy::Discard(j), Cause::Clipping)?;
        }
    }
    Ok(())
}

/// Whether component `j` is a source's, although its waveform is a `function` of the stronger ones.
/// Real waveforms such as BPSK are their own conjugates, and slow ones match anything by chance. An
/// artefact's signature is the same function of theirs, or points nowhere if the receivers differ.
fn is_source(q: &Question, f: &Findings, j: usize, function: Function) -> Step<bool> {
    Ok(f.read(Check::Mirror(j, function))?.value <= EXPLAINED.sqrt() && has_direction(q, f, j)?)
}

/// Whether component `j` points somewhere, with sensors enough to tell.
fn has_direction(q: &Question, f: &Findings, j: usize) -> Step<bool> {
    let k = j + 1;
    Ok(k <= q.room && k as f64 + 2.0 <= f.size.n && points_well(best(q, f, k, k, None)?))
}

fn lags(q: &Question, f: &Findings) -> Step<()> {
    if f.samples < MANY_SNAPSHOTS || f.has_tried(Remedy::Realign) {
        return Ok(());
    }
    let lags = f.read(Check::Lags)?;
    if lags.value > REALIGNED
        && lags.value * f.samples as f64 > bar(STRUCTURE_RATE).powi(2) * f.size.n
    {
        mend(
            Remedy::Realign,
            Cause::Delay { sensor: lags.row, samples: lags.detail as isize, mended: q.may_mend() },
        )?;
    }
    Ok(())
}

/// Faults that show as a misfit of the counted sources.
pub fn in_fit(q: &Question, f: &Findings, count: &Count) -> Step<()> {
    if !may_look(q, f) {
        return Ok(());
    }
    // Sources that the caller expects may explain what the count took for a fault.
    if let Some(k) = q.count.filter(|&k| k > count.found && count.misfit() > 0.0)
        && paths_for(q, f, count, k)?.is_some_and(|paths| !paths.uncertainty.shows_error())
    {
        return Ok(());
    }
    let (paths, n, mended) = (count.paths, f.size.n, q.may_mend());
    let tail = (f.energy_from(paths.waveforms) - f.energy_from(f.rank)) / f.energy;
    // One sensor that is wholly wrong gives an error of 1/N.
    let is_off = count.misfit() * n > POOR_ERROR || count.unexplained > 0.0 || tail > MINOR_SHARE;
    if is_off && n >= 3.0 && f.size.l >= 2.0 * n && paths.k > 0 {
        let silent = f.read(Check::Silence)?;
        let is_spare = n > q.count.unwrap_or(0) as f64 / 2.0 + 2.5
            && !f.has_tried(Remedy::LeaveOut(silent.sensor));
        // In a crowd of sources no sensor predicts another, but then none is weak either.
        if silent.value < SILENT
            && is_spare
            && (silent.detail < EXPLAINED || f.rank as f64 + 2.0 <= n)
        {
            // The echoes of one waveform can cancel at a sensor, and then the rest fit no better.
            let worst = f.read(Check::Outlier(paths.id))?;
            if f.rank > 1 || (worst.sensor == silent.sensor && worst.value < EXPLAINED) {
                mend(
                    Remedy::LeaveOut(silent.sensor),
                    Cause::Silent { sensor: silent.row, mended },
                )?;
            }
        }
    }
    let is_poor = count.misfit() > MINOR_SHARE || count.unexplained > 0.0 || tail > MINOR_SHARE;
    let all_incoherent = f.rank == 0
        && f.samples >= MANY_SNAPSHOTS
        && f.read(Check::Kurtosis)?.value > bar(MODULUS_RATE);
    if (is_poor && (paths.k <= 1 || count.misfit() > POOR_ERROR))
        || all_incoherent
        || (n == 2.0 && paths.cost > f.rounding())
    {
        lags(q, f)?;
    }
    offset(q, f, paths)
}

/// A constant that points nowhere, or is the same on every channel, is the receiver's own.
pub fn offset(q: &Question, f: &Findings, paths: &Paths) -> Step<()> {
    if !may_look(q, f) || f.has_tried(Remedy::SubtractOffset) || !has_constant(f)? {
        return Ok(());
    }
    let source = f.read(Check::ConstantSource(paths.id))?;
    let is_faint = source.value < ARTEFACT_SHARE;
    let is_flat = is_faint && source.detail > EXPLAINED.sqrt();
    let is_stray = (is_faint && paths.uncertainty.shown_error() > 0.5 * POOR_ERROR)
        || (source.value < 1.0 && paths.stray > 0.5 * POOR_ERROR && !points_well(paths));
    // In a short frame, slow waveforms can add up to a constant by chance.
    let is_long = f.samples >= MANY_SNAPSHOTS;
    if is_flat || (is_long && (is_stray || f.read(Check::StrayMean(paths.id))?.value > STRAY)) {
        mend(Remedy::SubtractOffset, Cause::Offset { removed: q.may_mend() })?;
    }
    Ok(())
}

/// One sensor that holds nearly all of a fit's misfit, which echoes would otherwise be spent on.
pub fn off_model_sensor(q: &Question, f: &Findings, paths: &Paths) -> Step<()> {
    let (n, uncertainty) = (f.size.n, paths.uncertainty);
    let checks = INDEPENDENT_ERRORS * 2.0 * (n - (1.0 + f.size.d) * paths.k as f64 - 1.0);
    if may_look(q, f) && uncertainty.shown_error() * n > POOR_ERROR && checks > 2.0 {
        let worst = f.read(Check::Outlier(paths.id))?;
        let score = gain_score((1.0, checks + 2.0 * INDEPENDENT_ERRORS), (worst.value, checks));
        if score > bar(EXPECTED_ECHO_RATE / n)
            && worst.detail > EXPLAINED
            && !f.has_tried(Remedy::LeaveOut(worst.sensor))
        {
            let (sensor, mended, silent) = (worst.row, q.may_mend(), f.read(Check::Silence)?);
            let is_silent =
                silent.sensor == worst.sensor && silent.value < SILENT && f.size.l >= 2.0 * n;
            let cause = if is_silent {
                Cause::Silent { sensor, mended }
            } else {
                Cause::OffModel { sensor, mended }
            };
            mend(Remedy::LeaveOut(worst.sensor), cause)?;
        }
    }
    Ok(())
}

/// Whether a constant is one of several waveforms.
fn has_constant(f: &Findings) -> Step<bool> {
    Ok(f.rank >= 2
        && f.samples >= LEAST_SNAPSHOTS.max(4 * f.rank)
        && f.read(Check::Constancy)?.value > EXPLAINED)
}

/// Whether a reported source is a constant that is faint beside the others.
pub fn may_be_offset(q: &Question, f: &Findings, count: &Count) -> Step<bool> {
    Ok(may_look(q, f)
        && f.samples >= MANY_SNAPSHOTS
        && !f.has_tried(Remedy::SubtractOffset)
        && has_constant(f)?
        && f.read(Check::ConstantSource(count.paths.id))?.value < ARTEFACT_SHARE)
}
