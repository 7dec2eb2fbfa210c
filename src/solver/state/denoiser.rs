//! What a structured prior has learned.

use crate::prior::Density;

/// A structured prior at work on one side.
pub(crate) struct Denoiser {
    pub density: Box<dyn Density>,
    /// The root mean square of each column. The density itself has unit power.
    pub amplitudes: Vec<f32>,
    /// For each column, the variance that the rest of the rotation adds to its messages.
    pub extra_noise: Vec<f32>,
    /// Such a prior cannot be trapped by a poor basis, and on real data extra noise would only loosen the fit.
    pub is_log_concave: bool,
    pub has_levels: bool,
    pub couples_entries: bool,
}

impl Clone for Denoiser {
    fn clone(&self) -> Self {
        let (amplitudes, extra_noise) = (self.amplitudes.clone(), self.extra_noise.clone());
        Self { density: self.density.duplicate(), amplitudes, extra_noise, ..*self }
    }
}
