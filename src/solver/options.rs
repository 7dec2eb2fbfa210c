//! What a fit can be asked for.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Axis, FitError};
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
        }
    }
}

impl Options {
    /// Checks the options against each other and fills in the defaults that depend on others.
    pub(crate) fn resolved(&self) -> Result<Self, FitError> {
        let refuse = |field: &'static str, reason: String| Err(FitError::InvalidOption { field, reason });
        if let Some(rank) = self.rank.filter(|rank| !(1..=MAX_RANK).contains(rank)) {
            return refuse(
                "rank",
                format!("{rank} is not between 1 and {MAX_RANK}; leave it out to let the data decide"),
            );
        }
        if !(1..=MAX_ITERATIONS).contains(&self.max_iterations) {
            return refuse("max_iterations", format!("{} is not between 1 and {MAX_ITERATIONS}", self.max_iterations));
        }
        if self.tolerance.is_some_and(|tolerance| !(tolerance >= 0.0 && tolerance.is_finite())) {
            return refuse("tolerance", "it must be 0 or more".into());
        }
        if self.timeout_seconds.is_some_and(|seconds| !(seconds > 0.0 && seconds.is_finite())) {
            return refuse("timeout_seconds", "it must be more than 0".into());
        }
        for (field, checked) in
            [("u_prior", self.u_prior.check()), ("v_prior", self.v_prior.check()), ("channel", self.channel.check())]
        {
            checked.map_err(|reason| FitError::InvalidOption { field, reason })?;
        }

        let mut options = self.clone();
        if self.task == Task::Clustering {
            if self.u_prior != Prior::default() && self.u_prior != (Prior::Community {}) {
                return refuse("u_prior", "`clustering` uses the `community` prior on the rows; leave it out".into());
            }
            options.u_prior = Prior::Community {};
        }
        let needs_rank = [&options.u_prior, &options.v_prior].contains(&&Prior::Community {});
        if self.rank.is_none() && needs_rank {
            return refuse("rank", "give the number of groups".into());
        }
        if self.rank.is_none() && matches!(self.channel, Channel::Magnitude { .. }) {
            return refuse("rank", "the `magnitude` channel cannot find it; give it".into());
        }
        let conflict = options.needs_the_papers_model();
        if self.task == Task::Implicit {
            let is_plain = self.channel == Channel::default() && self.biases != Some(true);
            if let Some(what) = conflict.or((!is_plain).then(|| "a `channel` or `biases`".into())) {
                return refuse("task", format!("`implicit` has a model of its own, which does not take {what}"));
            }
        } else if let Some(what) = conflict.as_ref().filter(|_| self.biases == Some(true)) {
            return refuse(
                "biases",
                format!("the ratings model does not take {what}; set it to false or leave it out"),
            );
        }
        options.biases =
            self.biases.or(Some(self.task == Task::Completion && options.needs_the_papers_model().is_none()));
        Ok(options)
    }

    pub(crate) fn prior(&self, axis: Axis) -> &Prior {
        axis.choose(&self.u_prior, &self.v_prior)
    }

    /// Names an option that only the paper's model has, if one is set.
    fn needs_the_papers_model(&self) -> Option<String> {
        if let Some(prior) = [&self.u_prior, &self.v_prior].into_iter().find(|prior| prior.is_structured()) {
            let kind = if matches!(prior, Prior::Gaussian { .. }) { " with a mean" } else { "" };
            Some(format!("the prior `{}`{kind}", prior.name()))
        } else if matches!(self.channel, Channel::Magnitude { .. }) {
            Some("the channel `magnitude`".into())
        } else {
            (self.algorithm != Algorithm::BigVamp).then(|| "an `algorithm` other than `big-vamp`".into())
        }
    }
}
