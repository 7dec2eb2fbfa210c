//! What a model holds: beliefs about the factors, and every constant that its answers depend on.

use std::sync::OnceLock;

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::table::FittedTable;
use crate::channel::Channel;
use crate::ingest::Ids;
use crate::matrix::{Sketch, Table};
use crate::ranking::{Catalogue, Ranker};
use crate::solver::{
    Allowance, Axis, BIAS_COLUMNS, FamilyConstants, LearnedPrior, NoiseScales, PatternRegression, Units,
};

/// The factors of a matrix with their uncertainty, from [`fit`](crate::fit).
pub struct Model {
    pub(super) header: Header,
    pub(super) rows: Beliefs,
    pub(super) columns: Beliefs,
    /// The columns of each row's entries, unless every cell was observed.
    pub(super) seen: Option<Seen>,
    pub(super) pattern: Option<PatternRegression>,
    /// Without them, every entry has the same noise.
    pub(super) noise_scales: Option<NoiseScales>,
    /// Without it, an extension settles the model anew.
    pub(super) allowance: Option<Allowance>,
    /// For `recommendation`: what orders the lists.
    pub(super) ranker: Option<Ranker>,
    pub(super) catalogue: Catalogue,
    /// For a table or a series: what predicts and fills. The factors are then only a view of it.
    pub(super) table: Option<FittedTable>,
    /// JSON about the job that fitted it, or nothing. No answer depends on it.
    pub(crate) record: Vec<u8>,
    /// What each column loses in a ranking, once one has needed it.
    pub(super) penalties: OnceLock<Vec<f32>>,
    /// Vᵀ V, once a fold-in has needed it.
    pub(super) column_gram: OnceLock<Array2<f64>>,
}

/// The small parts, which are stored as JSON.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Header {
    pub family: FamilyConstants,
    pub link: Link,
    pub caution: Caution,
    /// The rows' and the columns'.
    pub priors: [LearnedPrior; 2],
}

/// From a score u · v to an observation.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Link {
    pub units: Units,
    /// σ², in the solver's units.
    pub noise: f64,
    pub channel: Channel,
}

/// How far a ranking holds back a column of which little is known.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Caution {
    /// The standard deviation that a column may add to an average row's score at no cost.
    pub tolerated: f64,
    /// The cost of each further unit of it.
    pub cost: f64,
}

/// One side.
pub(super) struct Beliefs {
    pub ids: Ids,
    pub mean: Table,
    pub variance: Table,
    /// Two rows: the mean and the variance for an id that was never seen.
    pub newcomer: Table,
    /// One over the length of each row's factors, once a search for similar ones has needed it.
    pub inverse_lengths: OnceLock<Vec<f32>>,
    /// Of the means, once a search has needed it.
    pub sketch: OnceLock<Sketch>,
}

/// Row `i` has seen `columns[offsets[i]..offsets[i + 1]]`, in any order.
pub(super) struct Seen {
    pub offsets: Vec<usize>,
    pub columns: Vec<u32>,
}

impl Model {
    /// A model with only the parts that every one has.
    pub(super) fn new(header: Header, rows: Beliefs, columns: Beliefs) -> Self {
        Self {
            header,
            rows,
            columns,
            seen: None,
            pattern: None,
            noise_scales: None,
            allowance: None,
            ranker: None,
            table: None,
            catalogue: Catalogue::default(),
            record: Vec::new(),
            penalties: OnceLock::new(),
            column_gram: OnceLock::new(),
        }
    }

    /// The number of factors.
    pub fn rank(&self) -> usize {
        self.rows.mean.columns() - self.header.first_factor()
    }

    /// The rows' ids, in the order of their factors.
    pub fn row_ids(&self) -> &Ids {
        &self.rows.ids
    }

    /// The columns' ids, in the order of their factors.
    pub fn column_ids(&self) -> &Ids {
        &self.columns.ids
    }

    /// With room for what the first searches will add.
    pub(crate) fn heap_bytes(&self) -> usize {
        let sides = [&self.rows, &self.columns].map(|side| {
            side.ids.heap_bytes()
                + side.mean.heap_bytes()
                + side.variance.heap_bytes()
                + Sketch::heap_bytes_for(&side.mean)
                + 3 * size_of::<f32>() * side.ids.len()
        });
        let seen = self.seen.as_ref().map_or(0, |seen| size_of_val(&seen.offsets[..]) + size_of_val(&seen.columns[..]));
        let lists =
            self.ranker.as_ref().map_or(0, Ranker::heap_bytes) + self.catalogue.heap_bytes() + self.record.len();
        let table = self.table.as_ref().map_or(0, FittedTable::heap_bytes);
        sides[0]
            + sides[1]
            + seen
            + lists
            + table
            + self.pattern.as_ref().map_or(0, |pattern| pattern.projection.heap_bytes())
    }

    pub(super) fn side(&self, axis: Axis) -> &Beliefs {
        axis.choose(&self.rows, &self.columns)
    }

    /// What a prediction's variance is multiplied by in a row or a column, or in one that was never seen.
    pub(super) fn noise_scale(&self, axis: Axis, position: Option<u32>) -> f64 {
        self.noise_scales.as_ref().map_or(1.0, |scales| scales.at(axis, position).into())
    }

    /// The columns of a row's entries. `None` stands for every column.
    pub(super) fn seen_by(&self, row: usize) -> Option<&[u32]> {
        self.seen.as_ref().map(|seen| &seen.columns[seen.offsets[row]..seen.offsets[row + 1]])
    }
}

impl std::fmt::Debug for Model {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let shape = (self.rows.ids.len(), self.columns.ids.len());
        formatter.debug_struct("Model").field("shape", &shape).field("rank", &self.rank()).finish_non_exhaustive()
    }
}

impl Header {
    /// The first column after the biases.
    pub fn first_factor(&self) -> usize {
        if self.family.has_biases() { BIAS_COLUMNS } else { 0 }
    }

    /// The columns of U or V.
    pub fn width(&self) -> usize {
        self.priors[0].variance.len()
    }
}

impl Link {
    /// The mean and standard deviation of a new observation, where u · v has this mean and variance.
    pub fn observation(&self, score: f32, variance: f32, noise_scale: f64) -> (f64, f64) {
        let (mean, variance) =
            (self.units.restore(score), (f64::from(variance) + self.noise) * noise_scale * self.units.scale.powi(2));
        let (mean, variance) = match &self.channel {
            Channel::Gaussian { .. } => (mean, variance),
            channel => channel.likelihood(&[]).expected(mean, variance),
        };
        (mean, variance.sqrt())
    }
}

impl Beliefs {
    pub fn new(ids: Ids, mean: Table, variance: Table, newcomer: Table) -> Self {
        Self { ids, mean, variance, newcomer, inverse_lengths: OnceLock::new(), sketch: OnceLock::new() }
    }

    /// The padded means and variances at a position, or those of a newcomer.
    pub fn at(&self, position: Option<u32>) -> (&[f32], &[f32]) {
        match position {
            Some(position) => (self.mean.row(position as usize), self.variance.row(position as usize)),
            None => (self.newcomer.row(0), self.newcomer.row(1)),
        }
    }

    /// The mean square of each column.
    pub fn typical_squares(&self) -> Vec<f32> {
        let (mean, variance) = self.at(None);
        mean.iter().zip(variance).map(|(mean, variance)| mean * mean + variance).collect()
    }
}
