//! Noise that is not white: filtered in time, or unequal between the sensors.

use super::lags::correlate;
use super::{Inspector, MOST_SENSORS, Subject, greatest, median};
use crate::C64;
use crate::frame::Frame;
use crate::infer::findings::{Reading, rank};
use crate::infer::thresholds::{NOISY, STRUCTURE_RATE};
use crate::model::EXACT;
use crate::model::components::Components;

/// The snapshots that are enough to see whether noise is filtered, and the fewest that are.
const GLANCE: usize = 128;
const LEAST_SNAPSHOTS: usize = 24;
/// The weakest component is chosen for its low power, which makes it look whiter than it is.
const SELECTION: f64 = 0.8;
const MAX_FACTOR_STEPS: usize = 10;

impl Inspector {
    /// `L / Σ|ρ(τ)|²`, from the autocorrelation `ρ` of the weakest component.
    pub fn independent_snapshots(&mut self, frame: &Frame, components: &Components) -> f64 {
        let (l, weakest) = (frame.n_snapshots(), components.values.len() - 1);
        if l < LEAST_SNAPSHOTS.max(2 * components.factor.rows)
            || components.values[weakest] <= EXACT * components.energy
        {
            return l as f64;
        }
        let mut spread = 1.0;
        for count in [GLANCE.min(self.room), self.room] {
            frame.load(0..count, &mut self.y);
            components.waveforms(
                weakest..weakest + 1,
                (&self.y, l),
                &mut self.work,
                &mut self.waveforms,
            );
            let [re, im, ..] = &mut self.series;
            re.clear();
            im.clear();
            for z in self.waveforms.all() {
                re.extend(z.re.values);
                im.extend(z.im.values);
            }
            let (re, im, n) = (&re[..count], &im[..count], count as f64);
            let at = |lag: usize| {
                correlate([&re[lag..], &im[lag..]], [re, im]).norm_sqr() / (n - lag as f64).powi(2)
            };
            let power = at(0);
            if at(1).max(at(2)) < -(0.5 * STRUCTURE_RATE).ln() / n * power {
                return l as f64;
            }
            // Long lags are sampled ever more thinly, and the sum ends where only chance is left.
            let (mut lag, mut quiet) = (1, 0);
            spread = 1.0;
            while lag < count / 4 && quiet < 4 && count == self.room {
                let (stride, square) = (lag / 4 + 1, at(lag + lag / 8) / power);
                quiet = if square < 3.0 * spread / n { quiet + 1 } else { 0 };
                (spread, lag) = (spread + 2.0 * stride as f64 * square, lag + stride);
            }
        }
        (SELECTION * l as f64 / spread).max(2.0 * components.factor.rows as f64)
    }

    /// Factor analysis of the covariance, with fewer factors than there are components.
    pub(super) fn levels(&mut self, subject: Subject) -> Reading {
        let Subject { cx, components, findings, .. } = subject;
        let n = cx.geometry.len();
        if n > MOST_SENSORS
            || cx.geometry.in_use() < n
            || findings.discarded > 0.0
            || findings.energy_from(n - 1) <= findings.rounding()
        {
            return Reading::default();
        }
        // What the other sensors cannot predict of each is about its noise.
        let unpredicted = |m: usize| {
            (0..n).map(|j| components.unit(m, j).norm_sqr() / findings.values[j]).sum::<f64>()
        };
        (0..n).for_each(|m| self.weights[m] = unpredicted(m).sqrt());
        self.whiten(subject);
        let values = &self.solver.values;
        let clear = (0..n - 1).rfind(|&j| {
            values[j] * (n - j - 1) as f64 > NOISY * values[j + 1..].iter().sum::<f64>()
        });
        let first = clear.map_or(0, |j| j + 1);
        for factors in
            (first..findings.rank.min(first + 2)).take_while(|&factors| (n - factors).pow(2) > n)
        {
            for _ in 0..MAX_FACTOR_STEPS {
                let change = self.level(factors);
                self.whiten(subject);
                if change < 0.01 {
                    break;
                }
            }
            self.heights.clear();
            self.heights.extend(&self.weights);
            let middle = median(&mut self.heights);
            // A sensor with next to no noise is a factor in disguise.
            if rank(&self.solver.values, findings.size) <= factors
                && self.weights.iter().all(|&w| w < NOISY * middle)
            {
                self.weights.iter_mut().for_each(|weight| *weight /= middle);
                return greatest(cx.geometry, |m| self.weights[m].powi(-2));
            }
        }
        Reading::default()
    }

    /// Decomposes the covariance under the present weights.
    fn whiten(&mut self, Subject { cx, components, .. }: Subject) {
        let (n, w) = (cx.geometry.len(), &self.weights);
        self.solver.matrix.fill(n, n, |i, j| components.covariance[i + j * n] * (w[i] * w[j]));
        self.solver.decompose(cx.control);
    }

    /// A scoring step: solves `diag(P⊥ R P⊥) = |P⊥|² d` for the noise levels `d`, and reweighs.
    /// Returns the greatest change.
    fn level(&mut self, factors: usize) -> f64 {
        const RIDGE: f64 = 1e-3;
        let (n, u, values) = (self.weights.len(), &self.solver.vectors, &self.solver.values);
        let mean = values[factors..].iter().sum::<f64>() / (n - factors) as f64;
        let outside = |a: usize, b: usize| {
            let inside: C64 = (0..factors).map(|j| u.get(a, j) * u.get(b, j).conj()).sum();
            (f64::from(a == b) - inside).norm_sqr()
        };
        self.cholesky.factor(n, 1e-12, |a, b| {
            (outside(a, b) * if a == b { 1.0 + RIDGE } else { 1.0 }).into()
        });
        self.work.clear();
        let excess = |m: usize| {
            (factors..n).map(|j| u.get(m, j).norm_sqr() * (values[j] / mean - 1.0)).sum::<f64>()
        };
        self.work.extend((0..n).map(|m| C64::from(excess(m))));
        self.cholesky.solve(&mut self.work);
        for (weight, change) in self.weights.iter_mut().zip(&self.work) {
            *weight /= (1.0 + change.re.clamp(-0.6, 3.0)).sqrt();
        }
        self.work.iter().map(|change| change.re.abs()).fold(0.0, f64::max)
    }
}
