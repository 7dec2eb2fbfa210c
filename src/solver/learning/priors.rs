//! Learning Gaussian priors: a variance for each factor, about a mean that may be a regression.

use ndarray::{Array2, s};

use crate::solver::state::Side;

impl Side {
    /// Moves the prior's means and sets its variances. Returns the covariance of the factors about those means.
    pub(crate) fn learn_prior(&mut self, damping: f32) -> Array2<f64> {
        let profile = self.profile();
        let mut scatter = self.mean.cross(&self.mean);
        self.step_regression(&profile, &mut scatter, damping);
        let covariance = (scatter + Array2::from_diag(&profile.summed_variance)) / self.degrees.occupied as f64;
        self.set_prior_variance(covariance.diag().mapv(|variance| variance.max(1e-9)).view());
        covariance.slice_move(s![self.factor_columns(), self.factor_columns()])
    }

    /// The sum over the rows of E[u uᵀ].
    pub(crate) fn second_moments(&self) -> Array2<f64> {
        self.mean.cross(&self.mean) + Array2::from_diag(&self.profile().summed_variance)
    }

    /// Gives each factor of a prior with mean zero its own variance.
    pub(crate) fn learn_variances(&mut self) {
        let variances = self.second_moments().into_diag() / self.degrees.occupied as f64;
        self.set_prior_variance(variances.view());
    }
}
