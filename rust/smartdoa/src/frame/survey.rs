//! What one look at a frame finds: its live sensors, and how to normalise and mend each.

use super::{Frame, Samples, Snapshots};
use crate::C64;
use crate::array::{Geometry, Sensors};
use crate::error::{Error, Result};
use crate::lanes::kernel;

/// How a live sensor's samples are read: `y[l + lag] × scale × gain − offset`.
pub(super) struct Channel {
    /// A power of two that is applied first, so that nothing overflows.
    pub scale: f64,
    pub gain: C64,
    pub offset: C64,
    pub lag: usize,
}

#[derive(Default)]
pub struct Survey {
    pub geometry: Geometry,
    /// The power of two that normalised samples are multiplied by to regain their units.
    pub unit: f64,
    /// Whether the last look found other live sensors than the one before.
    pub changed: bool,
    /// The bits of each row's largest real or imaginary part.
    pub(super) peaks: Vec<u64>,
    pub(super) channels: Vec<Channel>,
    pub(super) longest_lag: usize,
    /// Whether any channel has an offset or a lag.
    pub(super) is_shifted: bool,
}

impl Survey {
    /// Refuses unusable samples, and otherwise gets ready to load them.
    pub fn look(&mut self, sensors: &Sensors, y: Snapshots) -> Result<()> {
        if self.peaks.len() != y.n_sensors() {
            self.peaks.resize(y.n_sensors(), 0);
            self.geometry = Geometry::default();
        }
        let peaks = &mut self.peaks[..];
        kernel!(|_simd| match y.samples {
            Samples::Single(samples) => y.find_peaks(samples, peaks),
            Samples::Double(samples) => y.find_peaks(samples, peaks),
        });
        let peak = f64::from_bits(peaks.iter().copied().max().unwrap_or(0));
        let live = (0..y.n_sensors()).filter(|&row| peaks[row] != 0);
        let n_live = live.clone().count();
        if !peak.is_finite() {
            return Err(y.non_finite());
        } else if n_live < 2 {
            let what = if n_live == 0 { "all zeros" } else { "all zeros but for one sensor" };
            return Err(Error::Data(format!("Y is {what}; check the recording")));
        } else if y.is_hermitian(peak) {
            return Err(Error::Data(
                "Y is square and Hermitian, so it looks like a covariance matrix, which has lost \
                 the moduli; pass the snapshots themselves"
                    .into(),
            ));
        } else if y.is_real() {
            return Err(Error::Data(
                "Y is real, with every imaginary part zero, and would show each source twice; \
                 mix it to complex baseband, for example with scipy.signal.hilbert"
                    .into(),
            ));
        }
        let rows = &self.geometry.rows;
        self.changed = rows.len() != n_live || rows.iter().any(|&row| peaks[row] == 0);
        if self.changed {
            self.geometry = Geometry::new(sensors, live)?;
            self.geometry.weights.reserve(n_live);
        }

        let raw_unit = power_of_two(peak);
        let gains = sensors.array.calibration.as_ref();
        let gain = |row: usize| gains.map_or(C64::ONE, |gains| gains[row]);
        let rows = self.geometry.rows.iter();
        let calibrated = |&row: &usize| f64::from_bits(peaks[row]) / raw_unit / gain(row).l1_norm();
        let gain_unit = power_of_two(rows.clone().map(calibrated).fold(0.0, f64::max));
        (self.unit, self.longest_lag, self.is_shifted) = (raw_unit * gain_unit, 0, false);
        self.channels.clear();
        self.channels.extend(rows.map(|&row| Channel {
            scale: raw_unit.recip(),
            gain: gain(row).inv() / gain_unit,
            offset: C64::ZERO,
            lag: 0,
        }));
        self.geometry.weights.clear();
        Ok(())
    }

    /// The samples that were last looked at.
    pub fn frame<'a>(&'a self, y: Snapshots<'a>) -> Frame<'a> {
        Frame { y, survey: self }
    }

    /// What the calibration and the weights multiply a sensor's samples by, to a common factor.
    pub fn gain(&self, sensor: usize) -> C64 {
        self.channels[sensor].gain
    }

    /// Multiplies each sensor's samples, and its steering, by `weight(sensor)`.
    pub fn weigh(&mut self, weight: impl Fn(usize) -> f64) {
        self.geometry.weights.resize(self.channels.len(), 1.0);
        for (m, channel) in self.channels.iter_mut().enumerate() {
            self.geometry.weights[m] *= weight(m);
            (channel.gain, channel.offset) = (channel.gain * weight(m), channel.offset * weight(m));
        }
    }

    /// Subtracts a constant from each sensor's samples, as they now load.
    pub fn subtract(&mut self, offset: impl Fn(usize) -> C64) {
        self.channels.iter_mut().enumerate().for_each(|(m, channel)| channel.offset += offset(m));
        self.is_shifted = true;
    }

    /// Reads each sensor that many samples later. The lags must span under half the record.
    pub fn realign(&mut self, lags: &[isize]) {
        let least = lags.iter().copied().min().unwrap_or(0);
        self.channels
            .iter_mut()
            .zip(lags)
            .for_each(|(channel, lag)| channel.lag = lag.abs_diff(least));
        self.longest_lag = self.channels.iter().map(|channel| channel.lag).max().unwrap_or(0);
        self.is_shifted = true;
    }
}

/// The largest power of two up to `value`, kept where its reciprocal is a normal number too.
fn power_of_two(value: f64) -> f64 {
    const EXPONENT: u64 = 0x7ff << 52;
    f64::from_bits(value.clamp(1e-307, 1e307).to_bits() & EXPONENT)
}
