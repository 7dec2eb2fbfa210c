//! Observed entries, dense or sparse, and the linear algebra that works on them.

mod assemble;
mod band;
pub(crate) mod kernels;
mod merge;
mod observations;
mod pages;
mod product;
mod random;
mod scatter;
mod sketch;
mod sparse;
mod symmetric;
mod table;
mod targets;
mod transpose;

pub use assemble::Duplicates;
pub(crate) use assemble::Triples;
pub(crate) use observations::Observations;
pub(crate) use pages::{filled, room_for, try_room_for};
pub(crate) use product::product;
pub(crate) use random::{mix, normal_table, seeded};
pub(crate) use sketch::{SKETCH_ROWS, Sketch};
pub(crate) use sparse::{Entries, Sparse, cell_keys, split_at_each};
pub(crate) use symmetric::{Spectrum, inverse, single_threaded_blas, whitening};
pub(crate) use table::{LINE, Line, Table, padded, sum_rows};
pub(crate) use targets::Targets;
