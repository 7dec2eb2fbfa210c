//! Looking around in a recommender.

use reqwest::blocking::multipart::Form;
use serde_json::{Value, json};

use super::{MARKUP, assert_fits_a_phone, sees_all, texts};
use crate::harness::{Browser, Service, body, id_of, ratings, ratings_csv};

fn title(item: &Value) -> String {
    format!("{MARKUP} No. {}.", &item.as_str().unwrap()[1..])
}

fn titles(items: &Value, id: &str) -> Vec<String> {
    items.as_array().unwrap().iter().map(|item| title(&item[id])).collect()
}

#[test]
fn a_catalogue_is_shown_by_its_titles_which_stay_text() {
    let service = Service::start(&[]);
    let line = |at: usize| format!("i{at},{MARKUP} No. {at}.,<b>{}</b>,{}\n", at % 3, 1980 + at);
    let items = format!("item,title,<i>genre</i>,year\n{}", (0..60).map(line).collect::<String>());
    let form = Form::new().text("data", ratings_csv(80, 60)).text("column_features", items);
    let job = body(service.post("/v1/jobs?task=recommendation&publish_as=shop&rank=4").multipart(form));
    service.wait(&id_of(&job), "succeeded");
    let ask = |route: &str, question: Value| service.ask(&format!("/v1/models/shop/{route}"), question);
    let browser = Browser::open(&format!("{}/#/models/shop", service.url));

    browser.sees("#recommended .title", MARKUP);
    browser.enter("[name=user]", "stranger");
    browser.sees("#recommended .warning", "has not seen this user");
    browser.enter("[name=user]", "u7");
    let list = ask("recommend", json!({"user": "u7", "n": 8, "explain": true}))["items"].take();
    sees_all(&browser, "#recommended .title", &titles(&list, "item"));
    browser.sees("#recommended .because", &format!("Because of {}", title(&list[0]["because"][0])));
    browser.sees("#recommended .value", &format!("{:.2}", list[0]["rating"].as_f64().unwrap()));
    sees_all(&browser, "#history .title", &titles(&ask("history", json!({"user": "u7"}))["found"], "id"));
    browser.click(".split [aria-label='Next page']");
    let older = ask("history", json!({"user": "u7", "offset": 10}));
    sees_all(&browser, "#history .title", &titles(&older["found"], "id"));

    browser.click(".filters option[value='<b>1</b>']");
    browser.enter("[aria-label='year to']", "2000");
    let conditions = json!({"<i>genre</i>": "<b>1</b>", "year": {"max": 2000}});
    let filtered = ask("recommend", json!({"user": "u7", "n": 8, "where": conditions}))["items"].take();
    sees_all(&browser, "#recommended .title", &titles(&filtered, "item"));
    assert_fits_a_phone(&browser);

    let alike = |item: &Value| titles(&ask("similar", json!({"item": item, "n": 8}))["similar"], "id");
    browser.click("#recommended .title");
    sees_all(&browser, "#similar .title", &alike(&filtered[0]["item"]));
    browser.enter("[name=item]", "NO. 42.");
    sees_all(&browser, "#matches .title", &[title(&json!("i42"))]);
    browser.sees("#likened", &title(&json!("i42")));
    sees_all(&browser, "#similar .title", &alike(&json!("i42")));
    assert_eq!(browser.count(".page img, .items small b, .filters i"), 0);
    assert_fits_a_phone(&browser);

    // A completion's scores are not clipped, and the page shows ratings.
    let id = service
        .fit(json!({"entries": ratings(80, 60).iter().map(|e| json!([e.0, e.1, e.2.min(4.0)])).collect::<Value>()}));
    let best = service.ask(&format!("/v1/models/{id}/recommend"), json!({"user": "u0"}))["items"][0]["score"].take();
    assert!(best.as_f64() > Some(4.0), "{best}");
    browser.run("location.hash = `#/jobs/${arguments[0]}`", &[&id]);
    browser.sees("#recommended", "Sorted by predicted rating");
    assert_eq!(texts(&browser, "#recommended .value")[0], "4.00");
    browser.assert_no_errors();
}

#[test]
fn the_sample_shop_gives_titled_lists_with_reasons() {
    let service = Service::start(&[]);
    let browser = Browser::open(&service.url);
    browser.click(".sample:first-child");
    browser.sees("#status", "succeeded");
    let reasons = browser.sees("#recommended .because", "Because of");
    assert!(!reasons.contains("item-") && !browser.sees("#recommended .title", " ").contains("item-"), "{reasons}");
    browser.sees("#curve .result", "Result");
    assert!(browser.count("#curve .dot") > 3);
    assert_eq!((browser.count(".stage.choices"), browser.count("main .warning")), (1, 0));
    browser.press("Ratings");
    browser.sees(".cards h2", "RMSE");
    assert_fits_a_phone(&browser);
    browser.assert_no_errors();
}
