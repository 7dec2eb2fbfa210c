//! Three replicas behind nginx run 200 jobs, while replicas are killed and paused and Postgres crashes.

use std::collections::HashSet;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use reqwest::blocking::{RequestBuilder, Response};
use rustix::process::Signal;
use serde_json::{Value, json};

use crate::harness::*;

const JOBS: usize = 200;
const CLIENTS: usize = 20;
const SEEDS: usize = 5;

fn job(number: usize) -> Value {
    json!({"entries": ratings(20, 15), "rank": 2, "biases": false, "seed": number % SEEDS, "tolerance": 0, "max_iterations": 10})
}

/// Tries again as a careful client would: after a timeout, a broken connection or a 5xx, but never after a 4xx.
fn insist(request: impl Fn() -> RequestBuilder) -> Response {
    eventually("an answer", || {
        let response = request().timeout(Duration::from_secs(2)).send().ok()?;
        assert!(!response.status().is_client_error(), "{}", response.text().unwrap());
        response.error_for_status().ok()
    })
}

/// Follows a job to its end, reconnecting whenever the stream breaks.
fn follow(client: &Client, id: &str) -> Vec<Event> {
    let mut events: Vec<Event> = Vec::new();
    eventually("the job to end", || {
        let after = events.last().map_or(0, |event| event.id);
        events
            .extend(events_of(insist(|| client.get(&format!("/v1/jobs/{id}/events")).header("last-event-id", after))));
        events.last().filter(|event| event.name == "done").map(drop)
    });
    events
}

fn run_job(client: &Client, number: usize) -> Value {
    let submit = || client.post("/v1/jobs").header("idempotency-key", number).json(&job(number));
    let id = id_of(&eventually("a whole answer", || insist(submit).json().ok()));
    let events = follow(client, &id);
    assert!(events.iter().map(|event| event.id).eq(1..=events.len() as u64), "a gap in the events of {id}");
    let (done, steps) = events.split_last().unwrap();
    assert_eq!(done.data["status"], "succeeded", "{}", done.data);
    let last_run = &steps[steps.iter().rposition(|step| step.data["iteration"] == 1).unwrap()..];
    assert_eq!(done.data["result"]["iterations"], last_run.len());
    done.data.clone()
}

fn model_of(client: &Client, id: &str) -> [String; 2] {
    ["u", "v"].map(|side| insist(|| client.get(&format!("/v1/models/{id}/factors/{side}"))).text().unwrap())
}

/// Pauses a replica at a moment when it holds a job, so that the fault has something to break. Returns that job.
fn pause_in_a_job(replica: &Service, witness: &Client) -> String {
    eventually("the replica to hold a job", || {
        replica.signal(Signal::STOP);
        let log = replica.log();
        let start = log.lines().rfind(|line| line.contains("job started")).and_then(|line| line.parse::<Value>().ok());
        let held = start.map(|start| id_of(&start["span"])).filter(|id| witness.job(id)["status"] == "running");
        if held.is_none() {
            replica.signal(Signal::CONT);
        }
        held
    })
}

#[test]
fn every_accepted_job_succeeds_once_with_the_undisturbed_model() {
    let undisturbed = Service::start(&[]);
    let expected: Vec<_> = (0..SEEDS).map(|seed| model_of(&undisturbed, &undisturbed.fit(job(seed)))).collect();

    let postgres = Postgres::start();
    let store = Store::on(&postgres);
    let mut replicas =
        [(); 3].map(|()| store.replica(&["--lease", "2s", "--database-timeout", "2s", "--threads", "1"]));
    let nginx = Nginx::start(&replicas);
    let (client, started) = (&nginx.client, AtomicUsize::new(0));

    let finished: Vec<(usize, Value)> = std::thread::scope(|scope| {
        let run_jobs = || {
            let numbers = std::iter::repeat_with(|| started.fetch_add(1, Relaxed)).take_while(|number| *number < JOBS);
            numbers.map(|number| (number, run_job(client, number))).collect::<Vec<_>>()
        };
        let clients: Vec<_> = (0..CLIENTS).map(|_| scope.spawn(run_jobs)).collect();
        let reach = |count| eventually("more jobs to start", || (started.load(Relaxed) >= count).then_some(()));

        reach(25);
        pause_in_a_job(&replicas[0], &replicas[1]);
        replicas[0].restart();
        reach(45);
        let held = pause_in_a_job(&replicas[1], &replicas[2]);
        eventually("another replica to finish its job", || {
            (replicas[2].job(&held)["status"] == "succeeded").then_some(())
        });
        replicas[1].signal(Signal::CONT);
        reach(started.load(Relaxed).max(110));
        postgres.restart();
        reach(155);
        replicas[1].signal(Signal::TERM);
        assert!(replicas[1].exit_status().success());
        replicas[1].restart();
        reach(180);
        replicas[2].kill();
        clients.into_iter().flat_map(|client| client.join().unwrap()).collect()
    });

    let ids: HashSet<_> = finished.iter().map(|(_, job)| id_of(job)).collect();
    let listed = client.read("/v1/jobs?limit=1000");
    assert_eq!((ids.len(), listed["jobs"].as_array().unwrap().len()), (JOBS, JOBS));
    let logs = replicas.each_ref().map(Service::log).concat();
    let successes: Vec<_> = logs.lines().filter(|line| line.contains("job succeeded")).collect();
    for (number, job) in &finished {
        let id = id_of(job);
        assert!(listed["jobs"].as_array().unwrap().contains(job), "{id} changed after it was done");
        assert!(successes.iter().filter(|line| line.contains(&id)).count() <= 1, "{id} succeeded twice");
        assert!(model_of(client, &id) == expected[number % SEEDS], "{id} has another model");
    }
    let rerun = finished.iter().filter(|(_, job)| job["attempts"] != 1).count();
    println!("{rerun} of {JOBS} jobs had to run again");
    assert!(rerun > 0, "no fault hit a running job");
}
