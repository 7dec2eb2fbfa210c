//! One call to a receiver, and when to make the next.

use std::error::Error;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use reqwest::header::{CONTENT_TYPE, RETRY_AFTER};
use reqwest::{Client, StatusCode, redirect};
use url::Url;

use super::{Prefix, Secret, prefix};
use crate::store::WebhookRecord;

pub(super) const CALL_TIMEOUT: Duration = Duration::from_secs(15);

/// The longest wait that a receiver can ask for.
const MAX_RETRY_AFTER: Duration = Duration::from_secs(3600);

pub(crate) struct Webhooks {
    prefixes: Vec<Prefix>,
    secrets: Vec<Secret>,
    /// The wait before each repeat.
    retries: Vec<Duration>,
    client: Client,
}

pub(super) struct Failure {
    /// It never has the URL, which may hold a token.
    pub reason: String,
    pub retry_in: Option<Duration>,
}

impl Webhooks {
    pub fn new(prefixes: Vec<Prefix>, secrets: Vec<Secret>, retries: Vec<Duration>) -> reqwest::Result<Self> {
        let mut client = Client::builder()
            .redirect(redirect::Policy::none())
            .timeout(CALL_TIMEOUT)
            .user_agent(concat!("bigvamp/", env!("CARGO_PKG_VERSION")));
        if !prefixes.iter().any(Prefix::uses_tls) {
            // Loading the system's certificates fails where there are none.
            client = client.tls_certs_only([]);
        }
        Ok(Self { prefixes, secrets, retries, client: client.build()? })
    }

    pub(super) fn allowed(&self, text: &str) -> Result<Url, &'static str> {
        let url = prefix::parse(text)?;
        let is_allowed = self.prefixes.iter().any(|prefix| prefix.covers(&url));
        if is_allowed { Ok(url) } else { Err("the URL is under none of the prefixes that `--allow-webhook` lists") }
    }

    pub(super) async fn call(&self, call: &WebhookRecord, body: String) -> Result<(), Failure> {
        let retry_in = self.delay_after(call);
        // The list may have changed since the job was accepted.
        let url = self.allowed(&call.url).map_err(|reason| Failure { reason: reason.into(), retry_in })?;
        let id = format!("msg_{}", call.job_id.simple());
        let timestamp = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
        let signatures: Vec<_> = self.secrets.iter().map(|secret| secret.sign(&id, timestamp, &body)).collect();
        let request = self
            .client
            .post(url)
            .header(CONTENT_TYPE, "application/json")
            .header("webhook-id", id)
            .header("webhook-timestamp", timestamp)
            .header("webhook-signature", signatures.join(" "));
        let response = request.body(body).send().await.map_err(|error| Failure { reason: cause(error), retry_in })?;

        let status = response.status();
        if status.is_success() {
            return Ok(());
        }
        let asked = response.headers().get(RETRY_AFTER).and_then(|seconds| seconds.to_str().ok()?.parse().ok());
        let asked = Duration::from_secs(asked.unwrap_or(0)).min(MAX_RETRY_AFTER);
        let note = if status.is_redirection() { ", and redirects are not followed" } else { "" };
        Err(Failure {
            reason: format!("the receiver answered {}{note}", status.as_u16()),
            retry_in: retry_in.filter(|_| status != StatusCode::GONE).map(|delay| delay.max(asked)),
        })
    }

    /// Up to a tenth longer, by the random end of the job's id, so that calls that failed together spread out.
    fn delay_after(&self, call: &WebhookRecord) -> Option<Duration> {
        let delay = *self.retries.get(usize::try_from(call.attempts - 1).ok()?)?;
        Some(delay.saturating_add(delay / 2560 * call.job_id.as_bytes()[15].into()))
    }
}

fn cause(error: reqwest::Error) -> String {
    if error.is_timeout() {
        return format!("the receiver did not answer in {}", humantime::format_duration(CALL_TIMEOUT));
    }
    let error = error.without_url();
    let mut cause: &dyn Error = &error;
    while let Some(source) = cause.source() {
        cause = source;
    }
    format!("the call failed: {cause}")
}
