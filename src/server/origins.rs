//! Keeps pages on other web origins from using the service through a visitor's browser.

use std::net::IpAddr;
use std::str::FromStr;
use std::time::Duration;

use axum::extract::{Request, State};
use axum::http::header::{
    AUTHORIZATION, CONTENT_ENCODING, CONTENT_TYPE, ETAG, HOST, IF_NONE_MATCH, LOCATION, ORIGIN, RETRY_AFTER,
};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderName, Method};
use axum::middleware::Next;
use axum::response::Response;
use tower::{Layer, ServiceExt};
use tower_http::cors::{AllowOrigin, CorsLayer};
use url::Url;

use super::predictions::JOB_HEADER;
use super::{App, Settings};
use crate::jobs::{Code, Problem};

/// A value of `--allow-origin`.
#[derive(Debug, Clone)]
pub(crate) enum AllowedOrigin {
    Any,
    Only(Url),
}

impl FromStr for AllowedOrigin {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match Url::parse(text) {
            _ if text == "*" => Ok(Self::Any),
            Ok(url) if url.origin().is_tuple() && url.path() == "/" => Ok(Self::Only(url)),
            _ => Err("give a scheme and a host, such as https://shop.example.com, or *"),
        }
    }
}

pub(super) async fn guard(State(app): State<App>, request: Request, next: Next) -> Result<Response, Problem> {
    if !is_from_allowed_stranger(request.headers(), &app.settings)? {
        return Ok(next.run(request).await);
    }
    let Ok(response) = cors().layer(next).oneshot(request).await;
    Ok(response)
}

/// `false` for this origin and for clients that are not pages, and an error for an origin that is not allowed.
fn is_from_allowed_stranger(headers: &HeaderMap, settings: &Settings) -> Result<bool, Problem> {
    let header = |name: &str| headers.get(name).map(|value| value.to_str().unwrap_or("?"));
    let allows = |matches: &dyn Fn(&Url) -> bool| {
        settings.allowed_origins.iter().any(|allowed| match allowed {
            AllowedOrigin::Any => true,
            AllowedOrigin::Only(url) => matches(url),
        })
    };
    let refuse = |origin: &str| {
        let detail = format!("pages on `{origin}` may not use this service; start it with `--allow-origin {origin}`");
        Err(Problem::new(Code::OriginNotAllowed, detail))
    };

    // A page can point its own domain at 127.0.0.1, and would then count as this origin.
    let host = header(HOST.as_str()).unwrap_or_default();
    if let Ok(authority) = host.parse::<Authority>()
        && settings.is_loopback
        && settings.keys.is_empty()
        && is_public_name(authority.host())
        && !allows(&|url| url.host_str() == Some(authority.host()))
    {
        return refuse(&format!("http://{host}"));
    }

    let Some(origin) = header(ORIGIN.as_str()) else { return Ok(false) };
    // A proxy may have changed `Host`, so the browser's own word counts first.
    let is_same = match header("sec-fetch-site") {
        Some(site) => site == "same-origin",
        None => origin.split_once("://").is_some_and(|(_, authority)| authority.eq_ignore_ascii_case(host)),
    };
    if is_same || allows(&|url| url.origin().ascii_serialization() == origin) { Ok(!is_same) } else { refuse(origin) }
}

/// Whether a stranger could own the name.
fn is_public_name(host: &str) -> bool {
    host.contains('.') && !host.ends_with(".localhost") && host.trim_matches(['[', ']']).parse::<IpAddr>().is_err()
}

/// The headers for an origin that is known to be allowed.
fn cors() -> CorsLayer {
    let [key, prefer, resume, request_id] =
        ["idempotency-key", "prefer", "last-event-id", "x-request-id"].map(HeaderName::from_static);
    CorsLayer::new()
        .allow_origin(AllowOrigin::mirror_request())
        .allow_methods([Method::GET, Method::POST, Method::PUT, Method::DELETE])
        .allow_headers([
            AUTHORIZATION,
            CONTENT_ENCODING,
            CONTENT_TYPE,
            IF_NONE_MATCH,
            key,
            prefer,
            resume,
            request_id.clone(),
        ])
        .expose_headers([ETAG, LOCATION, RETRY_AFTER, request_id, HeaderName::from_static(JOB_HEADER)])
        .max_age(Duration::from_secs(600))
}
