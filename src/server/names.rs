//! The names under which models are published.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;
use uuid::Uuid;

use super::App;
use super::extract::{JsonBody, Path};
use super::jobs::Timestamp;
use crate::jobs::Problem;
use crate::store::NameRecord;

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(list_names)).routes(routes!(get_model, set_name, delete_name))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub(super) struct ModelPath {
    /// A name, or the id of a succeeded job.
    #[param(example = "shop", pattern = "^[A-Za-z0-9][A-Za-z0-9._-]{0,127}$")]
    pub model: String,
}

/// A name and the job that it points to.
#[derive(Serialize, ToSchema)]
struct Name {
    name: String,
    job: Uuid,
    updated_at: Timestamp,
}

impl From<NameRecord> for Name {
    fn from(record: NameRecord) -> Self {
        Self { name: record.name, job: record.job_id, updated_at: record.updated_at.into() }
    }
}

#[derive(Serialize, ToSchema)]
struct NameList {
    models: Vec<Name>,
}

/// List the names
#[utoipa::path(get, path = "/v1/models", tag = "models", responses((status = 200, description = "All of them, sorted.", body = NameList)))]
async fn list_names(State(app): State<App>) -> Result<Json<NameList>, Problem> {
    Ok(Json(NameList { models: app.jobs.database.names().await?.into_iter().map(Name::from).collect() }))
}

#[derive(Serialize, ToSchema)]
struct ModelIdentity {
    job: Uuid,
    names: Vec<String>,
}

/// Look a model up
#[utoipa::path(
    get, path = "/v1/models/{model}", tag = "models", params(ModelPath),
    responses((status = 200, description = "Its job, and every name that points to it.", body = ModelIdentity)),
)]
async fn get_model(State(app): State<App>, Path(path): Path<ModelPath>) -> Result<Json<ModelIdentity>, Problem> {
    let job = app.jobs.succeeded(&path.model).await?.id;
    Ok(Json(ModelIdentity { job, names: app.jobs.database.names_of(job).await? }))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NameTarget {
    /// A succeeded job.
    job: Uuid,
}

/// Point a name at a job
///
/// The switch is atomic: every request that begins after it, on any replica, gets the new model.
#[utoipa::path(
    put, path = "/v1/models/{model}", tag = "models", params(ModelPath), request_body = NameTarget,
    responses((status = 200, description = "The name.", body = Name)),
)]
async fn set_name(
    State(app): State<App>,
    Path(path): Path<ModelPath>,
    JsonBody(target): JsonBody<NameTarget>,
) -> Result<Json<Name>, Problem> {
    Ok(Json(app.jobs.publish(&path.model, target.job).await?.into()))
}

/// Remove a name
#[utoipa::path(
    delete, path = "/v1/models/{model}", tag = "models", params(ModelPath),
    responses((status = 204, description = "The name is gone, and its job stays.")),
)]
async fn delete_name(State(app): State<App>, Path(path): Path<ModelPath>) -> Result<StatusCode, Problem> {
    app.jobs.unpublish(&path.model).await?;
    Ok(StatusCode::NO_CONTENT)
}
