//! What a model file says of the job that made it, so that its scores and its reading of the data travel with it.

use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::{Overview, Spec};
use crate::ingest::{DataReport, Fitted};
use crate::model::Model;
use crate::solver::Summary;

/// A longer record is not parsed, since JSON takes many times its length in memory.
const MAX_RECORD_BYTES: usize = 16 << 20;

/// A job's `spec`, `data` and `result`.
pub(crate) struct Provenance {
    pub spec: Spec,
    pub data: Overview,
    /// The files of earlier releases have none.
    pub result: Option<Summary>,
}

impl Provenance {
    /// Times and the names of other models are left out, so that the same fit gives the same file anywhere.
    pub fn attach(model: &mut Model, spec: &Spec, data: &Value, result: &Summary) {
        let spec = Spec { extends: None, warm_start: None, publish_as: None, ..spec.clone() };
        let result = Summary { fit_seconds: 0.0, ..result.clone() };
        model.record = json!({"spec": spec, "data": data, "result": result}).to_string().into();
    }

    /// Anyone may have written the file, so a part is kept only if it is valid. The model itself tells the rest.
    pub fn of(model: &Model) -> Self {
        let record = parsed(model);
        let spec = part(&record, "spec").and_then(|fields| Spec::from_fields(fields).ok());
        let mut data: Overview = part(&record, "data").unwrap_or_default();
        let DataReport { rows, columns, entries, .. } = &mut data.report;
        (*rows, *columns, *entries) = (model.row_ids().len(), model.column_ids().len(), model.entries());
        let spec = spec.unwrap_or_else(|| Spec {
            options: model.apparent_options(),
            reading: Default::default(),
            extends: None,
            warm_start: None,
            publish_as: None,
        });
        Self { spec, data, result: part(&record, "result") }
    }

    /// What helps to read a table of the model's pairs.
    pub fn fitted(model: &Model) -> Fitted<'_> {
        Fitted { ids: [model.row_ids(), model.column_ids()], fields: part(&parsed(model)["data"], "fields") }
    }
}

fn parsed(model: &Model) -> Value {
    let record = Some(&model.record).filter(|record| record.len() <= MAX_RECORD_BYTES);
    record.and_then(|record| serde_json::from_slice(record).ok()).unwrap_or_default()
}

fn part<T: DeserializeOwned>(record: &Value, name: &str) -> Option<T> {
    T::deserialize(record.get(name)?).ok()
}
