//! Predictions for pairs, which come as JSON or as a table.

use std::io::Write;
use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::{Id, JOB_HEADER, MAX_BATCH, check_batch};
use crate::export;
use crate::ingest::{Limits, Pairs, PairsOptions};
use crate::jobs::{Problem, Provenance};
use crate::model::{Model, Prediction};
use crate::server::App;
use crate::server::body::{Incoming, MAX_JSON_BYTES};
use crate::server::exports::CSV;
use crate::server::extract::{Path, Query, accepts_first, listed, parse_object};
use crate::server::files::FileBytes;
use crate::server::names::ModelPath;

/// A body of any other type is JSON, since curl and many clients mislabel that.
const TABLE_TYPES: [&str; 3] = ["text/csv", "text/tab-separated-values", "application/vnd.apache.parquet"];

/// What a table may take after unpacking, and in memory.
const MAX_TABLE_BYTES: u64 = 8 * MAX_JSON_BYTES;

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(predict))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"pairs": [["ann", "tea"], ["bob", "gin"]]}))]
struct PredictRequest {
    /// Each is `[row, column]`.
    pairs: Vec<(Id, Id)>,
}

#[derive(Serialize, ToSchema)]
struct Predictions {
    /// In the order of the pairs.
    predictions: Vec<Prediction>,
    /// For a table: guesses that deserve a look.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    warnings: Vec<String>,
}

/// Predict entries
///
/// The pairs are JSON, or a table with a row's id and a column's on each line. With `Accept: text/csv` the answer is CSV.
#[utoipa::path(
    post, path = "/v1/models/{model}/predict", tag = "models", params(ModelPath, PairsOptions),
    request_body(content(
        (PredictRequest = "application/json"),
        (String = "text/csv", example = json!("user,item\nann,tea\nbob,gin\n")),
        (FileBytes = "application/vnd.apache.parquet"),
    )),
    responses((status = 200, description = "A value and its standard deviation for each pair.", content(
        (Predictions = "application/json"),
        (String = "text/csv", example = json!("row,column,value,std,known\nann,tea,4.1,0.9,true\n")),
    ))),
)]
async fn predict(
    State(app): State<App>,
    Path(path): Path<ModelPath>,
    Query(options): Query<PairsOptions>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, Problem> {
    let (bytes, _memory) = Incoming::new(&headers, body, MAX_JSON_BYTES, &app)?.whole(&app).await?;
    let is_table_type = |given: &str| TABLE_TYPES.iter().any(|known| given.to_ascii_lowercase().starts_with(known));
    let is_table = listed(&headers, "content-type").any(is_table_type) && !is_json(&bytes);
    let wants_csv = accepts_first(&headers, "text/csv");
    let (job, model) = app.jobs.model(&path.model).await?;
    let shared = app.clone();
    let answer = move || {
        let pairs = if is_table { from_table(&bytes, &options, &model, &shared) } else { from_json(&bytes) }?;
        Ok(([(JOB_HEADER, job.to_string())], respond(model, pairs, wants_csv)).into_response())
    };
    app.serving.run(answer).await?
}

fn is_json(bytes: &[u8]) -> bool {
    bytes.trim_ascii_start().strip_prefix(b"{").is_some_and(|rest| rest.trim_ascii_start().starts_with(b"\""))
}

fn from_json(bytes: &[u8]) -> Result<Pairs, Problem> {
    let (request, mut pairs) = (parse_object::<PredictRequest>(bytes)?, Pairs::default());
    check_batch("pairs", request.pairs.len())?;
    request.pairs.iter().for_each(|(row, column)| pairs.push(&row.0, &column.0));
    Ok(pairs)
}

fn from_table(bytes: &[u8], options: &PairsOptions, model: &Model, app: &App) -> Result<Pairs, Problem> {
    let mut file = app.jobs.scratch.file()?;
    file.write_all(bytes)?;
    let limits = Limits { max_bytes: MAX_TABLE_BYTES, max_memory: MAX_TABLE_BYTES, ..Limits::default() };
    Ok(Pairs::read(file.path(), options, &Provenance::fitted(model), MAX_BATCH, &limits)?)
}

fn respond(model: Arc<Model>, pairs: Pairs, wants_csv: bool) -> Response {
    if wants_csv {
        return ([("content-type", CSV)], export::predictions(model, pairs).collect::<Vec<_>>().concat())
            .into_response();
    }
    let predictions =
        (0..pairs.len()).map(|at| pairs.get(at)).map(|[row, column]| model.predict(&row, &column)).collect();
    Json(Predictions { predictions, warnings: pairs.warnings }).into_response()
}
