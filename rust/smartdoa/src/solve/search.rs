//! The search for the global optimum of either model. Every move ends in a short refine, and is
//! kept only if the cost falls. It is seeded, and depends on the clock only for the time limit.

use super::landscape::Landscape;
use super::levenberg::Effort;
use super::plan::Plan;
use crate::array::Direction;
use crate::model::{Context, EXACT, Fit, Sources};

/// A move must gain this share of the cost, or it has only found the same optimum again.
pub const LEAST_GAIN: f64 = 3e-4;
/// Costs this near are one fit, refined more or less.
const SAME_FIT: f64 = 3e-3;
/// A fit that costs under this share of another is in another basin, whatever its directions.
const SAME_BASIN: f64 = 0.9;
/// Directions this many beamwidths apart are the same to the search.
const SAME_PLACE: f64 = 0.05;
/// How far each half of a split source starts from where it was, in beamwidths.
const SPLIT: f64 = 0.15;
/// Bounds the time spent on data that have no clear optimum.
const MAX_ROUNDS: usize = 8;

pub struct Search {
    base: Fit,
    trial: Fit,
    /// Starts tried since this was last reset.
    pub starts: usize,
    /// How many fresh starts have come back to the best fit.
    agreements: usize,
    /// The best fit of the last run that is in another basin than the one kept. Empty if none.
    pub runner_up: Sources,
}

impl Search {
    pub fn with_room(k: usize, l: usize) -> Self {
        Self {
            base: Fit::with_room(k, l),
            trial: Fit::with_room(k, l),
            starts: 0,
            agreements: 0,
            runner_up: Sources::default(),
        }
    }

    /// Improves `best`, which must be refined, until no move helps.
    pub fn run(&mut self, model: &mut dyn Landscape, cx: Context, best: &mut Fit, plan: Plan) {
        let (k, exact) = (best.sources.len(), EXACT * model.energy());
        let done = |best: &Fit| best.sources.cost <= exact || cx.control.stopped();
        settle(model, cx, best, plan, f64::INFINITY);
        self.agreements = 0;
        if !done(best) {
            model.place(cx, &mut self.trial, &[]);
            grow(model, cx, &mut self.trial, k, plan, || 0);
            self.challenge_afresh(model, cx, best, plan);
        }
        let mut random = fastrand::Rng::with_seed(k as u64);
        let (mut swaps_left, mut kicks_left) = (if k > 1 { k } else { 0 }, plan.patience);
        let mut rephased = plan.patience == 0;
        // Kicks that agree end a search, so where that is allowed a few come before the rest.
        let early_kicks = plan.agreements.checked_mul(2).unwrap_or(0);
        for turn in 0..MAX_ROUNDS * (k + plan.patience) {
            let improved = if done(best) || self.agreements >= plan.agreements {
                break;
            } else if kicks_left > 0 && plan.patience - kicks_left < early_kicks {
                kicks_left -= 1;
                self.kick(model, cx, best, plan, &mut random)
            } else if !rephased {
                // A few snapshots in a rare wrong basin can hold the right angles slightly off.
                let before = best.sources.cost;
                settle(model, cx, best, plan.thorough(), f64::INFINITY);
                rephased = true;
                best.sources.cost < (1.0 - LEAST_GAIN) * before
            } else if swaps_left > 0 {
                swaps_left -= 1;
                self.swap(model, cx, best, turn % k, plan)
            } else if kicks_left > 0 {
                kicks_left -= 1;
                self.kick(model, cx, best, plan, &mut random)
            } else {
                break;
            };
            if improved {
                (swaps_left, kicks_left, rephased) = (k, plan.patience, plan.patience == 0);
            }
        }
    }

    /// Tries a start at `directions`.
    pub fn try_at(
        &mut self,
        model: &mut dyn Landscape,
        cx: Context,
        best: &mut Fit,
        directions: &[Direction],
        plan: Plan,
    ) -> bool {
        model.place(cx, &mut self.trial, directions);
        self.challenge(model, cx, best, plan)
    }

    /// Takes from `fit` the source that it misses least, and refines the rest.
    pub fn drop_one(&mut self, model: &mut dyn Landscape, cx: Context, fit: &mut Fit, plan: Plan) {
        self.base.copy_from(fit);
        fit.sources.cost = f64::INFINITY;
        for source in (0..self.base.sources.len()).take_while(|&i| i == 0 || !cx.control.stopped())
        {
            let rival = fit.sources.cost;
            self.trial.copy_from(&self.base);
            self.trial.remove(source);
            model.refine(cx, &mut self.trial, Effort { rival, ..Effort::BRIEF });
            settle(model, cx, &mut self.trial, plan, rival);
            if source == 0 || self.trial.sources.cost < rival {
                fit.copy_from(&self.trial);
            }
        }
    }

    /// Drops a source, refits the rest, and puts it back at each of the residual's top peaks.
    /// The weakest is also tried as half of each of the others.
    fn swap(
        &mut self,
        model: &mut dyn Landscape,
        cx: Context,
        best: &mut Fit,
        source: usize,
        plan: Plan,
    ) -> bool {
        let moduli = &best.sources.moduli;
        let weakest = moduli.get(source).is_some_and(|b| moduli.iter().all(|other| b <= other));
        self.base.copy_from(best);
        self.base.remove(source);
        model.refine(cx, &mut self.base, Effort::ROUGH);
        let mut improved = false;
        for peak in model.peaks(cx, &self.base, plan.peaks) {
            self.trial.copy_from(&self.base);
            model.add(cx, &mut self.trial, peak.direction);
            improved |= self.challenge(model, cx, best, plan);
        }
        // A source spent on noise may be missing from a close pair that passes for one.
        let others = self.base.sources.directions.clone();
        for (i, &u) in others.iter().enumerate().filter(|_| weakest) {
            let (mut directions, half) = (others.clone(), SPLIT * cx.geometry.beamwidth());
            directions[i] = cx.geometry.domain.step(u, [-half, -half]);
            directions.push(cx.geometry.domain.step(u, [half, half]));
            improved |= self.try_at(model, cx, best, &directions, plan);
        }
        improved
    }

    /// Drops several sources at random, and grows them again at peaks chosen at random.
    fn kick(
        &mut self,
        model: &mut dyn Landscape,
        cx: Context,
        best: &mut Fit,
        plan: Plan,
        random: &mut fastrand::Rng,
    ) -> bool {
        let k = best.sources.len();
        self.trial.copy_from(best);
        for _ in 0..random.usize(2.min(k)..=k) {
            self.trial.remove(random.usize(..self.trial.sources.len()));
        }
        if random.bool() {
            grow(model, cx, &mut self.trial, k, plan, || random.usize(..=plan.peaks));
        } else {
            let mut directions = self.trial.sources.directions.clone();
            let anywhere = |_| cx.geometry.domain.random(random);
            directions.extend((directions.len()..k).map(anywhere));
            model.place(cx, &mut self.trial, &directions);
        }
        self.challenge_afresh(model, cx, best, plan)
    }

    /// [`Self::challenge`] by a start that owes little to the best fit, so that its coming back
    /// there is evidence that no better one exists.
    fn challenge_afresh(
        &mut self,
        model: &mut dyn Landscape,
        cx: Context,
        best: &mut Fit,
        plan: Plan,
    ) -> bool {
        let improved = self.challenge(model, cx, best, plan);
        let near = |&u: &Direction| {
            let mut others = self.trial.sources.directions.iter();
            others.any(|&v| {
                cx.geometry.domain.separation(u, v) < SAME_PLACE * cx.geometry.beamwidth()
            })
        };
        self.agreements += usize::from(best.sources.directions.iter().all(near));
        improved
    }

    /// Refines the trial, and keeps it if it is better. Returns whether it was clearly so.
    fn challenge(
        &mut self,
        model: &mut dyn Landscape,
        cx: Context,
        best: &mut Fit,
        plan: Plan,
    ) -> bool {
        self.starts += 1;
        let rival = best.sources.cost;
        model.refine(
            cx,
            &mut self.trial,
            Effort { rival: (1.0 - LEAST_GAIN) * rival, ..Effort::BRIEF },
        );
        // A start that came back to the best fit has phases that were settled before.
        if (self.trial.sources.cost - rival).abs() > SAME_FIT * rival {
            settle(model, cx, &mut self.trial, plan, rival);
        }
        if self.trial.sources.cost < rival {
            std::mem::swap(best, &mut self.trial);
            if best.sources.cost < SAME_BASIN * rival {
                self.agreements = 0;
            }
        }
        let apart = |other: &Sources| best.sources.differs_from(other, cx.geometry).is_some();
        let loser = &self.trial.sources;
        if apart(loser) && (!apart(&self.runner_up) || loser.cost < self.runner_up.cost) {
            self.runner_up.copy_from(loser);
        }
        best.sources.cost < (1.0 - LEAST_GAIN) * rival
    }
}

/// Adds sources one at a time until there are `k`, each at the residual peak of rank `choose()`.
/// The last is left unrefined.
pub fn grow(
    model: &mut dyn Landscape,
    cx: Context,
    fit: &mut Fit,
    k: usize,
    plan: Plan,
    mut choose: impl FnMut() -> usize,
) {
    while fit.sources.len() < k {
        if cx.control.stopped() {
            // Out of time: the remaining sources all come from one scan.
            let peaks = model.peaks(cx, fit, k - fit.sources.len());
            let mut directions = fit.sources.directions.clone();
            let found = peaks.iter().cycle().map(|peak| peak.direction);
            directions.extend(found.take(k - fit.sources.len()));
            return model.place(cx, fit, &directions);
        }
        if fit.sources.len() > 0 {
            model.refine(cx, fit, Effort::ROUGH);
            if 2 * fit.sources.len() > cx.geometry.len() {
                model.rephase(cx, fit, plan.restarts / 2);
            }
        }
        let peaks = model.peaks(cx, fit, choose() + 1);
        model.add(cx, fit, peaks[peaks.len() - 1].direction);
    }
}

/// Alternates rephasing and refining while that pays, and could still beat `rival`.
pub fn settle(model: &mut dyn Landscape, cx: Context, fit: &mut Fit, plan: Plan, rival: f64) {
    /// A fit is abandoned when this many more rounds like the last would not reach the rival.
    const OUTLOOK: f64 = 4.0;
    const MAX_ROUNDS: usize = 30;
    for _ in 0..MAX_ROUNDS {
        let before = fit.sources.cost;
        if before <= EXACT * model.energy()
            || model.rephase(cx, fit, plan.restarts) <= LEAST_GAIN * before
        {
            break;
        }
        model.refine(cx, fit, Effort::BRIEF);
        let after = fit.sources.cost;
        if after - OUTLOOK * (before - after) > rival {
            break;
        }
    }
}
