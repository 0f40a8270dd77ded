//! The channels' gains from transmitters at unknown bearings.
//!
//! Constant modulus separates the transmitters with no geometry. Then `diag(g) a(θ_k)` must fit
//! every signature `v_k`, so the matrix `X` with columns `v_k ∘ conj a(θ_k)` must have rank one.

use faer::{Col, Mat, Scale};

use super::in_capture;
use crate::analysis::components_of;
use crate::array::{Directions, Domain, Geometry, Grid};
use crate::control::Control;
use crate::dense::columns::Columns;
use crate::error::{Error, Result, require};
use crate::infer::bounds::Spread;
use crate::infer::statistics::variance;
use crate::infer::thresholds::{CLEAR_GAP, POOR_ERROR, STEADY, TWIN_COST};
use crate::limits::MAX_SOURCES;
use crate::model::manifold::Manifold;
use crate::model::normal::{Normal, Objective};
use crate::model::separation::Separator;
use crate::model::{Context, Sources};
use crate::solve::levenberg::{Effort, Levenberg};
use crate::solve::scan::{Measure, Scanner};
use crate::{C64, Sensors, Snapshots};

/// The most snapshots of a capture that are separated, and the most transmitters in one.
const SNAPSHOTS: usize = 8192;
const MOST_TRANSMITTERS: usize = 8;
/// The bearings of the first transmitter that are refined.
const STARTS: usize = 24;
/// Bearings less certain than this many degrees would leave the array no better than it was.
const WORST_ERROR: f64 = 3.0;

/// The response, row by row, and the rms standard error of the bearings in degrees.
pub fn fit(
    sensors: &Sensors,
    captures: &[Snapshots],
    control: &Control,
) -> Result<(Vec<C64>, f64)> {
    let geometry = &sensors.whole_geometry()?;
    let (cx, n) = (Context { geometry, control }, geometry.len());
    require!(
        matches!(geometry.domain, Domain::Circle | Domain::Sphere),
        "blind calibration is not unique on a line, or on a plane with the elevation free: a ramp of \
         channel phases looks like a shift of every source. Give azimuths, or fix the elevation"
    );
    let mut signatures = Vec::new();
    for (i, &y) in captures.iter().enumerate() {
        signatures.extend(separate(sensors, y, control).map_err(in_capture(i))?);
    }
    signatures.truncate(MAX_SOURCES);
    let (k, d) = (signatures.len(), geometry.angles());
    let freedom = (2 * (n - 1) * k.saturating_sub(1)) as f64 - (d * k) as f64;
    if k < 3 || freedom < 3.0 {
        return Err(Error::Data(format!(
            "recordings hold {k} transmitter(s), and blind calibration is not unique with so few: \
             two leave two answers. Give captures of three or more at different bearings, or azimuths"
        )));
    }

    let measured = Mat::from_fn(n, k, |m, i| signatures[i][m]);
    let mut model =
        RankOne { measured, manifold: Manifold::with_room(geometry, k), gains: Col::zeros(n) };
    let mut levenberg = Levenberg::with_room(k, d);
    let mut fits = starts(cx, &model.measured);
    fits.iter_mut().for_each(|fit| levenberg.minimise(&mut model, cx, fit, Effort::FULL));
    fits.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    let unclear = |why: &str| {
        Err(Error::Data(format!("blind calibration from recordings is not unique: {why}")))
    };
    let Some(best) = fits.first() else { return unclear("no bearings fit") };
    model.evaluate(cx, best, 0.0, &mut levenberg.current);
    let noise = variance(best.cost.max(1e-14), freedom);
    let mut spread = Spread::with_room(k, d);
    spread.set(&levenberg.current, noise);
    let squares = (0..k).map(|i| {
        sensors.orientation.deviations(best.directions[i], spread.covariance(i))[0].powi(2)
    });
    let error = (squares.sum::<f64>() / k as f64).sqrt();
    let is_other = |fit: &Sources| {
        let moved = fit
            .directions
            .iter()
            .zip(&best.directions)
            .map(|(&u, &v)| geometry.domain.separation(u, v));
        moved.fold(0.0, f64::max).to_degrees() > 2.0 * WORST_ERROR
    };
    if noise * n as f64 > 0.1 * POOR_ERROR {
        return unclear(
            "no gains fit every transmitter. Check the positions and the frequency; echoes and coupling do the same",
        );
    } else if !spread.regular || error.partial_cmp(&WORST_ERROR).is_none_or(|order| order.is_gt()) {
        return unclear("the transmitters' bearings are too alike. Add one from another side");
    } else if fits.iter().any(|fit| is_other(fit) && fit.cost - best.cost < 2.0 * TWIN_COST * noise)
    {
        return unclear("two sets of bearings fit as well. Add a transmitter at another bearing");
    }
    let scale = (n as f64).sqrt() / model.gains.norm_l2();
    Ok((
        (0..n * n)
            .map(|at| if at / n == at % n { model.gains[at / n] * scale } else { C64::ZERO })
            .collect(),
        error,
    ))
}

/// The signatures, at unit length, of the transmitters in one capture.
fn separate(sensors: &Sensors, y: Snapshots, control: &Control) -> Result<Vec<Col<C64>>> {
    let (survey, components) = components_of(sensors, y, control)?;
    let (frame, values, l) = (survey.frame(y), &components.values, y.n_snapshots());
    if let Some(row) = frame.dead_rows().next() {
        return Err(Error::Data(format!(
            "sensor {row} of Y is all zeros, and has no gain to find"
        )));
    }
    let rest = |k: usize| {
        components.energy_from(k).max(1e-11 * components.energy) / (values.len() - k) as f64
    };
    let stands_out = |&k: &usize| values[k - 1] > CLEAR_GAP.sqrt() * rest(k);
    let (mut snapshots, mut signatures) = (Columns::default(), Columns::default());
    frame.load_spread(SNAPSHOTS, &mut snapshots);
    let mut separator = Separator::with_room(y.n_sensors(), MOST_TRANSMITTERS, SNAPSHOTS);
    let counts = (1..values.len().min(MOST_TRANSMITTERS + 1)).rev().filter(stands_out);
    for k in counts {
        separator.separate(
            Context { geometry: &survey.geometry, control },
            &components,
            (&snapshots, l),
            k,
            rest(k),
        );
        if k == 1 || (separator.worst_rotated < STEADY && (0..k).all(|i| separator.is_steady(i))) {
            separator.signatures(&components, l, &mut signatures);
            let signature = |i: usize| Col::from_fn(y.n_sensors(), |m| signatures.get(i, m));
            return Ok((0..k)
                .map(signature)
                .map(|v| &v * Scale(C64::from(v.norm_l2().recip())))
                .collect());
        } else if values[k - 1] > CLEAR_GAP * rest(k) {
            break;
        }
    }
    Err(Error::Data(
        "Y holds no transmitters of constant modulus that stand clear of the noise".into(),
    ))
}

/// Each bearing of the first transmitter gives gains, and with those the others' bearings.
fn starts(cx: Context, measured: &Mat<C64>) -> Vec<Sources> {
    let geometry: &Geometry = cx.geometry;
    let grid = Grid::new(geometry, if geometry.angles() == 1 { 32.0 } else { 6.0 });
    let (mut scanner, mut manifold) = (Scanner::coarse(geometry), Manifold::with_room(geometry, 1));
    let mut complete = |first| {
        manifold.set(geometry, &[first]);
        let (mut directions, mut score) = (Directions::from_iter([first]), 0.0);
        for i in (1..measured.ncols()).take_while(|_| !cx.control.interrupted()) {
            let turned = |m, _| {
                C64::cis((measured[(m, i)] * measured[(m, 0)].conj()).arg())
                    * manifold.vectors.get(0, m)
            };
            let peak =
                scanner.scan(cx, &Columns::from_fn(geometry.len(), 1, turned), Measure::Power, 1)
                    [0];
            directions.push(peak.direction);
            score += peak.height;
        }
        (directions, score)
    };
    let (scores, mut peaks): (Vec<f64>, Vec<_>) =
        (grid.points().map(|first| complete(first).1).collect(), Vec::new());
    grid.peaks(&scores, |first, score| {
        peaks.push((first, score));
        f64::NEG_INFINITY
    });
    peaks.sort_by(|a, b| b.1.total_cmp(&a.1));
    let all = peaks.iter().take(STARTS).map(|&(first, _)| Sources::at(&complete(first).0));
    all.filter(|start| start.len() == measured.ncols()).collect()
}

/// What is left of `X` outside its leading singular vectors, the left of which is the gains.
struct RankOne {
    measured: Mat<C64>,
    manifold: Manifold,
    gains: Col<C64>,
}

impl Objective for RankOne {
    fn energy(&self) -> f64 {
        self.measured.ncols() as f64
    }

    fn evaluate(&mut self, cx: Context, sources: &Sources, _: f64, normal: &mut Normal) {
        const POWER_STEPS: usize = 12;
        let (n, k, count) =
            (cx.geometry.len(), sources.len(), cx.geometry.angles() * sources.len());
        self.manifold.set(cx.geometry, &sources.directions);
        let turned = |first: usize, count: usize| {
            Mat::from_fn(n, count, |m, p| {
                self.measured[(m, p % k)] * self.manifold.vectors.get(first + p, m).conj()
            })
        };
        let (x, slopes) = (turned(0, k), turned(k, count));
        let unit = |v: Col<C64>| &v * Scale(C64::from(v.norm_l2().recip()));
        self.gains =
            (0..POWER_STEPS).fold(x.col(0).to_owned(), |g, _| unit(&x * (x.adjoint() * g)));
        let outside = |y: &Mat<C64>| y - &self.gains * (self.gains.adjoint() * y);
        let (right, misfit, slopes) =
            (unit(x.adjoint() * &self.gains), outside(&x), outside(&slopes));
        normal.clear(k, count);
        normal.cost = misfit.squared_norm_l2();
        for p in 0..count {
            normal.gradient[p] = -(slopes.col(p).adjoint() * misfit.col(p % k)).re;
            for q in 0..=p {
                let projector = f64::from(p % k == q % k) - right[q % k] * right[p % k].conj();
                normal.hessian[p * count + q] =
                    (slopes.col(p).adjoint() * slopes.col(q) * projector).re;
            }
        }
    }
}
