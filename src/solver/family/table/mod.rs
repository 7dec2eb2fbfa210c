//! Tables, whose variables have their own units and noise, and series, whose records are steps in time.
//!
//! A `schema` standardises the records, and an `analyser` or a `series` model estimates every cell. A `trial` without
//! some cells chooses among designs, and the `imputer` is what remains. Its records are dense and each keeps its whole
//! covariance, so this family has no use for the others' `State` and driver.

mod algebra;
mod analyser;
mod by_factors;
mod by_holes;
mod calibration;
mod category;
mod fit;
mod holdout;
mod imputer;
mod pace;
mod recognise;
mod schema;
mod series;
mod summary;
mod training;
mod trial;
mod variable;

pub(crate) use algebra::principal_axes;
pub(crate) use analyser::{Analyser, most_factors};
pub(crate) use calibration::Calibration;
pub(crate) use category::Category;
pub(crate) use fit::{Reading, TableInput, fit_table};
pub(crate) use imputer::{Completion, Imputer, finite};
pub(crate) use recognise::{LEAST_TABLE_DENSITY, side_with_units};
pub(crate) use schema::Schema;
pub(crate) use series::Dynamics;
pub use summary::{ColumnKind, ColumnSummary, Scale, TableReason, TableSummary};

/// The most levels of a category, but for its commonest.
pub(crate) const MOST_INDICATORS: usize = 49;
