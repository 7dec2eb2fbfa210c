//! The steps of BiG-VAMP (Algorithm 2 of arXiv:2009.06854), each once. [`sweep`] runs them in order.

mod denoising;
mod extrinsic;
mod lmmse;
mod output;
mod single_row;
mod sweep;
#[cfg(test)]
mod tests;

pub(crate) use denoising::attach_denoiser;
pub(crate) use extrinsic::Message;
pub(crate) use lmmse::{Correction, ProductVariance, Residual, RowSolver};
pub(crate) use output::{Output, align_channel, facing, open_channel};
pub(crate) use single_row::{RowEntry, RowPosterior, RowProblem};
pub(crate) use sweep::{Method, measure, sweep};
