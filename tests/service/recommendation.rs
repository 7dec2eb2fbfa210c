//! `task: recommendation` and `extends`, over HTTP.

use reqwest::blocking::multipart::Form;
use serde_json::{Value, json};

use crate::harness::*;

/// Users view and buy the items of their own quarter of the catalogue.
fn shop(service: &Service) -> Value {
    let line = |at: usize| {
        let (user, item) = (at % 200, (at * at / 7 + at / 200) % 20 * 4 + at % 4);
        format!(
            "2024-03-01T{:02}:{:02}:00Z,u{user},{},i{item}\n",
            at / 100,
            at % 100 / 2,
            ["view", "view", "buy"][at % 3]
        )
    };
    let log = format!("timestamp,user_id,event_type,item_id\n{}", (0..2000).map(line).collect::<String>());
    let items: String = (0..80).map(|item| format!("i{item},Item {item},g{}\n", item % 4)).collect();
    let form = Form::new().text("data", log).text("column_features", format!("sku,title,genre\n{items}"));
    let request = service.post("/v1/jobs?task=recommendation&publish_as=shop&rank=8&event_weights.buy=4");
    service.wait(&id_of(&body(request.multipart(form))), "succeeded")
}

fn items(answer: &Value) -> Vec<&str> {
    answer["items"].as_array().unwrap().iter().map(|item| item["item"].as_str().unwrap()).collect()
}

#[test]
fn a_log_serves_a_page() {
    let service = Service::start(&[]);
    let (job, route) = (shop(&service), "/v1/models/shop/recommend");
    let (data, result) = (&job["data"], &job["result"]);
    assert_eq!(json!([data["fields"]["time"], data["fields"]["event"]]), json!(["timestamp", "event_type"]));
    assert_eq!(json!([data["feedback"], data["event_weights"]]), json!(["events", {"buy": 4.0, "view": 1.0}]));
    assert!(result["ndcg"].as_f64() > result["baseline"]["ndcg"].as_f64() && result["coverage"].is_f64(), "{result}");

    let basket = json!({"ratings": ["i1", ["i5", "buy"], ["i9", 2], 404], "n": 1, "explain": true, "attributes": true});
    let answer = service.ask(route, basket);
    let best = &answer["items"][0];
    assert_eq!((&best["attributes"]["genre"], &answer["unknown_items"]), (&json!("g1"), &json!(["404"])));
    assert!(["i1", "i5", "i9"].contains(&best["because"][0].as_str().unwrap()), "{best}");

    let ask =
        |user: &str| service.ask(route, json!({"user": user, "where": {"genre": ["g2", "g3"]}, "diversity": 0.3}));
    let lists = service.ask(route, json!({"users": ["u2", "?"], "where": {"genre": ["g2", "g3"]}, "diversity": 0.3}));
    for (at, user) in ["u2", "?"].into_iter().enumerate() {
        let list = &lists["lists"][at];
        assert_eq!((items(list), &list["user"], &list["known"]), (items(&ask(user)), &json!(user), &json!(at == 0)));
    }
    let similar = json!({"item": "i1", "n": 1, "where": {"title": "Item 7"}, "attributes": true});
    assert_eq!(service.ask("/v1/models/shop/similar", similar)["similar"][0]["attributes"]["title"], "Item 7");
    let first = service.ask(route, json!({"user": "u0", "n": 1}));
    let export = service.text("/v1/models/shop/recommendations?n=1&format=csv");
    assert!(export.contains(&format!("\nu0,1,{},", items(&first)[0])), "{export}");

    for (question, status, code, naming) in [
        (json!({"user": "u1", "where": {"genres": "g1"}}), 422, "invalid_option", "they have `title`, `genre`"),
        (json!({"user": "u1", "diversity": 2}), 422, "invalid_option", "`diversity`: 2 is not between 0 and 1"),
        (json!({"user": "u1", "users": ["u2"]}), 422, "invalid_option", "or `users`"),
        (json!({"ratings": [["i1", "wink"]]}), 422, "invalid_data", "\"buy\", \"view\""),
        (json!({"ratings": [["i1"]]}), 422, "invalid_option", "`ratings[0]`"),
        (json!({"users": vec!["u1"; 1001]}), 413, "too_large", "limit of 1000"),
        (json!({"users": vec!["u1"; 101], "explain": true}), 413, "too_large", "`explain`: 1010 items"),
    ] {
        assert_refused(service.post(route).json(&question), status, code, naming);
    }
}

#[test]
fn an_extended_model_has_both_parts_and_outlives_the_first() {
    let store = Store::sqlite_with_s3();
    let mut service = store.replica(&[]);
    let first = shop(&service);
    service.kill();
    service.restart();
    let form = Form::new()
        .text("data", r#"{"entries": [["new", "i2", "buy"], ["new", "i6", "view"]], "extends": "shop"}"#)
        .text("column_features", "sku,title,genre\nfresh,Fresh,g2\n");
    let second = service.wait(&id_of(&body(service.post("/v1/jobs?publish_as=shop").multipart(form))), "succeeded");
    assert_eq!(second["data"]["earlier_entries"], first["data"]["entries"]);
    assert_eq!(json!([second["spec"]["rank"], second["data"]["event_weights"]["buy"]]), json!([8, 4.0]));
    assert!(second["result"]["iterations"].as_u64() < first["result"]["iterations"].as_u64());

    body(service.delete(&format!("/v1/jobs/{}", id_of(&first))));
    let third = service.job(&service.fit(json!({"entries": [["new", "i10"]], "extends": "shop", "rank": 6})));
    assert_eq!(third["data"]["entries"].as_u64(), first["data"]["entries"].as_u64().map(|entries| entries + 3));
    assert!(third["spec"]["publish_as"].is_null());
    let question = json!({"user": "new", "n": 100, "where": {"genre": "g2"}});
    let answer = service.ask(&format!("/v1/models/{}/recommend", id_of(&third)), question);
    assert!(items(&answer).len() == 18 && items(&answer).contains(&"fresh"), "{answer}");
}

#[test]
fn any_task_can_be_extended_while_its_entries_are_stored() {
    let store = Store::sqlite();
    let service = store.replica(&[]);
    let submit = |job: Value| service.post("/v1/jobs").json(&job);
    let entries = ratings(40, 20);
    let (old, new) = entries.split_at(entries.len() / 2);
    for task in ["completion", "implicit", "factorization"] {
        let first = service.fit(json!({"entries": old, "task": task, "rank": 2}));
        let second = service.job(&service.fit(json!({"entries": new, "extends": first})));
        assert_eq!(json!([second["spec"]["task"], second["data"]["entries"]]), json!([task, entries.len()]));
        let changed = json!({"entries": new, "extends": first, "task": "recommendation"});
        assert_refused(submit(changed), 422, "invalid_option", task);
        std::fs::remove_file(store.files_folder().join(format!("{first}.upload"))).unwrap();
        assert_refused(submit(json!({"entries": new, "extends": first})), 422, "invalid_option", "with `warm_start`");
    }
    assert_refused(
        submit(json!({"entries": new, "extends": "nothing"})),
        422,
        "invalid_option",
        "`extends`: `nothing`",
    );
}

#[test]
fn a_second_extension_of_a_name_is_refused_until_the_first_has_ended() {
    for store in [Store::sqlite(), Store::postgres()] {
        let service = store.replica(&[]);
        service.fit(json!({"entries": ratings(150, 100), "rank": 16, "publish_as": "shop"}));
        let extension = |user: &str| json!({"entries": [[user, "i1", 3]], "extends": "shop", "publish_as": "shop"});
        let mut endless = extension("first");
        (endless["tolerance"], endless["max_iterations"]) = (json!(0), json!(1_000_000));
        let submit = |job: &Value, key: &str| service.post("/v1/jobs").header("idempotency-key", key).json(job);
        let first = id_of(&body(submit(&endless, "first")));
        assert_refused(submit(&extension("second"), "second"), 409, "extension_under_way", &first);
        assert_eq!(id_of(&body(submit(&endless, "first"))), first);

        service.ask(&format!("/v1/jobs/{first}/cancel"), json!({}));
        service.wait(&id_of(&body(submit(&extension("second"), "second"))), "succeeded");
    }
}
