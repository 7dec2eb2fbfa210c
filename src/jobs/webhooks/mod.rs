//! Webhooks: a signed call when a job ends, repeated until it is answered.

mod call;
mod prefix;
mod secret;

use std::sync::Arc;
use std::time::Duration;

use serde_json::Value;
use tokio::task::JoinSet;
use tracing::Instrument;

pub(crate) use call::Webhooks;
use call::{CALL_TIMEOUT, Failure};
pub(crate) use prefix::Prefix;
pub(crate) use secret::Secret;

use super::dispatch::POLL;
use super::{Code, Jobs, Problem, Shutdown};
use crate::store::{Change, JobRecord, WebhookRecord, WebhookStatus};

/// The option that names a job's receiver. It is kept apart from the job's `spec`, since it may hold a token.
pub(crate) const WEBHOOK_OPTION: &str = "webhook_url";

const MAX_URL_BYTES: usize = 2048;

const CALLS_AT_ONCE: usize = 32;

/// Writes the body of a job's call.
type Render = fn(JobRecord) -> String;

impl Jobs {
    /// Checks the value of [`WEBHOOK_OPTION`].
    pub(super) fn webhook_url(&self, given: Option<Value>) -> Result<Option<String>, Problem> {
        let Some(given) = given.filter(|given| !given.is_null()) else { return Ok(None) };
        let url = match (&self.webhooks, given.as_str().filter(|text| text.len() <= MAX_URL_BYTES)) {
            (None, _) => Err("this service sends no webhooks; start it with `--allow-webhook PREFIX`"),
            (_, None) => Err("give a URL of up to 2048 bytes"),
            (Some(webhooks), Some(text)) => webhooks.allowed(text),
        };
        let refusal = |reason| Problem::new(Code::InvalidOption, format!("`{WEBHOOK_OPTION}`: {reason}"));
        Ok(Some(url.map_err(refusal)?.into()))
    }

    /// Makes the calls that are due until the shutdown, and returns when none is under way.
    pub async fn deliver_webhooks(self: Arc<Self>, render: Render, shutdown: Shutdown) {
        let (mut changes, mut calls) = (self.database.changes(), JoinSet::new());
        while self.webhooks.is_some() && !shutdown.draining.is_cancelled() {
            if calls.len() < CALLS_AT_ONCE
                && let Ok(Some(call)) = self.database.claim_webhook(CALL_TIMEOUT * 2).await
            {
                let span = tracing::info_span!("webhook", id = %call.job_id, attempt = call.attempts);
                calls.spawn(self.clone().deliver(call, render).instrument(span));
                continue;
            }
            tokio::select! {
                Some(_) = calls.join_next() => {}
                () = changes.next(|change| matches!(change, Change::Ended(_))) => {}
                () = tokio::time::sleep(POLL) => {}
                () = shutdown.draining.cancelled() => {}
            }
        }
        while calls.join_next().await.is_some() {}
    }

    /// If the database fails here, the call is made again when its lease ends.
    async fn deliver(self: Arc<Self>, call: WebhookRecord, render: Render) {
        let (Some(webhooks), Ok(Some(job))) = (&self.webhooks, self.database.job(call.job_id).await) else { return };
        let (status, delay, error) = match webhooks.call(&call, render(job)).await {
            Ok(()) => (WebhookStatus::Delivered, Duration::ZERO, None),
            Err(Failure { reason, retry_in: Some(delay) }) => (WebhookStatus::Pending, delay, Some(reason)),
            Err(Failure { reason, retry_in: None }) => (WebhookStatus::Abandoned, Duration::ZERO, Some(reason)),
        };
        match &error {
            None => tracing::info!("webhook delivered"),
            Some(error) => tracing::warn!(error, status = status.as_str(), "webhook not delivered"),
        }
        metrics::counter!("bigvamp_webhook_calls_total", "status" => status.as_str()).increment(1);
        if let Err(error) = self.database.settle_webhook(&call, status, delay, error.as_deref()).await {
            tracing::warn!(%error, "could not record a webhook's outcome");
        }
    }
}
