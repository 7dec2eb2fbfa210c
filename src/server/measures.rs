//! The list of metrics. Every counter is there from the start, since Prometheus cannot see one rise from nothing.

use std::time::Duration;

use metrics::{counter, describe_counter, describe_gauge, describe_histogram, gauge};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusHandle};
use serde_json::Value;

use super::{Role, openapi};
use crate::jobs::{Code, Problem};
use crate::store::WebhookStatus;

const SECONDS: [f64; 16] =
    [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 30.0, 120.0, 600.0, 3600.0];

const HISTOGRAMS: [(&str, &str); 3] = [
    ("bigvamp_http_request_seconds", "Time until the answer began."),
    ("bigvamp_job_wait_seconds", "Time from submission to a worker."),
    ("bigvamp_job_compute_seconds", "Time spent fitting."),
];

const COUNTERS: [(&str, &str); 5] = [
    ("bigvamp_jobs_submitted_total", "Jobs accepted by this replica."),
    ("bigvamp_jobs_handed_back_total", "Jobs put back in the queue at a shutdown or in an outage."),
    ("bigvamp_leases_expired_total", "Jobs taken from a worker that stopped answering."),
    ("bigvamp_model_loads_total", "Models read from storage."),
    ("bigvamp_model_store_retries_total", "Times that the storage did not take a fitted model."),
];

const GAUGES: [(&str, &str); 10] = [
    ("bigvamp_queue_depth", "Jobs waiting, over all replicas."),
    ("bigvamp_jobs_running", "Jobs running, over all replicas."),
    ("bigvamp_memory_reserved_bytes", "Memory set aside for uploads and running jobs."),
    ("bigvamp_model_cache_bytes", "Memory of the loaded models."),
    ("bigvamp_event_streams", "Open event streams."),
    ("bigvamp_database_up", "1 if the database answered during this scrape."),
    ("bigvamp_storage_up", "1 if the file storage answered when it was last asked."),
    ("bigvamp_storage_paired", "0 if the storage belongs to another database, or to a later copy of this one."),
    ("bigvamp_worker_stalled", "1 if this replica's claims keep failing."),
    ("bigvamp_orphaned_files", "Stored files that no job needs, and that are kept for now."),
];

pub(super) fn install_recorder(role: Role) -> Result<PrometheusHandle, Problem> {
    let handle = PrometheusBuilder::new().set_buckets(&SECONDS).and_then(PrometheusBuilder::install_recorder);
    for (name, meaning) in HISTOGRAMS {
        describe_histogram!(name, meaning);
    }
    for (name, meaning) in GAUGES {
        describe_gauge!(name, meaning);
        gauge!(name).set(0);
    }
    for (name, meaning) in COUNTERS {
        describe_counter!(name, meaning);
        counter!(name).increment(0);
    }
    let codes = || Code::ALL.iter().map(|code| code.name());
    labelled("bigvamp_http_errors_total", "Requests refused or failed.", "code", codes());
    labelled("bigvamp_job_failures_total", "Failed jobs.", "code", codes());
    labelled("bigvamp_jobs_ended_total", "Jobs ended by this replica.", "status", ["succeeded", "failed", "canceled"]);
    let statuses = WebhookStatus::ALL.map(WebhookStatus::as_str);
    labelled("bigvamp_webhook_calls_total", "Webhook calls, by how each left its delivery.", "status", statuses);
    start_request_counters(role);
    handle.map_err(Problem::internal)
}

fn labelled(
    name: &'static str,
    meaning: &'static str,
    label: &'static str,
    values: impl IntoIterator<Item = &'static str>,
) {
    describe_counter!(name, meaning);
    values.into_iter().for_each(|value| counter!(name, label => value).increment(0));
}

/// A counter for each answer that the OpenAPI document gives.
fn start_request_counters(role: Role) {
    fn fields(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
        object.as_object().into_iter().flatten()
    }
    describe_counter!("bigvamp_http_requests_total", "Requests answered.");
    let document = openapi::document();
    for (route, methods) in fields(&document["paths"]) {
        let is_served = |(_, operation): &(_, &Value)| role != Role::Worker || operation["tags"][0] == "service";
        for (method, operation) in fields(methods).filter(is_served) {
            for (status, _) in fields(&operation["responses"]) {
                let labels = [("method", method.to_uppercase()), ("route", route.clone()), ("status", status.clone())];
                counter!("bigvamp_http_requests_total", &labels).increment(0);
            }
        }
    }
}

/// Folds samples into their buckets. Otherwise they would pile up in a process that nobody scrapes.
pub(super) async fn keep_up(metrics: PrometheusHandle) {
    loop {
        tokio::time::sleep(Duration::from_secs(5)).await;
        metrics.run_upkeep();
    }
}
