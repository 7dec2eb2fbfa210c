//! The route table, the layers around it, and how a problem becomes a response.

use axum::extract::Request;
use axum::http::header::{ACCEPT_ENCODING, CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE, X_CONTENT_TYPE_OPTIONS};
use axum::http::{HeaderValue, StatusCode};
use axum::middleware::{from_fn, from_fn_with_state, map_request_with_state};
use axum::response::{IntoResponse, Response};
use axum::{Json, Router};
use tower::ServiceBuilder;
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::request_id::{MakeRequestUuid, PropagateRequestIdLayer, SetRequestIdLayer};
use tower_http::set_header::SetResponseHeaderLayer;
use utoipa_axum::router::OpenApiRouter;

use super::{
    App, Role, access, body, dashboard, events, evolution, exports, files, jobs, names, openapi, origins, predictions,
    preview, status, submit, tables, telemetry, versions, webhooks,
};
use crate::jobs::{Code, Problem};

/// Every documented route.
pub(super) fn api() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .merge(submit::routes())
        .merge(preview::routes())
        .merge(jobs::routes())
        .merge(events::routes())
        .merge(webhooks::routes())
        .merge(names::routes())
        .merge(versions::routes())
        .merge(predictions::routes())
        .merge(tables::routes())
        .merge(exports::routes())
        .merge(files::routes())
        .merge(evolution::routes())
        .merge(access::routes())
        .merge(status::routes())
}

pub(super) fn router(app: App) -> Router {
    let routes = match app.settings.role {
        Role::Worker => Router::from(status::routes()),
        Role::All | Role::Api => Router::from(api()).merge(openapi::routes()).merge(dashboard::routes()),
    };
    let layers = ServiceBuilder::new()
        .layer(SetRequestIdLayer::x_request_id(MakeRequestUuid))
        .layer(PropagateRequestIdLayer::x_request_id())
        .layer(telemetry::trace_layer())
        .layer(from_fn(telemetry::measure))
        .layer(SetResponseHeaderLayer::overriding(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff")))
        .layer(CatchPanicLayer::custom(|panic| Problem::from_panic(panic).into_response()))
        .layer(map_request_with_state(app.clone(), body::drain_if_refused))
        .layer(from_fn_with_state(app.clone(), origins::guard))
        .layer(from_fn_with_state(app.clone(), access::guard));
    routes.fallback(no_route).method_not_allowed_fallback(no_method).layer(layers).with_state(app)
}

async fn no_route(request: Request) -> Problem {
    Problem::new(Code::RouteNotFound, format!("there is no route `{}`; `/docs` lists them", request.uri().path()))
}

async fn no_method(request: Request) -> Problem {
    let detail = format!(
        "`{}` does not take {}; the `Allow` header lists what it takes",
        request.uri().path(),
        request.method()
    );
    Problem::new(Code::MethodNotAllowed, detail)
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        metrics::counter!("bigvamp_http_errors_total", "code" => self.code.name()).increment(1);
        let status = StatusCode::from_u16(self.code.status()).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let advice = match status {
            StatusCode::UNAUTHORIZED => Some([(WWW_AUTHENTICATE, "Bearer")]),
            StatusCode::UNSUPPORTED_MEDIA_TYPE => Some([(ACCEPT_ENCODING, "gzip")]),
            StatusCode::TOO_MANY_REQUESTS => Some([(RETRY_AFTER, "5")]),
            StatusCode::SERVICE_UNAVAILABLE => Some([(RETRY_AFTER, "1")]),
            _ => None,
        };
        (status, advice, [(CONTENT_TYPE, "application/problem+json")], Json(self)).into_response()
    }
}
