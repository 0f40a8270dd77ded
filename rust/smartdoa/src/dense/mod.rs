//! Dense linear algebra on one small matrix at a time, in memory that is set aside once.

pub mod cholesky;
pub mod columns;
pub mod eigen;
pub mod hermitian;
pub mod roots;
pub mod rotation;
