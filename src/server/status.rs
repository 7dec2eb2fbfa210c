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
use super::body::{MAX_JSON_BYTES, MAX_OPTIONS_BYTES};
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

const HEALTHY: Json<Health> = Json(Health { status: "ok" });

/// Liveness
///
/// Fails only if a restart would help: when the loop that claims jobs has stopped. No outage makes it fail.
#[utoipa::path(get, path = "/health/live", tag = "service", responses((status = 200, description = "The process works.", body = Health)))]
async fn live(State(app): State<App>) -> Result<Json<Health>, Problem> {
    if app.jobs.health.is_wedged() && !app.shutdown.draining.is_cancelled() {
        return Err(Problem::new(Code::Unavailable, "this replica has stopped looking for jobs; restart it"));
    }
    Ok(HEALTHY)
}

/// Readiness
///
/// Fails while the database cannot be reached or jobs cannot be claimed, and once the process is shutting down. With
/// `--role worker` it also fails while the file storage is away.
#[utoipa::path(get, path = "/health/ready", tag = "service", responses((status = 200, description = "It takes requests.", body = Health)))]
async fn ready(State(app): State<App>) -> Result<Json<Health>, Problem> {
    let unready = |detail| Problem::new(Code::Unavailable, detail);
    if app.shutdown.draining.is_cancelled() {
        return Err(unready("this replica is shutting down; use another"));
    }
    let answer = timeout(PATIENCE, app.jobs.database.now()).await;
    answer.map_err(|_| unready("the database does not answer; try again shortly"))??;
    if app.jobs.health.is_stalled() {
        return Err(unready("this replica cannot claim jobs; its log has the cause"));
    }
    // The other roles still answer from the models that they have loaded.
    if app.settings.role == Role::Worker && !app.jobs.health.is_storage_up() {
        return Err(unready("the file storage is unavailable, so this worker claims no jobs"));
    }
    Ok(HEALTHY)
}

/// Metrics for Prometheus
#[utoipa::path(get, path = "/metrics", tag = "service", responses((status = 200, description = "The text format.", body = String)))]
async fn get_metrics(State(app): State<App>) -> impl IntoResponse {
    let depth = timeout(PATIENCE, app.jobs.database.depth()).await.ok().and_then(Result::ok);
    if let Some((queued, running)) = depth {
        gauge!("bigvamp_queue_depth").set(queued as f64);
        gauge!("bigvamp_jobs_running").set(running as f64);
    }
    let health = &app.jobs.health;
    gauge!("bigvamp_database_up").set(u8::from(depth.is_some()));
    gauge!("bigvamp_storage_up").set(u8::from(health.is_storage_up()));
    gauge!("bigvamp_storage_paired").set(u8::from(health.is_paired()));
    gauge!("bigvamp_worker_stalled").set(u8::from(health.is_stalled() && !app.shutdown.draining.is_cancelled()));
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
    /// Whether jobs may have a `webhook_url`.
    webhooks: bool,
    /// Whether jobs may have a `source`.
    sources: bool,
    limits: Limits,
}

#[derive(Serialize, ToSchema)]
struct Limits {
    /// A job's body, and each of its files after unpacking.
    max_upload_bytes: u64,
    /// The body of a question for state evolution, and the `spec` of a form.
    max_options_bytes: u64,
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
    /// Entries in an export of the whole matrix.
    max_matrix_entries: u64,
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
        webhooks: app.jobs.webhooks.is_some(),
        sources: !settings.sources.is_empty(),
        limits: Limits {
            max_upload_bytes: settings.max_upload,
            max_options_bytes: MAX_OPTIONS_BYTES.min(settings.max_upload),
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
            max_matrix_entries: app.settings.max_matrix_entries,
            max_nesting: MAX_NESTING,
            max_attempts: MAX_ATTEMPTS,
            client_timeout_seconds: app.settings.client_timeout.as_secs_f64(),
            expire_after_seconds: settings.expire_after.map(|age| age.as_secs_f64()),
        },
    })
}
