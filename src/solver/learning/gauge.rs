//! Choosing among the bases that give the same U Vᵀ: the one in which Gaussian priors are diagonal and cost least.

use ndarray::{Array1, Array2, s};

use crate::matrix::Spectrum;
use crate::prior::Estimator;
use crate::solver::state::{Side, State};

impl State {
    /// Moves to the basis in which both covariances are one diagonal matrix, largest first. U Vᵀ does not change.
    /// A factor that the data does not need then has a variance of its own to lose, and fades.
    pub(crate) fn decorrelate(&mut self, u_covariance: &Array2<f64>, v_covariance: &Array2<f64>) {
        let variances = self.diagonalise(u_covariance, v_covariance, f64::sqrt);
        for side in [&mut self.u, &mut self.v] {
            let mut prior = side.prior_variance();
            prior.slice_mut(s![side.factor_columns()]).assign(&variances.sqrt());
            side.set_prior_variance(prior.view());
        }
    }

    /// Moves to the basis that priors with one variance for all factors prefer, and learns those unless known.
    pub(crate) fn balance(&mut self, is_power_known: bool, estimator: Estimator) {
        let powers = [&self.u, &self.v].map(|side| side.prior_variance()[0]);
        let counts = [&self.u, &self.v].map(|side| side.degrees.occupied as f64);
        // The peak of the posterior has no volume to gain, so it balances the two sides evenly.
        let half = if estimator == Estimator::Map { 0.0 } else { (counts[0] - counts[1]) / 2.0 };
        // The root of x² − 2 half x = value, in the form that does not cancel.
        let u_share = |value: f64| {
            if half >= 0.0 {
                half + (half * half + value).sqrt()
            } else {
                value / ((half * half + value).sqrt() - half)
            }
        };
        let moments =
            |side: &Side| if estimator == Estimator::Map { side.mean.cross(&side.mean) } else { side.second_moments() };
        let moments = (moments(&self.u) / powers[0], moments(&self.v) / powers[1]);
        let values = self.diagonalise(&moments.0, &moments.1, u_share);
        if !is_power_known {
            let shares = values.mapv(u_share);
            let gains = [shares.mean(), (values / shares).mean()].map(|mean| mean.unwrap_or(1.0));
            for ((side, power), gain) in
                [&mut self.u, &mut self.v].into_iter().zip(powers).zip([gains[0] / counts[0], gains[1] / counts[1]])
            {
                side.set_prior_variance(Array1::from_elem(side.mean.columns(), (power * gain).max(1e-9)).view());
            }
        }
    }

    /// Makes both matrices diagonal. Returns the products of their diagonals, of which U's takes `u_share`.
    pub(crate) fn diagonalise(
        &mut self,
        u_matrix: &Array2<f64>,
        v_matrix: &Array2<f64>,
        u_share: impl Fn(f64) -> f64,
    ) -> Array1<f64> {
        if u_matrix.is_empty() {
            return Array1::zeros(0);
        }
        let own = Spectrum::of(u_matrix).floored(1e-10);
        let (root, whitening) = (own.scaled_vectors(0.5), own.scaled_vectors(-0.5));
        let joint = Spectrum::of(&root.t().dot(v_matrix).dot(&root)).floored(1e-14);
        let stretch = joint.values.mapv(|value| u_share(value).sqrt());
        self.u.change_basis(&(whitening.dot(&joint.vectors) * &stretch));
        self.v.change_basis(&(root.dot(&joint.vectors) / &stretch));
        joint.values
    }
}
