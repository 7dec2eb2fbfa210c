//! Every mistake gets a problem document that names it.

use reqwest::blocking::multipart::Form;
use serde_json::json;

use crate::harness::*;

#[test]
fn a_bad_submission_is_refused_and_leaves_nothing() {
    let store = Store::sqlite();
    let service = store.replica(&[]);
    let json = |job| service.post("/v1/jobs").json(&job);
    let form = |name, text: &'static str| {
        service.post("/v1/jobs").multipart(Form::new().text("data", "a,x,1\nb,y,2\n").text(name, text))
    };
    for (request, code, naming) in [
        (json(json!({"entries": tiny(), "rnak": 2})), "invalid_option", "did you mean `rank`"),
        (json(json!({"entries": tiny(), "rank": 0})), "invalid_option", "rank"),
        (json(json!({"entries": tiny(), "warm_start": "none"})), "invalid_option", "`warm_start`"),
        (service.post("/v1/jobs?rank=3").json(&json!({"entries": tiny(), "rank": 2})), "invalid_option", "twice"),
        (json(json!({"matrix": [[1, 2], [3]]})), "invalid_data", "row"),
        (service.post("/v1/jobs"), "invalid_data", "empty"),
        (form("data", "a,x,1\n"), "invalid_option", "`data` is given twice"),
        (form("rank", "2"), "invalid_option", "options in `spec`"),
        (service.post("/v1/jobs").multipart(Form::new().text("spec", "{}")), "invalid_data", "`data`"),
    ] {
        assert_refused(request, 422, code, naming);
    }
    assert_refused(form("spec", "{rank: 2}"), 400, "malformed_request", "part `spec`");
    let unfinished = service.post("/v1/jobs").header("content-type", "multipart/form-data; boundary=x").body("--x\r\n");
    assert_refused(unfinished, 400, "malformed_request", "multipart");
    assert_eq!((service.read("/v1/jobs")["jobs"].clone(), store.files()), (json!([]), vec![]));
}

#[test]
fn a_warm_start_that_does_not_suit_is_refused_on_submission() {
    let service = Service::start(&[]);
    let earlier = service.fit(json!({"entries": tiny(), "biases": false, "rank": 2}));
    let signs = json!([["a", "x", 1], ["a", "y", -1], ["b", "x", -1]]);
    for (job, naming) in [
        (json!({"entries": tiny()}), "of another kind"),
        (json!({"entries": signs, "biases": false, "channel": "sign"}), "the channel `gaussian`"),
        (json!({"entries": tiny(), "biases": false, "rank": 3}), "has rank 2"),
        (json!({"entries": ratings(20, 20), "biases": false}), "shares no row ids"),
    ] {
        let request = service.post(&format!("/v1/jobs?warm_start={earlier}")).json(&job);
        assert_refused(request, 422, "invalid_option", naming);
    }
    assert_eq!(service.read("/v1/jobs")["jobs"].as_array().unwrap().len(), 1);
}

#[test]
fn a_bad_request_is_refused_by_name() {
    let store = Store::postgres();
    let service = store.replica(&[]);
    let id = service.fit(json!({"entries": tiny(), "publish_as": "shop"}));
    let ask = |what: &str, text: &str| service.post(&format!("/v1/models/shop/{what}")).body(text.to_owned());
    for (request, status, code, naming) in [
        (service.get("/v2/jobs"), 404, "route_not_found", "/v2/jobs"),
        (service.put("/v1/jobs"), 405, "method_not_allowed", "PUT"),
        (service.get("/v1/jobs/7"), 404, "job_not_found", "7"),
        (service.get("/v1/jobs?status=runing"), 422, "invalid_option", "did you mean `running`"),
        (service.get("/v1/jobs?limit=0"), 422, "invalid_option", "limit"),
        (
            service.get(&format!("/v1/jobs/{id}/events")).header("last-event-id", "x"),
            400,
            "malformed_request",
            "Last-Event-ID",
        ),
        (service.get("/v1/models/sh%00op/ids"), 404, "model_not_found", "/v1/models"),
        (service.get("/v1/models/%ff/ids"), 404, "route_not_found", "UTF-8"),
        (service.get("/v1/models/shop/factors/w"), 404, "route_not_found", "`u`"),
        (service.get("/v1/models/shop/matrix?format=xls"), 422, "invalid_option", "`format`"),
        (service.get("/v1/models/shop/labels"), 409, "no_labels", "clustering"),
        (service.put("/v1/models/a%20b").json(&json!({"job": id})), 422, "invalid_option", "name"),
        (ask("predict", r#"{"pairs": [["a", "x"]"#), 400, "malformed_request", "line 1"),
        (ask("predict", r#"[[["a", "x"]]]"#), 422, "invalid_option", "object"),
        (ask("predict", r#"{"pairs": [["a", "x"], ["a", 1.5]]}"#), 422, "invalid_option", "`pairs[1][1]`"),
        (ask("recommend", r#"{"user": "a", "exlude": []}"#), 422, "invalid_option", "did you mean `exclude`"),
        (ask("recommend", r#"{"user": "a", "ratings": [["x", 1]]}"#), 422, "invalid_option", "either"),
        (ask("recommend", r#"{"ratings": [["x", 1e300]]}"#), 422, "invalid_data", "`ratings[0]`"),
        (ask("recommend", r#"{"user": "a", "n": 2000000}"#), 413, "too_large", "`n`"),
        (ask("similar", "{}"), 422, "invalid_option", "either"),
    ] {
        assert_refused(request, status, code, naming);
    }
    assert!(service.put("/v1/jobs").send().unwrap().headers()["allow"].to_str().unwrap().contains("POST"));
    assert_eq!(service.metric(r#"bigvamp_http_errors_total{code="no_labels"}"#), 1.0);

    let traced = service.get("/v2").header("x-request-id", "trace-7").send().unwrap();
    assert_eq!(traced.headers()["x-request-id"], "trace-7");
    assert!(service.log().contains("trace-7"));
}
