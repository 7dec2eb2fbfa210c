//! Entries to score a fit on.

/// Entries to score a fit on, at the positions of the data's ids.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Targets {
    pub rows: Vec<u32>,
    pub columns: Vec<u32>,
    pub values: Vec<f32>,
}

impl Targets {
    /// The position of an id that the data lacks.
    pub const UNSEEN: u32 = u32::MAX;
}
