//! What proxies, clients and Prometheus expect.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use rustix::process::Signal;
use serde_json::json;

use crate::harness::*;

#[test]
fn any_body_may_be_gzipped() {
    let service = Service::start(&[]);
    let packed = |path: &str, bytes: Vec<u8>| service.post(path).header("content-encoding", "gzip").body(bytes);
    let csv = ratings_csv(40, 30);
    let form = format!("--cut\r\ncontent-disposition: form-data; name=\"data\"\r\n\r\n{csv}\r\n--cut--\r\n");
    let (head, tail) = csv.split_at(100);
    for request in [
        packed("/v1/jobs?publish_as=shop", gzip(&form)).header("content-type", "multipart/form-data; boundary=cut"),
        packed("/v1/jobs", gzip(gzip(&csv))),
        packed("/v1/jobs", [gzip(head), gzip(tail)].concat()),
    ] {
        assert_eq!(body(request.header("prefer", "wait=80"))["data"]["entries"], ratings(40, 30).len());
    }

    let (path, pairs) = ("/v1/models/shop/predict", json!({"pairs": [["u1", "i1"]]}));
    let padded = gzip(format!("{}{pairs}", " ".repeat(1 << 20)));
    assert_eq!(body(packed(path, padded.clone())), service.ask(path, pairs.clone()));
    assert_refused(packed(path, padded[..padded.len() - 4].to_vec()), 400, "malformed_request", "cut off");
    assert_refused(packed(path, pairs.to_string().into()), 400, "malformed_request", "gzip");
    assert_refused(packed(path, Vec::new()), 400, "malformed_request", "gzip");
    assert_refused(packed(path, gzip(" ".repeat(1 << 20)).repeat(33)), 413, "too_large", "32");
    assert_refused(service.post(path).header("content-encoding", "br").json(&pairs), 415, "unsupported_encoding", "br");
    body(service.post(path).header("content-encoding", "identity").json(&pairs));
}

#[test]
fn every_counter_is_there_before_it_rises() {
    let service = Service::start(&[]);
    let counters = || {
        let text = service.text("/metrics");
        let series = text.lines().filter(|line| !line.starts_with('#')).filter_map(|line| line.rsplit_once(' '));
        series.map(|(name, _)| name.to_owned()).filter(|name| name.contains("_total")).collect::<Vec<_>>()
    };
    let at_start = counters();
    let id = service.fit(json!({"entries": tiny()}));
    service.read(&format!("/v1/models/{id}/ids"));
    body(service.post(&format!("/v1/jobs/{}/cancel", service.submit(endless()))));
    assert_refused(service.get("/v1/models/shop"), 404, "model_not_found", "shop");
    let late: Vec<_> = counters().into_iter().filter(|series| !at_start.contains(series)).collect();
    assert_eq!(late, [""; 0]);
}

#[test]
fn the_alerts_ask_only_for_series_that_exist() {
    let metrics = Service::start(&[]).text("/metrics");
    let rules = include_str!("../../deploy/prometheus/alerts.yaml");
    let starts: Vec<_> = rules.match_indices("bigvamp_").map(|(at, _)| &rules[at..]).collect();
    assert!(!starts.is_empty());
    for series in starts.iter().map(|rest| rest.split([' ', '[', ')', '\n']).next().unwrap()) {
        let is_it = |line: &str| line.strip_prefix(series).is_some_and(|rest| rest.starts_with([' ', '{']));
        assert!(metrics.lines().any(is_it), "{series}");
    }
}

#[test]
fn an_upload_gets_the_whole_grace() {
    let store = Store::sqlite();
    let mut service = store.replica(&["--role", "api", "--shutdown-grace", "10m"]);
    let mut stream = TcpStream::connect(("127.0.0.1", service.port)).unwrap();
    write!(stream, "POST /v1/jobs HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: 12\r\n\r\n").unwrap();
    stream.read_exact(&mut [0; "HTTP/1.1 100 Continue\r\n\r\n".len()]).unwrap();
    service.signal(Signal::TERM);
    // Longer than the last call, which is all that a request gets without a grace.
    std::thread::sleep(Duration::from_secs(6));
    write!(stream, "a,x,1\nb,y,2\n").unwrap();
    assert!(std::io::read_to_string(stream).unwrap().starts_with("HTTP/1.1 202"));
    assert!(service.exit_status().success());
}

#[test]
fn nginx_keeps_the_request_id_and_logs_no_token() {
    let mut replicas = [Service::start(&[])];
    let nginx = Nginx::start(&replicas);
    let id_given =
        |request: reqwest::blocking::RequestBuilder| request.send().unwrap().headers()["x-request-id"].clone();
    assert_eq!(id_given(nginx.client.get("/v1/info").header("x-request-id", "order-17")), "order-17");
    assert_eq!(id_given(nginx.client.get("/v1/info")).len(), 32);

    replicas[0].kill();
    let request = nginx.client.get("/v1/jobs?access_token=hunter2").header("referer", "/?access_token=hunter2");
    assert_eq!(request.send().unwrap().status(), 502);
    let logs = eventually("the line", || Some(nginx.logs()).filter(|logs| logs.contains(" 502 ")));
    assert!(logs.contains("order-17") && !logs.contains("hunter2"), "{logs}");
}
