//! A model file that was fitted elsewhere becomes a succeeded job.

use std::io;
use std::sync::Arc;

use bytesize::ByteSize;
use serde_json::json;
use tempfile::NamedTempFile;
use tracing::Instrument;
use uuid::Uuid;

use super::spec::check_name;
use super::{Code, Jobs, Problem, Provenance, Spec};
use crate::model::Model;
use crate::store::{Blob, ImportedJob, JobRecord};

/// A model file that is arriving, and the name that it is to have.
pub(crate) struct Import {
    pub file: NamedTempFile,
    name: Option<String>,
}

impl Jobs {
    /// Refuses a name that is not valid before the file is sent.
    pub fn begin_import(&self, name: Option<String>) -> Result<Import, Problem> {
        name.iter().try_for_each(|name| check_name("`publish_as`", name))?;
        Ok(Import { file: self.scratch.file()?, name })
    }

    /// Reads the whole model to check it, and stores the file byte for byte.
    pub async fn import(self: &Arc<Self>, import: Import) -> Result<JobRecord, Problem> {
        // A task of its own, so that a client that hangs up cannot leave it half done.
        tokio::spawn(self.clone().check_and_store(import).in_current_span()).await?
    }

    async fn check_and_store(self: Arc<Self>, Import { file, name }: Import) -> Result<JobRecord, Problem> {
        let (head, whole, length) = (file.reopen()?, file.reopen()?, file.as_file().metadata()?.len());
        let needed = self.on_parser(1, move || Model::reading_bytes(head, length).map_err(refusal)).await?;
        if needed > self.settings.max_memory {
            let (needed, limit) = (ByteSize(needed), ByteSize(self.settings.max_memory));
            let detail =
                format!("the model needs about {needed} of memory and the limit is {limit}; raise `--max-memory`");
            return Err(Problem::new(Code::TooLarge, detail));
        }
        let reservation = self.reserve_for_reading(needed).await?;
        let check = move || Ok(Provenance::of(&Model::read_whole(whole).map_err(refusal)?));
        let Provenance { spec, data, result } = self.on_parser(self.settings.threads, check).await?;
        drop(reservation);

        let id = Uuid::now_v7();
        self.blobs.write(Blob::Model(id, 0), move |stored| io::copy(&mut file.reopen()?, stored)).await?;
        let job = ImportedJob {
            id,
            spec: json!(Spec { extends: None, warm_start: None, publish_as: name.clone(), ..spec }).to_string(),
            data: json!(data).to_string(),
            result: result.map(|result| json!(result).to_string()),
        };
        let job = self.database.import(job, name.as_deref()).await?;
        tracing::info!(job = %id, "model imported");
        Ok(job)
    }
}

/// Here a file that makes no sense is the sender's fault, and not the storage's.
fn refusal(error: io::Error) -> Problem {
    match error.kind() {
        io::ErrorKind::InvalidData => Problem::new(Code::InvalidData, error.to_string()),
        _ => error.into(),
    }
}
