//! Calls to a receiver when jobs end.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hmac::{Hmac, KeyInit, Mac};
use rustix::process::Signal;
use serde_json::{Value, json};

use crate::harness::*;

const KEYS: [&[u8]; 2] = [b"the key that is going out", b"the key that is coming in"];

fn sender(store: &Store, receiver: &Receiver, flags: &[&str]) -> Service {
    let secrets = KEYS.map(|key| format!("whsec_{}", STANDARD.encode(key))).join(",");
    let prefix = format!("{}/hooks", receiver.url);
    store.replica(&[&["--allow-webhook", &prefix, "--webhook-secret", &secrets], flags].concat())
}

fn job_for(receiver: &Receiver) -> Value {
    json!({"entries": tiny(), "webhook_url": format!("{}/hooks/fit?token=hunter2", receiver.url)})
}

/// The body, once the signatures have been checked as a receiver would.
fn verified(call: &Call) -> Value {
    let signed = format!("{}.{}.{}", call.headers["webhook-id"], call.headers["webhook-timestamp"], call.body);
    let sign = |key| Hmac::<sha2::Sha256>::new_from_slice(key).unwrap().chain_update(&signed).finalize().into_bytes();
    assert_eq!(
        call.headers["webhook-signature"],
        KEYS.map(|key| format!("v1,{}", STANDARD.encode(sign(key)))).join(" ")
    );
    let sent =
        std::time::UNIX_EPOCH + std::time::Duration::from_secs(call.headers["webhook-timestamp"].parse().unwrap());
    assert!(sent.elapsed().unwrap() < PATIENCE);
    call.body.parse().unwrap()
}

fn delivery(service: &Service, id: &str, status: &str) -> Value {
    eventually(status, || {
        Some(service.read(&format!("/v1/jobs/{id}/webhook"))).filter(|found| found["status"] == status)
    })
}

#[test]
fn each_ending_is_signed_and_sent_once() {
    for store in [Store::sqlite(), Store::postgres()] {
        let receiver = Receiver::start();
        let [api, _other] = [(); 2].map(|()| sender(&store, &receiver, &["--role", "api"]));
        let [canceled, failed, succeeded] = [(); 3].map(|()| api.submit(job_for(&receiver)));
        std::fs::write(store.files_folder().join(format!("{failed}.upload")), "damaged").unwrap();
        assert_eq!(delivery(&api, &succeeded, "pending")["attempts"], 0);
        body(api.post(&format!("/v1/jobs/{canceled}/cancel")));
        // A worker needs no webhook flags of its own.
        let _worker = store.replica(&["--role", "worker"]);

        let calls = [(); 3].map(|()| receiver.next().answer("204 No Content"));
        assert_eq!(calls[0].request, "POST /hooks/fit?token=hunter2");
        for (id, kind) in [(canceled, "job.canceled"), (failed, "job.failed"), (succeeded, "job.succeeded")] {
            let job = api.job(&id);
            let event = json!({"type": kind, "timestamp": job["finished_at"], "data": job});
            assert!(calls.iter().any(|call| verified(call) == event), "{event}");
            assert_eq!(delivery(&api, &id, "delivered")["attempts"], 1);
        }
        assert!(!receiver.was_called());
        assert!(!api.log().contains("hunter2") && !api.text("/v1/jobs").contains("hunter2"));
    }
}

#[test]
fn a_call_is_repeated_after_a_restart_and_keeps_its_job_from_expiring() {
    let (store, receiver) = (Store::sqlite(), Receiver::start());
    let mut service = sender(&store, &receiver, &["--webhook-retries", "1s", "--expire-after", "1ms"]);
    let id = service.submit(job_for(&receiver));
    let first = receiver.next();
    service.signal(Signal::TERM);
    eventually("the shutdown", || service.log().contains("shutting down").then_some(()));
    let first = first.answer("500 Internal Server Error");
    assert!(service.exit_status().success());

    service.restart();
    let second = receiver.next();
    assert_eq!((verified(&second), &second.headers["webhook-id"]), (verified(&first), &first.headers["webhook-id"]));
    let pending = delivery(&service, &id, "pending");
    assert_eq!((&pending["attempts"], &pending["last_error"]), (&json!(2), &json!("the receiver answered 500")));
    second.answer("200 OK");
    eventually("the expiry", || (service.get(&format!("/v1/jobs/{id}")).send().unwrap().status() == 404).then_some(()));
}

#[test]
fn a_call_that_a_crash_cut_short_is_made_again() {
    let (store, receiver) = (Store::postgres(), Receiver::start());
    let mut service = sender(&store, &receiver, &[]);
    let id = service.submit(job_for(&receiver));
    let first = receiver.next();
    service.restart();
    store.sql("UPDATE webhooks SET due_at = due_at - 30000");
    assert_eq!(receiver.next().answer("200 OK").body, first.body);
    delivery(&service, &id, "delivered");
}

#[test]
fn redirects_are_not_followed_and_repeats_end() {
    let (store, receiver, elsewhere) = (Store::sqlite(), Receiver::start(), Receiver::start());
    let service = sender(&store, &receiver, &["--webhook-retries", "1ms,1ms"]);
    let id = service.submit(job_for(&receiver));
    drop(receiver.next());
    for status in ["302 Found", "307 Temporary Redirect"] {
        receiver.next().answer(&format!("{status}\r\nlocation: {}/hooks", elsewhere.url));
    }
    assert!(delivery(&service, &id, "abandoned")["last_error"].as_str().unwrap().contains("redirects"));

    let id = service.submit(job_for(&receiver));
    receiver.next().answer("410 Gone");
    assert_eq!(delivery(&service, &id, "abandoned")["attempts"], 1);
    assert!(!elsewhere.was_called() && !receiver.was_called() && !service.log().contains("hunter2"));
    assert_eq!(service.metric(r#"bigvamp_webhook_calls_total{status="abandoned"}"#), 2.0);

    let id = service.submit(job_for(&receiver));
    receiver.next().answer("429 Too Many Requests\r\nretry-after: 1800");
    let path = format!("/v1/jobs/{id}/webhook");
    let waiting =
        eventually("the refusal", || Some(service.read(&path)).filter(|found| found["last_error"].is_string()));
    let due = humantime::parse_rfc3339(waiting["next_attempt_at"].as_str().unwrap()).unwrap();
    assert!(due > std::time::SystemTime::now() + std::time::Duration::from_secs(1500));
}

#[test]
fn only_listed_prefixes_are_called() {
    let (store, receiver, elsewhere) = (Store::sqlite(), Receiver::start(), Receiver::start());
    let closed = store.replica(&["--role", "api"]);
    assert_refused(closed.post("/v1/jobs").json(&job_for(&receiver)), 422, "invalid_option", "--allow-webhook");
    let plain = closed.submit(json!({"entries": tiny(), "webhook_url": null}));
    assert_refused(closed.get(&format!("/v1/jobs/{plain}/webhook")), 404, "no_webhook", "webhook_url");

    let service = sender(&store, &receiver, &["--role", "api"]);
    let urls = ["/hooks-admin", "/hooks/../admin"].map(|path| json!(format!("{}{path}", receiver.url)));
    for url in urls.into_iter().chain([json!(format!("{}/hooks", elsewhere.url)), json!("hooks"), json!(7)]) {
        let job = json!({"entries": tiny(), "webhook_url": url});
        assert_refused(service.post("/v1/jobs").json(&job), 422, "invalid_option", "`webhook_url`");
    }
    let with_key = |job: Value| service.post("/v1/jobs").header("idempotency-key", "1").json(&job);
    let id = id_of(&body(with_key(job_for(&receiver))));
    assert_refused(with_key(json!({"entries": tiny()})), 422, "idempotency_key_reused", &id);

    // The operator takes the prefix off the list before the job ends.
    drop(service);
    let service = sender(&store, &elsewhere, &["--webhook-retries", "1ms"]);
    assert!(delivery(&service, &id, "abandoned")["last_error"].as_str().unwrap().contains("--allow-webhook"));
    assert!(!receiver.was_called() && !elsewhere.was_called());
}

#[test]
fn webhooks_need_a_good_secret() {
    let start = |flags: &[&str]| {
        Store::sqlite().refusal(&[&["serve", "--allow-webhook", "http://127.0.0.1:1"], flags].concat())
    };
    assert!(start(&[]).contains("--webhook-secret"));
    let refusal = start(&["--webhook-secret", "hunter2"]);
    assert!(refusal.contains("24 bytes") && !refusal.contains("hunter2"), "{refusal}");
}
