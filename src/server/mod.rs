//! The HTTP interface: one file for each resource, joined in `routes` and served by `listener`.

mod access;
mod app;
mod body;
mod dashboard;
mod encoding;
mod events;
mod evolution;
mod exports;
mod extract;
mod files;
mod jobs;
mod listener;
mod measures;
mod names;
mod openapi;
mod origins;
mod predictions;
mod preview;
mod routes;
mod status;
mod submit;
mod tables;
mod telemetry;
mod versions;
mod webhooks;

pub(crate) use access::Keys;
pub(crate) use app::{App, Role, Settings};
pub(crate) use listener::serve;
pub(crate) use openapi::document as openapi;
pub(crate) use origins::AllowedOrigin;
pub(crate) use predictions::{answer_recommend, answer_similar};
