//! Several processes on one Postgres.

use rustix::process::Signal;
use serde_json::json;

use crate::harness::*;

#[test]
fn any_replica_follows_cancels_and_names() {
    let store = Store::postgres();
    let [api, other] = [(); 2].map(|()| store.replica(&["--role", "api"]));
    let id = api.submit(endless());
    let mut events = other.events(&id, 0);
    assert_eq!(api.job(&id)["status"], "queued");

    let worker = store.replica(&["--role", "worker", "--workers", "1"]);
    assert_refused(worker.get("/v1/jobs"), 404, "route_not_found", "/v1/jobs");
    assert_eq!(events.next().unwrap().data["iteration"], 1);
    body(api.post(&format!("/v1/jobs/{id}/cancel")));
    assert_eq!(events.last().unwrap().data["status"], "canceled");

    for _ in 0..2 {
        let published = api.fit(json!({"entries": tiny(), "publish_as": "shop"}));
        assert_eq!(other.get("/v1/models/shop/ids").send().unwrap().headers()["bigvamp-job"], published);
    }
}

#[test]
fn a_paused_worker_cannot_write_over_its_successor() {
    let store = Store::postgres();
    let paused = store.replica(&["--lease", "2s"]);
    let id = paused.submit(endless());
    paused.events(&id, 0).next().unwrap();
    paused.signal(Signal::STOP);

    let successor = store.replica(&["--lease", "10m", "--database-timeout", "2s"]);
    let mut events = successor.events(&id, 0);
    let rerun = events.find(|event| event.id > 1 && event.data["iteration"] == 1).unwrap();
    paused.signal(Signal::CONT);
    eventually("the paused worker to give up", || paused.log().contains("job stopped here").then_some(()));

    let job = successor.ask(&format!("/v1/jobs/{id}/cancel"), json!({}));
    assert_eq!(job["attempts"], 2);
    for (event, step) in events.filter(|event| event.name == "progress").zip(1..) {
        assert_eq!((event.id, &event.data["iteration"]), (rerun.id + step, &json!(1 + step)));
    }
}

#[test]
fn a_job_whose_workers_keep_dying_fails_with_the_reason() {
    let store = Store::postgres();
    let mut service = store.replica(&[]);
    let id = service.submit(endless());
    for attempt in 1..=3 {
        eventually("the next attempt", || (service.job(&id)["attempts"] == attempt).then_some(()));
        service.restart();
    }
    assert_eq!(service.wait(&id, "failed")["error"]["code"], "worker_lost");
    eventually("the count", || {
        (service.metric(r#"bigvamp_job_failures_total{code="worker_lost"}"#) == 1.0).then_some(())
    });
}

on_every_store!(a_shutdown_hands_jobs_back_without_using_an_attempt);

fn a_shutdown_hands_jobs_back_without_using_an_attempt(store: &Store) {
    let mut service = store.replica(&["--shutdown-grace", "10m"]);
    let id = service.submit(endless());
    let mut events = service.events(&id, 0);
    events.next().unwrap();

    service.signal(Signal::TERM);
    assert!(events.all(|event| event.name == "progress"));
    assert_refused(service.get("/health/ready"), 503, "unavailable", "shutting down");
    assert_eq!(service.job(&id)["status"], "running");
    service.signal(Signal::TERM);
    assert!(service.exit_status().success());

    let job = store.replica(&["--role", "api"]).job(&id);
    assert_eq!((&job["status"], &job["attempts"]), (&json!("queued"), &json!(0)));
}

#[test]
fn a_job_may_finish_within_the_grace() {
    let store = Store::sqlite();
    let mut service = store.replica(&["--shutdown-grace", "10m"]);
    let mut job = endless();
    job["timeout_seconds"] = json!(1);
    let id = service.submit(job);
    service.events(&id, 0).next().unwrap();
    service.signal(Signal::TERM);
    assert!(service.exit_status().success());
    assert_eq!(store.replica(&["--role", "api"]).job(&id)["result"]["stop_reason"], "timeout");
}
