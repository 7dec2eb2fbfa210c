//! Matrix factorization and completion with BiG-VAMP.
//!
//! Read a [`Dataset`], [`fit`] it with [`Options`], and ask the [`Model`]. The defaults suit ratings, and nothing
//! needs tuning. Everything here is synchronous; the HTTP service is the `bigvamp` program.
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

mod baselines;
mod channel;
mod chart;
mod cli;
mod evolution;
mod export;
mod ingest;
mod jobs;
mod matrix;
mod model;
mod numeric;
mod prior;
mod reproduce;
mod server;
mod solver;
mod store;

pub use channel::Channel;
pub use cli::run_command_line;
pub use ingest::{
    DataReport, Dataset, FeaturesReport, Field, FieldsReport, Format, Ids, Layout, ReadError, ReadOptions, Sources,
    TargetsReport,
};
pub use matrix::Duplicates;
pub use model::{Axis, Model, Prediction, Query, Recommendations, Recommended, Similar, Subject, fit};
pub use prior::{Estimator, Prior};
pub use solver::{Algorithm, Basis, FitError, Observer, Options, Progress, Stage, StopReason, Summary, Task};
