//! A new user's factors, from their ratings and the model's own priors, noise and pattern features.

use ndarray::{Array1, Array2};

use super::{Model, Regression};
use crate::matrix::kernels::{Kernels, add_scaled};
use crate::matrix::{Table, single_threaded_blas};
use crate::solver::{FoldIn, Output, Rating, Task, clicks, features};

/// Values are cut off this many deviations out, which keeps every product finite.
const WILDEST: f32 = 1e6;

impl Model {
    /// Names a rating that the model's channel could not have given, if there is one.
    pub(crate) fn check_ratings(&self, ratings: &[(String, f64)]) -> Result<(), String> {
        self.header.channel.check_values(&ratings.iter().map(|&(_, value)| value as f32).collect::<Vec<_>>())
    }

    /// Two rows: the means and the variances.
    pub(super) fn fold_in(&self, mut ratings: Vec<(u32, f64)>) -> Table {
        single_threaded_blas();
        ratings.retain(|(_, value)| value.is_finite());
        let is_implicit = self.header.task == Task::Implicit;
        if ratings.iter().all(|&(_, value)| is_implicit && value <= 0.0) {
            return self.rows.newcomer.clone();
        }
        let (header, learned) = (&self.header, &self.header.priors[0]);
        let likelihood = header.channel.likelihood(&[]);
        // Repeats are merged as in a fit by default: counts add up, and of ratings the last one stands.
        ratings.sort_by_key(|&(column, _)| column);
        let repeats = || ratings.chunk_by(|a, b| a.0 == b.0);
        let merge = |repeats: &[(u32, f64)]| match repeats[repeats.len() - 1].1 {
            _ if is_implicit => (repeats.iter().map(|rating| rating.1).sum::<f64>() as f32).min(f32::MAX),
            last if likelihood.is_gaussian() => header.units.standardise(last).clamp(-WILDEST, WILDEST),
            last => (last as f32).clamp(f32::MIN, f32::MAX),
        };
        let (mut values, mut weights): (Vec<f32>, Vec<f32>) = repeats().map(|repeats| (merge(repeats), 1.0)).unzip();
        let mut prior_variance = Array1::from(learned.variance.clone());
        if is_implicit {
            prior_variance /= f64::from(clicks::firmness(values.iter().filter(|&&count| count > 0.0).count().max(1)));
            clicks::weigh(&mut values, &mut weights);
        }
        let ratings: Vec<Rating> = repeats()
            .zip(values.into_iter().zip(weights))
            .map(|(repeats, (value, weight))| Rating { column: repeats[0].0, value, weight })
            .collect();

        let columns = self.rows.mean.columns();
        let mut prior_mean = match &self.regression {
            Some(regression) => regression.prior_mean(&ratings),
            None if header.has_biases => self.rows.newcomer.row(0).to_vec(),
            None => vec![0.0; columns],
        };
        if header.has_biases {
            (prior_mean[1], prior_variance[1]) = (1.0, 0.0);
        }
        let density = learned.is_structured.then(|| learned.prior.density(columns));
        let amplitudes: Vec<f32> = learned.variance.iter().map(|power| power.sqrt() as f32).collect();
        let problem = FoldIn {
            mean: &self.columns.mean,
            variance: &self.columns.variance,
            prior_mean: prior_mean[..columns].iter().copied().map(f64::from).collect(),
            prior_variance,
            structure: density.as_deref().map(|density| (density, &amplitudes[..])),
            background: is_implicit.then(|| self.column_gram()),
            output: Output { likelihood: &*likelihood, units: header.units, noise: header.noise },
        };
        let (mean, variance) = problem.solve(&ratings);
        Table::narrowed(&ndarray::stack![ndarray::Axis(0), mean, variance])
    }

    /// Over the columns with entries, as in the fit: those known by their features alone were never passed over.
    ///
    /// Computed outside the lock: a thread that waits for a parallel product takes other tasks meanwhile, and one
    /// that folded in would wait for the lock that its own thread holds.
    fn column_gram(&self) -> &Array2<f64> {
        self.column_gram.get().unwrap_or_else(|| {
            let (mean, mut has_entries) = (&self.columns.mean, vec![self.seen.is_none(); self.columns.ids.len()]);
            self.seen.iter().flat_map(|seen| &seen.columns).for_each(|&column| has_entries[column as usize] = true);
            let occupied = Table::build(mean.rows(), mean.columns(), |at, row| {
                add_scaled(row, f32::from(has_entries[at]), mean.row(at));
            });
            let gram = occupied.cross(mean);
            self.column_gram.get_or_init(|| gram)
        })
    }
}

impl Regression {
    fn prior_mean(&self, ratings: &[Rating]) -> Vec<f32> {
        let columns: Vec<u32> = ratings.iter().map(|rating| rating.column).collect();
        let mut pattern = vec![0.0; self.projection.width()];
        Kernels::best().add_rows(&self.projection, &columns, &vec![1.0; columns.len()], &mut pattern);
        let mut described = vec![0.0; self.coefficients.rows()];
        features::describe(columns.len() as f32, &pattern, &mut described);
        features::standardise(&mut described, self.standardisation.row(0), self.standardisation.row(1));
        let mut mean = vec![0.0; self.coefficients.width()];
        described
            .iter()
            .enumerate()
            .for_each(|(at, &feature)| add_scaled(&mut mean, feature, self.coefficients.row(at)));
        mean
    }
}
