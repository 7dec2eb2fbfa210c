//! What outlives a process: rows in SQLite or Postgres, and files in a folder or on S3.

mod blobs;
mod changes;
mod database;
mod history;
mod names;
mod queue;
mod records;
mod scratch;

pub(crate) use blobs::{Blob, Blobs};
pub(crate) use changes::Change;
pub(crate) use database::Database;
pub(crate) use history::Deletion;
pub(crate) use queue::{Admission, Lease, NewJob};
pub(crate) use records::{EventRecord, JobRecord, NameRecord, Status};
pub(crate) use scratch::Scratch;
