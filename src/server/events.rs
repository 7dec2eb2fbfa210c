//! A job's progress as server-sent events.

use std::convert::Infallible;
use std::time::Duration;

use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use metrics::gauge;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::App;
use super::extract::JobId;
use super::jobs::Job;
use crate::jobs::{Code, Follower, Problem, Update};

/// A comment is sent after this much silence, so that proxies keep the connection.
const KEEP_ALIVE: Duration = Duration::from_secs(15);

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(get_events))
}

/// One event of the stream.
#[derive(ToSchema)]
struct Event<'a> {
    #[schema(value_type = String, pattern = "^[0-9]+$")]
    id: i64,
    #[schema(pattern = "^(progress|done)$")]
    event: &'a str,
    /// JSON: a `Progress` for `progress`, and the `Job` for `done`.
    data: &'a str,
}

impl Event<'_> {
    /// Compact JSON has no line breaks, so `data` is always one line.
    fn frame(&self) -> String {
        format!("id: {}\nevent: {}\ndata: {}\n\n", self.id, self.event, self.data)
    }
}

/// Follow a job
///
/// A `progress` event for each iteration, from the first, then one `done` with the job. Ids count up from 1 without
/// gaps. If the job has to run again, `iteration` starts over and the ids go on. A stream that closes before `done`
/// is resumed on any replica with `Last-Event-ID`.
#[utoipa::path(
    get, path = "/v1/jobs/{id}/events", tag = "jobs",
    params(
        ("id" = Uuid, Path),
        ("Last-Event-ID" = Option<String>, Header, nullable = false, pattern = "^[0-9]*$", description = "Resume after this event. Empty, it means the start."),
    ),
    responses(
        (status = 200, description = "The events.", content_type = "text/event-stream", body = Event,
         example = "id: 1\nevent: progress\ndata: {\"iteration\":1,\"stage\":\"gaussian\",\"nrmse\":0.26,\"nrmse_basis\":\"holdout\",\"elapsed_seconds\":0.02}\n\n"),
        (status = 204, description = "`done` was seen already, so there is no need to reconnect."),
    ),
)]
async fn get_events(State(app): State<App>, JobId(id): JobId, headers: HeaderMap) -> Result<Response, Problem> {
    let after = last_event_id(&headers)?;
    let job = app.jobs.get(id).await?;
    if job.status.has_ended() && after > job.last_event {
        return Ok(StatusCode::NO_CONTENT.into_response());
    }
    let listener = Listener::new(app.jobs.follow(job, after));
    let events = stream::unfold(Some(listener), |listener| async { listener?.next().await });
    let events = events.take_until(app.shutdown.draining.clone().cancelled_owned());
    let body = Body::from_stream(stream::iter(["retry: 1000\n\n".to_owned()]).chain(events).map(Ok::<_, Infallible>));
    let headers = [("content-type", "text/event-stream"), ("cache-control", "no-cache"), ("x-accel-buffering", "no")];
    Ok((headers, body).into_response())
}

fn last_event_id(headers: &HeaderMap) -> Result<i64, Problem> {
    let Some(value) = headers.get("last-event-id").filter(|value| !value.is_empty()) else { return Ok(0) };
    let id = value.to_str().ok().filter(|text| !text.starts_with(['+', '-'])).and_then(|text| text.parse().ok());
    id.ok_or_else(|| {
        Problem::new(Code::MalformedRequest, "`Last-Event-ID` must be the `id` of an event, which is a number")
    })
}

/// An open stream, counted for as long as it lives.
struct Listener(Follower);

impl Listener {
    fn new(follower: Follower) -> Self {
        gauge!("bigvamp_event_streams").increment(1);
        Self(follower)
    }

    /// The next text to send, and the listener if more will follow. After an error the client reconnects.
    async fn next(mut self) -> Option<(String, Option<Self>)> {
        let Ok(update) = tokio::time::timeout(KEEP_ALIVE, self.0.next()).await else {
            return Some((":\n\n".into(), Some(self)));
        };
        Some(match update.ok()? {
            Update::Progress(events) => (
                events
                    .iter()
                    .map(|event| Event { id: event.id, event: "progress", data: &event.data }.frame())
                    .collect(),
                Some(self),
            ),
            Update::Done(job) => {
                let (id, data) = (job.last_event + 1, serde_json::to_string(&Job::from(*job)).ok()?);
                (Event { id, event: "done", data: &data }.frame(), None)
            }
        })
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        gauge!("bigvamp_event_streams").decrement(1);
    }
}
