//! A model's contents, streamed. A piece is computed only when the client has taken the one before.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::{IntoResponse, Response};
use futures_util::stream::try_unfold;
use serde::{Deserialize, Serialize};
use tokio_util::task::AbortOnDropHandle;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::App;
use super::extract::{Path, Query, accepts_first};
use super::names::ModelPath;
use super::predictions::{JOB_HEADER, check_batch};
use crate::export::{self, Chunks, FactorsFormat, LabelsFormat, MatrixFormat, RecommendationsFormat};
use crate::jobs::{Code, Problem};
use crate::model::{self, Axis, Model, Subject};

const JSON: &str = "application/json";
const JSON_LINES: &str = "application/x-ndjson";
pub(super) const CSV: &str = "text/csv; charset=utf-8";
const NPY: &str = "application/octet-stream";

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(get_recommendations))
        .routes(routes!(get_factors))
        .routes(routes!(get_ids))
        .routes(routes!(get_matrix))
        .routes(routes!(get_labels))
}

pub(super) async fn stream(
    app: App,
    model: &str,
    content_type: &'static str,
    export: impl FnOnce(Arc<Model>) -> Result<Chunks, Problem> + Send + 'static,
) -> Result<Response, Problem> {
    let (job, model) = app.jobs.model(model).await?;
    let chunks = app.bulk.run(move || export(model)).await??;
    // Each piece is made while the one before it is sent.
    let begin = move |mut chunks: Chunks| {
        let app = app.clone();
        AbortOnDropHandle::new(tokio::spawn(async move { app.bulk.run(move || (chunks.next(), chunks)).await }))
    };
    let pieces = try_unfold((begin(chunks), begin), |(piece, begin)| async move {
        let (chunk, chunks) = piece.await??;
        Ok::<_, Problem>(chunk.map(|chunk| (chunk, (begin(chunks), begin))))
    });
    let headers = [("content-type", content_type), ("x-accel-buffering", "no")];
    Ok((headers, [(JOB_HEADER, job.to_string())], Body::from_stream(pieces)).into_response())
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct RecommendationsQuery {
    #[param(default = 10, maximum = 1_000_000)]
    n: Option<usize>,
    #[param(default = false)]
    include_seen: Option<bool>,
    /// Whether little-known items are ranked lower than their score.
    #[param(default = true)]
    cautious: Option<bool>,
    /// Left out, it is `csv` with `Accept: text/csv` and otherwise `jsonl`.
    #[param(inline)]
    format: Option<RecommendationsFormat>,
}

/// Recommend items to every user
#[utoipa::path(
    get, path = "/v1/models/{model}/recommendations", tag = "exports", params(ModelPath, RecommendationsQuery),
    responses((status = 200, description = "A line for each user in JSON Lines, or for each item in CSV.", content(
        (String = "application/x-ndjson", example = json!("{\"user\":\"ann\",\"items\":[{\"item\":\"rum\",\"score\":4.1,\"std\":0.9,\"penalty\":0.0}]}\n")),
        (String = "text/csv", example = json!("user,rank,item,score,std,penalty\nann,1,rum,4.1,0.9,0.0\n")),
    ))),
)]
async fn get_recommendations(
    State(app): State<App>,
    Path(path): Path<ModelPath>,
    Query(query): Query<RecommendationsQuery>,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let mut each = model::Query::new(Subject::User(String::new()));
    each.n = check_batch("n", query.n.unwrap_or(each.n))?;
    each.include_seen = query.include_seen.unwrap_or(each.include_seen);
    each.cautious = query.cautious.unwrap_or(each.cautious);
    let accepts_csv = accepts_first(&headers, "text/csv");
    let format =
        query.format.unwrap_or(if accepts_csv { RecommendationsFormat::Csv } else { RecommendationsFormat::Jsonl });
    let content_type = if matches!(format, RecommendationsFormat::Csv) { CSV } else { JSON_LINES };
    stream(app, &path.model, content_type, move |model| Ok(export::recommendations(model, each, format))).await
}

#[derive(Deserialize)]
struct Format<T> {
    #[serde(default)]
    format: T,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Side {
    U,
    V,
}

/// A score is `offset` + the row's bias + the column's bias + u · v.
#[derive(Serialize, ToSchema)]
struct Factors {
    offset: f64,
    /// Predictions, but not rankings, are clipped to `[low, high]`.
    clip_range: Option<[f64; 2]>,
    ids: Vec<String>,
    biases: Option<Vec<f64>>,
    /// For `v`: what each item's score loses in a ranking, because little is known of it.
    penalties: Option<Vec<f64>>,
    factors: Vec<Vec<f64>>,
}

/// Get the factors
#[utoipa::path(
    get, path = "/v1/models/{model}/factors/{side}", tag = "exports",
    params(
        ModelPath,
        ("side" = inline(Side), Path, description = "`u` for the rows, `v` for the columns."),
        ("format" = inline(Option<FactorsFormat>), Query, description = "`json` unless given. `npy` has the factors alone."),
    ),
    responses((status = 200, description = "A row for each id.", content(
        (Factors = "application/json"), (String = "text/csv"), ("application/octet-stream"),
    ))),
)]
async fn get_factors(
    State(app): State<App>,
    Path((model, side)): Path<(String, Side)>,
    Query(Format { format }): Query<Format<FactorsFormat>>,
) -> Result<Response, Problem> {
    let axis = match side {
        Side::U => Axis::Rows,
        Side::V => Axis::Columns,
    };
    let content_type = match format {
        FactorsFormat::Json => JSON,
        FactorsFormat::Csv => CSV,
        FactorsFormat::Npy => NPY,
    };
    stream(app, &model, content_type, move |model| Ok(export::factors(model, axis, format))).await
}

#[derive(Serialize, ToSchema)]
struct IdLists {
    rows: Vec<String>,
    columns: Vec<String>,
}

/// Get the ids
#[utoipa::path(
    get, path = "/v1/models/{model}/ids", tag = "exports", params(ModelPath),
    responses((status = 200, description = "In the order of the factors.", body = IdLists)),
)]
async fn get_ids(State(app): State<App>, Path(path): Path<ModelPath>) -> Result<Response, Problem> {
    stream(app, &path.model, JSON, |model| Ok(export::ids(model))).await
}

/// Get the completed matrix
///
/// Refused if it has more entries than `max_matrix_entries` in `GET /v1/info`.
#[utoipa::path(
    get, path = "/v1/models/{model}/matrix", tag = "exports",
    params(ModelPath, ("format" = inline(Option<MatrixFormat>), Query, description = "`npy` unless given.")),
    responses((status = 200, description = "The estimate of every entry. CSV has the ids as its first line and column.", content(
        ("application/octet-stream"), (String = "text/csv"),
    ))),
)]
async fn get_matrix(
    State(app): State<App>,
    Path(path): Path<ModelPath>,
    Query(Format { format }): Query<Format<MatrixFormat>>,
) -> Result<Response, Problem> {
    let content_type = if matches!(format, MatrixFormat::Csv) { CSV } else { NPY };
    let limit = app.settings.max_matrix_entries;
    let export = move |model: Arc<Model>| {
        let (rows, columns) = (model.row_ids().len() as u64, model.column_ids().len() as u64);
        if rows.saturating_mul(columns) > limit {
            let detail = format!(
                "the matrix has {rows} × {columns} entries and the limit is {limit}; \
                 get its `factors` and multiply them, or raise `--max-matrix-entries`"
            );
            return Err(Problem::new(Code::TooLarge, detail));
        }
        Ok(export::matrix(model, format))
    };
    stream(app, &path.model, content_type, export).await
}

#[derive(Serialize, ToSchema)]
struct Labels {
    rows: Vec<String>,
    /// Each row's group, from 0.
    labels: Vec<u32>,
}

/// Get the groups of a clustering
#[utoipa::path(
    get, path = "/v1/models/{model}/labels", tag = "exports",
    params(ModelPath, ("format" = inline(Option<LabelsFormat>), Query, description = "`json` unless given.")),
    responses((status = 200, description = "A label for each row.", content((Labels = "application/json"), (String = "text/csv")))),
)]
async fn get_labels(
    State(app): State<App>,
    Path(path): Path<ModelPath>,
    Query(Format { format }): Query<Format<LabelsFormat>>,
) -> Result<Response, Problem> {
    let content_type = if matches!(format, LabelsFormat::Csv) { CSV } else { JSON };
    let no_labels = || Problem::new(Code::NoLabels, "this model has no groups; fit one with `task: clustering`");
    stream(app, &path.model, content_type, move |model| export::labels(model, format).ok_or_else(no_labels)).await
}
