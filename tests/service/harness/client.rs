use std::io::{BufRead, BufReader};
use std::sync::LazyLock;

use reqwest::Method;
use reqwest::blocking::{RequestBuilder, Response};
use serde_json::Value;

use super::{PATIENCE, eventually};

static HTTP: LazyLock<reqwest::blocking::Client> = LazyLock::new(|| {
    #[allow(deprecated, reason = "the client needs a provider, although these tests use no TLS")]
    rustls::crypto::ring::default_provider().install_default().ok();
    let builder = reqwest::blocking::Client::builder().no_proxy().tls_certs_only([]);
    builder.pool_max_idle_per_host(0).timeout(PATIENCE).build().unwrap()
});

/// Requests to one address. The short forms expect success.
#[derive(Clone)]
pub struct Client {
    pub url: String,
}

impl Client {
    pub fn on_port(port: u16) -> Self {
        Self { url: format!("http://127.0.0.1:{port}") }
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        HTTP.request(method, format!("{}{path}", self.url))
    }

    pub fn get(&self, path: &str) -> RequestBuilder {
        self.request(Method::GET, path)
    }

    pub fn post(&self, path: &str) -> RequestBuilder {
        self.request(Method::POST, path)
    }

    pub fn put(&self, path: &str) -> RequestBuilder {
        self.request(Method::PUT, path)
    }

    pub fn delete(&self, path: &str) -> RequestBuilder {
        self.request(Method::DELETE, path)
    }

    #[track_caller]
    pub fn read(&self, path: &str) -> Value {
        body(self.get(path))
    }

    #[track_caller]
    pub fn text(&self, path: &str) -> String {
        self.get(path).send().unwrap().error_for_status().unwrap().text().unwrap()
    }

    #[track_caller]
    pub fn ask(&self, path: &str, question: Value) -> Value {
        body(self.post(path).json(&question))
    }

    /// Submits a JSON job and returns its id.
    #[track_caller]
    pub fn submit(&self, job: Value) -> String {
        id_of(&self.ask("/v1/jobs", job))
    }

    #[track_caller]
    pub fn job(&self, id: &str) -> Value {
        self.read(&format!("/v1/jobs/{id}"))
    }

    /// The job, once it has `status`.
    #[track_caller]
    pub fn wait(&self, id: &str, status: &str) -> Value {
        eventually(status, || {
            let job = self.job(id);
            assert!(job["status"] == status || job["finished_at"].is_null(), "it ended without being {status}: {job}");
            (job["status"] == status).then_some(job)
        })
    }

    /// Runs a JSON job to its success and returns its id.
    #[track_caller]
    pub fn fit(&self, job: Value) -> String {
        id_of(&self.wait(&self.submit(job), "succeeded"))
    }

    pub fn events(&self, id: &str, after: u64) -> impl Iterator<Item = Event> + use<> {
        events_of(self.get(&format!("/v1/jobs/{id}/events")).header("last-event-id", after).send().unwrap())
    }

    /// The value of a series, such as `name{label="value"}`, or 0.
    pub fn metric(&self, series: &str) -> f64 {
        let text = self.text("/metrics");
        text.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok()).unwrap_or(0.0)
    }
}

pub fn id_of(job: &Value) -> String {
    job["id"].as_str().unwrap().into()
}

/// The JSON of a successful answer, or null if it is empty.
#[track_caller]
pub fn body(request: RequestBuilder) -> Value {
    let response = request.send().unwrap();
    let (status, text) = (response.status(), response.text().unwrap());
    assert!(status.is_success(), "{status}: {text}");
    if text.is_empty() { Value::Null } else { serde_json::from_str(&text).unwrap() }
}

#[track_caller]
pub fn assert_refused(request: RequestBuilder, status: u16, code: &str, naming: &str) {
    let response = request.send().unwrap();
    let (sent, content_type) = (response.status().as_u16(), response.headers()["content-type"].clone());
    let problem: Value = response.json().unwrap();
    assert_eq!((sent, &problem["status"], &problem["code"]), (status, &status.into(), &code.into()), "{problem}");
    assert_eq!(content_type, "application/problem+json");
    assert!(problem["detail"].as_str().unwrap().contains(naming), "{problem}");
}

#[derive(Debug, Clone, PartialEq)]
pub struct Event {
    pub id: u64,
    pub name: String,
    pub data: Value,
}

/// The whole events of a stream, until it ends or breaks.
pub fn events_of(response: Response) -> impl Iterator<Item = Event> {
    let mut lines = BufReader::new(response).lines().map_while(Result::ok);
    std::iter::from_fn(move || {
        let id = lines.find_map(|line| line.strip_prefix("id: ")?.parse().ok())?;
        let name = lines.next()?.strip_prefix("event: ")?.into();
        Some(Event { id, name, data: serde_json::from_str(lines.next()?.strip_prefix("data: ")?).ok()? })
    })
}

/// The shape and values of a `.npy` answer.
pub fn npy_values(request: RequestBuilder) -> (Vec<u64>, Vec<f64>) {
    let file = npyz::NpyFile::new(request.send().unwrap().error_for_status().unwrap()).unwrap();
    (file.shape().to_vec(), file.into_vec().unwrap())
}
