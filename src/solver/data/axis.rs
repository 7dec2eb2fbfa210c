//! Rows or columns.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// One side of the matrix.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Axis {
    /// The rows, such as users, whose factors are U.
    Rows,
    /// The columns, such as items, whose factors are V.
    Columns,
}

impl Axis {
    pub(crate) const BOTH: [Self; 2] = [Self::Rows, Self::Columns];

    pub(crate) fn choose<T>(self, for_rows: T, for_columns: T) -> T {
        if self == Self::Rows { for_rows } else { for_columns }
    }

    /// The position in a pair of the rows' and the columns'.
    pub(crate) fn index(self) -> usize {
        self.choose(0, 1)
    }

    pub(crate) fn other(self) -> Self {
        self.choose(Self::Columns, Self::Rows)
    }
}
