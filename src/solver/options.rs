//! What a fit can be asked for.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::data::Axis;
use crate::channel::Channel;
use crate::prior::{Estimator, Prior};

/// The largest rank that a fit accepts.
pub(crate) const MAX_RANK: usize = 512;

/// The most iterations that a fit accepts.
pub(crate) const MAX_ITERATIONS: u32 = 1_000_000;

/// What the fit is for.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Task {
    /// Predict the entries that were not observed.
    #[default]
    Completion,
    /// Recover the factors themselves.
    Factorization,
    /// Sort the rows into `rank` groups.
    Clustering,
    /// Rank items from clicks or counts, where a missing entry is a weak no.
    Implicit,
    /// List what each user will choose and like, from ratings, clicks, counts or a log of events.
    Recommendation,
}

/// The iteration to run.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Algorithm {
    /// BiG-VAMP on a schedule that converges without tuning.
    #[default]
    BigVamp,
    /// That schedule, then the paper's Algorithm 2.
    BigVampPaper,
    /// The paper's Algorithm 1.
    Amp,
    /// The baseline BiG-AMP.
    BigAmp,
    /// The baseline LowRAMP.
    Lowramp,
    /// The baseline BAd-VAMP.
    BadVamp,
    /// The paper's Algorithm 2 from a random start, as its authors run it. It does not always find the answer.
    BigVampRandom,
}

/// The options of a fit. Start from [`Options::default`], which suits ratings.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Options {
    pub task: Task,
    /// The number of factors. With `biases` it is a cap, since unneeded factors fade. Left out, the data decides.
    #[schema(minimum = 1, maximum = 512)]
    pub rank: Option<usize>,
    /// `true` is the ratings model and `false` the paper's. Left out, it is `true` for a completion with Gaussian priors.
    pub biases: Option<bool>,
    pub u_prior: Prior,
    pub v_prior: Prior,
    pub channel: Channel,
    pub estimator: Estimator,
    pub algorithm: Algorithm,
    #[schema(minimum = 1, maximum = 1_000_000)]
    pub max_iterations: u32,
    /// Stop when an iteration changes the estimate by less than this share. 0 turns every early stop off.
    #[schema(minimum = 0)]
    pub tolerance: Option<f64>,
    /// Stop after this long, and keep the model as it then stands.
    #[schema(exclusive_minimum = 0)]
    pub timeout_seconds: Option<f64>,
    pub seed: u64,
    /// Whether each column has its own units and noise. Left out, the data decides.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub table: Option<bool>,
    /// The side that is steps in time. Ids that are dates or numbers give the order.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ordered: Option<Axis>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            task: Task::default(),
            rank: None,
            biases: None,
            u_prior: Prior::default(),
            v_prior: Prior::default(),
            channel: Channel::default(),
            estimator: Estimator::default(),
            algorithm: Algorithm::default(),
            max_iterations: 1000,
            tolerance: None,
            timeout_seconds: None,
            seed: 0,
            table: None,
            ordered: None,
        }
    }
}

impl Options {
    pub(crate) fn prior(&self, axis: Axis) -> &Prior {
        axis.choose(&self.u_prior, &self.v_prior)
    }
}
