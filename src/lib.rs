//! Matrix factorization and completion with BiG-VAMP.
//!
//! Read a [`Dataset`], [`fit`] it with [`Options`], and ask the [`Model`]. The defaults suit ratings, and nothing
//! needs tuning. Everything here is synchronous; the HTTP service is the `bigvamp` program, which
//! `default-features = false` leaves out with all that it depends on.
//!
//! ```
//! use bigvamp::{Dataset, Options, Progress, Query, Subject};
//!
//! let ratings = [("ann", "tea", 5.0), ("ann", "jam", 3.0), ("bob", "tea", 4.0), ("bob", "pie", 1.0)];
//! let (model, _) = bigvamp::fit(Dataset::from_entries(ratings)?, &Options::default(), None, &mut |_: &Progress| {})?;
//!
//! let for_bob = model.recommend(&Query::new(Subject::User("bob".into())));
//! assert_eq!(for_bob.items[0].item, "jam");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// The service alone uses some of the library's inner items. The default build still finds those that nothing uses.
#![cfg_attr(not(feature = "service"), allow(dead_code, unused_imports))]

mod baselines;
mod channel;
#[cfg(feature = "service")]
mod chart;
#[cfg(feature = "service")]
mod cli;
#[cfg(feature = "service")]
mod evolution;
#[cfg(feature = "service")]
mod export;
mod ingest;
#[cfg(feature = "service")]
mod jobs;
mod matrix;
mod model;
mod numeric;
mod prior;
mod ranking;
#[cfg(feature = "service")]
mod reproduce;
#[cfg(feature = "service")]
mod server;
mod solver;
#[cfg(feature = "service")]
mod store;

pub use channel::Channel;
#[cfg(feature = "service")]
pub use cli::run_command_line;
pub use ingest::{
    DataReport, Dataset, FeaturesReport, Feedback, Field, FieldsReport, Format, Ids, Layout, ReadError, ReadOptions,
    Sources, TargetsReport,
};
pub use matrix::Duplicates;
pub use model::{
    Axis, Event, Model, Prediction, Query, QueryError, Recommendations, Recommended, Similar, Subject, fit,
};
pub use prior::{Estimator, Prior};
pub use solver::{
    Algorithm, Baseline, Basis, ColumnKind, ColumnSummary, FitError, Observer, Options, Progress, Scale, Stage,
    StopReason, Summary, TableReason, TableSummary, Task,
};
