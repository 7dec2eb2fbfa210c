//! The observed matrix Y.

use ndarray::Array2;

use super::Sparse;

/// The observed entries of Y. Every value is finite.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Observations {
    /// Every entry is observed. The array is in row-major order.
    Dense(Array2<f32>),
    /// Only the listed entries are observed.
    Sparse(Sparse),
}

impl Observations {
    /// Rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Dense(values) => values.dim(),
            Self::Sparse(entries) => entries.shape(),
        }
    }

    /// The observed values, row after row.
    pub fn values(&self) -> &[f32] {
        match self {
            Self::Dense(values) => values.as_slice().expect("dense observations are row-major"),
            Self::Sparse(entries) => &entries.values,
        }
    }

    /// The same entries as a list.
    pub fn into_sparse(self) -> Sparse {
        match self {
            Self::Sparse(entries) => entries,
            Self::Dense(values) => {
                let (rows, columns) = values.dim();
                Sparse {
                    columns,
                    offsets: (0..=rows).map(|row| row * columns).collect(),
                    indices: (0..rows).flat_map(|_| 0..columns as u32).collect(),
                    values: values.into_raw_vec_and_offset().0,
                    weights: None,
                }
            }
        }
    }
}

impl From<Sparse> for Observations {
    /// A list that names every cell, without weights, becomes dense.
    fn from(entries: Sparse) -> Self {
        let (rows, columns) = entries.shape();
        if entries.weights.is_some() || rows.checked_mul(columns) != Some(entries.values.len()) {
            return Self::Sparse(entries);
        }
        Self::Dense(Array2::from_shape_vec((rows, columns), entries.values).expect("one value for each cell"))
    }
}
