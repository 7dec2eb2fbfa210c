//! A job's life: `submit` parses and queues it, `dispatch` claims it, `worker` fits it, `feed` reports on it,
//! `models` serves the result, and `upkeep` clears up after failures.

pub(crate) mod compute;
mod dispatch;
mod feed;
pub(crate) mod fields;
mod lookups;
mod memory;
mod models;
mod overview;
mod problem;
mod service;
mod spec;
mod submit;
mod upkeep;
mod upload;
mod worker;

pub(crate) use dispatch::Shutdown;
pub(crate) use feed::{Follower, Update};
pub(crate) use overview::Overview;
pub(crate) use problem::{Code, Problem};
pub(crate) use service::{Jobs, Settings};
pub(crate) use spec::Spec;
pub(crate) use upkeep::MAX_ATTEMPTS;
pub(crate) use upload::{Part, Upload};
