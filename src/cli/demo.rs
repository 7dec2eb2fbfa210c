//! `serve --demo`: a sample job through HTTP, as a client would send it.

use std::error::Error;
use std::fmt::Write;
use std::io::{BufRead, BufReader};
use std::net::{Ipv4Addr, SocketAddr};

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use reqwest::blocking::Client;
use serde_json::Value;

const USERS: usize = 2000;
const FILMS: usize = 500;
const TASTES: usize = 6;

/// Runs the demo beside the service, which goes on whether it works or not.
pub(super) fn start(mut address: SocketAddr, key: Option<String>) {
    if address.ip().is_unspecified() {
        address.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    std::thread::spawn(move || {
        if let Err(error) = run(&format!("http://{address}"), key.as_deref()) {
            eprintln!("The demo failed: {error}");
        }
    });
}

/// Stars from 1 to 5 as CSV, made from a few hidden tastes and some noise. Users tend to pick what suits them.
fn sample_ratings() -> String {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut draw = |count| -> Vec<[f64; TASTES]> {
        (0..count).map(|_| std::array::from_fn(|_| rng.sample(StandardNormal))).collect()
    };
    let (users, films) = (draw(USERS), draw(FILMS));
    let mut csv = String::from("user,item,rating\n");
    for (user, tastes) in users.iter().enumerate() {
        for (film, traits) in films.iter().enumerate() {
            let liking: f64 = tastes.iter().zip(traits).map(|(taste, amount)| taste * amount).sum();
            if rng.random_bool(1.0 / (1.0 + (3.2 - 0.8 * liking).exp())) {
                let stars = 2.4 + 0.4 * liking + 0.4 * rng.sample::<f64, _>(StandardNormal);
                writeln!(csv, "user-{user},film-{film},{}", stars.round().clamp(1.0, 5.0)).ok();
            }
        }
    }
    csv
}

fn run(url: &str, key: Option<&str>) -> Result<(), Box<dyn Error>> {
    let client = Client::builder().no_proxy().tls_certs_only([]).timeout(None).build()?;
    let send = |request: reqwest::blocking::RequestBuilder| -> Result<_, Box<dyn Error>> {
        let response = request.bearer_auth(key.unwrap_or_default()).send()?;
        if response.status().is_success() { Ok(response) } else { Err(response.text()?.into()) }
    };

    let request = client.post(format!("{url}/v1/jobs?task=recommendation&publish_as=demo"));
    let job: Value = send(request.body(sample_ratings()))?.json()?;
    println!("\nSent {} generated ratings of {FILMS} films by {USERS} users.\n", job["data"]["entries"]);
    let events = send(client.get(format!("{url}/v1/jobs/{}/events", job["id"].as_str().unwrap_or_default())))?;
    let mut first_nrmse = None;
    for line in BufReader::new(events).lines() {
        let Some(event) = line?.strip_prefix("data: ").map(serde_json::from_str::<Value>).transpose()? else {
            continue;
        };
        if let (Some(iteration), Some(nrmse)) = (event["iteration"].as_u64(), event["nrmse"].as_f64()) {
            let bar = "█".repeat((40.0 * nrmse / *first_nrmse.get_or_insert(nrmse)).min(50.0) as usize);
            println!("  iteration {iteration:>3}  NRMSE {nrmse:.4}  {bar}");
        } else if event["status"] == "succeeded" {
            print_result(&event["result"], url, key.is_some());
            return Ok(());
        }
    }
    Err("the job did not succeed".into())
}

fn print_result(result: &Value, url: &str, has_key: bool) {
    let number = |name: &str| result[name].as_f64().unwrap_or_default();
    let (seconds, rmse) = (number("fit_seconds"), number("rmse"));
    let (ndcg, popular) = (number("ndcg"), result["baseline"]["ndcg"].as_f64().unwrap_or_default());
    let curl = if has_key { "curl -H \"Authorization: Bearer $KEY\"" } else { "curl" };
    println!(
        r#"
The job succeeded in {seconds:.2} s. On held-back ratings its lists have an NDCG@10 of {ndcg:.2}, where the most popular
films have {popular:.2}, and its RMSE is {rmse:.2} stars. Its model is published as `demo`. Try:

  {curl} {url}/v1/models/demo/recommend -d '{{"user": "user-7", "n": 3, "explain": true}}'
  {curl} {url}/v1/models/demo/predict -d '{{"pairs": [["user-7", "film-42"]]}}'
  {curl} '{url}/v1/jobs?task=recommendation&publish_as=mine' -H 'Prefer: wait=60' --data-binary @ratings.csv

Dashboard: {url}/    API reference: {url}/docs    Ctrl-C stops the service."#
    );
}
