//! What the components look like across the sensors.

use super::{Inspector, MOST_ROWS, Subject, greatest, median};
use crate::C64;
use crate::array::{Direction, Domain};
use crate::frame::Frame;
use crate::infer::findings::{Function, Reading};
use crate::infer::thresholds::EXPLAINED;
use crate::model::signatures::Gains;

pub fn spike(Subject { cx, components, .. }: Subject, j: usize) -> Reading {
    let share = |m: usize, j: usize| components.factor.get(m, j).norm_sqr() / components.values[j];
    greatest(cx.geometry, |m| {
        share(m, j) / (1.0 - (0..j).map(|i| share(m, i)).sum::<f64>()).max(1e-9)
    })
}

pub fn flat_mean(Subject { frame, components, findings, .. }: Subject) -> Reading {
    let energy = components.sums.iter().map(C64::norm_sqr).sum::<f64>() / findings.samples as f64;
    Reading {
        value: flatness(frame, |m| components.sums[m]),
        detail: energy / findings.values[0],
        ..Reading::default()
    }
}

/// The share of a signature that was the same on every channel before any calibration.
fn flatness(frame: &Frame, signature: impl Fn(usize) -> C64) -> f64 {
    let sensors = || (0..frame.geometry().len()).map(|m| (frame.survey.gain(m), signature(m)));
    let along: C64 = sensors().map(|(gain, value)| gain.conj() * value).sum();
    let (gains, values) = sensors().fold((0.0, 0.0), |sums, (gain, value)| {
        (sums.0 + gain.norm_sqr(), sums.1 + value.norm_sqr())
    });
    along.norm_sqr() / (gains * values)
}

impl Inspector {
    /// A steering vector's slope is itself times the sensors' offsets, whatever their gains are.
    pub(super) fn slope(&mut self, Subject { cx, components, .. }: Subject, j: usize) -> f64 {
        let geometry = cx.geometry;
        let axes = match geometry.domain {
            Domain::Line { .. } => 1,
            Domain::Circle | Domain::Disc => 2,
            Domain::Sphere => 3,
        };
        let parents = j.min((MOST_ROWS - 1) / (axes + 1));
        let element = |m: usize| if geometry.response.is_some() { geometry.rows[m] } else { m };
        self.rows.fill((axes + 1) * parents + 1, geometry.len(), |row, m| match row / parents {
            0 => components.factor.get(m, row),
            axis if axis <= axes => {
                components.factor.get(m, row % parents) * geometry.offsets[element(m)][axis - 1]
            }
            _ => components.factor.get(m, j),
        });
        self.explained()
    }

    /// Receivers that are all alike do to a signature what they do to its waveform.
    pub(super) fn mirror(&mut self, subject: Subject, j: usize, function: Function) -> f64 {
        let (factor, parents) = (&subject.components.factor, j.min((MOST_ROWS - 1) / 2));
        self.rows.fill(2 * parents + 1, factor.rows, |row, m| match row / parents {
            0 => factor.get(m, row),
            1 => {
                // The receiver saw the samples before any calibration.
                let (value, gain) = (factor.get(m, row - parents), subject.frame.survey.gain(m));
                let raw = if gain == C64::ZERO { gain } else { (value / gain).conj() };
                gain * if function == Function::Cube { raw.powi(3) } else { raw }
            }
            _ => factor.get(m, j),
        });
        self.explained()
    }

    /// What a sensor has in common with the rest is its power less `1 / (R⁻¹)_mm`.
    pub(super) fn silence(&mut self, Subject { cx, components, findings, .. }: Subject) -> Reading {
        let (geometry, values, ridge) = (cx.geometry, &findings.values, 1e-9 * findings.energy);
        let chance = findings.size.n / findings.size.l;
        let powers = |m: usize| {
            let shares = values
                .iter()
                .enumerate()
                .map(|(j, value)| (components.unit(m, j).norm_sqr(), value + ridge));
            let (total, inverse) = shares.fold((0.0, 0.0), |sums, (share, value)| {
                (sums.0 + share * value, sums.1 + share / value)
            });
            let scale = geometry.weight(m).powi(-2);
            ((total * (1.0 - chance) - inverse.recip()).max(0.0) * scale, total * scale)
        };
        let least = greatest(geometry, |m| -powers(m).0);
        self.heights.clear();
        self.heights
            .extend((0..geometry.len()).filter(|&m| geometry.weight(m) > 0.0).map(|m| powers(m).0));
        // What chance leaves in the measure must be small beside the others' signal.
        let doubt = 0.1 * chance * powers(least.sensor).1;
        let value = (doubt - least.value) / median(&mut self.heights);
        self.heights.clear();
        self.heights
            .extend((0..geometry.len()).filter(|&m| geometry.weight(m) > 0.0).map(|m| powers(m).1));
        Reading { value, detail: powers(least.sensor).1 / median(&mut self.heights), ..least }
    }

    /// Leaving out sensor `m` lowers a linear fit's cost by `|r_m|² / (1 − leverage)`.
    pub(super) fn outlier(
        &mut self,
        Subject { cx, components, findings, .. }: Subject,
        directions: &[Direction],
    ) -> Reading {
        let (n, waveforms) = (cx.geometry.len(), findings.rank.clamp(1, directions.len()));
        if directions.len() * (cx.geometry.angles() + 1) > MOST_ROWS {
            return Reading { value: 1.0, ..Reading::default() };
        }
        self.manifold.set(cx.geometry, directions);
        self.rows.copy_from(&self.manifold.vectors);
        self.manifold.set_vectors(&self.rows);
        self.manifold.factor(1e-9);
        self.manifold.basis(&mut self.rows);
        self.heights.clear();
        self.heights.resize(n, 0.0);
        for j in 0..waveforms {
            let along = |i: usize| {
                (0..n).map(|m| self.rows.get(i, m).conj() * components.factor.get(m, j)).sum()
            };
            let shares: Gains = (0..self.rows.rows).map(along).collect();
            for m in 0..n {
                let fitted: C64 =
                    shares.iter().enumerate().map(|(i, share)| self.rows.get(i, m) * share).sum();
                self.heights[m] += (components.factor.get(m, j) - fitted).norm_sqr();
            }
        }
        let spare = |m: usize| {
            (1.0 - (0..self.rows.rows).map(|i| self.rows.get(i, m).norm_sqr()).sum::<f64>())
                .max(1e-9)
        };
        let worst = greatest(cx.geometry, |m| self.heights[m] / spare(m));
        let signal = (findings.energy - findings.energy_from(waveforms)) / findings.size.n;
        let value = (1.0 - worst.value / self.heights.iter().sum::<f64>()).max(1e-12);
        Reading { value, detail: worst.value / spare(worst.sensor) / signal, ..worst }
    }

    /// The readings of `StrayMean` and `ConstantSource`.
    pub(super) fn means(
        &mut self,
        Subject { cx, frame, components, findings }: Subject,
        directions: &[Direction],
    ) -> [Reading; 2] {
        let (n, k, l) = (cx.geometry.len(), directions.len(), findings.samples as f64);
        self.manifold.set(cx.geometry, directions);
        self.manifold.factor(1e-9);
        let (manifold, a) = (&self.manifold, &self.manifold.vectors);
        let unmix = |vector: &dyn Fn(usize) -> C64| {
            let mut signals: Gains =
                (0..k).map(|i| (0..n).map(|m| a.get(i, m).conj() * vector(m)).sum()).collect();
            let explained = manifold.cholesky.solve(&mut signals);
            (signals, explained)
        };
        let (means, explained) = unmix(&|m| components.sums[m] / l);
        self.heights.clear();
        self.heights.resize(k, 0.0);
        for j in 0..findings.rank {
            let (signals, _) = unmix(&|m| components.factor.get(m, j));
            let share = findings.signal_share(j, findings.rank);
            (0..k).for_each(|i| self.heights[i] += signals[i].norm_sqr() * share / l);
        }
        let (powers, mut constants) =
            (&self.heights, (0..k).filter(|&i| means[i].norm_sqr() > EXPLAINED * self.heights[i]));
        let constant = constants.next().filter(|_| constants.next().is_none());
        let total = components.sums.iter().map(C64::norm_sqr).sum::<f64>() / (l * l);
        let stray = Reading { value: 1.0 - explained / total, ..Reading::default() };
        let source = constant.map_or(Reading { value: 1.0, ..Reading::default() }, |i| {
            let value = powers[i] / powers.iter().copied().fold(0.0, f64::max);
            Reading { value, detail: flatness(frame, |m| a.get(i, m)), ..Reading::default() }
        });
        [stray, source]
    }
}
