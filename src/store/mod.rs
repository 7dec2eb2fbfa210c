//! What outlives a process: rows in SQLite or Postgres, and files in a folder or on S3.

pub(crate) mod backup;
mod blobs;
mod changes;
mod database;
mod history;
mod names;
mod orphans;
pub(crate) mod pairing;
mod postgres;
mod queue;
mod records;
mod schema;
mod scratch;
mod sources;
mod sqlite;
mod statement;
mod webhooks;

pub(crate) use blobs::{Blob, Blobs, Listed, Location};
pub(crate) use changes::Change;
pub(crate) use database::Database;
pub(crate) use history::Deletion;
pub(crate) use queue::{Admission, Capacity, ImportedJob, Lease, NewJob};
pub(crate) use records::{EventRecord, JobRecord, NameRecord, Status, VersionRecord, WebhookRecord, WebhookStatus};
pub(crate) use scratch::Scratch;
pub(crate) use sources::{Address, AllowedSources, SourceError};
