//! What the solver needs of an algorithm that is not its own: one step at a time.

use ndarray::Array2;

use crate::channel::Likelihood;
use crate::prior::Density;

/// What another algorithm starts from. Z = `scale` × U Vᵀ, where the priors have unit power.
pub(crate) struct Handover {
    pub moments: Moments,
    pub scale: f64,
    pub u_prior: Box<dyn Density>,
    pub v_prior: Box<dyn Density>,
    pub likelihood: Box<dyn Likelihood>,
}

pub(crate) type Comparison<'a> = Box<dyn FnOnce(Handover) -> Box<dyn Stepper + 'a> + 'a>;

/// An estimate of both factors, whose priors have unit power: Z = scale × `u_mean` `v_mean`ᵀ.
#[derive(Debug, Clone)]
pub(crate) struct Moments {
    pub u_mean: Array2<f32>,
    pub u_variance: Array2<f32>,
    pub v_mean: Array2<f32>,
    pub v_variance: Array2<f32>,
    /// The noise's variance in the units of u · v, which is Z's divided by scale².
    pub noise: f64,
}

/// An iteration whose loop, clock and stop belong to the driver.
pub(crate) trait Stepper {
    /// Runs one iteration.
    fn step(&mut self);

    /// The estimate as it now stands.
    fn moments(&self) -> &Moments;

    /// Whether it has a damping of its own, so that [`Stepper::damp`] is not to be called.
    fn damps_itself(&self) -> bool;

    /// Returns to an earlier estimate, and damps more from there on.
    fn damp(&mut self, back_to: Moments);
}
