//! How users of the library make a dataset.

use std::path::PathBuf;

use ndarray::Array2;

use super::parsed::{Cells, Parsed};
use super::table::{Batch, Cell, Entries, Entry, Id, narrow};
use super::{DataReport, Dataset, Limits, ReadError, ReadOptions, Sources, Task, read};
use crate::matrix::Duplicates;

impl Dataset {
    /// Reads a file in any supported format.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("ratings.csv");
    /// std::fs::write(&path, "user;item;rating\nann;tea;4,5\nbob;gin;2\n")?;
    /// let ratings = bigvamp::Dataset::from_file(&path, &bigvamp::ReadOptions::default())?;
    /// assert_eq!((ratings.report().entries, ratings.report().decimal.as_deref()), (2, Some(",")));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If the file cannot be read, or is malformed or ambiguous.
    pub fn from_file(path: impl Into<PathBuf>, options: &ReadOptions) -> Result<Self, ReadError> {
        Self::from_files(&Sources::new(path), options, Task::default())
    }

    /// Reads the data with the files that go with it. For [`Task::Implicit`], values are optional and repeats add up.
    /// [`Task::Recommendation`] also reads times and kinds of event.
    ///
    /// ```no_run
    /// use bigvamp::{Dataset, ReadOptions, Sources, Task};
    ///
    /// let mut sources = Sources::new("clicks.parquet");
    /// sources.column_features = Some("products.csv".into());
    /// let clicks = Dataset::from_files(&sources, &ReadOptions::default(), Task::Implicit)?;
    /// # Ok::<(), bigvamp::ReadError>(())
    /// ```
    ///
    /// # Errors
    /// If a file cannot be read, or is malformed or ambiguous.
    pub fn from_files(sources: &Sources, options: &ReadOptions, task: Task) -> Result<Self, ReadError> {
        read(sources, options, task, None, &Limits::default()).map_err(ReadError::settled)
    }

    /// This dataset with the entries of some more files, to fit with the earlier model as a warm start.
    /// A line of features replaces the earlier one for its id.
    ///
    /// ```
    /// use bigvamp::{Dataset, ReadOptions, Sources, Task};
    ///
    /// # let folder = tempfile::tempdir()?;
    /// # let today = folder.path().join("today.csv");
    /// std::fs::write(&today, "user,item,rating\ncy,tea,2\n")?;
    /// let earlier = Dataset::from_entries([("ann", "tea", 5.0), ("bob", "gin", 1.0)])?;
    /// let both = earlier.extended(&Sources::new(today), &ReadOptions::default(), Task::Completion)?;
    /// assert_eq!((both.report().rows, both.report().entries), (3, 3));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If a file cannot be read, or is malformed or ambiguous.
    pub fn extended(self, sources: &Sources, options: &ReadOptions, task: Task) -> Result<Self, ReadError> {
        read(sources, options, task, Some(self), &Limits::default()).map_err(ReadError::settled)
    }

    /// Takes `(row id, column id, value)`. NaN is missing, and of two values for a cell the last one counts.
    ///
    /// ```
    /// let ratings = bigvamp::Dataset::from_entries([("ann", "tea", 5.0), ("ann", "gin", 1.0), ("bob", "tea", 4.0)])?;
    /// assert_eq!((ratings.report().rows, ratings.report().entries), (2, 3));
    /// # Ok::<(), bigvamp::ReadError>(())
    /// ```
    ///
    /// # Errors
    /// If an id is empty, a value is infinite, or there are no entries.
    pub fn from_entries(
        entries: impl IntoIterator<Item = (impl ToString, impl ToString, f32)>,
    ) -> Result<Self, ReadError> {
        let mut batch = Batch::default();
        for (at, (row, column, value)) in entries.into_iter().enumerate() {
            let (row, column) = (Cell::Text(row.to_string().into()), Cell::Text(column.to_string().into()));
            let checked = || {
                Ok(Entry {
                    row: Id::Text(row.id()?),
                    column: Id::Text(column.id()?),
                    value: narrow(value.into())?,
                    weight: None,
                    time: None,
                    kind: None,
                })
            };
            let entry = checked().map_err(|error: ReadError| error.at(format_args!("entry {}", at + 1)))?;
            batch.push((!value.is_nan()).then_some(entry));
        }
        let (mut entries, mut report, limits) = (Entries::default(), DataReport::default(), Limits::default());
        entries.append(&batch, &limits).map_err(ReadError::settled)?;
        entries.finish(&mut report).into_dataset(Duplicates::Last, report, &limits)
    }

    /// Takes a matrix with NaN where a value is missing. The ids are `"0"`, `"1"`, ….
    ///
    /// ```
    /// let matrix = bigvamp::Dataset::from_matrix(ndarray::array![[1.0, f32::NAN], [2.0, 4.0]])?;
    /// assert_eq!((matrix.report().entries, matrix.report().missing), (3, 1));
    /// # Ok::<(), bigvamp::ReadError>(())
    /// ```
    ///
    /// # Errors
    /// If a value is infinite, or all are missing.
    pub fn from_matrix(matrix: Array2<f32>) -> Result<Self, ReadError> {
        let limits = Limits::default();
        let shape = limits.check_shape(matrix.nrows() as u64, matrix.ncols() as u64).map_err(ReadError::settled)?;
        if let Some(((row, column), &value)) = matrix.indexed_iter().find(|(_, value)| value.is_infinite()) {
            narrow(value.into()).map_err(|error| error.at(format_args!("item [{row}, {column}]")))?;
        }
        let matrix = if matrix.is_standard_layout() { matrix } else { matrix.as_standard_layout().into_owned() };
        // The array may be a slice of its buffer.
        let (mut values, start) = matrix.into_raw_vec_and_offset();
        values.drain(..start.unwrap_or(0));
        values.truncate(shape.0 * shape.1);
        let matrix = Array2::from_shape_vec(shape, values).expect("the same shape");
        let parsed = Parsed::numbered(Cells::Grid(matrix), shape);
        parsed.into_dataset(Duplicates::Last, DataReport::default(), &limits).map_err(ReadError::settled)
    }
}
