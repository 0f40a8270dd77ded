//! Where the sensors are, the directions that they can tell apart, and how angles are measured.

mod convention;
mod direction;
mod geometry;
mod grid;
mod line;
mod orientation;
mod sensors;
mod space;

pub use convention::Convention;
pub use direction::{Direction, Directions, Domain};
pub use geometry::Geometry;
pub use grid::Grid;
pub use line::Array;
pub use sensors::{Bearing, Sensors};
pub use space::Space;
