//! Degrees of freedom, and tests whose results are standard normal scores under their null.
//!
//! Scores are signed roots of likelihood ratios. They stay accurate far into the tails and with
//! few degrees of freedom, where the decisions are made.

use std::f64::consts::TAU;

/// The size of a problem.
#[derive(Clone, Copy, Debug, Default)]
pub struct Size {
    /// Sensors in use.
    pub n: f64,
    /// Independent snapshots, which for filtered noise are fewer than the samples.
    pub l: f64,
    /// Angles for each source.
    pub d: f64,
    /// Independent directions in which a source could be found by chance.
    pub beams: f64,
}

impl Size {
    /// Real degrees of freedom left by `k` constant-modulus sources.
    pub fn constant_freedom(self, k: usize) -> f64 {
        2.0 * self.n * self.l - k as f64 * (self.l + 1.0 + self.d)
    }

    /// The same when their signatures are free.
    pub fn blind_freedom(self, k: usize) -> f64 {
        2.0 * self.n * self.l - k as f64 * (self.l + 2.0 * self.n - 1.0)
    }

    /// Those left by `k` arbitrary sources.
    pub fn arbitrary_freedom(self, k: usize) -> f64 {
        2.0 * (self.n - k as f64) * self.l - k as f64 * self.d
    }

    /// Those left by `r` components with no geometry.
    pub fn rank_freedom(self, r: usize) -> f64 {
        2.0 * (self.n - r as f64).max(0.0) * (self.l - r as f64).max(0.0)
    }

    /// Those left in `r` components by `k` paths: the checks on the array's model.
    pub fn checks(self, r: usize, k: usize) -> f64 {
        Self { l: r as f64, ..self }.arbitrary_freedom(k)
    }

    /// The noise variances that the `k`th constant-modulus source gains when it is fitted to
    /// noise, with a margin for where it could be found.
    pub fn constant_penalty(self, k: usize) -> f64 {
        let places = self.d * self.n.ln();
        self.l * (1.0 + k as f64 / (2.0 * self.n)) + 2.0 * (self.l * places).sqrt() + places + 3.0
    }
}

/// The noise variance of one complex sample, from a cost with `freedom` real degrees.
pub fn variance(cost: f64, freedom: f64) -> f64 {
    2.0 * cost / freedom.max(1.0)
}

/// The score that a standard normal variable passes at this rate.
pub fn bar(rate: f64) -> f64 {
    let twice_log = -2.0 * rate.ln();
    let square = (twice_log - (TAU * twice_log).ln()).max(0.0);
    (twice_log - (TAU * (square + 2.0)).ln()).sqrt()
}

/// The F test: how far `part` is above its share, when it and `rest` are sums of squares with
/// the given degrees of freedom. Zero if either has none.
pub fn ratio_score((part, part_freedom): (f64, f64), (rest, rest_freedom): (f64, f64)) -> f64 {
    if part_freedom <= 0.0 || rest_freedom <= 0.0 || part * rest_freedom <= rest * part_freedom {
        return 0.0;
    }
    let mean = (part + rest) / (part_freedom + rest_freedom);
    let term = |sum: f64, freedom: f64| freedom * (mean * freedom / sum.max(1e-300)).ln();
    (term(part, part_freedom) + term(rest, rest_freedom)).max(0.0).sqrt()
}

/// The F test of nested fits, each a cost with its degrees of freedom.
pub fn gain_score(before: (f64, f64), after: (f64, f64)) -> f64 {
    ratio_score((before.0 - after.0, before.1 - after.1), after)
}

/// Student's 97.5% point over the normal's, by its series in `1/freedom`.
pub fn student_widening(freedom: f64) -> f64 {
    let x = freedom.max(1.5).recip();
    1.0 + x * (1.21 + x * (1.44 + x * (1.30 + x * 0.9)))
}

/// The logarithm of the chance that white noise in `n × l` dimensions puts more than this `share`
/// of its energy in its largest eigenvalue. Zero if that is no rarity.
///
/// It is the tail of one eigenvalue's density, in which the others enter by their mean and
/// variance. That is exact for two eigenvalues, and errs on the safe side for many.
pub fn log_chance_of_share(share: f64, n: f64, l: f64) -> f64 {
    let (p, q, rest) = (n.min(l), n.max(l), 1.0 - share);
    let others = (p - 1.0) * (q - 1.0);
    if p < 1.5 || share * others <= rest * (p + q + 2.0 * others.sqrt() - 2.0) {
        return 0.0;
    }
    let (mean, spread) = (rest / (p - 1.0), (p - 2.0).max(0.0) * p / (others + 1.0));
    let (gap, pull) = (share - mean, 1.0 + 1.0 / (p - 1.0));
    let scatter = (p - 1.0) * spread * (mean / gap).powi(2);
    let constant = libm::lgamma(p * q) - libm::lgamma(p) - libm::lgamma(q) - libm::lgamma(others);
    let density = constant
        + (q - p) * share.ln()
        + (others - 1.0) * rest.max(1e-300).ln()
        + 2.0 * (p - 1.0) * gap.ln()
        - scatter;
    let decay =
        others / rest.max(1e-300) - (q - p) / share - 2.0 * (p - 1.0 + scatter) * pull / gap;
    if decay > 0.0 { (density - decay.ln()).min(0.0) } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bars_and_widenings_match_the_tables() {
        for (rate, score) in [(0.025, 1.960), (1e-2, 2.326), (1e-3, 3.090), (1e-6, 4.753)] {
            assert!((bar(rate) - score).abs() < 0.06, "{rate}: {}", bar(rate));
        }
        for (freedom, point) in [(2.0, 4.303), (4.0, 2.776), (10.0, 2.228), (60.0, 2.000)] {
            assert!((1.96 * student_widening(freedom) / point - 1.0).abs() < 0.01, "{freedom}");
        }
    }
}
