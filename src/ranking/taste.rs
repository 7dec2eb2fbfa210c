//! Factors of who chose what, and a user's own from their choices alone.

use std::sync::OnceLock;

use super::profile::{Clicks, Profile};
use super::quantised::Quantised;
use crate::matrix::kernels::{Background, Descent, DescentRow, DescentScratch, Kernels, NO_STEP, add_scaled, dot};
use crate::matrix::{Entries, Table};

/// Steps of conjugate gradients in a fold-in. The factors are nearly orthogonal, so few are needed.
const FOLD_IN_STEPS: usize = 12;
/// A length is padded by this share of the typical one, so that a short, noisy vector is not close to anything.
const LENGTH_PADDING: f32 = 0.25;

pub(super) struct Taste {
    pub users: Factors,
    pub items: Factors,
    /// What the fit charged for a factor's square, before a row's own multiple.
    pub ridge: f32,
    /// Vᵀ V over the items with choices: those known by their features alone were never passed over.
    gram: Table,
}

/// One side's.
pub(super) struct Factors {
    pub table: Table,
    /// Padded, and as multiples of the typical one.
    pub lengths: Vec<f32>,
    typical_length: f32,
    quantised: OnceLock<Quantised>,
}

impl Factors {
    pub fn new(table: Table) -> Self {
        let squares: Vec<f32> = (0..table.rows()).map(|row| dot(table.row(row), table.row(row))).collect();
        let mean = squares.iter().map(|square| f64::from(square.sqrt())).sum::<f64>() / squares.len().max(1) as f64;
        let typical_length = (mean as f32).max(1e-15);
        let lengths = squares.iter().map(|square| (square.sqrt() / typical_length).hypot(LENGTH_PADDING)).collect();
        Self { table, lengths, typical_length, quantised: OnceLock::new() }
    }

    /// Every row's product with each of some vectors.
    pub fn products(&self, vectors: &[&[f32]]) -> Vec<Vec<f32>> {
        self.quantised.get_or_init(|| Quantised::of(&self.table)).products(vectors)
    }

    /// A row's length in the table's units.
    pub fn length(&self, row: u32) -> f32 {
        self.lengths[row as usize] * self.typical_length
    }

    pub fn cosine(&self, one: u32, other: u32) -> f32 {
        dot(self.table.row(one as usize), self.table.row(other as usize)) / self.length(one) / self.length(other)
    }

    fn heap_bytes(&self) -> usize {
        self.table.heap_bytes() + Quantised::heap_bytes_for(&self.table) + size_of_val(&self.lengths[..])
    }
}

impl Taste {
    /// `counts` has each item's choices.
    pub fn new([users, items]: [Table; 2], ridge: f32, counts: &[f32]) -> Self {
        let chosen =
            Table::build(items.rows(), items.columns(), |at, row| add_scaled(row, counts[at].min(1.0), items.row(at)));
        let gram = Table::narrowed(&chosen.cross(&items));
        Self { users: Factors::new(users), items: Factors::new(items), ridge, gram }
    }

    pub fn into_factors(self) -> [Table; 2] {
        [self.users.table, self.items.table]
    }

    /// Each item's product with each user's factors.
    pub fn scores(&self, profiles: &[Profile]) -> Vec<Vec<f32>> {
        let factors = |profile: &Profile| match profile.settled_row {
            Some(row) => self.users.table.row(row as usize).to_vec(),
            None => self.fold_in(profile).flat().to_vec(),
        };
        let factors: Vec<Vec<f32>> = profiles.iter().map(factors).collect();
        self.items.products(&factors.iter().map(Vec::as_slice).collect::<Vec<_>>())
    }

    /// The row that the fit's last sweep would have given these choices.
    fn fold_in(&self, profile: &Profile) -> Table {
        let rank = self.gram.rows();
        let items: Vec<u32> = profile.choices.iter().map(|choice| choice.item).collect();
        let Clicks { targets, confidences, ridge_scale } = &profile.clicks;
        let filled = |value: f32| Table::from_row(std::iter::repeat_n(value, rank));
        let (zeros, free, ridge) = (filled(0.0), filled(1.0), filled(self.ridge * ridge_scale));
        let background = Background {
            gram: self.gram.clone(),
            all: (0..rank as u32).collect(),
            squares: Table::from_row((0..rank).map(|factor| self.gram.row(factor)[factor])),
            spread: zeros.clone(),
        };
        let descent = Descent {
            design: &self.items.table,
            rough: None,
            entry_precision: 1.0,
            spread_precision: 0.0,
            free: free.flat(),
            steps: FOLD_IN_STEPS,
            last_step: NO_STEP,
            stride: 1.0,
            background: Some(background),
        };
        let (mut mean, mut variance) = (zeros.clone(), zeros.clone());
        let row = DescentRow {
            entries: Entries { indices: &items, values: targets, weights: Some(confidences) },
            stream: &[],
            mean: mean.flat_mut(),
            variance: variance.flat_mut(),
            prior_mean: zeros.flat(),
            prior_precision: ridge.flat(),
            neighbour_variance: zeros.flat(),
        };
        Kernels::best().descend(&descent, row, &mut DescentScratch::default());
        if mean.flat().iter().all(|value| value.is_finite()) { mean } else { zeros }
    }

    pub fn heap_bytes(&self) -> usize {
        self.users.heap_bytes() + self.items.heap_bytes()
    }
}
