//! Each sensor's complex gain, from a capture of one source at a known angle.

use crate::analysis::components_of;
use crate::control::{Control, watched};
use crate::error::{Error, Result};
use crate::infer::findings::rank;
use crate::infer::inspect::Inspector;
use crate::infer::statistics::Size;
use crate::infer::thresholds::CLEAR_GAP;
use crate::{Array, Bearing, C64, Interrupt, Sensors, Snapshots};

/// The source must be this many times the next component, or the gains would be a guess.
const LEAST_DOMINANCE: f64 = 3.0;
/// A second component of this share of the first is more than a real array's own tail, and one of
/// `FAINT_SHARE` can still be a strong source nearby, if it leaves only noise.
const POLLUTING_SHARE: f64 = 0.05;
const FAINT_SHARE: f64 = 0.002;
/// Gains that noise leaves this uncertain are no better than an uncalibrated array's.
const WORST_ERROR: f64 = 0.1;

/// The gains that a reference gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Gains {
    /// Relative to the first sensor's, for [`Array::calibration`].
    pub gains: Vec<C64>,
    /// Why they may be wrong, if there is a reason.
    pub doubt: Option<String>,
}

/// The gains, relative to the first sensor's, for [`Array::calibration`]: the covariance's leading
/// eigenvector over the steering vector at `angle` degrees. [`Sensors::gains`] also gives any doubt.
pub fn calibrate(
    y: Snapshots,
    angle: f64,
    array: &Array,
    interrupt: Option<Interrupt>,
) -> Result<Vec<C64>> {
    Ok(Sensors::line(array.clone())?.gains(y, angle.into(), interrupt)?.gains)
}

impl Sensors {
    /// [`calibrate`] on any array.
    pub fn gains(
        &self,
        y: Snapshots,
        bearing: Bearing,
        interrupt: Option<Interrupt>,
    ) -> Result<Gains> {
        self.direction(bearing, "angle")?;
        let reference = watched(interrupt, |control| Reference::new(self, y, control))?;
        let steering = self.steering_of(y.n_sensors(), &[bearing])?;
        let gains: Vec<C64> =
            reference.signature.iter().zip(steering).map(|(v, a)| v / a).collect();
        if let Some(row) = gains.iter().position(|gain| gain.norm() < 1e-12) {
            return Err(Error::Data(format!("sensor {row} of Y holds none of the source")));
        }
        Ok(Gains {
            gains: gains.iter().map(|gain| gain / gains[0]).collect(),
            doubt: reference.doubt,
        })
    }
}

/// A capture of one source.
pub(super) struct Reference {
    /// The array's response to it, at unit length, by row of the data.
    pub signature: Vec<C64>,
    pub doubt: Option<String>,
}

impl Reference {
    pub fn new(sensors: &Sensors, y: Snapshots, control: &Control) -> Result<Self> {
        let (survey, components) = components_of(sensors, y, control)?;
        let (frame, geometry, values) = (survey.frame(y), &survey.geometry, &components.values);
        if let Some(row) = frame.dead_rows().next() {
            return Err(Error::Data(format!(
                "sensor {row} of Y is all zeros, and has no gain to find"
            )));
        }
        let l = Inspector::with_room(geometry, 1, y.n_snapshots())
            .independent_snapshots(&frame, &components);
        let size = Size { n: geometry.len() as f64, l, ..Size::default() };
        let (rank, second) = (rank(values, size), values.get(1).copied().unwrap_or(0.0));
        if values[0] < LEAST_DOMINANCE * second || (rank == 0 && l >= 3.0) {
            let what = if rank == 0 { "only noise, and not" } else { "not" };
            return Err(Error::Data(format!(
                "Y holds {what} one dominant source; calibrate on a single strong one"
            )));
        }
        let rest = components.energy_from(2) / values.len().saturating_sub(2).max(1) as f64;
        let error = (2.0 * components.energy_from(1) / size.rank_freedom(1).max(1.0) * size.n
            / values[0])
            .sqrt();
        let share = if rank == 2 && values.len() > 3 { FAINT_SHARE } else { POLLUTING_SHARE };
        let is_polluted =
            rank > 1 && second > share * values[0] && second > CLEAR_GAP.sqrt() * rest;
        let doubt = if is_polluted {
            let level = 10.0 * (values[0] / second).log10();
            Some(format!(
                "the reference holds a second source, {level:.0} dB under the first, which spoils the \
                 gains; record it again with one transmitter on"
            ))
        } else {
            (error > WORST_ERROR).then(|| {
                format!(
                    "the reference is mostly noise, and leaves the gains {:.0}% uncertain; record a \
                     stronger or a longer one",
                    100.0 * error
                )
            })
        };
        let mut signature = vec![C64::ZERO; geometry.len()];
        (0..geometry.len()).for_each(|m| signature[geometry.rows[m]] = components.unit(m, 0));
        Ok(Self { signature, doubt })
    }
}
