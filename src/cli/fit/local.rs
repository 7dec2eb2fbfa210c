//! A fit in this process.

use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, Write};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::{Map, Value, json};

use super::output::{Artifact, ENTRIES_FILE, Folder, JOB_FILE};
use super::{Failure, Meter};
use crate::cli::machine;
use crate::cli::saved::{self, MODEL_FILE};
use crate::ingest::{self, Dataset, Limits, Sources};
use crate::jobs::compute::Pool;
use crate::jobs::{Inheritance, Overview, Problem, Provenance, Spec, fields};
use crate::model::{self, Model};
use crate::solver::Progress;

pub(super) async fn fit(
    sources: Sources,
    fields: Map<String, Value>,
    threads: Option<NonZeroUsize>,
    folder: Option<&Folder>,
    meter: &Meter,
) -> Result<Value, Failure> {
    let (display, staging) = (meter.display(), folder.map(|folder| (folder.staging().to_owned(), folder.format)));
    let work = move || {
        display.phase("Reading");
        let (spec, data, start) = prepare(&sources, fields)?;
        let mut job = json!({"status": "succeeded", "spec": spec, "data": Overview::of(&data)});
        if let Some((staging, _)) = &staging {
            let written = File::create(staging.join(ENTRIES_FILE)).and_then(|file| data.write_to(BufWriter::new(file)));
            written.map_err(|error| Failure::file("write to", staging, &error))?;
        }

        display.fitting(&job["spec"]);
        let mut observer = |progress: &Progress| display.iteration(&json!(progress));
        let (mut model, summary) =
            model::fit(data, &spec.options, start.as_ref(), &mut observer).map_err(Problem::from)?;
        job["result"] = json!(summary);
        if let Some((staging, format)) = staging {
            display.phase("Writing");
            Provenance::attach(&mut model, &spec, &job["data"], &summary);
            let artifacts = Artifact::of(&job, format);
            save(Arc::new(model), &artifacts, &staging).map_err(|error| Failure::file("write to", &staging, &error))?;
        }
        Ok(job)
    };
    Pool::foreground("fit", threads.map_or_else(machine::threads, NonZeroUsize::get))?.run(work).await?
}

/// The options, the data, and the model to start from.
fn prepare(sources: &Sources, mut fields: Map<String, Value>) -> Result<(Spec, Dataset, Option<Model>), Failure> {
    let limits = &Limits::default();
    for (name, value) in ingest::envelope(&sources.data, limits)?.unwrap_or_default() {
        if matches!(name.as_str(), "validation" | "truth") {
            return Err(Failure::new("invalid_option", format!("give `{name}` as a file of its own, with --{name}")));
        }
        fields::add(&mut fields, &name, value)?;
    }
    let parent = fields.get("extends").and_then(Value::as_str).map(PathBuf::from);
    let (inheritance, earlier) = parent.as_deref().map(read_parent).transpose()?.unzip();
    let spec = match inheritance {
        Some(inheritance) => inheritance.spec_with(fields, ingest::format_of(&sources.data, limits))?,
        None => Spec::from_fields(fields)?,
    };
    if spec.publish_as.is_some() {
        return Err(Failure::new("invalid_option", "`publish_as` names a model on a server; add --server"));
    }
    let start = match (&spec.warm_start, &parent) {
        (Some(path), _) => Some(saved::model(path.as_ref()).map_err(in_option("warm_start"))?),
        (None, parent) => parent.as_deref().map(saved::model).transpose().map_err(in_option("extends"))?,
    };
    let data = ingest::read(sources, &spec.reading, spec.options.task, earlier, limits)?;
    // New options may rule out a start from the model that is extended, and the fit is then a fresh one.
    let start = start.filter(|model| spec.warm_start.is_some() || model.check_start(&data, &spec.options).is_ok());
    Ok((spec, data, start))
}

/// The options and the entries of an earlier fit.
fn read_parent(folder: &Path) -> Result<(Inheritance, Dataset), Failure> {
    let read = || -> io::Result<_> {
        let inheritance = serde_json::from_slice(&fs::read(folder.join(JOB_FILE))?)?;
        Ok((inheritance, Dataset::read_from(BufReader::new(File::open(folder.join(ENTRIES_FILE))?))?))
    };
    read().map_err(|error| {
        let detail = format!(
            "`extends`: cannot read {JOB_FILE} and {ENTRIES_FILE} in {}: {error}; \
             give the folder of an earlier fit, or add --server for a name",
            folder.display()
        );
        Failure::new("invalid_option", detail)
    })
}

fn in_option(option: &str) -> impl Fn(Failure) -> Failure {
    move |failure| Failure::new("invalid_option", format!("`{option}`: {}", failure.detail))
}

fn save(model: Arc<Model>, artifacts: &[Artifact], folder: &Path) -> io::Result<()> {
    for artifact in artifacts {
        let mut file = File::create(folder.join(artifact.file_name()))?;
        artifact.export(model.clone()).try_for_each(|chunk| file.write_all(&chunk))?;
    }
    model.write_to(File::create(folder.join(MODEL_FILE))?)
}
