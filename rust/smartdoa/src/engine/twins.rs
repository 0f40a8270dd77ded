//! Directions that the array cannot tell from a given one.

use crate::array::{Direction, Domain};
use crate::model::arbitrary::Arbitrary;
use crate::model::{Context, Fit};
use crate::solve::landscape::{Landscape, Tools};
use crate::solve::levenberg::Effort;
use crate::solve::scan::Measure;

/// A twin just past endfire counts if it is within this many standard errors of being visible.
const MARGIN: f64 = 3.0;
/// The sidelobes that are refined, and what the coarse grid can take from one's height.
const SIDELOBES: usize = 4;
const GRID_LOSS: f64 = 0.2;

/// A grating lobe of `direction`, or its highest sidelobe if moving a source of unit energy there
/// would cost under `bearable`. `std` is the direction's standard error.
pub fn twin_of(
    cx: Context,
    (tools, model, fit): (&mut Tools, &mut Arbitrary, &mut Fit),
    direction: Direction,
    std: f64,
    bearable: f64,
) -> Option<Direction> {
    let (geometry, u) = (cx.geometry, direction.0[0]);
    if let (Domain::Line { .. }, Some(step)) = (geometry.domain, geometry.step) {
        let twin = u - u.signum() / step;
        if twin.abs() <= 1.0 + (MARGIN * std).min(0.5 * geometry.beamwidth()) + 1e-9 {
            return Some(Direction::on_line(twin.clamp(-1.0, 1.0)));
        } else if geometry.uniform_step().is_some() {
            return None;
        }
    }
    model.manifold.set(geometry, &[direction]);
    model.factor.fill(geometry.len(), 1, |m, _| model.manifold.vectors.get(0, m));
    model.energy = model.manifold.power(0);
    let least = (1.0 - GRID_LOSS) * model.energy - bearable;
    let peaks = tools.scanner.scan(cx, &model.factor, Measure::Power, SIDELOBES);
    let mut high = peaks
        .iter()
        .filter(|peak| peak.height > least && geometry.tells_apart(direction, peak.direction));
    high.find_map(|peak| {
        fit.sources.reset(&[peak.direction]);
        tools.on(model).refine(cx, fit, Effort::BRIEF);
        let twin = fit.sources.directions[0];
        (geometry.tells_apart(direction, twin) && fit.sources.cost < bearable).then_some(twin)
    })
}
