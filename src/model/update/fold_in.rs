//! A new user's factors, from their ratings and the model's own priors, noise and pattern features.

use ndarray::Array2;

use crate::matrix::kernels::add_scaled;
use crate::matrix::{Table, single_threaded_blas};
use crate::model::posterior::{Link, Model};
use crate::model::query::{Event, QueryError};
use crate::solver::{NewRow, Trained};

impl Model {
    /// Names a rating that the model's channel could not have given, if there is one.
    pub(crate) fn check_events(&self, events: &[Event]) -> Result<(), QueryError> {
        let value = |event: &Event| if let Event::Value(_, value) = event { Some(*value as f32) } else { None };
        let checked = self.header.link.channel.check_values(&events.iter().filter_map(value).collect::<Vec<_>>());
        checked.map_err(|reason| QueryError { field: "ratings", reason })
    }

    pub(in crate::model) fn fold_in(&self, mut ratings: Vec<(u32, f64)>) -> NewRow {
        single_threaded_blas();
        ratings.retain(|(_, value)| value.is_finite());
        if let Some(folded) = self.table.as_ref().and_then(|table| self.fold_in_record(table, &ratings)) {
            return folded;
        }
        let Link { units, noise, ref channel } = self.header.link;
        let model = Trained {
            mean: &self.columns.mean,
            variance: &self.columns.variance,
            gram: &|| self.column_gram(),
            row_prior: &self.header.priors[0],
            newcomer: self.rows.newcomer.row(0),
            pattern: self.pattern.as_ref(),
            noise_scales: self.noise_scales.as_ref(),
            likelihood: &*channel.likelihood(&[]),
            units,
            noise,
        };
        let newcomer = || NewRow { beliefs: self.rows.newcomer.clone(), noise_scale: 1.0 };
        self.header.family.fold_in(&model, ratings).unwrap_or_else(newcomer)
    }

    /// Over the columns with entries, as in the fit: those known by their features alone were never passed over.
    ///
    /// Computed outside the lock: a thread that waits for a parallel product takes other tasks meanwhile, and one
    /// that folded in would wait for the lock that its own thread holds.
    fn column_gram(&self) -> &Array2<f64> {
        self.column_gram.get().unwrap_or_else(|| {
            let (mean, mut has_entries) = (&self.columns.mean, vec![self.seen.is_none(); self.columns.ids.len()]);
            self.seen.iter().flat_map(|seen| &seen.columns).for_each(|&column| has_entries[column as usize] = true);
            let occupied = Table::build(mean.rows(), mean.columns(), |at, row| {
                add_scaled(row, f32::from(has_entries[at]), mean.row(at));
            });
            let gram = occupied.cross(mean);
            self.column_gram.get_or_init(|| gram)
        })
    }
}
