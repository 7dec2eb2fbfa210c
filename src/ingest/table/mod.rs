//! Tables of cells, whatever format they came from: which column is what, and how lines become entries.

mod aside;
mod cell;
mod collector;
mod entries;
mod fields;
mod grid;
mod index;
mod layout;
mod measurements;
mod names;
mod number;
mod profile;
mod roles;
mod selection;
mod sink;
mod texts;

pub(super) use cell::{Cell, excerpt};
pub(super) use collector::{Collector, Fork};
pub(super) use entries::{Batch, Entries, Entry, Id};
pub(super) use grid::Grid;
pub(super) use index::Index;
use layout::amounts_refusal;
pub(super) use layout::{choose_layout, label_column};
pub(super) use names::{
    field_label, is_count_name, is_id_name, is_index_name, is_rating_name, is_source_name, names_both_ids, simplified,
};
pub(super) use number::{Decimal, narrow};
pub(super) use profile::Profile;
pub(super) use roles::Roles;
pub(super) use selection::{ignored_columns, without_ignored};
pub(super) use sink::{LineSink, MatrixSink};
pub(super) use texts::{category_of, merge_categories};

/// The most columns that a table may have.
pub(super) const MAX_WIDTH: usize = 1_000_000;

/// The most unused fields that a report lists.
pub(super) const MOST_LISTED: usize = 100;

/// Guesses about a table are made from this many lines, or fewer where they hold [`SAMPLE_CELLS`].
pub(super) const SAMPLE_LINES: usize = 2000;
pub(super) const SAMPLE_CELLS: usize = 200_000;
