//! An array's response `M` from references at known bearings: `v_i ≈ c_i M a(θ_i)`.
//!
//! The channels' gains `G` are free, and a ridge draws `M` towards them. The ridge is the one that
//! best predicts references that were left out, and those also show which references multipath
//! has spoilt, and how good the result is.

use faer::linalg::solvers::{DenseSolveCore, Solve};
use faer::{Col, Mat, Scale};

use super::gains::Reference;
use super::in_capture;
use crate::control::Control;
use crate::error::{Error, Result, require};
use crate::{Bearing, C64, Sensors, Snapshots};

/// The variances of an entry of `M − G` that are tried, over that of a signature's own error.
const FREEDOMS: [f64; 9] = [0.0, 0.03, 0.1, 0.3, 1.0, 10.0, 1e2, 1e4, 1e6];
/// The stiffest that predicts within this factor of the best is taken. A looser response carries
/// the references' own multipath into other captures.
const AS_GOOD: f64 = 1.15;
/// The parts that the references are left out in, and with many references the fewer that do.
const FOLDS: [usize; 2] = [16, 3];
const MANY_REFERENCES: usize = 100;
/// Rounds of reweighting, and of estimating the references' elevations.
const ROUNDS: usize = 3;
const GAIN_STEPS: usize = 20;
/// The step of a finite difference, and of the search for an elevation, in degrees.
const NUDGE: f64 = 1e-3;
const ELEVATION_STEP: f64 = 0.25;

/// Signatures `V` at unit length, their ideal steering vectors `A`, and their weights.
struct References {
    measured: Mat<C64>,
    ideal: Mat<C64>,
    weights: Vec<f64>,
}

/// The response, row by row, and the rms error in degrees of references that were left out.
pub fn fit(
    sensors: &Sensors,
    captures: &[Snapshots],
    given: &[Bearing],
    doubts: &mut Vec<String>,
    control: &Control,
) -> Result<(Vec<C64>, f64)> {
    let (n, count) = (sensors.n_sensors().unwrap_or(0), captures.len());
    require!(
        given.len() == count,
        "azimuths has {} angle(s) for {count} recording(s); give one for each",
        given.len()
    );
    let mut measured = Mat::zeros(n, count);
    for (i, &y) in captures.iter().enumerate() {
        let reference = Reference::new(sensors, y, control).map_err(in_capture(i))?;
        (0..n).for_each(|m| measured[(m, i)] = reference.signature[m]);
        doubts.extend(reference.doubt.map(|doubt| format!("recordings[{i}]: {doubt}")));
    }
    let mut all = References { measured, ideal: Mat::new(), weights: vec![1.0; count] };
    let (mut bearings, mut response, mut freedom) = (given.to_vec(), Mat::identity(n, n), 0.0);
    for round in (0..ROUNDS).take_while(|_| !control.interrupted()) {
        for i in
            (0..count).filter(|&i| sensors.has_free_elevation() && given[i].elevation.is_none())
        {
            bearings[i] = with_best_elevation(
                sensors,
                &response,
                all.measured.col(i).to_owned(),
                bearings[i],
            )?;
        }
        all.ideal = steering(sensors, &bearings)?;
        let tried = FREEDOMS.iter().take_while(|_| count > 2 && !control.interrupted());
        let misfits: Vec<_> = tried
            .map(|&freedom| (freedom, all.held_out(freedom, |i, response| all.misfit(i, response))))
            .collect();
        let loss = |misfits: &[f64]| {
            misfits.iter().zip(&all.weights).map(|(misfit, weight)| misfit * weight).sum::<f64>()
        };
        let least = misfits.iter().map(|tried| loss(&tried.1)).fold(f64::INFINITY, f64::min);
        if let Some((best, misfits)) =
            misfits.into_iter().find(|tried| loss(&tried.1) <= AS_GOOD * least)
        {
            freedom = best;
            if round + 1 < ROUNDS {
                let usual = median(&misfits) + 1e-12;
                all.weights =
                    misfits.iter().map(|misfit| 2.0 / (1.0 + (misfit / usual).max(1.0))).collect();
            }
        }
        response = all.response(freedom, |_| true);
    }
    let scale = (n as f64).sqrt() / response.norm_l2();
    if let Some(row) = (0..n).find(|&m| {
        (response.row(m).norm_l2() * scale).partial_cmp(&1e-4).is_none_or(|order| order.is_lt())
    }) {
        return Err(Error::Data(format!("sensor {row} of recordings holds none of the sources")));
    }
    let errors = all.held_out(freedom, |i, response| {
        azimuth_error(sensors, response, all.measured.col(i).to_owned(), bearings[i])
    });
    let entries = (0..n * n).map(|at| response[(at / n, at % n)] * scale).collect();
    Ok((entries, if count > 1 { robust_rms(&errors) } else { 0.0 }))
}

impl References {
    /// The response from the references that are `kept`.
    fn response(&self, freedom: f64, kept: impl Fn(usize) -> bool) -> Mat<C64> {
        let kept: Vec<usize> = (0..self.weights.len()).filter(|&i| kept(i)).collect();
        let (n, count) = (self.measured.nrows(), kept.len());
        let [v, a] = [&self.measured, &self.ideal]
            .map(|all| Mat::from_fn(n, count, |m, i| all[(m, kept[i])]));

        // The columns of V ∘ conj A are all multiples of the gains.
        let ratios = Mat::from_fn(n, count, |m, i| {
            v[(m, i)] * a[(m, i)].conj() * self.weights[kept[i]].sqrt()
        });
        let mut gains = Col::from_fn(n, |m| if count > 0 { ratios[(m, 0)] } else { C64::ONE });
        for _ in (0..GAIN_STEPS).filter(|_| count > 0) {
            gains = &ratios * (ratios.adjoint() * &gains);
            gains *= Scale(C64::from((n as f64).sqrt() / gains.norm_l2()));
        }
        let mut response = Mat::from_fn(n, n, |m, j| if m == j { gains[m] } else { C64::ZERO });
        if freedom == 0.0 {
            return response;
        }
        // With M eliminated, the cost is tr[(V diag γ − GA) K⁻¹ (…)ᴴ], and so linear in γ = 1/c.
        let mut kernel = a.adjoint() * &a * Scale(C64::from(freedom));
        (0..count).for_each(|i| kernel[(i, i)] += self.weights[kept[i]].recip());
        let (inverse, expected, gram) =
            (kernel.partial_piv_lu().inverse(), &response * &a, v.adjoint() * &v);
        let targets = &expected * &inverse;
        let normal = Mat::from_fn(count, count, |i, j| gram[(i, j)] * inverse[(j, i)]);
        let scales = normal
            .partial_piv_lu()
            .solve(Col::from_fn(count, |i| v.col(i).adjoint() * targets.col(i)));
        let misfit = Mat::from_fn(n, count, |m, i| v[(m, i)] * scales[i] - expected[(m, i)]);
        response += misfit * inverse * a.adjoint() * Scale(C64::from(freedom));
        response
    }

    /// `measure` of each reference, under a response that was fitted without it.
    fn held_out(&self, freedom: f64, measure: impl Fn(usize, &Mat<C64>) -> f64) -> Vec<f64> {
        let count = self.weights.len();
        let folds = FOLDS[usize::from(count > MANY_REFERENCES)].min(count);
        let responses: Vec<_> =
            (0..folds).map(|fold| self.response(freedom, |i| i % folds != fold)).collect();
        (0..count).map(|i| measure(i, &responses[i % folds])).collect()
    }

    /// The share of reference `i` that is off the model.
    fn misfit(&self, i: usize, response: &Mat<C64>) -> f64 {
        1.0 - likeness(&(response * self.ideal.col(i)), &self.measured.col(i).to_owned())
    }
}

fn likeness(model: &Col<C64>, signature: &Col<C64>) -> f64 {
    let share = (model.adjoint() * signature).norm_sqr() / model.squared_norm_l2();
    if share.is_finite() { share.min(1.0) } else { 0.0 }
}

fn steering(sensors: &Sensors, bearings: &[Bearing]) -> Result<Mat<C64>> {
    let (vectors, n) = (sensors.steering(bearings)?, sensors.n_sensors().unwrap_or(0));
    Ok(Mat::from_fn(n, bearings.len(), |m, i| vectors[i * n + m]))
}

/// Of the elevations on the side that the array faces, the one that fits a signature best.
fn with_best_elevation(
    sensors: &Sensors,
    response: &Mat<C64>,
    signature: Col<C64>,
    bearing: Bearing,
) -> Result<Bearing> {
    let steps = (90.0 / ELEVATION_STEP) as i32;
    let all = (-steps..=steps)
        .map(|step| Bearing { elevation: Some(f64::from(step) * ELEVATION_STEP), ..bearing });
    let is_faced = |tried: &Bearing| {
        let seen = sensors
            .direction(*tried, "azimuths")
            .map(|direction| sensors.bearing(direction).elevation);
        seen.is_ok_and(|seen| {
            seen.zip(tried.elevation).is_none_or(|(a, b)| (a - b).abs() < ELEVATION_STEP)
        })
    };
    let tried: Vec<Bearing> = all.filter(is_faced).collect();
    let models = response * steering(sensors, &tried)?;
    let scores = tried
        .iter()
        .enumerate()
        .map(|(i, &bearing)| (likeness(&models.col(i).to_owned(), &signature), bearing));
    Ok(scores.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(bearing, |best| best.1))
}

/// The Gauss–Newton step in azimuth from a reference's stated bearing, in degrees.
fn azimuth_error(
    sensors: &Sensors,
    response: &Mat<C64>,
    signature: Col<C64>,
    bearing: Bearing,
) -> f64 {
    let lifted = bearing
        .elevation
        .filter(|_| sensors.has_free_elevation())
        .map(|up| up - NUDGE.copysign(up));
    let near = [
        bearing,
        Bearing { angle: bearing.angle + NUDGE, ..bearing },
        Bearing { elevation: lifted.or(bearing.elevation), ..bearing },
    ];
    let Ok(ideal) = steering(sensors, &near) else { return 0.0 };
    let models = response * ideal;
    let model = models.col(0).to_owned();
    let outside =
        |x: Col<C64>| &x - &model * Scale((model.adjoint() * &x) / model.squared_norm_l2());
    let [across, up] = [1, 2].map(|i| outside(models.col(i) - &model));
    let dot = |a: &Col<C64>, b: &Col<C64>| (a.adjoint() * b).re;
    let across = &across - &up * Scale(C64::from(dot(&up, &across) / dot(&up, &up).max(1e-300)));
    let misfit = &signature * Scale(model.squared_norm_l2() / (model.adjoint() * &signature));
    (NUDGE * dot(&across, &misfit) / dot(&across, &across)).abs()
}

fn median(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[sorted.len() / 2]
}

/// The rms, with no error counted past three standard deviations as the median gives them. A
/// reference at endfire, or one spoilt by an echo, says little of the rest.
fn robust_rms(errors: &[f64]) -> f64 {
    const MEDIANS: f64 = 3.0 / 0.6745;
    let most = MEDIANS * median(errors).min(90.0);
    (errors.iter().map(|error| error.min(most).powi(2)).sum::<f64>() / errors.len() as f64).sqrt()
}
