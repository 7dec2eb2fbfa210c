//! A fitted model: how it is made and stored, and what it can be asked.

mod caution;
mod export;
mod file;
mod fit;
mod fold_in;
mod memory;
mod predict;
mod recommend;
mod search;
mod similar;
mod warm;

use std::sync::OnceLock;

use ndarray::Array2;
use serde::{Deserialize, Serialize};

pub(crate) use fit::check;
pub use fit::fit;
pub(crate) use memory::peak_bytes;
pub use predict::Prediction;
pub use recommend::{Query, Recommendations, Recommended, Subject};
pub use similar::Similar;

use crate::channel::Channel;
use crate::ingest::Ids;
use crate::matrix::{Sketch, Table};
use crate::prior::Prior;
pub use crate::solver::Axis;
use crate::solver::{BIAS_COLUMNS, Task, Units};

/// The factors of a matrix with their uncertainty, from [`fit`].
pub struct Model {
    header: Header,
    rows: Beliefs,
    columns: Beliefs,
    /// The columns of each row's entries, unless every cell was observed.
    seen: Option<Seen>,
    /// How a new row's prior mean follows from its entries.
    regression: Option<Regression>,
    /// What each column loses in a ranking, once one has needed it.
    penalties: OnceLock<Vec<f32>>,
    /// Vᵀ V, once a fold-in of clicks has needed it.
    column_gram: OnceLock<Array2<f64>>,
}

/// The small parts, which are stored as JSON. Numbers are in the solver's units, except the channel's.
#[derive(Clone, Serialize, Deserialize)]
struct Header {
    task: Task,
    has_biases: bool,
    units: Units,
    noise: f64,
    channel: Channel,
    /// The variance that the column of a typical entry adds to an average row's score.
    typical_doubt: f64,
    /// The rows' and the columns'.
    priors: [LearnedPrior; 2],
}

#[derive(Clone, Serialize, Deserialize)]
struct LearnedPrior {
    prior: Prior,
    /// Each column's variance about the prior's mean, or its power under a structured prior.
    variance: Vec<f64>,
    /// Whether the factors obey a structured prior.
    is_structured: bool,
}

/// One side.
struct Beliefs {
    ids: Ids,
    mean: Table,
    variance: Table,
    /// Two rows: the mean and the variance for an id that was never seen.
    newcomer: Table,
    /// One over the length of each row's factors, once a search for similar ones has needed it.
    inverse_lengths: OnceLock<Vec<f32>>,
    /// Of the means, once a search has needed it.
    sketch: OnceLock<Sketch>,
}

/// Row `i` has seen `columns[offsets[i]..offsets[i + 1]]`, in any order.
struct Seen {
    offsets: Vec<usize>,
    columns: Vec<u32>,
}

struct Regression {
    /// A row for each column of the matrix. Their sum over a row's entries is its pattern.
    projection: Table,
    /// Two rows: what is taken from each feature, and what the rest is multiplied by.
    standardisation: Table,
    /// A row for each feature.
    coefficients: Table,
}

impl Model {
    /// The number of factors.
    pub fn rank(&self) -> usize {
        self.rows.mean.columns() - self.first_factor()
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
                + 2 * size_of::<f32>() * side.ids.len()
        });
        let seen = self.seen.as_ref().map_or(0, |seen| size_of_val(&seen.offsets[..]) + size_of_val(&seen.columns[..]));
        sides[0] + sides[1] + seen + self.regression.as_ref().map_or(0, |regression| regression.projection.heap_bytes())
    }

    fn side(&self, axis: Axis) -> &Beliefs {
        axis.choose(&self.rows, &self.columns)
    }

    /// The columns of a row's entries. `None` stands for every column.
    fn seen_by(&self, row: usize) -> Option<&[u32]> {
        self.seen.as_ref().map(|seen| &seen.columns[seen.offsets[row]..seen.offsets[row + 1]])
    }

    fn first_factor(&self) -> usize {
        if self.header.has_biases { BIAS_COLUMNS } else { 0 }
    }
}

impl std::fmt::Debug for Model {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let shape = (self.rows.ids.len(), self.columns.ids.len());
        formatter.debug_struct("Model").field("shape", &shape).field("rank", &self.rank()).finish_non_exhaustive()
    }
}

impl Beliefs {
    fn new(ids: Ids, mean: Table, variance: Table, newcomer: Table) -> Self {
        Self { ids, mean, variance, newcomer, inverse_lengths: OnceLock::new(), sketch: OnceLock::new() }
    }

    /// The padded means and variances at a position, or those of a newcomer.
    fn at(&self, position: Option<u32>) -> (&[f32], &[f32]) {
        match position {
            Some(position) => (self.mean.row(position as usize), self.variance.row(position as usize)),
            None => (self.newcomer.row(0), self.newcomer.row(1)),
        }
    }
}
