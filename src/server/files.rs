//! Models as files, which move between services and the command line.

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::header::LOCATION;
use axum::http::{HeaderMap, StatusCode};
use axum::response::IntoResponse;
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::App;
use super::body::Incoming;
use super::extract::{Path, Query};
use super::jobs::Job;
use super::names::ModelPath;
use super::predictions::JOB_HEADER;
use crate::jobs::Problem;
use crate::store::Blob;

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(get_file)).routes(routes!(import_model))
}

/// The bytes of a file.
#[derive(ToSchema)]
#[schema(value_type = String, format = Binary)]
#[expect(dead_code, reason = "it only describes bodies that are streamed")]
pub(super) struct FileBytes(Vec<u8>);

/// Get the model file
///
/// The whole model, for `POST /v1/models` on another service, the command line and the libraries.
#[utoipa::path(
    get, path = "/v1/models/{model}/file", tag = "exports", params(ModelPath),
    responses((status = 200, description = "The file.", content_type = "application/octet-stream", body = FileBytes)),
)]
async fn get_file(State(app): State<App>, Path(path): Path<ModelPath>) -> Result<impl IntoResponse, Problem> {
    let job = app.jobs.succeeded(&path.model).await?;
    let (length, bytes) = app.jobs.blobs.stream(Blob::Model(job.id, job.claims)).await?;
    let headers = [
        ("content-type", "application/octet-stream".into()),
        ("content-length", length.to_string()),
        // It was found, so it is a name or an id, and neither needs escaping.
        ("content-disposition", format!("attachment; filename=\"{}.bigvamp\"", path.model)),
        ("x-accel-buffering", "no".into()),
        (JOB_HEADER, job.id.to_string()),
    ];
    Ok((headers, Body::from_stream(bytes)))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct ImportQuery {
    /// A name to point at the model.
    #[param(pattern = "^[A-Za-z0-9][A-Za-z0-9._-]{0,127}$")]
    publish_as: Option<String>,
}

/// Serve a model file
///
/// The file is checked in full, and becomes a succeeded job with the `spec`, `data` and `result` of the fit that made
/// it. For a file of an earlier release, `result` is null.
#[utoipa::path(
    post, path = "/v1/models", tag = "models", params(ImportQuery),
    request_body(content = FileBytes, content_type = "application/octet-stream"),
    responses((status = 201, description = "The model's job.", body = Job, headers(("Location" = String)))),
)]
async fn import_model(
    State(app): State<App>,
    Query(query): Query<ImportQuery>,
    headers: HeaderMap,
    body: Body,
) -> Result<impl IntoResponse, Problem> {
    let body = Incoming::new(&headers, body, u64::MAX, &app)?;
    let import = app.jobs.begin_import(query.publish_as)?;
    body.save(import.file.reopen()?).await?;
    let job = app.jobs.import(import).await?;
    Ok((StatusCode::CREATED, [(LOCATION, format!("/v1/jobs/{}", job.id))], Json(Job::from(job))))
}
