//! A job's curve, and what stands beside it.

use serde_json::{Value, json};

use super::{assert_fits_a_phone, texts};
use crate::harness::{Browser, Service, endless, eventually, noisy_product, ratings};

#[test]
fn a_job_plots_its_own_measure_beside_its_baseline_and_over_another_job() {
    let service = Service::start(&[]);
    let fit = |job: Value| service.job(&service.fit(job));
    let clicks: Vec<_> = ratings(200, 100).into_iter().filter(|entry| entry.2 > 3.0).collect();
    let lists = fit(json!({"entries": clicks, "task": "implicit", "rank": 4}));
    let [low, high] = [1, 4].map(|rank| fit(json!({"entries": ratings(150, 100), "rank": rank})));
    let [id, figure] =
        [|id: &Value| id.as_str().unwrap().to_owned(), |of: &Value| format!("{:.3}", of.as_f64().unwrap())];

    let browser = Browser::open(&format!("{}/#/jobs/{}", service.url, id(&lists["id"])));
    browser.sees(".cards h2", "NDCG@10");
    browser.sees("#curve .result", &figure(&lists["result"]["ndcg"]));
    browser.sees(".tiles", "Baseline: popularity");
    browser.sees("#curve .trivial", "Baseline");
    let events: Vec<_> = service.events(&id(&lists["id"]), 0).map(|event| event.data).collect();
    let scores: Vec<f64> = events.iter().filter_map(|progress| progress["ndcg"].as_f64()).collect();
    assert!(scores.len() > 3 && events.iter().all(|progress| progress["rmse"].is_null()), "{events:?}");
    let best = scores.iter().copied().fold(0.0, f64::max);
    assert!((best / lists["result"]["ndcg"].as_f64().unwrap() - 1.0).abs() < 0.1, "{scores:?}");
    assert_eq!(browser.count("#curve .dot"), scores.len() as u64);
    assert_eq!(browser.count("[name=against]"), 0);

    browser.click(&format!("[id='{}']", id(&high["id"])));
    browser.sees(".cards h2", "RMSE on held-back entries");
    let (rmse, iterations) = (high["result"]["rmse"].as_f64().unwrap(), &high["result"]["iterations"]);
    browser.sees("#curve .readout", &format!("{rmse:.4} at iteration {iterations},"));
    browser.sees("#curve .trivial", &format!("{:.2}", high["result"]["baseline"]["rmse"].as_f64().unwrap()));
    browser.click(&format!("[name=against] [value='{}']", id(&low["id"])));
    eventually("the other curve", || {
        (browser.count("#curve .rival .dot") == low["result"]["iterations"]).then_some(())
    });
    assert_eq!(texts(&browser, "#comparison tbody tr:last-child > *"), ["rank", "4", "1"]);
    assert_eq!(browser.count("#comparison .warning"), 0);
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
fn state_evolution_stands_beside_a_curve_and_draws_the_phase_diagram() {
    let service = Service::start(&[]);
    let browser = Browser::open(&service.url);
    browser.click(".sample:last-child");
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

    // An answer that comes once the page is left has nowhere to be drawn.
    let answers = "return performance.getEntriesByType('resource').filter(({name}) => name.endsWith('diagram')).length";
    let ask_and_leave = "performance.clearResourceTimings(); const rows = document.querySelector('[name=rows]'); \
                         rows.value = 900; rows.dispatchEvent(new Event('change', {bubbles: true})); location.hash = '#/models'";
    browser.run(ask_and_leave, &[]);
    eventually("the diagram", || (browser.run(answers, &[]) != 0).then_some(()));
    browser.click("#to-jobs");
    browser.sees("h1", "New job");
    browser.assert_no_errors();
}
