//! A job's options and errors.

pub(crate) mod fields;
mod problem;
mod spec;

pub(crate) use problem::{Code, Problem};
pub(crate) use spec::Spec;
