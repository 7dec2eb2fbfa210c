//! Problems whose answer is known.

use ndarray::Array2;
use rand::RngExt;
use rand_distr::StandardNormal;

use crate::channel::Channel;
use crate::evolution::{Method, Question};
use crate::ingest::Dataset;
use crate::matrix::{Observations, Sparse, seeded, single_threaded_blas};
use crate::model::{self, Model};
use crate::numeric::mean_square;
use crate::prior::Prior;
use crate::solver::{Algorithm, FitError, Options, Progress, Summary, Task};

/// A kind of problem.
#[derive(Clone)]
pub(super) struct Case {
    pub shape: (usize, usize),
    pub rank: usize,
    pub priors: [Prior; 2],
    pub observed: f64,
}

/// One draw of a [`Case`].
pub(super) struct Planted {
    pub truth: Array2<f32>,
    pub observations: Observations,
    /// The priors and the noise that it was drawn with, which the paper takes as known.
    pub options: Options,
}

impl Case {
    pub const fn new(shape: (usize, usize), rank: usize, priors: [Prior; 2], observed: f64) -> Self {
        Self { shape, rank, priors, observed }
    }

    /// A seed gives the same factors and pattern at every SNR.
    pub fn draw(&self, snr_db: f64, seed: u64) -> Planted {
        self.draw_through(&Channel::default(), snr_db, seed)
    }

    pub fn draw_through(&self, channel: &Channel, snr_db: f64, seed: u64) -> Planted {
        single_threaded_blas();
        let likelihood = channel.likelihood(&[]);
        let mut rng = seeded(seed, 0x91A7);
        let [u, v] = [(self.shape.0, &self.priors[0]), (self.shape.1, &self.priors[1])].map(|(rows, prior)| {
            let (density, mut factor) = (prior.density(self.rank), Array2::zeros((rows, self.rank)));
            density.sample(&mut rng, factor.as_slice_mut().expect("a new array is contiguous"));
            factor * density.amplitude() as f32
        });
        let truth = u.dot(&v.t());
        let noise = mean_square(truth.iter().copied()) * 10.0_f64.powf(-0.1 * snr_db);
        let mut entries =
            Sparse { columns: self.shape.1, offsets: vec![0], indices: vec![], values: vec![], weights: None };
        for row in truth.rows() {
            for (column, z) in (0..).zip(row) {
                if rng.random_bool(self.observed) {
                    entries.indices.push(column);
                    let noisy = z + noise.sqrt() as f32 * rng.sample::<f32, _>(StandardNormal);
                    entries.values.push(likelihood.observe(noisy.into()) as f32);
                }
            }
            entries.offsets.push(entries.values.len());
        }
        let [u_prior, v_prior] = self.priors.clone();
        let options = Options {
            task: if self.observed < 1.0 { Task::Completion } else { Task::Factorization },
            rank: Some(self.rank),
            biases: Some(false),
            channel: likelihood.learned(noise),
            u_prior,
            v_prior,
            ..Options::default()
        };
        Planted { truth, observations: entries.into(), options }
    }

    /// The same problem, for state evolution.
    pub fn question(&self, snr_db: f64) -> Question {
        let [u_prior, v_prior] = self.priors.clone();
        Question {
            rows: self.shape.0 as u64,
            columns: self.shape.1 as u64,
            rank: self.rank as u64,
            observed_fraction: self.observed,
            snr_db: Some(snr_db),
            u_prior,
            v_prior,
            channel: Channel::default(),
            target_nrmse: None,
            method: Method::Bayes,
        }
    }
}

impl Planted {
    /// The NRMSE that an algorithm ends with, and its summary.
    pub fn solve(&self, algorithm: Algorithm) -> Result<(f64, Summary), FitError> {
        let data = Dataset::from_observations(self.observations.clone());
        let (model, summary) =
            model::fit(data, &Options { algorithm, ..self.options.clone() }, None, &mut |_: &Progress| {})?;
        Ok((self.nrmse(&model), summary))
    }

    /// The NRMSE after each iteration, up to this many.
    pub fn follow(&self, algorithm: Algorithm, max_iterations: u32) -> Result<Vec<f64>, FitError> {
        let data = Dataset::from_observations(self.observations.clone()).with_truth(&self.truth);
        let mut errors = Vec::new();
        let mut record = |progress: &Progress| errors.push(progress.nrmse);
        model::fit(data, &Options { algorithm, max_iterations, ..self.options.clone() }, None, &mut record)?;
        Ok(errors)
    }

    fn nrmse(&self, model: &Model) -> f64 {
        let estimate = model.estimate_rows(0..self.truth.nrows());
        let miss = mean_square(estimate.iter().zip(&self.truth).map(|(estimate, &z)| estimate - f64::from(z)));
        (miss / mean_square(self.truth.iter().copied())).sqrt()
    }
}
