//! `POST /v1/jobs`: the body goes to disk as it arrives.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use axum::Json;
use axum::body::Body;
use axum::extract::{RawQuery, State};
use axum::http::header::{CONTENT_TYPE, LOCATION};
use axum::http::{HeaderMap, StatusCode};
use axum::response::IntoResponse;
use futures_util::stream::try_unfold;
use serde_json::{Map, Value};
use tokio::fs::File;
use tokio::io::{AsyncWriteExt, BufWriter};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::App;
use super::body::{Incoming, MAX_OPTIONS_BYTES};
use super::extract::parse_object;
use super::jobs::{Job, wait_as_preferred};
use crate::jobs::{Code, Part, Problem, Upload, fields};

const MAX_KEY_BYTES: usize = 255;

/// The multipart parser keeps in memory whatever is outside a part's content. This is the most that it is given.
const MAX_UNPARSED_BYTES: usize = 64 << 20;

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(submit_job))
}

/// Submit a job
///
/// The body is JSON with `entries` or `matrix`, a multipart form, or a file in any supported format, which is
/// recognised by its content. Options can also go in the query string. Bad data is refused here, and a job that is
/// accepted is on disk.
#[utoipa::path(
    post, path = "/v1/jobs", tag = "jobs",
    params(
        ("Prefer" = Option<String>, Header, nullable = false, description = "`wait=30` holds the answer for up to 30 s, until the job ends."),
        ("Idempotency-Key" = Option<String>, Header, nullable = false, max_length = 255, description = "A repeat with this key returns the first job."),
    ),
    responses(
        (status = 202, description = "The job is queued or running.", body = Job, headers(("Location" = String))),
        (status = 200, description = "The job has ended; see its `status`.", body = Job, headers(("Location" = String))),
    ),
)]
async fn submit_job(
    State(app): State<App>,
    RawQuery(query): RawQuery,
    headers: HeaderMap,
    body: Body,
) -> Result<impl IntoResponse, Problem> {
    let body = Incoming::new(&headers, body, u64::MAX, &app)?;
    let mut upload = with_query(query)?;
    upload.idempotency_key = idempotency_key(&headers)?;
    app.jobs.check_room(upload.idempotency_key.as_deref()).await?;
    receive(body, &headers, &mut upload, &app).await?;

    let job = wait_as_preferred(&app, app.jobs.submit(upload).await?, &headers).await;
    let status =
        if job.status.has_ended() && headers.contains_key("prefer") { StatusCode::OK } else { StatusCode::ACCEPTED };
    Ok((status, [(LOCATION, format!("/v1/jobs/{}", job.id))], Json(Job::from(job))))
}

/// An upload that has only the options of a query string so far.
pub(super) fn with_query(query: Option<String>) -> Result<Upload, Problem> {
    let mut upload = Upload::default();
    upload.fields = fields::from_pairs(form_urlencoded::parse(query.unwrap_or_default().as_bytes()))?;
    Ok(upload)
}

/// Adds the files and options of a body, which is a form or the data itself.
pub(super) async fn receive(
    body: Incoming,
    headers: &HeaderMap,
    upload: &mut Upload,
    app: &App,
) -> Result<(), Problem> {
    let content_type = headers.get(CONTENT_TYPE).and_then(|value| value.to_str().ok());
    if let Some(boundary) = content_type.and_then(|content_type| multer::parse_boundary(content_type).ok()) {
        return receive_form(body, boundary, upload, app).await;
    }
    body.save(upload.create(Part::Data, &app.jobs)?).await
}

fn idempotency_key(headers: &HeaderMap) -> Result<Option<String>, Problem> {
    let Some(value) = headers.get("idempotency-key") else { return Ok(None) };
    match value.to_str().map(|key| key.trim_matches('"')) {
        Ok(key) if (1..=MAX_KEY_BYTES).contains(&key.len()) => Ok(Some(key.into())),
        _ => {
            let detail = format!("`Idempotency-Key` must have 1 to {MAX_KEY_BYTES} ASCII characters, such as a UUID");
            Err(Problem::new(Code::MalformedRequest, detail))
        }
    }
}

fn create(part: Part, upload: &mut Upload, app: &App) -> Result<BufWriter<File>, Problem> {
    Ok(BufWriter::with_capacity(1 << 20, File::from_std(upload.create(part, &app.jobs)?)))
}

async fn receive_form(body: Incoming, boundary: String, upload: &mut Upload, app: &App) -> Result<(), Problem> {
    let unparsed = Arc::new(AtomicUsize::new(0));
    let chunks = try_unfold((body, unparsed.clone()), |(mut body, unparsed)| async move {
        // The parser takes all that is ready, which on a fast link could be the whole upload.
        tokio::task::yield_now().await;
        let Some(chunk) = body.next().await? else { return Ok(None) };
        if unparsed.fetch_add(chunk.len(), Relaxed) > MAX_UNPARSED_BYTES {
            return Err(Problem::new(
                Code::MalformedRequest,
                "the form has no part where one is due; check its boundary",
            ));
        }
        Ok(Some((chunk, (body, unparsed))))
    });
    let spec_limit = multer::SizeLimit::new().for_field("spec", MAX_OPTIONS_BYTES);
    let mut form =
        multer::Multipart::with_constraints(chunks, boundary, multer::Constraints::new().size_limit(spec_limit));

    while let Some(mut field) = form.next_field().await? {
        let name = field.name().unwrap_or_default();
        if name == "spec" {
            let spec = parse_object::<Map<String, Value>>(&field.bytes().await?);
            let spec = spec.map_err(|problem| Problem::new(problem.code, format!("part `spec`: {problem}")))?;
            spec.into_iter().try_for_each(|(name, value)| fields::add(&mut upload.fields, &name, value))?;
            continue;
        }
        let part = Part::ALL.into_iter().find(|part| part.name() == name).ok_or_else(|| unknown_part(name))?;
        let mut file = create(part, upload, app)?;
        while let Some(chunk) = field.chunk().await? {
            unparsed.store(0, Relaxed);
            file.write_all(&chunk).await?;
        }
        file.flush().await?;
    }
    Ok(())
}

fn unknown_part(name: &str) -> Problem {
    let files = Part::ALL.map(Part::name).join("`, `");
    Problem::new(
        Code::InvalidOption,
        format!("unknown part `{name}`; files go in `{files}`, and options in `spec` as JSON"),
    )
}

impl From<multer::Error> for Problem {
    fn from(error: multer::Error) -> Self {
        match error {
            multer::Error::StreamReadFailed(cause) => cause.downcast().map_or_else(Self::internal, |problem| *problem),
            multer::Error::FieldSizeExceeded { .. } => {
                Self::new(Code::TooLarge, "part `spec` is over 1 MiB; the data goes in part `data`")
            }
            other => Self::new(Code::MalformedRequest, format!("the multipart form is not valid: {other}")),
        }
    }
}
