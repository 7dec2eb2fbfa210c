//! Past a limit the refusal is clear, and the service goes on.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use reqwest::blocking::Body;
use reqwest::blocking::multipart::Form;
use serde_json::json;

use crate::harness::*;

#[test]
fn size_is_limited_however_the_body_is_sent() {
    let service = Service::start(&["--max-upload", "64KiB"]);
    assert_eq!(service.read("/v1/info")["limits"]["max_upload_bytes"], 65536);
    let large = "a,b,1\n".repeat(20_000);
    let chunked = || Body::new(std::io::Cursor::new(large.clone()));
    for request in [
        service.post("/v1/jobs").body(large.clone()),
        service.post("/v1/jobs").body(chunked()),
        service.post("/v1/jobs").multipart(
            Form::new().part("data", reqwest::blocking::multipart::Part::reader(std::io::Cursor::new(large.clone()))),
        ),
        service.post("/v1/jobs").body(gzip(&large)),
        service.post("/v1/jobs").header("content-encoding", "gzip").body(gzip(&large)),
        service.post("/v1/models/shop/predict").body(chunked()),
    ] {
        assert_refused(request, 413, "too_large", "64");
    }
    let scratch = std::fs::read_dir(service.data_dir().join("scratch")).unwrap().next().unwrap().unwrap().path();
    eventually("only the lock to remain", || (std::fs::read_dir(&scratch).unwrap().count() == 1).then_some(()));
}

#[test]
fn a_client_that_sends_everything_first_still_gets_the_refusal() {
    let service = Service::start(&["--max-upload", "1KiB"]);
    let mut stream = TcpStream::connect(("127.0.0.1", service.port)).unwrap();
    write!(stream, "POST /v1/jobs HTTP/1.1\r\nConnection: close\r\nContent-Length: {}\r\n\r\n", 32 << 20).unwrap();
    stream.write_all(&vec![b'1'; 32 << 20]).unwrap();
    assert!(std::io::read_to_string(stream).unwrap().starts_with("HTTP/1.1 413"));
}

#[test]
fn silent_clients_are_dropped() {
    let service = Service::start(&["--client-timeout", "500ms"]);
    let answers = ["POST /v1/jo", "POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\na,b"].map(
        |beginning| {
            let mut stream = TcpStream::connect(("127.0.0.1", service.port)).unwrap();
            stream.set_read_timeout(Some(PATIENCE)).unwrap();
            stream.write_all(beginning.as_bytes()).unwrap();
            let mut answer = String::new();
            stream.read_to_string(&mut answer).unwrap();
            answer
        },
    );
    assert!(answers[0].is_empty() && answers[1].contains("request_timeout"), "{answers:?}");
}

#[test]
fn a_full_queue_still_cancels_deletes_and_repeats() {
    let service = Service::start(&["--role", "api", "--max-queue", "2"]);
    let submit = |key: &str| service.post("/v1/jobs").header("idempotency-key", key).json(&json!({"entries": tiny()}));
    let [first, second] = ["1", "2"].map(|key| id_of(&body(submit(key))));
    assert_refused(submit("3"), 429, "queue_full", "2 jobs");
    assert!(submit("3").send().unwrap().headers().contains_key("retry-after"));
    assert_eq!(id_of(&body(submit("1"))), first);
    body(service.post(&format!("/v1/jobs/{first}/cancel")));
    body(service.delete(&format!("/v1/jobs/{second}")));
    assert_ne!(body(submit("3"))["id"], body(submit("4"))["id"]);
}

#[test]
fn a_job_waits_for_memory_or_is_refused() {
    let roomy = Service::start(&[]);
    roomy.events(&roomy.submit(endless()), 0).next().unwrap();
    let needed = roomy.metric("bigvamp_memory_reserved_bytes") as u64;
    drop(roomy);

    let small = Service::start(&["--max-job-memory", &(needed - 1).to_string()]);
    assert_refused(small.post("/v1/jobs").json(&endless()), 413, "too_large", "memory");

    let service = Service::start(&["--workers", "2", "--max-memory", &(needed * 3 / 2).to_string()]);
    let [first, second] = [(); 2].map(|()| service.submit(endless()));
    service.events(&first, 0).nth(5).unwrap();
    assert_eq!(service.job(&second)["status"], "queued");
    body(service.post(&format!("/v1/jobs/{first}/cancel")));
    service.wait(&second, "running");
}

#[test]
fn a_warm_start_is_sized_by_the_rank_of_its_model() {
    let service = Service::start(&["--threads", "1"]);
    let entries = ratings(150, 100);
    service
        .fit(json!({"entries": entries, "task": "implicit", "rank": 100, "max_iterations": 1, "publish_as": "wide"}));
    let reserved = || service.metric("bigvamp_memory_reserved_bytes");
    let [by_rank, by_model] = ["rank=100", "warm_start=wide"].map(|option| {
        eventually("the last fit to stop", || (reserved() == 0.0).then_some(()));
        let job = json!({"entries": entries, "task": "implicit", "tolerance": 0, "max_iterations": 1_000_000});
        let id = id_of(&service.ask(&format!("/v1/jobs?{option}"), job));
        let bytes = eventually("its reservation", || Some(reserved()).filter(|bytes| *bytes > 0.0));
        body(service.post(&format!("/v1/jobs/{id}/cancel")));
        bytes
    });
    assert_eq!(by_model, by_rank);
}

#[test]
fn a_repeat_does_not_wait_for_the_memory_that_its_first_job_holds() {
    let service = Service::start(&["--max-memory", "32MiB", "--threads", "1"]);
    // Large enough that reading it reserves all the memory.
    let large = ratings_csv(60, 40) + &format!("{}\n", " ".repeat(1023)).repeat(16 << 10);
    let path = "/v1/jobs?tolerance=0&max_iterations=1000000";
    let submit = || id_of(&body(service.post(path).header("idempotency-key", "1").body(large.clone())));
    let first = submit();
    service.events(&first, 0).next().unwrap();
    assert_eq!(submit(), first);
}

#[test]
fn small_gzips_that_are_read_together_stay_within_the_memory() {
    const BUDGET_MB: u64 = 128;
    let service = Service::start(&["--role", "api", "--max-memory", &format!("{BUDGET_MB}MiB"), "--threads", "1"]);
    let peak_mb = || {
        let status = std::fs::read_to_string(format!("/proc/{}/status", service.process.id())).unwrap();
        status.split("VmHWM:").nth(1).unwrap().split_whitespace().next().unwrap().parse::<u64>().unwrap() >> 10
    };
    let (at_rest, million_lines) = (peak_mb(), gzip("1,2,3\n".repeat(1_000_000)));
    let submit = |millions| service.post("/v1/jobs").body(million_lines.repeat(millions));
    // Each takes about 100 MB to read.
    let answers = std::thread::scope(|scope| {
        [(); 4].map(|()| scope.spawn(|| submit(5).send().unwrap().status().as_u16())).map(|sent| sent.join().unwrap())
    });
    assert!(answers.contains(&202) && answers.iter().all(|status| [202, 429].contains(status)), "{answers:?}");
    // The parsers' buffers and the allocator's spare blocks are not in the account.
    assert!(peak_mb() - at_rest < BUDGET_MB * 3 / 2, "{} MB", peak_mb() - at_rest);
    assert_refused(submit(9), 413, "too_large", "128");
}

#[test]
fn a_matrix_past_the_limit_is_refused() {
    let service = Service::start(&["--max-matrix-entries", "12"]);
    let [small, large] = [tiny(), json!(ratings(10, 10))].map(|entries| service.fit(json!({"entries": entries})));
    assert_eq!(npy_values(service.get(&format!("/v1/models/{small}/matrix"))).0, [3, 4]);
    assert_refused(service.get(&format!("/v1/models/{large}/matrix")), 413, "too_large", "--max-matrix-entries");
}

#[test]
fn a_full_disk_refuses_jobs_and_still_cancels_and_deletes() {
    let mount = "mkdir bigvamp-data && mount -t tmpfs -o size=12m none bigvamp-data && exec \"$@\"";
    if !Command::new("unshare").args(["-rm", "true"]).status().is_ok_and(|status| status.success()) {
        return eprintln!("skipped: this system does not let `unshare` make a small disk");
    }
    let mut command = Command::new("unshare");
    command.args(["-rm", "sh", "-c", mount, "sh", BINARY]);
    let service = Service::start_as(command, &["--workers", "1"]);
    let finished = service.fit(json!({"entries": tiny()}));
    let [running, waiting] = [(); 2].map(|()| service.submit(endless()));
    service.wait(&running, "running");

    let disk = std::path::PathBuf::from(format!("/proc/{}/cwd/bigvamp-data", service.process.id()));
    let fill = |name: &str| std::fs::write(disk.join(name), vec![1; 12 << 20]).unwrap_err();
    fill("first");
    assert_refused(service.post("/v1/jobs").json(&endless()), 507, "storage_full", "delete");
    for id in [&waiting, &running] {
        assert_eq!(body(service.post(&format!("/v1/jobs/{id}/cancel")))["status"], "canceled");
    }
    body(service.delete(&format!("/v1/jobs/{finished}")));
    std::fs::remove_file(disk.join("first")).unwrap();
    service.fit(json!({"entries": tiny()}));
}
