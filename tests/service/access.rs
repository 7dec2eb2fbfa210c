//! Keys, tokens and web origins.

use serde_json::json;

use crate::harness::*;

#[test]
fn each_key_can_do_only_what_it_is_for() {
    let service =
        Service::start(&["--api-key", "old-secret,new-secret", "--read-only-key", "viewer-secret", "--log", "debug"]);
    for path in ["/v1/jobs", "/v1/info", "/metrics"] {
        assert_refused(service.get(path), 401, "unauthorized", "Bearer");
        assert_refused(service.get(path).bearer_auth("new-secre"), 401, "unauthorized", "Bearer");
    }
    for path in ["/health/live", "/health/ready", "/openapi.json"] {
        service.read(path);
    }

    let submit = |key| service.post("/v1/jobs?publish_as=shop").json(&json!({"entries": tiny()})).bearer_auth(key);
    let id = id_of(&body(submit("old-secret").header("prefer", "wait=80")));
    body(service.post("/v1/models/shop/recommend").json(&json!({"user": "a"})).bearer_auth("viewer-secret"));
    assert_eq!(body(service.get("/v1/info").bearer_auth("viewer-secret"))["access"], "read");
    assert_refused(submit("viewer-secret"), 403, "read_only", "--api-key");
    for change in [
        service.post(&format!("/v1/jobs/{id}/cancel")),
        service.delete("/v1/models/shop"),
        service.put("/v1/models/shop"),
    ] {
        assert_refused(change.bearer_auth("viewer-secret"), 403, "read_only", "--api-key");
    }

    let token = body(service.post("/v1/tokens").bearer_auth("new-secret"))["token"].as_str().unwrap().to_owned();
    assert!(service.text(&format!("/v1/jobs/{id}/events?access_token={token}")).contains("event: done"));
    assert_refused(service.post(&format!("/v1/tokens?access_token={token}")), 401, "unauthorized", "");
    assert_refused(service.get(&format!("/v1/jobs?access_token={token}0")), 401, "unauthorized", "");
    let log = service.log();
    assert!(log.contains("/v1/tokens") && !log.contains("-secret") && !log.contains(&token));
}

#[test]
fn a_token_from_one_replica_works_on_another() {
    let store = Store::sqlite();
    let [first, second] = [(); 2].map(|()| store.replica(&["--api-key", "sesame"]));
    let token = body(first.post("/v1/tokens").bearer_auth("sesame"));
    assert_eq!(second.read(&format!("/v1/info?access_token={}", token["token"].as_str().unwrap()))["access"], "read");
}

#[test]
fn other_origins_are_kept_out_unless_allowed() {
    let service = Service::start(&["--allow-origin", "https://shop.example"]);
    let submit = |origin: &str| service.post("/v1/jobs").header("origin", origin).body("a,x,1\nb,y,2\n");
    for origin in ["https://other.example", "https://shop.example.other.example", "null", "http://127.0.0.1:1"] {
        assert_refused(submit(origin), 403, "origin_not_allowed", "--allow-origin");
    }
    assert_refused(
        service.get("/v1/jobs").header("host", "rebound.example"),
        403,
        "origin_not_allowed",
        "rebound.example",
    );
    assert_eq!(service.read("/v1/jobs")["jobs"], json!([]));

    body(submit(&service.url));
    body(submit("https://proxy.example").header("sec-fetch-site", "same-origin"));
    let allowed = submit("https://shop.example").send().unwrap();
    assert_eq!(allowed.headers()["access-control-allow-origin"], "https://shop.example");
    assert!(allowed.headers()["access-control-expose-headers"].to_str().unwrap().contains("bigvamp-job"));
    let preflight = service.request(reqwest::Method::OPTIONS, "/v1/jobs").header("origin", "https://shop.example");
    let preflight = preflight.header("access-control-request-method", "POST").send().unwrap();
    assert!(preflight.status().is_success());
    assert!(preflight.headers()["access-control-allow-headers"].to_str().unwrap().contains("authorization"));
}

#[test]
fn bad_flags_stop_the_start_with_the_reason() {
    let taken = Service::start(&[]);
    for (flags, wanted) in [
        (["--api-key", ""], "a key cannot be empty"),
        (["--database-url", "mysql://user:hunter2@127.0.0.1/db"], "postgres://"),
        (["--storage-url", "ftp://127.0.0.1/files"], "s3://bucket"),
        (["--listen", &format!("127.0.0.1:{}", taken.port)], "--listen"),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let output = std::process::Command::new(BINARY).arg("serve").args(flags).current_dir(&folder).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && message.contains(wanted) && !message.contains("hunter2"), "{message}");
    }
}
