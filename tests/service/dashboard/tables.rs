//! Filled tables, and series.

use serde_json::Value;

use super::{MARKUP, assert_fits_a_phone, downloaded, drop_file, sees_all, texts};
use crate::harness::{Browser, Service, eventually, id_of};

/// The holes of a page of `GET …/table`.
fn holes(page: &Value) -> u64 {
    let stds = page["std"].as_array().unwrap().iter().flat_map(|line| line.as_array().unwrap());
    stds.filter(|std| !std.is_null()).count() as u64
}

fn latest_job(service: &Service) -> Value {
    service.read("/v1/jobs")["jobs"][0].take()
}

#[test]
fn a_table_is_shown_with_its_holes_marked_and_its_text_stays_text() {
    let service = Service::start(&[]);
    let browser = Browser::open(&service.url);
    let line = |row: usize| {
        let (size, noise) = ((row as f64).sin(), (row as f64 * 7.3).cos());
        let numbers = [1.7 + 0.1 * size, 70.0 + 12.0 * size + noise, 9000.0 - 800.0 * size + 90.0 * noise];
        let cell =
            |at: usize| if (row + 2 * at).is_multiple_of(7) { String::new() } else { format!("{:.2}", numbers[at]) };
        format!("<b>{row}</b>,{},{},{},{}\n", cell(0), cell(1), cell(2), if size > 0.0 { MARKUP } else { "plain" })
    };
    let table = format!("id,{MARKUP},weight,steps,site\n{}", (0..150).map(line).collect::<String>());
    drop_file(&browser, "table.csv", &table);
    browser.sees("#preview .advice", "a table with holes");
    browser.press("Fit");

    browser.sees("#table thead", MARKUP);
    browser.sees("#table tbody", MARKUP);
    let (job, route) = (latest_job(&service), format!("/v1/models/{}", id_of(&latest_job(&service))));
    assert_eq!(browser.count("#table .hole"), holes(&service.read(&format!("{route}/table?limit=12"))));
    assert_eq!(browser.count("#table tbody tr:first-child > .hole:nth-child(2)"), 1);
    assert_eq!(texts(&browser, "#table tbody tr:first-child > :nth-child(3)"), ["71"]);
    assert_eq!(texts(&browser, "#columns tbody th"), [MARKUP, "weight", "steps", "site"]);
    let shown: f64 = browser.sees("#columns tbody tr:nth-child(2) > :nth-child(3)", "").parse().unwrap();
    assert!((shown / job["result"]["table"]["columns"][1]["error"].as_f64().unwrap() - 1.0).abs() < 0.01, "{shown}");
    browser.click(".explorer [aria-label='Next page']");
    sees_all(&browser, "#table tbody th", &(12..24).map(|row| format!("<b>{row}</b>")).collect::<Vec<_>>());
    assert_eq!(browser.count(".page img, #table b"), 0);
    assert_fits_a_phone(&browser);

    browser.press("Download");
    assert_eq!(downloaded(&browser, "filled.csv"), service.text(&format!("{route}/table?format=csv")).as_bytes());
    let new = "weight,steps\n,9700\n";
    std::fs::write(browser.file("new.csv"), new).unwrap();
    browser.choose_file("[name=unfilled]", &browser.file("new.csv"));
    browser.sees("#filled", "Filled 1 hole.");
    let filled = service.post(&format!("{route}/fill")).body(new).send().unwrap().bytes().unwrap();
    assert_eq!(downloaded(&browser, "filled-new.csv"), filled);
    browser.assert_no_errors();
}

#[test]
fn a_series_has_a_band_over_each_gap() {
    let service = Service::start(&[]);
    let browser = Browser::open(&service.url);
    browser.click(".sample:nth-child(3)");
    browser.sees("#series svg", "2025-05-01");
    let route = format!("/v1/models/{}/table", id_of(&latest_job(&service)));
    let has_bands_of = |query: &str| {
        let page = service.read(&format!("{route}?{query}"));
        let steps = page["std"].as_array().unwrap();
        let gaps = steps.chunk_by(|a, b| a[0].is_null() == b[0].is_null()).filter(|run| !run[0][0].is_null()).count();
        assert!(gaps > 0, "{query}");
        eventually(query, || (browser.count("#series .band") == gaps as u64).then_some(()));
    };
    has_bands_of("columns=roof&limit=200");
    browser.click("[name=variable] [value=cellar]");
    browser.click("[name=span] [value='1000']");
    has_bands_of("columns=cellar&limit=1000");
    browser.click("#series svg");
    browser.sees("#series .readout", " at 2025-05-1");
    assert_fits_a_phone(&browser);
    browser.assert_no_errors();
}
