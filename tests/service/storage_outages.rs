//! The file storage goes away, goes silent, or is the wrong one.

use std::fs;

use serde_json::json;

use crate::harness::*;

fn wait_until_storage_is_down(replica: &Service) {
    eventually("the outage to be seen", || (replica.metric("bigvamp_storage_up") == 0.0).then_some(()));
}

fn jobs_wait_for_s3(outage: Mode) {
    let (store, relay) = (Store::s3(), Relay::to(Store::s3_port()));
    let api = store.replica(&["--role", "api"]);
    let worker = store.replica_with_s3_at(relay.port, &["--role", "worker", "--storage-timeout", "4s"]);
    relay.set(outage);
    let jobs = [(); 3].map(|()| api.submit(json!({"entries": tiny()})));
    wait_until_storage_is_down(&worker);
    assert_refused(worker.get("/health/ready"), 503, "unavailable", "storage");
    for id in &jobs {
        assert_eq!(api.wait(id, "queued")["attempts"], 0);
    }
    relay.set(Mode::Pass);
    for id in &jobs {
        assert_eq!(api.wait(id, "succeeded")["attempts"], 1);
    }
}

#[test]
fn jobs_wait_for_an_s3_that_refuses() {
    jobs_wait_for_s3(Mode::Refuse);
}

#[test]
fn jobs_wait_for_an_s3_that_is_silent() {
    jobs_wait_for_s3(Mode::Silent);
}

#[test]
fn without_s3_requests_are_refused_and_loaded_models_answer() {
    let (store, relay) = (Store::s3(), Relay::to(Store::s3_port()));
    let worker = store.replica(&[]);
    let [loaded, unloaded] = [(); 2].map(|()| format!("/v1/models/{}/ids", worker.fit(json!({"entries": tiny()}))));
    let api = store.replica_with_s3_at(relay.port, &["--role", "api", "--storage-timeout", "4s"]);
    api.read(&loaded);
    relay.set(Mode::Silent);
    assert_refused(api.post("/v1/jobs").json(&json!({"entries": tiny()})), 503, "unavailable", "storage");
    assert_refused(api.get(&unloaded), 503, "unavailable", "storage");
    api.read(&loaded);
    api.read("/health/ready");
    relay.set(Mode::Pass);
    api.read(&unloaded);
}

#[test]
fn a_fitted_model_waits_for_the_storage() {
    let (store, relay) = (Store::s3(), Relay::to(Store::s3_port()));
    let api = store.replica(&["--role", "api"]);
    let worker = store.replica_with_s3_at(relay.port, &["--role", "worker", "--storage-timeout", "4s"]);
    let id = relay.silence_after(".model?uploadId", || api.submit(json!({"entries": tiny()})));
    relay.set(Mode::Refuse);
    wait_until_storage_is_down(&worker);
    assert_eq!(api.job(&id)["status"], "running");
    relay.set(Mode::Pass);
    api.wait(&id, "succeeded");
    assert_eq!(store.sql("SELECT claims FROM jobs"), "1");
}

#[test]
fn a_folder_that_is_unmounted_fails_no_job() {
    let store = Store::sqlite();
    let service = store.replica(&["--workers", "1"]);
    let [running, waiting] = [endless(), json!({"entries": tiny()})].map(|job| service.submit(job));
    service.events(&running, 0).next().unwrap();
    let (folder, elsewhere) = (store.files_folder(), store.files_folder().with_extension("away"));
    fs::rename(&folder, &elsewhere).unwrap();
    body(service.post(&format!("/v1/jobs/{running}/cancel")));
    wait_until_storage_is_down(&service);
    assert_refused(service.post("/v1/jobs").json(&json!({"entries": tiny()})), 503, "unavailable", "storage");
    fs::rename(&elsewhere, &folder).unwrap();
    assert_eq!(service.wait(&waiting, "succeeded")["attempts"], 1);
}

#[test]
fn a_worker_with_the_wrong_storage_does_not_start() {
    let store = Store::postgres();
    let api = store.replica(&["--role", "api"]);
    let id = api.submit(json!({"entries": tiny()}));
    let wrong = tempfile::tempdir().unwrap();
    let start = || store.refusal(&["serve", "--storage-url", &format!("file://{}", wrong.path().display())]);
    assert!(start().contains("--storage-url: this is not where"));
    // The same holds for the first replica on a database of the first release.
    store.sql("UPDATE pairing SET is_paired = 0");
    assert!(start().contains("--storage-url: this is not where"));

    let _worker = store.replica(&[]);
    assert_eq!(api.wait(&id, "succeeded")["attempts"], 1);
}
