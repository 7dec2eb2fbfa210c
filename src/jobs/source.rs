//! `source`: a job whose data the service fetches, so that it need not pass through the client and the load balancer.

use std::sync::Arc;

use serde_json::Value;
use tokio::sync::OwnedSemaphorePermit;
use tokio::task::spawn_blocking;

use super::{Code, Jobs, Part, Problem, Upload};
use crate::ingest::{DataReport, ReadError};
use crate::store::{Address, SourceError};

/// The option that names the data. It stands for the body, so it is no part of the job's `spec`.
pub(crate) const SOURCE_OPTION: &str = "source";

/// Asking for a source costs a client nothing, and each takes up to `--max-upload` of the disk until it is read.
pub(super) const SOURCES_AT_ONCE: usize = 4;

const MAX_URL_BYTES: usize = 2048;

pub(super) struct Source {
    pub url: String,
    address: Address,
    /// Whether its parts were packed on the way.
    is_packed: bool,
    /// Held for as long as its copy is on the disk.
    turn: Option<OwnedSemaphorePermit>,
}

impl Source {
    pub fn describe(&self, report: &mut DataReport) {
        report.source = Some(self.url.clone());
        report.compression.take_if(|_| self.is_packed);
    }
}

impl Jobs {
    /// Checks the value of [`SOURCE_OPTION`].
    pub(super) fn source(&self, given: Option<Value>) -> Result<Option<Source>, Problem> {
        let Some(given) = given.filter(|given| !given.is_null()) else { return Ok(None) };
        if self.settings.sources.is_empty() {
            return Err(refusal(
                "this service fetches no data; send the file, or start it with `--allow-source PREFIX`",
            ));
        }
        let url = given
            .as_str()
            .filter(|url| url.len() <= MAX_URL_BYTES)
            .ok_or_else(|| refusal("give a URL of up to 2048 bytes"))?;
        Ok(Some(Source { url: url.into(), address: url.parse().map_err(refusal)?, is_packed: false, turn: None }))
    }

    /// Makes the upload's source its data, if it has one.
    pub(super) async fn fetch_source(self: &Arc<Self>, mut upload: Upload) -> Result<Upload, Problem> {
        let Some(mut source) = upload.source.take() else { return Ok(upload) };
        source.turn = Some(self.free_fetchers.clone().acquire_owned().await.map_err(Problem::internal)?);
        let jobs = self.clone();
        let fetch = move || {
            let (file, settings) = (upload.create(Part::Data, &jobs)?, &jobs.settings);
            source.is_packed = settings.sources.fetch(&source.address, file, settings.max_upload)?;
            upload.source = Some(source);
            Ok(upload)
        };
        spawn_blocking(fetch).await?
    }
}

pub(super) fn refusal(reason: &str) -> Problem {
    Problem::new(Code::InvalidOption, format!("`{SOURCE_OPTION}`: {reason}"))
}

impl From<SourceError> for Problem {
    fn from(error: SourceError) -> Self {
        match error {
            SourceError::Io(error) | SourceError::Data(ReadError::Io(error)) => error.into(),
            SourceError::Data(error) => {
                let problem = Self::from(error);
                Self::new(problem.code, format!("`{SOURCE_OPTION}`: {problem}"))
            }
            other => refusal(&other.to_string()),
        }
    }
}
