//! Channels whose streams start some samples apart.

use super::{Inspector, MOST_SENSORS, Subject, greatest, median};
use crate::C64;
use crate::infer::findings::Reading;
use crate::lanes::{Cx, Lanes, WIDTH, kernel};

/// The longest lag that is looked for, and the samples that each is tried on.
const LONGEST: usize = 512;
const WINDOW: usize = 512;
/// A peak of correlation is a lag only if no other is this near its height, as those of tones are.
const RIVAL_PEAK: f64 = 0.8;

/// The share of their power that two channels must have in common at the lag. A crowd of slow
/// waveforms has lower peaks by chance.
const LEAST_COHERENCE: f64 = 0.5;

/// `Σ a conj b` over the length of `a`. Each is given as its real and its imaginary parts.
pub fn correlate(a: [&[f64]; 2], b: [&[f64]; 2]) -> C64 {
    let whole = a[0].len() / WIDTH * WIDTH;
    let rest: C64 =
        (whole..a[0].len()).map(|i| C64::new(a[0][i], a[1][i]) * C64::new(b[0][i], -b[1][i])).sum();
    rest + kernel!(|simd| {
        let [mut x, mut y] = [Cx::zero(simd); 2];
        for i in (0..whole).step_by(WIDTH) {
            let first = Cx { re: Lanes::load(simd, &a[0][i..]), im: Lanes::load(simd, &a[1][i..]) };
            x = x.plus_real(first, Lanes::load(simd, &b[0][i..]));
            y = y.plus_real(first, Lanes::load(simd, &b[1][i..]));
        }
        Cx { re: x.re + y.im, im: x.im - y.re }.sum()
    })
}

impl Inspector {
    /// Each channel's lag is where it correlates best with the first. Shifts keep volume, so the
    /// Gaussian likelihood that they gain is the fall in the covariance's log-determinant.
    pub(super) fn lags(&mut self, subject: Subject) -> Reading {
        let (frame, geometry) = (subject.frame, subject.cx.geometry);
        let (n, longest) = (geometry.len(), LONGEST.min(self.room / 6));
        let window = WINDOW.min(self.room - 2 * longest);
        if n > MOST_SENSORS {
            return Reading::default();
        }
        let first = (0..n).find(|&m| geometry.weight(m) > 0.0).unwrap_or(0);
        let [first_re, first_im, re, im] = &mut self.series;
        let read =
            |m: usize, range: std::ops::Range<usize>, re: &mut Vec<f64>, im: &mut Vec<f64>| {
                re.clear();
                im.clear();
                for sample in range.map(|l| frame.get(m, l)) {
                    re.push(sample.re);
                    im.push(sample.im);
                }
            };
        read(first, longest..longest + window, first_re, first_im);
        self.lags.fill(0);
        for m in (first + 1..n).filter(|&m| geometry.weight(m) > 0.0) {
            read(m, 0..window + 2 * longest, re, im);
            let first = [&first_re[..], &first_im[..]];
            let part = |shift: usize| [&re[shift..][..window], &im[shift..][..window]];
            let height = |shift: usize| correlate(first, part(shift)).norm_sqr();
            let coherence = |shift: usize| {
                height(shift) / correlate(first, first).re / correlate(part(shift), part(shift)).re
            };
            // Channels that nearly agree as they are can only have a lag in the same lobe. Its
            // slope would show at some power of two, and a tone's lobe never ends.
            let is_top = || {
                let here = height(longest);
                let mut steps = (0..).map(|i| 1 << i).take_while(|&step| step <= longest);
                steps.all(|step| height(longest - step).max(height(longest + step)) <= here)
            };
            if coherence(longest) > RIVAL_PEAK && (coherence(0) > RIVAL_PEAK || is_top()) {
                continue;
            }
            self.heights.clear();
            self.heights.extend((0..=2 * longest).map(height));
            let peak = lone_peak(&self.heights).filter(|&top| coherence(top) > LEAST_COHERENCE);
            self.lags[m] = peak.map_or(0, |shift| shift as isize - longest as isize);
        }
        if self.lags.iter().all(|&lag| lag == 0) {
            return Reading::default();
        }
        let gain = self.log_volume(subject, longest, window, 0)
            - self.log_volume(subject, longest, window, 1);
        self.heights.clear();
        self.heights.extend(self.lags.iter().map(|&lag| lag as f64));
        let usual = if n == 2 { 0.0 } else { median(&mut self.heights) };
        let latest = greatest(geometry, |m| (self.lags[m] as f64 - usual).abs());
        Reading { value: gain, detail: self.lags[latest.sensor] as f64 - usual, ..latest }
    }

    /// The log-determinant of a window's covariance, with `times` the lags applied.
    fn log_volume(&mut self, subject: Subject, start: usize, window: usize, times: isize) -> f64 {
        let n = self.lags.len();
        let at = |m: usize, l: usize| (start + l).saturating_add_signed(times * self.lags[m]);
        self.y.fill(n, window, |m, l| subject.frame.get(m, at(m, l)));
        self.gram[..n * n].fill(C64::ZERO);
        self.y.add_gram(&mut self.gram);
        self.cholesky.factor(n, 1e-9, |i, j| self.gram[i + j * n]);
        -self.cholesky.inverse_pivots[..n].iter().map(|inverse| inverse.ln()).sum::<f64>()
    }
}

/// The place of the highest value, if the values near its height are all beside it, and do not
/// reach an end.
fn lone_peak(heights: &[f64]) -> Option<usize> {
    let (top, height) = heights.iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1))?;
    let is_high = |other: &f64| *other > RIVAL_PEAK * height;
    let (first, last) = (heights.iter().position(is_high)?, heights.iter().rposition(is_high)?);
    let is_one_lobe = heights[first..=last].iter().all(|other| *other > 0.5 * height);
    (is_one_lobe && first > 0 && last + 1 < heights.len()).then_some(top)
}
