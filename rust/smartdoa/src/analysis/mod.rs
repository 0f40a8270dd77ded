//! What can be asked of an array or a frame without an estimator: bounds, spectra and twins.

mod bound;
mod spectrum;

use crate::control::{Control, unwatched};
use crate::engine::twin_of;
use crate::error::Result;
use crate::frame::Survey;
use crate::model::arbitrary::Arbitrary;
use crate::model::components::Components;
use crate::model::record::Record;
use crate::model::{Context, Fit};
use crate::solve::landscape::Tools;
use crate::{Sensors, Snapshots};
pub use bound::crb;
pub use spectrum::{Spectrum, spectrum};

/// Checks `y` against the sensors, and takes its components.
pub fn components_of(
    sensors: &Sensors,
    y: Snapshots,
    control: &Control,
) -> Result<(Survey, Components)> {
    sensors.check_sensors(y.n_sensors())?;
    let mut survey = Survey::default();
    survey.look(sensors, y)?;
    let (geometry, l) = (&survey.geometry, y.n_snapshots());
    let mut components = Components::with_room(geometry.len(), l);
    components.load(
        Context { geometry, control },
        &survey.frame(y),
        &mut Record::with_room(geometry, 0, l),
    );
    Ok((survey, components))
}

impl Sensors {
    /// Whether some two directions have steering vectors that differ by under 2% in energy.
    pub fn can_alias(&self) -> Result<bool> {
        const TRIED: usize = 200;
        const LIKENESS: f64 = 0.02;
        let geometry = &self.whole_geometry()?;
        if let Some(step) = geometry.uniform_step() {
            return Ok(step > 0.5 + 1e-9);
        }
        let mut tools = Tools::with_room(geometry, 1, 1);
        let (mut model, mut fit) = (Arbitrary::with_room(geometry, 1, 1), Fit::with_room(1, 0));
        let (mut random, bearable) =
            (fastrand::Rng::with_seed(0), LIKENESS * geometry.len() as f64);
        Ok(unwatched(|control| {
            (0..TRIED).any(|_| {
                let (cx, direction) =
                    (Context { geometry, control }, geometry.domain.random(&mut random));
                twin_of(cx, (&mut tools, &mut model, &mut fit), direction, 0.0, bearable).is_some()
            })
        }))
    }
}
