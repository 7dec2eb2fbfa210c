//! The state of a fit: beliefs about U and V, the messages from their priors, and the noise.

use std::ops::Range;
use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, s};

use super::data::{Degrees, GROUPS};
use super::features::Features;
use crate::channel::Channel;
use crate::matrix::kernels::{Kernels, add_lines};
use crate::matrix::{Table, sum_rows};

/// One side of the matrix.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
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

/// With biases, a row of U begins (bias, 1) and a row of V (1, bias), so that every estimate is one dot product.
pub(crate) const BIAS_COLUMNS: usize = 2;

#[derive(Clone)]
pub(crate) struct Factors {
    pub u: Side,
    pub v: Side,
    /// σ², in the solver's units.
    pub noise: f64,
    /// The channel, with what has been learned of it besides the noise.
    pub channel: Channel,
}

/// U or V.
#[derive(Clone)]
pub(crate) struct Side {
    pub mean: Table,
    pub variance: Table,
    /// The mean of the Gaussian message from the prior.
    pub centre: Centre,
    /// That message's precision (γ), for each row or shared by all.
    pub precision: Table,
    /// The column that is 1 throughout, facing the other side's bias.
    pub pinned: Option<usize>,
    pub(super) degrees: Arc<Degrees>,
}

#[derive(Clone)]
pub(crate) enum Centre {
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

impl Factors {
    pub fn side(&self, axis: Axis) -> &Side {
        axis.choose(&self.u, &self.v)
    }

    /// The side along this axis, and the other.
    pub fn pair_mut(&mut self, axis: Axis) -> (&mut Side, &mut Side) {
        match axis {
            Axis::Rows => (&mut self.u, &mut self.v),
            Axis::Columns => (&mut self.v, &mut self.u),
        }
    }

    pub fn rank(&self) -> usize {
        self.u.factor_columns().len()
    }

    /// The mean square that each factor adds to an entry.
    pub fn strengths(&self) -> Array1<f64> {
        let squares = |side: &Side| {
            let sums = sum_rows(
                side.mean.rows(),
                side.mean.width(),
                #[inline(always)]
                |row, sums| {
                    let count = side.degrees.counts[row];
                    add_lines(sums, side.mean.row(row), |mean| count * mean * mean);
                },
            );
            Array1::from(sums) / side.degrees.entries()
        };
        (squares(&self.u) * squares(&self.v)).slice_move(s![self.u.factor_columns()])
    }

    /// Whether everything is small enough for the variance of a product to be finite.
    pub(super) fn is_in_range(&self) -> bool {
        const LARGEST: f32 = 1e11;
        let is_in_range = |side: &Side| {
            let (Centre::Listed(centre) | Centre::Regressed { coefficients: centre, .. }) = &side.centre;
            [&side.mean, &side.variance, centre].iter().all(|table| table.is_within(LARGEST))
                && side.precision.view().iter().all(|&precision| precision > LARGEST.recip() && precision.is_finite())
        };
        self.noise > 0.0 && self.noise.is_finite() && is_in_range(&self.u) && is_in_range(&self.v)
    }

    /// Returns to knowing nothing.
    pub(super) fn forget(&mut self) {
        for side in [&mut self.u, &mut self.v] {
            let (columns, pinned) = (side.mean.columns(), side.pinned);
            side.mean.update(|_, row| (0..columns).for_each(|k| row[k] = f32::from(Some(k) == pinned)));
            side.variance.flat_mut().fill(0.0);
            side.set_prior_variance(Array1::ones(columns).view());
            let (Centre::Listed(centre) | Centre::Regressed { coefficients: centre, .. }) = &mut side.centre;
            centre.flat_mut().fill(0.0);
            centre.row_mut(0).copy_from_slice(side.mean.row(0));
        }
        self.noise = 1.0;
    }

    /// Like `clone_from`, without new allocations for the large tables.
    pub(super) fn copy_from(&mut self, source: &Self) {
        for (side, source) in [(&mut self.u, &source.u), (&mut self.v, &source.v)] {
            side.mean.clone_from(&source.mean);
            side.variance.clone_from(&source.variance);
            side.precision.clone_from(&source.precision);
            side.centre.clone_from(&source.centre);
        }
        self.noise = source.noise;
        self.channel.clone_from(&source.channel);
    }

    /// Keeps only these factors, in this order.
    pub(super) fn select(&mut self, kept: &[usize]) {
        let mut selection = Array2::zeros((self.rank(), kept.len()));
        kept.iter().enumerate().for_each(|(to, &from)| selection[(from, to)] = 1.0);
        for side in [&mut self.u, &mut self.v] {
            side.precision.transform(&side.beside_biases(&selection));
            side.change_basis(&selection);
        }
    }
}

impl Side {
    /// A side without biases, whose prior is N(0, `power`) and whose means are taken as certain.
    pub(super) fn new(mean: Table, power: f64, degrees: Arc<Degrees>) -> Self {
        Self {
            variance: Table::zeros(mean.rows(), mean.columns()),
            centre: Centre::Listed(Table::zeros(1, mean.columns())),
            precision: Table::from_row((0..mean.columns()).map(|_| power.recip() as f32)),
            pinned: None,
            mean,
            degrees,
        }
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
        self.precision.view().row(0).mapv(|precision| f64::from(precision).recip())
    }

    pub(super) fn set_prior_variance(&mut self, variance: ArrayView1<f64>) {
        self.precision = Table::from_row(variance.iter().map(|variance| variance.max(1e-12).recip() as f32));
    }

    /// Adds factors with these means and prior variances, of which little has been learned yet.
    pub(super) fn append(&mut self, means: &ArrayView2<f32>, prior_variance: &Array1<f64>) {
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
        self.precision = widen(&self.precision, &|_, k| prior_variance[k].recip() as f32);
        let (Centre::Listed(table) | Centre::Regressed { coefficients: table, .. }) = &mut self.centre;
        *table = widen(table, &|_, _| 0.0);
    }

    /// Replaces the factors by their product with `basis`. The prior's precision is left for the caller to set.
    pub(super) fn change_basis(&mut self, basis: &Array2<f64>) {
        let whole = self.beside_biases(basis);
        self.mean.transform(&whole);
        self.variance.transform(&whole.mapv(|value| value * value));
        let (Centre::Listed(table) | Centre::Regressed { coefficients: table, .. }) = &mut self.centre;
        table.transform(&whole);
    }

    /// A change of the factors' basis as one of all columns.
    fn beside_biases(&self, basis: &Array2<f64>) -> Array2<f64> {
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

impl Centre {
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
