//! A job's life: `submit` parses and queues it, `dispatch` claims it, `worker` fits it, `feed` and `webhooks` report on
//! it, `models` serves the result or a file from `import`,
//! and `reaper` and `upkeep` clear up after failures.

pub(crate) mod compute;
mod dispatch;
mod extension;
mod feed;
pub(crate) mod fields;
mod files;
mod fill;
mod generation;
mod health;
mod import;
mod lookups;
mod memory;
mod models;
mod overview;
mod preview;
mod problem;
mod provenance;
mod reading;
mod reaper;
mod service;
mod source;
mod spec;
mod submit;
mod upkeep;
mod upload;
mod webhooks;
mod worker;

pub(crate) use dispatch::Shutdown;
pub(crate) use extension::Inheritance;
pub(crate) use feed::{Follower, Update};
pub(crate) use fill::{FillQuery, fill_reading};
pub(crate) use memory::Reservation;
pub(crate) use overview::Overview;
pub(crate) use preview::Preview;
pub(crate) use problem::{Code, Problem};
pub(crate) use provenance::Provenance;
pub(crate) use reaper::MAX_ATTEMPTS;
pub(crate) use service::{Jobs, Settings};
pub(crate) use source::SOURCE_OPTION;
pub(crate) use spec::Spec;
pub(crate) use upload::{Part, Upload};
pub(crate) use webhooks::{Prefix, Secret, WEBHOOK_OPTION, Webhooks};
