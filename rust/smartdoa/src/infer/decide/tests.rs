//! Decisions on findings that are written by hand, and each test's false-alarm rate.

use super::*;
use crate::dense::hermitian::Hermitian;
use crate::infer::evidence::{Blind, Constant, Evidence};
use crate::infer::findings::{Check, Function, Reading, Remedy, rank};
use crate::infer::statistics::{Size, bar, ratio_score};
use crate::infer::thresholds::*;
use crate::{C64, Estimate, Estimator, Flags, Settings, Snapshots, Status};

const SIZE: Size = Size { n: 8.0, l: 200.0, d: 1.0, beams: 8.0 };
const QUESTION: Question = Question {
    count: None,
    most: 7,
    room: 10,
    method: Method::Smart,
    model: Model::Auto,
    array_error: None,
    is_long: false,
    hurried: false,
};

/// The second component's waveform and signature are both the conjugates of the first's.
const IMAGE: [(Check, f64); 2] =
    [(Check::Copy(1, Function::Conjugate), 0.95), (Check::Mirror(1, Function::Conjugate), 0.95)];
const DISCARD_IMAGE: Task = Task::Mend(Remedy::Discard(1), Some(Cause::Image));

/// A frame with unit noise, as it would answer each task.
#[derive(Clone, Default)]
struct World {
    /// The strongest components' energies, over the noise's.
    components: Vec<f64>,
    /// How many of them point at sources.
    sources: usize,
    error: f64,
    /// What constant modulus costs, in multiples of what noise would.
    modulus_cost: f64,
    /// The share of noise in each source's signal.
    blur: f64,
    readings: Vec<(Check, f64)>,
}

impl World {
    fn with(components: &[f64]) -> Self {
        Self {
            components: components.into(),
            sources: components.len(),
            modulus_cost: 1.0,
            ..Self::default()
        }
    }

    fn fit(&self, id: Id, request: Request, f: &Findings) -> Evidence {
        let score = if self.error > 0.0 { 20.0 } else { 0.0 };
        let uncertainty = Uncertainty { noise: 1.0, error: self.error, score, freedom: 10.0 };
        let noise = |freedom: f64| 0.5 * freedom;
        let missed =
            |k: usize| self.components[..self.sources].iter().skip(k).sum::<f64>() * SIZE.l;
        let constant = |k: usize| {
            noise(SIZE.arbitrary_freedom(k))
                + missed(k)
                + self.modulus_cost * noise(k as f64 * SIZE.l)
        };
        match request {
            Request::Paths { k, waveforms, .. } => {
                let cost = noise(SIZE.arbitrary_freedom(k)) + missed(k);
                let stray = if k > self.sources { 0.7 } else { self.error };
                let (weighted, least_energy) = (SIZE.checks(waveforms, k), f.values[k.max(1) - 1]);
                Evidence::Paths(Paths {
                    id,
                    k,
                    waveforms,
                    cost,
                    outside: cost,
                    weighted,
                    uncertainty,
                    stray,
                    least_energy,
                    leading_stray: self.error,
                    is_unique: true,
                    resolution: 50.0,
                    blur: self.blur,
                    ..Paths::default()
                })
            }
            Request::Constant { k, .. } => Evidence::Constant(Constant {
                id,
                k,
                size: SIZE,
                energy: f.energy,
                cost: constant(k),
                resolution: 50.0,
                are_apart: true,
                ..Constant::default()
            }),
            Request::Rephased { from } => self.fit(id, f.fits[from].0, f),
            _ => {
                let (k, is_sharp) = (self.sources, true);
                let (cost, rank_cost) = (constant(k), noise(SIZE.rank_freedom(k)));
                Evidence::Blind(Blind {
                    id,
                    size: SIZE,
                    cost,
                    rank_cost,
                    uncertainty,
                    is_sharp,
                    envelope: 0.0,
                    resolution: 50.0,
                })
            }
        }
    }

    /// Runs the decisions to their end: the verdict or the first repair, and every fit made.
    fn run(&self, q: Question) -> (std::result::Result<Verdict, Task>, Vec<Request>) {
        let mut values: Vec<f64> = self.components.iter().map(|c| c * SIZE.l).collect();
        values.resize(8, SIZE.l);
        let mut f = Findings { samples: 200, ..Findings::default() };
        f.restart(&values, SIZE);
        loop {
            let made = |f: &Findings| f.fits.iter().map(|fit| fit.0).collect();
            match decide(&q, &f) {
                Decision::Accept(verdict) => return (Ok(verdict), made(&f)),
                Decision::Do(Task::Fit(request)) => {
                    f.fits.push((request, self.fit(f.fits.len(), request, &f)))
                }
                Decision::Do(Task::Inspect(check)) => {
                    let usual = f64::from(matches!(
                        check,
                        Check::Silence | Check::Outlier(_) | Check::Separability(_)
                    ));
                    let value = self
                        .readings
                        .iter()
                        .find(|reading| reading.0 == check)
                        .map_or(usual, |reading| reading.1);
                    f.readings.push((check, Reading { value, ..Reading::default() }));
                }
                Decision::Do(mend) => return (Err(mend), made(&f)),
            }
        }
    }

    fn causes(&self, q: Question) -> Vec<Cause> {
        self.run(q).0.unwrap().causes.to_vec()
    }
}

#[test]
fn a_plain_frame_takes_one_fit_of_each_model_and_no_search() {
    let (verdict, fits) = World::with(&[900.0, 400.0]).run(QUESTION);
    let paths = Request::Paths { k: 2, waveforms: 2, from: None, search: false };
    assert_eq!(fits, [paths, Request::Constant { k: 2, from: Some(0), search: false }]);
    let verdict = verdict.unwrap();
    assert_eq!((verdict.id, verdict.model, verdict.causes.len()), (1, Model::ConstantModulus, 0));
}

#[test]
fn a_costly_fit_at_sure_directions_is_searched_only_if_its_model_is_forced() {
    let world = World { modulus_cost: 1.2, blur: 0.01, ..World::with(&[900.0, 400.0]) };
    let (verdict, fits) = world.run(QUESTION);
    assert_eq!((verdict.unwrap().id, &fits[2..]), (2, &[Request::Rephased { from: 1 }][..]));
    let (_, fits) = world.run(Question { model: Model::ConstantModulus, ..QUESTION });
    assert_eq!(fits[2..], [Request::Constant { k: 2, from: Some(1), search: true }]);
}

#[test]
fn noise_alone_is_no_source() {
    let (verdict, fits) = World::with(&[]).run(QUESTION);
    assert_eq!((verdict.unwrap().causes.len(), fits.len()), (0, 1));
    assert!(matches!(fits[0], Request::Paths { k: 0, .. }));
}

#[test]
fn an_imperfect_array_is_separated_unless_it_is_trusted() {
    let world = World { error: 0.01, ..World::with(&[900.0, 400.0]) };
    let (verdict, fits) = world.run(QUESTION);
    let verdict = verdict.unwrap();
    assert!(matches!(fits[verdict.id], Request::Separated { k: 2, .. }));
    assert_eq!((verdict.uncertainty.error, verdict.causes.len()), (0.01, 0));
    let (verdict, fits) = world.run(Question { array_error: Some(0.0), ..QUESTION });
    let verdict = verdict.unwrap();
    assert!(
        matches!(fits[verdict.id], Request::Constant { k: 2, .. })
            && verdict.uncertainty.error == 0.0
    );
    assert_eq!(
        world.run(Question { array_error: Some(0.5), ..QUESTION }).0.unwrap().uncertainty.error,
        0.25
    );
}

#[test]
fn a_tail_that_points_nowhere_is_not_counted() {
    let world = World { sources: 1, error: 0.02, ..World::with(&[3000.0, 12.0, 6.0, 3.0]) };
    let (verdict, fits) = world.run(QUESTION);
    assert!(matches!(fits[verdict.unwrap().id], Request::Separated { k: 1, .. }));
}

#[test]
fn each_doubt_about_the_fit_comes_alone() {
    let world = World::with(&[900.0, 400.0]);
    let too_few = Cause::TooFew { found: 2, reported: 1 };
    assert_eq!(
        world.causes(Question { count: Some(1), ..QUESTION }),
        std::slice::from_ref(&too_few)
    );
    assert_eq!(
        world.causes(Question { most: 1, ..QUESTION }),
        [too_few, Cause::Limit { limit: 1 }]
    );
    assert_eq!(
        world.causes(Question { count: Some(3), ..QUESTION }),
        [Cause::Unsupported { asked: 3 }]
    );
    let broken = World { error: 0.25, ..world.clone() };
    assert_eq!(broken.causes(QUESTION), [Cause::Misfit { array_error: 0.5 }]);
    let varying = World { modulus_cost: 50.0, ..world };
    assert_eq!(varying.causes(QUESTION), [Cause::Varying { allowed_for: true }]);
    assert_eq!(varying.causes(Question { model: Model::Arbitrary, ..QUESTION }), []);
}

#[test]
fn a_copy_of_a_waveform_is_an_artefact_only_if_it_is_faint() {
    let faint = World { readings: IMAGE.into(), ..World::with(&[9000.0, 40.0]) };
    assert_eq!(faint.run(QUESTION).0.unwrap_err(), DISCARD_IMAGE);
    let strong = World { readings: IMAGE.into(), ..World::with(&[9000.0, 4000.0]) };
    assert_eq!(strong.causes(QUESTION), []);
}

#[test]
fn a_copy_without_the_mirrored_signature_is_a_source_if_it_points_somewhere() {
    let pointing = World { readings: IMAGE[..1].into(), ..World::with(&[9000.0, 40.0]) };
    assert_eq!(pointing.causes(QUESTION), []);
    assert_eq!(World { sources: 1, ..pointing }.run(QUESTION).0.unwrap_err(), DISCARD_IMAGE);
}

#[test]
fn out_of_time_nothing_is_searched_or_mended() {
    let world = World { readings: IMAGE.into(), modulus_cost: 3.0, ..World::with(&[9000.0, 40.0]) };
    let (verdict, fits) = world.run(Question { hurried: true, ..QUESTION });
    assert!(verdict.is_ok());
    // The separation tells an array's errors from moduli that vary, and so the error bars need it.
    let needed = [
        Request::Paths { k: 2, waveforms: 2, from: None, search: false },
        Request::Constant { k: 2, from: Some(0), search: false },
        Request::Separated { k: 2, paths: Some(0) },
    ];
    assert_eq!(fits, needed);
}

fn gaussian(random: &mut fastrand::Rng) -> C64 {
    C64::from_polar((-(1.0 - random.f64()).ln()).sqrt(), std::f64::consts::TAU * random.f64())
}

/// Whether so many alarms are at most twice the rate, beyond the scatter of the trials.
fn is_within(alarms: usize, trials: usize, rate: f64) -> bool {
    let expected = 2.0 * rate * trials as f64;
    alarms as f64 <= expected + 2.0 * expected.sqrt()
}

#[test]
fn the_f_test_has_its_rate_with_few_degrees_of_freedom() {
    const TRIALS: usize = 100_000;
    let random = &mut fastrand::Rng::with_seed(0);
    for (part, rest) in [(1, 2), (2, 40), (30, 4), (30, 30)] {
        let mut sum =
            |terms| ((0..terms).map(|_| gaussian(random).norm_sqr()).sum(), 2.0 * f64::from(terms));
        let alarms = (0..TRIALS).filter(|_| ratio_score(sum(part), sum(rest)) > bar(1e-2)).count();
        assert!((450..1900).contains(&alarms), "{part} {rest}: {alarms}");
    }
}

#[test]
fn faint_noise_that_reaches_down_to_rounding_is_not_a_source() {
    let size = Size { n: 6.0, l: 6.0, ..SIZE };
    assert_eq!(rank(&[1.0, 9e-10, 5e-10, 2e-10, 6e-11, 5e-12], size), 1);
    assert_eq!(rank(&[1.0, 0.5, 0.1, 1e-3, 1e-6, 1e-17], size), 5);
}

#[test]
fn noise_gives_a_component_at_its_rate_in_any_shape() {
    const TRIALS: usize = 20_000;
    let (random, mut solver) = (&mut fastrand::Rng::with_seed(1), Hermitian::with_room(12));
    let mut total = 0;
    for (n, l) in [(2, 2), (2, 50), (4, 6), (5, 64), (12, 12), (12, 40)] {
        let alarms = (0..TRIALS).filter(|_| {
            let y: Vec<C64> = (0..n * l).map(|_| gaussian(random)).collect();
            solver
                .matrix
                .fill(n, n, |i, j| (0..l).map(|c| y[i * l + c] * y[j * l + c].conj()).sum());
            crate::control::unwatched(|control| solver.decompose(control));
            rank(&solver.values, Size { n: n as f64, l: l as f64, ..SIZE }) > 0
        });
        let alarms = alarms.count();
        assert!(is_within(alarms, TRIALS, COMPONENT_RATE), "{n} x {l}: {alarms}");
        total += alarms;
    }
    assert!(
        total as f64 > 2.0 * COMPONENT_RATE * TRIALS as f64,
        "the test is far too strict: {total}"
    );
}

/// Estimates of two constant moduli on eight sensors whose gains are off by `error`.
fn simulate(trials: usize, l: usize, error: f64) -> Vec<Estimate> {
    let (estimator, random) =
        (Estimator::new(Settings::default()).unwrap(), &mut fastrand::Rng::with_seed(2));
    let trial = |_| {
        let (steps, gains) = (
            [-1.5 + random.f64(), 0.5 + random.f64()],
            [(); 8].map(|()| 1.0 + gaussian(random) * error),
        );
        let mut samples = Vec::new();
        for _ in 0..l {
            let phases = steps.map(|_| gaussian(random).arg());
            let clean = |m: usize| {
                gains[m] * (0..2).map(|i| C64::cis(phases[i] + steps[i] * m as f64)).sum::<C64>()
            };
            samples.extend((0..8).map(|m| clean(m) + gaussian(random) * 0.1));
        }
        let mut out = Estimate::default();
        estimator
            .estimate(Snapshots::interleaved(&samples[..], 8).unwrap(), None, &mut out)
            .unwrap();
        out
    };
    (0..trials).map(trial).collect()
}

#[test]
fn an_ideal_array_passes_each_test_at_its_rate() {
    type Alarm<'a> = &'a dyn Fn(&Estimate) -> bool;
    const TRIALS: usize = 10_000;
    for l in [8, 64] {
        let found = simulate(TRIALS, l, 0.0);
        let faults =
            Flags::RECEIVER_FAULT | Flags::MOVING_SOURCE | Flags::BAD_SENSOR | Flags::POOR_FIT;
        let tests: [(&str, f64, Alarm); 6] = [
            ("source", 2.0 * COMPONENT_RATE, &|one| one.angles.len() != 2),
            ("modulus", MODULUS_RATE, &|one| one.flags.contains(Flags::NOT_CONSTANT_MODULUS)),
            ("marginal error", MARGINAL_ERROR_RATE, &|one| one.array_error > 0.0),
            ("search", SEARCH_RATE, &|one| one.info.search.status != Status::Skipped),
            ("structure", STRUCTURE_RATE, &|one| one.flags.intersects(faults)),
            // Only an ideal fit's noise is its cost over its degrees of freedom.
            ("error", ERROR_RATE, &|one| {
                let freedom = Size { l: l as f64, ..SIZE }.constant_freedom(2);
                let is_plain = one.angles.len() == 2 && one.model == Model::ConstantModulus;
                is_plain && (2.0 * one.cost / freedom / one.noise_variance - 1.0).abs() > 1e-9
            }),
        ];
        for (name, rate, alarm) in tests {
            let alarms = found.iter().filter(|one| alarm(one)).count();
            assert!(is_within(alarms, TRIALS, rate), "{name} at L = {l}: {alarms}");
        }
    }
}

#[test]
fn an_arrays_errors_give_an_echo_at_its_rate_and_are_measured() {
    const TRIALS: usize = 5000;
    let found = simulate(TRIALS, 64, 0.1);
    assert!(is_within(found.iter().filter(|one| one.angles.len() != 2).count(), TRIALS, ECHO_RATE));
    let mean = found.iter().map(|one| one.array_error.powi(2)).sum::<f64>() / TRIALS as f64;
    assert!((mean.sqrt() - 0.1).abs() < 0.005, "{mean}");
}
