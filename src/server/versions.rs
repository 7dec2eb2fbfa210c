//! What a name has stood for, to compare with and to go back to.

use std::collections::HashMap;

use axum::Json;
use axum::extract::State;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::App;
use super::extract::{Path, Query};
use super::jobs::{Job, Timestamp, page_size};
use super::names::ModelPath;
use crate::jobs::{Code, Problem};

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(list_versions))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct VersionsQuery {
    #[param(minimum = 1, maximum = 1000, default = 50)]
    limit: Option<u32>,
    /// How many of the newest to pass over, for paging.
    #[param(default = 0)]
    offset: Option<u32>,
}

/// A job that a name points to, or did.
#[derive(Serialize, ToSchema)]
struct Version {
    /// When the name first pointed to it.
    published_at: Timestamp,
    /// Whether the name points to it now.
    current: bool,
    job: Job,
}

#[derive(Serialize, ToSchema)]
struct VersionList {
    versions: Vec<Version>,
}

/// List a name's versions
///
/// To roll back, point the name at an earlier version's job. A version is listed for as long as its job exists.
#[utoipa::path(
    get, path = "/v1/models/{model}/versions", tag = "models", params(ModelPath, VersionsQuery),
    responses((status = 200, description = "The newest first.", body = VersionList)),
)]
async fn list_versions(
    State(app): State<App>,
    Path(ModelPath { model: name }): Path<ModelPath>,
    Query(query): Query<VersionsQuery>,
) -> Result<Json<VersionList>, Problem> {
    let (database, limit) = (&app.jobs.database, page_size(query.limit)?);
    let current = app.jobs.succeeded(&name).await?.id;
    if name.parse() == Ok(current) {
        let detail = format!("`{name}` is a job's id, and only a name has versions; `GET /v1/models` lists the names");
        return Err(Problem::new(Code::ModelNotFound, detail));
    }
    let records = database.versions(&name, query.offset.unwrap_or(0), limit).await?;
    let jobs = database.jobs_among(&records.iter().map(|record| record.job_id).collect::<Vec<_>>()).await?;
    let mut jobs: HashMap<_, _> = jobs.into_iter().map(|job| (job.id, job)).collect();
    let versions = records.into_iter().filter_map(|record| {
        let job = jobs.remove(&record.job_id)?;
        Some(Version { published_at: record.published_at.into(), current: job.id == current, job: job.into() })
    });
    Ok(Json(VersionList { versions: versions.collect() }))
}
