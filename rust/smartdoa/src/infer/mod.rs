//! What the data and the fits say: the noise, the array's error, the receiver's faults, and the
//! decisions that follow. Every threshold is in [`thresholds`].

pub mod bounds;
pub mod decide;
pub mod evidence;
pub mod findings;
pub mod inspect;
pub mod statistics;
pub mod thresholds;
pub mod uncertainty;
