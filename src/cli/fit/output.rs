//! The folder of results. Files are moved into it only once all are complete.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::Value;
use tempfile::TempDir;

use super::Failure;
use crate::export::{self, Chunks, FactorsFormat, LabelsFormat};
use crate::ingest::Sources;
use crate::model::{Axis, Model};

pub(super) const JOB_FILE: &str = "job.json";
/// The dataset, for `--extends`.
pub(super) const ENTRIES_FILE: &str = "entries.bigvamp";

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum OutFormat {
    Npy,
    Csv,
    Json,
}

impl OutFormat {
    fn name(self) -> &'static str {
        ["npy", "csv", "json"][self as usize]
    }
}

/// A file that is the same whether it is made here or fetched from a server.
#[derive(Debug, Clone, Copy)]
pub(super) enum Artifact {
    Factors(Axis, OutFormat),
    Ids,
    Labels,
}

impl Artifact {
    fn all(format: OutFormat) -> [Self; 4] {
        [Self::Factors(Axis::Rows, format), Self::Factors(Axis::Columns, format), Self::Ids, Self::Labels]
    }

    /// Those that a job has.
    pub fn of(job: &Value, format: OutFormat) -> Vec<Self> {
        let has_labels = job["spec"]["task"] == "clustering";
        Self::all(format).into_iter().filter(|artifact| has_labels || !matches!(artifact, Self::Labels)).collect()
    }

    pub fn file_name(self) -> String {
        match self {
            Self::Factors(axis, format) => format!("{}.{}", letter(axis), format.name()),
            Self::Ids => "ids.json".into(),
            Self::Labels => "labels.csv".into(),
        }
    }

    /// Below `/v1/models/{model}/`.
    pub fn route(self) -> String {
        match self {
            Self::Factors(axis, format) => format!("factors/{}?format={}", letter(axis), format.name()),
            Self::Ids => "ids".into(),
            Self::Labels => "labels?format=csv".into(),
        }
    }

    pub fn export(self, model: Arc<Model>) -> Chunks {
        match self {
            Self::Factors(axis, format) => export::factors(
                model,
                axis,
                [FactorsFormat::Npy, FactorsFormat::Csv, FactorsFormat::Json][format as usize],
            ),
            Self::Ids => export::ids(model),
            Self::Labels => Box::new(export::labels(model, LabelsFormat::Csv).into_iter().flatten()),
        }
    }
}

fn letter(axis: Axis) -> char {
    if matches!(axis, Axis::Rows) { 'u' } else { 'v' }
}

pub(super) struct Folder {
    pub format: OutFormat,
    staging: TempDir,
    /// Dropped after `staging`, which lies within it.
    target: Target,
}

struct Target {
    path: PathBuf,
    is_new: bool,
}

impl Drop for Target {
    /// A folder that was made for nothing is empty, and only then can it be removed.
    fn drop(&mut self) {
        if self.is_new {
            fs::remove_dir(&self.path).ok();
        }
    }
}

impl Folder {
    /// Finds out before the fit whether its results can be written.
    pub fn prepare(path: PathBuf, format: OutFormat, sources: &Sources) -> Result<Self, Failure> {
        let inputs: Vec<_> = sources.parts().flat_map(|(_, path)| path.canonicalize()).collect();
        let names = Artifact::all(format).map(Artifact::file_name).into_iter().chain([JOB_FILE.into()]);
        if let Some(input) = names.flat_map(|name| path.join(name).canonicalize()).find(|file| inputs.contains(file)) {
            let detail = format!("the results would replace the input {}; choose another --out", input.display());
            return Err(Failure::new("invalid_option", detail));
        }
        let target = Target { is_new: !path.exists(), path };
        let staging =
            fs::create_dir_all(&target.path).and_then(|()| TempDir::with_prefix_in(".partial-", &target.path));
        Ok(Self { format, staging: staging.map_err(|error| Failure::file("write to", &target.path, &error))?, target })
    }

    pub fn staging(&self) -> &Path {
        self.staging.path()
    }

    /// Adds the job's record, moves everything into place, and lists the files.
    pub fn commit(self, job: &Value) -> Result<Vec<String>, Failure> {
        let commit = || -> io::Result<Vec<String>> {
            fs::write(self.staging().join(JOB_FILE), format!("{job:#}\n"))?;
            // A server sends no entries, and those of an earlier fit must not pass for this one's.
            if !self.staging().join(ENTRIES_FILE).exists() && self.target.path.join(ENTRIES_FILE).exists() {
                fs::remove_file(self.target.path.join(ENTRIES_FILE))?;
            }
            let mut files = Vec::new();
            for staged in fs::read_dir(self.staging())?.collect::<io::Result<Vec<_>>>()? {
                let file = self.target.path.join(staged.file_name());
                fs::rename(staged.path(), &file)?;
                files.push(file.display().to_string());
            }
            files.sort();
            Ok(files)
        };
        commit().map_err(|error| Failure::file("write to", &self.target.path, &error))
    }
}
