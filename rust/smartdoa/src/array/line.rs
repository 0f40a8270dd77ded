//! A linear array, in spacings.

use crate::error::{Result, require};
use crate::limits::{MAX_APERTURE, MAX_SENSORS, MAX_WAVELENGTHS, MIN_WAVELENGTHS};
use crate::{C64, Convention};

/// Where the sensors of a line are, and how angles are measured. For any other shape, see
/// [`crate::Space`].
#[derive(Clone, Debug)]
pub struct Array {
    /// Each row's position in spacings, in any order. Default: `0 … N − 1`.
    pub positions: Option<Vec<f64>>,
    /// The unit of `positions`, in wavelengths. Default: 0.5.
    pub spacing: f64,
    /// One complex gain a sensor, which its samples are divided by. Default: none.
    pub calibration: Option<Vec<C64>>,
    /// Default: [`Convention::Broadside`].
    pub convention: Convention,
}

impl Default for Array {
    fn default() -> Self {
        Self { positions: None, spacing: 0.5, calibration: None, convention: Convention::default() }
    }
}

impl Array {
    /// Checks all that does not depend on the data.
    pub fn check(&self) -> Result<()> {
        let spacing = self.spacing;
        require!(
            spacing.is_finite() && spacing > 0.0,
            "spacing must be a positive number of wavelengths, got {spacing:?}"
        );
        for (sensor, gain) in self.calibration.iter().flatten().enumerate() {
            require!(
                (1e-100..=1e100).contains(&gain.norm()),
                "calibration must hold gains from 1e-100 to 1e100 in size, got {gain:e} for sensor {sensor}"
            );
        }
        let Some(positions) = &self.positions else { return Ok(()) };
        check_count(positions.len(), "positions")?;
        let mut sorted = positions.clone();
        sorted.sort_by(f64::total_cmp);
        for position in [sorted[0], sorted[sorted.len() - 1]] {
            require!(position.is_finite(), "positions must be finite, got {position}");
        }
        self.check_aperture(sorted[sorted.len() - 1] - sorted[0])
    }

    /// Checks the array against the number of rows in the data.
    pub(crate) fn check_sensors(&self, n_sensors: usize) -> Result<()> {
        let counts = [
            ("positions", self.positions.as_ref().map(Vec::len)),
            ("calibration", self.calibration.as_ref().map(Vec::len)),
        ];
        for (argument, count) in counts {
            let count = count.unwrap_or(n_sensors);
            require!(
                count == n_sensors,
                "{argument} has {count} entries but Y has {n_sensors} sensors; \
                 give one for each sensor, or check sensor_axis"
            );
        }
        check_count(n_sensors, "Y")?;
        if self.positions.is_none() { self.check_aperture((n_sensors - 1) as f64) } else { Ok(()) }
    }

    fn check_aperture(&self, spacings: f64) -> Result<()> {
        require!(
            spacings <= MAX_APERTURE as f64,
            "positions span {spacings:.6e} spacings, past the limit of {MAX_APERTURE}; \
             use a larger spacing as their unit"
        );
        let wavelengths = spacings * self.spacing;
        require!(
            (MIN_WAVELENGTHS..=MAX_WAVELENGTHS).contains(&wavelengths),
            "positions times spacing span {wavelengths:e} wavelengths, outside the limits of \
             {MIN_WAVELENGTHS:e} and {MAX_WAVELENGTHS}; spacing is in wavelengths"
        );
        Ok(())
    }

    pub(crate) fn position(&self, row: usize) -> f64 {
        self.positions.as_ref().map_or(row as f64, |positions| positions[row])
    }
}

pub(super) fn check_count(n_sensors: usize, argument: &str) -> Result<()> {
    require!(
        (2..=MAX_SENSORS).contains(&n_sensors),
        "{argument} has {n_sensors} sensor(s), but the limits are 2 and {MAX_SENSORS}; \
             if Y is snapshots x sensors, give sensor_axis=1"
    );
    Ok(())
}
