//! One side of the model: beliefs about its rows, and the messages that they receive.

use std::ops::Range;
use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, s};

use super::denoiser::Denoiser;
use crate::matrix::kernels::{Kernels, add_lines};
use crate::matrix::{Table, sum_rows};
use crate::solver::data::{Degrees, Features, GROUPS};

/// With biases, a row of U begins (bias, 1) and a row of V (1, bias), so that every estimate is one dot product.
pub(crate) const BIAS_COLUMNS: usize = 2;

/// U or V.
#[derive(Clone)]
pub(crate) struct Side {
    pub mean: Table,
    pub variance: Table,
    /// The mean of the Gaussian message from the prior (Û⁺ₑ).
    pub prior_mean: PriorMean,
    /// That message's precision (γ⁺ₑ), for each row or shared by all.
    pub prior_precision: Table,
    /// Where the prior is structured, and its structure is in use.
    pub denoiser: Option<Denoiser>,
    /// Under a channel other than the Gaussian. They are replaced and never changed, so copies of a state share them.
    pub pseudo_observations: Option<Arc<PseudoObservations>>,
    /// The column that is 1 throughout, facing the other side's bias.
    pub pinned: Option<usize>,
    pub degrees: Arc<Degrees>,
}

/// The channel's Gaussian messages (Ẑ⁺ₑ and its precisions), in the order of one side's lines.
pub(crate) struct PseudoObservations {
    pub targets: Vec<f32>,
    pub weights: Vec<f32>,
}

#[derive(Clone)]
pub(crate) enum PriorMean {
    /// For each row, or shared by all.
    Listed(Table),
    /// A linear function of each row's features.
    Regressed { features: Arc<Features>, coefficients: Table },
}

/// Averages of a side for each column, in which every row counts as often as it has entries.
pub(crate) struct Profile {
    pub square: Array1<f64>,
    pub variance: Array1<f64>,
    /// The variance within each group of rows.
    pub group_variance: Table,
    /// The plain sum of the variances of the rows that have entries.
    pub summed_variance: Array1<f64>,
}

impl Side {
    /// A side without biases, whose prior is N(0, `power`) and whose means are taken as certain.
    pub(crate) fn new(mean: Table, power: f64, degrees: Arc<Degrees>) -> Self {
        Self {
            variance: Table::zeros(mean.rows(), mean.columns()),
            denoiser: None,
            pseudo_observations: None,
            prior_mean: PriorMean::Listed(Table::zeros(1, mean.columns())),
            prior_precision: Table::from_row((0..mean.columns()).map(|_| power.recip() as f32)),
            pinned: None,
            mean,
            degrees,
        }
    }

    /// Like `clone_from`, without new allocations for the large tables.
    pub(super) fn copy_from(&mut self, source: &Self) {
        // Taking the source apart makes a new field a compile error here, so that no rollback can leave it out.
        let Self { mean, variance, prior_mean, prior_precision, denoiser, pseudo_observations, pinned, degrees } =
            source;
        self.mean.clone_from(mean);
        self.variance.clone_from(variance);
        self.prior_mean.clone_from(prior_mean);
        self.prior_precision.clone_from(prior_precision);
        self.denoiser.clone_from(denoiser);
        self.pseudo_observations.clone_from(pseudo_observations);
        (self.pinned, self.degrees) = (*pinned, degrees.clone());
    }

    /// The columns after the biases.
    pub fn factor_columns(&self) -> Range<usize> {
        self.pinned.map_or(0, |_| BIAS_COLUMNS)..self.mean.columns()
    }

    /// The columns that are estimated.
    pub fn free_columns(&self) -> Vec<usize> {
        (0..self.mean.columns()).filter(|&column| Some(column) != self.pinned).collect()
    }

    /// The prior variance of each column, where all rows share it.
    pub fn prior_variance(&self) -> Array1<f64> {
        self.prior_precision.view().row(0).mapv(|precision| f64::from(precision).recip())
    }

    pub(crate) fn set_prior_variance(&mut self, variance: ArrayView1<f64>) {
        self.prior_precision = Table::from_row(variance.iter().map(|variance| variance.max(1e-12).recip() as f32));
    }

    /// Adds factors with these means and prior variances, of which little has been learned yet.
    pub(crate) fn append(&mut self, means: &ArrayView2<f32>, prior_variance: &Array1<f64>) {
        const UNLEARNED_SHARE: f64 = 0.7;
        let (old, new) = (self.mean.columns(), self.mean.columns() + means.ncols());
        let widen = |table: &Table, fill: &(dyn Fn(usize, usize) -> f32 + Sync)| {
            Table::build(table.rows(), new, |at, row| {
                row[..old].copy_from_slice(&table.row(at)[..old]);
                row[old..].iter_mut().enumerate().for_each(|(k, value)| *value = fill(at, k));
            })
        };
        self.mean = widen(&self.mean, &|at, k| means[(at, k)]);
        self.variance = widen(&self.variance, &|_, k| (UNLEARNED_SHARE * prior_variance[k]) as f32);
        self.prior_precision = widen(&self.prior_precision, &|_, k| prior_variance[k].recip() as f32);
        *self.prior_mean.table_mut() = widen(self.prior_mean.table(), &|_, _| 0.0);
    }

    /// Replaces the factors by their product with `basis`. The prior's precision is left for the caller to set.
    pub(crate) fn change_basis(&mut self, basis: &Array2<f64>) {
        let whole = self.beside_biases(basis);
        self.mean.transform(&whole);
        self.variance.transform(&whole.mapv(|value| value * value));
        self.prior_mean.table_mut().transform(&whole);
    }

    /// A change of the factors' basis as one of all columns.
    pub(super) fn beside_biases(&self, basis: &Array2<f64>) -> Array2<f64> {
        let first = self.factor_columns().start;
        let mut whole = Array2::zeros((first + basis.nrows(), first + basis.ncols()));
        whole.slice_mut(s![..first, ..first]).diag_mut().fill(1.0);
        whole.slice_mut(s![first.., first..]).assign(basis);
        whole
    }

    pub fn profile(&self) -> Profile {
        let (width, columns, degrees) = (self.mean.width(), self.mean.columns(), &self.degrees);
        let sums = sum_rows(
            self.mean.rows(),
            (GROUPS + 2) * width,
            #[inline(always)]
            |row, sums| {
                let (count, variance) = (degrees.counts[row], self.variance.row(row));
                let (groups, rest) = sums.split_at_mut(GROUPS * width);
                let (squares, plain) = rest.split_at_mut(width);
                add_lines(&mut groups[usize::from(degrees.groups[row]) * width..], variance, |variance| {
                    count * variance
                });
                add_lines(plain, variance, |variance| count.min(1.0) * variance);
                add_lines(squares, self.mean.row(row), |mean| count * mean * mean);
            },
        );
        let sums = Array2::from_shape_vec((GROUPS + 2, width), sums)
            .expect("a row for each sum")
            .slice_move(s![.., ..columns]);
        let in_group = |(group, column): (usize, usize)| sums[(group, column)] / degrees.group_entries[group].max(1.0);
        Profile {
            square: &sums.row(GROUPS) / degrees.entries(),
            variance: sums.slice(s![..GROUPS, ..]).sum_axis(ndarray::Axis(0)) / degrees.entries(),
            group_variance: Table::narrowed(&Array2::from_shape_fn((GROUPS, columns), in_group)),
            summed_variance: sums.row(GROUPS + 1).to_owned(),
        }
    }
}

impl PriorMean {
    /// The means or the coefficients, which both have a column for each of the side's.
    pub fn table(&self) -> &Table {
        let (Self::Listed(table) | Self::Regressed { coefficients: table, .. }) = self;
        table
    }

    pub fn table_mut(&mut self) -> &mut Table {
        let (Self::Listed(table) | Self::Regressed { coefficients: table, .. }) = self;
        table
    }

    /// Replaces `out` by the padded means of these rows.
    pub fn fill(&self, rows: Range<usize>, out: &mut Vec<f32>) {
        out.clear();
        match self {
            Self::Listed(table) => rows.for_each(|row| out.extend_from_slice(table.row_or_shared(row))),
            Self::Regressed { features, coefficients } => {
                out.resize(rows.len() * coefficients.width(), 0.0);
                let features = features.table.view().slice_move(s![rows, ..]);
                Kernels::best().multiply_add(features, coefficients.flat(), coefficients.width(), out);
            }
        }
    }
}

/// The variance of u · v, for independent entries with these means and variances.
#[inline(always)]
pub(crate) fn product_variance((u, u_variance): (&[f32], &[f32]), (v, v_variance): (&[f32], &[f32])) -> f32 {
    let terms = u.iter().zip(u_variance).zip(v.iter().zip(v_variance));
    terms.map(|((u, u_variance), (v, v_variance))| (u * u + u_variance) * v_variance + u_variance * v * v).sum()
}
