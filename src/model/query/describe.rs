//! What a model shows of the fit that made it.

use crate::model::posterior::Model;
use crate::solver::{FamilyConstants, Options, Task};

impl Model {
    /// The number of observed cells.
    pub(crate) fn entries(&self) -> usize {
        self.seen.as_ref().map_or(self.rows.ids.len() * self.columns.ids.len(), |seen| seen.columns.len())
    }

    /// The task, rank and kind of model, for a file that has no record of its job.
    pub(crate) fn apparent_options(&self) -> Options {
        let (header, has_biases) = (&self.header, self.header.family.has_biases());
        let task = match header.family {
            _ if self.ranker.is_some() => return Options { task: Task::Recommendation, ..Options::default() },
            FamilyConstants::Clicks(_) => Task::Implicit,
            _ if self.labels().is_some() => Task::Clustering,
            _ if self.seen.is_none() && !has_biases => Task::Factorization,
            _ => Task::Completion,
        };
        let [u_prior, v_prior] = header.priors.each_ref().map(|learned| learned.prior.clone());
        let (rank, channel) = (Some(self.rank()), header.link.channel.clone());
        Options { task, rank, biases: Some(has_biases), u_prior, v_prior, channel, ..Options::default() }
    }
}
