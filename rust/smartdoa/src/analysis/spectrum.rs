//! Spatial spectra of the sample covariance `R = YYᴴ/L`.

use faer::Mat;

use super::components_of;
use crate::control::watched;
use crate::dense::eigen::view;
use crate::error::{Result, require};
use crate::{Array, Bearing, C64, Interrupt, Method, Sensors, Settings, Snapshots};

/// Directions evaluated at a time.
const CHUNK: usize = 256;

/// The kind of spectrum.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Spectrum {
    /// `1 / ‖Eₙᴴa‖²`, where `Eₙ` spans the noise that this many sources leave.
    Music(usize),
    /// `1 / (aᴴR⁻¹a)`, in the samples' units of power. Needs as many snapshots as sensors.
    Capon,
    /// `aᴴRa / N²`, in the samples' units of power.
    Bartlett,
}

/// The spectrum of `y` at each of `angles`, in degrees.
pub fn spectrum(
    y: Snapshots,
    angles: &[f64],
    kind: Spectrum,
    array: &Array,
    interrupt: Option<Interrupt>,
) -> Result<Vec<f64>> {
    let bearings: Vec<Bearing> = angles.iter().map(|&angle| angle.into()).collect();
    Sensors::line(array.clone())?.spectrum(y, &bearings, kind, interrupt)
}

impl Sensors {
    /// [`spectrum`] on any array, towards any bearings.
    pub fn spectrum(
        &self,
        y: Snapshots,
        bearings: &[Bearing],
        kind: Spectrum,
        interrupt: Option<Interrupt>,
    ) -> Result<Vec<f64>> {
        watched(interrupt, |control| {
            let (survey, components) = components_of(self, y, control)?;
            let (rows, values, l) = (&survey.geometry.rows, &components.values, y.n_snapshots());
            let n = rows.len();
            if let Spectrum::Music(k @ 1..) = kind {
                Settings { n_sources: Some(k), method: Method::Music, ..Settings::default() }
                    .most_sources(n, l)?;
            }
            require!(
                kind != Spectrum::Capon || l >= n,
                "method 'capon' needs as many snapshots as the {n} sensors, got {l}; use 'bartlett'"
            );
            let rank = if let Spectrum::Music(k) = kind { k } else { values.len() };
            let basis = Mat::from_fn(n, rank, |m, j| {
                if l < n { components.unit(m, j) } else { components.solver.vectors.get(m, j) }
            });
            let power = |j: usize| values[j].max(1e-16 * values[0]) / l as f64;
            let mut heights = Vec::with_capacity(bearings.len());
            for chunk in bearings.chunks(CHUNK).take_while(|_| !control.interrupted()) {
                let whole = self.steering_of(y.n_sensors(), chunk)?;
                let whole = view(&whole, y.n_sensors(), chunk.len());
                let steering = Mat::from_fn(n, chunk.len(), |m, i| whole[(rows[m], i)]);
                let beams: Mat<C64> = basis.adjoint() * &steering;
                let outside: Mat<C64> = if matches!(kind, Spectrum::Music(_)) {
                    &steering - &basis * &beams
                } else {
                    Mat::new()
                };
                let sum = |i: usize, weight: &dyn Fn(usize) -> f64| {
                    (0..rank).map(|j| weight(j) * beams[(j, i)].norm_sqr()).sum::<f64>()
                };
                heights.extend((0..chunk.len()).map(|i| match kind {
                    Spectrum::Music(_) => {
                        outside.col(i).squared_norm_l2().max(f64::EPSILON.powi(2)).recip()
                    }
                    Spectrum::Capon => survey.unit / sum(i, &|j| power(j).recip()) * survey.unit,
                    Spectrum::Bartlett => {
                        survey.unit * sum(i, &power) / steering.col(i).squared_norm_l2().powi(2)
                            * survey.unit
                    }
                }));
            }
            Ok(heights)
        })
    }
}
