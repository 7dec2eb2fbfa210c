//! An earlier model as the start of a new fit.

use rayon::prelude::*;

use crate::ingest::{DataReport, Dataset, Feedback, Ids};
use crate::matrix::{Observations, Sparse, Table};
use crate::model::posterior::{Beliefs, Model};
use crate::solver::{Axis, FitError, Options, Plan, Task, Units, Update, WarmSide, WarmStart};

/// Anyone can upload a model, and sums of larger numbers could overflow.
const LARGEST_PROJECTION: f32 = 1e9;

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
        report: &DataReport,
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
        let unseen = match observations {
            Observations::Sparse(entries) => self.unseen_entries(entries, positions),
            Observations::Dense(_) => Vec::new(),
        };
        // A cell that was given again has been seen, but with another value.
        let update = report.earlier_entries.and_then(|_| self.update(unseen.len() + report.duplicates, positions));
        (header.link.units, WarmStart { sides, noise: header.link.noise, unseen, update })
    }

    /// What an update takes from this model, if it allows so many new entries. `positions` are those of the data's ids.
    fn update(&self, entries: usize, positions: &[Vec<Option<u32>>; 2]) -> Option<Update> {
        let (left, projection) = (self.allowance?.less(entries)?, &self.pattern.as_ref()?.projection);
        if !projection.is_within(LARGEST_PROJECTION) {
            return None;
        }
        let noise_scales = Axis::BOTH.map(|axis| {
            let scale = |&position: &Option<u32>| position.and(Some(self.noise_scales.as_ref()?.at(axis, position)));
            positions[axis.index()].iter().map(scale).collect()
        });
        Some(Update { projection: projection.rearranged(&positions[1]), noise_scales, left })
    }

    /// The numbers of the entries whose cells this model was not fitted on. `positions` are those of the data's ids.
    pub(in crate::model) fn unseen_entries(
        &self,
        entries: &Sparse,
        [rows, columns]: &[Vec<Option<u32>>; 2],
    ) -> Vec<usize> {
        // A column that the model lacks has the last place, which is never marked.
        let known = self.columns.ids.len() as u32;
        let places: Vec<u32> = columns.iter().map(|position| position.unwrap_or(known)).collect();
        let share = rows.len().div_ceil(4 * rayon::current_num_threads()).max(1);
        let unseen_in = |(part, positions): (usize, &[Option<u32>])| {
            let (mut unseen, mut last_seen_by) = (Vec::new(), vec![u32::MAX; known as usize + 1]);
            for (row, position) in (part * share..).zip(positions) {
                let (span, mark) = (entries.span(row), row as u32);
                let own = span.clone().zip(entries.indices[span].iter().map(|&column| places[column as usize]));
                match position.map_or(Some(&[][..]), |position| self.seen_by(position as usize)) {
                    Some(seen) => {
                        seen.iter().for_each(|&column| last_seen_by[column as usize] = mark);
                        unseen.extend(own.filter(|&(_, place)| last_seen_by[place as usize] != mark).map(|(at, _)| at));
                    }
                    None => unseen.extend(own.filter(|&(_, place)| place == known).map(|(at, _)| at)),
                }
            }
            unseen
        };
        rows.par_chunks(share).enumerate().map(unseen_in).collect::<Vec<Vec<usize>>>().concat()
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
