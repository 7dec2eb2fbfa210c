//! `bigvamp fit`.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Output, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::harness::{BINARY, Service, endless, eventually, free_port, id_of, ratings_csv};

/// A working folder that holds `ratings.csv` and `endless.json`.
struct Desk(TempDir);

impl Desk {
    fn new() -> Self {
        let desk = Self(TempDir::new().unwrap());
        desk.write("ratings.csv", &ratings_csv(60, 40));
        desk.write("endless.json", &endless().to_string());
        desk
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.0.path().join(name), text).unwrap();
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.path().join(name)).unwrap()
    }

    fn has(&self, name: &str) -> bool {
        self.0.path().join(name).exists()
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(BINARY);
        command.arg("fit").args(line.split(' ')).current_dir(&self.0).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    #[track_caller]
    fn job(&self, line: &str) -> Value {
        serde_json::from_str(&printed(self.command(line).arg("--json").output().unwrap())).unwrap()
    }
}

#[track_caller]
fn printed(output: Output) -> String {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn a_file_alone_gives_a_summary_and_a_folder() {
    let desk = Desk::new();
    let summary = printed(desk.command("ratings.csv").output().unwrap());
    for wanted in ["60 rows × 40 columns", "value \"rating\"", "converged after", "RMSE", "ratings-model/u.csv"] {
        assert!(summary.contains(wanted), "{summary}");
    }
    assert!(desk.read("ratings-model/v.csv").starts_with(b"id,bias,factor_1"));
    let model = bigvamp::Model::read_from(desk.read("ratings-model/model.bigvamp").as_slice()).unwrap();
    assert!(model.predict("u0", "i0").known);
    assert_eq!(desk.job("ratings.csv --warm-start ratings-model --no-files")["result"]["converged"], true);
}

#[test]
fn a_server_gives_the_same_files() {
    let (desk, service) = (Desk::new(), Service::start(&["--api-key", "sesame"]));
    desk.write("test.csv", "u1,i1,3.5\n");
    desk.write("items.csv", "id,kind\ni1,a\ni2,a\ni3,b\nnew,b\n");
    let remote = format!("--server 127.0.0.1:{} --api-key sesame --out there --publish-as shop", service.port);
    for (options, files) in [
        (
            "--rank 3 --validation test.csv --column-features items.csv --out-format npy",
            ["u.npy", "v.npy", "ids.json", "model.bigvamp"],
        ),
        ("--rank 2 --task clustering", ["u.csv", "v.csv", "labels.csv", "model.bigvamp"]),
    ] {
        let here = desk.job(&format!("ratings.csv {options} --out here"));
        let there = desk.job(&format!("ratings.csv {options} {remote}"));
        assert_eq!((&here["data"], &here["result"]["rmse"]), (&there["data"], &there["result"]["rmse"]));
        for file in files {
            assert!(desk.read(&format!("here/{file}")) == desk.read(&format!("there/{file}")), "{file} differs");
        }
    }
}

#[test]
fn a_folder_is_extended_as_a_job_is() {
    let (desk, service) = (Desk::new(), Service::start(&[]));
    desk.write("today.csv", "user,item,rating\nnew,i1,5\nu1,newer,1\n");
    for place in ["--out shop".into(), format!("--server {} --publish-as shop --out there", service.url)] {
        desk.job(&format!("ratings.csv --task recommendation {place}"));
        let job = desk.job(&format!("today.csv --extends shop {place}"));
        assert_eq!((&job["spec"]["task"], &job["data"]["rows"]), (&json!("recommendation"), &json!(61)));
    }
    assert!(desk.read("shop/model.bigvamp") == desk.read("there/model.bigvamp"));
}

#[test]
fn data_from_a_pipe_and_options_from_the_environment() {
    let desk = Desk::new();
    let mut fit = desk.command("- --json").env("BIGVAMP_TASK", "implicit").stdin(Stdio::piped()).spawn().unwrap();
    fit.stdin.take().unwrap().write_all(b"user,item\na,x\nb,y\na,x\n").unwrap();
    let job: Value = serde_json::from_str(&printed(fit.wait_with_output().unwrap())).unwrap();
    assert_eq!((&job["spec"]["task"], &job["data"]["duplicates"]), (&json!("implicit"), &json!(1)));
    assert!(desk.has("stdin-model/job.json"));
}

#[test]
fn the_exit_code_says_what_went_wrong() {
    let (desk, service) = (Desk::new(), Service::start(&["--api-key", "sesame"]));
    desk.write("bad.csv", "user,item,rating\na,x,1\nb,y,good\n");
    desk.write("u.csv", "a,x,1.5\n");
    let server = format!("--server {}", service.url);
    for (line, code, naming) in [
        ("absent.csv", 1, "cannot read absent.csv"),
        ("ratings.csv --out ratings.csv", 1, "cannot write to ratings.csv"),
        ("ratings.csv --u-prior binray", 2, "did you mean `binary`"),
        ("ratings.csv --publish-as shop", 2, "--server"),
        ("ratings.csv --extends shop", 2, "the folder of an earlier fit"),
        ("ratings.csv --webhook-url http://127.0.0.1/", 2, "sent to a server"),
        ("u.csv --out .", 2, "would replace the input"),
        ("bad.csv", 3, "line 3"),
        (&format!("bad.csv {server} --api-key sesame"), 3, "line 3"),
        (&format!("ratings.csv {server}"), 4, "--api-key"),
        (&format!("ratings.csv --server 127.0.0.1:{}", free_port()), 4, "no answer from"),
    ] {
        let output = desk.command(line).arg("--json").output().unwrap();
        let (message, job) =
            (String::from_utf8(output.stderr).unwrap(), serde_json::from_slice::<Value>(&output.stdout).unwrap());
        assert!(output.status.code() == Some(code) && message.contains(naming), "{line}: {} {message}", output.status);
        assert!(job["error"]["detail"].as_str().unwrap().contains(naming));
    }
    assert!(!desk.has("ratings-model") && !desk.has("bad-model"));
}

#[test]
fn a_terminal_shows_progress_and_ctrl_c_leaves_nothing_behind() {
    let desk = Desk::new();
    // `script` gives the command a terminal, and types what it is given.
    let mut terminal = Command::new("script");
    terminal.args(["-qec", "stty cols 120; exec \"$BINARY\" fit endless.json --threads 1", "/dev/null"]);
    terminal.envs([("BINARY", BINARY), ("TERM", "xterm"), ("SHELL", "/bin/sh")]).current_dir(&desk.0);
    let mut terminal = terminal.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let frames = BufReader::new(terminal.stdout.take().unwrap()).split(b'\r');
    let mut frames = frames.map(|frame| String::from_utf8_lossy(&frame.unwrap()).into_owned());
    let has_progress = frames.by_ref().take(2000).any(|frame| frame.contains("iteration") && frame.contains("NRMSE"));
    terminal.stdin.as_mut().unwrap().write_all(b"\x03").unwrap();
    assert!(has_progress && frames.any(|frame| frame.contains("the job was canceled")));
    assert_eq!(terminal.wait().unwrap().code(), Some(130));
    assert!(!desk.has("endless-model"));
}

#[test]
fn ctrl_c_cancels_the_job_on_a_server_even_after_its_restart() {
    let (desk, mut service) = (Desk::new(), Service::start(&["--threads", "1"]));
    let fit = desk.command(&format!("endless.json --server {}", service.url)).spawn().unwrap();
    let id = eventually("the job", || service.read("/v1/jobs")["jobs"].get(0).map(id_of));
    // Once it polls, the command has the job's id.
    eventually("a poll", || service.text("/metrics").contains("route=\"/v1/jobs/{id}\"").then_some(()));
    service.restart();
    kill_process(Pid::from_child(&fit), Signal::INT).unwrap();
    assert_eq!(fit.wait_with_output().unwrap().status.code(), Some(130));
    assert_eq!(service.job(&id)["status"], "canceled");
}
