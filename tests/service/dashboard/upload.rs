//! From a file to a job.

use std::fs;

use serde_json::json;

use super::{MARKUP, assert_fits_a_phone, downloaded, drop_file};
use crate::harness::{Browser, Service, gzip, ratings_csv, tiny};

#[test]
fn a_dropped_file_is_understood_and_fitted_and_its_text_stays_text() {
    let service = Service::start(&[]);
    let page = service.get("/").send().unwrap();
    let policy = page.headers()["content-security-policy"].to_str().unwrap();
    assert!(policy.starts_with("default-src 'none'") && !policy.contains("unsafe"), "{policy}");
    let browser = Browser::open(&service.url);

    // An ambiguous file brings up the option that settles it.
    fs::write(browser.file("three.csv"), "1,2,3\n4,5,6\n").unwrap();
    browser.choose_file("[name=data]", &browser.file("three.csv"));
    browser.sees("#preview [role=alert]", "set layout to grid or triples");
    browser.click("form .primary");
    browser.sees("[name=layout]:focus", "");
    assert_eq!(browser.count("[role=alert]"), 1);
    assert_fits_a_phone(&browser);

    // Of a long log only the start is sent, even if it is packed.
    let click = |at: u64| format!("visitor-{},page-{}\n", at / 9, at.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 44);
    let clicks = gzip(format!("user,item\n{}", (0..750_000).map(click).collect::<String>()));
    fs::write(browser.file("clicks.csv.gz"), clicks).unwrap();
    browser.choose_file("[name=data]", &browser.file("clicks.csv.gz"));
    browser.sees("#preview .advice", "Suggested: recommend items. Each line is one choice");
    browser.sees("#preview h3", "The first 4 MiB");

    let ratings = ratings_csv(60, 40).replace(",i", &format!(",{MARKUP}")).replace("rating", MARKUP);
    drop_file(&browser, MARKUP, &format!("An export\n{ratings}"));
    browser.sees("#preview h3", "of 60 users and 40 items");
    for selector in ["#preview #reading", "#preview thead", "#preview tbody"] {
        browser.sees(selector, MARKUP);
    }
    assert_eq!((browser.count(".page img"), &service.read("/v1/jobs")["jobs"]), (0, &json!([])));
    assert_fits_a_phone(&browser);
    browser.press("Fit");
    browser.sees("#status", "succeeded");
    for selector in ["h1", "#jobs li", "#reading", "#recommended .title", "#history .title"] {
        browser.sees(selector, MARKUP);
    }
    assert_eq!(browser.count(".page img"), 0);
    browser.sees("main .warning", "skipped 1 line(s)");
    let job = service.read("/v1/jobs")["jobs"][0].take();
    assert_eq!(job["spec"]["task"], "recommendation");
    assert_eq!(browser.count(".strengths li"), job["result"]["rank"]);

    browser.click("#stop");
    browser.confirm();
    browser.sees("#jobs", "No jobs yet");
    browser.assert_no_errors();
}

#[test]
fn keys_are_asked_for_and_a_read_only_one_changes_nothing() {
    let service = Service::start(&["--api-key", "writer", "--read-only-key", "reader"]);
    let browser = Browser::open(&service.url);
    browser.enter("[name=key]", "wrong");
    browser.sees("dialog", "not accepted");
    browser.enter("[name=key]", "writer");
    drop_file(&browser, "tiny.json", &json!({"entries": tiny(), "task": "factorization", "biases": true}).to_string());
    browser.click("form .primary");
    browser.sees("#status", "succeeded");
    browser.sees("main > .muted", "factorization");

    browser.click("#change-key");
    browser.enter("[name=key]", "reader");
    browser.sees("#about", "read-only");
    browser.sees("#recommended ol", "z");
    assert_eq!(browser.count(".heading button"), 0);
    browser.press("Row factors");
    assert!(downloaded(&browser, "u.csv").starts_with(b"id,"));
    browser.click("#to-jobs");
    browser.sees("fieldset:disabled", "Fit");
    browser.assert_no_errors();
}
