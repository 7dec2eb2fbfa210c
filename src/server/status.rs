//! Probes, metrics, and what this process is.

use std::time::Duration;

use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use axum::{Extension, Json};
use metrics::gauge;
use serde::Serialize;
use tokio::time::timeout;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::access::Access;
use super::body::MAX_JSON_BYTES;
use super::predictions::MAX_BATCH;
use super::{App, Role};
use crate::jobs::{Code, MAX_ATTEMPTS, Problem};
use crate::solver::{MAX_ITERATIONS, MAX_RANK};

/// Probes and scrapes answer within this time, even if the database hangs.
const PATIENCE: Duration = Duration::from_secs(2);

/// The depth at which the JSON parser gives up.
const MAX_NESTING: usize = 128;

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(live))
        .routes(routes!(ready))
        .routes(routes!(get_metrics))
        .routes(routes!(get_info))
}

#[derive(Serialize, ToSchema)]
struct Health {
    #[schema(example = "ok")]
    status: &'static str,
}

/// Liveness
#[utoipa::path(get, path = "/health/live", tag = "service", responses((status = 200, description = "The process answers.", body = Health)))]
async fn live() -> Json<Health> {
    Json(Health { status: "ok" })
}

/// Readiness
///
/// Fails while the database cannot be reached, and once the process is shutting down.
#[utoipa::path(get, path = "/health/ready", tag = "service", responses((status = 200, description = "It takes requests.", body = Health)))]
async fn ready(State(app): State<App>) -> Result<Json<Health>, Problem> {
    if app.shutdown.draining.is_cancelled() {
        return Err(Problem::new(Code::Unavailable, "this replica is shutting down; use another"));
    }
    let answer = timeout(PATIENCE, app.jobs.database.ping()).await;
    answer.map_err(|_| Problem::new(Code::Unavailable, "the database does not answer; try again shortly"))??;
    Ok(live().await)
}

/// Metrics for Prometheus
#[utoipa::path(get, path = "/metrics", tag = "service", responses((status = 200, description = "The text format.", body = String)))]
async fn get_metrics(State(app): State<App>) -> impl IntoResponse {
    if let Ok(Ok((queued, running))) = timeout(PATIENCE, app.jobs.database.depth()).await {
        gauge!("bigvamp_queue_depth").set(queued as f64);
        gauge!("bigvamp_jobs_running").set(running as f64);
    }
    gauge!("bigvamp_memory_reserved_bytes").set(app.jobs.reserved_memory() as f64);
    gauge!("bigvamp_model_cache_bytes").set(app.jobs.cached_bytes() as f64);
    ([(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], app.metrics.render())
}

#[derive(Serialize, ToSchema)]
struct Info {
    version: &'static str,
    role: Role,
    /// What the caller's key may do.
    access: Access,
    /// Jobs that this process runs at once.
    workers: usize,
    /// Threads for each job.
    threads: usize,
    /// `sqlite` or `postgres`.
    database: &'static str,
    /// `folder` or `s3`.
    storage: &'static str,
    limits: Limits,
}

#[derive(Serialize, ToSchema)]
struct Limits {
    /// A job's body, and each of its files after unpacking.
    max_upload_bytes: u64,
    /// Any other body.
    max_json_bytes: u64,
    /// Uploads, running jobs and loaded models together.
    max_memory_bytes: u64,
    /// The estimate for one job.
    max_job_memory_bytes: u64,
    model_cache_bytes: u64,
    max_queue: u32,
    max_rows: usize,
    max_columns: usize,
    max_rank: usize,
    max_iterations: u32,
    /// Pairs, ratings, candidates, exclusions or results in one request.
    max_batch: usize,
    /// Levels of JSON.
    max_nesting: usize,
    /// How often a job is started when its workers keep dying.
    max_attempts: i64,
    client_timeout_seconds: f64,
    /// Null if jobs are kept until they are deleted.
    expire_after_seconds: Option<f64>,
}

/// Version, threads and limits
#[utoipa::path(get, path = "/v1/info", tag = "service", responses((status = 200, description = "This process.", body = Info)))]
async fn get_info(State(app): State<App>, Extension(access): Extension<Access>) -> Json<Info> {
    let (settings, max_side) = (&app.jobs.settings, app.jobs.read_limits().max_side);
    Json(Info {
        version: env!("CARGO_PKG_VERSION"),
        role: app.settings.role,
        access,
        workers: settings.workers,
        threads: settings.threads,
        database: app.jobs.database.kind(),
        storage: app.jobs.blobs.kind(),
        limits: Limits {
            max_upload_bytes: settings.max_upload,
            max_json_bytes: MAX_JSON_BYTES.min(settings.max_upload),
            max_memory_bytes: settings.max_memory,
            max_job_memory_bytes: settings.max_job_memory,
            model_cache_bytes: settings.model_cache,
            max_queue: settings.max_queue,
            max_rows: max_side,
            max_columns: max_side,
            max_rank: MAX_RANK,
            max_iterations: MAX_ITERATIONS,
            max_batch: MAX_BATCH,
            max_nesting: MAX_NESTING,
            max_attempts: MAX_ATTEMPTS,
            client_timeout_seconds: app.settings.client_timeout.as_secs_f64(),
            expire_after_seconds: settings.expire_after.map(|age| age.as_secs_f64()),
        },
    })
}
