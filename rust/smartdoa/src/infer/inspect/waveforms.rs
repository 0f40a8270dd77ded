//! What the components' waveforms are like.

use super::{Inspector, PARENTS, Subject};
use crate::C64;
use crate::infer::findings::{Function, Reading};
use crate::infer::statistics::{bar, ratio_score};
use crate::infer::thresholds::STRUCTURE_RATE;
use crate::lanes::{Cx, Lanes, Packed, WIDTH, kernel};
use crate::solve::plan::SUBSET;

/// Enough snapshots to tell what a strong component is.
const FEW: usize = 96;
/// BPSK is its own conjugate, and QPSK its own conjugate cube. What is left of such a copy is a
/// trace of the other sources, and this keeps it from being amplified to explain them.
const RIDGE: f64 = 0.08;

impl Inspector {
    /// Loads `count` spread snapshots, and the waveforms of components `range` in them.
    fn load(&mut self, subject: Subject, range: std::ops::Range<usize>, count: usize) {
        subject.frame.load_spread(count.min(self.room), &mut self.y);
        let y = (&self.y, subject.findings.samples);
        subject.components.waveforms(range, y, &mut self.work, &mut self.waveforms);
    }

    pub(super) fn copy(&mut self, subject: Subject, j: usize, function: Function) -> f64 {
        let (findings, frame, parents) = (subject.findings, subject.frame, j.min(PARENTS));
        let signal = findings.signal_share(j, findings.rank);
        self.load(subject, 0..j + 1, (FEW as f64 / (signal * signal)) as usize);
        let (count, total) = (self.y.count, findings.samples);
        let copies = if function == Function::Drift { 2 * parents } else { parents };
        self.rows.reshape(parents + copies + 1, count);
        for g in 0..self.rows.groups() {
            let (z, out) = (self.waveforms.group(g), self.rows.group_mut(g));
            let mut time = Packed::ZERO.re;
            (0..WIDTH).for_each(|lane| {
                time.values[lane] = (2 * (g * WIDTH + lane)) as f64 / count as f64 - 1.0
            });
            for i in 0..parents {
                out[i] = z[i];
                out[parents + i] = match function {
                    Function::Conjugate => z[i].conj(),
                    Function::Cube => (z[i] * z[i] * z[i]).conj(),
                    Function::Drift | Function::Derivative => z[i] * time,
                };
                if function == Function::Drift {
                    out[2 * parents + i] = z[i] * (time * time);
                }
            }
            out[parents + copies] = z[j];
        }
        if function == Function::Derivative {
            self.y.fill(self.y.rows, count, |m, i| {
                let l = frame.spread(i, count);
                frame.get(m, (l + 1).min(total - 1)) - frame.get(m, l.saturating_sub(1))
            });
            subject.components.waveforms(
                0..parents,
                (&self.y, total),
                &mut self.work,
                &mut self.waveforms,
            );
            for g in 0..self.rows.groups() {
                self.rows.group_mut(g)[parents..2 * parents]
                    .copy_from_slice(self.waveforms.group(g));
            }
        }
        let ridge =
            if matches!(function, Function::Conjugate | Function::Cube) { RIDGE } else { 0.0 };
        let (share, spent) =
            (self.explained_with(parents..parents + copies, ridge), (parents + copies) as f64);
        let score = ratio_score((share, 2.0 * spent), (1.0 - share, 2.0 * (count as f64 - spent)));
        if score > bar(STRUCTURE_RATE) {
            (share - spent / count as f64 * (1.0 - share)) / signal
        } else {
            0.0
        }
    }

    /// The mean of `‖z‖⁴` over its mean square, for the waveforms that are loaded.
    fn fourth_moment(&self) -> f64 {
        kernel!(|simd| {
            let [mut second, mut fourth] = [Lanes::zero(simd); 2];
            for g in 0..self.waveforms.groups() {
                let mut power = Lanes::zero(simd);
                for z in self.waveforms.group(g) {
                    power += Cx::norm_sqr(z.on(simd));
                }
                (second, fourth) = (second + power, fourth.plus(power, power));
            }
            fourth.sum() * self.waveforms.count as f64 / second.sum().powi(2)
        })
    }

    pub(super) fn envelope(&mut self, subject: Subject, j: usize) -> f64 {
        self.load(subject, j..j + 1, FEW);
        self.fourth_moment() - 1.0
    }

    /// Mardia's test. For `m` whitened Gaussian waveforms `‖z‖⁴` has the mean `m (m + 1)`, and its
    /// average over `n` snapshots has the variance `4m (m + 1) / n`.
    pub(super) fn kurtosis(&mut self, subject: Subject) -> Reading {
        self.load(subject, 0..subject.findings.values.len(), SUBSET);
        let (m, n) = (self.waveforms.rows as f64, self.waveforms.count as f64);
        let (of_noise, moment) = (m * (m + 1.0), m * m * self.fourth_moment());
        let value = (of_noise * n / (n + 1.0) - moment) / (4.0 * of_noise / n).sqrt();
        Reading { value, detail: of_noise - moment, ..Reading::default() }
    }
}

pub fn rails(subject: Subject) -> f64 {
    let (frame, n) = (subject.frame, subject.cx.geometry.len());
    let count = FEW.min(frame.n_snapshots());
    let snapshots = (0..count).map(|i| frame.spread(i, count));
    let railed: usize = snapshots.map(|l| (0..n).filter(|&m| frame.is_at_rail(m, l)).count()).sum();
    // Every channel has one greatest sample.
    railed.saturating_sub(n) as f64 / (n * count) as f64
}

pub fn constancy(Subject { components, findings, cx, .. }: Subject) -> f64 {
    let share = |j: usize| {
        let sum: C64 = (0..cx.geometry.len())
            .map(|m| components.factor.get(m, j).conj() * components.sums[m])
            .sum();
        sum.norm_sqr()
            / (findings.values[j].powi(2)
                * findings.samples as f64
                * findings.signal_share(j, findings.rank))
    };
    (0..findings.rank).map(share).sum()
}
