//! Cramér–Rao bounds on an ideal array.
//!
//! For constant modulus it is the bound of Leshem and van der Veen (1999), and for arbitrary
//! signals that of Stoica and Nehorai (1989).

use crate::array::Directions;
use crate::dense::columns::Columns;
use crate::error::{Result, require};
use crate::infer::bounds::Spread;
use crate::lanes::AnyScratch;
use crate::limits::MAX_SOURCES;
use crate::model::manifold::Manifold;
use crate::model::normal::Normal;
use crate::model::{PerSource, schur, unmix};
use crate::{Array, Bearing, C64, Model, Sensors};

/// The Cramér–Rao bound on each angle's standard error, in degrees and in the order given.
///
/// `signals` has source `k` of snapshot `l` at `l * K + k`, as seen at position 0. The
/// constant-modulus bound takes each source's phases and RMS from it. `array.positions` must be
/// given. The bound is infinite where the angles cannot be identified.
pub fn crb(
    angles: &[f64],
    signals: &[C64],
    noise_variance: f64,
    array: &Array,
    model: Model,
) -> Result<Vec<f64>> {
    let bearings: Vec<Bearing> = angles.iter().map(|&angle| angle.into()).collect();
    let bounds = Sensors::line(array.clone())?.crb(&bearings, signals, noise_variance, model)?;
    Ok(bounds.iter().map(|bound| bound[0]).collect())
}

impl Sensors {
    /// [`crb`] on any array: each source's bound in azimuth, and in elevation where that is free.
    pub fn crb(
        &self,
        bearings: &[Bearing],
        signals: &[C64],
        noise_variance: f64,
        model: Model,
    ) -> Result<Vec<[f64; 2]>> {
        require!(self.n_sensors().is_some(), "positions must be given for a bound");
        let geometry = self.whole_geometry()?;
        let (k, n, d) = (bearings.len(), geometry.len(), geometry.angles());
        require!(
            (1..=MAX_SOURCES).contains(&k),
            "angles must hold 1 to {MAX_SOURCES} angles, got {k}"
        );
        require!(
            !signals.is_empty()
                && signals.len().is_multiple_of(k)
                && signals.iter().all(|s| s.is_finite()),
            "signals must be finite, with one row for each of the {k} angles"
        );
        require!(
            noise_variance.is_finite() && noise_variance >= 0.0,
            "noise_variance must be zero or positive, got {noise_variance}"
        );
        require!(
            model != Model::Arbitrary || k < n,
            "angles has {k} sources, but the limit of model 'arbitrary' is {}; use model 'cm'",
            n - 1
        );
        let directions: Directions = bearings
            .iter()
            .map(|&bearing| self.direction(bearing, "angles"))
            .collect::<Result<_>>()?;
        let peak = signals.iter().fold(f64::MIN_POSITIVE, |peak, s| peak.max(s.norm()));
        let turns: Vec<C64> = directions.iter().map(|&u| geometry.to_origin(u).conj()).collect();
        let signal = |i: usize, l: usize| signals[l * k + i] / peak * turns[i];

        let (mut manifold, mut fisher, l) =
            (Manifold::with_room(&geometry, k), Normal::with_room(k, d), signals.len() / k);
        manifold.set(&geometry, &directions);
        if model == Model::Arbitrary {
            fisher.clear(k, d * k);
            for (i, j) in (0..k).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                fisher.pairs[i * k + j] = (0..l).map(|c| signal(i, c).conj() * signal(j, c)).sum();
            }
            manifold.factor(0.0);
            unmix::complete(&manifold, &mut vec![C64::ZERO; d * k * k], &mut fisher);
        } else {
            let power = |i| (0..l).map(|c| signal(i, c).norm_sqr()).sum::<f64>() / l as f64;
            let moduli: PerSource = (0..k).map(|i| power(i).sqrt().max(1e-150)).collect();
            let phasors = Columns::from_fn(k, l, |i, c| C64::cis(signal(i, c).arg()));
            fisher.clear(k, (d + 1) * k);
            schur::accumulate_fisher(
                &mut AnyScratch::new(k, d),
                (&manifold, &moduli),
                &phasors,
                &mut fisher,
            );
            schur::complete((&manifold, &moduli), &mut fisher);
        }
        let mut spread = Spread::with_room(k, d);
        spread.set(&fisher, 1.0);
        // A bound is proportional to the noise, so it is found where no error reaches an edge.
        const SMALL: f64 = 1e-40;
        let bound = |(i, &direction): (usize, &_)| {
            let unit = self
                .orientation
                .deviations(direction, spread.covariance(i).map(|c| c * SMALL * SMALL));
            let is_finite = |std: f64| spread.regular && std < SMALL * 1e12;
            unit.map(|std| {
                if is_finite(std) {
                    std / SMALL * (noise_variance.sqrt() / peak)
                } else {
                    f64::INFINITY
                }
            })
        };
        Ok(directions.iter().enumerate().map(bound).collect())
    }
}
