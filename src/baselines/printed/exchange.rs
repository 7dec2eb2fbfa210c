//! One side's part in Algorithm 2: its bi-LMMSE step, and its exchange of messages with its prior.

use ndarray::{Array1, Zip};

use crate::baselines::method::{Matrix, Problem, blend, gram};
use crate::matrix::{Spectrum, inverse};
use crate::numeric::column_means;
use crate::solver::Message;

/// The denoiser's mean derivative stays in this range, so that its message has a finite, positive precision.
const DIVERGENCE: (f64, f64) = (1e-4, 1.0 - 1e-5);

/// B and Λ.
pub(super) struct Evidence {
    pub shift: Matrix,
    pub system: Matrix,
}

/// A Gaussian message about each entry, with a variance for each column.
#[derive(Clone)]
struct Messages {
    mean: Matrix,
    variance: Array1<f64>,
}

pub(super) struct Exchange {
    /// Û⁻ₚ, the mean of the bi-LMMSE step.
    pub mean: Matrix,
    /// The same, one iteration earlier.
    pub earlier: Matrix,
    /// R, its covariance.
    pub covariance: Matrix,
    evidence: Evidence,
    /// Û⁻ₑ and Û⁺ₑ.
    to_prior: Messages,
    from_prior: Messages,
}

impl Messages {
    /// Applies a rule to each message, with its entry of `means` and its column's of `values`.
    fn map(&self, means: &Matrix, values: &Array1<f64>, rule: impl Fn(Message<f64>, f64, f64) -> Message<f64>) -> Self {
        let messages = Zip::from(&self.mean)
            .and_broadcast(&self.variance)
            .and(means)
            .and_broadcast(values)
            .map_collect(|&mean, &variance, &other, &value| rule(Message { mean, variance }, other, value));
        Self { mean: messages.mapv(|message| message.mean), variance: messages.row(0).mapv(|message| message.variance) }
    }

    fn variances(&self) -> Matrix {
        Matrix::zeros(self.mean.dim()) + &self.variance
    }
}

impl Exchange {
    /// A side at these means, which has heard nothing yet.
    pub fn ignorant(mean: Matrix) -> Self {
        let (zeros, square) = (Matrix::zeros(mean.dim()), Matrix::zeros((mean.ncols(), mean.ncols())));
        let unit = Messages { mean: zeros.clone(), variance: Array1::ones(mean.ncols()) };
        let evidence = Evidence { shift: zeros.clone(), system: square.clone() };
        Self { mean, earlier: zeros, covariance: square, evidence, to_prior: unit.clone(), from_prior: unit }
    }

    /// A side that has settled on these means and variances. Its messages are left to [`Exchange::align`].
    pub fn at(mean: &Matrix, variances: &Array1<f64>) -> Self {
        Self { earlier: mean.clone(), covariance: Matrix::from_diag(variances), ..Self::ignorant(mean.clone()) }
    }

    /// Takes the messages with which the bi-LMMSE step returns the present mean.
    pub fn align(&mut self, evidence: Evidence) {
        self.evidence = evidence;
        let system = self.system();
        let from_data = system.diag();
        let precision = Zip::from(self.covariance.diag())
            .and(from_data)
            .map_collect(|variance, from_data| (variance.recip() - from_data).min(from_data / DIVERGENCE.0).max(1.0));
        let mean = &self.mean + (self.mean.dot(&system) - &self.evidence.shift) / &precision;
        self.from_prior = Messages { mean, variance: precision.recip() };
        self.to_prior = self.solve();
    }

    /// The mean of u uᵀ over the rows.
    pub fn moments(&self) -> Matrix {
        gram(&self.mean) / self.mean.nrows() as f64
    }

    /// Parts I and II. Returns the denoiser's means and variances.
    pub fn step(&mut self, problem: &Problem, side: usize, evidence: &Evidence, damping: f64) -> (Matrix, Matrix) {
        blend(&mut self.evidence.shift, &evidence.shift, damping);
        blend(&mut self.evidence.system, &evidence.system, damping);
        self.earlier.clone_from(&self.mean);
        let fresh = self.solve();
        self.to_prior = self.to_prior.map(&fresh.mean, &fresh.variance, |old, mean, variance| {
            let precision = (1.0 - damping) / old.variance + damping / variance;
            // With the output step, the authors weigh each mean by its precision.
            let share = if problem.is_plain() { damping } else { damping / variance / precision };
            Message { mean: old.mean + share * (mean - old.mean), variance: precision.recip() }
        });

        let (point, variance) = problem.denoise(side, &self.to_prior.mean, &self.to_prior.variances());
        let divergences = (column_means(variance.view()) / &self.to_prior.variance).clamp(DIVERGENCE.0, DIVERGENCE.1);
        self.from_prior = self.to_prior.map(&point, &divergences, Message::prior_message);
        (point, variance)
    }

    pub fn teach_prior(&self, problem: &mut Problem, side: usize) {
        problem.learn_prior(side, &self.to_prior.mean, &self.to_prior.variances());
    }

    /// Λ, which the ⟨Z²⟩ term can make indefinite, without its negative part.
    fn system(&self) -> Matrix {
        Spectrum::of(&self.evidence.system).floored(1e-9).power(1.0)
    }

    /// The bi-LMMSE step. Returns its extrinsic message.
    fn solve(&mut self) -> Messages {
        let prior = &self.from_prior;
        self.covariance = inverse(&(self.system() + Matrix::from_diag(&prior.variance.recip())));
        self.mean = (&prior.mean / &prior.variance + &self.evidence.shift).dot(&self.covariance);
        let variances = self.covariance.diag().to_owned();
        prior.map(&self.mean, &variances, |prior, mean, variance| prior.data_message(Message { mean, variance }))
    }
}
