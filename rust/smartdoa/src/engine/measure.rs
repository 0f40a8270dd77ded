//! The tasks that are not fits: taking a frame's components, inspecting it, and mending it.

use super::Job;
use super::workspace::Workspace;
use crate::Cause;
use crate::frame::Survey;
use crate::infer::findings::{Check, Reading, Remedy};
use crate::infer::inspect::Subject;
use crate::infer::statistics::Size;

impl Workspace {
    /// Starts a frame with nothing known.
    pub fn begin(&mut self, job: Job) {
        self.findings.mended.clear();
        (self.search.starts, self.constant.seed, self.admm) = Default::default();
        self.resume(job, true);
    }

    /// Starts the findings again after a repair, which may have `changed` the samples.
    pub fn resume(&mut self, job: Job, changed: bool) {
        let (geometry, findings) = (job.cx.geometry, &mut self.findings);
        if changed {
            self.components.load(job.cx, &job.frame, &mut self.record);
            (findings.samples, findings.discarded) = (job.frame.n_snapshots(), 0.0);
            findings.size = Size {
                n: geometry.in_use() as f64,
                l: self.inspector.independent_snapshots(&job.frame, &self.components),
                d: geometry.angles() as f64,
                beams: geometry.beams(),
            };
            self.constant.y.reshape(0, 0);
        }
        findings.restart(&self.components.values, findings.size);
        self.candidates.clear();
        self.separated = 0;
    }

    pub fn inspect(&mut self, job: Job, check: Check) {
        let directions = match check {
            Check::Outlier(id) | Check::StrayMean(id) | Check::ConstantSource(id) => {
                &self.candidates[id].sources.directions[..]
            }
            _ => &[],
        };
        let reading = if let Check::Separability(k) = check {
            self.separate(job, k);
            let value = self.separator.worst_rotated;
            Reading {
                value,
                detail: f64::from((0..k).all(|i| self.separator.is_steady(i))),
                ..Reading::default()
            }
        } else {
            let subject = Subject {
                cx: job.cx,
                frame: &job.frame,
                components: &self.components,
                findings: &self.findings,
            };
            self.inspector.inspect(subject, check, directions)
        };
        self.findings.readings.push((check, reading));
    }

    /// Notes a fault, and removes it if `allowed`. Returns whether that changed the samples.
    pub fn mend(
        &mut self,
        survey: &mut Survey,
        remedy: Remedy,
        cause: Option<Cause>,
        allowed: bool,
    ) -> bool {
        let (findings, inspector) = (&mut self.findings, &self.inspector);
        findings.mended.push((remedy, cause));
        match remedy {
            Remedy::Discard(j) => {
                let weaker = findings.values.len().saturating_sub(findings.rank).max(1) as f64;
                findings.discarded += self
                    .components
                    .shrink(j, findings.energy_from(findings.rank).max(1e-200) / weaker);
                return false;
            }
            _ if !allowed => return false,
            Remedy::Weigh => survey.weigh(|m| inspector.weights[m]),
            Remedy::LeaveOut(sensor) => survey.weigh(|m| f64::from(m != sensor)),
            Remedy::Realign => survey.realign(&inspector.lags),
            Remedy::SubtractOffset => {
                survey.subtract(|m| self.components.sums[m] / findings.samples as f64)
            }
        }
        true
    }

    /// Loads `count` snapshots for the constant-modulus model, unless they are there.
    pub fn load_snapshots(&mut self, job: Job, count: usize) {
        let constant = &mut self.constant;
        if constant.y.count != count {
            job.frame.load_spread(count, &mut constant.y);
            constant.energy = constant.y.energy();
        }
    }

    /// Separates the `k` strongest components in the subset, unless that was the last thing done.
    pub fn separate(&mut self, job: Job, k: usize) {
        self.load_snapshots(job, self.subset);
        if std::mem::replace(&mut self.separated, k) != k {
            let findings = &self.findings;
            let (y, noise) =
                ((&self.constant.y, findings.samples), findings.size.l * findings.noise_from(k));
            self.separator.separate(job.cx, &self.components, y, k, noise);
        }
    }
}
