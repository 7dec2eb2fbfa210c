//! What a name has stood for.

use serde_json::{Value, json};

use crate::harness::*;

on_every_store!(a_name_keeps_its_versions_in_order_through_a_roll_back);

/// Each version's job, with `*` after the one that is served.
fn listed(service: &Service, query: &str) -> Vec<String> {
    let name = |version: &Value| id_of(&version["job"]) + if version["current"] == true { "*" } else { "" };
    service.read(&format!("/v1/models/shop/versions{query}"))["versions"].as_array().unwrap().iter().map(name).collect()
}

fn point(service: &Service, job: &str) {
    body(service.put("/v1/models/shop").json(&json!({"job": job})));
}

fn a_name_keeps_its_versions_in_order_through_a_roll_back(store: &Store) {
    let service = store.replica(&[]);
    let [first, second] = [(); 2].map(|()| service.fit(json!({"entries": tiny(), "publish_as": "shop"})));
    let third = service.fit(json!({"entries": tiny(), "publish_as": "other"}));
    point(&service, &third);
    point(&service, &first);
    assert_eq!(listed(&service, ""), [third.clone(), second.clone(), format!("{first}*")]);
    assert_eq!(listed(&service, "?limit=1&offset=1"), [second.as_str()]);

    body(service.delete(&format!("/v1/jobs/{second}")));
    assert_eq!(listed(&service, ""), [third.clone(), format!("{first}*")]);
    body(service.delete("/v1/models/shop"));
    assert_refused(service.get("/v1/models/shop/versions"), 404, "model_not_found", "`shop`");
    point(&service, &third);
    assert_eq!(listed(&service, ""), [format!("{third}*")]);
    assert_refused(service.get(&format!("/v1/models/{third}/versions")), 404, "model_not_found", "only a name");
    assert_refused(service.get("/v1/models/shop/versions?limit=1001"), 422, "invalid_option", "`limit`");
}

#[test]
fn a_name_that_an_earlier_release_set_is_a_version() {
    let store = Store::postgres();
    let service = store.replica(&[]);
    let old = service.fit(json!({"entries": tiny()}));
    store.sql(&format!("INSERT INTO names (name, job_id, updated_at) VALUES ('shop', '{old}', 1)"));
    assert_eq!(listed(&service, ""), [format!("{old}*")]);
    let new = service.fit(json!({"entries": tiny(), "publish_as": "shop"}));
    assert_eq!(listed(&service, ""), [format!("{new}*"), old]);
}
