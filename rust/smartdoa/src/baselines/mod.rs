//! The paper's rival methods. All work on `YYᴴ` with no mean removed.

pub mod acma;
pub mod subspace;
