//! Observed entries, dense or sparse, and the linear algebra that works on them.

mod assemble;
mod observations;
mod sparse;

pub use assemble::Duplicates;
pub(crate) use assemble::Triples;
pub(crate) use observations::Observations;
pub(crate) use sparse::Sparse;
