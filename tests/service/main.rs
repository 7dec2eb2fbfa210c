//! Tests of the real program, which they start on loopback. `scripts/test` installs what they need.

#[macro_use]
mod harness;

mod access;
mod browsing;
mod conventions;
mod dashboard;
mod database_outages;
mod demo;
mod examples;
mod exports;
mod faults;
mod feasibility;
mod files;
mod fit;
mod jobs;
mod limits;
mod openapi;
mod preview;
mod recommendation;
mod refusals;
mod replicas;
mod restores;
mod rollouts;
mod serving;
mod sources;
mod storage_outages;
mod tables;
mod upkeep;
mod versions;
mod webhooks;
