//! What a job would be made of: an upload that is read and checked as for a submission, and not kept.

use std::sync::Arc;

use serde::Serialize;
use serde_json::json;
use tracing::Instrument;
use utoipa::ToSchema;

use super::extension::Parent;
use super::submit::in_option;
use super::{Code, Jobs, Overview, Problem, Upload};
use crate::ingest::{Dataset, Suggestion};
use crate::matrix::Observations;
use crate::model;
use crate::solver::Task;

/// The entries that are shown, and the characters of each id.
const SAMPLE_ENTRIES: usize = 5;
const ID_LENGTH: usize = 200;

#[derive(Serialize, ToSchema)]
pub(crate) struct Preview {
    /// The task that was given, or else the one that suits the data.
    task: Task,
    /// Why the task was suggested, if it was.
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<&'static str>,
    /// An option that the data seems to call for.
    #[serde(skip_serializing_if = "Option::is_none")]
    hint: Option<String>,
    /// How the data is read under that task.
    data: Overview,
    /// A few entries as the fit would get them, from rows that are far apart.
    sample: Vec<SampleEntry>,
}

#[derive(Serialize, ToSchema)]
struct SampleEntry {
    row: String,
    column: String,
    value: f32,
}

impl Jobs {
    pub async fn preview(self: &Arc<Self>, upload: Upload) -> Result<Preview, Problem> {
        // A task of its own, so that a client that hangs up cannot free the memory that a parser still uses.
        tokio::spawn(self.clone().look_over(upload).in_current_span()).await?
    }

    async fn look_over(self: Arc<Self>, mut upload: Upload) -> Result<Preview, Problem> {
        let jobs = self.clone();
        let upload = self.on_parser(1, move || upload.gather_fields(&jobs).map(|()| upload)).await?;
        let upload = Arc::new(self.fetch_source(upload).await?);
        let parent = self.parent(&upload.fields).await?.map(Arc::new);
        let outcome = if parent.is_some() || upload.fields.contains_key("task") {
            self.read_as(None, &upload, parent).await.map(|(preview, _)| preview)
        } else {
            self.read_as_suits(&upload).await
        };
        // Deleting large files takes a while.
        tokio::task::spawn_blocking(move || drop(upload)).await?;
        outcome
    }

    /// The task decides how a file is read, so each reading may call for another.
    async fn read_as_suits(self: &Arc<Self>, upload: &Arc<Upload>) -> Result<Preview, Problem> {
        let is_refusal = |problem: &Problem| matches!(problem.code, Code::InvalidData | Code::InvalidOption);
        let (preview, suggestion) = match self.read_as(Some(Task::Completion), upload, None).await {
            // Clicks and events have no values, which only a log may lack.
            Err(problem) if is_refusal(&problem) => {
                let as_log = self.read_as(Some(Task::Recommendation), upload, None).await;
                as_log.map_err(|other| if is_refusal(&other) { problem } else { other })?
            }
            outcome => outcome?,
        };
        if suggestion.task == preview.task {
            return Ok(Preview { reason: Some(suggestion.reason), ..preview });
        }
        match self.read_as(Some(suggestion.task), upload, None).await {
            Ok((suited, _)) => Ok(Preview { reason: Some(suggestion.reason), ..suited }),
            // The other options rule the suggestion out.
            Err(problem) if is_refusal(&problem) => Ok(preview),
            Err(problem) => Err(problem),
        }
    }

    async fn read_as(
        self: &Arc<Self>,
        task: Option<Task>,
        upload: &Arc<Upload>,
        parent: Option<Arc<Parent>>,
    ) -> Result<(Preview, Suggestion), Problem> {
        let (jobs, files, earlier, limits) = (self.clone(), upload.clone(), parent.clone(), self.read_limits());
        let identify = move || {
            let mut fields = files.fields.clone();
            fields.extend(task.map(|task| ("task".into(), json!(task))));
            // The number of groups is for the person to choose, and does not change how a file is read.
            if task == Some(Task::Clustering) {
                fields.entry("rank").or_insert(json!(2));
            }
            Ok((Arc::new(files.spec(fields, earlier.as_deref(), &limits)?), files.expected_memory()?))
        };
        let (spec, reading_bytes) = self.on_parser(1, identify).await?;
        let start = match &spec.warm_start {
            Some(name) => Some(self.model(name).await.map_err(in_option("warm_start"))?.1),
            None => None,
        };
        let (dataset, _reservation) = self.read_upload(upload, &spec, parent.as_deref(), reading_bytes).await?;
        let describe = move || {
            jobs.check_fit(&dataset, &spec.options, start.as_deref())?;
            let (data, sample) = (Overview::of(&dataset), sample(&dataset));
            let hint = model::order_hint(&dataset, &spec.options);
            Ok((Preview { task: spec.options.task, reason: None, hint, data, sample }, Suggestion::for_data(&dataset)))
        };
        self.on_parser(self.settings.threads, describe).await
    }
}

fn sample(dataset: &Dataset) -> Vec<SampleEntry> {
    let (observations, columns) = (&dataset.observations, dataset.column_ids.len());
    let entry = |at: usize| {
        let (row, column) = match observations {
            Observations::Dense(_) => (at / columns, (at % columns) as u32),
            Observations::Sparse(entries) => {
                (entries.offsets.partition_point(|&start| start <= at) - 1, entries.indices[at])
            }
        };
        let [row, column] = [dataset.row_ids.name(row as u32), dataset.column_ids.name(column)]
            .map(|id| id.chars().take(ID_LENGTH).collect());
        SampleEntry { row, column, value: observations.values()[at] }
    };
    let count = observations.values().len();
    (0..count).step_by(count / SAMPLE_ENTRIES + 1).map(entry).collect()
}
