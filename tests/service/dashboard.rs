//! The dashboard in a real browser. Starting one is slow, so each test is a whole visit.

use std::fs;

use serde_json::json;

use crate::harness::{Browser, Service, endless, eventually, id_of, noisy_product, ratings_csv, tiny};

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

#[test]
fn a_dropped_file_leads_to_recommendations_and_its_text_stays_text() {
    let service = Service::start(&[]);
    let page = service.get("/").send().unwrap();
    let policy = page.headers()["content-security-policy"].to_str().unwrap();
    assert!(policy.starts_with("default-src 'none'") && !policy.contains("unsafe"), "{policy}");
    let browser = Browser::open(&service.url);

    // An ambiguous file brings up the option that settles it.
    fs::write(browser.file("three.csv"), "1,2,3\n4,5,6\n").unwrap();
    browser.choose_file("[name=data]", &browser.file("three.csv"));
    browser.click("form .primary");
    browser.sees("[role=alert]", "set layout to grid or triples");
    assert_eq!(browser.count("[name=layout]:focus"), 1);
    assert_fits_a_phone(&browser);

    let ratings = ratings_csv(60, 40).replace(",i", &format!(",{MARKUP}")).replace("rating", MARKUP);
    drop_file(&browser, MARKUP, &format!("An export\n{ratings}"));
    browser.press("Fit");
    browser.sees("#status", "succeeded");
    for selector in ["h1", "#jobs li", "#reading", "#recommended tbody th"] {
        browser.sees(selector, MARKUP);
    }
    assert_eq!(browser.count(".page img"), 0);
    browser.sees("main .warning", "skipped 1 line(s)");

    let job = service.read("/v1/jobs")["jobs"][0].take();
    browser.sees("#curve .readout", &format!("at iteration {},", job["result"]["iterations"]));
    assert_eq!(browser.count(".strengths li"), job["result"]["rank"]);
    let best = service.ask(&format!("/v1/models/{}/recommend", id_of(&job)), json!({"user": "u7"}))["items"][0].take();
    browser.enter("[name=user]", "stranger");
    browser.sees("#recommended .warning", "has not seen this user");
    browser.enter("[name=user]", "u7");
    browser.sees("#recommended > table:first-child tbody th", best["item"].as_str().unwrap());
    assert_eq!(browser.count(".interval"), 8);
    assert_fits_a_phone(&browser);

    browser.click("#stop");
    browser.confirm();
    browser.sees("#jobs", "No jobs yet");
    browser.assert_no_errors();
}

#[test]
fn the_sample_shop_gives_titled_lists_with_reasons() {
    let service = Service::start(&[]);
    let browser = Browser::open(&service.url);
    browser.press("Try recommendations");
    browser.sees("#status", "succeeded");
    browser.sees("#recommended tbody th", " album ");
    browser.sees("#recommended .because", "item-");
    browser.sees("#reading", "ratings");
    assert_eq!((browser.count(".stage.choices"), browser.count("main .warning")), (1, 0));
    assert_fits_a_phone(&browser);
    browser.assert_no_errors();
}

#[test]
fn a_running_job_is_followed_through_a_restart_and_canceled_by_keyboard() {
    let mut service = Service::start(&["--lease", "1s", "--threads", "1"]);
    let id = service.submit(endless());
    let browser = Browser::open(&format!("{}/#/jobs/{id}", service.url));
    let goes_on = || {
        let before = browser.sees("#curve .readout", "at iteration");
        eventually("the curve to grow", || (browser.sees("#curve .readout", "") != before).then_some(()));
    };
    goes_on();

    service.kill();
    browser.sees("#offline", "Reconnecting");
    service.restart();
    eventually("the page to reconnect", || (browser.count("#offline") == 0).then_some(()));
    goes_on();

    browser.press("Cancel");
    browser.sees("#status", "canceled");
    let last = service.wait(&id, "canceled")["progress"]["iteration"].take();
    browser.sees("#curve .readout", &format!("at iteration {last},"));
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
    browser.sees("#recommended tbody", "z");
    assert_eq!(browser.count("#stop"), 0);
    browser.press("Row factors");
    eventually("the download", || {
        fs::read_to_string(browser.file("u.csv")).ok().filter(|text| text.starts_with("id,bias"))
    });
    browser.click("#to-jobs");
    browser.sees("fieldset:disabled", "Fit");
    browser.assert_no_errors();
}

#[test]
fn state_evolution_stands_beside_a_curve_and_draws_the_phase_diagram() {
    let service = Service::start(&[]);
    let browser = Browser::open(&service.url);
    browser.press("Try binary factors");
    let prediction = || -> f64 {
        browser.sees("#curve .prediction", "State evolution").split(' ').next_back().unwrap().parse().unwrap()
    };
    browser.sees("#status", "succeeded");
    let predicted = prediction();
    let reached = service.read("/v1/jobs")["jobs"][0]["result"]["nrmse"].as_f64().unwrap();
    assert!((reached / predicted - 1.0).abs() < 0.1, "{reached} against {predicted}");
    assert_eq!((browser.count(".stage.gaussian"), browser.count(".stage.structured")), (1, 1));

    // While a job runs, the prediction needs the noise to be known.
    let show_running = |job| {
        let id = service.submit(job);
        browser.run("location.hash = `#/jobs/${arguments[0]}`", &[&id]);
        browser.sees("main", &id);
        id
    };
    let mut job =
        json!({"matrix": noisy_product(), "biases": false, "rank": 2, "tolerance": 0, "max_iterations": 1_000_000});
    show_running(job.clone());
    browser.sees("#awaited", "needs the noise variance, so");
    browser.click("#stop");
    job["channel"] = json!({"type": "gaussian", "noise_variance": 1});
    let id = show_running(job);
    let (predicted, settled) = (prediction(), service.events(&id, 30).next().unwrap().data["nrmse"].as_f64().unwrap());
    assert!((settled / predicted - 1.0).abs() < 0.1, "{settled} against {predicted}");
    browser.sees("#status", "running");
    browser.click("#stop");

    browser.click("#to-feasibility");
    let question =
        json!({"rows": 1000, "columns": 500, "rank": 30, "observed_fraction": 0.2, "snr_db": 10, "u_prior": "binary"});
    browser
        .sees("#forecast", &format!("{:.3}", service.ask("/v1/state-evolution", question)["nrmse"].as_f64().unwrap()));
    browser.enter("[name=rank]", "110");
    browser.sees("#forecast", "not met");
    // The top left corner: the least rank, at the best SNR.
    browser.click("#diagram .cell:nth-of-type(1561)");
    browser.sees("#forecast", "Targetmet");
    assert_eq!(browser.run("return document.querySelector('[name=snr_db]').value", &[]), "34");
    assert_fits_a_phone(&browser);
    browser.assert_no_errors();
}
