//! Going on from a model: with one new row, or with a new fit.

mod fold_in;
mod warm;
