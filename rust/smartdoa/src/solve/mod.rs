//! Finding a model's optimum: a start, Levenberg–Marquardt, and a search for a better basin.

pub mod landscape;
pub mod levenberg;
pub mod plan;
pub mod scan;
pub mod search;
pub mod start;
