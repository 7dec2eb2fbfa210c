//! What a fit tells its caller, while it runs and when it ends.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::family::table::TableSummary;
use crate::channel::Channel;
use crate::prior::Prior;

/// Watches a fit. A closure that takes a [`Progress`] is one.
pub trait Observer {
    /// Called after every iteration, on the thread that runs the fit.
    fn progress(&mut self, progress: &Progress);

    /// Polled between iterations and within long steps; `true` ends the fit with [`FitError::Canceled`].
    fn canceled(&self) -> bool {
        false
    }
}

impl<F: FnMut(&Progress)> Observer for F {
    fn progress(&mut self, progress: &Progress) {
        self(progress);
    }
}

/// The state after one iteration.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Progress {
    /// Counts from 1, through all stages.
    pub iteration: u32,
    pub stage: Stage,
    /// ‖target − estimate‖ / ‖target‖.
    pub nrmse: f64,
    pub nrmse_basis: Basis,
    /// The same error in the data's units. Sweeps over clicks and choices have none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rmse: Option<f64>,
    /// For some of the sweeps over clicks and choices: NDCG@10 of the factors alone, on a sample of the users.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ndcg: Option<f64>,
    pub elapsed_seconds: f64,
}

/// The part of the schedule that an iteration belongs to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Stage {
    /// Sweeps with Gaussian priors.
    Gaussian,
    /// Sweeps that exchange messages with the structured priors.
    Structured,
    /// The last sweeps, which also see the entries that were held back.
    Final,
    /// The paper's Algorithm 2.
    Paper,
    /// A comparison algorithm.
    Baseline,
    /// For `recommendation`: sweeps over who chose what.
    Choices,
}

/// The target that an error is measured against.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Basis {
    /// The noiseless matrix, which the caller supplied.
    Truth,
    /// Other entries, which the caller supplied.
    Validation,
    /// Entries kept back from all but the last sweeps.
    Holdout,
    /// The entries being fitted, which flatters the model.
    Training,
}

/// Why the iteration ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum StopReason {
    /// The estimate, or its error on held-back entries, stopped changing.
    Tolerance,
    MaxIterations,
    Timeout,
    /// Damping did not make the iteration stable, so the model is the best one that it passed.
    Diverged,
}

/// How a fit went.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Summary {
    pub converged: bool,
    pub stop_reason: StopReason,
    pub iterations: u32,
    /// The number of factors in the model.
    pub rank: usize,
    /// In the squared units of Z.
    pub noise_variance: f64,
    pub nrmse: f64,
    pub nrmse_basis: Basis,
    /// The root mean squared error against the same target.
    pub rmse: f64,
    /// A trivial guess, scored on the same entries. Only results of earlier releases lack it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub baseline: Option<Baseline>,
    /// For `recommendation` from ratings, where `baseline` is that of the lists: the one for `rmse`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rmse_baseline: Option<Baseline>,
    /// All the time from parsed entries to the finished model.
    pub fit_seconds: f64,
    /// The root mean square that each factor adds to an entry, in the order of the factors.
    pub factor_strengths: Vec<f64>,
    /// The prior on U, with its learned parameters.
    pub u_prior: Prior,
    /// The prior on V, with its learned parameters.
    pub v_prior: Prior,
    /// The channel, with its learned parameters.
    pub channel: Channel,
    /// With a structured prior: whether its structure was found in the data.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub structure_found: Option<bool>,
    /// For `recommendation` and `implicit`: NDCG@10 on validation or held-back entries.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ndcg: Option<f64>,
    /// Recall@10 on the same entries.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub recall: Option<f64>,
    /// For `recommendation`: the share of the items that is in any of the lists that were scored.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub coverage: Option<f64>,
    /// Where the data was taken as a table or a series.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub table: Option<TableSummary>,
    pub warnings: Vec<String>,
}

/// What a trivial guess scores.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Baseline {
    /// `biases` (the mean, and a bias for each row and column), `popularity`, a table's `column means` or `row means`, a
    /// series' `linear interpolation`, or `zero` where none applies.
    pub name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rmse: Option<f64>,
    /// NDCG@10.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ndcg: Option<f64>,
}

impl Baseline {
    pub(crate) fn of_values(name: &str, mean_square: f64) -> Self {
        Self { name: name.into(), rmse: Some(mean_square.sqrt()), ndcg: None }
    }

    pub(crate) fn popularity(ndcg: f64) -> Self {
        Self { name: "popularity".into(), rmse: None, ndcg: Some(ndcg) }
    }

    /// `mean_square` is the model's error, where it is not judged by its lists.
    pub(crate) fn is_beaten(&self, mean_square: f64, ndcg: Option<f64>) -> bool {
        /// Chance alone gives about these gains on data without tastes. Lists are the noisier to score.
        const RMSE_MARGIN: f64 = 0.005;
        const NDCG_MARGIN: f64 = 0.05;
        match (ndcg.zip(self.ndcg), self.rmse) {
            (Some((own, trivial)), _) => own > (1.0 + NDCG_MARGIN) * trivial,
            // Values that leave the baseline no error have a warning of their own.
            (None, trivial) => {
                trivial.is_none_or(|trivial| trivial == 0.0 || mean_square.sqrt() < (1.0 - RMSE_MARGIN) * trivial)
            }
        }
    }
}

/// Why a fit gave no model.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum FitError {
    /// An option is out of range, or does not go with another.
    #[error("option `{field}`: {reason}")]
    InvalidOption { field: &'static str, reason: String },
    /// The data does not suit the options.
    #[error("{0}")]
    InvalidData(String),
    /// The observer asked to stop.
    #[error("the fit was canceled")]
    Canceled,
}
