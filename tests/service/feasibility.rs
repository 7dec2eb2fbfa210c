//! State evolution over HTTP and on the command line, and the paper's figures.

use std::process::{Command, Output};

use serde_json::{Value, json};

use crate::harness::*;

const DIAGRAM: &str = "/v1/state-evolution/phase-diagram";

fn run(arguments: &str) -> Output {
    Command::new(BINARY).args(arguments.split(' ')).output().unwrap()
}

#[test]
fn the_route_and_the_command_give_one_answer() {
    let service = Service::start(&[]);
    let question = json!({"rows": 1000, "columns": 500, "rank": 30, "observed_fraction": 0.2, "snr_db": -1,
                          "u_prior": "binary", "target_nrmse": 0.15});
    let answer = service.ask("/v1/state-evolution", question);
    assert_eq!(answer["feasible"], false);
    let flags = "feasibility --rows 1000 --columns 500 --rank 30 --observed 0.2 --snr-db -1 --u-prior binary --target-nrmse 0.15";
    assert_eq!(serde_json::from_slice::<Value>(&run(&format!("{flags} --json")).stdout).unwrap(), answer);
    let by_variable = Command::new(BINARY).args(flags.split(' ')).env("BIGVAMP_JSON", "1").output().unwrap();
    assert_eq!(serde_json::from_slice::<Value>(&by_variable.stdout).unwrap(), answer);
    let text = String::from_utf8(run(flags).stdout).unwrap();
    assert!(text.contains(&format!("{:.2} dB", answer["required"]["snr_db"].as_f64().unwrap())), "{text}");

    let bad = json!({"rows": 10, "columns": 10, "rank": 1, "snr_db": 0, "observed_fraction": 20});
    assert_refused(service.post("/v1/state-evolution").json(&bad), 422, "invalid_option", "observed_fraction");
    let refused = run("feasibility --rows 10 --columns 10 --rank 1 --snr-db 0 --u-prior binry");
    assert_eq!(refused.status.code(), Some(2));
    assert!(String::from_utf8(refused.stderr).unwrap().contains("binary"));
}

#[test]
fn the_phase_diagram_comes_as_json_or_svg() {
    let service = Service::start(&[]);
    let question = json!({"rows": 1000, "columns": 500, "snr_db": 20, "u_prior": "binary",
                          "y": {"field": "observed_fraction", "from": 0.05, "to": 1, "steps": 4}});
    let diagram = service.ask(DIAGRAM, question.clone());
    assert_eq!((&diagram["x"]["field"], &diagram["y"]["values"][3]), (&json!("rank"), &json!(1.0)));
    assert_eq!((&diagram["phase"][3][0], &diagram["phase"][0][33]), (&json!("easy"), &json!("impossible")));
    for request in
        [service.post(&format!("{DIAGRAM}?format=svg")), service.post(DIAGRAM).header("accept", "image/svg+xml")]
    {
        let response = request.json(&question).send().unwrap();
        assert_eq!(response.headers()["content-type"], "image/svg+xml");
        assert!(response.text().unwrap().contains("Observed fraction"));
    }
}

#[test]
fn reproduce_writes_the_chosen_figures() {
    let folder = tempfile::tempdir().unwrap();
    let mut command = Command::new(BINARY);
    assert!(
        command.args(["reproduce", "--figure", "5,8", "--out"]).arg(folder.path()).output().unwrap().status.success()
    );
    let read = |name: &str| std::fs::read_to_string(folder.path().join(name)).unwrap();
    assert!(read("5-iterations.svg").contains("State evolution") && read("8-phase-diagram.csv").contains("hard"));
    assert_eq!(folder.path().read_dir().unwrap().count(), 4);
}
