//! What a recommender's backend asks.

use std::fs;
use std::io::Write;
use std::net::{Shutdown, TcpStream};
use std::process::Command;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use serde_json::{Value, json};

use crate::harness::*;

fn column(list: &Value, field: &str) -> Vec<String> {
    list.as_array().unwrap().iter().map(|row| row[field].as_str().unwrap().into()).collect()
}

#[test]
fn every_field_of_a_query_takes_effect() {
    let service = Service::start(&[]);
    service.fit(json!({"entries": tiny(), "publish_as": "shop"}));
    let top = |query| column(&service.ask("/v1/models/shop/recommend", query)["items"], "item");
    let all = top(json!({"user": "a", "include_seen": true}));
    let without =
        |left_out: &[&str]| all.iter().filter(|item| !left_out.contains(&item.as_str())).cloned().collect::<Vec<_>>();
    assert_eq!(all.len(), 4);
    assert_eq!(top(json!({"user": "a"})), without(&["x", "y"]));
    assert_eq!(top(json!({"user": "a", "include_seen": true, "offset": 1, "n": 2})), all[1..3]);
    assert_eq!(top(json!({"user": "a", "include_seen": true, "exclude": ["z"]})), without(&["z"]));
    assert_eq!(top(json!({"user": "a", "candidates": ["x", "z"]})), ["z"]);
    assert_eq!(top(json!({"ratings": [["x", 5], ["y", 1], ["z", 2]]})), ["w"]);
    assert_eq!(service.ask("/v1/models/shop/recommend", json!({"user": "new"}))["known"], false);

    let near = |query| service.ask("/v1/models/shop/similar", query);
    assert!(column(&near(json!({"user": "a"}))["similar"], "id").iter().all(|id| id == "b" || id == "c"));
    assert_eq!(column(&near(json!({"item": "x", "n": 2}))["similar"], "id").len(), 2);
    assert_eq!(near(json!({"item": "new"})), json!({"similar": [], "known": false}));
}

#[test]
fn a_rare_item_has_a_penalty_unless_caution_is_off() {
    let service = Service::start(&[]);
    let mut entries = ratings(150, 40);
    entries.push(("u1".into(), "rare".into(), 5.0));
    service.fit(json!({"entries": entries, "publish_as": "shop"}));
    let penalty = |cautious: bool| {
        let query = json!({"user": "u0", "candidates": ["rare"], "cautious": cautious});
        service.ask("/v1/models/shop/recommend", query)["items"][0]["penalty"].as_f64().unwrap()
    };
    let exported = service.read("/v1/models/shop/factors/v")["penalties"][40].as_f64().unwrap();
    assert!(exported > 0.0 && (penalty(true) - exported).abs() < 1e-6 && penalty(false) == 0.0);
    let bold = service.text("/v1/models/shop/recommendations?n=41&cautious=false&format=csv");
    assert!(bold.contains(",rare,") && bold.lines().skip(1).all(|line| line.ends_with(",0.0")));
}

#[test]
fn integers_and_their_text_are_the_same_id() {
    let service = Service::start(&[]);
    let id = service.fit(json!({"entries": [[u64::MAX, -7, 1], ["007", -7, 2], [5, -7, 3]]}));
    let pairs = json!([[u64::MAX, -7], [u64::MAX.to_string(), "-7"], [5.0, -7], [u64::MAX - 1, -7], [7, -7]]);
    let answer = service.ask(&format!("/v1/models/{id}/predict"), json!({ "pairs": pairs }));
    let known: Vec<_> = answer["predictions"].as_array().unwrap().iter().map(|one| one["known"] == true).collect();
    assert_eq!(known, [true, true, true, false, false]);
}

#[test]
fn a_name_switches_whole_under_load_and_the_cache_stays_small() {
    let service = Service::start(&["--model-cache", "1B"]);
    let question = json!({"pairs": [["a", "x"]]});
    let jobs = [1, 100].map(|value| service.fit(json!({"entries": [["a", "x", value]], "publish_as": "shop"})));
    let answers = jobs.each_ref().map(|job| service.ask(&format!("/v1/models/{job}/predict"), question.clone()));
    let one_model = service.metric("bigvamp_model_cache_bytes");
    let ask = || {
        let response = service.post("/v1/models/shop/predict").json(&question).send().unwrap();
        let which = jobs.iter().position(|job| response.headers()["bigvamp-job"] == job).unwrap();
        assert_eq!(response.json::<Value>().unwrap(), answers[which]);
        which
    };

    let is_over = AtomicBool::new(false);
    let seen: Vec<_> = std::thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| (0..2000).take_while(|_| !is_over.load(Relaxed)).map(|_| ask()).max());
        }
        let switch = |turn: usize| {
            body(service.put("/v1/models/shop").json(&json!({"job": jobs[turn % 2]})));
            ask()
        };
        let seen = (0..20).map(switch).collect();
        is_over.store(true, Relaxed);
        seen
    });
    assert_eq!(seen, [0, 1].repeat(10));
    assert!(
        service.metric("bigvamp_model_loads_total") > 10.0 && service.metric("bigvamp_model_cache_bytes") <= one_model
    );
    assert_eq!(service.read("/v1/models/shop"), json!({"job": jobs[1], "names": ["shop"]}));
    assert_eq!(column(&service.read("/v1/models")["models"], "job"), jobs[1..]);
}

#[test]
fn a_model_is_loaded_even_if_its_client_gives_up() {
    let store = Store::sqlite();
    let service = store.replica(&[]);
    let id = service.fit(json!({"entries": tiny()}));
    // A pipe in the file's place holds the load up until it is written to.
    let file = store.files_folder().join(format!("{id}.1.model"));
    let model = fs::read(&file).unwrap();
    fs::remove_file(&file).unwrap();
    assert!(Command::new("mkfifo").arg(&file).status().unwrap().success());

    let mut client = TcpStream::connect(("127.0.0.1", service.port)).unwrap();
    write!(client, "GET /v1/models/{id}/ids HTTP/1.1\r\nHost: localhost\r\n\r\n").unwrap();
    eventually("the load to begin", || (service.metric("bigvamp_model_loads_total") == 1.0).then_some(()));
    client.shutdown(Shutdown::Write).unwrap();
    assert_eq!(std::io::read_to_string(client).unwrap(), "");
    fs::write(&file, model).unwrap();
    eventually("the load to end", || (service.metric("bigvamp_model_cache_bytes") > 0.0).then_some(()));
}

#[test]
fn models_answer_while_every_worker_trains_and_a_warm_start_keeps_its_source() {
    let service = Service::start(&["--workers", "1", "--threads", "1"]);
    let job = json!({"entries": ratings(150, 100), "publish_as": "shop"});
    let cold = service.fit(job.clone());
    let running = service.submit(endless());
    service.wait(&running, "running");
    assert_eq!(service.ask("/v1/models/shop/recommend", json!({"user": "u0"}))["known"], true);

    let warm = id_of(&body(service.post("/v1/jobs?warm_start=shop").json(&job)));
    body(service.delete("/v1/models/shop"));
    assert_refused(service.delete(&format!("/v1/jobs/{cold}")), 409, "job_in_use", "warm_start");
    body(service.post(&format!("/v1/jobs/{running}/cancel")));
    let first_error = |id| service.events(id, 0).next().unwrap().data["nrmse"].as_f64().unwrap();
    assert!(first_error(&warm) < first_error(&cold));
}
