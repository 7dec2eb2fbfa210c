//! What a webhook sends, and how its delivery stands.

use axum::Json;
use axum::extract::State;
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::App;
use super::extract::JobId;
use super::jobs::{Job, Timestamp};
use crate::jobs::{Code, Problem, WEBHOOK_OPTION};
use crate::store::{JobRecord, WebhookStatus};

pub(super) fn routes() -> OpenApiRouter<App> {
    #[derive(utoipa::OpenApi)]
    #[openapi(components(schemas(WebhookEvent)))]
    struct Schemas;
    OpenApiRouter::with_openapi(<Schemas as utoipa::OpenApi>::openapi()).routes(routes!(get_webhook))
}

/// The body of a webhook.
#[derive(Serialize, ToSchema)]
struct WebhookEvent {
    #[schema(pattern = r"^job\.(succeeded|failed|canceled)$")]
    r#type: String,
    /// When the job ended.
    timestamp: Timestamp,
    data: Job,
}

pub(super) fn render(job: JobRecord) -> String {
    let (r#type, timestamp) = (format!("job.{}", job.status.as_str()), job.finished_at.unwrap_or_default().into());
    serde_json::to_string(&WebhookEvent { r#type, timestamp, data: job.into() }).unwrap_or_default()
}

/// The delivery of a job's webhook. The URL is left out, since it may hold a token.
#[derive(Serialize, ToSchema)]
struct Delivery {
    status: WebhookStatus,
    /// The calls that were begun.
    attempts: i64,
    /// When the call is repeated, unless the one under way is answered.
    #[schema(required)]
    next_attempt_at: Option<Timestamp>,
    /// Why the last call failed.
    #[schema(required)]
    last_error: Option<String>,
}

/// See how a job's webhook stands
#[utoipa::path(
    get, path = "/v1/jobs/{id}/webhook", tag = "jobs", params(("id" = Uuid, Path)),
    responses((status = 200, description = "Its delivery.", body = Delivery)),
)]
async fn get_webhook(State(app): State<App>, JobId(id): JobId) -> Result<Json<Delivery>, Problem> {
    let Some(call) = app.jobs.database.webhook(id).await? else {
        app.jobs.get(id).await?;
        return Err(Problem::new(Code::NoWebhook, format!("job {id} was submitted without `{WEBHOOK_OPTION}`")));
    };
    let is_repeated = call.status == WebhookStatus::Pending && call.attempts > 0;
    let next_attempt_at = is_repeated.then(|| call.due_at.into());
    Ok(Json(Delivery { status: call.status, attempts: call.attempts, next_attempt_at, last_error: call.last_error }))
}
