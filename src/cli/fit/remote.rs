//! A fit on a server.

use std::error::Error;
use std::io::Write;
use std::path::Path;
use std::time::{Duration, Instant};

use futures_util::TryStreamExt;
use reqwest::multipart::{Form, Part};
use reqwest::{Body, Client, Method, RequestBuilder, Response, Url};
use serde_json::{Map, Value};
use tokio_util::io::ReaderStream;

use super::meter::Display;
use super::output::{Artifact, Folder};
use super::{Exit, Failure, Interrupts, Meter};
use crate::cli::saved::MODEL_FILE;
use crate::ingest::Sources;
use crate::jobs::SOURCE_OPTION;

/// How long a job is waited for while its server is away. The job itself outlives a restart.
const PATIENCE: Duration = Duration::from_secs(60);
const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) fn parse_address(text: &str) -> Result<Url, String> {
    let scheme = if text.contains("://") { "" } else { "http://" };
    let address = Url::parse(&format!("{scheme}{}/", text.trim_end_matches('/'))).map_err(|error| error.to_string())?;
    if matches!(address.scheme(), "http" | "https") { Ok(address) } else { Err("it must be http or https".into()) }
}

pub(super) struct Server<'a> {
    client: Client,
    address: &'a Url,
    key: Option<&'a str>,
    display: Display,
}

impl<'a> Server<'a> {
    pub fn new(address: &'a Url, key: Option<&'a str>, meter: &Meter) -> Result<Self, Failure> {
        let mut client = Client::builder().connect_timeout(REQUEST_TIMEOUT);
        if address.scheme() == "http" {
            // Plain HTTP must work on a machine without root certificates.
            client = client.tls_certs_only([]);
        }
        if matches!(address.host_str(), Some("localhost" | "127.0.0.1" | "[::1]")) {
            client = client.no_proxy();
        }
        Ok(Self { client: client.build().map_err(unreachable)?, address, key, display: meter.display() })
    }

    pub async fn fit(
        &self,
        sources: &Sources,
        fields: Map<String, Value>,
        folder: Option<&Folder>,
        interrupts: &mut Interrupts,
    ) -> Result<Value, Failure> {
        // A refusal that comes in the middle of an upload can be lost with the connection.
        interrupts.unless_canceled(self.ask(Method::GET, "v1/info")).await?;
        let mut submission = Box::pin(self.submit(sources, fields));
        let job = match interrupts.unless_canceled(&mut submission).await {
            // The server has the whole upload, so it will make a job. A second Ctrl-C does not wait for that.
            Err(failure) if failure.exit == Exit::Canceled && self.display.is_sent() => {
                return Err(self.cancel(&interrupts.unless_canceled(submission).await?).await);
            }
            outcome => outcome?,
        };
        let job = match interrupts.unless_canceled(self.follow(&job)).await {
            Err(failure) if failure.exit == Exit::Canceled => return Err(self.cancel(&job).await),
            outcome => outcome?,
        };
        if let Some(folder) = folder {
            interrupts.unless_canceled(self.download(&job, folder)).await?;
        }
        Ok(job)
    }

    async fn submit(&self, sources: &Sources, fields: Map<String, Value>) -> Result<Value, Failure> {
        let is_fetched = fields.contains_key(SOURCE_OPTION);
        let mut form = Form::new().text("spec", Value::Object(fields).to_string());
        let mut bytes = 0;
        for (name, path) in sources.parts().filter(|&(name, _)| !(is_fetched && name == "data")) {
            let (part, length) = self.part(path).await.map_err(|error| Failure::file("read", path, &error))?;
            (form, bytes) = (form.part(name, part.file_name(name)), bytes + length);
        }
        self.display.sending(bytes);
        send(self.request(Method::POST, "v1/jobs").multipart(form)).await?.json().await.map_err(unreachable)
    }

    async fn part(&self, path: &Path) -> std::io::Result<(Part, u64)> {
        let (file, display) = (tokio::fs::File::open(path).await?, self.display.clone());
        let length = file.metadata().await?.len();
        let chunks = ReaderStream::with_capacity(file, 1 << 18).inspect_ok(move |chunk| display.sent(chunk.len()));
        Ok((Part::stream_with_length(Body::wrap_stream(chunks), length), length))
    }

    /// Polls, which works through any proxy and across restarts.
    async fn follow(&self, submitted: &Value) -> Result<Value, Failure> {
        let (began, mut answered, mut is_running) = (Instant::now(), Instant::now(), false);
        self.display.phase("Queued");
        loop {
            tokio::time::sleep((began.elapsed() / 10).clamp(Duration::from_millis(20), Duration::from_millis(500)))
                .await;
            let job = match self.ask(Method::GET, &format!("v1/jobs/{}", id(submitted))).await {
                Err(failure) if matches!(&*failure.code, "unreachable" | "unavailable") => {
                    if answered.elapsed() < PATIENCE {
                        continue;
                    }
                    return Err(Failure {
                        detail: format!("{}; job {} may go on", failure.detail, id(submitted)),
                        ..failure
                    });
                }
                outcome => outcome?,
            };
            answered = Instant::now();
            match job["status"].as_str() {
                Some("succeeded") => return Ok(job),
                Some("failed") => {
                    return Err(
                        from_problem(&job["error"]).unwrap_or_else(|| Failure::new("internal", "the job failed"))
                    );
                }
                Some("canceled") => return Err(Failure::canceled()),
                Some("running") if !std::mem::replace(&mut is_running, true) => self.display.fitting(&job["spec"]),
                _ => self.display.iteration(&job["progress"]),
            }
        }
    }

    async fn cancel(&self, job: &Value) -> Failure {
        match self.ask(Method::POST, &format!("v1/jobs/{}/cancel", id(job))).await {
            Ok(job) if job["status"] == "succeeded" => {
                Failure::new("canceled", format!("job {} had already succeeded", id(&job)))
            }
            Ok(_) => Failure::new("canceled", format!("job {} was canceled", id(job))),
            Err(failure) => {
                Failure { detail: format!("job {} could not be canceled: {}", id(job), failure.detail), ..failure }
            }
        }
    }

    async fn download(&self, job: &Value, folder: &Folder) -> Result<(), Failure> {
        self.display.phase("Fetching");
        let exports = Artifact::of(job, folder.format).into_iter().map(|export| (export.route(), export.file_name()));
        for (route, name) in exports.chain([("file".into(), MODEL_FILE.into())]) {
            let mut reply = match send(self.request(Method::GET, &format!("v1/models/{}/{route}", id(job)))).await {
                // A server of an earlier release keeps its model files to itself.
                Err(failure) if name == MODEL_FILE && failure.code == "route_not_found" => continue,
                reply => reply?,
            };
            let path = folder.staging().join(name);
            let unwritable = |error| Failure::file("write", &path, &error);
            let mut file = std::fs::File::create(&path).map_err(unwritable)?;
            while let Some(chunk) = reply.chunk().await.map_err(unreachable)? {
                file.write_all(&chunk).map_err(unwritable)?;
            }
        }
        Ok(())
    }

    async fn ask(&self, method: Method, route: &str) -> Result<Value, Failure> {
        send(self.request(method, route).timeout(REQUEST_TIMEOUT)).await?.json().await.map_err(unreachable)
    }

    fn request(&self, method: Method, route: &str) -> RequestBuilder {
        let request = self.client.request(method, format!("{}{route}", self.address));
        match self.key {
            Some(key) => request.bearer_auth(key),
            None => request,
        }
    }
}

fn id(job: &Value) -> &str {
    job["id"].as_str().unwrap_or_default()
}

async fn send(request: RequestBuilder) -> Result<Response, Failure> {
    let reply = request.send().await.map_err(unreachable)?;
    let status = reply.status();
    if status.is_success() {
        return Ok(reply);
    }
    // A proxy answers with a page of its own.
    let problem = reply.json().await.unwrap_or_default();
    let code = if status == 413 { "too_large" } else { "unreachable" };
    Err(from_problem(&problem).unwrap_or_else(|| Failure::new(code, format!("the server answered {status}"))))
}

fn from_problem(problem: &Value) -> Option<Failure> {
    let (code, detail) = (problem["code"].as_str()?, problem["detail"].as_str()?);
    Some(Failure::new(
        code,
        if code == "unauthorized" { "the server needs a valid key; give it with --api-key" } else { detail },
    ))
}

fn unreachable(error: reqwest::Error) -> Failure {
    let cause = std::iter::successors(Some(&error as &dyn Error), |&error| error.source()).last();
    let server = error.url().map_or("the server".into(), |url| url.origin().ascii_serialization());
    Failure::new("unreachable", format!("no answer from {server}: {}", cause.unwrap_or(&error)))
}
