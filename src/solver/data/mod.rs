//! The observations, standardised and arranged for sweeping over rows and over columns.

mod axis;
mod complete;
mod degrees;
mod features;
mod holdout;
mod lines;
mod matrix;
mod pattern;
mod pattern_vectors;
mod problem;
mod spectral;
mod units;
mod wild_values;

pub use axis::Axis;
pub(crate) use complete::Complete;
pub(crate) use degrees::{Degrees, GROUPS};
pub(crate) use features::{FIRST_PATTERN, Features, GivenFeatures};
pub(crate) use holdout::Sample;
pub(crate) use lines::{BLOCK_ENTRIES, Lines, LinesView};
pub(crate) use matrix::{Data, Facing};
pub(crate) use pattern::PatternRegression;
pub(crate) use pattern_vectors::PatternVectors;
pub(crate) use problem::{Encoding, MIN_NOISE, Problem};
pub(crate) use spectral::{Singular, Subspace, leading_singular, scale_by_degree};
pub(crate) use units::{Units, mean_and_deviation, rating_range};
pub(crate) use wild_values::{WildValue, remove_wild_values};
