//! `POST /v1/jobs/preview`: a submission that is read and checked, and then dropped.

use axum::Json;
use axum::body::Body;
use axum::extract::{RawQuery, State};
use axum::http::HeaderMap;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::App;
use super::body::Incoming;
use super::submit::{receive, with_query};
use crate::jobs::{Preview, Problem};

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(preview_job))
}

/// Preview a job
///
/// Takes what `POST /v1/jobs` takes, and refuses what that would refuse. It says how the data was read and, unless
/// `task` is given, which task suits it. Nothing is stored.
#[utoipa::path(
    post, path = "/v1/jobs/preview", tag = "jobs",
    responses((status = 200, description = "What a job would be made of.", body = Preview)),
)]
async fn preview_job(
    State(app): State<App>,
    RawQuery(query): RawQuery,
    headers: HeaderMap,
    body: Body,
) -> Result<Json<Preview>, Problem> {
    let body = Incoming::new(&headers, body, u64::MAX, &app)?;
    let mut upload = with_query(query)?;
    receive(body, &headers, &mut upload, &app).await?;
    Ok(Json(app.jobs.preview(upload).await?))
}
