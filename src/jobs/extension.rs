//! `extends`: a job that adds entries to those of an earlier one, and takes over its options.

use std::io;
use std::sync::Arc;

use serde::Deserialize;
use serde_json::{Map, Value, json};
use uuid::Uuid;

use super::submit::in_option;
use super::{Code, Jobs, Problem, Spec};
use crate::ingest::{DataReport, Dataset, Format};
use crate::store::Blob;

/// Options that belong to one job alone.
const OWN: &str = "extends warm_start publish_as";
/// Options that describe a file, and so pass only to another of its format.
const OF_FILE: &str = "format layout header row_labels skip_lines delimiter decimal encoding row_field column_field \
    value_field weight_field time_field event_field";
/// What an earlier entry takes while the new ones are merged in, and what one of its ids does.
const ENTRY_BYTES: u64 = 44;
const ID_BYTES: u64 = 160;

/// The job that another extends.
pub(super) struct Parent {
    pub id: Uuid,
    pub inheritance: Inheritance,
}

/// What a job hands down. It is read from the job as the API shows it.
#[derive(Deserialize)]
pub(crate) struct Inheritance {
    #[serde(rename = "spec")]
    options: Map<String, Value>,
    data: DataReport,
}

impl Jobs {
    /// The job that these options name in `extends`, if they do.
    pub(super) async fn parent(self: &Arc<Self>, fields: &Map<String, Value>) -> Result<Option<Parent>, Problem> {
        let Some(name) = fields.get("extends").and_then(Value::as_str) else { return Ok(None) };
        let job = self.succeeded(name).await.map_err(in_option("extends"))?;
        let options = serde_json::from_str(&job.spec).map_err(Problem::internal)?;
        let data = serde_json::from_str(&job.data).map_err(Problem::internal)?;
        Ok(Some(Parent { id: job.id, inheritance: Inheritance { options, data } }))
    }

    pub(super) async fn entries_of(&self, parent: &Parent) -> Result<Dataset, Problem> {
        self.blobs.read(Blob::Upload(parent.id), |file| Dataset::read_from(file)).await.map_err(|error| {
            if error.kind() != io::ErrorKind::NotFound {
                return error.into();
            }
            let detail = format!(
                "`extends`: the entries of job {} are not stored, since it was deleted, came as a model file or was \
                 fitted by an earlier release; send all the entries once, with `warm_start`",
                parent.id
            );
            Problem::new(Code::InvalidOption, detail)
        })
    }
}

impl Inheritance {
    /// Its options, and over them those that are `given` with new entries of this format.
    pub fn spec_with(&self, given: Map<String, Value>, format: Option<Format>) -> Result<Spec, Problem> {
        let task = &self.options["task"];
        if given.get("task").is_some_and(|given| given != task) {
            let detail = format!("`task`: a job that `extends` another has its task, which is {task}; leave it out");
            return Err(Problem::new(Code::InvalidOption, detail));
        }
        let is_among = |words: &str, word: &str| words.split(' ').any(|known| known == word);
        let is_alike = format.is_none() || format == self.data.format;
        let mut fields = self.options.clone();
        fields.retain(|name, _| !is_among(OWN, name) && (is_alike || !is_among(OF_FILE, name)));
        // Kinds that are not named again keep their weights.
        let mut weights = json!(self.data.event_weights).as_object().cloned().unwrap_or_default();
        weights.extend(given.get("event_weights").and_then(Value::as_object).cloned().unwrap_or_default());
        let names_weights = given.get("event_weights").is_some_and(Value::is_object);
        fields.extend(given);
        fields.extend(names_weights.then(|| ("event_weights".into(), weights.into())));
        Spec::from_fields(fields)
    }

    /// The memory that its entries add to the reading of new ones.
    pub fn reading_bytes(&self) -> u64 {
        ENTRY_BYTES * self.data.entries as u64 + ID_BYTES * (self.data.rows + self.data.columns) as u64
    }
}
