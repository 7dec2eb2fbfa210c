//! The extrinsic update: a posterior with one of its two messages divided out, which leaves the other.
//!
//! These are equations (33) to (36), and lines 13 to 17 and 22 to 25 of Algorithm 2. The paper writes them with
//! precisions: γₑ = γₚ − γ and x̂ₑ = (γₚ x̂ₚ − γ x̂) / γₑ. In terms of the divergence α = γ / γₚ there is only one number
//! to keep in range.

use ndarray::NdFloat;

/// A Gaussian message about one number.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Message<T> {
    pub mean: T,
    pub variance: T,
}

impl<T: NdFloat> Message<T> {
    /// What a bi-LMMSE step learned from the data, given that this message from the prior led it to `posterior`.
    #[inline(always)]
    pub fn data_message(self, posterior: Self) -> Self {
        /// Where the data says nothing, this much keeps the variance finite.
        const MIN_SHARE: f64 = 1e-5;
        let share = (T::one() - posterior.variance / self.variance).max(number(MIN_SHARE));
        Self { mean: self.mean + (posterior.mean - self.mean) / share, variance: posterior.variance / share }
    }

    /// What a denoiser added to this message from the data. `divergence` is its mean derivative, equations (39) to (42).
    #[inline(always)]
    pub fn prior_message(self, posterior_mean: T, divergence: T) -> Self {
        let share = T::one() - divergence;
        Self { mean: (posterior_mean - divergence * self.mean) / share, variance: self.variance * divergence / share }
    }

    /// Moves this share of the way to `new`. Deviations are mixed, since a variance or a precision can jump by decades.
    #[inline(always)]
    pub fn damped(self, new: Self, share: T) -> Self {
        let towards = |old: T, new: T| old + share * (new - old);
        Self {
            mean: towards(self.mean, new.mean),
            variance: towards(self.variance.sqrt(), new.variance.sqrt()).powi(2),
        }
    }
}

#[inline(always)]
fn number<T: NdFloat>(value: f64) -> T {
    T::from(value).expect("a float")
}
