//! The log line and the metrics of each request.

use std::time::Instant;

use axum::extract::{MatchedPath, Request};
use axum::middleware::Next;
use axum::response::Response;
use metrics::{counter, histogram};
use tower_http::trace::{HttpMakeClassifier, TraceLayer};
use tracing::Span;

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
