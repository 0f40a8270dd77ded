//! Blind separation of waveforms whose envelopes are steadier than noise's. It uses no geometry,
//! so the array's errors cannot mislead it.
//!
//! Rotations of the whitened components first minimise the sum of their fourth moments. Newton
//! steps then solve `E[ψ_i(y_i) conj y_j] = κ_i Σ_ij` for each pair, where `ψ(y) = (a + b|y|²) y` is
//! the best score of that form (Pham and Garat 1997), `κ` is its Fisher information, and `Σ` is
//! the noise in the outputs. For constant modulus κ is large, and this is the constant-modulus
//! algorithm; for a Gaussian waveform it is one, and this is decorrelation.

use super::components::Components;
use super::{Context, PerSource};
use crate::C64;
use crate::dense::cholesky::Cholesky;
use crate::dense::columns::Columns;
use crate::lanes::{Cx, Lanes, kernel};

const MAX_SWEEPS: usize = 8;
/// The sine of a rotation that the Newton steps can make for less.
const SMALL_ROTATION: f64 = 0.05;
const MAX_STEPS: usize = 8;
/// The longest step of one leak, past which its equations are not linear.
const LONGEST_STEP: f64 = 0.3;
/// A beat whose square has a mean this large stays near one line. Two waveforms then have constant
/// modulus in many mixtures, as BPSK on one carrier and very slow beats do.
const FLAT_BEAT: f64 = 0.85;
/// The score `√n ln(1/envelope) / 2` that Gaussian outputs do not reach, though the rotations
/// favour them.
const STEADY: f64 = 4.0;
/// Stretches of the record whose scatter gives the variance of a leak.
const BATCHES: usize = 16;

/// The score `ψ(y) = (linear + cubic |y|²) y` of an output of unit power.
#[derive(Clone, Copy, Default)]
struct Score {
    linear: f64,
    cubic: f64,
    information: f64,
}

pub struct Separator {
    /// The waveforms, of unit power.
    pub outputs: Columns,
    /// Each one's variance of `|y|²`: 0 for constant modulus, and 1 for noise.
    pub envelopes: PerSource,
    /// The greatest of those variances after the rotations alone. The Newton steps can lower it
    /// by turning an output of noise into a second copy of a source.
    pub worst_rotated: f64,
    /// The share of each one's power that is noise.
    pub noise_shares: PerSource,
    /// At `i * K + j`: the variance of the share of signature `i` that is left in signature `j`.
    pub leaks: Vec<f64>,
    /// The diagonal of the inverse of the waveforms' correlation matrix.
    pub inflations: PerSource,
    /// The outputs are this matrix times the components' waveforms.
    unmixing: Vec<C64>,
    scores: Vec<Score>,
    /// `Σ y_i conj y_j`, `Σ |y_i|² y_i conj y_j` and `Σ (y_i conj y_j)²`
    moments: [Vec<C64>; 3],
    step: Vec<C64>,
    spare: Columns,
    work: Vec<C64>,
    cholesky: Cholesky<C64>,
}

impl Separator {
    pub fn with_room(n: usize, k: usize, l: usize) -> Self {
        let square = vec![C64::ZERO; k * k];
        Self {
            outputs: Columns::with_room(k, l),
            envelopes: PerSource::new(),
            worst_rotated: 0.0,
            noise_shares: PerSource::new(),
            leaks: vec![0.0; k * k],
            inflations: PerSource::new(),
            unmixing: square.clone(),
            scores: vec![Score::default(); k],
            moments: [square.clone(), square.clone(), square.clone()],
            step: square,
            spare: Columns::with_room(k, l),
            work: Vec::with_capacity(n.max(k) * k),
            cholesky: Cholesky::with_room(k),
        }
    }

    /// Separates the `k` strongest components in `y`, which is drawn from a record of `l`
    /// snapshots. Noise has the energy `noise` in each component.
    pub fn separate(
        &mut self,
        cx: Context,
        components: &Components,
        (y, l): (&Columns, usize),
        k: usize,
        noise: f64,
    ) {
        components.waveforms(0..k, (y, l), &mut self.work, &mut self.outputs);
        (0..k * k).for_each(|i| self.unmixing[i] = f64::from(i / k == i % k).into());
        for _ in (0..MAX_SWEEPS).take_while(|_| !cx.control.stopped()) {
            let pairs = (0..k).flat_map(|i| (0..i).map(move |j| (i, j)));
            if pairs.map(|(i, j)| self.rotate(i, j)).fold(0.0, f64::max) < SMALL_ROTATION || k == 2
            {
                break;
            }
        }
        let shares: PerSource =
            components.values[..k].iter().map(|value| (noise / value).min(0.9)).collect();
        kernel!(|simd| {
            self.spare.reshape(k, y.count);
            for (square, y) in self.spare.all_mut().iter_mut().zip(self.outputs.all()) {
                *square = (y.on(simd) * y.on(simd)).packed();
            }
        });
        self.spare.times_adjoint(k, &self.spare, &mut self.moments[2]);
        for step in 0..MAX_STEPS {
            self.measure(k);
            if step == 0 {
                self.worst_rotated = self.envelopes.iter().copied().fold(0.0, f64::max);
            }
            let settled = self.propose(&shares);
            self.spare.set_product(k, &self.step, &self.outputs);
            std::mem::swap(&mut self.outputs, &mut self.spare);
            self.work.clear();
            let entry = |i: usize| {
                (0..k).map(|c| self.step[i / k * k + c] * self.unmixing[c * k + i % k]).sum::<C64>()
            };
            self.work.extend((0..k * k).map(entry));
            self.unmixing[..k * k].copy_from_slice(&self.work);
            if settled || cx.control.stopped() {
                break;
            }
        }
        self.noise_shares = (0..k).map(|i| self.noise_between(&shares, i, i).re).collect();
        self.find_leaks(k);
    }

    /// Sets the rows of `out` to the array's response to each output.
    pub fn signatures(&mut self, components: &Components, l: usize, out: &mut Columns) {
        let (k, w) = (self.outputs.rows, &self.unmixing);
        let correlation =
            |i: usize, j: usize| (0..k).map(|c| w[i * k + c] * w[j * k + c].conj()).sum();
        self.cholesky.factor(k, 1e-13, correlation);
        self.cholesky.invert(k, &mut self.step);
        self.inflations = (0..k).map(|i| self.step[i * k + i].re).collect();
        // Row c of W⁻¹ = Wᴴ (WWᴴ)⁻¹ is the conjugate of (WWᴴ)⁻¹ times column c of W.
        for (c, row) in self.step.chunks_exact_mut(k).take(k).enumerate() {
            (0..k).for_each(|i| row[i] = w[i * k + c]);
            self.cholesky.solve(row);
        }
        let scale = (l as f64).sqrt().recip();
        out.fill(k, components.factor.rows, |i, m| {
            (0..k).map(|c| components.factor.get(m, c) * self.step[c * k + i].conj()).sum::<C64>()
                * scale
        });
    }

    /// Turns outputs `i` and `j` to their least sum of fourth moments, and returns the sine.
    fn rotate(&mut self, i: usize, j: usize) -> f64 {
        // After a rotation that sum is a constant plus Σ (n·v)²/2, for a unit vector n.
        let (outputs, mut scatter) = (&mut self.outputs, [[0.0; 3]; 3]);
        kernel!(|simd| {
            let mut sums = [[Lanes::zero(simd); 3]; 3];
            for g in 0..outputs.groups() {
                let (x, y) = (outputs.group(g)[i].on(simd), outputs.group(g)[j].on(simd));
                let beat = y.conj_times(x) * 2.0;
                let v = [x.norm_sqr() - y.norm_sqr(), beat.re, beat.im];
                for a in 0..3 {
                    for b in 0..=a {
                        sums[a][b] = sums[a][b].plus(v[a], v[b]);
                    }
                }
            }
            for a in 0..3 {
                for b in 0..=a {
                    scatter[a][b] = sums[a][b].sum();
                    scatter[b][a] = scatter[a][b];
                }
            }
        });
        let n = least_eigenvector(scatter);
        let cos = (0.5 * (1.0 + n[0])).sqrt();
        let sin = C64::new(n[1], n[2]) * (0.5 / cos);
        kernel!(|simd| for g in 0..outputs.groups() {
            let (group, sin) = (outputs.group_mut(g), Cx::splat(simd, sin));
            let (x, y) = (group[i].on(simd), group[j].on(simd));
            (group[i], group[j]) =
                ((x * cos).plus(sin, y).packed(), (y * cos).minus(sin.conj(), x).packed());
        });
        let k = outputs.rows;
        for c in 0..k {
            let (x, y) = (self.unmixing[i * k + c], self.unmixing[j * k + c]);
            (self.unmixing[i * k + c], self.unmixing[j * k + c]) =
                (x * cos + sin * y, y * cos - sin.conj() * x);
        }
        sin.norm_sqr().sqrt()
    }

    /// Sets the first two moments, the envelopes and the scores.
    fn measure(&mut self, k: usize) {
        let (n, mut sixths) = (self.outputs.count as f64, PerSource::new());
        kernel!(|simd| {
            for (cube, y) in self.spare.all_mut().iter_mut().zip(self.outputs.all()) {
                *cube = (y.on(simd) * y.on(simd).norm_sqr()).packed();
            }
            for i in 0..k {
                sixths.push(self.spare.inner(simd, i, &self.spare, i).re);
            }
        });
        self.outputs.times_adjoint(k, &self.outputs, &mut self.moments[0]);
        self.spare.times_adjoint(k, &self.outputs, &mut self.moments[1]);
        self.envelopes.clear();
        for i in 0..k {
            let power = (self.moments[0][i * k + i].re / n).max(1e-100);
            let fourth = self.moments[1][i * k + i].re / n / (power * power);
            let spread = (sixths[i] / n / power.powi(3) - fourth * fourth).max(1e-12);
            let cubic = (2.0 - fourth).max(0.0) / spread;
            let linear = 1.0 - cubic * fourth;
            self.scores[i] = Score { linear, cubic, information: linear + 2.0 * cubic };
            self.envelopes.push((fourth - 1.0).max(1e-12));
        }
    }

    fn noise_between(&self, shares: &[f64], i: usize, j: usize) -> C64 {
        let (k, w) = (shares.len(), &self.unmixing);
        (0..k).map(|c| w[i * k + c] * w[j * k + c].conj() * shares[c]).sum()
    }

    /// The mean square of the beat of outputs `i` and `j`.
    fn flatness(&self, i: usize, j: usize) -> C64 {
        self.moments[2][i * self.outputs.rows + j] / self.outputs.count as f64
    }

    /// Sets `step` to the matrix that removes the leaks and restores unit power. Returns whether
    /// the leaks were already well inside their standard errors.
    fn propose(&mut self, shares: &[f64]) -> bool {
        let (k, n) = (shares.len(), self.outputs.count as f64);
        let scales: PerSource =
            (0..k).map(|i| (n / self.moments[0][i * k + i].re.max(1e-100)).sqrt()).collect();
        let mut settled = true;
        for (i, j) in (0..k).flat_map(|i| (0..k).map(move |j| (i, j))) {
            let imbalance = |i: usize, j: usize| {
                let Score { linear, cubic, information } = self.scores[i];
                let [plain, cubed] = [0, 1].map(|moment| self.moments[moment][i * k + j] / n);
                let mean = plain * linear + cubed * (cubic * scales[i] * scales[i]);
                let value = (mean - self.noise_between(shares, i, j) * information)
                    * (scales[i] * scales[j]);
                let skew = self.flatness(i, j) * (cubic / information);
                let skew = skew * (FLAT_BEAT / skew.norm_sqr().sqrt()).min(1.0);
                (value - skew * value.conj()) / (1.0 - skew.norm_sqr())
            };
            let (own, other) = (self.scores[i].information, self.scores[j].information);
            let determinant = own * other - 1.0;
            self.step[i * k + j] = if i == j {
                scales[i].into()
            } else if determinant > 1.0 {
                let leak = (imbalance(i, j) * other - imbalance(j, i).conj()) / determinant;
                settled &= leak.norm_sqr() < 0.5 * other / (n * determinant);
                -leak * (scales[j] * (LONGEST_STEP / leak.norm_sqr().sqrt()).min(1.0))
            } else {
                C64::ZERO
            };
        }
        settled
    }

    /// Whether output `i` is steadier than noise can be by chance.
    pub fn is_steady(&self, i: usize) -> bool {
        let spare = self.outputs.count.saturating_sub(2 * self.outputs.rows) as f64;
        -0.5 * spare.sqrt() * self.envelopes[i].ln() > STEADY
    }

    /// A leak's variance is `κ_j / (n (κ_i κ_j − 1))` for independent snapshots. Oversampled
    /// waveforms give more, which the scatter between stretches of the record shows.
    fn find_leaks(&mut self, k: usize) {
        let gaussian = Score { linear: 1.0, cubic: 0.0, information: 1.0 };
        for i in 0..k {
            if !self.is_steady(i) {
                self.scores[i] = gaussian;
            }
        }
        let (outputs, n) = (&self.outputs, self.outputs.count as f64);
        let span = outputs.groups().div_ceil(BATCHES);
        for (i, j) in (0..k).flat_map(|i| (0..k).map(move |j| (i, j))) {
            let (own, other) = (self.scores[i], self.scores[j]);
            let determinant = own.information * other.information - 1.0;
            let flatness = self.flatness(i, j).norm_sqr();
            let correlation = self.moments[0][i * k + j].norm_sqr() / (n * n);
            self.leaks[i * k + j] = if i == j {
                0.0
            } else if determinant <= 0.0 || flatness.max(correlation) > FLAT_BEAT * FLAT_BEAT {
                f64::INFINITY
            } else {
                let (mut sum, mut squares, mut batches) = (C64::ZERO, 0.0, 0.0);
                kernel!(|simd| for first in (0..outputs.groups()).step_by(span) {
                    let mut batch = Cx::zero(simd);
                    for g in first..outputs.groups().min(first + span) {
                        let (x, y) = (outputs.group(g)[i].on(simd), outputs.group(g)[j].on(simd));
                        let pull = (x.norm_sqr() * own.cubic + own.linear) * other.information;
                        batch = batch.plus_real(
                            y.conj_times(x),
                            pull - y.norm_sqr() * other.cubic - other.linear,
                        );
                    }
                    let batch = batch.sum();
                    (sum, squares, batches) =
                        (sum + batch, squares + batch.norm_sqr(), batches + 1.0);
                });
                let scatter = (squares - sum.norm_sqr() / batches) / (n * determinant).powi(2);
                let independent = other.information / ((n - 2.0 * k as f64) * determinant);
                independent.max(scatter) / (1.0 - flatness)
            };
        }
    }
}

/// The least eigenvector of a symmetric matrix that is not indefinite, with its first entry not
/// negative. It is the greatest of the adjugate, which repeated squaring brings out.
fn least_eigenvector(m: [[f64; 3]; 3]) -> [f64; 3] {
    let ridge = 1e-9 * (m[0][0] + m[1][1] + m[2][2]) + 1e-100;
    let at = |a: usize, b: usize| m[a % 3][b % 3] + if a % 3 == b % 3 { ridge } else { 0.0 };
    let each =
        |entry: &dyn Fn(usize, usize) -> f64| [0, 1, 2].map(|a| [0, 1, 2].map(|b| entry(a, b)));
    let mut power =
        each(&|a, b| at(a + 1, b + 1) * at(a + 2, b + 2) - at(a + 1, b + 2) * at(a + 2, b + 1));
    for _ in 0..5 {
        let scale = (power[0][0] + power[1][1] + power[2][2]).recip();
        let p = power.map(|row| row.map(|entry| entry * scale));
        power =
            p.map(|row| [0, 1, 2].map(|b| row[0] * p[0][b] + row[1] * p[1][b] + row[2] * p[2][b]));
    }
    let row = power[(0..3).max_by(|&a, &b| power[a][a].total_cmp(&power[b][b])).unwrap_or(0)];
    let scale = row.iter().map(|x| x * x).sum::<f64>().sqrt().recip().copysign(row[0]);
    if scale.is_finite() { row.map(|x| x * scale) } else { [1.0, 0.0, 0.0] }
}
