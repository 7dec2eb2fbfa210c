//! A table's variables. A record holds its numbers and then its categories, with NaN for a hole.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, Zip};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::category::Category;
use super::summary::{ColumnKind, Scale};
use super::variable::Variable;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Schema {
    pub numbers: Vec<Variable>,
    pub categories: Vec<Category>,
}

impl Schema {
    /// With every number on a linear scale.
    pub(super) fn of(records: ArrayView2<f32>, categories: Vec<Category>) -> Self {
        let describe =
            |at: usize| Variable::of(records.column(at).into_iter().copied().filter(|x| !x.is_nan()).collect());
        Self { numbers: (0..records.ncols() - categories.len()).into_par_iter().map(describe).collect(), categories }
    }

    /// With every skewed number on this scale, if there is one.
    pub(super) fn on_scale(&self, scale: Scale, records: ArrayView2<f32>) -> Option<Self> {
        let rescale = |(at, variable): (usize, &Variable)| match variable.is_skewed {
            true => variable.on_scale(scale, records.column(at).into_iter().copied()),
            false => variable.clone(),
        };
        self.numbers.iter().any(|variable| variable.is_skewed).then(|| Self {
            numbers: self.numbers.par_iter().enumerate().map(rescale).collect(),
            categories: self.categories.clone(),
        })
    }

    /// The cells of a record.
    pub fn width(&self) -> usize {
        self.numbers.len() + self.categories.len()
    }

    pub fn kind(&self, variable: usize) -> ColumnKind {
        self.numbers.get(variable).map_or(ColumnKind::Category, |number| number.kind)
    }

    pub fn category(&self, variable: usize) -> Option<&Category> {
        self.categories.get(variable.checked_sub(self.numbers.len())?)
    }

    /// The cells of a standardised record.
    pub fn standard_width(&self) -> usize {
        self.numbers.len() + self.categories.iter().map(Category::indicators).sum::<usize>()
    }

    /// Each category, with its position in a record and those of its indicators in a standardised one.
    pub(super) fn placed_categories(&self) -> impl Iterator<Item = (&Category, usize, Range<usize>)> {
        self.categories.iter().zip(self.numbers.len()..).scan(self.numbers.len(), |end, (category, at)| {
            *end += category.indicators();
            Some((category, at, *end - category.indicators()..*end))
        })
    }

    pub(super) fn standardise(&self, records: ArrayView2<f32>) -> Array2<f32> {
        let mut table = Array2::zeros((records.nrows(), self.standard_width()));
        Zip::from(table.rows_mut()).and(records.rows()).par_for_each(|mut standard, record| {
            let numbers = self.numbers.iter().zip(record).map(|(variable, &value)| variable.standardise(value));
            let indicators = self.placed_categories().flat_map(|(category, at, _)| category.pattern(record[at]));
            standard.iter_mut().zip(numbers.chain(indicators)).for_each(|(cell, value)| *cell = value);
        });
        table
    }
}
