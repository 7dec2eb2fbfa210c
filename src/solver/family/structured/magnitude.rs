//! The start for the magnitude channel, where a random one fails: phase retrieval for each row, in turn.

use ndarray::Array2;
use rayon::prelude::*;

use crate::matrix::kernels::{Kernels, dot};
use crate::matrix::{Entries, Spectrum, Table, inverse, mix, normal_table};
use crate::solver::control::Control;
use crate::solver::data::{Axis, LinesView, Problem};
use crate::solver::report::FitError;

const MOST_STARTS: u64 = 12;
const SPECTRAL_ROUNDS: usize = 12;
const MOST_SIGN_ROUNDS: usize = 40;

/// One side's entries, with their magnitudes in the solver's units.
struct Magnitudes<'a> {
    lines: LinesView<'a>,
    scale: f32,
}

/// The best of several starts: U, V and the mean squared error of their magnitudes.
pub(super) fn start(
    problem: &Problem,
    rank: usize,
    seed: u64,
    control: Control,
) -> Result<(Table, Table, f64), FitError> {
    let [rows, columns] = Axis::BOTH.map(|axis| {
        let lines = problem.data.lines(axis).expect("channels have sparse data").view();
        Magnitudes { lines, scale: problem.units.scale as f32 }
    });
    let mut best: Option<(Table, Table, f64)> = None;
    for attempt in 0..MOST_STARTS {
        let mut v = normal_table(columns.lines.len(), rank, mix(seed, attempt));
        let mut u = rows.spectral(&v);
        for _ in (0..SPECTRAL_ROUNDS).take_while(|_| !control.is_late()) {
            control.check()?;
            v = columns.spectral(&u);
            u = rows.spectral(&v);
        }
        let mut error = f64::INFINITY;
        for round in 1..=MOST_SIGN_ROUNDS {
            control.check()?;
            // Now and then a row that has settled on wrong signs is given a fresh start.
            let is_retried = round % 4 == 0;
            columns.fit_signs(&mut v, &u, is_retried);
            let before = std::mem::replace(&mut error, rows.fit_signs(&mut u, &v, is_retried));
            if (is_retried && error > 0.99 * before) || control.is_late() {
                break;
            }
        }
        // Wrong starts end at errors of their own, so two that agree have found the answer.
        let is_confirmed = best.as_ref().is_some_and(|best| (error / best.2 - 1.0).abs() < 1e-3 || best.2 < 1e-8);
        if best.as_ref().is_none_or(|best| error < best.2) {
            best = Some((u, v, error));
        }
        if is_confirmed || control.is_late() {
            break;
        }
    }
    let (u, v, error) = best.expect("there was a start");
    Ok((u, v, error.max(1e-6)))
}

impl Magnitudes<'_> {
    fn row(&self, row: usize) -> (&[u32], impl Iterator<Item = f32> + Clone) {
        let Entries { indices, values, .. } = self.lines.row(row);
        (indices, values.iter().map(|value| value / self.scale))
    }

    /// Σ weight v vᵀ over a row's entries.
    fn gram(indices: &[u32], weights: impl Iterator<Item = f32>, other: &Table) -> Array2<f64> {
        let (mut gram, weights) = (Table::zeros(other.columns(), other.columns()), weights.collect::<Vec<f32>>());
        let mut factors = weights.clone();
        for k in 0..other.columns() {
            factors
                .iter_mut()
                .zip(indices.iter().zip(&weights))
                .for_each(|(factor, (&index, weight))| *factor = weight * other.row(index as usize)[k]);
            Kernels::best().add_rows(other, indices, &factors, gram.row_mut(k));
        }
        gram.widened()
    }

    /// Each row's direction is the one along which its large magnitudes lie.
    fn spectral(&self, other: &Table) -> Table {
        let whitening = Spectrum::of(&(other.cross(other) / other.rows() as f64)).floored(1e-6).power(-0.5);
        let mut directions = other.times(&whitening);
        let lengths: Vec<f32> =
            (0..other.rows()).map(|at| dot(directions.row(at), directions.row(at)).sqrt().max(1e-6)).collect();
        directions.update(|at, row| row.iter_mut().for_each(|value| *value /= lengths[at]));
        let found = Table::build(self.lines.len(), other.columns(), |row, out| {
            let (indices, values) = self.row(row);
            let squares = values.zip(indices).map(|(value, &index)| (value / lengths[index as usize]).powi(2));
            let count = indices.len().max(1) as f32;
            let power = (squares.clone().sum::<f32>() / count).max(1e-12);
            let bounded = squares.map(|square| (square - power) / (square + power));
            let centre = bounded.clone().sum::<f32>() / count;
            // The shift makes the matrix positive and leaves its vectors alone.
            let matrix = Self::gram(indices, bounded.map(|weight| weight - centre), &directions)
                + Array2::<f64>::eye(out.len()) * f64::from(2.0 * count);
            let length = (power * out.len() as f32).sqrt();
            out.iter_mut()
                .zip(Spectrum::of(&matrix).vectors.column(0))
                .for_each(|(out, &value)| *out = length * value as f32);
        });
        found.times(&whitening)
    }

    /// Gives each entry the sign of its estimate and solves by least squares. Returns the mean squared error.
    fn fit_signs(&self, own: &mut Table, other: &Table, is_retried: bool) -> f64 {
        const STEPS: usize = 4;
        let (kernels, rank, fresh) = (Kernels::best(), own.columns(), is_retried.then(|| self.spectral(other)));
        let width = own.width();
        let fit_row = |(row, mean): (usize, &mut [f32])| {
            let (indices, values) = self.row(row);
            let gram = Self::gram(indices, std::iter::repeat_n(1.0, indices.len()), other);
            let covariance = inverse(&(&gram + Array2::<f64>::eye(rank) * (1e-6 * gram.diag().sum() + 1e-12)));
            let (mut signed, mut pull) = (vec![0.0; indices.len()], vec![0.0; width]);
            let mut refine = |mean: &mut [f32]| {
                for _ in 0..STEPS {
                    kernels.dots(other, indices, mean, &mut signed);
                    signed
                        .iter_mut()
                        .zip(values.clone())
                        .for_each(|(estimate, value)| *estimate = value.copysign(*estimate));
                    pull.fill(0.0);
                    kernels.add_rows(other, indices, &signed, &mut pull);
                    for (mean, line) in mean.iter_mut().zip(covariance.rows()) {
                        *mean = line.iter().zip(&pull).map(|(a, &b)| a * f64::from(b)).sum::<f64>() as f32;
                    }
                }
                kernels.dots(other, indices, mean, &mut signed);
                signed.iter().zip(values.clone()).map(|(estimate, value)| (estimate.abs() - value).powi(2)).sum::<f32>()
            };
            let mut error = refine(mean);
            if let Some(mut rival) = fresh.as_ref().map(|fresh| fresh.row(row).to_vec()) {
                let rival_error = refine(&mut rival);
                if rival_error < error {
                    mean.copy_from_slice(&rival);
                    error = rival_error;
                }
            }
            f64::from(error)
        };
        let errors: Vec<f64> = own.flat_mut().par_chunks_mut(width).enumerate().map(fit_row).collect();
        errors.iter().sum::<f64>() / self.lines.entries() as f64
    }
}
