//! The solver on costs whose optimum is known, and each model's equations against differences.

use std::time::Duration;

use super::*;
use crate::array::{Direction, Geometry};
use crate::control::{Control, Place, Watch, unwatched};
use crate::dense::columns::Columns;
use crate::model::Fit;
use crate::model::arbitrary::Arbitrary;
use crate::model::constant::{Constant, Descent};
use crate::model::signatures::Signatures;
use crate::{Array, C64, Sensors, Space};

/// A cost of one sine, with the gradient and the curvature that it claims to have.
struct Curve<F>(F);

impl<F: FnMut(f64) -> [f64; 3]> Objective for Curve<F> {
    fn energy(&self) -> f64 {
        1.0
    }

    fn evaluate(&mut self, _: Context, sources: &Sources, _: f64, normal: &mut Normal) {
        normal.clear(1, 1);
        [normal.cost, normal.gradient[0], normal.hessian[0]] = self.0(sources.directions[0].0[0]);
    }
}

fn line() -> Geometry {
    Geometry::new(&Sensors::line(Array { spacing: 0.3, ..Array::default() }).unwrap(), 0..4)
        .unwrap()
}

fn descend(
    curve: impl FnMut(f64) -> [f64; 3],
    effort: Effort,
    limit: Option<Duration>,
) -> (f64, Stage) {
    let (mut sources, watch) = (Sources::at(&[Direction::on_line(0.0)]), Watch::new(None));
    let cx = Context { geometry: &line(), control: &Control::new(&watch, Place::Caller, limit) };
    Levenberg::with_room(1, 1).minimise(&mut Curve(curve), cx, &mut sources, effort);
    (sources.directions[0].0[0], sources.stage)
}

fn bowl(centre: f64) -> impl Fn(f64) -> [f64; 3] {
    move |u| [0.1 + (u - centre).powi(2), centre - u, 1.0]
}

#[test]
fn a_bowl_is_descended_to_its_bottom_or_to_the_edge() {
    for (centre, expected) in [(0.3, 0.3), (-0.9, -0.9), (1.4, 1.0)] {
        let (u, stage) = descend(bowl(centre), Effort::FULL, None);
        assert!((u - expected).abs() < 1e-7 && stage.status == Status::Converged, "{u} {stage:?}");
    }
}

#[test]
fn a_nan_or_an_infinity_is_never_convergence() {
    for (entry, bad) in (0..3).flat_map(|entry| [(entry, f64::NAN), (entry, f64::INFINITY)]) {
        let spoilt = |u| {
            let mut values = bowl(0.3)(u);
            values[entry] = bad;
            values
        };
        let (u, stage) = descend(spoilt, Effort::FULL, None);
        assert!(u == 0.0 && stage.status == Status::Failed, "{entry} {bad}: {u} {stage:?}");
    }
}

#[test]
fn steps_into_a_nan_or_uphill_are_undone() {
    let cliff = |u: f64| if u > 0.2 { [f64::NAN; 3] } else { bowl(0.5)(u) };
    let (u, _) = descend(cliff, Effort::FULL, None);
    assert!((0.19..=0.2).contains(&u), "{u}");
    let (u, stage) = descend(|u| [1.0 + u.abs(), 1e3, 1.0], Effort::FULL, None);
    assert_eq!((u, stage.status), (0.0, Status::Stalled));
}

#[test]
fn each_limit_has_a_status_of_its_own() {
    let slow = |u: f64| [0.1 + (u - 0.9).powi(2), 0.9 - u, 100.0];
    let (_, stage) = descend(slow, Effort { max_iterations: 3, ..Effort::FULL }, None);
    assert_eq!(stage, Stage { status: Status::MaxIterations, iterations: 3 });
    assert_eq!(descend(slow, Effort::FULL, Some(Duration::ZERO)).1.status, Status::TimeLimit);
    assert_eq!(descend(slow, Effort { move_directions: false, ..Effort::FULL }, None).0, 0.0);
}

/// The cost falls by twice the gradient along each tangent of each source.
fn check_gradient(objective: &mut dyn Objective, cx: Context, at: &Sources) {
    const STEP: f64 = 1e-5;
    let (k, d) = (at.len(), cx.geometry.angles());
    let mut normal = Normal::with_room(k, d);
    let mut evaluate = |sources: &Sources| {
        for _ in 0..8 {
            objective.evaluate(cx, sources, 0.0, &mut normal);
            objective.accept();
        }
        (normal.cost, normal.gradient.clone())
    };
    let gradient = evaluate(at).1;
    for p in 0..d * k {
        let [before, after] = [-STEP, STEP].map(|step| {
            let mut moved = at.clone();
            let along = if p < k { [step, 0.0] } else { [0.0, step] };
            moved.directions[p % k] = cx.geometry.domain.step(at.directions[p % k], along);
            evaluate(&moved).0
        });
        let difference = (before - after) / (4.0 * STEP);
        assert!((difference / gradient[p] - 1.0).abs() < 1e-5, "{p}: {difference} {}", gradient[p]);
    }
}

#[test]
fn every_model_has_the_gradient_of_its_cost_on_every_domain() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut draw = |rows: usize, count: usize| {
        let values: Vec<C64> =
            (0..rows * count).map(|_| C64::new(random.f64() - 0.5, random.f64() - 0.5)).collect();
        Columns::from_fn(rows, count, |i, j| values[i * count + j])
    };
    let (places, coupling, y, measured) = (draw(2, 9), draw(9, 9), draw(9, 11), draw(2, 9));
    for (width, height, elevation) in
        [(0.0, 0.0, Some(10.0)), (1.0, 1.0, Some(10.0)), (1.0, 0.0, None), (1.0, 1.0, None)]
    {
        let place =
            |m| [width * places.get(0, m).re, places.get(0, m).im, height * places.get(1, m).re];
        let mut space = Space::new((0..9).map(place).collect());
        let entry = |at: usize| coupling.get(at / 9, at % 9) * 0.2 + f64::from(at / 9 == at % 9);
        (space.elevation, space.response) = (elevation, Some((0..81).map(entry).collect()));
        let geometry =
            &Geometry::new(&Sensors::space(space, Array::default()).unwrap(), 0..9).unwrap();
        let at = Sources::at(
            &[[0.3, 0.5, 0.6], [-0.6, 0.1, 0.4]].map(|point| geometry.domain.fold(point)),
        );
        unwatched(|control| {
            let cx = Context { geometry, control };
            let mut arbitrary = Arbitrary::with_room(geometry, 2, 11);
            arbitrary.factor.copy_from(&y);
            check_gradient(&mut arbitrary, cx, &at);

            let (mut model, mut fit) =
                (Constant::with_room(geometry, 2, 11), Fit::with_room(2, 11));
            model.y.copy_from(&y);
            model.place(geometry, &mut fit, &at.directions);
            check_gradient(
                &mut Descent { model: &mut model, phasors: &mut fit.phasors },
                cx,
                &fit.sources,
            );

            let mut signatures = Signatures::with_room(geometry, 2);
            signatures.measured.copy_from(&measured);
            signatures
                .weigh(|i, j| if i == j { 2.0.into() } else { C64::new(0.3, i as f64 - j as f64) });
            check_gradient(&mut signatures, cx, &at);
        });
    }
}
