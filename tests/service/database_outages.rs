//! Postgres goes silent, goes away, turns read-only, or stands behind a pooler.

use serde_json::json;

use crate::harness::*;

const QUICK: [&str; 2] = ["--database-timeout", "2s"];

#[test]
fn a_failover_wedges_neither_the_worker_nor_the_polls() {
    let store = Store::postgres();
    let (relay, api) = (Relay::to(store.database_port()), store.replica(&["--role", "api"]));
    let service = store.replica_with_database_at(relay.port, &QUICK);
    let first = api.fit(json!({"entries": tiny()}));
    let poll = || service.get(&format!("/v1/jobs/{first}"));

    relay.silence_after("WHERE id IN ($1)", || assert_refused(poll(), 503, "unavailable", "database"));
    relay.silence_after("claims = claims + 1", || ());
    relay.silence_open_connections();
    eventually("polls to be answered", || poll().send().unwrap().error_for_status().ok());
    api.fit(json!({"entries": tiny()}));
}

#[test]
fn a_claim_whose_answer_is_lost_uses_no_attempt() {
    let store = Store::postgres();
    let (relay, api) = (Relay::to(store.database_port()), store.replica(&["--role", "api"]));
    let _worker = store.replica_with_database_at(relay.port, &[&QUICK[..], &["--lease", "10m"]].concat());
    // The commit of a claim is the first to announce this.
    let id = relay.silence_after("Advanced", || api.submit(json!({"entries": tiny()})));
    assert_eq!(api.wait(&id, "succeeded")["attempts"], 1);
    assert_ne!(store.sql("SELECT claims FROM jobs"), "1");
}

#[test]
fn an_outage_longer_than_the_lease_takes_no_job_from_a_living_worker() {
    let store = Store::postgres();
    let [to_worker, to_api] = [(); 2].map(|()| Relay::to(store.database_port()));
    let flags = |role| ["--role", role, "--lease", "2s", "--database-timeout", "20s", "--threads", "1"];
    let worker = store.replica_with_database_at(to_worker.port, &flags("all"));
    let api = store.replica_with_database_at(to_api.port, &flags("api"));
    let id = worker.submit(endless());
    api.wait(&id, "running");

    to_api.set(Mode::Refuse);
    to_worker.set(Mode::Refuse);
    assert_refused(api.get("/health/ready"), 503, "unavailable", "database");
    assert_eq!(api.metric("bigvamp_database_up"), 0.0);
    worker.read("/health/live");
    let has_run_out = || store.sql("SELECT lease_until < extract(epoch FROM now()) * 1000 FROM jobs") == "t";
    eventually("the lease to run out", || has_run_out().then_some(()));

    // The other replica is back first, and has time to look for lost jobs.
    to_api.set(Mode::Pass);
    (0..3).for_each(|_| to_api.wait_for("lease_until <="));
    to_worker.set(Mode::Pass);
    eventually("the worker to renew", || (!has_run_out()).then_some(()));
    let job = api.job(&id);
    assert_eq!((&job["status"], &job["attempts"]), (&json!("running"), &json!(1)));
}

#[test]
fn a_worker_that_cannot_claim_is_not_ready() {
    let store = Store::postgres();
    let worker = store.replica(&[&QUICK[..], &["--role", "worker"]].concat());
    let readiness = || worker.get("/health/ready").send().unwrap();
    // Other queries still work, as on a primary that has been demoted.
    store.sql("ALTER TABLE jobs RENAME worker TO hidden");
    eventually("the probe to see it", || readiness().text().unwrap().contains("cannot claim").then_some(()));
    assert_eq!(worker.metric("bigvamp_worker_stalled"), 1.0);
    worker.read("/health/live");
    store.sql("ALTER TABLE jobs RENAME hidden TO worker");
    eventually("it to recover", || readiness().error_for_status().ok());
}

#[test]
fn replicas_work_behind_pgbouncer_in_transaction_mode() {
    let store = Store::postgres();
    let pooler = PgBouncer::before(store.database_port());
    let [api, worker] = std::thread::scope(|scope| {
        let (store, port) = (&store, pooler.port);
        let starts =
            ["api", "worker"].map(|role| scope.spawn(move || store.replica_with_database_at(port, &["--role", role])));
        starts.map(|start| start.join().unwrap())
    });
    std::thread::scope(|scope| {
        for name in ["a", "b", "c", "d", "e", "f"] {
            let api = &api;
            scope.spawn(move || {
                let id = api.submit(json!({"entries": tiny(), "publish_as": name}));
                assert_eq!(api.events(&id, 0).last().unwrap().data["status"], "succeeded");
                (0..20).for_each(|_| assert_eq!(api.read(&format!("/v1/models/{name}"))["job"], id));
            });
        }
    });
    for replica in [api, worker] {
        eventually("the fallback", || replica.log().contains("polling instead").then_some(()));
        assert!(!replica.log().contains("could not"), "{}", replica.log());
    }
    assert_eq!(store.sql("SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"), "0");
}

#[test]
fn a_direct_connection_listens() {
    let store = Store::postgres();
    let _service = store.replica(&[]);
    let listeners = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND query LIKE 'LISTEN%'";
    eventually("LISTEN", || (store.sql(listeners) == "1").then_some(()));
}
