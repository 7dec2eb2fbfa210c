//! Request bodies, bounded in size and in how long they may pause.

use std::time::Duration;

use axum::body::{Body, BodyDataStream, Bytes, HttpBody};
use axum::extract::Request;
use axum::http::HeaderValue;
use axum::http::header::CONNECTION;
use axum::middleware::Next;
use axum::response::Response;
use bytesize::ByteSize;
use futures_util::StreamExt;

use super::App;
use crate::jobs::{Code, Problem};

/// The most that a request other than a job may have.
pub(super) const MAX_JSON_BYTES: u64 = 32 << 20;

/// The most that a set of options may have.
pub(super) const MAX_OPTIONS_BYTES: u64 = 1 << 20;

pub(super) struct Incoming {
    chunks: BodyDataStream,
    received: u64,
    limit: u64,
    remedy: &'static str,
    patience: Duration,
}

impl Incoming {
    /// Refuses at once a body that declares more than `limit`, or than `--max-upload`.
    pub fn new(body: Body, limit: u64, app: &App) -> Result<Self, Problem> {
        let (declared, max_upload) = (body.size_hint().lower(), app.jobs.settings.max_upload);
        let incoming = Self {
            chunks: body.into_data_stream(),
            received: 0,
            limit: limit.min(max_upload),
            remedy: if limit < max_upload {
                "split it into smaller requests"
            } else {
                "send less, or raise `--max-upload`"
            },
            patience: app.settings.client_timeout,
        };
        incoming.check(declared)?;
        Ok(incoming)
    }

    pub async fn next(&mut self) -> Result<Option<Bytes>, Problem> {
        let Ok(chunk) = tokio::time::timeout(self.patience, self.chunks.next()).await else {
            let detail =
                format!("nothing of the body arrived for {}; send it again", humantime::format_duration(self.patience));
            return Err(Problem::new(Code::RequestTimeout, detail));
        };
        let broken =
            |error| Problem::new(Code::MalformedRequest, format!("the body broke off ({error}); send it again"));
        let chunk = chunk.transpose().map_err(broken)?;
        self.received += chunk.as_ref().map_or(0, |chunk| chunk.len() as u64);
        self.check(self.received)?;
        Ok(chunk)
    }

    pub async fn whole(mut self) -> Result<Vec<u8>, Problem> {
        let mut bytes = Vec::new();
        while let Some(chunk) = self.next().await? {
            bytes.extend_from_slice(&chunk);
        }
        Ok(bytes)
    }

    fn check(&self, bytes: u64) -> Result<(), Problem> {
        if bytes <= self.limit {
            return Ok(());
        }
        Err(Problem::new(
            Code::TooLarge,
            format!("the body is over the limit of {}; {}", ByteSize(self.limit), self.remedy),
        ))
    }
}

/// A refusal may leave the body unread, and then the connection cannot be used again. This tells the client so.
pub(super) async fn close_after_refusal(request: Request, next: Next) -> Response {
    let has_body = !request.body().is_end_stream();
    let mut response = next.run(request).await;
    if has_body && !response.status().is_success() {
        response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
    }
    response
}
