//! The dashboard in a real browser. Starting one is slow, so each test is a whole visit.

mod jobs;
mod models;
mod recommender;
mod tables;
mod upload;

use crate::harness::{Browser, eventually};

const MARKUP: &str = "<img src=x onerror=alert(1)>";

fn drop_file(browser: &Browser, name: &str, content: &str) {
    browser.sees(".drop", "");
    let script = "const dataTransfer = new DataTransfer(); dataTransfer.items.add(new File([arguments[1]], arguments[0])); \
                  document.querySelector('.drop').dispatchEvent(new DragEvent('drop', {dataTransfer, bubbles: true}))";
    browser.run(script, &[name, content]);
}

fn assert_fits_a_phone(browser: &Browser) {
    browser.emulate(360, true);
    let script = "return document.documentElement.scrollWidth <= document.documentElement.clientWidth";
    eventually("the page to fit", || (browser.run(script, &[]) == true).then_some(()));
    assert_eq!(browser.run("return getComputedStyle(document.body).backgroundColor", &[]), "rgb(15, 17, 23)");
    browser.emulate(1280, false);
}

/// The text of every match.
fn texts(browser: &Browser, selector: &str) -> Vec<String> {
    let script = "return [...document.querySelectorAll(arguments[0])].map((found) => found.textContent)";
    serde_json::from_value(browser.run(script, &[selector])).unwrap()
}

#[track_caller]
fn sees_all(browser: &Browser, selector: &str, wanted: &[String]) {
    eventually(&format!("{wanted:?} in {selector}"), || (texts(browser, selector) == wanted).then_some(()));
}

fn downloaded(browser: &Browser, name: &str) -> Vec<u8> {
    eventually(name, || std::fs::read(browser.file(name)).ok().filter(|bytes| !bytes.is_empty()))
}
