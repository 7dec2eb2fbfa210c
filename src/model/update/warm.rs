//! An earlier model as the start of a new fit.

use crate::ingest::{Dataset, Feedback, Ids};
use crate::matrix::{Observations, Table};
use crate::model::posterior::{Beliefs, Model};
use crate::solver::{Axis, FitError, Options, Plan, Task, Units, WarmSide, WarmStart};

impl Model {
    /// Whether a fit of `data` can start from this model.
    pub(crate) fn check_start(&self, data: &Dataset, options: &Options) -> Result<(), FitError> {
        let refuse = |reason: String| Err(FitError::InvalidOption { field: "warm_start", reason });
        let header = &self.header;
        let is_for_lists = options.task == Task::Recommendation;
        let is_same_kind = match &self.ranker {
            Some(ranker) if is_for_lists => ranker.has_ratings() == (data.feedback() == Feedback::Ratings),
            _ if self.table.is_some() => options.table != Some(false) && options.rules_out_tables().is_none(),
            _ if options.table == Some(true) || options.ordered.is_some() => false,
            _ => !is_for_lists && header.family.is_same_family(&Plan::new(options)?.constants()),
        };
        if !is_same_kind {
            return refuse(
                "that model is of another kind; give the same `task`, `feedback`, priors, `biases` and `table` as it had".into(),
            );
        }
        if header.link.channel.name() != options.channel.name() {
            return refuse(format!("that model has the channel `{}`; give the same", header.link.channel.name()));
        }
        let (rows, columns) = data.observations.shape();
        let rank = options.rank.unwrap_or(self.rank()).min(rows).min(columns);
        if !is_for_lists && !header.family.has_biases() && rank != self.rank() {
            return refuse(format!("that model has rank {}, and this fit would have {rank}", self.rank()));
        }
        if !self.rows.knows_any(&data.row_ids) || !self.columns.knows_any(&data.column_ids) {
            return refuse("that model shares no row ids, or no column ids, with this data".into());
        }
        Ok(())
    }

    /// Where this model has each of some rows' ids, and each of some columns'.
    pub(in crate::model) fn positions(&self, [rows, columns]: &[Ids; 2]) -> [Vec<Option<u32>>; 2] {
        [self.rows.positions(rows), self.columns.positions(columns)]
    }

    /// This model's beliefs in the order of the data's ids. An id that it lacks starts as a newcomer.
    pub(in crate::model) fn as_start(
        &self,
        observations: &Observations,
        positions: &[Vec<Option<u32>>; 2],
    ) -> (Units, WarmStart) {
        let header = &self.header;
        let sides = Axis::BOTH.map(|axis| {
            let (side, index) = (self.side(axis), axis.index());
            let (positions, columns) = (&positions[index], side.mean.columns());
            WarmSide {
                mean: Table::build(positions.len(), columns, |at, row| {
                    row.copy_from_slice(&side.at(positions[at]).0[..columns])
                }),
                variance: Table::build(positions.len(), columns, |at, row| {
                    row.copy_from_slice(&side.at(positions[at]).1[..columns])
                }),
                prior_variance: header.priors[index].variance.clone().into(),
            }
        });
        let unseen = self.unseen_entries(observations, positions);
        (header.link.units, WarmStart { sides, noise: header.link.noise, unseen })
    }

    /// The numbers of the entries whose cells this model was not fitted on. `positions` are those of the data's ids.
    pub(in crate::model) fn unseen_entries(
        &self,
        observations: &Observations,
        [rows, columns]: &[Vec<Option<u32>>; 2],
    ) -> Vec<usize> {
        let Observations::Sparse(entries) = observations else { return Vec::new() };
        let (mut unseen, mut last_seen_by) = (Vec::new(), vec![usize::MAX; self.columns.ids.len()]);
        for (row, position) in rows.iter().enumerate() {
            let seen = position.map_or(Some(&[][..]), |position| self.seen_by(position as usize));
            seen.into_iter().flatten().for_each(|&column| last_seen_by[column as usize] = row);
            let is_seen = |column: u32| seen.is_none() || last_seen_by[column as usize] == row;
            unseen.extend(entries.span(row).filter(|&at| !columns[entries.indices[at] as usize].is_some_and(is_seen)));
        }
        unseen
    }
}

impl Beliefs {
    fn knows_any(&self, ids: &Ids) -> bool {
        ids.iter().any(|id| self.ids.find(&id).is_some())
    }

    fn positions(&self, ids: &Ids) -> Vec<Option<u32>> {
        ids.iter().map(|id| self.ids.find(&id)).collect()
    }
}
