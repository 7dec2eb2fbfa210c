//! Request bodies, bounded in size and in how long they may pause, and unpacked if they say that they are gzipped.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use axum::body::{Body, BodyDataStream, Bytes, HttpBody};
use axum::extract::{Request, State};
use axum::http::HeaderMap;
use axum::http::header::EXPECT;
use bytesize::ByteSize;
use futures_util::StreamExt;
use futures_util::stream::Fuse;
use hyper::body::{Frame, SizeHint};
use tokio::io::{AsyncWriteExt, BufWriter};
use tokio::time::timeout;

use super::App;
use super::encoding::{Gunzip, PIECE_BYTES};
use crate::jobs::{Code, Problem, Reservation};

/// The most that a request other than a job may have.
pub(super) const MAX_JSON_BYTES: u64 = 32 << 20;

/// The most that a set of options may have.
pub(super) const MAX_OPTIONS_BYTES: u64 = 1 << 20;

/// How long the rest of a refused body is read.
const LINGER: Duration = Duration::from_secs(30);

pub(super) struct Incoming {
    chunks: Fuse<BodyDataStream>,
    gunzip: Option<Gunzip>,
    received: u64,
    unpacked: u64,
    limit: u64,
    remedy: &'static str,
    patience: Duration,
}

impl Incoming {
    /// Refuses at once a body that declares more than `limit`, or than `--max-upload`.
    pub fn new(headers: &HeaderMap, body: Body, limit: u64, app: &App) -> Result<Self, Problem> {
        let (declared, max_upload) = (body.size_hint().lower(), app.jobs.settings.max_upload);
        let incoming = Self {
            chunks: body.into_data_stream().fuse(),
            gunzip: Gunzip::if_declared(headers)?,
            received: 0,
            unpacked: 0,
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
        let Some(mut gunzip) = self.gunzip.take() else { return self.receive().await };
        if gunzip.needs_input() {
            gunzip.feed(self.receive().await?);
        }
        let piece;
        (piece, self.gunzip) = tokio::task::spawn_blocking(move || gunzip.unpack()).await??;
        self.unpacked += piece.len() as u64;
        self.check(self.unpacked)?;
        Ok(Some(piece))
    }

    async fn receive(&mut self) -> Result<Option<Bytes>, Problem> {
        let Ok(chunk) = timeout(self.patience, self.chunks.next()).await else {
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

    /// A few kilobytes of gzip can fill megabytes, so those count against the memory until the reservations go.
    pub async fn whole(mut self, app: &App) -> Result<(Vec<u8>, Vec<Reservation>), Problem> {
        let (mut bytes, mut reservations) = (Vec::new(), Vec::new());
        while let Some(chunk) = self.next().await? {
            if self.unpacked > PIECE_BYTES as u64 {
                reservations.push(app.jobs.reserve_for_request(chunk.len() as u64)?);
            }
            bytes.extend_from_slice(&chunk);
        }
        Ok((bytes, reservations))
    }

    /// Writes the body to a file as it arrives.
    pub async fn save(mut self, file: std::fs::File) -> Result<(), Problem> {
        let mut file = BufWriter::with_capacity(1 << 20, tokio::fs::File::from_std(file));
        while let Some(chunk) = self.next().await? {
            file.write_all(&chunk).await?;
        }
        Ok(file.flush().await?)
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

/// Reads and discards what a refusal leaves of a body. Most clients look for an answer only after sending everything,
/// and would otherwise see a broken connection.
pub(super) async fn drain_if_refused(State(app): State<App>, request: Request) -> Request {
    let is_coming = !request.headers().contains_key(EXPECT);
    request.map(|body| Body::new(Drained { body, is_coming, linger: LINGER.min(app.settings.client_timeout) }))
}

struct Drained {
    body: Body,
    /// A client that sent `Expect: 100-continue` holds its body back until it is asked for.
    is_coming: bool,
    linger: Duration,
}

impl HttpBody for Drained {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        self.is_coming = true;
        Pin::new(&mut self.body).poll_frame(context)
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

impl Drop for Drained {
    fn drop(&mut self) {
        if self.is_coming && !self.body.is_end_stream() {
            let mut rest = std::mem::take(&mut self.body).into_data_stream();
            tokio::spawn(timeout(self.linger, async move { while let Some(Ok(_)) = rest.next().await {} }));
        }
    }
}
