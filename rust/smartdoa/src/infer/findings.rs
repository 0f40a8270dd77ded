//! All that is known of a frame so far, and the steps that can add to it.

use super::evidence::{Blind, Constant, Evidence, Id, Paths, Request, Rival};
use super::statistics::{Size, log_chance_of_share, variance};
use super::thresholds::COMPONENT_RATE;
use crate::Cause;
use crate::model::EXACT;

/// A measurement of the frame that is no fit. `j` is a component, from the strongest.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Check {
    /// The share of component `j`'s signature that is a slope of the stronger ones.
    Slope(usize),
    /// The share of it that is this function of the stronger ones, sensor by sensor.
    Mirror(usize, Function),
    /// The share of it that is on one sensor.
    Spike(usize),
    /// The share of its waveform, noise aside, that is this function of the stronger ones.
    Copy(usize, Function),
    /// The variance of its power.
    Envelope(usize),
    /// The share of samples that are at their channel's greatest value.
    Rails,
    /// The greatest of the sensors' noise levels over their median, if unequal noise explains a
    /// component, and otherwise 0.
    Levels,
    /// The log-likelihood for each snapshot that realigning the channels would gain.
    Lags,
    /// The least power that a sensor has in common with the rest, over the median.
    Silence,
    /// The share of a fit's misfit that is left without its worst sensor.
    Outlier(Id),
    /// The share of a constant waveform that lies in the components above the noise.
    Constancy,
    /// The share of the sensors' means that is the same on every channel.
    FlatMean,
    /// The share of the sensors' means that a fit does not explain.
    StrayMean(Id),
    /// The power, over the strongest, of the one source of a fit that is a constant; or 1.
    ConstantSource(Id),
    /// How much steadier than Gaussian noise the components are together, as a normal score.
    Kurtosis,
    /// The greatest variance of power left when this many components are separated.
    Separability(usize),
}

/// What an artefact does to a waveform `s`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Function {
    /// `t s` and `t² s`, as a moving source gives.
    Drift,
    /// `conj s`, as IQ imbalance gives.
    Conjugate,
    /// `conj s³`, as clipping gives.
    Cube,
    /// `ds/dt`, as a delay gives.
    Derivative,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Reading {
    pub value: f64,
    /// The sensor concerned, if any, by its place in the geometry and its row of the data.
    pub sensor: usize,
    pub row: usize,
    /// For `FlatMean`, the means' energy over the strongest component's.
    /// For `Lags`, that sensor's lag. For `Silence`, its whole power over the median.
    /// For `Outlier`, its misfit over its signal. For
    /// `ConstantSource`, the share of that source that is the same on every channel. For
    /// `Separability`, 1 if every waveform is steadier than chance would leave it. For `Kurtosis`,
    /// how far the fourth moment is under that of noise.
    pub detail: f64,
}

/// A change to the frame that removes a fault. Those with no value use what their check found.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Remedy {
    /// Treats a component as noise.
    Discard(usize),
    Weigh,
    LeaveOut(usize),
    Realign,
    SubtractOffset,
}

/// What to do next.
#[derive(Clone, Debug, PartialEq)]
pub enum Task {
    Inspect(Check),
    Fit(Request),
    Mend(Remedy, Option<Cause>),
}

/// A finding, or the task that must be done before it can be had.
pub type Step<T> = Result<T, Task>;

#[derive(Clone, Debug, Default)]
pub struct Findings {
    pub size: Size,
    /// The snapshots, whether or not they are independent.
    pub samples: usize,
    /// The components' energies, descending, and their sum.
    pub values: Vec<f64>,
    pub energy: f64,
    /// How many of them stand above the noise.
    pub rank: usize,
    /// The energy of artefacts that have been taken out of them.
    pub discarded: f64,
    pub readings: Vec<(Check, Reading)>,
    pub fits: Vec<(Request, Evidence)>,
    /// The faults found so far, each with its cause if that deserves a flag.
    pub mended: Vec<(Remedy, Option<Cause>)>,
}

/// Generates the look-up of one kind of evidence.
macro_rules! evidence {
    ($name:ident, $kind:ident) => {
        pub fn $name(&self, request: Request) -> Step<&$kind> {
            match self.fits.iter().find(|(made, _)| *made == request) {
                Some((_, Evidence::$kind(evidence))) => Ok(evidence),
                _ => Err(Task::Fit(request)),
            }
        }
    };
}

impl Findings {
    /// Starts again from these components. Only the faults are remembered.
    pub fn restart(&mut self, values: &[f64], size: Size) {
        self.values.clear();
        self.values.extend(values);
        (self.size, self.energy, self.rank) = (size, values.iter().sum(), rank(values, size));
        self.readings.clear();
        self.fits.clear();
    }

    evidence!(paths, Paths);
    evidence!(constant, Constant);
    evidence!(blind, Blind);
    evidence!(rival, Rival);

    pub fn read(&self, check: Check) -> Step<Reading> {
        let found = self.readings.iter().find(|(made, _)| *made == check);
        found.map(|&(_, reading)| reading).ok_or(Task::Inspect(check))
    }

    pub fn has_tried(&self, remedy: Remedy) -> bool {
        self.mended.iter().any(|(tried, _)| *tried == remedy)
    }

    /// A cost under this is only rounding.
    pub fn rounding(&self) -> f64 {
        EXACT * self.energy
    }

    /// The strongest component's energy at one sensor, which is what the array's error scales.
    pub fn strongest(&self) -> f64 {
        self.values[0] / self.size.n
    }

    /// The energy of the components from `j` on.
    pub fn energy_from(&self, j: usize) -> f64 {
        self.values.iter().skip(j).sum()
    }

    /// Component `j` over the mean of the weaker ones.
    pub fn gap(&self, j: usize) -> f64 {
        let weaker = self.values.len().saturating_sub(j + 1).max(1) as f64;
        self.values[j] * weaker / self.energy_from(j + 1).max(self.rounding())
    }

    /// The noise variance, if the components from `r` on are noise. It is nearly zero if there
    /// are none.
    pub fn noise_from(&self, r: usize) -> f64 {
        variance(self.energy_from(r).max(self.rounding()), self.size.rank_freedom(r))
    }

    /// The share of component `j` that is not noise, if those from `r` on are.
    pub fn signal_share(&self, j: usize, r: usize) -> f64 {
        (1.0 - self.size.l * self.noise_from(r) / self.values[j]).max(0.1)
    }
}

/// How many components stand above the noise: up to the last that white noise would not give,
/// since several like sources can look white together.
pub fn rank(values: &[f64], size: Size) -> usize {
    rank_at(values, size, COMPONENT_RATE)
}

/// The same at another false-alarm rate.
pub fn rank_at(values: &[f64], size: Size, rate: f64) -> usize {
    let rounding = EXACT * values.iter().sum::<f64>();
    let mut rest = values.last().copied().unwrap_or(0.0);
    for j in (0..values.len().saturating_sub(1)).rev() {
        let (share, n, l) = (values[j] / (values[j] + rest), size.n - j as f64, size.l - j as f64);
        // Every component is tested, and a mistake at a late one would make many sources.
        let rate = rate / ((j + 1) * (j + 1)) as f64;
        // The least component of square, faint noise can be under rounding, with the next just over.
        let is_exact = rest <= rounding && values[j] * COMPONENT_RATE > rounding;
        if is_exact || (values[j] > rounding && log_chance_of_share(share, n, l) < rate.ln()) {
            return j + 1;
        }
        rest += values[j];
    }
    0
}
