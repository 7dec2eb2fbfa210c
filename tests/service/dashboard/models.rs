//! Names and their versions.

use serde_json::json;

use super::{assert_fits_a_phone, downloaded, sees_all};
use crate::harness::{Browser, Service, ratings};

#[test]
fn a_model_is_published_rolled_back_and_moved_as_a_file() {
    let service = Service::start(&[]);
    let browser = Browser::open(&format!("{}/#/models", service.url));
    browser.sees("main .empty", "No model has a name yet");
    let first = service.fit(json!({"entries": ratings(60, 40), "publish_as": "shop"}));
    let second = service.fit(json!({"entries": ratings(70, 40)}));
    let short = |id: &str| id[id.len() - 8..].to_owned();
    let serves = |job: &str| {
        browser.sees("#versions tr:has(.serving)", &short(job));
        assert_eq!(service.read("/v1/models/shop")["job"], job);
    };

    browser.run("location.hash = `#/jobs/${arguments[0]}`", &[&second]);
    browser.click(".heading .primary");
    browser.enter("[name=name]", "not a name");
    browser.sees("dialog [role=alert]", "a model's name has");
    browser.enter("[name=name]", "shop");
    serves(&second);
    sees_all(&browser, "#versions th a", &[short(&second), short(&first)]);
    assert_fits_a_phone(&browser);
    browser.click("#roll-back");
    browser.confirm();
    serves(&first);
    assert_eq!(browser.count("#roll-back"), 0);
    browser.click("#versions .switch");
    browser.confirm();
    serves(&second);

    browser.press("Download");
    let name = "shop.bigvamp";
    assert_eq!(downloaded(&browser, name), service.get("/v1/models/shop/file").send().unwrap().bytes().unwrap());
    browser.click("#unpublish");
    browser.confirm();
    browser.sees("main .empty", "No model has a name yet");
    browser.press("Publish a model file");
    browser.choose_file("[name=model]", &browser.file(name));
    browser.enter("[name=name]", "copy");
    browser.sees("h1", "copy");
    browser.sees("#recommended .title", "i");
    browser.click("#to-models");
    browser.sees("#models .card", "copy");
    browser.sees("#models .card", "RMSE");
    assert_fits_a_phone(&browser);
    browser.assert_no_errors();
}
