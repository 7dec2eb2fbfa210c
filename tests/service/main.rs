//! Tests of the real program, which they start on loopback. `scripts/test` installs what they need.

#[macro_use]
mod harness;

mod access;
mod dashboard;
mod demo;
mod examples;
mod exports;
mod faults;
mod feasibility;
mod fit;
mod jobs;
mod limits;
mod openapi;
mod refusals;
mod replicas;
mod serving;
mod upkeep;
