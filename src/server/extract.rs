//! The parts of a request as typed values. Whatever goes wrong is a [`Problem`].

use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::HeaderMap;
use axum::http::request::Parts;
use serde::de::{DeserializeOwned, IgnoredAny};
use uuid::Uuid;

use super::App;
use super::body::{Incoming, MAX_JSON_BYTES, MAX_OPTIONS_BYTES};
use crate::jobs::{Code, Problem, fields};

/// A larger body is parsed off the threads that answer requests.
const SMALL_BYTES: usize = 16 << 10;

/// The values in the path.
pub(super) struct Path<T>(pub T);

impl<T: DeserializeOwned + Send> FromRequestParts<App> for Path<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, Problem> {
        match axum::extract::Path::from_request_parts(parts, app).await {
            Ok(path) => Ok(Self(path.0)),
            Err(rejection) => Err(Problem::new(Code::RouteNotFound, rejection.body_text())),
        }
    }
}

/// The job that the path names.
pub(super) struct JobId(pub Uuid);

impl FromRequestParts<App> for JobId {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, Problem> {
        let Path(id) = Path::<String>::from_request_parts(parts, app).await?;
        id.parse().map(Self).map_err(|_| Problem::job_not_found(id))
    }
}

/// The query string.
pub(super) struct Query<T>(pub T);

impl<T: DeserializeOwned> FromRequestParts<App> for Query<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self, Problem> {
        let pairs = form_urlencoded::parse(parts.uri.query().unwrap_or_default().as_bytes());
        let query = serde_path_to_error::deserialize(serde_urlencoded::Deserializer::new(pairs));
        query.map(Self).map_err(|error| fields::refusal(&error))
    }
}

/// The items of a header that is a list.
pub(super) fn listed<'a>(headers: &'a HeaderMap, name: &str) -> impl Iterator<Item = &'a str> {
    headers
        .get_all(name)
        .iter()
        .filter_map(|value| value.to_str().ok())
        .flat_map(|value| value.split(','))
        .map(str::trim)
}

/// Whether `Accept` names this media type first.
pub(super) fn accepts_first(headers: &HeaderMap, media_type: &str) -> bool {
    listed(headers, "accept").next().is_some_and(|first| first.starts_with(media_type))
}

/// A JSON object, whatever the `Content-Type`.
pub(super) struct JsonBody<T>(pub T);

impl<T: DeserializeOwned + Send + 'static> FromRequest<App> for JsonBody<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &App) -> Result<Self, Problem> {
        let (parts, body) = request.into_parts();
        let (bytes, _memory) = Incoming::new(&parts.headers, body, MAX_JSON_BYTES, app)?.whole(app).await?;
        if bytes.len() <= SMALL_BYTES {
            parse_object(&bytes)
        } else {
            app.serving.run(move || parse_object(&bytes)).await?
        }
        .map(Self)
    }
}

/// A small JSON object in which a prior or channel may be given by its name alone.
pub(super) struct OptionsBody<T>(pub T);

impl<T: DeserializeOwned> FromRequest<App> for OptionsBody<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &App) -> Result<Self, Problem> {
        let (parts, body) = request.into_parts();
        let (bytes, _memory) = Incoming::new(&parts.headers, body, MAX_OPTIONS_BYTES, app)?.whole(app).await?;
        fields::parse(parse_object(&bytes)?).map(Self)
    }
}

pub(super) fn parse_object<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Problem> {
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    let malformed = |error| Problem::new(Code::MalformedRequest, format!("the JSON is not valid: {error}"));
    // Serde would also fill a struct from an array, by position.
    if !bytes.trim_ascii_start().starts_with(b"{") {
        serde_json::from_slice::<IgnoredAny>(bytes).map_err(malformed)?;
        return Err(Problem::new(Code::InvalidOption, "the JSON must be an object, in braces"));
    }
    let mut parser = serde_json::Deserializer::from_slice(bytes);
    match serde_path_to_error::deserialize(&mut parser) {
        Ok(value) => parser.end().map(|()| value).map_err(malformed),
        Err(error) if error.inner().is_data() => Err(fields::refusal(&error)),
        Err(error) => Err(malformed(error.into_inner())),
    }
}
