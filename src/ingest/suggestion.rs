//! Which task suits a dataset. It is advice for a person, and no fit acts on it.

use super::table::{is_rating_name, is_source_name};
use super::{Dataset, Feedback, Layout};
use crate::solver::Task;

/// Users meet a small share of a catalogue. A list that fills more of its matrix than this holds measurements.
const FULLEST_LOG: f64 = 0.5;
/// Values with at most this many levels, among the first [`SAMPLE`], lie on a rating scale.
const MOST_LEVELS: usize = 21;
const SAMPLE: usize = 4096;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Suggestion {
    pub task: Task,
    /// A sentence.
    pub reason: &'static str,
}

impl Suggestion {
    pub fn for_data(dataset: &Dataset) -> Self {
        let (report, values) = (dataset.report(), dataset.observations.values());
        let filled = report.entries as f64 / report.rows as f64 / report.columns as f64;
        let fields = report.fields.as_ref();
        let value_field = fields.and_then(|fields| fields.value.as_deref());
        let has_values = fields.is_none() || value_field.is_some();
        let is_graph = !has_values && fields.is_some_and(|fields| is_source_name(&fields.row));
        let is_grid = report.layout == Some(Layout::Grid);
        let is_named_rating = value_field.is_some_and(is_rating_name);

        let (task, reason) = match report.feedback.unwrap_or_else(|| Feedback::guess(values, value_field)) {
            _ if is_graph || report.layout == Some(Layout::Edges) => {
                (Task::Clustering, "Each line joins two nodes of a graph. Give the number of groups as `rank`.")
            }
            _ if is_grid && filled < 1.0 => (Task::Completion, "It is a table with holes."),
            _ if is_grid && report.header == Some(true) => {
                (Task::Completion, "It is a table whose numbers are all there, and its model can fill new rows.")
            }
            _ if is_grid => (Task::Factorization, "It is a matrix without holes."),
            Feedback::Events => (Task::Recommendation, "It is a log of events of several kinds."),
            _ if has_values && filled > FULLEST_LOG && !is_named_rating => {
                (Task::Completion, "Its entries fill most of a matrix, as measurements do.")
            }
            Feedback::Clicks => (Task::Recommendation, "Each line is one choice, as in a log of clicks."),
            Feedback::Counts => (Task::Recommendation, "Its values look like counts of plays, views or purchases."),
            Feedback::Ratings if is_named_rating || has_few_levels(values) => {
                (Task::Recommendation, "It holds ratings, and this task gives both lists and predicted ratings.")
            }
            Feedback::Ratings => (Task::Completion, "Its values look like measurements."),
        };
        Self { task, reason }
    }
}

fn has_few_levels(values: &[f32]) -> bool {
    let mut levels: Vec<f32> = values.iter().take(SAMPLE).copied().collect();
    levels.sort_unstable_by(f32::total_cmp);
    levels.dedup();
    levels.len() <= MOST_LEVELS
}
