//! A fit in this process.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Write};
use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::Arc;

use serde_json::{Map, Value, json};

use super::output::{Artifact, Folder, MODEL_FILE};
use super::{Failure, Meter};
use crate::cli::machine;
use crate::ingest::{self, Dataset, Limits, ReadError, Sources};
use crate::jobs::compute::Pool;
use crate::jobs::{Overview, Problem, Spec, fields};
use crate::model::{self, Model};
use crate::solver::Progress;

pub(super) async fn fit(
    sources: Sources,
    mut fields: Map<String, Value>,
    threads: Option<NonZeroUsize>,
    folder: Option<&Folder>,
    meter: &Meter,
) -> Result<Value, Failure> {
    let (display, staging) = (meter.display(), folder.map(|folder| (folder.staging().to_owned(), folder.format)));
    let work = move || {
        display.phase("Reading");
        for (name, value) in ingest::envelope(&sources.data, &Limits::default()).map_err(unread)?.unwrap_or_default() {
            if matches!(name.as_str(), "validation" | "truth") {
                return Err(Failure::new(
                    "invalid_option",
                    format!("give `{name}` as a file of its own, with --{name}"),
                ));
            }
            fields::add(&mut fields, &name, value)?;
        }
        let spec = Spec::from_fields(fields)?;
        if let Some(option) =
            spec.publish_as.as_ref().map(|_| "publish_as").or(spec.extends.as_ref().map(|_| "extends"))
        {
            return Err(Failure::new("invalid_option", format!("`{option}` names a model on a server; add --server")));
        }
        let warm_start = spec.warm_start.as_deref().map(|path| load(path.as_ref())).transpose()?;
        let data = Dataset::from_files(&sources, &spec.reading, spec.options.task).map_err(unread)?;
        let mut job = json!({"status": "succeeded", "spec": spec, "data": Overview::of(&data)});

        display.fitting(&job["spec"]);
        let mut observer = |progress: &Progress| display.iteration(&json!(progress));
        let (model, summary) =
            model::fit(data, &spec.options, warm_start.as_ref(), &mut observer).map_err(Problem::from)?;
        job["result"] = json!(summary);
        if let Some((staging, format)) = staging {
            display.phase("Writing");
            let artifacts = Artifact::of(&job, format);
            save(Arc::new(model), &artifacts, &staging).map_err(|error| Failure::file("write to", &staging, &error))?;
        }
        Ok(job)
    };
    Pool::foreground("fit", threads.map_or_else(machine::threads, NonZeroUsize::get))?.run(work).await?
}

/// The service keeps the cause of an I/O error to its log. Here it is the user's own file.
fn unread(error: ReadError) -> Failure {
    match error {
        ReadError::Io(error) => error.into(),
        other => Problem::from(other).into(),
    }
}

fn load(path: &Path) -> Result<Model, Failure> {
    let path = if path.is_dir() { &path.join(MODEL_FILE) } else { path };
    let model = File::open(path).and_then(|file| Model::read_from(BufReader::new(file)));
    model.map_err(|error| {
        Failure::new("invalid_option", format!("`warm_start`: cannot read {}: {error}", path.display()))
    })
}

fn save(model: Arc<Model>, artifacts: &[Artifact], folder: &Path) -> io::Result<()> {
    for artifact in artifacts {
        let mut file = File::create(folder.join(artifact.file_name()))?;
        artifact.export(model.clone()).try_for_each(|chunk| file.write_all(&chunk))?;
    }
    let mut file = BufWriter::new(File::create(folder.join(MODEL_FILE))?);
    model.write_to(&mut file)?;
    file.flush()
}
