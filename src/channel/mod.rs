//! Output channels: how an observation y comes from z + noise, with z an entry of U Vᵀ.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// The map φ in Y = φ(U Vᵀ + noise). A parameter left out is learned.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Channel {
    /// The noisy value itself.
    Gaussian {
        #[serde(skip_serializing_if = "Option::is_none")]
        noise_variance: Option<f64>,
    },
    /// Only its sign: a value above zero is positive, any other negative.
    Sign {
        #[serde(skip_serializing_if = "Option::is_none")]
        noise_variance: Option<f64>,
    },
    /// The number of its bin, from 0, between known ascending thresholds.
    Quantized {
        thresholds: Vec<f64>,
        #[serde(skip_serializing_if = "Option::is_none")]
        noise_variance: Option<f64>,
    },
    /// One of a few ordered levels, such as stars, with the thresholds between them learned.
    Ordinal {},
    /// Only its absolute value.
    Magnitude {
        #[serde(skip_serializing_if = "Option::is_none")]
        noise_variance: Option<f64>,
    },
}

impl Default for Channel {
    fn default() -> Self {
        Self::Gaussian { noise_variance: None }
    }
}
