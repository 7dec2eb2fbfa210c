//! The log line and the metrics of each request.

use std::time::{Duration, Instant};

use axum::extract::{MatchedPath, Request};
use axum::middleware::Next;
use axum::response::Response;
use metrics::{counter, describe_counter, describe_gauge, describe_histogram, histogram};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusHandle};
use tower_http::trace::{HttpMakeClassifier, TraceLayer};
use tracing::Span;

use crate::jobs::Problem;

const SECONDS: [f64; 16] =
    [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 30.0, 120.0, 600.0, 3600.0];

pub(super) fn install_recorder() -> Result<PrometheusHandle, Problem> {
    let handle = PrometheusBuilder::new().set_buckets(&SECONDS).and_then(PrometheusBuilder::install_recorder);
    describe_counter!("bigvamp_http_requests_total", "Requests answered.");
    describe_counter!("bigvamp_http_errors_total", "Requests refused or failed, by error code.");
    describe_histogram!("bigvamp_http_request_seconds", "Time until the answer began.");
    describe_counter!("bigvamp_jobs_submitted_total", "Jobs accepted by this replica.");
    describe_counter!("bigvamp_jobs_ended_total", "Jobs ended by this replica.");
    describe_counter!("bigvamp_job_failures_total", "Failed jobs, by error code.");
    describe_counter!("bigvamp_leases_expired_total", "Jobs taken from a worker that stopped answering.");
    describe_counter!("bigvamp_model_loads_total", "Models read from storage.");
    describe_histogram!("bigvamp_job_wait_seconds", "Time from submission to a worker.");
    describe_histogram!("bigvamp_job_compute_seconds", "Time spent fitting.");
    describe_gauge!("bigvamp_queue_depth", "Jobs waiting, over all replicas.");
    describe_gauge!("bigvamp_jobs_running", "Jobs running, over all replicas.");
    describe_gauge!("bigvamp_memory_reserved_bytes", "Memory set aside for uploads and running jobs.");
    describe_gauge!("bigvamp_model_cache_bytes", "Memory of the loaded models.");
    describe_gauge!("bigvamp_event_streams", "Open event streams.");
    handle.map_err(Problem::internal)
}

/// Folds samples into their buckets. Otherwise they would pile up in a process that nobody scrapes.
pub(super) async fn keep_up(metrics: PrometheusHandle) {
    loop {
        tokio::time::sleep(Duration::from_secs(5)).await;
        metrics.run_upkeep();
    }
}

type Tracing = TraceLayer<HttpMakeClassifier, fn(&Request) -> Span, (), (), (), (), ()>;

/// Puts each request in a span. The query string stays out of it, since it can hold a token.
pub(super) fn trace_layer() -> Tracing {
    let span: fn(&Request) -> Span = |request| {
        let id = request.headers().get("x-request-id").and_then(|id| id.to_str().ok()?.get(..id.len().min(64)));
        tracing::info_span!("request", id, method = %request.method(), path = request.uri().path())
    };
    TraceLayer::new_for_http()
        .make_span_with(span)
        .on_request(())
        .on_response(())
        .on_body_chunk(())
        .on_eos(())
        .on_failure(())
}

pub(super) async fn measure(request: Request, next: Next) -> Response {
    // Labels come from a fixed set, so that no client can make their number grow.
    let route = request.extensions().get::<MatchedPath>().map_or("unmatched", MatchedPath::as_str).to_owned();
    let method =
        ["GET", "HEAD", "POST", "PUT", "DELETE"].into_iter().find(|known| request.method() == known).unwrap_or("other");
    let (is_safe, began) = (request.method().is_safe(), Instant::now());
    let response = next.run(request).await;
    let (status, seconds) = (response.status().as_u16(), began.elapsed().as_secs_f64());
    counter!("bigvamp_http_requests_total", "method" => method, "route" => route.clone(), "status" => status.to_string()).increment(1);
    histogram!("bigvamp_http_request_seconds", "method" => method, "route" => route).record(seconds);
    // Polls and probes would drown everything else.
    if is_safe && status < 400 {
        tracing::debug!(status, seconds, "answered");
    } else {
        tracing::info!(status, seconds, "answered");
    }
    response
}
