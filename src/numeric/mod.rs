//! Scalar mathematics that priors and channels share.

pub(crate) mod lanes;
pub(crate) mod normal;
