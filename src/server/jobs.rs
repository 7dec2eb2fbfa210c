//! Reading, listing, canceling and deleting jobs.

use std::time::{Duration, UNIX_EPOCH};

use axum::Json;
use axum::extract::State;
use axum::http::header::{CACHE_CONTROL, ETAG, IF_NONE_MATCH};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;
use uuid::Uuid;

use super::App;
use super::extract::{JobId, Query, listed};
use crate::jobs::{Code, Overview, Problem, Spec, Update};
use crate::solver::{Progress, Summary};
use crate::store::{JobRecord, Status};

const MAX_PAGE: u32 = 1000;
const MAX_WAIT: Duration = Duration::from_secs(3600);

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(list_jobs)).routes(routes!(get_job, delete_job)).routes(routes!(cancel_job))
}

/// A time in UTC.
#[derive(Serialize, ToSchema)]
#[schema(format = DateTime, example = "2026-03-14T09:26:53.589Z")]
pub(super) struct Timestamp(String);

impl From<i64> for Timestamp {
    fn from(milliseconds: i64) -> Self {
        let time = UNIX_EPOCH + Duration::from_millis(milliseconds.unsigned_abs());
        Self(humantime::format_rfc3339_millis(time).to_string())
    }
}

/// A fit, from its submission to its model.
#[derive(Serialize, ToSchema)]
pub(super) struct Job {
    id: Uuid,
    status: Status,
    created_at: Timestamp,
    #[schema(required)]
    started_at: Option<Timestamp>,
    #[schema(required)]
    finished_at: Option<Timestamp>,
    /// How often it was started, not counting a start that a shutdown cut short.
    attempts: i64,
    #[schema(value_type = Spec)]
    spec: Box<RawValue>,
    #[schema(value_type = Overview)]
    data: Box<RawValue>,
    #[schema(required, value_type = Option<Progress>)]
    progress: Option<Box<RawValue>>,
    #[schema(required, value_type = Option<Summary>)]
    result: Option<Box<RawValue>>,
    #[schema(required, value_type = Option<Problem>)]
    error: Option<Box<RawValue>>,
}

impl From<JobRecord> for Job {
    fn from(record: JobRecord) -> Self {
        let json = |stored| RawValue::from_string(stored).unwrap_or_default();
        Self {
            id: record.id,
            status: record.status,
            created_at: record.created_at.into(),
            started_at: record.started_at.map(Timestamp::from),
            finished_at: record.finished_at.map(Timestamp::from),
            attempts: record.attempts,
            spec: json(record.spec),
            data: json(record.data),
            progress: record.progress.map(json),
            result: record.result.map(json),
            error: record.error.map(json),
        }
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Page {
    #[param(inline)]
    status: Option<Status>,
    #[param(minimum = 1, maximum = 1000, default = 50)]
    limit: Option<u32>,
    /// The `next` of the page before.
    cursor: Option<Uuid>,
}

#[derive(Serialize, ToSchema)]
struct JobList {
    jobs: Vec<Job>,
    /// The cursor of the next page, or null on the last.
    #[schema(required)]
    next: Option<Uuid>,
}

pub(super) fn page_size(limit: Option<u32>) -> Result<u32, Problem> {
    match limit.unwrap_or(50) {
        limit @ 1..=MAX_PAGE => Ok(limit),
        limit => Err(Problem::new(Code::InvalidOption, format!("`limit`: {limit} is not between 1 and {MAX_PAGE}"))),
    }
}

/// List jobs, newest first
#[utoipa::path(get, path = "/v1/jobs", tag = "jobs", params(Page), responses((status = 200, description = "One page.", body = JobList)))]
async fn list_jobs(State(app): State<App>, Query(page): Query<Page>) -> Result<Json<JobList>, Problem> {
    let limit = page_size(page.limit)?;
    let mut jobs = app.jobs.database.jobs(page.status, page.cursor, limit + 1).await?;
    let has_more = jobs.len() > limit as usize;
    jobs.truncate(limit as usize);
    let next = jobs.last().filter(|_| has_more).map(|job| job.id);
    Ok(Json(JobList { jobs: jobs.into_iter().map(Job::from).collect(), next }))
}

/// Get a job
#[utoipa::path(
    get, path = "/v1/jobs/{id}", tag = "jobs",
    params(
        ("id" = Uuid, Path),
        ("If-None-Match" = Option<String>, Header, nullable = false, description = "The `ETag` of the last answer."),
        ("Prefer" = Option<String>, Header, nullable = false, description = "`wait=30` holds the answer for up to 30 s, until the job ends."),
    ),
    responses(
        (status = 200, description = "The job.", body = Job, headers(("ETag" = String))),
        (status = 304, description = "It has not changed."),
    ),
)]
async fn get_job(State(app): State<App>, JobId(id): JobId, headers: HeaderMap) -> Result<Response, Problem> {
    let job = wait_as_preferred(&app, app.jobs.poll(id).await?, &headers).await;
    let tag = format!("\"{}-{}-{}\"", job.status.as_str(), job.claims, job.last_event);
    let is_known =
        listed(&headers, IF_NONE_MATCH.as_str()).any(|known| known == "*" || known.trim_start_matches("W/") == tag);
    let caching = [(ETAG, tag), (CACHE_CONTROL, "no-cache".into())];
    Ok(if is_known {
        (StatusCode::NOT_MODIFIED, caching).into_response()
    } else {
        (caching, Json(Job::from(job))).into_response()
    })
}

/// The job as it stands once it has ended, or when the time in `Prefer: wait` is up.
pub(super) async fn wait_as_preferred(app: &App, job: JobRecord, headers: &HeaderMap) -> JobRecord {
    let seconds = listed(headers, "prefer").find_map(|preference| {
        let (name, value) = preference.split(';').next()?.split_once('=')?;
        name.trim().eq_ignore_ascii_case("wait").then(|| value.trim().trim_matches('"').parse().ok())?
    });
    let Some(seconds) = seconds.filter(|_| !job.status.has_ended()) else { return job };
    let mut follower = app.jobs.follow(job.clone(), i64::MAX);
    let ending = tokio::time::timeout(Duration::from_secs(seconds).min(MAX_WAIT), follower.next());
    match app.shutdown.draining.run_until_cancelled(ending).await {
        Some(Ok(Ok(Update::Done(ended)))) => *ended,
        _ => app.jobs.get(job.id).await.unwrap_or(job),
    }
}

/// Cancel a job
///
/// A job that has ended stays as it is.
#[utoipa::path(
    post, path = "/v1/jobs/{id}/cancel", tag = "jobs", params(("id" = Uuid, Path)),
    responses((status = 200, description = "The job.", body = Job)),
)]
async fn cancel_job(State(app): State<App>, JobId(id): JobId) -> Result<Json<Job>, Problem> {
    Ok(Json(app.jobs.cancel(id).await?.into()))
}

/// Delete a job
///
/// Its events and model go with it, and it is stopped if it runs. Refused while a name points to it.
#[utoipa::path(
    delete, path = "/v1/jobs/{id}", tag = "jobs", params(("id" = Uuid, Path)),
    responses((status = 204, description = "It is gone.")),
)]
async fn delete_job(State(app): State<App>, JobId(id): JobId) -> Result<StatusCode, Problem> {
    app.jobs.delete(id).await?;
    Ok(StatusCode::NO_CONTENT)
}
