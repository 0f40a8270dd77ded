//! The two variances of the model `Y = (A + Δ) S + E`: the noise, and the array's error.

use super::statistics::{bar, student_widening};
use super::thresholds::{ERROR_RATE, INDEPENDENT_ERRORS, MARGINAL_ERROR_RATE};

/// The share of the array's error that close sources have in common. Results hardly depend on it.
pub const SHARED_ERROR: f64 = 0.8;
/// The share of it that is of phase, as with 4° and 0.4 dB.
const PHASE_SHARE: f64 = 0.7;
/// The `ε²` that fits start from. From zero, a weak source would be spent on a strong one's error.
pub const FIRST_ERROR: f64 = 0.01;

#[derive(Clone, Copy, Debug, Default)]
pub struct Uncertainty {
    /// `σ²`, for one independent snapshot.
    pub noise: f64,
    /// `ε²`: the mean square error of an entry of a steering vector.
    pub error: f64,
    /// The normal score of the evidence that the array has any error.
    pub score: f64,
    /// The real degrees of freedom that `ε²` was estimated with.
    pub freedom: f64,
}

/// A misfit whose entries each have the variance `σ² + ε² exposure`.
#[derive(Clone, Copy)]
pub struct Misfit {
    pub energy: f64,
    pub exposure: f64,
}

impl Uncertainty {
    /// Maximises the restricted likelihood of `misfits`, which have `freedom` real degrees between
    /// them, and of a residual of noise alone with its own. The noise is at least `least`.
    pub fn estimate(
        misfits: &[Misfit],
        freedom: f64,
        (rest, rest_freedom): (f64, f64),
        least: f64,
    ) -> Self {
        const STEPS: usize = 10;
        let (each, spare) = (0.5 * freedom / misfits.len() as f64, 0.5 * rest_freedom.max(0.0));
        let total = rest + misfits.iter().map(|misfit| misfit.energy).sum::<f64>();
        let pooled =
            (total / (spare + 0.5 * freedom * f64::from(!misfits.is_empty())).max(0.5)).max(least);
        let ideal = Self { noise: pooled, error: 0.0, score: 0.0, freedom: freedom.max(0.0) };
        if misfits.is_empty() || freedom < 0.5 || spare < 0.5 {
            return ideal;
        }
        // Fisher scoring, from the errors that each misfit alone would give.
        let mut noise = (rest / spare).max(least);
        let mut error = misfits
            .iter()
            .map(|m| m.energy / each / m.exposure.max(least))
            .fold(f64::INFINITY, f64::min);
        for _ in 0..STEPS {
            let (mut excess, mut weight, mut energy, mut count) = (0.0, 0.0, rest, spare);
            for misfit in misfits {
                let inverse = (noise + error * misfit.exposure).recip();
                excess += misfit.exposure * inverse * inverse * (misfit.energy / each - noise);
                weight += (misfit.exposure * inverse).powi(2);
                energy += misfit.energy * (noise * inverse).powi(2);
                count += each * noise * inverse;
            }
            let before = error;
            (noise, error) = ((energy / count).max(least), (excess / weight).max(0.0));
            if error == 0.0 || (error - before).abs() < 0.02 * error {
                break;
            }
        }
        if !(error > 0.0 && error.is_finite()) {
            return ideal;
        }
        let loss = |energy: f64, count: f64, variance: f64| {
            energy / variance + count * (variance / pooled).ln()
        };
        let terms = misfits.iter().map(|m| loss(m.energy, each, noise + error * m.exposure));
        let gain = total / pooled - loss(rest, spare, noise) - terms.sum::<f64>();
        // The sources of one array share its channels' errors, so each adds less than its due.
        let freedom = INDEPENDENT_ERRORS * freedom / (misfits.len() as f64).sqrt();
        Self { noise, error, score: (2.0 * gain).max(0.0).sqrt(), freedom }
    }

    /// Whether the array's error is beyond doubt, so that the fit should allow for it.
    pub fn shows_error(&self) -> bool {
        self.score > bar(ERROR_RATE)
    }

    /// The error if it is beyond doubt, and otherwise zero.
    pub fn shown_error(&self) -> f64 {
        if self.shows_error() { self.error } else { 0.0 }
    }

    /// This, unless only `other` shows an error, as when leaks between signatures mask it.
    pub fn or_shown_by(self, other: Self) -> Self {
        if other.shows_error() && !self.shows_error() && other.error > self.error {
            other
        } else {
            self
        }
    }

    /// With the error dropped unless it is likely, and then raised to the caller's `floor`.
    pub fn believed(self, floor: f64) -> Self {
        let error = if self.score > bar(MARGINAL_ERROR_RATE) { self.error } else { 0.0 };
        if error >= floor * floor {
            Self { error, ..self }
        } else {
            Self { error: floor * floor, freedom: f64::INFINITY, ..self }
        }
    }

    /// The variance of the misfit of a source whose waveform has this energy.
    pub fn variance(&self, energy: f64) -> f64 {
        self.noise + self.error * energy
    }

    /// What widens that source's standard error, so that 1.96 of them cover 95% although the
    /// array's error is itself an estimate, and is mostly of phase, which is what turns an angle.
    pub fn widening(&self, energy: f64) -> f64 {
        let share = self.error * energy / self.variance(energy);
        if share > 0.0 {
            student_widening(self.freedom / (share * share))
                * (1.0 + share * (2.0 * PHASE_SHARE - 1.0)).sqrt()
        } else {
            1.0
        }
    }
}
