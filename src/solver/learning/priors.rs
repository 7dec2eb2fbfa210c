//! Learning Gaussian priors: a variance for each factor, about a mean that may be a regression.

use ndarray::{Array2, s};

use super::regression::Design;
use crate::solver::data::{Axis, Data};
use crate::solver::inference::facing;
use crate::solver::state::{Side, State};

impl State {
    /// Moves one side's prior means and sets its variances. Returns the covariance of the factors about those means.
    pub(crate) fn learn_prior(&mut self, data: &Data, axis: Axis, damping: f32) -> Array2<f64> {
        let noise = self.noise;
        let (side, other) = self.pair_mut(axis);
        let pseudo_observations = side.pseudo_observations.clone();
        let design = Design {
            data: facing(data, axis, pseudo_observations.as_deref()),
            other: &other.mean,
            precision: if pseudo_observations.is_some() { 1.0 } else { noise.recip() as f32 },
        };
        let (profile, mut scatter) = (side.profile(), side.mean.cross(&side.mean));
        side.step_regression(design, &profile, &mut scatter, damping);
        let covariance = (scatter + Array2::from_diag(&profile.summed_variance)) / side.degrees.occupied as f64;
        side.set_prior_variance(covariance.diag().mapv(|variance| variance.max(1e-9)).view());
        covariance.slice_move(s![side.factor_columns(), side.factor_columns()])
    }
}

impl Side {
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
