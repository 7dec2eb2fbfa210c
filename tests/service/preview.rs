//! A look at an upload that makes no job.

use reqwest::blocking::multipart::Form;
use serde_json::{Value, json};

use crate::harness::*;

/// Three hundred lines that fill an eighth of their matrix. `rest` gives what follows the two ids.
fn sparse(header: &str, rest: impl Fn(usize) -> String) -> String {
    let line = |at: usize| format!("u{},i{}{}\n", at % 49, at % 50, rest(at));
    format!("{header}\n{}", (0..300).map(line).collect::<String>())
}

#[test]
fn each_kind_of_file_is_given_the_task_that_suits_it() {
    let service = Service::start(&[]);
    let full: String = (0..100).map(|at| format!("s{},t{},{}\n", at / 10, at % 10, at * at % 97)).collect();
    let files = [
        (ratings_csv(30, 20), "recommendation", "ratings"),
        (sparse("user,item", |_| String::new()), "recommendation", "clicks"),
        (sparse("user,item,timestamp", |at| format!(",{}", 1_700_000_000 + at)), "recommendation", "clicks"),
        (sparse("user,item,plays", |at| format!(",{}", 1 + 300 / (at + 1))), "recommendation", "counts"),
        (sparse("user,item,event", |at| [",view", ",buy"][at % 2].into()), "recommendation", "events"),
        (sparse("source,target", |_| String::new()), "clustering", "graph"),
        (sparse("row,column,value", |at| format!(",{:.3}", (at as f64).sin())), "completion", "measurements"),
        (format!("row,column,value\n{full}"), "completion", "fill most"),
        (json!({"matrix": noisy_product()}).to_string(), "completion", "with holes"),
        ("height,weight,age\n1.81,80.5,31.5\n1.65,61.2,47.5\n".into(), "completion", "new rows"),
        (json!({"matrix": [[1, 2], [3, 4]]}).to_string(), "factorization", "without holes"),
    ];
    for (file, task, reason) in files {
        let preview = body(service.post("/v1/jobs/preview").body(file.clone()));
        assert!(preview["task"] == task && preview["reason"].as_str().unwrap().contains(reason), "{preview}");
        let job = body(service.post(&format!("/v1/jobs?task={task}&rank=2")).body(file));
        assert_eq!(preview["data"], job["data"]);
    }
}

#[test]
fn a_preview_obeys_options_refuses_as_a_job_would_and_stores_nothing() {
    let store = Store::sqlite();
    let service = store.replica(&[]);
    let given = service.ask("/v1/jobs/preview", json!({"entries": tiny(), "task": "implicit"}));
    assert_eq!((&given["task"], &given["reason"]), (&json!("implicit"), &Value::Null));
    assert_eq!(given["sample"][0], json!({"row": "a", "column": "x", "value": 5.0}));
    assert_eq!(given["sample"][3], json!({"row": "c", "column": "w", "value": 4.0}));
    let structured =
        service.ask("/v1/jobs/preview", json!({"entries": ratings(30, 20), "u_prior": "binary", "rank": 2}));
    assert_eq!((&structured["task"], &structured["reason"]), (&json!("completion"), &Value::Null));
    let form = Form::new().text("data", ratings_csv(30, 20)).text("column_features", "item,title\ni1,One\ni2,Two\n");
    assert_eq!(body(service.post("/v1/jobs/preview").multipart(form))["data"]["column_features"]["matched"], 2);

    let days: String = (10..30).map(|day| format!("2025-01-{day},{day}.5,\n2025-03-{day},1.5,2.5\n")).collect();
    let dated = body(service.post("/v1/jobs/preview").body(format!("day,north,south\n{days}")));
    assert!(dated["hint"].as_str().unwrap().contains("`ordered` to `rows`"), "{dated}");

    assert_refused(service.post("/v1/jobs/preview").body("1,2,3\n4,5,6\n"), 422, "invalid_data", "`layout`");
    assert_refused(service.post("/v1/jobs/preview?rnak=2").body(ratings_csv(9, 9)), 422, "invalid_option", "`rank`");
    assert_eq!(service.read("/v1/jobs")["jobs"], json!([]));

    service.fit(json!({"entries": tiny(), "publish_as": "shop"}));
    let extended = service.ask("/v1/jobs/preview", json!({"entries": [["d", "x", 1]], "extends": "shop"}));
    assert_eq!(json!([extended["task"], extended["data"]["entries"]]), json!(["completion", 8]));
}
