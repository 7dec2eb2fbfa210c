//! Search, histories and the catalogue's outline.

use reqwest::blocking::multipart::Form;
use serde_json::{Value, json};

use crate::harness::*;

const ITEMS: &str = "sku,brand_name,headline,tags,price,since,vegan
x,Acme,Green Tea,hot|light,2.5,2020-01-01,1
y,Acme,Café Crème,hot,4,2021-06-01,0
z,Acme,\"Tea, iced and green\",cold|light,3,2022-01-01,1
w,Zenith,Tea for x,hot,,2023-01-01,1
";
const LOG: &str = "user,item,rating,timestamp
ann,x,5,1700000001\nann,z,2,1700000003\nann,y,3,1700000002\nbob,z,4,1700000004\ncy,z,1,1700000005\ncy,w,4,1700000006
";

fn fit(service: &Service, task: &str) {
    let form = Form::new().text("data", LOG).text("column_features", ITEMS);
    let job = body(service.post(&format!("/v1/jobs?task={task}&publish_as=shop")).multipart(form));
    service.wait(&id_of(&job), "succeeded");
}

fn ids(answer: &Value) -> Vec<&str> {
    answer["found"].as_array().unwrap().iter().map(|found| found["id"].as_str().unwrap()).collect()
}

#[test]
fn items_are_found_by_words_of_their_titles() {
    let service = Service::start(&[]);
    fit(&service, "recommendation");
    let search = |question: Value| service.ask("/v1/models/shop/search", question);
    assert_eq!(ids(&search(json!({"item": "TEA green"}))), ["z", "x"]);
    assert_eq!(ids(&search(json!({"item": "cafe creme"}))), ["y"]);
    assert_eq!(ids(&search(json!({"item": "w"}))), ["w"]);
    assert_eq!(ids(&search(json!({"item": "x"}))), ["x", "w"]);
    assert_eq!(search(json!({"item": "acme"})), json!({"found": [], "total": 0}));
    let page = search(json!({"item": "", "n": 2, "offset": 1}));
    assert_eq!((ids(&page), &page["total"]), (vec!["x", "y"], &json!(4)));
    assert_eq!(ids(&search(json!({"user": "B"}))), ["bob"]);
    let named = search(json!({"items": ["w", "nothing", "y"], "attributes": true}));
    assert_eq!((ids(&named), &named["found"][1]["attributes"]["headline"]), (vec!["w", "y"], &json!("Café Crème")));

    for (question, status, code, naming) in [
        (json!({}), 422, "invalid_option", "one of"),
        (json!({"user": "a", "attributes": true}), 422, "invalid_option", "not users"),
        (json!({"item": "a ".repeat(101)}), 413, "too_large", "limit of 200"),
        (json!({"item": "", "n": 1001}), 413, "too_large", "`n`"),
        (json!({"items": vec!["x"; 1001], "n": 1}), 413, "too_large", "`items`"),
    ] {
        assert_refused(service.post("/v1/models/shop/search").json(&question), status, code, naming);
    }
}

#[test]
fn a_history_has_the_latest_first_and_the_outline_says_what_to_filter_by() {
    let service = Service::start(&[]);
    let history = |question: Value| service.ask("/v1/models/shop/history", question);
    fit(&service, "recommendation");
    let latest = json!({"found": [{"id": "z", "value": 2.0}, {"id": "y", "value": 3.0}], "total": 3, "known": true});
    assert_eq!(history(json!({"user": "ann", "n": 2})), latest);
    assert_eq!(history(json!({"user": "nobody"})), json!({"found": [], "total": 0, "known": false}));

    let outline = service.read("/v1/models/shop/catalogue");
    let attribute = |at: usize| &outline["attributes"][at];
    assert_eq!(
        json!([outline["title"], outline["feedback"], outline["has_times"]]),
        json!(["headline", "ratings", true])
    );
    assert_eq!([0, 1, 2, 3, 4].map(|at| &attribute(at)["kind"]), ["category", "text", "category", "number", "date"]);
    assert_eq!(attribute(5), &json!({"name": "vegan", "kind": "flag"}));
    assert_eq!(attribute(2)["values"][1], json!({"value": "light", "items": 2}));
    assert_eq!(json!([attribute(3)["min"], attribute(3)["max"]]), json!([2.5, 4.0]));

    service.fit(json!({"entries": ratings(30, 20), "publish_as": "shop"}));
    let own: Vec<_> = ratings(30, 20).into_iter().filter(|entry| entry.0 == "u3").map(|entry| entry.1).collect();
    let answer = history(json!({"user": "u3", "n": 100}));
    assert!(answer["total"] == own.len() && ids(&answer).iter().all(|id| own.contains(&id.to_string())), "{answer}");
    let bare =
        json!({"title": null, "attributes": [], "rating_scale": [1.0, 5.0], "feedback": null, "has_times": false});
    assert_eq!(service.read("/v1/models/shop/catalogue"), bare);
    let question = json!({"user": "u3", "attributes": true});
    assert_refused(service.post("/v1/models/shop/history").json(&question), 422, "invalid_option", "column_features");
}
