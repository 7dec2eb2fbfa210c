//! From options to a family of model. This is the only place in the solver that looks at the task.

use super::data::WildValue;
use super::family::{Clicks, Family, FamilyConstants, Footprint, Ratings, Structured};
use super::options::{Algorithm, MAX_ITERATIONS, MAX_RANK, Options, Task};
use super::report::FitError;
use crate::channel::Channel;
use crate::matrix::Observations;
use crate::prior::Prior;

/// Options that are checked and complete, and the family that they ask for.
pub(crate) struct Plan {
    options: Options,
    constants: FamilyConstants,
}

impl Plan {
    pub fn new(options: &Options) -> Result<Self, FitError> {
        let options = options.resolved()?;
        let constants = match options.task {
            Task::Implicit | Task::Recommendation => FamilyConstants::Clicks(Clicks::CONFIDENCE),
            _ if options.biases == Some(true) => FamilyConstants::Ratings,
            _ => FamilyConstants::Structured,
        };
        Ok(Self { options, constants })
    }

    pub fn options(&self) -> &Options {
        &self.options
    }

    /// What a model of this plan stores of its family.
    pub fn constants(&self) -> FamilyConstants {
        self.constants
    }

    pub(super) fn family(&self) -> Box<dyn Family + '_> {
        let (options, task) = (&self.options, self.options.task);
        match self.constants {
            // Only the data can tell a table, which then goes its own way from the options of ratings.
            FamilyConstants::Ratings | FamilyConstants::Table => Box::new(Ratings { options }),
            FamilyConstants::Clicks(_) => Box::new(Clicks { options, is_blended: task == Task::Recommendation }),
            FamilyConstants::Structured => Box::new(Structured {
                options,
                wants_factors: task != Task::Completion,
                may_be_graph: task == Task::Clustering,
            }),
        }
    }

    /// Whether the data suits the plan. It is quick.
    pub fn check(&self, values: &[f32], has_features: bool) -> Result<(), FitError> {
        self.options.channel.check_values(values).map_err(FitError::InvalidData)?;
        self.family().check(values, has_features)
    }

    /// Takes out values that cannot be meant, and returns them.
    pub fn screen(&self, observations: &mut Observations) -> Vec<WildValue> {
        self.family().screen(observations)
    }

    pub fn footprint(&self) -> Footprint {
        self.family().footprint()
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
        if matches!(self.task, Task::Implicit | Task::Recommendation) {
            let name = if self.task == Task::Implicit { "implicit" } else { "recommendation" };
            let is_plain = self.channel == Channel::default() && self.biases != Some(true);
            if let Some(what) = conflict.or((!is_plain).then(|| "a `channel` or `biases`".into())) {
                return refuse("task", format!("`{name}` has a model of its own, which does not take {what}"));
            }
        } else if let Some(what) = conflict.as_ref().filter(|_| self.biases == Some(true)) {
            return refuse(
                "biases",
                format!("the ratings model does not take {what}; set it to false or leave it out"),
            );
        }
        options.biases =
            self.biases.or(Some(self.task == Task::Completion && options.needs_the_papers_model().is_none()));
        if self.ordered.is_some() && self.table == Some(false) {
            return refuse("ordered", "a series is a table; leave out `table`".into());
        }
        let asked = self.ordered.map(|_| "ordered").or((self.table == Some(true)).then_some("table"));
        if let Some((field, what)) = asked.zip(options.rules_out_tables()) {
            return refuse(field, format!("a table has a model of its own, which does not take {what}"));
        }
        Ok(options)
    }

    /// Names an option that a table's model does not have, if one is set.
    pub(crate) fn rules_out_tables(&self) -> Option<String> {
        let others = [
            (self.task != Task::Completion, "a `task` other than `completion`"),
            (self.channel != Channel::default(), "a `channel`"),
            (self.biases == Some(false), "`biases: false`"),
        ];
        self.needs_the_papers_model().or_else(|| others.into_iter().find(|other| other.0).map(|other| other.1.into()))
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
